//! Single paths, against values that an independent program worked out to six decimals.

use ebbtide_components::bank_choice::Choice;
use ebbtide_systems::bank_choice::{Dynamics, constraints, holding};

use super::spec::Spec;
use crate::document::Reader;
use crate::inputs::COMMON_KEYS;
use crate::scenario::Scenario;

fn spec(name: &str) -> Spec {
    let root = Scenario::load(name).unwrap().root;
    Reader::new(Vec::new(), &COMMON_KEYS)
        .read(&root, "")
        .unwrap()
}

/// Liquid assets, the log-normal book, short debt, long debt, and the pools from AA to CCC.
fn horizon_values(spec: &Spec, every_draw: f64) -> Vec<f64> {
    let dynamics = Dynamics::new(&spec.economy, &spec.bank.rating).unwrap();
    assert_eq!(dynamics.draw_count(), 26);
    dynamics
        .horizon_values(&vec![vec![every_draw]; 26])
        .concat()
}

fn six_decimals(values: &[f64]) -> String {
    let texts: Vec<_> = values.iter().map(|value| format!("{value:.6}")).collect();
    texts.join(" ")
}

#[test]
fn horizon_values_match_to_six_decimals() {
    let spec = spec("bank-choice-lloyds");
    assert_eq!(
        six_decimals(&horizon_values(&spec, 0.0)),
        "1.047018 1.175651 1.093053 1.122759 1.127863 1.145407 1.156275 1.158752 1.153096 1.146933"
    );
    assert_eq!(
        six_decimals(&horizon_values(&spec, -1.0)),
        "1.024316 1.133975 1.070049 1.121153 1.101838 1.103499 1.102992 1.093436 1.074653 1.062913"
    );
}

#[test]
fn equity_and_required_capital_match_to_six_decimals() {
    for (name, shares, expected) in [
        ("bank-choice-lloyds", [0.391, 0.4], "0.078438 0.032113"),
        ("bank-choice-barclays", [0.398, 0.6], "0.090081 0.034609"),
    ] {
        let spec = spec(name);
        let (bank, values) = (spec.business_model(), horizon_values(&spec, 0.0));
        let sheet = bank.balance_sheet(Choice::new(spec.liquid_assets.value(), shares));
        let lines = bank.lines.iter();
        let worth =
            lines.map(|(id, line)| id.side().sign() * sheet.amount(id) * values[holding(line)]);
        let capital = &constraints(&spec.regulation, &spec.economy, &bank.lines)[0];
        let required = capital.measure.ratio(&sheet).exposure * capital.minimum.value();
        assert_eq!(six_decimals(&[worth.sum(), required]), expected);
    }
}
