use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::error::Result;
use crate::escape::unescape_text;
use crate::results::table_files::TableWriter;
use crate::results::{TableFormat, TableReader, row_named};
use crate::table::{Table, Values};

const FORMATS: [TableFormat; 2] = [TableFormat::Csv, TableFormat::Parquet];

type Row = (String, Option<u64>, i64);

fn table(rows: &[(String, f64, i64)]) -> Table {
    Table::new("firms")
        .with_texts("name", rows.iter().map(|row| &row.0))
        .with_numbers("cash", rows.iter().map(|row| row.1))
        .with_integers("day", rows.iter().map(|row| row.2))
}

fn written(format: TableFormat, batches: &[Table]) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = TableWriter::create(file.path(), format).unwrap();
    batches
        .iter()
        .for_each(|rows| writer.write(rows, &|| true).unwrap());
    writer.finish().unwrap();
    std::fs::read(file.path()).unwrap()
}

fn saved(format: TableFormat, bytes: &[u8]) -> (tempfile::TempDir, std::path::PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(format.file_name("firms"));
    std::fs::write(&path, bytes).unwrap();
    (folder, path)
}

fn read(format: TableFormat, bytes: &[u8]) -> Result<Vec<Table>> {
    let (_folder, path) = saved(format, bytes);
    TableReader::open(&path)?.collect()
}

/// With numbers as their bits, so that equal means identical.
fn rows_of(batches: &[Table]) -> Vec<Row> {
    let rows = batches.iter().flat_map(|batch| {
        let [name, cash, day] = ["name", "cash", "day"].map(|name| batch.column(name).unwrap());
        (0..batch.rows()).map(move |row| {
            let (Values::Number(_), Values::Integer(days)) = (cash, day) else {
                panic!("a column changed its type");
            };
            let cash = cash.number(row).map(f64::to_bits);
            (name.text(row).unwrap().into(), cash, days[row])
        })
    });
    rows.collect()
}

#[test]
fn csv_keeps_text_as_text_and_numbers_as_numbers() {
    let rows = [
        ("=1+1", -1.5, -2),
        ("+x", -0.0, 0),
        ("-x", f64::NAN, 1),
        ("@x", f64::NEG_INFINITY, 2),
        (" =1", 1e-7, 3),
        ("'=1", 3.0, 4),
        ("'t Hooft", 0.1 + 0.2, 5),
        ("Société \"A\", plc", 1.0, 6),
        ("a;=1", 1.0, 7),
        ("007", 1.0, 8),
    ];
    let rows = table(&rows.map(|(name, cash, day)| (name.into(), cash, day)));
    let expected = "name,cash,day\n'=1+1,-1.5,-2\n'+x,0.0,0\n'-x,,1\n'@x,,2\n' =1,1e-7,3\n\
        ''=1,3.0,4\n't Hooft,0.30000000000000004,5\n\"Société \"\"A\"\", plc\",1.0,6\n\
        \"a;=1\",1.0,7\n\"007\",1.0,8\n";
    let text = String::from_utf8(written(TableFormat::Csv, &[rows])).unwrap();
    assert_eq!(text, expected);
    let cells = ["'=1+1", "''=1", "'t Hooft", "=1"];
    assert_eq!(cells.map(unescape_text), ["=1+1", "'=1", "'t Hooft", "=1"]);
}

