//! Mistakes in a daily scenario get exit code 2, their place, and a fix.

use crate::support::{ebbtide, refuse};

/// What `check` says of a scenario that extends `swes` with `body`, which starts on line 4.
fn complaint(body: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let text = format!("(\n    format: 1,\n    extends: \"swes\",\n    {body}\n)");
    std::fs::write(folder.path().join("mine.ron"), text).unwrap();
    refuse(folder.path(), &["check", "mine.ron"])
}

#[test]
fn each_mistake_is_placed_and_has_a_fix() {
    for (body, words) in [
        ("dayz: 3", "`days`"),
        (
            r#"shock: (paths: {"gilt_10y_yeild": [1]})"#,
            "`gilt_10y_yield`",
        ),
        (r#"shock: (paths: {"vix": [20, 30]})"#, "has 2 values"),
        ("shock: (scale: NaN)", "finite"),
        ("days: 10001", "limit of 10000"),
        (
            r#"types: {"bank": (components: [CarriedAtCost(lines: ["gilts"])])}"#,
            "also deals in",
        ),
        (
            r#"types: {"bank": (components: [Buffer(weights: (guilts: 1))])}"#,
            "`gilts`",
        ),
        (
            r#"types: {"bank": (components: [Bufer(floor: 1)])}"#,
            "`Buffer`",
        ),
        (
            r#"types: {"bank": (components: [BalanceSheet(lines: (cash: -1))])}"#,
            "not negative",
        ),
        (
            r#"types: {"bank": (components: [Reaction(threshold: Uniform(2, 1))])}"#,
            "in order",
        ),
        (
            r#"types: {"bank": (components: [Waterfall(x: Sell(lines: ["other_assets"]))])}"#,
            "cannot be sold",
        ),
        (
            r#"types: {"bank": (components: [Waterfall(x: Repo(share: 2))])}"#,
            "between 0 and 1",
        ),
        (
            r#"types: {"bank": (components: [Sensitivities(cash: (vix: 1))])}"#,
            "only the engine moves",
        ),
        (
            r#"types: {"bank": (components: [LeverageRatio(trigger: 0.01)])}"#,
            "out of order",
        ),
        (
            r#"types: {"a": (extends: "b"), "b": (extends: "a")}"#,
            "circle",
        ),
        (
            r#"population: (cohorts: {"x": (type: "insurre", count: 1, size: 1)})"#,
            "`insurer`",
        ),
        (
            r#"population: (cohorts: {"x": (type: "bank", count: 1, size: -1)})"#,
            "above zero",
        ),
        (
            r#"population: (cohorts: {"insurer": (parameters: {"treshold": 1})})"#,
            "Reaction.threshold",
        ),
        (
            r#"events: [FirmDefault(day: 1, firm: "insurer1")]"#,
            "`insurer_1`",
        ),
        (
            r#"policies: [Purchases(day: 0, days: 1, market: "gilt", size: 1)]"#,
            "count from 1",
        ),
        (r#"markets: {"gilt": (depth: Amount(0))}"#, "above zero"),
        (
            r#"types: {"pension_scheme": (components: [Sponsor(stakes_from: "other_liabilities")])}"#,
            "stakes_from",
        ),
        (
            r#"types: {"bank": (components: [Runnable(line: "wholesale_funding", starts_below: 0, daily_share: 0, to_safer: 0.6, to_money_funds: 0.6)])}"#,
            "at most 1",
        ),
        (
            r#"types: {"bank": (components: [RaisesTarget(constraint: YieldBuffer, factor: "vix", after: 1, within_days: 1, per_unit: 1, up_to: 1)])}"#,
            "RaisesTarget.constraint",
        ),
    ] {
        let said = complaint(body);
        assert!(
            said.contains("mine.ron:4:") && said.contains(words),
            "for {body}: {said}"
        );
    }
}

#[test]
fn problems_in_different_parts_are_reported_together() {
    let said = complaint(
        r#"dayz: 3, feedback: (rounds: -1), markets: {"gilt": (rule: Linar)},
           types: {"bank": (components: [Bufer()]), "ldi": (components: [Margin(top_up_in_bonds: 2)])}"#,
    );
    assert_eq!(said.matches("error: ").count(), 5, "{said}");
}

#[test]
fn a_mistyped_setting_gets_the_nearest_key() {
    let folder = tempfile::tempdir().unwrap();
    for (setting, nearest) in [
        ("shock.scal=2", "`shock.scale`"),
        ("shok.scale=2", "`shock`"),
        ("markets.guilt.impact=0", "`markets.gilt`"),
        (
            "types.bank.components.Reaction.treshold=1",
            "Reaction.threshold`",
        ),
    ] {
        let said = refuse(folder.path(), &["run", "--set", setting]);
        assert!(said.contains(setting) && said.contains(nearest), "{said}");
    }
}

#[test]
fn an_absurd_shock_ends_in_numbers_or_a_plain_error() {
    let folder = tempfile::tempdir().unwrap();
    for scale in ["1000", "-1000", "1e300"] {
        let setting = format!("shock.scale={scale}");
        let output = ebbtide(folder.path())
            .args(["run", "--json", "--set", &setting])
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.success() || said.contains("the ledger does not balance"),
            "{said}"
        );
    }
}

#[test]
fn input_that_will_not_act_as_expected_is_warned_of() {
    let folder = tempfile::tempdir().unwrap();
    let firms = "name,type,size,cash,gilts,repo_borrowing,threshold\n\
                 B,bank,250000,30000,,,\nM,macro,,5000,1000,5000,0.2\n";
    std::fs::write(folder.path().join("firms.csv"), firms).unwrap();
    let warnings = |settings: &[&str]| {
        let mut command = ebbtide(folder.path());
        command
            .args(["check", "swes"])
            .args(settings.iter().flat_map(|it| ["--set", it]));
        String::from_utf8(command.assert().success().get_output().stderr.clone()).unwrap()
    };
    let listed = "population.file=firms.csv";
    for (settings, words) in [
        (
            &["types.hedge_fund.components.Waterfall.seek_repo.share=0"][..],
            "no firm uses",
        ),
        (
            &["types.bank.components.MarketMaker.capacity.gilt=0"],
            "no firm uses",
        ),
        (
            &[listed, "types.macro.components.Reaction.threshold=1"],
            "no firm uses",
        ),
        (
            &[listed, "types.macro.components.BalanceSheet.leverage=9"],
            "no firm uses",
        ),
        (
            &[listed, "population.cohorts.insurer.count=5"],
            "takes the cohorts' place",
        ),
        (&[listed], "4020.0 of secured debt with no collateral"),
        (&[listed], "draws nothing from its type"),
    ] {
        let said = warnings(settings);
        assert!(said.contains(words), "for {settings:?}: {said}");
    }
    assert_eq!(
        warnings(&["types.hedge_fund.components.Reaction.threshold.1=0.4"]),
        ""
    );
}
