//! Banks that lend to each other: their names, their totals, and which way their loans run.

use std::fs;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tempfile::TempDir;

use super::workbooks::{fill, xlsx};
use super::{Reading, fixture, load};
use crate::support::{json, succeed};

const BANKS: &str =
    "name,external_assets,external_liabilities\nAlder,100,60\nBirch,100,60\nCedar,100,80\n";
const BIRCH_OWES: &str = "Birch owes Alder 30 million";
const ALDER_OWES: &str = "Alder owes Birch 30 million";

/// The results are the last file's reading.
fn read(files: &[(&str, &[u8])], settings: &[(&str, &str)]) -> Reading {
    match load("interbank", files, settings) {
        Ok(it) => Reading {
            results: it.readings().last().cloned(),
            said: it
                .warnings()
                .iter()
                .filter(|it| !it.cause.contains("no such loans"))
                .map(ToString::to_string)
                .collect(),
        },
        Err(error) => Reading {
            results: None,
            said: error.to_string(),
        },
    }
}

fn banks(file: impl AsRef<[u8]>) -> Reading {
    read(&[("file", file.as_ref())], &[])
}

fn loans(file: &str, settings: &[(&str, &str)]) -> Reading {
    read(
        &[("file", BANKS.as_bytes()), ("links", file.as_bytes())],
        settings,
    )
}

impl Reading {
    /// As [`Reading::gives`], for a part of the results.
    #[track_caller]
    fn shows(&self, words: &str, parts: &[&str]) {
        let results = self.results.as_deref().unwrap_or_default();
        assert!(results.contains(words), "{results} {}", self.said);
        self.gives(results, parts);
    }
}

#[test]
fn a_corner_settles_the_direction_only_if_it_names_a_role() {
    let matrix = |corner: &str| format!("{corner},Alder,Birch\nAlder,0,30\nBirch,0,0\n");
    for corner in [
        "lender \\ borrower",
        "Creditors",
        "columns: borrower; rows: lender",
        "Debtor (column)",
    ] {
        loans(&matrix(corner), &[]).shows(BIRCH_OWES, &[]);
    }
    for corner in [
        "borrower",
        "Top borrowers",
        "Lenders →",
        "Lender (columns) / Borrower (rows)",
        "Lender across / borrower down",
        "lender → / borrower ↓",
        "borrower → lender",
    ] {
        loans(&matrix(corner), &[]).shows(ALDER_OWES, &[]);
    }
    for corner in ["from \\ to", "Source", "Liabilities from / to"] {
        loans(&matrix(corner), &[]).shows(
            ALDER_OWES,
            &["guessed", ALDER_OWES, "`population.links_rows` to Hubs"],
        );
    }
    loans(&matrix("Owed to \\ owed by"), &[]).shows(BIRCH_OWES, &["guessed"]);
    for corner in [
        "Lending from \\ to",
        "Loans from row to column",
        "Exposure: source",
        "Row owes to column",
        "",
    ] {
        loans(&matrix(corner), &[]).is_refused(&["`population.links_rows`"]);
        loans(&matrix(corner), &[("population.links_rows", "Hubs")]).shows(BIRCH_OWES, &[]);
    }
}

#[test]
fn source_and_target_are_a_guess_until_something_settles_them() {
    let list = "Source,Target,Weight\nAlder,Birch,30\n";
    loans(list, &[]).shows(ALDER_OWES, &["guessed", ALDER_OWES]);
    loans(list, &[("population.links_rows", "Clients")]).shows(ALDER_OWES, &[]);
    loans(list, &[("population.links_rows", "Hubs")]).shows(BIRCH_OWES, &[]);
    loans(
        "lender,borrower,amount\nAlder,Birch,30\n",
        &[("population.links_rows", "Clients")],
    )
    .shows(BIRCH_OWES, &["no effect"]);

    let with_totals = |alder: &str, birch: &str| {
        let firms = format!(
            "name,external_assets,interbank_assets,interbank_liabilities\nAlder,90,{alder}\nBirch,90,{birch}\n"
        );
        read(
            &[("file", firms.as_bytes()), ("links", list.as_bytes())],
            &[],
        )
    };
    with_totals("0,30", "30,0").shows(ALDER_OWES, &[]);
    let reversed = with_totals("30,0", "0,30");
    reversed.is_refused(&["`population.links_rows` to Hubs"]);
    assert!(!reversed.said.contains("blank"));
}

