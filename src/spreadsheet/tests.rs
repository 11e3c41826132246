//! Worked examples of files as people save them.

use jiff::civil::date;
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use super::*;
use crate::error::Problem;

pub(super) const AMOUNT: Kind = Kind::Number(Percent::Refused);
const SHARE: Kind = Kind::Number(Percent::Fraction);
const MAX_ROWS: usize = 50;

/// Reads a table whose header starts with `name`. `kinds` are for the columns after it.
pub(super) fn read(bytes: &[u8], options: &Options, kinds: &[Kind]) -> Result<Rows, Problem> {
    read_up_to(MAX_ROWS, bytes, options, kinds)
}

fn read_up_to(
    max_rows: usize,
    bytes: &[u8],
    options: &Options,
    kinds: &[Kind],
) -> Result<Rows, Problem> {
    let is_header = |row: &Vec<String>| row.len() > 1 && key(&row[0]) == "name";
    let layout = Layout {
        finders: &[&|rows| rows.iter().position(is_header).map(Header::at)],
        explain: &|rows| Lack::in_header(rows, "there is no `name`", "add it"),
        max_rows,
    };
    Sheet::open("t.csv", bytes, options, &layout)?.read(&[&[Kind::Text], kinds].concat())
}

fn file(cells: &[&str]) -> String {
    let rows: String = cells.iter().map(|cell| format!("a;{cell}\n")).collect();
    format!("name;value\n{rows}")
}

fn column(cells: &[&str], kind: Kind, options: &Options) -> Cells {
    let mut rows = read(file(cells).as_bytes(), options, &[kind]).unwrap();
    assert_eq!(rows.problems.finish(), []);
    rows.columns.remove(1)
}

fn numbers(cells: &[&str], kind: Kind) -> Vec<f64> {
    column(cells, kind, &Options::default()).numbers
}

fn complaints(bytes: impl AsRef<[u8]>, kinds: &[Kind]) -> String {
    let rows = read(bytes.as_ref(), &Options::default(), kinds);
    let problems = rows.map_or_else(|problem| vec![problem], |rows| rows.problems.finish());
    crate::Error::Input(problems).to_string()
}

#[track_caller]
fn assert_says(message: String, parts: &[&str]) {
    for part in parts {
        assert!(message.contains(part), "no `{part}` in: {message}");
    }
}

#[test]
fn signs_and_separators_are_read() {
    let cells = [
        "£1,234.5",
        "(12)",
        "-£3",
        "£-3",
        "(£1,000)",
        "−2",
        "7-",
        "+4",
        "1 200",
        "1e3",
        ".5",
    ];
    let values = [1234.5, -12., -3., -3., -1e3, -2., -7., 4., 1200., 1e3, 0.5];
    assert_eq!(numbers(&cells, AMOUNT), values);
    assert_eq!(numbers(&["35%", "(7)%", "0.2"], SHARE), [0.35, -0.07, 0.2]);
    assert_eq!(numbers(&["3,5 %"], Kind::Number(Percent::Points)), [3.5]);
    let missing = numbers(&["", ".", "N/A", "#N/A", "-"], AMOUNT);
    assert_eq!(missing.iter().filter(|value| value.is_nan()).count(), 5);
}

#[test]
fn what_is_not_a_number_is_refused() {
    for cell in [
        "about 3", "12m", "inf", "1e999", "--3", "(-3)", "1,23,4", "1.2.3", "#DIV/0!", "13+27",
        "£", "()", "1 2",
    ] {
        let message = complaints(file(&["1", cell]), &[AMOUNT]);
        assert_says(message, &["t.csv, row 3, column `value`", cell, "fix: "]);
    }
    assert_says(complaints(file(&["5%"]), &[AMOUNT]), &["is a percentage"]);
    assert_says(complaints(file(&["£5", "$5"]), &[AMOUNT]), &["currency"]);
}

#[test]
fn the_whole_column_decides_the_decimal_mark() {
    assert_eq!(numbers(&["1.234", "2,5"], AMOUNT), [1234.0, 2.5]);
    assert_eq!(numbers(&["1.234", "2.5"], AMOUNT), [1.234, 2.5]);
    assert_eq!(numbers(&["1,234", "0,125"], AMOUNT), [1.234, 0.125]);
    assert_eq!(numbers(&["1,234", "1,000,000"], AMOUNT), [1234.0, 1e6]);
    let mixed = complaints(file(&["1,5", "2.5"]), &[AMOUNT]);
    assert_says(mixed, &["row 3", "`2.5`", "`1,5` in row 2"]);
}

