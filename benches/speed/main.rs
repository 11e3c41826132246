//! Measures what runs cost, and prints the table of docs/performance.md.
//!
//! `cargo bench -- WORD` measures the cases whose names contain the word.
//! `cargo bench -- --write` measures all of them and rewrites the table in the docs.

mod bank_choice;
mod batch;
mod clearing;
mod corporate_bonds;
mod daily;
mod growth;
mod harness;
mod networks;
mod population_file;
mod report;
mod results;
mod scripts;
mod securities;
mod serve;
mod settlement;
mod shocks;
mod system_wide;

fn main() -> std::io::Result<()> {
    let groups: [&[harness::Case]; _] = [
        daily::CASES,
        growth::CASES,
        settlement::CASES,
        clearing::CASES,
        securities::CASES,
        networks::CASES,
        bank_choice::CASES,
        corporate_bonds::CASES,
        batch::CASES,
        shocks::CASES,
        population_file::CASES,
        scripts::CASES,
        system_wide::CASES,
        results::CASES,
        report::CASES,
        serve::CASES,
    ];
    harness::main(&groups.concat())
}