proptest! {
    #![proptest_config(Config {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn any_rows_are_read_back_exactly(
        rows in prop::collection::vec(
            ("[-=+@' \t\r\n\",;0-9.eé]{0,4}|NaN|inf|.{0,6}", prop::num::f64::ANY, any::<i64>()),
            0..6,
        ),
    ) {
        let bits = |cash: f64| cash.is_finite().then(|| if cash == 0.0 { 0 } else { cash.to_bits() });
        let expected: Vec<Row> = rows.iter().map(|r| (r.0.clone(), bits(r.1), r.2)).collect();
        for format in FORMATS {
            let batches = read(format, &written(format, &[table(&rows)])).unwrap();
            prop_assert_eq!(batches.len(), 1);
            prop_assert_eq!(&rows_of(&batches), &expected);
        }
    }

    #[test]
    fn the_row_that_is_found_by_name_is_the_first_with_that_name(
        names in prop::collection::vec("[a=' \r\n\",1]{0,4}|name|a\na,0.5,0\n", 1..8),
    ) {
        let (absent, listed) = names.split_first().unwrap();
        let rows = listed.iter().zip(1..).map(|(name, day)| (name.clone(), 0.1 * day as f64, day));
        let rows = [table(&Vec::from_iter(rows))];
        for format in FORMATS {
            let (_folder, path) = saved(format, &written(format, &rows));
            for name in listed.iter().chain([absent]).map(String::as_str).chain(["a"]) {
                let expected = rows_of(&rows).into_iter().find(|row| row.0 == name);
                let found = row_named(&path, name).map(|row| rows_of(&[row]));
                prop_assert_eq!(found, expected.map(|row| vec![row]));
            }
        }
    }
}

#[test]
fn a_long_table_has_the_same_bytes_however_it_is_cut() {
    let labels: Arc<[String]> = (0..7).map(|firm| format!("firm {firm}")).collect();
    let part = |rows: std::ops::Range<u32>| {
        let (labels, codes) = (Arc::clone(&labels), rows.clone().map(|r| r % 7).collect());
        Table::new("firms")
            .with("name", Values::Text { labels, codes })
            .with_numbers("cash", rows.clone().map(|row| f64::from(row) / 3.0))
            .with_integers("day", rows.map(i64::from))
    };
    let whole = [part(0..70_000)];
    let cut = [0..0, 0..1, 1..900, 900..65_600, 65_600..70_000].map(part);
    for format in FORMATS {
        let bytes = written(format, &whole);
        assert!(bytes == written(format, &cut));
        let batches = read(format, &bytes).unwrap();
        assert_eq!(batches.len(), 2);
        assert!(rows_of(&batches) == rows_of(&whole));
    }
}

#[test]
fn a_batch_that_does_not_fit_the_file_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = TableWriter::create(file.path(), TableFormat::Csv).unwrap();
    let start = || Table::new("firms").with_numbers("a", [1.0]);
    writer
        .write(&start().with_numbers("b", [2.0]), &|| true)
        .unwrap();
    for rows in [
        start().with_integers("b", [2]),
        start().with_numbers("c", [2.0]),
        start().with_numbers("b", []),
    ] {
        assert!(writer.write(&rows, &|| true).is_err());
    }
}

#[test]
fn a_table_that_was_saved_again_is_read() {
    let parquet = include_bytes!("../../../tests/fixtures/saved/results.parquet");
    let texts: [&[u8]; 3] = [
        b",name,day,cash,note\n4,a,1,1.5,\n9,b,,2,\n",
        b"\"\",\"name\",\"day\",\"cash\",\"note\"\n\"1\",\"a\",1,1.5,NA\n\"2\",\"b\",NA,2,NA\n",
        b"\xEF\xBB\xBFname;day;cash;note\r\na;1;1,5;\r\nb;;2;\r\n",
    ];
    let files = texts.map(|text| (TableFormat::Csv, text));
    for (format, bytes) in files
        .into_iter()
        .chain([(TableFormat::Parquet, &parquet[..])])
    {
        let table = read(format, bytes).unwrap().remove(0);
        let numbers = |name| [0, 1].map(|row| table.column(name).unwrap().number(row));
        assert_eq!(table.columns.len(), 4);
        assert_eq!(table.column("name").unwrap().text(1), Some("b"));
        let expected = [[Some(1.0), None], [Some(1.5), Some(2.0)], [None; 2]];
        assert_eq!(["day", "cash", "note"].map(numbers), expected);
    }
    let table = read(TableFormat::Csv, b"name,to\n7,\n8,A\n")
        .unwrap()
        .remove(0);
    let texts = ["name", "to"].map(|name| table.column(name).unwrap().text(1));
    assert_eq!(texts, [Some("8"), Some("A")]);
}

