//! Keys that a scenario may leave out, and keys that a type inherits.

use std::fs;

use tempfile::tempdir;

use crate::support::{json, succeed};

#[test]
fn keys_that_are_left_out_take_their_documented_defaults() {
    let folder = tempdir().unwrap();
    let run = |[top, scale, floor, usability, insolvency]: [&str; 5]| {
        let scenario = format!(
            r#"(format: 1, extends: "bundled:assets/daily.ron", {top}
                shock: ({scale} paths: {{"index": [-10, -40]}}),
                factors: {{"index": (unit: Percent)}},
                lines: {{"shares": (side: Asset), "debt": (side: Liability)}},
                types: {{"holder": (components: [
                    BalanceSheet(lines: (cash: 0.1, shares: 0.9, debt: 0.8)),
                    Sensitivities(shares: (index: 0.01)),
                    Buffer({floor} weights: (cash: 1)),
                    Reaction({usability} threshold: 0.8, precaution: 0.1),
                    Failure({insolvency} grace_days: 9),
                ])}},
                population: (cohorts: {{"holder": (type: "holder", count: 2, size: 100)}}))"#
        );
        fs::write(folder.path().join("own.ron"), scenario).unwrap();
        json(folder.path(), &["run", "own.ron"])["metrics"].take()
    };
    let bare = run([""; 5]);
    let stated = [
        "markets: {},",
        "scale: 1,",
        "floor: 0,",
        "usability: 0,",
        "on_insolvency: true,",
    ];
    assert_eq!(bare, run(stated));
    assert_eq!([&bare["defaults"], &bare["firms_reacted"]], [2.0, 2.0]);
}

#[test]
fn an_inherited_key_is_listed_and_can_be_set_for_one_type() {
    let here = std::path::Path::new(".");
    let row = |options: &[&str], kind: &str| {
        let keys = succeed(here, &[&["check", "swes", "--keys"], options].concat());
        let key = format!("types.{kind}.components.Failure.grace_days ");
        let rest = keys.lines().find_map(|line| line.strip_prefix(&key));
        Vec::from_iter(rest.expect(&key).split_whitespace()).join(" ")
    };
    let parent = row(&[], "hedge_fund");
    assert_eq!(row(&[], "macro"), parent.replacen(' ', " inherited; ", 1));
    let set = ["--set", "types.macro.components.Failure.grace_days=77"];
    assert_eq!(row(&set, "macro"), "77 from --set");
    assert_eq!(row(&set, "hedge_fund"), parent);
}