#[test]
fn a_pivot_table_is_a_matrix() {
    for file in [
        ",amount,amount\nborrower,Birch,Cedar\nlender,,\nAlder,30.0,4.0\nBirch,,3.0\n",
        ",amount,amount\nlender,Alder,Cedar\nborrower,,\nBirch,30.0,4.0\n",
        ",amount\nborrower,Birch\nreporter,\nAlder,30\n",
        "lender;Birch;Cedar\nAlder;30;4\n",
    ] {
        loans(file, &[]).shows(BIRCH_OWES, &[]);
    }
    for file in [
        "Sum of amount,Column Labels\nRow Labels,Birch\nAlder,30\n",
        "\"Alder\",\"Birch\"\n\"Alder\",0,30\n\"Birch\",0,0\n",
        "Alder Birch\nAlder 0 30\nBirch 0 0\n",
        // The first firm has no links, and is not the name of an index.
        "lender,Birch,Cedar\nCedar,,\nAlder,30,\n",
    ] {
        loans(file, &[("population.links_rows", "Hubs")]).shows(BIRCH_OWES, &[]);
    }
}

#[test]
fn names_may_be_an_index_with_any_delimiter() {
    let clean = banks(BANKS).results.unwrap();
    let unheaded = BANKS.replacen("name,", "", 1);
    let quoted = "\"external_assets\",\"external_liabilities\"\n\"Alder\",100,60\n\"Birch\",100,60\n\"Cedar\",100,80\n";
    let pivot =
        BANKS
            .replacen("name", ",amount,amount\nitem", 1)
            .replacen("\nAlder", "\nname,,\nAlder", 1);
    for delimiter in [",", ";", "\t", "|", " "] {
        for file in [
            &BANKS.replacen("name", "", 1),
            &BANKS.replacen("name", "rowname", 1),
            &unheaded,
            quoted,
        ] {
            banks(file.replace(',', delimiter)).gives(&clean, &[]);
        }
    }
    for row_names in [["1", "2", "3"], ["Alder", "Birch", "Cedar"]] {
        let rows = row_names.iter().zip(BANKS.lines().skip(1));
        let rows = String::from_iter(rows.map(|(name, row)| format!("{name},{row}\n")));
        banks(format!("name,{}\n{rows}", unheaded.lines().next().unwrap())).gives(&clean, &[]);
    }
    // Here it is the last column that has no header.
    banks("name;external_assets\nAlder;100;60\n").is_refused(&["`60` is under no header"]);
    banks(pivot).gives(&clean, &[]);
    banks(",external_assets\n5010,9\n5020,8\n").shows("`5010` and `5020`", &[]);
}

#[test]
fn what_a_table_lacks_is_named() {
    banks("Alder,100,60\nBirch,100,60\n").is_refused(&["has no header"]);
    for file in [
        ",external_assets\n0,9\n1,8\n",
        "external_assets,external_liabilities\n9,8\n",
    ] {
        banks(file).is_refused(&["no column `name`"]);
    }
    for file in [
        "Alder,Birch,30\nBirch,Cedar,5\n",
        "Alder Birch 30\n",
        "1 2 30.5\n2 3 12\n",
        "0,30\n0,0\n",
    ] {
        loans(file, &[]).is_refused(&["has no header", "borrower,lender,amount"]);
    }
    let unknown = banks(BANKS.replace("external_liabilities", "Remarks"));
    assert!(unknown.results.is_none() && !unknown.said.contains("did you mean"));
    loans("client,hub,Type\nAlder,Birch,unsecured\n", &[]).is_refused(&["head it `kind`"]);
}

