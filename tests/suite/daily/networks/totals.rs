//! Networks from totals.

use std::path::Path;

use super::{FOUR_LINES, Results, System, assert_same, says};
use crate::support::{assert_near, ebbtide, json, refuse, succeed};

const METHODS: [&str; 2] = ["MaximumEntropy", "MinimumDensity"];
const KEY: &str = "population.reconstruct";
/// The example of Anand, Craig and von Peter.
const LENT: [f64; 7] = [7.0, 5.0, 3.0, 1.0, 3.0, 0.0, 1.0];
const BORROWED: [f64; 7] = [4.0, 5.0, 5.0, 0.0, 0.0, 2.0, 4.0];

/// Banks b1, b2 and so on.
fn banks(lent: &[f64], borrowed: &[f64]) -> String {
    let rows = lent.iter().zip(borrowed).zip(1..);
    let rows = rows.map(|((lent, borrowed), id)| format!("b{id},200,{lent},50,{borrowed}\n"));
    FOUR_LINES.to_owned() + &*String::from_iter(rows)
}

fn system(lent: &[f64], borrowed: &[f64], method: &str) -> System {
    System::of("interbank", &banks(lent, borrowed), "").with(KEY, method)
}

#[test]
fn maximum_entropy_gives_the_published_example() {
    let results = system(&LENT, &BORROWED, METHODS[0]).run(&[]);
    let published = [0.0, 2.530487, 2.182358, 0.0, 0.0, 0.737924, 1.549230];
    for (loan, borrower) in published.into_iter().zip(1..) {
        assert_near(results.loan(&format!("b{borrower}"), "b1"), loan, 1e-6);
    }
}

#[test]
fn totals_are_met_whatever_the_order_of_the_rows() {
    for method in METHODS {
        let system = system(&LENT, &BORROWED, method);
        system.warns(&[]);
        let results = system.run(&[]);
        for (end, totals) in [("hub", LENT), ("client", BORROWED)] {
            let found = results.totals("unsecured", end);
            for (total, id) in totals.into_iter().zip(1..) {
                assert_same(*found.get(&format!("b{id}")).unwrap_or(&0.0), total);
            }
        }
        let rows = banks(&LENT, &BORROWED);
        let rows = Vec::from_iter(rows.lines().skip(1).map(|row| format!("{row}\n")));
        let reversed = FOUR_LINES.to_owned() + &*String::from_iter(rows.into_iter().rev());
        let reversed = System::of("interbank", &reversed, "").with(KEY, method);
        assert!(reversed.run(&[]).outcome == results.outcome);
        assert_eq!(reversed.run(&[]).loan("b2", "b1"), results.loan("b2", "b1"));
    }
}

#[test]
fn minimum_density_is_sparse_and_follows_the_seed() {
    let links = |seed| {
        let results = Results::of(ebbtide::Scenario::load("interbank").unwrap(), &[], seed);
        let links = results.rows("network", &[]).into_iter();
        Vec::from_iter(links.map(|link| link.texts["hub"].clone()))
    };
    assert!((190..=200).contains(&links(0).len()));
    assert!(links(0) == links(0) && links(0) != links(1));
}

#[test]
fn repo_is_placed_from_money_funds_to_banks_and_from_banks_to_the_rest() {
    let firms = "name,type,cash,gilts,repo_lending,repo_borrowing
North,bank,900,900,300,60\nSouth,bank,900,900,100,20\nMoney,money_fund,500,0,80,0
Alder,ldi_pooled,100,1000,0,240\nRowan,ldi_pooled,100,1000,0,160\n";
    for method in METHODS {
        let results = System::of("swes", firms, "").run(&[(KEY, method), ("days", "1")]);
        for (kind, end, name, total) in [
            ("money_fund", "client", "North", 60.0),
            ("money_fund", "hub", "Money", 80.0),
            ("bank", "hub", "North", 300.0),
            ("bank", "hub", "South", 100.0),
            ("bank", "client", "Alder", 240.0),
            ("bank", "client", "Rowan", 160.0),
        ] {
            assert_same(results.totals(kind, end)[name], total);
        }
        if method == METHODS[0] {
            assert_same(results.loan("Alder", "North"), 240.0 * 0.75);
        }
    }
}

