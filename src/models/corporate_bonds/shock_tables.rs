//! The tables that describe one shock.

use std::sync::Arc;

use ebbtide_components::corporate_bonds::{AssetClass, Order, lines};
use ebbtide_systems::corporate_bonds::{FireSale, Firm, Response};

use super::CorporateBonds;
use super::findings::{Findings, SectorTotals, state};
use super::spec::{MARKET, OUTSIDE};
use crate::error::Result;
use crate::models::Run;
use crate::table::{Table, Values};

/// A trade in UK investment-grade bonds that a firm decided on.
struct Action {
    round: u32,
    firm: u32,
    what: &'static str,
    fast: bool,
    sales: f64,
}

/// Keeps what each round did, since the next one overwrites it.
pub(super) struct Recorder<'a> {
    model: &'a CorporateBonds,
    /// The firms in order, then the market, then outside holders.
    names: Arc<[String]>,
    rounds: Vec<Response>,
    actions: Vec<Action>,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(model: &'a CorporateBonds) -> Self {
        let sectors = model.sector_names().zip(&model.population.counts);
        let firms = sectors.flat_map(|(sector, count)| {
            (1..=*count).map(move |number| match count {
                1 => sector.to_owned(),
                _ => format!("{sector}-{number}"),
            })
        });
        Self {
            model,
            names: firms.chain([MARKET.into(), OUTSIDE.into()]).collect(),
            rounds: Vec::new(),
            actions: Vec::new(),
        }
    }

    pub(super) fn record_round(&mut self, sale: &FireSale, response: &Response) {
        self.rounds.push(*response);
        // Slow trades are plans, and only the last round's stand.
        self.actions.retain(|action| action.fast);
        for (id, firm) in (0..).zip(sale.firms()) {
            let trades = firm.trades;
            let what = match trades.order {
                _ if firm.insurer.is_some() => "restore_solvency",
                Order::Redeem(_) => "meet_redemptions",
                Order::Switch { .. } => "switch_policies",
                Order::Nothing if trades.slow_sales != 0.0 => "rebalance",
                Order::Nothing => "absorb_sales",
            };
            let speeds = [(true, trades.round_sales), (false, trades.slow_sales)];
            let made = speeds.into_iter().filter(|(_, sales)| *sales != 0.0);
            self.actions.extend(made.map(|(fast, sales)| Action {
                round: response.rounds,
                firm: id,
                what,
                fast,
                sales,
            }));
        }
    }

    pub(super) fn emit(&self, run: &mut Run, sale: &FireSale, findings: &Findings) -> Result<()> {
        let firms: Vec<_> = sale.firms().collect();
        run.emit(|| self.firms(&firms))?;
        run.emit(|| self.markets())?;
        run.emit(|| self.actions())?;
        run.emit(|| self.network(&firms, &findings.response))?;
        run.emit(|| sectors(findings))
    }

    fn named(&self, codes: impl Iterator<Item = u32>) -> Values {
        Values::Text {
            labels: Arc::clone(&self.names),
            codes: codes.collect(),
        }
    }

    fn firms(&self, firms: &[Firm]) -> Table {
        const BONDS: ebbtide_components::LineId = AssetClass::UkIg.line();
        type Number<'f> = &'f dyn Fn(&Firm) -> Option<f64>;
        let month = self.model.days_per_month();
        let columns: [(&str, Number); _] = [
            ("assets", &|firm| Some(firm.opening.assets())),
            ("equity", &|firm| Some(firm.opening.equity())),
            ("uk_ig", &|firm| Some(firm.opening.amount(BONDS))),
            ("loss", &|firm| Some(firm.trades.loss)),
            ("fast_sales", &|firm| Some(firm.trades.fast_sales)),
            ("slow_sales", &|firm| Some(firm.trades.slow_sales)),
            ("slow_sales_per_month", &|firm| {
                Some(firm.trades.slow_sales_per_day * month)
            }),
            ("closing_assets", &|firm| Some(firm.sheet.assets())),
            ("closing_equity", &|firm| Some(firm.sheet.equity())),
            ("closing_uk_ig", &|firm| Some(firm.sheet.amount(BONDS))),
            ("solvency_ratio", &|firm| firm.insurer?.shocked.value()),
            ("trigger_ratio", &|firm| Some(firm.insurer?.trigger_ratio)),
            ("spare_capacity_global", &|firm| {
                Some(firm.dealer?.spare_capacity)
            }),
        ];
        let sectors = Values::Text {
            labels: self.model.sector_names().map(Into::into).collect(),
            codes: firms.iter().map(|firm| firm.sector as u32).collect(),
        };
        let table = Table::new("firms")
            .with("name", self.named(0..firms.len() as u32))
            .with("sector", sectors);
        columns.into_iter().fold(table, |table, (name, value)| {
            table.with_numbers(name, firms.iter().map(|firm| cell(value(firm))))
        })
    }

    fn markets(&self) -> Table {
        let table = Table::new("markets")
            .with_integers("round", self.rounds.iter().map(|round| round.rounds.into()))
            .with_texts("market", vec!["uk_ig"; self.rounds.len()]);
        with_market(table, self.model, &self.rounds)
    }

    fn actions(&self) -> Table {
        let actions = || self.actions.iter();
        let speed = |action: &Action| if action.fast { "fast" } else { "slow" };
        Table::new("actions")
            .with_integers("round", actions().map(|action| action.round.into()))
            .with("firm", self.named(actions().map(|action| action.firm)))
            .with_texts("action", actions().map(|action| action.what))
            .with_texts("speed", actions().map(speed))
            .with_numbers("sales", actions().map(|action| action.sales))
    }

    /// Bonds run from sellers to the market and on to buyers, and repo cash from lenders.
    fn network(&self, firms: &[Firm], response: &Response) -> Table {
        let market = firms.len() as u32;
        let mut links = Vec::new();
        let mut link = |party: u32, kind: &'static str, given: f64| {
            if given > 0.0 {
                links.push((party, market, kind, given));
            } else if given < 0.0 {
                links.push((market, party, kind, -given));
            }
        };
        let hedge_funds = self.model.population.sectors.len();
        for (id, firm) in (0..).zip(firms) {
            link(id, "fast_trade", firm.trades.settled_sales);
            link(id, "slow_trade", firm.trades.slow_sales);
            link(id, "repo", firm.sheet.amount(lines::REPO_LENDING));
            if firm.sector == hedge_funds {
                link(id, "repo", -firm.sheet.amount(lines::DEBT));
            }
        }
        if response.clearing.broken.is_none() {
            let net_buying = (-response.clearing.net_sales).max(0.0);
            link(market + 1, "fast_trade", net_buying);
        }
        Table::new("network")
            .with("from", self.named(links.iter().map(|link| link.0)))
            .with("to", self.named(links.iter().map(|link| link.1)))
            .with_texts("kind", links.iter().map(|link| link.2))
            .with_numbers("amount", links.iter().map(|link| link.3))
    }
}

