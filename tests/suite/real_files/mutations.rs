//! Damaged files are read or refused, and nothing panics. `PROPTEST_CASES` lengthens the search.

use std::fs;
use std::sync::LazyLock;

use ebbtide::Scenario;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::series::table;
use super::workbooks::{ods, xlsx};
use super::{FIRMS, check, fixture, import, repacked};

const PIECES: &[&str] = &[
    "",
    ",",
    ";",
    "\t",
    "\n",
    "\r",
    "\"",
    " ",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    ":",
    "#",
    "%",
    "£",
    "é",
    "-",
    ".",
    "0",
    "9999999999",
    "1e999",
    "\0",
    "\u{1}",
    "\u{2}",
    "\u{3}",
    "\u{4}",
    "(£bn)",
    "'",
    "2021-07-02",
    " 23:00Z",
    "Date",
    "name",
    "type",
    "\\",
    "/*",
    "r#\"",
    "Some(",
    "Replace(",
];

/// A place, the bytes to cut there, and what to put in their stead.
type Edit = (Index, usize, Vec<u8>);

fn edits() -> impl Strategy<Value = Vec<Edit>> {
    let piece = prop_oneof![
        4 => select(PIECES).prop_map(|piece| piece.as_bytes().to_vec()),
        1 => any::<u8>().prop_map(|byte| vec![byte]),
    ];
    prop::collection::vec(
        (any::<Index>(), select(&[0, 0, 1, 1, 1, 4, 12][..]), piece),
        1..4,
    )
}

/// An archive is damaged inside, where its checksums do not hide the damage.
fn damaged(bytes: &[u8], edits: &[Edit]) -> Vec<u8> {
    if bytes.starts_with(b"PK") {
        let is_sheet = |name: &str| name.contains("sheet1") || name.contains("content");
        return repacked(bytes, |name, part| {
            if is_sheet(name) {
                damaged(&part, edits)
            } else {
                part
            }
        });
    }
    let (is_binary, mut bytes) = (bytes.contains(&0), bytes.to_vec());
    for (place, cut, piece) in edits {
        let start = place.index(bytes.len());
        // A binary format's offsets must stay where they are, or nothing is read.
        let end = start + if is_binary { piece.len() } else { *cut };
        bytes.splice(start..end.min(bytes.len()), piece.iter().copied());
    }
    bytes
}

#[track_caller]
fn assert_read_or_refused<T>(result: ebbtide::Result<T>) {
    assert!(result.is_ok() || result.is_err_and(|error| error.exit_code() == 2));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 40,
        rng_seed: RngSeed::Fixed(5),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn of_populations(seed in 0..8usize, edits in edits()) {
        let file = match seed {
            0 => format!("In £ million\n{FIRMS}").into(),
            1 => ",name,type,item,value (£m)\n0,A,bank,size,5\n1,B,bank,size,7\n2,B,,cash,1\nNote: x".into(),
            2 => "name,type,Assets,\n,,cash,gilts\n,,£m,£m\nA,bank,1,2\n".into(),
            3 => xlsx(FIRMS, |sheet| drop(sheet.merge_range(4, 0, 5, 2, "Note: x", &Default::default()))),
            4 => ods(FIRMS),
            other => fixture(["firms.xls", "firms.xlsb", "firms.parquet"][other - 5]),
        };
        assert_read_or_refused(check(&[("file", &damaged(&file, &edits))], &[]));
    }

    #[test]
    fn of_links(
        file in select(&[
            ",client,hub,kind,amount\n0,Sedge LDI,Heron Bank,bank,9\n",
            ",Heron Bank,Sedge LDI\nHeron Bank,0,0\nSedge LDI,9,0\n",
        ][..]),
        edits in edits(),
    ) {
        let links = damaged(file.as_bytes(), &edits);
        assert_read_or_refused(check(&[("file", FIRMS.as_bytes()), ("links", &links)], &[]));
    }

    #[test]
    fn of_series(
        (top, row) in select(&[
            ("From,2021-07-01\n\n,Oak,Elm\nDate,PX,PX", "{d},9,{y}"),
            ("key,date,value", "Elm,{d},{y}\nOak,{d},9"),
            ("Date,Oak,,Date,Elm", "{before} 23:00Z,9,,{d},{y}"),
            ("\"Elm\"", "\"{d}\" {y}"),
        ][..]),
        column in select(&["", ":Elm", ":#2", ":Elm:PX", ":9"][..]),
        edits in edits(),
    ) {
        let reading = import(damaged(table(top, row).as_bytes(), &edits), column, &[]);
        prop_assert!(reading.results.is_some() || reading.said.contains("fix: "), "{}", reading.said);
    }

    #[test]
    fn of_scenarios(seed in 0..4usize, edits in edits()) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("scenario.ron");
        fs::write(&path, damaged(&SCENARIOS[seed], &edits)).unwrap();
        assert_read_or_refused(Scenario::load(path).and_then(|scenario| scenario.check()));
    }
}

/// Bundled scenarios, each resolved into one file.
static SCENARIOS: LazyLock<[Vec<u8>; 4]> = LazyLock::new(|| {
    ["swes", "leverage-cascade", "swp803", "swp809-layer1"].map(|name| {
        let folder = tempfile::tempdir().unwrap();
        crate::support::succeed(folder.path(), &["run", name, "--out", "out"]);
        fs::read(folder.path().join("out/inputs/scenario.ron")).unwrap()
    })
});
