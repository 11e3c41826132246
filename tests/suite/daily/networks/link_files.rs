//! Unsecured, derivative and sponsor links in a user's file.

use super::{FOUR_LINES, System, says};
use crate::support::succeed;

fn two_banks(links: &str) -> System {
    let firms = format!("{FOUR_LINES}A,100,0,60,30\nB,100,30,100,0\n");
    System::of("interbank", &firms, links)
}

#[test]
fn bad_loans_are_refused() {
    let loan = |row: &str| two_banks(&format!("client,hub,exposure\n{row}\n"));
    loan("A,B,30").warns(&[]);
    loan("A,A,30").is_refused(&["links.csv, row 2", "`A` is linked to itself"]);
    two_banks("borrower,A,B\nA,1,29\nB,0,0\n").is_refused(&["row 2", "itself"]);
    loan("A,B,-3").is_refused(&["row 2", "`-3` is negative"]);
    let beyond = ["`A` add up to 31", "`interbank_liabilities` of 30"];
    loan("A,B,31").is_refused(&beyond);
    loan("B,A,30").is_refused(&["`A`", "`interbank_assets` of 0", "borrower"]);
    for key in ["recovery", "external_recovery", "interbank_recovery"] {
        for value in ["-0.1", "1.5"] {
            let key = format!("contagion.{key}");
            loan("A,B,30")
                .with(&key, value)
                .is_refused(&[&key, "0", "1"]);
        }
    }
    let firms = "name,type,size\nA,bank,50000\nB,bank,70000\n";
    let links = "client,hub,kind,exposure\nA,B,unsecured,5\n";
    System::of("swes", firms, links).is_refused(&["row 2", "`contagion.lines`"]);
}

#[test]
fn blank_lines_are_added_up_from_the_links() {
    let links = "client,hub,exposure\nA,B,30\n";
    let whole = two_banks(links).run(&[("shock.scale", "2")]);
    assert!(whole.metric("credit_losses") > 0.0);
    let firms = "bank_name,external_asset,external_liabilities\nA,100,60\nB,100,100\n";
    let system = System::of("interbank", firms, links);
    assert!(system.run(&[("shock.scale", "2")]).outcome == whole.outcome);

    // B is solvent only with its loan, and A is not with a larger debt.
    let firms = firms.replace("100,100", "100,120");
    System::of("interbank", &firms, links).warns(&[]);
    System::of("interbank", &firms, &links.replace("30", "50")).warns(&["owes more", "`A`"]);
    System::of("interbank", &firms, "client,hub\nA,B\n").warns(&["loan is zero", "`A`"]);
    System::of("interbank", &firms, "").warns(&["no such loans", "`population.links`"]);
    let drawn = System::of("interbank", "", "client,hub,exposure\nlarge_1,large_2,9\n");
    drawn.warns(&["is drawn", "scaled down", "`large_1`"]);
}

const TYPES: &str = r#"(
    format: 1,
    extends: "bundled:scenarios/interbank.ron",
    lines: {"swaps": (side: Notional)},
    types: {
        "dealer": (extends: "network_bank", components: [
            RepoDesk(capacity: 0, own_stress_aversion: 0, borrower_stress_aversion: 0, maturing: 0),
            DerivativesDesk(initial_margin: 0.1, days_to_sell: 1),
        ]),
        "parent": (extends: "network_bank", components: [Sponsor()]),
    },
)"#;
const FIRMS: &str = "name,type,external_assets,swaps,initial_margin,sponsor_commitment
North,dealer,100,,,\nSouth,dealer,100,,,\nParent,parent,100,,,\nFund,network_bank,100,200,30,10\n";

fn mixed(links: &str) -> System {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mixed.ron");
    std::fs::write(&path, TYPES).unwrap();
    let header = "client,hub,kind,exposure,initial_margin\n";
    System::of(path.to_str().unwrap(), FIRMS, &format!("{header}{links}"))
}

#[test]
fn a_blank_kind_follows_from_the_two_firms() {
    let links =
        "North,South,,5,\nFund,North,,0,\nFund,South,,200,25\nFund,Parent,,10,\nParent,Fund,,1,\n";
    let links = mixed(links).run(&[]).rows("network", &[]);
    let kinds = Vec::from_iter(links.iter().map(|link| &link.texts["kind"]));
    assert_eq!(
        kinds,
        ["bank", "derivative", "sponsor", "unsecured", "unsecured"]
    );
}

#[test]
fn derivative_and_sponsor_links_are_held_to_the_books() {
    mixed("Fund,North,derivative,200,30\nFund,Parent,sponsor,10,\n").warns(&[]);
    mixed("Fund,North,derivative,250,\n").warns(&["notionals", "scaled down", "`Fund`"]);
    mixed("Fund,Parent,sponsor,11,\n").warns(&["`sponsor_commitment`", "scaled down"]);
    mixed("Fund,North,derivative,200,31\n").warns(&["`initial_margin`", "`Fund`"]);
    mixed("Fund,North,derivative,200,-1\n").is_refused(&["row 2", "negative"]);
    mixed("Fund,Parent,sponsor,10,5\n").is_refused(&["row 2", "no initial margin"]);
    mixed("Fund,Parent,derivative,10,\n").is_refused(&["`DerivativesDesk`"]);
    mixed("North,Fund,derivative,10,\n").is_refused(&["swap the two names"]);
}

#[test]
fn init_keeps_the_initial_margin_of_each_link() {
    let system = mixed("Fund,North,derivative,100,5\nFund,South,derivative,100,25\n");
    let here = system.folder.path();
    std::fs::write(here.join("mixed.ron"), TYPES).unwrap();
    let files = ["population.file=file.csv", "population.links=links.csv"];
    let init = ["init", "copy", "--from", "mixed.ron"];
    succeed(
        here,
        &[&init[..], &["--set", files[0], "--set", files[1]]].concat(),
    );
    let written = std::fs::read_to_string(here.join("copy/links.csv")).unwrap();
    says(
        &written,
        &[
            "limit,initial_margin",
            "North,derivative,100.0,,5.0",
            "100.0,,25.0",
        ],
    );
}
