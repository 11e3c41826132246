//! Population files.

use super::{FIRMS, population, results_of, run};

const HEADER: &str = "name,type,size,cash,gilts,repo_borrowing\n";
const BILLIONS: &str = "Heron Bank,bank,80,,,\nSedge LDI,ldi_pooled,,0.1205,3,1.4\n";

#[test]
fn an_index_or_row_names_are_no_part_of_the_firms() {
    let clean = results_of(FIRMS);
    let prefixed = |cells: [&str; 3]| {
        let lines = cells.iter().zip(FIRMS.lines());
        String::from_iter(lines.map(|(cell, line)| format!("{cell},{line}\n")))
    };
    let write_table = "\"name\" \"type\" \"size\" \"cash\" \"gilts\" \"repo_borrowing\"\n\
        \"1\" \"Heron Bank\" \"bank\" 80000 NA NA NA\n\"2\" \"Sedge LDI\" \"ldi_pooled\" NA 120.5 3000 1400\n";
    for file in [
        &prefixed(["", "0", "7"]),
        &prefixed(["\"\"", "\"1\"", "\"2\""]),
        &prefixed([",Unnamed: 0", "0,0", "1,1"]),
        &prefixed(["X", "1", "2"]),
        &FIRMS.replacen("name", "", 1),
        write_table,
    ] {
        population(file).gives(&clean, &[]);
    }
    population(prefixed(["", "0.5", "7"])).is_refused(&["`0.5` is under no header"]);
}

#[test]
fn a_unit_in_a_header_is_applied() {
    let clean = results_of(FIRMS);
    let mixed = "name,type,Size (£),cash [GBP 000s],gilts_bn,Repo borrowing in £ million\n\
        Heron Bank,bank,80000000000,,,\nSedge LDI,ldi_pooled,,120500,3,1400\n";
    population(mixed).gives(&clean, &[]);
    population(format!("{HEADER},,£bn,£bn,£bn,£bn\n{BILLIONS}")).gives(&clean, &[]);
    let grouped = FIRMS.replace(
        HEADER,
        "name,type,size,Assets,,Debts\n,,,cash,gilts,repo_borrowing\n",
    );
    population(grouped).gives(&clean, &[]);

    let with = |header: &str, cell: &str| {
        let file = FIRMS
            .replace("ing\n", &format!("ing,{header}\n"))
            .replace(",,,\n", ",,,,\n");
        file.replace("1400", &format!("1400,{cell}"))
    };
    population(with("threshold (%)", "35")).gives(&results_of(&with("threshold", "0.35")), &[]);
}

#[test]
fn a_unit_in_a_title_is_applied_if_it_is_certain() {
    let clean = results_of(FIRMS);
    for title in [
        "All figures in billions of pounds",
        "Unit:,GBP bn",
        "Firms at the year's end (£bn)",
    ] {
        population(format!("{title}\n{HEADER}{BILLIONS}"))
            .gives(&clean, &["row 1", "turned into millions"]);
    }
    for title in [
        "Banks with over £50 billion",
        "Euro area and UK firms, £ million",
        "Table B",
    ] {
        population(format!("\"{title}\"\n{FIRMS}")).gives(&clean, &[]);
    }
    population(format!("Amounts in pounds\n{FIRMS}")).gives(&clean, &["gives no scale"]);
    population(format!("Shown as % of assets\n{FIRMS}")).gives(&clean, &["gives no scale"]);
    for title in ["Size in £bn and the rest in £m", ",,£bn"] {
        population(format!("{title}\n{FIRMS}")).is_refused(&["row 1", "not clear which columns"]);
    }
}

