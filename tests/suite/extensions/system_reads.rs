//! What a script reads beyond its own books: totals over firms, and its links.

use ebbtide::Scenario;
use tempfile::TempDir;

use super::{Results, assert_all_near, load, refusal, small_system};
use crate::support::{assert_near, json};

const OWN: &str = r#"Own(script: "own.rhai", metrics: (seen: Max))"#;

/// The two shops, of which the first fails on day 2, and a bank that has lent each of them 50.
fn with_bank(folder: &TempDir) -> Scenario {
    let mut scenario = load(folder);
    let bank = r#"(sector: "lenders", components: [BalanceSheet(lines: (repo_lending: 1)),
        RepoDesk(capacity: 0, own_stress_aversion: 0, borrower_stress_aversion: 0, maturing: 0)])"#;
    for (key, value) in [
        ("types.bank", bank),
        (
            "population.cohorts.bank",
            r#"(type: "bank", count: 1, size: 1000)"#,
        ),
        (
            "types.shop.components.BalanceSheet.lines.repo_borrowing",
            "0.5",
        ),
        ("types.shop.components.Links", "Links(banks: (1, 1))"),
        ("events", r#"[FirmDefault(day: 2, firm: "shop_1")]"#),
    ] {
        scenario.set(key, value).unwrap();
    }
    scenario
}

#[test]
fn a_script_reads_totals_by_type_and_by_sector_and_its_unrecognised_losses() {
    for (expression, expected) in [
        (r#"markets.total("firms")"#, 3.0),
        (r#"markets.total("defaults", "shop")"#, 1.0),
        (r#"markets.total("defaults", "bank")"#, 0.0),
        (r#"markets.total("size", "lenders")"#, 1000.0),
        (r#"total /* of all */ (markets, "profit_and_loss")"#, -1.2),
        ("firm.unrecognised_losses", 0.6),
    ] {
        let components = format!(r#"{OWN}, CarriedAtCost(lines: ["bonds"])"#);
        let folder = small_system(
            &components,
            &format!("fn seen(firm, markets) {{ {expression} }}"),
        );
        let found = Results::of(&with_bank(&folder)).metric("seen");
        assert!((found - expected).abs() < 1e-9, "{expression} is {found}");
    }
}

#[test]
fn a_script_reads_its_links_from_either_end() {
    let folder = small_system(
        OWN,
        r#"fn seen(firm, markets) {
               let sum = 0.0;
               for link in firm.links() {
                   if link.is_client && link.kind == "bank" && link.other == "bank_1" { sum += link.exposure; }
                   if !link.is_client && link.other_failed { sum += link.credit_loss; }
               }
               sum
           }"#,
    );
    let mut scenario = with_bank(&folder);
    let own = OWN.replace(
        r#""own.rhai""#,
        &format!("{:?}", folder.path().join("own.rhai")),
    );
    scenario.set("types.bank.components.Own", &own).unwrap();
    let results = Results::of(&scenario);
    let seen = |name| results.numbers("firm_days", ("name", name), "metric_seen");
    assert_all_near(&seen("shop_2"), &[50.0; 3]);
    // The estate has 99.4 for debts of 130.
    let loss = 50.0 * (1.0 - 99.4 / 130.0);
    assert_all_near(&seen("bank_1"), &[0.0, loss, loss]);
}

#[test]
fn every_firm_of_a_pass_sees_the_same_totals_on_any_number_of_threads() {
    let folder = small_system(
        OWN,
        r#"fn outflow(firm, markets) {
               this.mean = markets.total("outflows", "shop") / markets.total("firms");
               pay("deposits", 1.0 + this.mean)
           }
           fn seen(firm, markets) { this.mean }"#,
    );
    let on = |threads| {
        json(
            folder.path(),
            &[
                "run",
                "scenario.ron",
                "--set",
                "population.cohorts.shop.count=5000",
                "--threads",
                threads,
            ],
        )
    };
    let (one, two) = (on("1"), on("2"));
    assert_eq!(one, two);
    // Each pays 1, 2 and 4.
    assert_near(
        one["metrics"]["outflows"].as_f64().unwrap(),
        7.0 * 5000.0,
        1e-6,
    );
}

/// Threads make the rows in blocks, and the firms here lie on both sides of each border.
#[test]
fn each_of_many_firms_has_its_own_daily_row_and_counts_once_in_its_sector() {
    let folder = small_system(
        OWN,
        r#"fn outflow(firm, markets) { pay("deposits", firm.size / 100.0) }
           fn seen(firm, markets) { firm.size }"#,
    );
    let mut scenario = load(&folder);
    let shops = r#"(type: "shop", count: 9000, size: Uniform(50, 150))"#;
    scenario.set("population.cohorts.shop", shops).unwrap();
    let results = Results::of(&scenario);
    for number in [1, 4096, 4097, 8192, 8193, 9000] {
        let name = format!("shop_{number:04}");
        let own = |table, column| results.numbers(table, ("name", &name), column);
        let size = own("firms", "size")[0];
        assert_all_near(&own("firm_days", "metric_seen"), &[size; 3]);
        assert_all_near(&own("firm_days", "outflows"), &[size / 100.0; 3]);
    }
    let all = |column| results.numbers("sector_days", ("sector", "shop"), column);
    assert_eq!(all("firms"), [9000.0; 3]);
    assert_all_near(&all("outflows"), &[9000.0; 3]);
}

#[test]
fn an_unknown_figure_or_type_gets_a_suggestion() {
    for (arguments, hint) in [
        (r#""default""#, "`defaults`"),
        (r#""cash", "shops""#, "`shop`"),
    ] {
        let script = format!("fn seen(firm, markets) {{ markets.total({arguments}) }}");
        let message = refusal(&load(&small_system(OWN, &script)));
        assert!(
            message.contains("own.rhai:1") && message.contains(hint),
            "{message}"
        );
    }
}
