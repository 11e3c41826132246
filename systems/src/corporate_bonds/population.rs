//! Cutting each sector into firms whose books add up to the sector's.

use bevy_ecs::prelude::*;
use ebbtide_components::corporate_bonds::{
    AssetClass, Behaviour, Dealer, DealerRule, HedgeFund, Insurer, MarketRules, RebalancingBand,
    Trades, WeakSponsor, lines,
};
use ebbtide_components::{BalanceSheet, FirmId, NonNegative, Ratio, Share, Side, TypeId};
use serde::Deserialize;

use crate::random::{StreamKey, standard_normal};

/// A firm's books before any shock.
#[derive(Component)]
pub(super) struct Opening(pub BalanceSheet);

/// A firm on the buy side.
#[derive(Component)]
pub(super) struct Investor;

/// Who is in the market.
#[derive(Resource, Default)]
pub(super) struct Roster {
    /// In the order of their ids: investors, hedge funds, dealers.
    pub firms: Vec<Entity>,
    pub first_hedge_fund: usize,
    pub first_dealer: usize,
    /// What holders outside the model have sold to meet net buying.
    pub outside_sales: f64,
}

/// One representative investor.
#[derive(Clone, Debug)]
pub struct Sector {
    pub name: String,
    pub sheet: BalanceSheet,
    pub behaviour: Behaviour,
}

/// How unlike a sector's firms are. Each spread is the standard deviation of a logarithm.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Dispersion {
    /// Multiplies the other four.
    pub scale: NonNegative,
    pub size: NonNegative,
    /// Of each holding, for a firm of a given size.
    pub holdings: NonNegative,
    /// Of pension funds' tolerances, and of dealers' capital above the minimum.
    pub distance: NonNegative,
    /// The scale of the half-normal fall in solvency ratio that an insurer bears without haste.
    pub insurer_slack: NonNegative,
}

#[derive(Clone, Debug)]
pub struct Population {
    pub sectors: Vec<Sector>,
    /// The firms in each sector, then the hedge funds, then the dealers.
    pub counts: Vec<usize>,
    pub dispersion: Dispersion,
}

/// The random differences among one sector's firms.
struct Draws {
    stream: StreamKey,
    count: usize,
    dispersion: Dispersion,
}

impl Draws {
    /// A normal draw for each firm. A sector of one firm is the representative agent itself.
    fn normal(&self, purpose: &str, spread: NonNegative) -> impl Iterator<Item = f64> + use<> {
        let spread = match self.count {
            1 => 0.0,
            _ => spread.value() * self.dispersion.scale.value(),
        };
        let mut generator = self.stream.named(purpose).generator();
        (0..self.count).map(move |_| spread * standard_normal(&mut generator))
    }

    /// Shares that add up to 1: each of `base`, times a lognormal draw.
    fn shares(&self, purpose: &str, spread: NonNegative, base: &[f64]) -> Vec<f64> {
        let draws = self.normal(purpose, spread).zip(base);
        let mut shares: Vec<_> = draws.map(|(draw, base)| base * libm::exp(draw)).collect();
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
        shares
    }

    fn sizes(&self) -> Vec<f64> {
        self.shares("size", self.dispersion.size, &vec![1.0; self.count])
    }

    /// Multiples of the sector's distance to its constraint, whose mean by size is 1.
    fn distances(&self, sizes: &[f64]) -> Vec<f64> {
        let shares = self.shares("distance", self.dispersion.distance, sizes);
        shares.iter().zip(sizes).map(|(a, b)| a / b).collect()
    }
}

