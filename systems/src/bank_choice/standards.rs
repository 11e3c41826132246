//! The capital and stable-funding constraints, and the straight lines that they draw among choices.

use ebbtide_components::bank_choice::{
    BusinessModel, CapitalRules, Choice, Economy, Line, Lines, Regulation,
};
use ebbtide_components::{Constraint, Constraints, Measure, Weights};

use super::maths::{normal_cdf, normal_quantile};

/// The names of the bank's constraints, in order.
pub const STANDARDS: [&str; 2] = ["capital", "stable_funding"];

/// Basel II turns a capital charge into a risk weight by dividing it by 8%.
const RISK_WEIGHT_OF_CHARGE: f64 = 12.5;

/// The Basel II capital charge on a corporate exposure, under internal ratings.
pub(super) fn irb_charge(rules: &CapitalRules, default_probability: f64) -> f64 {
    let probability = default_probability.max(rules.default_probability_floor.value());
    let riskiness = libm::expm1(-50.0 * probability) / libm::expm1(-50.0);
    let correlation = 0.12 * riskiness + 0.24 * (1.0 - riskiness);
    let stress = correlation.sqrt() * normal_quantile(rules.confidence.value());
    let stressed = normal_cdf((normal_quantile(probability) + stress) / (1.0 - correlation).sqrt());
    let slope = libm::pow(0.11852 - 0.05478 * libm::log(probability), 2.0);
    let maturity = (1.0 + (rules.maturity_years - 2.5) * slope) / (1.0 - 1.5 * slope);
    rules.scaling.value() * rules.loss_given_default.value() * (stressed - probability) * maturity
}

/// The bank's constraints, in the order of [`STANDARDS`]. Every pool must have a bond weight.
pub fn constraints(rules: &Regulation, economy: &Economy, lines: &Lines) -> Constraints {
    let (capital, funding) = (&rules.capital, &rules.stable_funding);
    let ratings: Vec<_> = economy.credit.pools.keys().collect();
    let weights = |weight: &dyn Fn(Line) -> f64| -> Weights {
        lines.iter().map(|(id, line)| (id, weight(line))).collect()
    };
    let charge = |line| match line {
        Line::BankingPool(pool) => {
            let first_year = economy.ratings.default_probabilities(ratings[pool], 1)[0];
            irb_charge(capital, first_year)
        }
        Line::TradingPool(_) | Line::OtherTrading => capital.trading_charge.value(),
        Line::LiquidAssets | Line::ShortDebt | Line::LongDebt => 0.0,
    };
    let risk_weighted = Measure::RiskWeightedCapital {
        weights: weights(&|line| RISK_WEIGHT_OF_CHARGE * charge(line)),
    };
    let stable_funding = Measure::StableFunding {
        available: weights(&|line| match line {
            Line::ShortDebt => funding.short_debt_available.value(),
            Line::LongDebt => funding.long_debt_available.value(),
            _ => 0.0,
        }),
        required: weights(&|line| match line {
            Line::LiquidAssets => funding.liquid_assets_required.value(),
            Line::OtherTrading => funding.other_trading_required.value(),
            Line::BankingPool(pool) | Line::TradingPool(pool) => {
                let bonds = funding.bond_share.value();
                bonds * funding.bonds_required[ratings[pool]].value()
                    + (1.0 - bonds) * funding.loans_required.value()
            }
            Line::ShortDebt | Line::LongDebt => 0.0,
        }),
    };
    Constraints::from_iter([
        Constraint::new(risk_weighted, capital.minimum_ratio.value()),
        Constraint::new(stable_funding, funding.minimum_ratio.value()),
    ])
}

/// A constraint's surplus at one level of liquid assets, which is linear in the bank's two shares.
#[derive(Clone, Copy, Debug)]
pub struct Boundary {
    pub(super) at_origin: f64,
    pub(super) slopes: [f64; 2],
}

impl Boundary {
    /// Keeps a choice on the line from breaching the constraint by a rounding error.
    const MARGIN: f64 = 1e-12;

    pub fn new(constraint: &Constraint, bank: &BusinessModel, liquid_assets: f64) -> Self {
        let surplus = |shares| {
            let sheet = bank.balance_sheet(Choice::new(liquid_assets, shares));
            let ratio = constraint.measure.ratio(&sheet);
            ratio.surplus(constraint.minimum.value())
        };
        let at_origin = surplus([0.0, 0.0]);
        let slope = |corner| Some(surplus(corner) - at_origin).filter(|s| s.abs() > Self::MARGIN);
        Self {
            at_origin,
            slopes: [[1.0, 0.0], [0.0, 1.0]].map(|corner| slope(corner).unwrap_or(0.0)),
        }
    }

    fn surplus(self, shares: [f64; 2]) -> f64 {
        self.at_origin + self.slopes[0] * shares[0] + self.slopes[1] * shares[1]
    }

    pub fn allows(self, shares: [f64; 2]) -> bool {
        self.surplus(shares) >= 0.0
    }

    /// The value of one share that just meets the constraint, given the other. It is not finite if
    /// that share makes no difference.
    pub fn crossing(self, axis: usize, other_share: f64) -> f64 {
        let rest = self.at_origin + self.slopes[1 - axis] * other_share;
        (Self::MARGIN - rest) / self.slopes[axis]
    }

    /// Where the line enters and leaves the square of all choices, if it does.
    pub fn ends(self) -> Option<[[f64; 2]; 2]> {
        let on_sides = [0.0, 1.0].map(|side| [side, self.crossing(1, side)]);
        let on_floors = [0.0, 1.0].map(|floor| [self.crossing(0, floor), floor]);
        let mut inside = on_sides.into_iter().chain(on_floors).collect::<Vec<_>>();
        inside.retain(|shares| shares.iter().all(|share| (0.0..=1.0).contains(share)));
        inside.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        Some([*inside.first()?, *inside.last()?])
    }
}
