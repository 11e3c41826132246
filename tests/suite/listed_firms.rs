//! Populations and links that users bring in files.

use std::fs;
use std::path::Path;

use ebbtide::{Outcome, Run, Scenario, Simulation, Table};
use tempfile::TempDir;

use crate::support::{self, assert_near};

const FIRMS: &str = "\
name,type,cash,gilts,repo_lending,repo_borrowing,other_liabilities,Reaction.threshold,Sensitivities.gilts.gilt_30y_yield
Crédit Bank,bank,12000.5,4000,3000,,17000,0.4,
\"Smith, \"\"Old\"\" & Co\",bank,9000,2500,2000,,12000,,
=1+1,ldi_pooled,20.25,3000,,1800,,0.35,-0.002
Plain,ldi_segregated,40,2000,,1000,,,
";
const LINKS: &str = "\
client,hub,exposure,limit
=1+1,Crédit Bank,1500.5,1600
=1+1,\"Smith, \"\"Old\"\" & Co\",,
Plain,Crédit Bank,250,
";

struct System(TempDir);

impl System {
    fn new(firms: impl AsRef<[u8]>, links: impl AsRef<[u8]>) -> Self {
        Self::with(firms, links, "")
    }

    fn with(firms: impl AsRef<[u8]>, links: impl AsRef<[u8]>, options: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let scenario = format!(
            r#"(format: 1, extends: "swes", days: 3, events: [],
                population: (file: "firms.csv", links: "links.csv", {options}))"#
        );
        fs::write(folder.path().join("scenario.ron"), scenario).unwrap();
        fs::write(folder.path().join("firms.csv"), firms).unwrap();
        fs::write(folder.path().join("links.csv"), links).unwrap();
        Self(folder)
    }

    fn check(&self) -> ebbtide::Result<Simulation> {
        Scenario::load(self.0.path())?.check()
    }

    fn run(&self) -> (Outcome, Vec<Table>) {
        let (simulation, mut tables) = (self.check().unwrap(), Vec::new());
        let outcome = simulation.run(Run::new(0).with_tables(&mut tables));
        (outcome.unwrap(), tables)
    }

    /// Every result as text, in which a missing value equals itself.
    fn results(&self) -> String {
        format!("{:?}", self.run())
    }

    fn errors(&self) -> Vec<String> {
        match self.check() {
            Err(ebbtide::Error::Input(problems)) => {
                problems.iter().map(|it| it.to_string()).collect()
            }
            _ => panic!("the files should be refused as bad input"),
        }
    }

    fn warnings(&self) -> Vec<String> {
        self.check()
            .unwrap()
            .warnings()
            .iter()
            .map(|it| it.to_string())
            .collect()
    }

    /// A file of the opening system, as `init` writes it.
    fn opening(&self, file: &str) -> Vec<csv::StringRecord> {
        support::succeed(
            self.0.path(),
            &["init", "copy", "--from", "scenario.ron", "--force"],
        );
        records(&self.0.path().join("copy").join(file))
    }
}

/// The rows of a CSV file, header first.
fn records(path: &Path) -> Vec<csv::StringRecord> {
    let reader = csv::ReaderBuilder::new().has_headers(false).from_path(path);
    reader.unwrap().records().map(Result::unwrap).collect()
}

/// A column's numbers in the rows whose first cell is `first`.
fn numbers(records: &[csv::StringRecord], first: &str, header: &str) -> Vec<f64> {
    let column = records[0].iter().position(|it| it == header).unwrap();
    let rows = records.iter().filter(|row| &row[0] == first);
    rows.map(|row| row[column].parse().unwrap()).collect()
}

/// There is one message for each list of parts, and no other.
#[track_caller]
fn assert_messages(messages: &[String], expected: &[&[&str]]) {
    for parts in expected {
        let fits = |message: &String| parts.iter().all(|part| message.contains(part));
        assert!(messages.iter().any(fits), "no {parts:?} in {messages:#?}");
    }
    assert_eq!(messages.len(), expected.len(), "{messages:#?}");
}

