//! What a script can read: `firm` and `markets`.

use std::f64::consts::TAU;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ebbtide_components::lines::{CASH, OVERDUE};
use ebbtide_components::{
    BalanceSheet, FactorId, FirmId, LineId, MarketId, Parameters, Ratio, Sensitivities, TotalId,
};
use rhai::{Dynamic, Engine, EvalAltResult};

use super::Script;
use super::faults::Mistake;
use super::properties::Register;
use super::system::{End, Survey};
use crate::daily::ledger::Tally;
use crate::daily::prices::Prices;
use crate::daily::securities::Holdings;
use crate::daily::{Books, Conditions, Names};

pub(super) type Answer<T> = Result<T, Box<EvalAltResult>>;

/// The markets during one pass over the firms.
pub(super) struct Scene {
    pub conditions: Conditions,
    pub names: Names,
    pub survey: Survey,
}

impl Scene {
    pub(super) fn unknown<'a, T: AsRef<str> + ?Sized + 'a>(
        &self,
        noun: &str,
        typed: &str,
        valid: impl Iterator<Item = &'a T>,
    ) -> Mistake {
        let valid: Vec<_> = valid.map(T::as_ref).collect();
        let fix = (self.names.declared.suggest)(typed, &valid);
        Mistake::new(format!("unknown {noun} `{typed}`"), fix)
    }

    pub(super) fn line(&self, name: &str) -> Result<LineId, Mistake> {
        let unknown = || self.unknown("line", name, self.names.declared.lines.keys());
        self.names.line(name).ok_or_else(unknown)
    }

    pub(super) fn added_total(&self, name: &str) -> Result<TotalId, Mistake> {
        let totals = &self.names.declared.totals;
        self.names
            .total(name)
            .ok_or_else(|| match totals.is_empty() {
                true => Mistake::new(
                    format!("unknown total `{name}`"),
                    "declare it in the scenario's `totals`",
                ),
                false => self.unknown("total", name, totals.iter()),
            })
    }

    pub(super) fn factor(&self, name: &str) -> Result<FactorId, Mistake> {
        let unknown = || self.unknown("factor", name, self.names.declared.factors.iter());
        self.names.factor(name).ok_or_else(unknown)
    }

    fn market(&self, name: &str) -> Result<MarketId, Mistake> {
        let unknown = || self.unknown("market", name, self.names.declared.markets.iter());
        self.names.market(name).ok_or_else(unknown)
    }
}

type Figure = (&'static str, fn(&Books) -> f64);

/// The properties of `firm` that come from its accounts.
pub(super) const FIGURES: [Figure; 6] = [
    ("buffer", |it| it.ledger.liquidity.buffer),
    ("drained", |it| it.ledger.liquidity.drained()),
    ("raised", |it| it.ledger.liquidity.raised),
    ("profit_and_loss", |it| {
        it.ledger.totals[Tally::ProfitAndLoss]
    }),
    ("margin_calls", |it| it.ledger.totals.margin_calls()),
    ("outflows", |it| it.ledger.totals[Tally::Outflows]),
];

/// A copy of a firm, since a value in Rhai cannot borrow.
pub(super) struct Snapshot {
    pub scene: Arc<Scene>,
    pub script: Arc<Script>,
    pub id: FirmId,
    pub size: f64,
    pub failed: bool,
    pub figures: [f64; FIGURES.len()],
    pub sheet: BalanceSheet,
    pub parameters: Parameters,
    pub sensitivities: Sensitivities,
    pub holdings: Option<Holdings>,
    /// Empty unless the script reads them.
    pub links: Vec<End>,
    pub draws: AtomicU64,
}

impl Snapshot {
    fn prices(&self) -> Prices<'_> {
        Prices {
            sensitivities: &self.sensitivities,
            parameters: &self.parameters,
            holdings: self.holdings.as_ref(),
            conditions: &self.scene.conditions,
        }
    }

    fn unrecognised_losses(&self) -> f64 {
        let losses = self.prices().unrecognised_losses(&self.sheet);
        losses
            .filter(|_| !self.failed)
            .fold(0.0, |sum, (_, loss)| sum + loss)
    }

    pub(super) fn exposure(&self, factor: FactorId) -> f64 {
        self.prices().exposure(&self.sheet)(factor)
    }

    pub(super) fn uniform(&self) -> f64 {
        let stream = self.scene.names.stream(self.id, &self.script.name);
        stream.numbered(self.draws.fetch_add(1, Relaxed)).uniform()
    }

    /// By the method of Box and Muller.
    pub(super) fn normal(&self) -> f64 {
        let radius = (-2.0 * libm::log(1.0 - self.uniform())).sqrt();
        radius * libm::cos(TAU * self.uniform())
    }
}

#[derive(Clone)]
pub(super) struct FirmView(pub Arc<Snapshot>);

/// It shares the firm's copy, so that threads do not all count references to the one scene.
#[derive(Clone)]
pub(super) struct MarketsView(pub Arc<Snapshot>);