/// An empty cell where there is no value, and no negative zero.
fn cell(value: Option<f64>) -> f64 {
    value.map_or(f64::NAN, |value| value + 0.0)
}

/// Adds the market's state and metrics to a table that has a row for each response.
pub(super) fn with_market(table: Table, model: &CorporateBonds, responses: &[Response]) -> Table {
    let of_market = |response| Findings::of_market(model, response);
    let rows: Vec<_> = responses.iter().map(of_market).collect();
    let mut table = table.with_texts("state", responses.iter().map(state));
    let blank = Findings::of_market(model, &Response::default());
    for (column, (name, _)) in blank.into_iter().enumerate() {
        table = table.with_numbers(name, rows.iter().map(|row| cell(row[column].1)));
    }
    let set = model.spec.parameter_set.name();
    table.with_texts("parameter_set", vec![set; rows.len()])
}

fn sectors(findings: &Findings) -> Table {
    let model = findings.model;
    let counts = model.population.counts.iter();
    let column = |value: fn(&SectorTotals) -> f64| findings.sectors.iter().map(value);
    Table::new("sectors")
        .with_texts("sector", model.sector_names())
        .with_integers("firms", counts.map(|count| *count as i64))
        .with_numbers("assets", column(|sum| sum.assets))
        .with_numbers("uk_ig", column(|sum| sum.bonds))
        .with_numbers("loss", column(|sum| sum.loss))
        .with_numbers("fast_sales", column(|sum| sum.fast_sales))
        .with_numbers("slow_sales", column(|sum| sum.slow_sales))
        .with_numbers(
            "slow_sales_per_month",
            column(|sum| sum.slow_sales_per_month),
        )
}

pub(super) fn highlights(findings: &Findings) -> Vec<Table> {
    let (model, response) = (findings.model, &findings.response);
    let totals = || findings.sectors.iter();
    let unit = model.currency.millions();
    let title = format!("Sales of UK investment-grade bonds, {unit} (purchases negative)");
    let trades = Table::new(title)
        .with_texts("sector", model.sector_names())
        .with_numbers("fast", totals().map(|sum| sum.fast_sales))
        .with_numbers("slow", totals().map(|sum| sum.slow_sales));
    let rows = [
        ("shock", Some(model.shock.size_bps())),
        ("amplification", response.amplification_bps),
        ("desk breaking point", findings.points.desk_bps),
        ("firm breaking point", findings.points.firm_bps),
    ];
    let set = model.spec.parameter_set.name();
    let market = Table::new(format!("The market, with the parameters {set}"))
        .with_texts("measure", rows.map(|row| row.0))
        .with_numbers("bps", rows.map(|row| cell(row.1)));
    vec![trades, market]
}
