//! Each contagion rule on networks that are small enough to work out on paper.

use ebbtide::plugin::Plugin;

use super::{Results, System, assert_same};
use crate::daily::run;
use crate::support::{assert_near, succeed};

/// A owes B 50, B owes C 40, and C owes D 30. Their equity is 10, 6, 1 and 80.
fn chain() -> System {
    let banks = [
        ("A", 110.0, 50.0),
        ("B", 0.0, 4.0),
        ("C", 0.0, 9.0),
        ("D", 50.0, 0.0),
    ];
    let loans = [("A", "B", 50.0), ("B", "C", 40.0), ("C", "D", 30.0)];
    System::banks(&banks, &loans)
}

fn waves(results: &Results) -> Vec<Option<f64>> {
    let firms = results.rows("firms", &[]);
    let wave = |firm: &crate::daily::Row| firm.numbers.get("default_wave").copied();
    firms.iter().map(wave).collect()
}

#[test]
fn clearing_passes_each_shortfall_down_a_chain() {
    // A is left with 55 for debts of 100. B then has 27.5 for 44, and C has 25 for 39.
    let lost = [22.5, 15.0, 30.0 * 14.0 / 39.0];
    for rounds in ["1", "4"] {
        let results = chain().run(&[("shock.scale", "5"), ("feedback.rounds", rounds)]);
        results.ends_with(3, lost.iter().sum());
        assert_eq!(waves(&results), [Some(0.0), Some(1.0), Some(2.0), None]);
        assert_same(results.equity("D"), 80.0 - 25.0 - lost[2]);
        for (debtor, lost) in ["A", "B", "C"].into_iter().zip(lost) {
            let found = results.sum("network", &[("client", debtor)], "credit_loss");
            assert_same(found, lost);
        }
    }
    // A bank that is closed while it is solvent pays in full.
    chain().failing("A").run(&[]).ends_with(1, 0.0);
    let no_feedback = [("shock.scale", "5"), ("feedback.defaults", "false")];
    assert_eq!(chain().run(&no_feedback).metric("credit_losses"), 0.0);
}

#[test]
fn bankruptcy_costs_fall_on_each_kind_of_asset() {
    // A pays 0.8 × 55 of 100, B pays 0.5 × 22 of 44, and C pays 0.5 × 10 of 39.
    let results = chain().run(&[
        ("shock.scale", "5"),
        ("contagion.external_recovery", "0.8"),
        ("contagion.interbank_recovery", "0.5"),
    ]);
    results.ends_with(3, 28.0 + 30.0 + 30.0 * 34.0 / 39.0);
    assert_same(results.metric("bankruptcy_costs"), 11.0 + 11.0 + 5.0);
}

/// Each of three banks owes the next 100 and outsiders 10, and has equity of 2.
fn ring() -> System {
    let loans = [("A", "B", 100.0), ("B", "C", 100.0), ("C", "A", 100.0)];
    System::banks(&["A", "B", "C"].map(|name| (name, 12.0, 10.0)), &loans)
}

#[test]
fn a_ring_clears_at_its_greatest_solution() {
    // Each pays a share x of 110 from 6 and 100 x, so x is 0.6.
    ring().run(&[("shock.scale", "5")]).ends_with(3, 120.0);
    // With these costs it would also be consistent for all three to fail and pay next to nothing.
    let costs = [
        ("shock.scale", "1"),
        ("contagion.interbank_recovery", "0.1"),
    ];
    ring().run(&costs).ends_with(0, 0.0);
}

#[test]
fn a_cascade_stops_at_the_first_bank_that_can_bear_its_loss() {
    let system = chain().with("contagion.rule", "Cascade").failing("A");
    let results = system.run(&[]);
    results.ends_with(3, 120.0);
    assert_eq!(waves(&results), [Some(0.0), Some(1.0), Some(2.0), None]);
    system
        .run(&[("contagion.recovery", "0.9")])
        .ends_with(1, 5.0);
    // A loss of just B's equity is enough.
    let results = system.run(&[("contagion.recovery", "0.88")]);
    results.ends_with(3, 0.12 * 120.0);
    let round_the_ring = ring().with("contagion.rule", "Cascade").failing("B");
    assert_eq!(waves(&round_the_ring.run(&[])), [2.0, 0.0, 1.0].map(Some));
}

#[test]
fn debt_rank_passes_on_distress_short_of_default() {
    // A loses 4 of its 40, so B loses a tenth of the 10 that it has lent, and C a fifth of its 5.
    let banks = [("A", 100.0, 50.0), ("B", 0.0, 0.0), ("C", 0.0, 0.0)];
    let loans = [("A", "B", 10.0), ("B", "C", 5.0)];
    let system = System::banks(&banks, &loans).with("contagion.rule", "DebtRank");
    system.run(&[("shock.scale", "0.4")]).ends_with(0, 2.0);
    // A takes B's 10 with it, and B takes C's 5, which is all that C has.
    system.failing("A").run(&[]).ends_with(3, 15.0);
}