#[test]
fn a_copy_lists_the_drawn_firms_and_gives_the_bundled_metrics_exactly() {
    let folder = TempDir::new().unwrap();
    for name in ["swes", "ldi-2022", "dash-for-cash-2020", "leverage-cascade"] {
        support::succeed(folder.path(), &["init", name, "--from", name]);
        let copy = folder.path().join(name);
        assert_eq!(support::outcome(&copy, &[]), support::outcome(name, &[]));
        let simulation = Scenario::load(copy).unwrap().check().unwrap();
        assert_eq!(simulation.warnings(), []);
    }
}

#[test]
fn listed_amounts_parameters_and_exposures_reach_the_model() {
    let system = System::new(FIRMS, LINKS);
    assert_messages(&system.warnings(), &[]);
    let firms = system.opening("population.csv");
    assert_eq!(numbers(&firms, "'=1+1", "size"), [3020.25]);
    assert_eq!(numbers(&firms, "'=1+1", "Reaction.threshold"), [0.35]);
    let sensitivity = "Sensitivities.gilts.gilt_30y_yield";
    assert_eq!(numbers(&firms, "'=1+1", sensitivity), [-0.002]);
    // The blank exposure is what the listed one leaves of the firm's 1,800 of repo.
    let links = system.opening("links.csv");
    assert_eq!(numbers(&links, "'=1+1", "exposure"), [1500.5, 299.5]);

    let calls = |firms: &str| {
        System::new(firms, LINKS)
            .run()
            .0
            .metric("nbfi_margin_calls")
    };
    assert!(calls(&FIRMS.replace("-0.002", "-0.003")) > calls(FIRMS));
}

#[test]
fn the_order_of_rows_and_columns_does_not_show() {
    let reversed = |text: &str| {
        let reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .from_reader(text.as_bytes());
        let mut rows: Vec<_> = reader.into_records().map(Result::unwrap).collect();
        rows[1..].reverse();
        let mut writer = csv::Writer::from_writer(Vec::new());
        rows.iter()
            .for_each(|row| writer.write_record(row.iter().rev()).unwrap());
        writer.into_inner().unwrap()
    };
    let shuffled = System::new(reversed(FIRMS), reversed(LINKS));
    assert_eq!(shuffled.results(), System::new(FIRMS, LINKS).results());
}

#[test]
fn a_continental_spreadsheet_gives_what_a_clean_file_does() {
    let firms = "Our firms;;\r\n\r\n\
         NAME ;Type;Cash (£m);Gilts;Repo Lending;Repo borrowing;other liabilities;Threshold;gilts.gilt_30y_yield;# Remarks\r\n\
        Plain;LDI Segregated;40;£2.000;n/a;1.000;;;;checked\r\n;;;\r\n\
        '=1+1; ldi_pooled ;20,25;£3.000;;1.800;.;35%;(0,002);\r\n\
        Crédit Bank;BANK;12.000,5;£4.000;3.000;;17.000;0,4;;\r\n\
        Smith, \"Old\" & Co;Bank;9.000;£2.500;2.000;;12.000;;;\r\n";
    let firms = encoding_rs::WINDOWS_1252.encode(firms).0;
    let links = "\u{feff}Borrower\tLender\tKind\tExposure\tLimit\r\
        Plain\tCrédit\u{a0}Bank\tBank\t250\t\r=1+1\tSmith, \"Old\" & Co\t\t\t\r=1+1\tCrédit Bank\t\t1,500.5\t1,600";
    let links: Vec<_> = links.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(
        System::new(firms, links).results(),
        System::new(FIRMS, LINKS).results()
    );
}

