//! Firms as the last trial left them, and their sums by sector.

use bevy_ecs::world::EntityRef;
use ebbtide_components::system_wide::lines;
use ebbtide_components::system_wide::{
    Dealer, Deleveraging, Limit, Opening, Response, Standing, WindUp,
};
use ebbtide_components::{BalanceSheet, Constraints, LineId, Ratio};
use ebbtide_systems::system_wide::{Economy, NEGLIGIBLE};

use super::agents::counts;
use super::sector::Sector;

pub(super) struct Firm<'a> {
    pub sector: Sector,
    /// Its place in its sector, from 1, unless it is the whole sector.
    number: Option<usize>,
    pub opening: &'a BalanceSheet,
    pub closing: &'a BalanceSheet,
    pub response: &'a Response,
    entity: EntityRef<'a>,
}

/// The `count` firms of an economy, in id order.
pub(super) fn firms(economy: &Economy, count: usize) -> impl Iterator<Item = Firm<'_>> {
    let sectors = Sector::ALL.into_iter().zip(counts(count));
    let places = sectors.flat_map(|(sector, count)| {
        (1..=count).map(move |number| (sector, (count > 1).then_some(number)))
    });
    places
        .zip(economy.firms())
        .map(|((sector, number), entity)| {
            let (opening, closing, response) =
                (entity.get::<Opening>(), entity.get(), entity.get());
            let (Some(Opening(opening)), Some(closing), Some(response)) =
                (opening, closing, response)
            else {
                unreachable!("every firm is spawned with its books and a response");
            };
            Firm {
                sector,
                number,
                opening,
                closing,
                response,
                entity,
            }
        })
}

impl Firm<'_> {
    pub fn name(&self) -> String {
        match self.number {
            Some(number) => format!("{}_{number}", self.sector.name()),
            None => self.sector.name().into(),
        }
    }

    pub fn binds(&self, limit: Limit) -> bool {
        self.response.forced[limit as usize] > NEGLIGIBLE * self.opening.assets()
            || self.response.standing == Standing::Failed(limit)
    }

    pub fn is_wound_up(&self) -> bool {
        self.response.standing != Standing::Sound && self.entity.contains::<WindUp>()
    }

    /// The capital that the shock keeps from counting towards a limit.
    pub fn deduction(&self, limit: Limit) -> f64 {
        let deduction = match limit {
            Limit::Leverage => self.entity.get::<Dealer>().map(|dealer| dealer.deduction),
            Limit::RiskWeightedCapital => {
                self.entity.get::<Deleveraging>().map(|bank| bank.deduction)
            }
            _ => None,
        };
        deduction.unwrap_or(0.0)
    }
}

/// How one limit bears on a set of firms.
#[derive(Clone, Copy, Default)]
pub(super) struct Pressure {
    pub firms: usize,
    /// The opening assets of the firms on which it binds.
    pub assets: f64,
    /// The opening assets of the firms that cannot meet it, and are not wound up.
    pub failed_assets: f64,
    pub forced: f64,
    /// Only a limit that is a ratio has these three.
    pub minimum: Option<f64>,
    pub opening: Ratio,
    pub closing: Ratio,
}

/// The sums over one firm or many, in £ billion.
#[derive(Clone, Default)]
pub(super) struct Totals {
    pub firms: usize,
    pub defaults: usize,
    pub wound_up: usize,
    /// The firms in default that sell nothing.
    pub not_wound_up: usize,
    opening: [f64; lines::ALL.len()],
    closing: [f64; lines::ALL.len()],
    pub opening_assets: f64,
    pub closing_assets: f64,
    pub opening_equity: f64,
    pub closing_equity: f64,
    pub bought: [f64; 4],
    pub inflow: f64,
    pub margin_paid: f64,
    pub repo_wanted: f64,
    pub repo_offered: f64,
    /// The largest gap between a firm's lines and its equity.
    pub imbalance: f64,
    pressures: [Pressure; Limit::ALL.len()],
}

impl Totals {
    pub fn of<'a, 'b: 'a>(firms: impl IntoIterator<Item = &'a Firm<'b>>) -> Self {
        let mut totals = Self::default();
        firms.into_iter().for_each(|firm| totals.add(firm));
        totals
    }

    pub fn add(&mut self, firm: &Firm) {
        let response = firm.response;
        self.firms += 1;
        self.defaults += usize::from(response.standing != Standing::Sound);
        let is_wound_up = firm.is_wound_up();
        self.wound_up += usize::from(is_wound_up);
        self.not_wound_up += usize::from(response.standing == Standing::Defaulted && !is_wound_up);
        for (line, _) in lines::ALL {
            self.opening[line.index()] += firm.opening.amount(line);
            self.closing[line.index()] += firm.closing.amount(line);
        }
        self.opening_assets += firm.opening.assets();
        self.closing_assets += firm.closing.assets();
        self.opening_equity += firm.opening.equity();
        self.closing_equity += firm.closing.equity();
        for (total, bought) in self.bought.iter_mut().zip(response.bought) {
            *total += bought;
        }
        self.inflow += response.inflow;
        self.margin_paid += response.margin_paid;
        self.repo_wanted += response.repo_wanted;
        self.repo_offered += response.repo_offered;
        let imbalance = firm.closing.imbalance(lines::ALL.map(|(line, _)| line));
        self.imbalance = self.imbalance.max(imbalance.abs());
        self.add_pressures(firm);
    }

    fn add_pressures(&mut self, firm: &Firm) {
        for limit in Limit::ALL.into_iter().filter(|limit| firm.binds(*limit)) {
            let pressure = &mut self.pressures[limit as usize];
            pressure.firms += 1;
            pressure.assets += firm.opening.assets();
            pressure.forced += firm.response.forced[limit as usize];
            if firm.response.standing == Standing::Failed(limit) && !firm.is_wound_up() {
                pressure.failed_assets += firm.opening.assets();
            }
        }
        for constraint in firm
            .entity
            .get::<Constraints>()
            .into_iter()
            .flat_map(|all| all.iter())
        {
            let limit = Limit::of(&constraint.measure);
            let pressure = &mut self.pressures[limit as usize];
            pressure.minimum = Some(constraint.minimum.value());
            for (total, sheet, deduction) in [
                (&mut pressure.opening, firm.opening, 0.0),
                (&mut pressure.closing, firm.closing, firm.deduction(limit)),
            ] {
                let ratio = constraint.measure.ratio(sheet);
                total.resources += ratio.resources - deduction;
                total.exposure += ratio.exposure;
            }
        }
    }

    pub fn opening(&self, line: LineId) -> f64 {
        self.opening[line.index()]
    }

    pub fn closing(&self, line: LineId) -> f64 {
        self.closing[line.index()]
    }

    pub fn pressure(&self, limit: Limit) -> &Pressure {
        &self.pressures[limit as usize]
    }

    pub fn equity_change(&self) -> f64 {
        self.closing_equity - self.opening_equity
    }
}