#[test]
fn debt_rank_near_its_critical_point_is_not_cut_short_by_one_round() {
    // Each has equity of 100 and has lent the other 99.9, so a loss of 0.02 grows a thousandfold.
    let loans = [("A", "B", 99.9), ("B", "A", 99.9)];
    let system = System::banks(&[("A", 200.0, 100.0), ("B", 200.0, 100.0)], &loans);
    let results = system.run(&[
        ("contagion.rule", "DebtRank"),
        ("shock.scale", "0.001"),
        ("feedback.rounds", "1"),
    ]);
    assert_eq!(results.metric("defaults"), 0.0);
    assert_near(results.metric("credit_losses"), 2.0 * 99.9 * 0.2, 1e-6);
    assert!(results.outcome.notes.is_empty());
}

#[test]
fn rounding_error_does_not_bring_down_an_unstable_network() {
    // Loans are hundreds of times equity, so DebtRank would blow up any loss at all.
    for method in ["MaximumEntropy", "MinimumDensity"] {
        let thin = "types.network_bank.components.BalanceSheet.equity.share";
        let settings = [
            ("contagion.rule", "DebtRank"),
            ("shock.scale", "0"),
            ("population.reconstruct", method),
            (thin, "0.0005"),
        ];
        run("interbank", &settings).ends_with(0, 0.0);
    }
}

#[test]
fn a_plugin_replaces_the_rule() {
    let mut system = chain().failing("A");
    let plugin = Plugin::new("flat 1").contagion_rule(|it| if it.has_failed { 0.85 } else { 1.0 });
    system.scenario.add_plugin(plugin);
    system.run(&[]).ends_with(3, 0.15 * 120.0);
}

/// What the two channels add to a metric: each alone, and together.
fn added(metric: &str, run: impl Fn(&[(&str, &str)]) -> Results) -> [f64; 3] {
    let with = |sales, defaults| {
        let channels = [
            ("feedback.price_impact", sales),
            ("feedback.defaults", defaults),
        ];
        run(&channels).metric(metric)
    };
    let neither = with("false", "false");
    [("true", "false"), ("false", "true"), ("true", "true")].map(|(a, b)| with(a, b) - neither)
}

#[test]
fn a_fire_sale_and_a_cascade_do_more_harm_together_than_apart() {
    // B's equity of 12 bears the 10 that A owes it, or 5% off its bonds when A's are sold. It does
    // not bear both, and then C loses the 40 that B owes it.
    let firms =
        "name,bonds,external_assets,external_liabilities\nA,100,0,80\nB,100,42,100\nC,0,100,50\n";
    let links = "borrower,lender,amount\nA,B,10\nB,C,40\n";
    let market = r#"(rule: Linear, impact: 0.05, depth: Amount(100), moves: {"bonds": -1})"#;
    let system = System::of("interbank-fire-sale", firms, links)
        .with("shock.scale", "0")
        .with("contagion.rule", "Cascade")
        .with("markets.bonds", market)
        .failing("A");
    assert_eq!(added("defaults", |it| system.run(it)), [0.0, 0.0, 1.0]);
    let [sales, cascade, both] = added("credit_losses", |it| system.run(it));
    assert_eq!([sales, cascade, both], [0.0, 10.0, 50.0]);

    for seed in 0..5 {
        let scenario = || ebbtide::Scenario::load("interbank-fire-sale").unwrap();
        let [sales, cascade, both] = added("losses", |it| Results::of(scenario(), it, seed));
        assert!(sales > 0.0 && cascade > 0.0 && both > sales + cascade);
    }
}

#[test]
fn the_report_draws_the_cascade_round_by_round() {
    let system = chain();
    let here = system.folder.path();
    let page = |out: &str, scale: &str| {
        let files = ["population.file=file.csv", "population.links=links.csv"];
        let mut arguments = vec!["run", "interbank", "--json", "--out", out];
        arguments.extend(
            files
                .into_iter()
                .chain([scale])
                .flat_map(|it| ["--set", it]),
        );
        succeed(here, &arguments);
        std::fs::read_to_string(here.join(out).join("report.html")).unwrap()
    };
    let drawn = page("cascade", "shock.scale=5");
    for part in [
        "Who brought down whom",
        "Round 2",
        "2 fell with other firms",
        "Lost £22.5m on A",
    ] {
        assert!(drawn.contains(part), "no `{part}`");
    }
    assert!(!drawn.contains("Round 3"));
    succeed(here, &["report", "cascade", "--out", "again.html"]);
    assert!(std::fs::read_to_string(here.join("again.html")).unwrap() == drawn);
    // A fails, and nobody follows.
    assert!(!page("one", "shock.scale=1").contains("Who brought down whom"));
}