#[test]
fn a_borrower_with_listed_loans_keeps_just_those() {
    let firms = banks(&[6.0, 4.0, 0.0, 0.0], &[0.0, 0.0, 5.0, 5.0]);
    for method in METHODS {
        let links = "client,hub,exposure\nb3,b1,5\n";
        let results = System::of("interbank", &firms, links).run(&[(KEY, method)]);
        let loans = [("b3", "b1"), ("b3", "b2"), ("b4", "b1"), ("b4", "b2")];
        assert_eq!(loans.map(|(a, b)| results.loan(a, b)), [5.0, 0.0, 1.0, 4.0]);
        let all = System::of("interbank", &firms, &format!("{links}b4,b2,4\n"));
        all.with(KEY, method).warns(&["has no effect"]);
    }
    // Unasked, nothing is added to a link file.
    let results = System::of("interbank", &firms, "client,hub\nb3,b1\n").run(&[]);
    assert_eq!(results.rows("network", &[]).len(), 1);
}

#[test]
fn totals_that_cannot_be_met_name_the_firm() {
    for method in METHODS {
        let parts = ["`b2` lends 10", "other firms together borrow 3"];
        system(&[1.0, 10.0, 2.0], &[1.0, 10.0, 2.0], method).is_refused(&parts);
        let parts = ["`b3` borrows 90", "other firms together lend 5"];
        system(&[2.0, 3.0, 0.0], &[0.0, 1.0, 90.0], method).is_refused(&parts);
        // A firm that is on every loan is no fault.
        let results = system(&[1.0, 3.0, 2.0], &[1.0, 3.0, 2.0], method).run(&[]);
        assert_eq!(results.rows("network", &[]).len(), 4);

        let uneven = system(&[4.0, 4.0, 4.0], &[3.0, 3.0, 3.0], method);
        uneven.warns(&["3 of the lending", "outside parties"]);
        assert_same(uneven.run(&[]).totals("unsecured", "hub")["b1"], 3.0);
    }
}

#[test]
fn check_says_how_much_of_each_line_is_with_outside_parties() {
    let system = System::of(
        "interbank",
        &banks(&[8.0, 0.0], &[0.0, 4.0]),
        "client,hub,exposure\nb2,b1,2\n",
    );
    let files = ["population.file=file.csv", "population.links=links.csv"];
    let arguments = ["check", "interbank", "--set", files[0], "--set", files[1]];
    let said = succeed(system.folder.path(), &arguments);
    let said = Vec::from_iter(said.split_whitespace()).join(" ");
    says(
        &said,
        &[
            "interbank_liabilities 4 2 2 50",
            "interbank_assets 8 2 6 75",
        ],
    );
    let said = succeed(Path::new("."), &["check", "swes"]);
    says(
        &said,
        &["outside parties", "repo_borrowing", "repo_lending"],
    );
}

#[test]
fn init_writes_the_links_that_a_run_would_place() {
    for (scenario, method) in [("interbank", METHODS[0]), ("swes", METHODS[1])] {
        let folder = tempfile::tempdir().unwrap();
        let setting = format!("{KEY}={method}");
        let options = ["--set", &setting, "--set", "days=2", "--seed", "3"];
        let init = [&["init", "copy", "--from", scenario][..], &options].concat();
        succeed(folder.path(), &init);
        let copy = json(folder.path(), &["run", "copy", "--seed", "3"]);
        let original = json(folder.path(), &[&["run", scenario][..], &options].concat());
        assert_eq!(copy["metrics"], original["metrics"]);
        let written = std::fs::read_to_string(folder.path().join("copy/scenario.ron")).unwrap();
        assert!(!written.contains(method));
    }
}

#[test]
fn a_dense_network_that_is_too_large_is_refused_by_check() {
    let dense = [
        "check",
        "interbank",
        "--set",
        "population.reconstruct=MaximumEntropy",
    ];
    let said = refuse(Path::new("."), &[&dense[..], &["--firms", "8000"]].concat());
    says(
        &said,
        &["63,992,000 links", "limit on links", "MinimumDensity"],
    );
    let mut command = ebbtide(Path::new("."));
    let command = command.args(dense).args(["--firms", "3000"]);
    let refusal = command.env("EBBTIDE_MEMORY_MB", "500").assert().code(2);
    let said = String::from_utf8_lossy(&refusal.get_output().stderr);
    says(&said, &["8,997,000 links", "MB of memory"]);
}