#[test]
fn an_open_decimal_mark_follows_the_option_or_the_other_columns_or_stops() {
    let message = complaints(file(&["7", "1,234"]), &[AMOUNT]);
    assert_says(message, &["row 3", "`1,234`", "--decimal comma"]);
    for (decimal, value) in [(Decimal::Point, 1234.0), (Decimal::Comma, 1.234)] {
        let options = Options {
            decimal: Some(decimal),
            ..Options::default()
        };
        assert_eq!(column(&["1,234"], AMOUNT, &options).numbers, [value]);
    }
    let options = Options::default();
    let rows = read(b"name;a;b\nx;1.234;0,5", &options, &[AMOUNT; 2]).unwrap();
    assert_eq!(rows.columns[1].numbers, [1234.0]);
    let rows = read(b"name,a\nx,\"1,234\"", &options, &[AMOUNT]).unwrap();
    assert_eq!(rows.columns[1].numbers, [1234.0]);
    assert_says(rows.warnings[0].to_string(), &["read as thousands"]);
}

#[test]
fn dates_are_read_in_every_common_spelling() {
    for cell in [
        "2022-09-27",
        "2022/9/27",
        "20220927",
        "27 Sep 2022",
        "27-Sep-22",
        "27SEP2022",
        "Sept 27, 2022",
        "Tuesday, 27th September 2022",
        "27/09/2022",
        "9/27/22",
        "27.09.2022",
        "44831",
        "44831.75",
        "2022-09-27T16:30:00+01:00",
        "9/27/2022 4:30 PM",
    ] {
        let expected = Some(date(2022, 9, 27));
        assert_eq!(parse_unambiguous_date(cell), expected, "{cell}");
    }
    assert_eq!(parse_unambiguous_date("2 Jan 70"), Some(date(1970, 1, 2)));
    assert_eq!(parse_unambiguous_date("2 Jan 69"), Some(date(2069, 1, 2)));
    for cell in ["31/02/2022", "2022", "Sep 2022", "1,2,22", "3.5", "Total"] {
        assert!(!is_date(cell), "{cell}");
    }
}

#[test]
fn the_whole_column_decides_the_date_order() {
    let first = |cells: &[&str], dates| {
        let options = Options {
            dates,
            ..Options::default()
        };
        column(cells, Kind::Date, &options).dates[0].unwrap()
    };
    assert_eq!(first(&["1/2/22", "13/2/22"], None), date(2022, 2, 1));
    assert_eq!(first(&["1/2/22", "1/13/22"], None), date(2022, 1, 2));
    let month_first = Some(DateOrder::MonthFirst);
    assert_eq!(first(&["1/2/22"], month_first), date(2022, 1, 2));
    assert_eq!(first(&["1/2/22", "13/2/22"], month_first), date(2022, 2, 1));
    let open = complaints(file(&["1/1/22", "1/2/22"]), &[Kind::Date]);
    assert_says(open, &["row 3", "`1/2/22`", "--dates day-first"]);
    let mixed = complaints(file(&["13/1/22", "1/13/22"]), &[Kind::Date]);
    assert_says(mixed, &["row 3", "`13/1/22` in row 2"]);
}

#[test]
fn rows_keep_the_numbers_that_a_spreadsheet_shows() {
    let text = "Firms, 2024\r\n\r\n NAME ,value,\r\n\"two\nlines\", \"1,000.5\",\r,,\n\"Big\" Bank,2\nSource: us";
    let rows = read(text.as_bytes(), &Options::default(), &[AMOUNT]).unwrap();
    assert_eq!(rows.numbers, [4, 6]);
    assert_eq!(rows.columns[0].texts.get(0), "two\nlines");
    assert_eq!(rows.columns[0].texts.get(1), "\"Big\" Bank");
    assert_eq!(rows.columns[1].numbers, [1000.5, 2.0]);
    assert_says(rows.warnings[0].to_string(), &["row 7", "Source: us"]);
}

#[test]
fn broken_files_are_refused() {
    let refusal = |bytes: &[u8]| complaints(bytes, &[AMOUNT]);
    let unclosed = b"name,value\n\"a,1\nb,2\n\"c\",3\n";
    assert_says(refusal(unclosed), &["row 2", "never closed"]);
    let unquoted = b"name,value\na,1,234\n";
    assert_says(refusal(unquoted), &["row 2, column 3", "`234`", "quotes"]);
    assert_says(refusal(b""), &["empty"]);
    assert_says(refusal(b"firm,value\na,1"), &["row 1", "`name`"]);
    assert_says(refusal(b"name,value\n\0\0\0"), &["not a text file"]);
    assert_says(refusal(b"PK\x03\x04 cut"), &["xlsx"]);
    let stray = b"name,value\n\xC3\xA9,1\n\xEB,2";
    assert_says(refusal(stray), &["row 3", "another encoding"]);
}