#[test]
fn one_workbook_can_hold_both_tables() {
    let mut book = rust_xlsxwriter::Workbook::new();
    for text in [LINKS, FIRMS] {
        let sheet = book.add_worksheet();
        let reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .from_reader(text.as_bytes());
        for (row, cells) in (0..).zip(reader.into_records()) {
            for (column, cell) in (0..).zip(&cells.unwrap()) {
                match cell.parse::<f64>() {
                    Ok(number) => sheet.write(row, column, number).unwrap(),
                    Err(_) => sheet.write(row, column, cell).unwrap(),
                };
            }
        }
    }
    let bytes = book.save_to_buffer().unwrap();
    assert_eq!(
        System::new(&bytes, &bytes).results(),
        System::new(FIRMS, LINKS).results()
    );
}

#[test]
fn an_open_decimal_mark_stops_until_the_scenario_settles_it() {
    let (firms, links) = ("name;type;size\nA;bank;50.000\n", "client,hub");
    let expected: &[&str] = &["row 2, column `size`", "`50.000`", "`population.decimal`"];
    assert_messages(&System::new(firms, links).errors(), &[expected]);
    let settled = System::with(firms, links, "decimal: Comma");
    assert_eq!(
        numbers(&settled.opening("population.csv"), "A", "size"),
        [50_000.0]
    );
}

#[test]
fn listed_and_drawn_firms_mix_and_unlinked_firms_follow_their_type() {
    let firms = "name,type,size,leverage\nMine,macro,1000,4\n";
    let system = System::with(firms, "client,hub\nmacro_1,Mine", "keep_drawn: true");
    assert!(
        system
            .errors()
            .iter()
            .any(|it| it.contains("links.csv, row 2"))
    );

    let system = System::with(firms, "client,hub", "keep_drawn: true");
    assert_eq!(
        system.run().0.firms,
        support::outcome("swes", &[]).firms + 1
    );
    let links = system.opening("links.csv");
    let banks = links
        .iter()
        .filter(|row| (&row[0], &row[2]) == ("Mine", "bank"));
    assert!((2..=3).contains(&banks.count()));

    let firms = "name,type,size\nbank_large_1,bank,1000\n";
    let system = System::with(firms, "client,hub", "keep_drawn: true");
    assert_messages(&system.errors(), &[&["`bank_large_1`", "a drawn firm"]]);
}

#[test]
fn every_problem_is_reported_at_once_and_only_once() {
    let firms = "\
name,type,cash,glits,threshold,RepoDesk.capacity,leverage,Cash
A,bank,100,x,0.4,,,
A,bank,100,,,,,
B,ldi_poled,100,,,,,
C,macro,lots,,,0.1,,
D,macro,-5,,-1,,4,
,macro,1,,,,,
Total,,301,,,,,
";
    let links = "\
client,hub,kind,exposure,colour
C,Z,,,red
B,A,,,
A,C,,,
D,A,bank,-1,
D,A,,,
C,A,friend,,
A,A,,,
Total,,,5,
";
    let expected: &[&[&str]] = &[
        &[
            "firms.csv, row 1, column `glits`",
            "unknown column",
            "`gilts`",
        ],
        &["row 1, column `Cash`", "repeats column 3"],
        &["row 3, column `name`", "duplicate name", "`A`", "row 2"],
        &["row 4, column `type`", "`ldi_poled`", "`ldi_pooled`"],
        &["row 5, column `cash`", "`lots` is not a number"],
        &["row 5, column `RepoDesk.capacity`", "`macro` has no such"],
        &["row 6, column `cash`", "`-5` is negative"],
        &["row 6, column `threshold`", "`-1` is out of range"],
        &["row 6, column `leverage`", "drawn balance sheet"],
        &["row 7, column `name`", "blank"],
        &["row 8, column `name`", "row of totals"],
        &["links.csv, row 1, column `colour`", "unknown column"],
        &["links.csv, row 2, column `hub`", "unknown firm `Z`"],
        &["links.csv, row 4, column `hub`", "swap"],
        &["links.csv, row 5, column `exposure`", "`-1` is negative"],
        &["links.csv, row 6", "duplicate link", "row 5"],
        &["links.csv, row 7, column `kind`", "`friend`"],
        &["links.csv, row 8", "itself"],
        &["links.csv, row 9", "row of totals"],
    ];
    let system = System::new(firms, links);
    assert_messages(&system.errors(), expected);
    let printed = support::refuse(system.0.path(), &["check", "scenario.ron"]);
    assert_eq!(printed.matches("fix: ").count(), expected.len());
}

