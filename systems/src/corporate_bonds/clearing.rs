//! Net sales meet the hedge fund, then the dealer.

use bevy_ecs::prelude::*;
use ebbtide_components::corporate_bonds::{
    Break, Clearing, CostPricing, DealerTerms, MarketRules, Trades,
};

use super::population::Roster;

/// Equations 22 to 25. The dealer prices all that it has bought since the first shock.
pub(super) fn clear(
    rules: Res<MarketRules>,
    terms: Res<DealerTerms>,
    roster: Res<Roster>,
    mut result: ResMut<Clearing>,
    firms: Query<&Trades>,
) {
    let mut clearing = Clearing::default();
    for entity in &roster.firms[..roster.first_hedge_fund] {
        let trades = firms.get(*entity).expect("every firm has trades");
        clearing.net_sales += trades.fast_sales;
        clearing.slow_sales += trades.slow_sales;
        clearing.slow_sales_per_day += trades.slow_sales_per_day;
    }
    if clearing.net_sales > 0.0 {
        absorb(&mut clearing, &rules, &terms);
    }
    *result = clearing;
}

fn absorb(clearing: &mut Clearing, rules: &MarketRules, terms: &DealerTerms) {
    let sales = clearing.net_sales / rules.uk_share;
    clearing.hedge_fund_purchase = hedge_fund_purchase(sales, terms);
    clearing.dealer_purchase = sales - clearing.hedge_fund_purchase;
    let pricing = CostPricing {
        cost: terms.cost,
        desk_capacity: terms.desk_capacity,
        // Slow flows are left on the UK scale, which is the reading that gives the paper's curves.
        resale_per_day: rules.dealer.resale_per_day.value() - clearing.slow_sales_per_day,
        days_per_year: rules.days_per_year,
    };
    clearing.broken = if clearing.dealer_purchase > terms.spare_capacity {
        Some(Break::NoCapacity)
    } else if pricing.resale_per_day <= 0.0 {
        Some(Break::NoResale)
    } else {
        clearing.quote = pricing.price(clearing.dealer_purchase);
        (clearing.quote.discount >= 1.0).then_some(Break::NoPositivePrice)
    };
}

/// Equation 16. The fund never holds back in order to push the dealer over its desk's limit.
fn hedge_fund_purchase(sales: f64, terms: &DealerTerms) -> f64 {
    let best = |base_cost: f64| {
        let unlimited = most_profitable(sales, base_cost - terms.repo_rate, terms.cost.slope);
        unlimited.min(terms.hedge_fund_limit)
    };
    let within_desk = best(terms.cost.on_desk);
    if sales - within_desk <= terms.desk_capacity {
        within_desk
    } else {
        // The dearer price that this purchase answers holds only while the desk stays over its limit.
        let filling_desk = (sales - terms.desk_capacity).next_up();
        best(terms.cost.reallocated).min(filling_desk)
    }
}

/// The purchase `q` that maximises `q × d × (margin + slope × d)`, where the dealer is left with
/// `d = sales − q`. The fund holds as long as the dealer does, which is in proportion to `d`.
fn most_profitable(sales: f64, margin: f64, slope: f64) -> f64 {
    let steepness = slope * sales;
    let first_margin = margin + steepness;
    if first_margin <= 0.0 {
        return 0.0;
    }
    let root = (margin * first_margin + steepness * steepness).sqrt();
    sales * first_margin / (first_margin + steepness + root)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_other_purchase_is_more_profitable() {
        for (margin, slope) in [(0.02, 0.001), (0.02, 0.0), (-0.01, 0.001), (-0.1, 0.001)] {
            let profit = |q: f64| q * (30.0 - q) * (margin + slope * (30.0 - q));
            let best = profit(most_profitable(30.0, margin, slope));
            for step in 0..=3000 {
                assert!(profit(f64::from(step) / 100.0) <= best + 1e-12);
            }
        }
    }
}
