//! What a script can read of securities and of its firm's holdings.

use std::sync::Arc;

use ebbtide_components::SecurityId;
use rhai::{Dynamic, Engine};

use super::faults::Mistake;
use super::properties::Register;
use super::views::{Answer, FirmView, MarketsView, Scene, Snapshot};

impl Scene {
    pub(super) fn security(&self, name: &str) -> Result<SecurityId, Mistake> {
        let unknown = || match self.conditions.quotes() {
            Some(all) => self.unknown("security", name, all.securities.names.iter()),
            None => Mistake::new(
                format!("unknown security `{name}`"),
                "list it in the scenario's `securities`",
            ),
        };
        self.conditions.security(name).ok_or_else(unknown)
    }

    pub(super) fn line_of(&self, security: SecurityId) -> &str {
        let line = self.conditions.security_line(security).index();
        let found = self.names.declared.lines.get_index(line);
        found.map_or("", |(name, _)| name)
    }
}

impl Snapshot {
    pub(super) fn holding(&self, security: SecurityId) -> f64 {
        let both = self.holdings.as_ref().zip(self.scene.conditions.quotes());
        both.map_or(0.0, |(holdings, all)| holdings.value_of(security, all))
    }
}

/// Each security that a firm holds, and the value of its holding.
pub(super) fn holdings_in(firm: &Snapshot) -> impl Iterator<Item = (SecurityId, f64)> {
    let both = firm.holdings.as_ref().zip(firm.scene.conditions.quotes());
    (both.into_iter()).flat_map(|(holdings, all)| holdings.values(all))
}

#[derive(Clone)]
struct HoldingView {
    firm: Arc<Snapshot>,
    security: SecurityId,
    amount: f64,
}

/// An iterator and not an array, because a fund can have more holdings than a script's array may.
type Holdings = std::vec::IntoIter<HoldingView>;

fn holdings_of(firm: &Arc<Snapshot>) -> Holdings {
    let views = holdings_in(firm).map(|(security, amount)| HoldingView {
        firm: Arc::clone(firm),
        security,
        amount,
    });
    Vec::from_iter(views).into_iter()
}

pub(super) fn register(engine: &mut Engine) {
    engine
        .register_fn("holding", |firm: &mut FirmView, name: &str| {
            Answer::Ok(firm.0.holding(firm.0.scene.security(name)?))
        })
        .register_fn("security_price", |markets: &mut MarketsView, name: &str| {
            let scene = &markets.0.scene;
            Answer::Ok(scene.conditions.security_price(scene.security(name)?))
        })
        .register_fn("holdings", |firm: &mut FirmView| holdings_of(&firm.0))
        .register_type_with_name::<Holdings>("Holdings")
        .register_iterator::<Holdings>()
        .register_type_with_name::<HoldingView>("Holding")
        .property("amount", |it: &mut HoldingView| it.amount)
        .property("security", |it: &mut HoldingView| {
            it.firm
                .scene
                .conditions
                .security_name(it.security)
                .to_owned()
        })
        .property("price", |it: &mut HoldingView| {
            it.firm.scene.conditions.security_price(it.security)
        })
        .property("depth", |it: &mut HoldingView| {
            let depth = it.firm.scene.conditions.security_depth(it.security);
            depth.map_or(Dynamic::UNIT, Dynamic::from)
        })
        .property("line", |it: &mut HoldingView| {
            it.firm.scene.line_of(it.security).to_owned()
        });
}
