//! Link files.

use super::{FIRMS, Reading, run};

const LIST: &str = "client,hub,exposure\nSedge LDI,Heron Bank,900\n";

fn links(file: &str) -> Reading {
    run(
        &[("file", FIRMS.as_bytes()), ("links", file.as_bytes())],
        &[],
    )
}

#[test]
fn lists_and_matrices_give_the_same_links() {
    let clean = links(LIST).results.unwrap();
    assert!(links(&LIST.replace("900", "800")).results.unwrap() != clean);
    for file in [
        "lender,borrower,amount\nHeron Bank,Sedge\u{a0}LDI,900\n",
        ",source,target,weight\n0,Sedge LDI,Heron Bank,900\n",
        "from,to,amount\nHeron Bank,Sedge LDI,900\n",
        "debtor,creditor,Exposure (£bn)\nSedge LDI,Heron Bank,0.9\n",
        ",Heron Bank,Sedge LDI\nHeron Bank,0,0\nSedge LDI,900,0\n",
        ",Heron Bank,Sedge LDI\nHeron Bank,-,900\nSedge LDI,,-\n",
        "Repo\n\nBorrower \\ lender (£bn),Heron Bank\nSedge LDI,0.9\n",
    ] {
        links(file).gives(&clean, &[]);
    }
}

#[test]
fn a_matrix_that_fits_either_way_needs_the_key() {
    let read = |links: &str, settings: &[(&str, &str)]| {
        let firms = b"name,type,size\nA,bank,50000\nB,bank,70000\n";
        run(&[("file", firms), ("links", links.as_bytes())], settings)
    };
    let matrix = ",A,B\nA,0,40\nB,0,0\n";
    read(matrix, &[]).is_refused(&["row 2, column `B`", "`population.links_rows`"]);
    for (rows, link) in [("Clients", "A,B"), ("Hubs", "B,A")] {
        let list = read(&format!("client,hub,exposure\n{link},40\n"), &[]);
        read(matrix, &[("population.links_rows", rows)]).gives(&list.results.unwrap(), &[]);
    }
}

#[test]
fn a_row_of_zeros_draws_no_links() {
    let reading = links("client,Heron Bank\nSedge LDI,0\n");
    assert!(reading.results.is_some());
    reading.says(&["has no bank", "`Sedge LDI`"]);
}

#[test]
fn faulty_link_files_are_told_why() {
    links("client,hub\n").says(&["no rows", "drawn at random"]);
    links(&LIST.replace("exposure", "owed")).is_refused(&["`owed`", "head it `exposure`"]);
    links(&LIST.replace("hub", "bank")).is_refused(&["row 1", "no column `hub`"]);
    links(",Heron Bank,Total\nSedge LDI,9,9\n").is_refused(&["row 1", "totals"]);
    links(",Heron Bank,Sedge LDI\nHeron Bank,0,#REF!\nSedge LDI,9,0\n")
        .is_refused(&["row 2", "`#REF!`"]);
    links(",Herring Bank\nSedge LDI,9\n").is_refused(&["row 1", "`Heron Bank`"]);
}
