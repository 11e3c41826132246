//! The shocks. Each is zero when absent, so that a named case can be added to the scenario's own.

use std::ops::RangeInclusive;

use serde::Deserialize;

use super::spec::Spec;
use crate::error::suggest;
use crate::inputs::Inputs;

const MOVE_BPS: RangeInclusive<f64> = -5_000.0..=5_000.0;
const LOSS_BPS: RangeInclusive<f64> = -9_999.0..=9_999.0;
const SHARE: RangeInclusive<f64> = 0.0..=1.0;
const RISE: RangeInclusive<f64> = -0.99..=100.0;
/// For what can be switched off altogether.
const RISE_OR_END: RangeInclusive<f64> = -1.0..=100.0;

macro_rules! shock {
    ($($name:ident in $range:expr,)*) => {
        #[derive(Clone, Copy, Deserialize)]
        pub(super) struct Shock {
            $(pub $name: f64,)*
        }

        impl Shock {
            fn fields(&mut self) -> Vec<(&'static str, &mut f64, RangeInclusive<f64>)> {
                vec![$((stringify!($name), &mut self.$name, $range),)*]
            }
        }
    };
}

shock! {
    credit_loss_bps in MOVE_BPS,
    dividend_growth_bps in MOVE_BPS,
    rate_bps in MOVE_BPS,
    loan_loss_bps in LOSS_BPS,
    other_asset_loss_bps in LOSS_BPS,
    haircut_bps in LOSS_BPS,
    policies_rise in RISE,
    pensions_rise in RISE,
    fund_redemption_share in SHARE,
    hedge_fund_redemption_share in SHARE,
    money_market_fund_redemption_share in SHARE,
    dealer_minimum_rise in RISE,
    dealer_capital_loss_share in SHARE,
    bank_minimum_rise in RISE,
    bank_capital_loss_share in SHARE,
    bank_minimum_leverage_rise in RISE,
    bank_minimum_liquidity_rise in RISE,
    insurer_minimum_rise in RISE,
    flow_sensitivity_rise in RISE_OR_END,
    fund_size_rise in RISE,
    rebalancing_speed_rise in RISE_OR_END,
    conviction_rise in RISE,
}

impl Shock {
    /// The scenario's shock plus its chosen case. Every case is checked, chosen or not.
    pub fn with_case(spec: &Spec, inputs: &Inputs) -> Self {
        let mut shock = spec.shock;
        let mut fields = shock.fields();
        if !spec.cases.contains_key(&spec.case) {
            let fix = suggest(&spec.case, spec.cases.keys());
            inputs.report(inputs.problem_at("case", "is not one of `cases`", &fix));
        }
        for (case, additions) in &spec.cases {
            for (key, addition) in additions {
                match fields.iter_mut().find(|field| field.0 == key) {
                    Some((_, value, _)) if *case == spec.case => **value += addition,
                    Some(_) => {}
                    None => inputs.report(inputs.problem_at(
                        &format!("cases.{case}.{key}"),
                        "is not a shock",
                        &suggest(key, fields.iter().map(|field| field.0)),
                    )),
                }
            }
        }
        for (name, value, range) in fields {
            if !range.contains(value) {
                let chosen = spec.cases.get(&spec.case);
                let cause = match chosen.is_some_and(|case| case.contains_key(name)) {
                    true => format!("comes to {value} with the case `{}`", spec.case),
                    false => format!("cannot be {value}"),
                };
                let fix = format!("keep it between {} and {}", range.start(), range.end());
                inputs.report(inputs.problem_at(&format!("shock.{name}"), &cause, &fix));
            }
        }
        shock
    }
}