#[test]
fn limits_hold_and_many_faults_are_counted() {
    assert_eq!(numbers(&["1"; MAX_ROWS], AMOUNT).len(), MAX_ROWS);
    for rows in [MAX_ROWS + 1, 5000] {
        let message = complaints(file(&vec!["1"; rows]), &[AMOUNT]);
        assert_says(message, &["more rows than the limit of 50"]);
    }
    let wide = format!("name{}", ",x".repeat(MAX_COLUMNS));
    assert_says(complaints(wide, &[]), &["more columns than the limit"]);
    let message = complaints(file(&["x"; 40]), &[AMOUNT]);
    assert_eq!(message.matches("`x` is not a number").count(), 10);
    assert_says(message, &["there are 40 cells that are not numbers"]);
}

fn workbook(sheets: &[&str]) -> Vec<u8> {
    let mut book = Workbook::new();
    book.add_worksheet().write(0, 0, "Read me").unwrap();
    for name in sheets {
        let sheet = book.add_worksheet().set_name(*name).unwrap();
        let headers = ["Name", "amount", "share", "rate", "day"];
        let percent = Format::new().set_num_format_index(10);
        let day = ExcelDateTime::from_ymd(2022, 2, 1).unwrap();
        let short_date = Format::new().set_num_format("dd/mm/yy");
        sheet.write(0, 2, "Title").unwrap();
        sheet.write_row(2, 0, headers).unwrap();
        sheet.write(3, 0, *name).unwrap();
        sheet.write(3, 1, 1.234).unwrap();
        sheet.write_with_format(3, 2, 0.07, &percent).unwrap();
        sheet.write_with_format(3, 3, 0.07, &percent).unwrap();
        sheet.write_with_format(3, 4, &day, &short_date).unwrap();
        sheet.write(5, 0, 1001).unwrap();
        sheet.write(5, 1, "£2,000.5").unwrap();
    }
    book.save_to_buffer().unwrap()
}

const WORKBOOK_KINDS: [Kind; 4] = [AMOUNT, SHARE, Kind::Number(Percent::Points), Kind::Date];

#[test]
fn a_workbook_is_read_as_it_is_shown() {
    let rows = read(
        &workbook(&["A \"b\""]),
        &Options::default(),
        &WORKBOOK_KINDS,
    )
    .unwrap();
    assert_eq!((rows.problems.finish(), rows.warnings), (vec![], vec![]));
    assert_eq!(rows.numbers, [4, 6]);
    let [names, amounts, shares, rates, days] = &rows.columns[..] else {
        panic!("five columns were asked for");
    };
    assert_eq!(
        [names.texts.get(0), names.texts.get(1)],
        ["A \"b\"", "1001"]
    );
    assert_eq!(amounts.numbers, [1.234, 2000.5]);
    assert_eq!((shares.numbers[0], rates.numbers[0]), (0.07, 7.0));
    assert_eq!(days.dates, [Some(date(2022, 2, 1)), None]);
}

#[test]
fn two_sheets_that_fit_need_the_option() {
    let bytes = workbook(&["2023", "2024"]);
    assert_says(complaints(&bytes, &WORKBOOK_KINDS), &["--sheet 2024"]);
    let options = Options {
        sheet: Some("2024".into()),
        ..Options::default()
    };
    let rows = read(&bytes, &options, &WORKBOOK_KINDS).unwrap();
    assert_eq!(rows.columns[0].texts.get(0), "2024");
}

#[test]
fn a_workbook_that_unpacks_past_the_limit_is_not_unpacked() {
    let mut bytes = workbook(&["firms"]);
    // The unpacked size stands 24 bytes into each entry of the archive's directory.
    let entry = memchr::memmem::find(&bytes, b"PK\x01\x02").unwrap();
    bytes[entry + 24..entry + 28].copy_from_slice(&(3u32 << 30).to_le_bytes());
    assert_says(complaints(bytes, &[]), &["more than the limit of 2048 MB"]);
}

#[test]
fn a_long_file_keeps_its_rows_in_order_and_its_faults_in_place() {
    let read = |text: &str| read_up_to(100_000, text.as_bytes(), &Options::default(), &[AMOUNT]);
    // The header and 16,383 rows fill a block, so the second file's fault is all of the next.
    for count in [40_000, 16_383] {
        let rows = (0..count).map(|row| format!("\"firm\n{row}\",{row}\n"));
        let text = format!("name,value\n{}", String::from_iter(rows));
        let rows = read(&text).unwrap();
        assert!(rows.numbers.into_iter().eq(2..count + 2));
        assert!(
            rows.columns[1]
                .numbers
                .iter()
                .copied()
                .eq((0..count).map(f64::from))
        );
        let problem = read(&format!("{text}\"open,1\n")).err().unwrap();
        assert_eq!(problem.place, format!("t.csv, row {}", count + 2));
    }
}