#[test]
fn a_firm_called_total_is_a_firm_unless_it_is_the_sum() {
    let system = |total| {
        let firms = format!("name,type,cash\nA,bank,10\nB,bank,20\nTotal,bank,{total}\n");
        System::new(firms, "client,hub")
    };
    assert_eq!(system(25).run().0.firms, 3);
    assert_messages(&system(30).errors(), &[&["row 4", "row of totals"]]);
}

#[test]
fn likely_mistakes_are_warned_of() {
    let firms = "\
name,type,cash,gilts,repo_borrowing,threshold,equities
A,ldi_pooled,200,4000,,30,50
B,ldi_pooled,0.3,5,,,
C,ldi_pooled,0.25,3000,,,60
D,ldi_pooled,150,2000,2500,,
";
    let expected: &[&[&str]] = &[
        &["row 2, column `threshold`", "`30`"],
        &["row 3", "`B` has assets of 5.3", "billions"],
        &["row 4, column `cash`", "`0.25`", "billions"],
        &["row 5", "owes 2500"],
        &["row 2, column `equities`", "no sensitivity"],
        &["no bank", "`A`, `B`, `C`, `D`"],
        &["`D` 540.0 of secured debt"],
    ];
    assert_messages(&System::new(firms, "client,hub").warnings(), expected);
}

#[test]
fn exposures_beyond_the_books_are_cut_to_fit_with_a_warning() {
    let system = System::new(FIRMS, LINKS.replace(",250,", ",1250,"));
    assert_messages(&system.warnings(), &[&["`repo_borrowing`", "`Plain`"]]);
    assert_eq!(
        numbers(&system.opening("links.csv"), "Plain", "exposure"),
        [1000.0]
    );
    assert_near(
        system.run().0.metric("ledger_residual").unwrap(),
        0.0,
        1e-12,
    );
}

#[test]
fn names_reach_the_results_as_text() {
    let system = System::new(FIRMS, LINKS);
    support::succeed(system.0.path(), &["run", "scenario.ron", "--out", "out"]);
    let firms = records(&system.0.path().join("out/firms.csv"));
    let column = firms[0].iter().position(|it| it == "name").unwrap();
    for name in ["'=1+1", "Crédit Bank", "Smith, \"Old\" & Co"] {
        assert!(firms.iter().any(|row| &row[column] == name), "{name}");
    }
}

#[test]
fn a_scenario_with_a_byte_order_mark_and_windows_line_ends_loads() {
    let system = System::new(FIRMS, LINKS);
    let (clean, path) = (system.results(), system.0.path().join("scenario.ron"));
    let text = fs::read_to_string(&path).unwrap().replace('\n', "\r\n");
    fs::write(path, format!("\u{feff}{text}")).unwrap();
    assert_eq!(system.results(), clean);
}

#[test]
fn files_past_the_limits_are_refused() {
    let system = System::new(format!("name,type\n{}", "a\n".repeat(5_100_000)), LINKS);
    assert_messages(
        &system.errors(),
        &[&["more rows than the limit of 5000000"]],
    );
    let sparse = fs::File::create(system.0.path().join("firms.csv")).unwrap();
    sparse.set_len(3 << 30).unwrap();
    assert_messages(&system.errors(), &[&["larger than the limit of 2048 MB"]]);
}
