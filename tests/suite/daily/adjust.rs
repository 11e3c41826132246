//! Scales and drawn errors on the lines and parameters of listed firms.

use super::securities::held;
use super::{Results, assert_same, listed, listed_scenario};

const TYPES: [(&str, &str); 2] = [
    (
        "bank",
        "Sensitivities(gilts: (yield: -0.001)), Margin(variation_in_bonds: 0.8, top_up_in_bonds: 0, initial_margin_elasticity: 0)",
    ),
    (
        "fund",
        "Sensitivities(gilts: (yield: -0.002), loans: (yield: 0))",
    ),
];
const FIRMS: &str = "name,type,cash,gilts,loans,deposits,gilts.yield
    north,bank,10,40,50,90,-0.0005
    south,bank,20,40,40,90,
    east,fund,30,70,,,";
const LINKS: &str = "client,hub,kind";

fn adjusted(firms: &str, adjust: &str, seed: u64) -> Results {
    let folder = tempfile::tempdir().unwrap();
    let scenario = listed_scenario(folder.path(), &TYPES, [firms, LINKS]);
    Results::of(scenario, &[("population.adjust", adjust)], seed)
}

#[test]
fn a_scale_gives_what_editing_the_file_gives() {
    let edited = "name,type,cash,gilts,loans,deposits,gilts.yield
        north,bank,5,40,50,90,-0.001
        south,bank,10,40,40,90,-0.002
        east,fund,15,70,,,";
    let adjust = r#"{"cash": (scale: 0.5), "gilts_yield": (scale: 2, types: ["bank"])}"#;
    let (edited, scaled) = (
        listed(&TYPES, [edited, LINKS], &[]),
        adjusted(FIRMS, adjust, 0),
    );
    assert_eq!(scaled.outcome.metrics, edited.outcome.metrics);
    assert_same(scaled.firm("north")["profit_and_loss"], -4.0);
}

#[test]
fn another_line_can_take_the_other_entry_as_far_as_it_goes() {
    for (adjust, line, amounts) in [
        (
            r#"{"cash": (scale: 3, against: "loans")}"#,
            "loans",
            [30.0, 30.0],
        ),
        (
            r#"{"cash": (scale: 9, against: "loans")}"#,
            "loans",
            [60.0, 0.0],
        ),
        (
            r#"{"cash": (scale: 0.5, against: "deposits")}"#,
            "deposits",
            [5.0, 85.0],
        ),
    ] {
        let results = adjusted(FIRMS, adjust, 0);
        assert_same(results.firm("north")["opening_equity"], 10.0);
        assert_eq!(["cash", line].map(|it| results.holds("north", it)), amounts);
    }
}

#[test]
fn an_error_is_drawn_evenly_for_each_firm_and_seed_and_depends_on_no_other() {
    let rows = (0..400).map(|it| format!("\nfirm{it},fund,100"));
    let firms = format!("name,type,cash{}", String::from_iter(rows));
    let cash = |firms: &str, adjust: &str, seed| {
        let rows = adjusted(firms, adjust, seed).rows("firms", &[]);
        Vec::from_iter(rows.iter().map(|it| it["opening_cash"]))
    };
    let adjust = r#"{"cash": (scale: 2, error: 0.1)}"#;
    let drawn = cash(&firms, adjust, 0);
    for quarter in 0..4 {
        let low = 180.0 + 10.0 * f64::from(quarter);
        let found = drawn
            .iter()
            .filter(|it| (low..low + 10.0).contains(*it))
            .count();
        assert!((70..130).contains(&found), "{found}");
    }
    assert!(drawn.iter().all(|it| (180.0..220.0).contains(it)));
    assert_ne!(cash(&firms, adjust, 1)[0], drawn[0]);
    let with_another = r#"{"gilts_yield": (error: 1), "cash": (scale: 2, error: 0.1)}"#;
    assert_eq!(
        cash("name,type,cash\nfirm0,fund,100", with_another, 0),
        drawn[..1]
    );
}

#[test]
fn listed_holdings_follow_their_line() {
    let files = [
        "name,type,cash\nfirm,firm,10",
        "security,coupon,yield,years,depth\nbill,0,0,1,1e9\nlong,0,0,30,1e3",
        "firm,security,amount\nfirm,bill,20\nfirm,long,50",
    ];
    let loss = |scale| {
        held(
            &[("firm", "")],
            files,
            &[("population.adjust.gilts.scale", scale)],
        )
        .metric("losses")
    };
    assert_same(loss("1.5"), 1.5 * loss("1"));
    assert!(loss("1") > 10.0 && loss("0") == 0.0);
}

#[test]
fn mistakes_are_refused_and_doubtful_settings_get_a_warning() {
    let said = |adjust: &str| {
        let folder = tempfile::tempdir().unwrap();
        let mut scenario = listed_scenario(folder.path(), &TYPES, [FIRMS, LINKS]);
        scenario.set("population.adjust", adjust).unwrap();
        let warnings = |it: ebbtide::Simulation| {
            String::from_iter(it.warnings().iter().map(ToString::to_string))
        };
        scenario
            .check()
            .map(warnings)
            .map_err(|error| error.to_string())
    };
    for (adjust, cause) in [
        (r#"{"csah": (scale: 2)}"#, "did you mean `cash`"),
        (r#"{"yield": (scale: 2)}"#, "Sensitivities_loans_yield"),
        (r#"{"cash": (scale: -1)}"#, "from 0 to"),
        (r#"{"cash": (error: 10)}"#, "0.1 for 10%"),
        (
            r#"{"cash": (against: "cash")}"#,
            "is the line that is adjusted",
        ),
        (
            r#"{"cash": (against: "swaps")}"#,
            "not on the balance sheet",
        ),
        (r#"{"gilts_yield": (against: "cash")}"#, "has no use"),
        (r#"{"cash": (types: ["bnak"])}"#, "did you mean `bank`"),
    ] {
        let error = said(adjust).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
    for (adjust, cause) in [
        (
            r#"{"deposits": (error: 0.2)}"#,
            "2 firms, such as `north`, with negative equity",
        ),
        (r#"{"swaps": (scale: 2)}"#, "changes no firm"),
        (
            r#"{"variation_in_bonds": (scale: 2, types: ["fund"])}"#,
            "changes no firm",
        ),
    ] {
        let warnings = said(adjust).unwrap();
        assert!(warnings.contains(cause), "{warnings}");
    }
    let sound = said(r#"{"deposits": (error: 0.2, against: "loans")}"#).unwrap();
    assert!(!sound.contains("adjust"), "{sound}");
}