impl Population {
    pub(super) fn spawn(&self, world: &mut World, rules: &MarketRules, seed: u64) -> Roster {
        let draws = |index: usize, name: &str| Draws {
            stream: StreamKey::new(seed).named(name),
            count: self.counts[index],
            dispersion: self.dispersion,
        };
        let mut spawner = Spawner {
            world,
            roster: Roster::default(),
            sector: 0,
        };
        for sector in &self.sectors {
            spawner.investors(sector, &draws(spawner.sector, &sector.name));
            spawner.sector += 1;
        }
        spawner.roster.first_hedge_fund = spawner.roster.firms.len();
        for size in draws(spawner.sector, "hedge_fund").sizes() {
            let cash = size * rules.hedge_fund.liquid_assets.value();
            let sheet = BalanceSheet::open(lines::COUNT, [(AssetClass::Cash.line(), cash)]);
            spawner.firm(sheet, HedgeFund);
        }
        spawner.sector += 1;
        spawner.roster.first_dealer = spawner.roster.firms.len();
        spawner.dealers(&rules.dealer, &draws(spawner.sector, "dealer"));
        spawner.roster
    }
}

struct Spawner<'w> {
    world: &'w mut World,
    roster: Roster,
    sector: usize,
}

impl Spawner<'_> {
    fn firm(&mut self, sheet: BalanceSheet, behaviour: impl Bundle) {
        let ids = (
            FirmId::new(self.roster.firms.len()),
            TypeId::new(self.sector),
        );
        let books = (Opening(sheet.clone()), sheet, Trades::default());
        let firm = self.world.spawn((ids, books, behaviour));
        self.roster.firms.push(firm.id());
    }

    fn investors(&mut self, sector: &Sector, draws: &Draws) {
        let sizes = draws.sizes();
        let holdings = AssetClass::ALL.map(|class| {
            let purpose = format!("holding of {class:?}");
            draws.shares(&purpose, draws.dispersion.holdings, &sizes)
        });
        let slacks = draws.normal("slack", draws.dispersion.insurer_slack);
        for (firm, (distance, slack)) in draws.distances(&sizes).into_iter().zip(slacks).enumerate()
        {
            let mut sheet = BalanceSheet::open(lines::COUNT, []);
            for (class, shares) in AssetClass::ALL.iter().zip(&holdings) {
                let line = class.line();
                sheet.book(line, shares[firm] * sector.sheet.amount(line));
            }
            let size = sheet.assets() / sector.sheet.assets();
            for line in lines::all().filter(|line| line.side() == Side::Liability) {
                sheet.book(line, size * sector.sheet.amount(line));
            }
            self.investor(sheet, &sector.behaviour, distance, slack.abs());
        }
    }

    fn investor(&mut self, sheet: BalanceSheet, behaviour: &Behaviour, distance: f64, slack: f64) {
        match *behaviour {
            Behaviour::Redemptions(rule) => self.firm(sheet, (Investor, rule)),
            Behaviour::Switching(rule) => self.firm(sheet, (Investor, rule)),
            Behaviour::SolvencyTarget(rule) => {
                let insurer = Insurer {
                    rule,
                    liability_correlation: rule.correlation_for(&sheet),
                    trigger_ratio: rule.target_ratio.value() - slack,
                    shocked: Ratio::default(),
                };
                self.firm(sheet, (Investor, insurer));
            }
            Behaviour::RebalancingBand(rule) => {
                let tolerance = Share::fixed((rule.tolerance.value() * distance).min(1.0));
                self.firm(sheet, (Investor, RebalancingBand { tolerance, ..rule }));
            }
            Behaviour::DeficitLimit(rule) => {
                let headroom = rule.tolerance.value() * distance;
                let sponsor = WeakSponsor {
                    rule,
                    volatility_limit: (1.0 + headroom) * rule.deficit_volatility(&sheet),
                };
                self.firm(sheet, (Investor, sponsor));
            }
        }
    }

    fn dealers(&mut self, rule: &DealerRule, draws: &Draws) {
        let required = rule.minimum_leverage_ratio.value() * rule.assets.value();
        let buffer = rule.equity.value() - required;
        let sizes = draws.sizes();
        for (size, distance) in sizes.iter().zip(draws.distances(&sizes)) {
            let assets = size * rule.assets.value();
            let debt = assets - size * (required + buffer * distance);
            let amounts = [(AssetClass::Other.line(), assets), (lines::DEBT, debt)];
            self.firm(BalanceSheet::open(lines::COUNT, amounts), Dealer::default());
        }
    }
}