pub(super) fn register(engine: &mut Engine) {
    register_firm(engine);
    register_markets(engine);
    super::securities::register(engine);
    engine.register_type_with_name::<Ratio>("Ratio");
    engine.register_fn("ratio", |resources: Dynamic, exposure: Dynamic| {
        Answer::Ok(Ratio {
            resources: finite(&resources)?,
            exposure: finite(&exposure)?,
        })
    });
    engine.register_type_with_name::<Mistake>("Mistake");
}

/// A value as a number, whether or not it was written with a point.
pub(super) fn number(value: &Dynamic) -> Result<f64, Mistake> {
    let whole = |_| value.as_int().map(|whole| whole as f64);
    value.as_float().or_else(whole).map_err(|found| {
        let found = found.rsplit("::").next().unwrap_or_default();
        let cause = format!("a number is needed, and this is of the type `{found}`");
        Mistake::new(cause, "give a number")
    })
}

pub(super) fn finite(value: &Dynamic) -> Result<f64, Mistake> {
    require_finite(number(value)?)
}

pub(super) fn require_finite(number: f64) -> Result<f64, Mistake> {
    match number {
        number if number.is_finite() => Ok(number),
        number => Err(Mistake::new(
            format!("an amount is {number}"),
            "look for a division by zero",
        )),
    }
}

type Property = (&'static str, fn(&Snapshot) -> f64);
type Part = (&'static str, fn(&BalanceSheet, LineId) -> f64);

/// The other properties of `firm` that are numbers.
pub(super) const PROPERTIES: [Property; 7] = [
    ("assets", |it| it.sheet.assets()),
    ("liabilities", |it| it.sheet.liabilities()),
    ("equity", |it| it.sheet.equity()),
    ("cash", |it| it.sheet.amount(CASH)),
    ("overdue", |it| it.sheet.amount(OVERDUE)),
    ("size", |it| it.size),
    ("unrecognised_losses", Snapshot::unrecognised_losses),
];

pub(super) const PARTS: [Part; 3] = [
    ("amount", BalanceSheet::amount),
    ("free", BalanceSheet::free),
    ("pledged", BalanceSheet::pledged),
];

fn register_firm(engine: &mut Engine) {
    engine.register_type_with_name::<FirmView>("Firm");
    for (index, (name, _)) in FIGURES.into_iter().enumerate() {
        engine.property(name, move |firm: &mut FirmView| firm.0.figures[index]);
    }
    for (name, read) in PROPERTIES {
        engine.property(name, move |firm: &mut FirmView| read(&firm.0));
    }
    for (name, part) in PARTS {
        engine.register_fn(name, move |firm: &mut FirmView, line: &str| {
            Answer::Ok(part(&firm.0.sheet, firm.0.scene.line(line)?))
        });
    }
    engine
        .property("name", |firm: &mut FirmView| {
            firm.0.scene.names.of_firm(firm.0.id).to_owned()
        })
        .property("failed", |firm: &mut FirmView| firm.0.failed)
        .register_fn("exposure", |firm: &mut FirmView, factor: &str| {
            Answer::Ok(firm.0.exposure(firm.0.scene.factor(factor)?))
        })
        .register_fn("uniform", |firm: &mut FirmView| firm.0.uniform())
        .register_fn("normal", |firm: &mut FirmView| firm.0.normal());
}

type Reading = fn(&Conditions, &Scene, &str) -> Result<f64, Mistake>;

/// The functions of `markets` that take a name.
pub(super) const READINGS: [(&str, Reading); 6] = [
    ("level", |now, scene, name| {
        Ok(now.level(scene.factor(name)?))
    }),
    ("fundamental", |now, scene, name| {
        Ok(now.fundamental(scene.factor(name)?))
    }),
    ("change", |now, scene, name| {
        Ok(now.change(scene.factor(name)?))
    }),
    ("haircut", |now, scene, name| {
        Ok(now.haircut(scene.line(name)?))
    }),
    ("price", |now, scene, name| {
        Ok(now.price(scene.market(name)?))
    }),
    ("spread_bps", |now, scene, name| {
        Ok(now.markets[scene.market(name)?.index()].spread_bps)
    }),
];

fn register_markets(engine: &mut Engine) {
    engine.register_type_with_name::<MarketsView>("Markets");
    for (name, reading) in READINGS {
        engine.register_fn(name, move |markets: &mut MarketsView, of: &str| {
            let scene = &markets.0.scene;
            Answer::Ok(reading(&scene.conditions, scene, of)?)
        });
    }
    engine
        .property("day", |markets: &mut MarketsView| {
            i64::from(markets.0.scene.conditions.day())
        })
        .property("round", |markets: &mut MarketsView| {
            i64::from(markets.0.scene.conditions.round())
        })
        .property("volatility", |markets: &mut MarketsView| {
            markets.0.scene.conditions.volatility()
        });
}