#[test]
fn totals_are_found_by_their_arithmetic() {
    let total = ["`Sector` is the sum of other rows"];
    let header = "name,external_assets,external_liabilities\n";
    for rows in [
        "A,100,60\nB,100,60\nC,100,80\nSector,300,200\n",
        "A,101,62\nSector,246,153\nB,145,91\n",
        "A,1001.4,620.4\nB,1450.4,910.4\nC,700.4,100.4\nSector,3152,1631\n",
        "A,101,62\nB,145,91\nSector,246,153\nC,77,50\nD,88,51\n",
        "Sector,246,153\nA,101,62\nB,145,91\nRest,165,101\nC,77,50\nD,88,51\n",
        "A,10150,60\nB,14520,90\nC,3111,7\nSector,27781,\n",
        "A,101,62\nC,77,50\nB,145,91\nD,88,51\nSector,246,153\nRest,165,101\n",
        "A,101,62\nC,77,50\nB,145,91\nD,88,51\nSector,246,153\nRest,165,101\nAll,411,254\n",
    ] {
        let file = format!("{header}{rows}");
        banks(&file).is_refused(&total);
        read(
            &[("file", file.as_bytes())],
            &[("population.sums_are_firms", "true")],
        )
        .shows("firms", &[]);
    }
    // Round numbers can agree by chance.
    banks(format!("{header}A,100,60\nB,200,120\nSector,300,180\n")).shows("3 firms", &total);
    banks(format!("{header}A,100,60\nB,200,120\nTotal,300,180\n")).is_refused(&["`Total`"]);
    banks(format!("{header}A,100,60\nTotal,100,60\n")).shows("2 firms", &[]);
    let steps = (1..=10).map(|it| {
        format!(
            "B{it},{},{}\n",
            137.5 * f64::from(it),
            123.75 * f64::from(it)
        )
    });
    banks(format!("{header}{}", String::from_iter(steps))).shows("10 firms", &[]);
    let matrix = "lender,Birch,Cedar,All\nAlder,30,4,34\nBirch,,3,3\nAll,30,7,37\n";
    loans(matrix, &[]).is_refused(&[
        "`All` is the sum of other columns",
        "`All` is the sum of other rows",
    ]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_total_is_refused_wherever_it_stands(
        firms in prop::collection::vec((5_000..9_000u32, 1_000..4_000u32), 2..30),
        place in any::<prop::sample::Index>(),
    ) {
        let mut rows = Vec::from_iter(firms.iter().enumerate().map(|(it, (a, b))| format!("F{it},{a},{b}\n")));
        let file = |rows: &[String]| format!("name,external_assets,external_liabilities\n{}", rows.concat());
        banks(file(&rows)).shows("firms", &[]);
        let (a, b) = firms.iter().fold((0, 0), |sum, it| (sum.0 + it.0, sum.1 + it.1));
        rows.insert(place.index(rows.len() + 1), format!("Summe,{a},{b}\n"));
        banks(file(&rows)).is_refused(&["`Summe` is the sum"]);
    }
}

#[test]
fn ids_in_parquet_are_names_as_they_would_be_typed() {
    let file = fixture("ids.parquet");
    let with = |name: &str, assets: &str| {
        let columns = format!(r#"{{"name": "{name}", "external_assets": "{assets}"}}"#);
        read(&[("file", &file)], &[("population.columns", &columns)])
    };
    with("id", "assets").shows(
        "`1001` and `1010`; `external_assets` (column `assets`) is 100.5 and 200",
        &[],
    );
    with("code", "assets").shows("`20` and `30`", &[]);
    with("uuid", "assets").shows("`00000000-0000-4000-8000-0000000000a1`", &[]);
    with("id", "term").is_refused(&["column `term`", "interval"]);
}

#[test]
fn hidden_cells_are_warned_of_if_they_are_used() {
    let rows = BANKS.replace("ies\n", "ies,#note\n");
    let book = |row: u32, column: u16| {
        xlsx(&rows, |sheet| {
            drop(sheet.set_row_hidden(row).unwrap().set_column_hidden(column))
        })
    };
    banks(book(2, 1)).shows(
        "3 firms",
        &[
            "1 row that the sheet hides, starting with row 3",
            "column 2",
        ],
    );
    banks(book(7, 3)).shows("3 firms", &[]);
    read(
        &[("file", &book(2, 3))],
        &[("population.where", r#""name != 'Birch'""#)],
    )
    .shows("2 firms", &["column 4"]);
}

#[test]
fn check_shows_the_reading_and_every_result_folder_keeps_it() {
    let folder = TempDir::new().unwrap();
    let here = folder.path();
    fs::write(
        here.join("b.csv"),
        "name,External assets (£bn)\nAlder,0.1\n<Birch>,0.25\n",
    )
    .unwrap();
    fs::write(
        here.join("l.csv"),
        "lender,borrower,amount\nAlder,<Birch>,30\n",
    )
    .unwrap();
    let command = |words: &str| {
        let line = format!("{words} --set population.file=./b.csv --set population.links=l.csv");
        succeed(here, &Vec::from_iter(line.split(' ')))
    };
    let firms = "b.csv has 2 firms. First and last, with amounts in millions: `name` is `Alder` and `<Birch>`; \
                 `external_assets` (column `External assets (£bn)`, in billions) is 100 and 250.";
    let printed = command("check interbank");
    assert!(
        printed.contains(&format!("\nread: {firms}\n"))
            && printed.contains("<Birch> owes Alder 30"),
        "{printed}"
    );
    command("run interbank --out run");
    command("rank interbank --out rank");
    command("batch interbank --seeds 2 --shard 0/2 --out a");
    command("batch interbank --seeds 2 --shard 1/2 --out b");
    succeed(here, &["merge", "a", "b", "--out", "batch"]);
    for name in ["run", "rank", "batch"] {
        let manifest = fs::read(here.join(name).join("manifest.json")).unwrap();
        let manifest: serde_json::Value = serde_json::from_slice(&manifest).unwrap();
        assert_eq!(manifest["readings"][0], firms);
        succeed(here, &["report", name]);
        let page = fs::read_to_string(here.join(name).join("report.html")).unwrap();
        assert!(page.contains("&lt;Birch&gt; owes Alder 30"), "{name}");
    }
}

#[test]
fn a_folder_of_parts_is_one_table_and_is_kept_with_the_results() {
    let folder = TempDir::new().unwrap();
    let here = folder.path();
    fs::create_dir(here.join("f.parquet")).unwrap();
    for (name, bytes) in [
        ("part-0.parquet", fixture("firms.parquet")),
        ("_SUCCESS", Vec::new()),
        (".part-0.crc", vec![1]),
    ] {
        fs::write(here.join("f.parquet").join(name), bytes).unwrap();
    }
    let run = [
        "run",
        "--set",
        "events=[]",
        "--set",
        "population.file=f.parquet",
        "--out",
        "out",
    ];
    let first = json(here, &run);
    assert_eq!(first["firms"], 2);
    assert_eq!(json(here, &["run", "out/inputs"]), first);
    fs::write(
        here.join("f.parquet/part-1.parquet"),
        fixture("ids.parquet"),
    )
    .unwrap();
    assert!(crate::support::refuse(here, &run[..5]).contains("one part has the columns"));
}

#[test]
fn a_sheet_that_describes_the_columns_is_passed_over() {
    let mut book = rust_xlsxwriter::Workbook::new();
    fill(
        book.add_worksheet(),
        "name,type,description\nexternal_assets,number,Loans",
    );
    fill(book.add_worksheet(), BANKS);
    banks(book.save_to_buffer().unwrap()).shows("sheet `Sheet2` has 3 firms", &[]);
}
