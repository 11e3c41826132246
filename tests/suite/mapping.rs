//! Tables under users' own headers.

use std::fs;
use std::path::Path;

use ebbtide::{Run, Scenario};

use crate::support::{assert_near, ebbtide, outside_data};

const FILINGS: &str = "Filings of two banks
Id,Bank,Date,Total,Loans (£bn),Bonds (£bn),Deposits,Remark
1,Alder,30/09/2022,see note,1,1,1,old
1,Alder,31/12/2022,\"9,000\",5,2.5,8000,
2,Birch,31/12/2022,4000,3,,3500,x
Source: made up";

const COLUMNS: &str = r#"{"name": "Bank", "cash": "Total * 0.1", "external_liabilities": "Deposits",
    "external_assets": "[Loans (£bn)] + [Bonds (£bn)]"}"#;

/// `interbank` with no shock, on a file of firms.
fn scenario(file: &Path, settings: &[(&str, &str)]) -> Scenario {
    let mut scenario = Scenario::load("interbank").unwrap();
    scenario
        .set("population.file", &format!("{file:?}"))
        .unwrap()
        .set("shock.scale", "0")
        .unwrap();
    for (key, value) in settings {
        scenario.set(key, value).unwrap();
    }
    scenario
}

fn column(scenario: &Scenario, table: &str, column: &str) -> Vec<f64> {
    let mut tables = Vec::new();
    scenario
        .check()
        .unwrap()
        .run(Run::new(0).with_tables(&mut tables))
        .unwrap();
    let table = tables.iter().find(|it| it.name == table).unwrap();
    (0..table.rows())
        .map(|row| table.column(column).unwrap().number(row).unwrap())
        .collect()
}

fn filings(folder: &Path, settings: &[(&str, &str)]) -> Scenario {
    fs::write(folder.join("filings.csv"), FILINGS).unwrap();
    let own = [
        ("population.columns", COLUMNS),
        ("population.where", r#""Date = '2022-12-31'""#),
    ];
    scenario(&folder.join("filings.csv"), &[&own, settings].concat())
}

#[test]
fn formulas_give_the_fields_of_the_rows_that_are_kept() {
    let folder = tempfile::tempdir().unwrap();
    let scenario = filings(folder.path(), &[]);
    assert_eq!(
        column(&scenario, "firms", "opening_assets"),
        [8400.0, 3400.0]
    );
    assert_eq!(
        column(&scenario, "firms", "opening_equity"),
        [400.0, -100.0]
    );
}

#[test]
fn a_blank_that_makes_a_formula_blank_is_warned_of() {
    let folder = tempfile::tempdir().unwrap();
    let banks = "name,assets,equity,deposits,uninsured_share_of_deposits,securities,\
        securities_loss,cash_and_unpledged_securities,loans\nA,100,9,80,0.5,20,,15,60";
    fs::write(folder.path().join("banks.csv"), banks).unwrap();
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/us_banks");
    let mut command = ebbtide(folder.path());
    let done = command.args(["check", example, "--set", "population.file=banks.csv"]);
    let said = String::from_utf8(done.output().unwrap().stderr).unwrap();
    let place = "row 2, column `securities_loss`: the cell is blank";
    assert_eq!(said.matches(place).count(), 1, "{said}");
}

#[test]
fn a_columns_own_dates_settle_their_order_and_a_row_of_units_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let (file, text) = (
        folder.path().join("dated.csv"),
        "Bank,Date,Cash\n,,£bn\nA,01/02/2022,1\nB,03/01/2022,2\nC,13/01/2022,3",
    );
    let columns = r#"{"name": "Bank", "type": "'network_bank'", "cash": "Cash"}"#;
    let dated = scenario(
        &file,
        &[
            ("population.columns", columns),
            ("population.where", r#""Date > '2022-01-31'""#),
        ],
    );
    fs::write(&file, text).unwrap();
    assert_eq!(column(&dated, "firms", "opening_cash"), [1000.0]);
    fs::write(&file, text.replace("13/01", "12/01")).unwrap();
    assert!(
        dated
            .check()
            .err()
            .unwrap()
            .to_string()
            .contains("could be day first")
    );
}

#[test]
fn links_are_mapped_too() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("loans.csv");
    fs::write(
        &file,
        "payer;payee;drawn;undrawn;live\nAlder;Birch;10,5;2;Y\nBirch;Alder;7;1;N",
    )
    .unwrap();
    let settings = [
        ("population.links", &*format!("{file:?}")),
        (
            "population.links_columns",
            r#"{"client": "payer", "hub": "payee", "exposure": "drawn + undrawn", "kind": "'unsecured'"}"#,
        ),
        ("population.links_where", r#""live = 'Y'""#),
    ];
    assert_eq!(
        column(
            &filings(folder.path(), &settings),
            "network",
            "opening_exposure"
        ),
        [12.5]
    );
}

#[test]
fn a_fault_names_the_users_own_row_and_column() {
    for (key, value, expected) in [
        (
            "columns.cash",
            "Totl * 0.1",
            "row 2: `population.columns.cash` names `Totl`, and there is no such column",
        ),
        ("columns.cash", "Total *", "ends where a value should be"),
        (
            "columns.cash",
            "Total / (Id - 2)",
            "row 5: `population.columns.cash` divides by zero",
        ),
        (
            "columns.cash",
            "Total - 5000",
            "row 5, column `Total - 5000`: `-1000` is negative",
        ),
        (
            "columns.cash",
            "Remark",
            "row 5, column `Remark`: `x` is not a number",
        ),
        (
            "columns.cash",
            "[Loans (£bn)] / 2",
            "the unit of its result is not clear",
        ),
        (
            "where",
            "Id = 1",
            "row 3, column `Total`: `see note` is not a number",
        ),
        ("where", "Bank = 'alder'", "keeps none of the 3 rows"),
        ("where", "Bank", "compares nothing"),
        ("where", "Date >= 2022-12-31", "without single quotes"),
        ("columns.cash (millions)", "[Loans (£bn)]", "mixes units"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let scenario = filings(
            folder.path(),
            &[(&format!("population.{key}"), &format!("{value:?}"))],
        );
        let error = scenario.check().err().expect(expected).to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
#[ignore = "needs the public data"]
fn one_quarter_of_the_call_reports_loads_as_it_is() {
    let columns = r#"{"name": "NAME", "cash": "(ASSET - SC - LNLSNET) / 1000",
        "external_assets": "(SC + LNLSNET) / 1000", "external_liabilities": "(ASSET - EQ) / 1000"}"#;
    let settings = [
        ("population.columns", columns),
        ("population.where", "\"REPDTE = 20221231\""),
    ];
    let equity = column(
        &scenario(&outside_data("fdic_call_reports.csv"), &settings),
        "firms",
        "opening_equity",
    );
    assert_eq!(equity.len(), 15);
    // Silicon Valley Bank, which is the tenth by name.
    assert_near(equity[9], 15_456.0, 1e-6);
}
