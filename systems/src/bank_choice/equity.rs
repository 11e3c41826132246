//! The equity payoff at the horizon, for every choice at once.
//!
//! Before limited liability the payoff is linear in each share, so four numbers a path cover them all.

use ebbtide_components::bank_choice::{BusinessModel, Choice};
use multiversion::multiversion;

use super::columns::{Column, add_scaled, combine};
use super::dynamics::{Dynamics, holding};

/// The signed amount of each holding in each term of a [`Block`].
#[derive(Debug)]
pub(super) struct Exposures([Vec<f64>; 4]);

impl Exposures {
    /// Reads the terms off the bank's books at the corners of its choices.
    pub fn new(bank: &BusinessModel, dynamics: &Dynamics) -> Self {
        let holdings = |liquid_assets, shares| {
            let sheet = bank.balance_sheet(Choice::new(liquid_assets, shares));
            let mut amounts = vec![0.0; dynamics.holding_count()];
            for (id, line) in bank.lines.iter() {
                amounts[holding(line)] += id.side().sign() * sheet.amount(id);
            }
            amounts
        };
        let less = |mut amounts: Vec<f64>, others: &[f64]| {
            add_scaled(&mut amounts, -1.0, others);
            amounts
        };
        let (safe, invested) = (holdings(1.0, [0.0, 0.0]), holdings(0.0, [0.0, 0.0]));
        let lower_grade = less(holdings(0.0, [1.0, 0.0]), &invested);
        let shorter = less(holdings(1.0, [0.0, 1.0]), &safe);
        let investing = less(invested, &safe);
        Self([safe, investing, lower_grade, shorter])
    }

    pub fn block(&self, horizon_values: &[Column], weights: Column) -> Block {
        let term = |amounts: &Vec<f64>| combine(weights.len(), amounts, horizon_values);
        let [safe, investing, lower_grade, shorter] = self.0.each_ref().map(term);
        Block {
            safe,
            investing,
            lower_grade,
            shorter,
            weights,
        }
    }
}

/// Some paths, as all that later stages need of them.
#[derive(Debug)]
pub(super) struct Block {
    /// The net worth of a bank with only liquid assets and long debt.
    safe: Column,
    /// What it gains by putting all its assets in investment-grade credit and trading.
    investing: Column,
    /// What it then gains by moving all its credit below investment grade.
    lower_grade: Column,
    /// What it gains by making all its debt short.
    pub shorter: Column,
    /// The likelihood ratio of each path. Zero marks padding.
    pub weights: Column,
}

impl Block {
    pub const BYTES_A_PATH: u64 = 5 * size_of::<f64>() as u64;

    /// Assets less debts at the horizon. The bank defaults unless this is positive.
    pub fn net_worth(&self, choice: Choice) -> Column {
        let mut worth = vec![0.0; self.weights.len()];
        net_worth_if_funded_long(self, choice, &mut worth);
        add_scaled(&mut worth, choice.short_funding, &self.shorter);
        worth
    }
}

#[multiversion(targets = "simd")]
pub(super) fn net_worth_if_funded_long(block: &Block, choice: Choice, worth: &mut [f64]) {
    let invested = 1.0 - choice.liquid_assets;
    let gains = block.investing.iter().zip(&block.lower_grade);
    for ((worth, safe), (investing, lower_grade)) in worth.iter_mut().zip(&block.safe).zip(gains) {
        *worth = safe + invested * (investing + choice.sub_investment_grade * lower_grade);
    }
}