#[test]
fn amounts_must_be_in_the_scenarios_currency() {
    let in_dollars = run(&[("file", FIRMS.as_bytes())], &[("currency", "USD")]);
    for (file, place) in [
        (
            FIRMS.replace("cash", "cash ($m)"),
            "row 1, column `cash ($m)`",
        ),
        (FIRMS.replace("cash", "cash (USDm)"), "row 1"),
        (FIRMS.replace("3000", "$3000"), "row 3, column `gilts`"),
        (format!("In millions of US dollars\n{FIRMS}"), "row 1"),
    ] {
        population(&file).is_refused(&[place, "GBP", "--set currency=USD"]);
        run(&[("file", file.as_bytes())], &[("currency", "USD")])
            .gives(in_dollars.results.as_ref().unwrap(), &[]);
    }
    let in_pounds = FIRMS.replace("cash", "cash (£m)");
    run(&[("file", in_pounds.as_bytes())], &[("currency", "EUR")]).is_refused(&["scenario's EUR"]);
    population(FIRMS.replace("cash", "cash %")).is_refused(&["`cash %`", "percent"]);
}

#[test]
fn a_failed_lookup_is_not_quietly_zero() {
    let blank = results_of(&FIRMS.replace("1400", ""));
    for mark in ["#N/A", "n/a", ".."] {
        population(FIRMS.replace("1400", mark)).gives(
            &blank,
            &["row 3, column `repo_borrowing`", mark, "not known"],
        );
    }
    population(FIRMS.replace("1400", "#REF!")).is_refused(&["row 3", "`#REF!`"]);
    population(FIRMS.replace("Sedge LDI", "#N/A")).is_refused(&["row 3", "not a name"]);
}

#[test]
fn names_that_look_the_same_are_the_same() {
    let named = |name: &str| FIRMS.replace("Sedge LDI", name);
    let clean = results_of(&named("Café LDI"));
    for name in [
        "Café\u{a0}LDI",
        "Cafe\u{301} LDI",
        "\u{200b}Café\u{202f}LDI",
    ] {
        population(named(name)).gives(&clean, &[]);
        let twice = format!("{}{name},bank,5,,,\n", named("Café LDI"));
        population(twice).is_refused(&["duplicate name"]);
    }
}

const LONG: &str = "firm,type,item,amount
Sedge LDI,ldi_pooled,Gilts,3000
Heron Bank,bank,size,80000
Sedge LDI,,cash,120.5
Sedge LDI,ldi_pooled,repo borrowing,1400
";

#[test]
fn a_long_table_gives_what_a_wide_one_does() {
    let clean = results_of(FIRMS);
    population(LONG).gives(&clean, &[]);
    let types_as_items = "name,variable,value (£bn)\nHeron Bank,type,bank\nHeron Bank,size,80\n\
        Sedge LDI,type,ldi_pooled\nSedge LDI,cash,0.1205\nSedge LDI,gilts,3\nSedge LDI,repo_borrowing,1.4\n";
    population(types_as_items).gives(&clean, &[]);
}

#[test]
fn a_long_tables_faults_name_its_own_rows() {
    for (from, to, parts) in [
        ("120.5", "-1", ["row 4", "negative"]),
        ("cash", "csah", ["row 4", "`cash`"]),
        ("cash", "gilts", ["row 4", "in row 2"]),
        (
            ",,cash",
            ",bank,cash",
            ["row 4, column `type`", "`ldi_pooled`"],
        ),
        ("cash", "", ["row 4", "no item"]),
    ] {
        population(LONG.replace(from, to)).is_refused(&parts);
    }
}

#[test]
fn a_file_that_is_no_population_is_told_why() {
    for (file, cause) in [
        ("name,size\nA,1\n", "no column `type`"),
        ("id,type\nA,bank\n", "no column `name`"),
        (
            "name,A,B\ntype,bank,bank\nsize,1,2\n",
            "a column for each firm",
        ),
        ("id,size\nA 1\nB 2\nC 3\n", "not parted by commas"),
        ("<html><table></table></html>", "web page"),
        ("[{\"name\": \"A\"}]", "JSON"),
        ("%PDF-1.7", "PDF"),
    ] {
        population(file).is_refused(&[cause]);
    }
}
