//! The bank: what is fixed about it, what it chooses, and the books that follow.

use bevy_ecs::component::Component;
use serde::Deserialize;

use crate::{BalanceSheet, LineId, Share, Side};

/// The three shares that, with the [`BusinessModel`], settle the balance sheet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Choice {
    /// Liquid assets as a share of assets. The regulator sets it.
    pub liquid_assets: f64,
    /// Sub-investment grade as a share of credit.
    pub sub_investment_grade: f64,
    /// One-year debt as a share of debt.
    pub short_funding: f64,
}

impl Choice {
    pub const fn new(liquid_assets: f64, [sub_investment_grade, short_funding]: [f64; 2]) -> Self {
        Self {
            liquid_assets,
            sub_investment_grade,
            short_funding,
        }
    }

    /// The two shares that the bank chooses.
    pub const fn shares(self) -> [f64; 2] {
        [self.sub_investment_grade, self.short_funding]
    }
}

/// Equally spaced values of one of the bank's shares.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub struct Axis {
    pub from: Share,
    pub to: Share,
    pub nodes: usize,
}

impl Axis {
    pub fn ends(self) -> [f64; 2] {
        [self.from.value(), self.to.value()]
    }

    /// How far along the axis a node lies, from 0 to 1.
    pub fn position(self, node: usize) -> f64 {
        node as f64 / (self.nodes - 1) as f64
    }
}

/// A line of the bank's balance sheet. Pools are numbered in the scenario's order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Line {
    LiquidAssets,
    /// The part of the trading book that is not credit.
    OtherTrading,
    ShortDebt,
    LongDebt,
    BankingPool(usize),
    TradingPool(usize),
}

/// The lines of a bank with some number of pools.
#[derive(Clone, Debug)]
pub struct Lines(Box<[Line]>);

impl Lines {
    pub fn new(pools: usize) -> Self {
        let lines = [Line::LiquidAssets]
            .into_iter()
            .chain((0..pools).map(Line::BankingPool))
            .chain((0..pools).map(Line::TradingPool))
            .chain([Line::OtherTrading, Line::ShortDebt, Line::LongDebt]);
        Self(lines.collect())
    }

    /// Each line with its id, in the order of the books.
    pub fn iter(&self) -> impl Iterator<Item = (LineId, Line)> + Clone {
        self.0.iter().enumerate().map(|(index, &line)| {
            let side = match line {
                Line::ShortDebt | Line::LongDebt => Side::Liability,
                _ => Side::Asset,
            };
            (LineId::new(index, side), line)
        })
    }

    pub fn liquid_assets(&self) -> LineId {
        LineId::new(0, Side::Asset)
    }
}

/// The bank's holding of one rating.
#[derive(Clone, Copy, Debug)]
pub struct Pool {
    pub investment_grade: bool,
    /// Its share of the bank's investment-grade credit, or of the rest.
    pub share_of_grade: f64,
}

/// What the bank does not choose.
#[derive(Component, Clone, Debug)]
pub struct BusinessModel {
    pub equity: f64,
    /// The trading book as a share of the assets that are not liquid.
    pub trading_share: f64,
    /// The part of the trading book that is the same credit as the banking book.
    pub trading_credit_share: f64,
    pub pools: Vec<Pool>,
    pub lines: Lines,
}

impl BusinessModel {
    /// The books after a choice. Each line is linear in each share.
    pub fn balance_sheet(&self, choice: Choice) -> BalanceSheet {
        let risky = 1.0 - choice.liquid_assets;
        let trading = risky * self.trading_share;
        let debt = 1.0 - self.equity;
        let share_of_credit = |pool: usize| {
            let pool = self.pools[pool];
            pool.share_of_grade
                * match pool.investment_grade {
                    true => 1.0 - choice.sub_investment_grade,
                    false => choice.sub_investment_grade,
                }
        };
        let amount = |line| match line {
            Line::LiquidAssets => choice.liquid_assets,
            Line::BankingPool(pool) => (risky - trading) * share_of_credit(pool),
            Line::TradingPool(pool) => trading * self.trading_credit_share * share_of_credit(pool),
            Line::OtherTrading => trading * (1.0 - self.trading_credit_share),
            Line::ShortDebt => debt * choice.short_funding,
            Line::LongDebt => debt * (1.0 - choice.short_funding),
        };
        let amounts = self.lines.iter().map(|(id, line)| (id, amount(line)));
        BalanceSheet::open(self.lines.0.len(), amounts)
    }
}