#[test]
fn a_damaged_file_is_named_with_its_line() {
    let error = read(TableFormat::Csv, b"cash\n1.5\nlots\n").unwrap_err();
    let message = error.to_string();
    assert!(message.contains("firms.csv") && message.contains("line 3 has `lots` in `cash`"));
    assert_eq!(error.exit_code(), 2);
    let error = read(TableFormat::Parquet, b"PAR1").unwrap_err();
    assert!(error.to_string().contains("firms.parquet"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    for format in FORMATS {
        let mut writer = TableWriter::create("/dev/full".as_ref(), format).unwrap();
        let written = writer.write(&table(&[("a".into(), 1.0, 1)]), &|| true);
        let error = written.and_then(|()| writer.finish()).unwrap_err();
        assert!(error.to_string().contains("No space"), "{error}");
    }
}

#[test]
fn empty_text_is_null_in_parquet_and_reads_back_empty() {
    use parquet::file::reader::{FileReader, SerializedFileReader};
    use parquet::record::Field;

    let rows = [table(&["a", "", "b"].map(|name| (name.into(), 1.0, 1)))];
    let bytes = written(TableFormat::Parquet, &rows);
    let mut file = tempfile::tempfile().unwrap();
    std::io::Write::write_all(&mut file, &bytes).unwrap();
    let reader = SerializedFileReader::new(file).unwrap();
    let names = reader.get_row_iter(None).unwrap();
    let names = names.map(|row| row.unwrap().into_columns().remove(0).1);
    let expected = [Field::Str("a".into()), Field::Null, Field::Str("b".into())];
    assert_eq!(Vec::from_iter(names), expected);
    let read_back = read(TableFormat::Parquet, &bytes).unwrap();
    assert_eq!(rows_of(&read_back), rows_of(&rows));
}

#[test]
fn a_row_is_found_beyond_the_first_group_and_after_empty_cells() {
    let cash = |day: i64| {
        if day % 3 == 0 {
            f64::NAN
        } else {
            day as f64 / 7.0
        }
    };
    let rows = Vec::from_iter((0..66_000).map(|day| (format!("firm {day}"), cash(day), day)));
    for format in FORMATS {
        let (_folder, path) = saved(format, &written(format, &[table(&rows)]));
        for row in [30_001, 65_997, 65_999].map(|row| &rows[row..=row]) {
            let found = row_named(&path, &row[0].0).unwrap();
            assert_eq!(rows_of(&[found]), rows_of(&[table(row)]));
        }
    }
}

#[test]
fn csv_is_the_same_when_threads_come_and_go() {
    let row = |day: i64| {
        (
            "x".repeat(1 + day as usize % 40),
            (day / 2) as f64 + 0.5,
            day,
        )
    };
    let rows = Vec::from_iter((0..150_000).map(row));
    let lines = rows
        .iter()
        .map(|(name, cash, day)| format!("{name},{cash},{day}\n"));
    let expected = format!("name,cash,day\n{}", String::from_iter(lines));
    let (file, asked) = (tempfile::NamedTempFile::new().unwrap(), AtomicUsize::new(0));
    let mut writer = TableWriter::create(file.path(), TableFormat::Csv).unwrap();
    let now_and_then = || asked.fetch_add(1, Ordering::Relaxed) % 3 == 1;
    writer.write(&table(&rows), &now_and_then).unwrap();
    writer.finish().unwrap();
    assert!(std::fs::read_to_string(file.path()).unwrap() == expected);
}

#[test]
fn a_lone_empty_cell_is_no_blank_line_and_equal_neighbours_are_both_written() {
    let text = |rows| String::from_utf8(written(TableFormat::Csv, &[rows])).unwrap();
    let first = Table::new("firms").with_numbers("a", [f64::NAN, 1.5]);
    assert_eq!(text(first.clone()), "a\n\"\"\n1.5\n");
    let more = first
        .with_numbers("b", [1.5, 0.0])
        .with_numbers("c", [-1.5, 1.5]);
    assert_eq!(text(more), "a,b,c\n,1.5,-1.5\n1.5,0.0,1.5\n");
}
