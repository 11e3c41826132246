//! Workbooks and Parquet files.

use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook, Worksheet};

use super::{FIRMS, PATH, archive, fixture, import, population, repacked, results_of};

pub(super) fn fill(sheet: &mut Worksheet, rows: &str) {
    for (row, line) in (0..).zip(rows.lines()) {
        for (column, cell) in (0..).zip(line.split(',')) {
            match cell.parse::<f64>() {
                Ok(number) => sheet.write(row, column, number).unwrap(),
                Err(_) => sheet.write(row, column, cell).unwrap(),
            };
        }
    }
}

/// An xlsx workbook of comma-separated `rows`, after `change`.
pub(super) fn xlsx(rows: &str, change: impl Fn(&mut Worksheet)) -> Vec<u8> {
    let mut book = Workbook::new();
    let sheet = book.add_worksheet();
    fill(sheet, rows);
    change(sheet);
    book.save_to_buffer().unwrap()
}

/// An ods workbook of comma-separated `rows`. A cell that starts with `<` is written as it is.
pub(super) fn ods(rows: &str) -> Vec<u8> {
    let cell = |cell: &str| match cell.parse::<f64>() {
        _ if cell.starts_with('<') => cell.into(),
        _ if cell.is_empty() => "<table:table-cell/>".into(),
        Ok(_) => format!(r#"<table:table-cell office:value-type="float" office:value="{cell}"/>"#),
        Err(_) => format!(r#"<table:table-cell office:string-value="{cell}"/>"#),
    };
    let row = |line: &str| {
        format!(
            "<table:table-row>{}</table:table-row>",
            String::from_iter(line.split(',').map(cell))
        )
    };
    let content = format!(
        r#"<table:table table:name="S">{}</table:table>"#,
        String::from_iter(rows.lines().map(row))
    );
    let parts = [
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest/>"),
        ("content.xml", &content),
    ];
    archive(parts.map(|(name, text)| (name.into(), text.into())))
}

fn replaced(book: &[u8], from: &str, to: &str) -> Vec<u8> {
    repacked(book, |_, part| {
        String::from_utf8(part).unwrap().replace(from, to).into()
    })
}

#[test]
fn every_format_gives_the_same_firms() {
    let clean = results_of(FIRMS);
    population(ods(FIRMS)).gives(&clean, &[]);
    for name in ["firms.xls", "firms.xlsb", "firms.parquet", "zstd.parquet"] {
        population(fixture(name)).gives(&clean, &[]);
    }
    population(archive([("firms.csv".into(), FIRMS.into())])).is_refused(&["zip archive"]);
    import(fixture("rates.parquet"), "", &[]).gives(PATH, &[]);
}

#[test]
fn a_formula_counts_only_if_it_was_computed() {
    let with = |results: &[(u16, &str)]| {
        xlsx(FIRMS, |sheet| {
            for (column, result) in results {
                sheet
                    .write(2, *column, Formula::new("=C2/8").set_result(*result))
                    .unwrap();
            }
        })
    };
    let refusal = ["row 3, column `gilts`", "E3 is a formula"];
    population(with(&[(4, "3000")])).gives(&results_of(FIRMS), &[]);
    population(with(&[(4, "0")])).is_refused(&refusal);
    population(replaced(&with(&[(4, "3000")]), "<v>3000</v>", "<v/>")).is_refused(&refusal);
    population(fixture("formula.xls")).is_refused(&refusal);
    population(ods(
        &FIRMS.replace("3000", r#"<table:table-cell table:formula="of:=1"/>"#)
    ))
    .is_refused(&refusal);

    // Beside a computed formula, a zero may be real. It surely is once a spreadsheet has saved it.
    let (mixed, zero) = (
        with(&[(4, "3000"), (5, "0")]),
        results_of(&FIRMS.replace("1400", "0")),
    );
    population(&mixed).gives(&zero, &["F3", "placeholder"]);
    population(replaced(&mixed, "fullCalcOnLoad=\"1\"", "")).gives(&zero, &[]);
}

#[test]
fn a_merged_cell_repeats_its_text_and_never_its_amount() {
    let rows = "name,type,size\nA,bank,500\nB,bank,700\n";
    let merged = |(top, left, bottom, right), text: &str| {
        population(xlsx(rows, |sheet| {
            sheet
                .merge_range(top, left, bottom, right, text, &Format::new())
                .unwrap();
        }))
    };
    merged((1, 1, 2, 1), "bank").gives(&results_of(rows), &[]);
    merged((4, 0, 4, 2), "Source: accounts").gives(&results_of(rows), &["note"]);
    merged((1, 2, 2, 2), "500").is_refused(&["row 3, column `size`", "merged"]);
    let spanned = r#"<table:table-cell office:value="9" table:number-columns-spanned="2"/>,<table:covered-table-cell/>"#;
    population(ods(&FIRMS.replace("120.5,3000", spanned)))
        .is_refused(&["row 3, column `gilts`", "merged"]);
}

#[test]
fn an_ods_percentage_is_read_as_it_is_shown() {
    let days = [(1, 0.02), (2, 0.025), (5, 0.015), (6, 0.03)].map(|(day, rate)| {
        format!(
            "<table:table-cell office:date-value=\"2021-07-0{day}\"/>,\
             <table:table-cell office:value-type=\"percentage\" office:value=\"{rate}\"/>\n"
        )
    });
    import(ods(&format!("date,rate\n{}", days.concat())), "", &[]).gives(PATH, &[]);
}

#[test]
fn serial_dates_follow_the_workbooks_epoch() {
    // 1 July 2021 is 42,916 days after 1 January 1904.
    let book = xlsx("date,rate\n42916,2\n42917,2.5\n42920,1.5\n42921,3", |_| {});
    import(
        replaced(&book, "<workbookPr ", "<workbookPr date1904=\"1\" "),
        "",
        &[],
    )
    .gives(PATH, &[]);
    import(book, "", &[]).is_refused(&["outside the series"]);
}

#[test]
fn dates_that_a_spreadsheet_half_converted_are_put_back() {
    let rows = "date,rate\n29/06/2021,1\n30/06/2021,1.5\n,2\n,2.5\n,1.5\n,3";
    let book = |date: fn(u8) -> (u8, u8)| {
        xlsx(rows, |sheet| {
            for (row, (month, day)) in (3..).zip([1, 2, 5, 6].map(date)) {
                let date = ExcelDateTime::from_ymd(2021, month, day).unwrap();
                sheet
                    .write_with_format(row, 0, &date, &Format::new().set_num_format_index(14))
                    .unwrap();
            }
        })
    };
    import(book(|day| (day, 7)), "", &[]).gives(PATH, &["row 4", "swapped back"]);
    import(book(|day| (7, day)), "", &[]).gives(PATH, &[]);
}

#[test]
fn a_parquet_file_is_read_in_its_own_time_zone() {
    // With no Monday in it, the weekdays would not show that its days are one out in UTC.
    import(fixture("tokyo.parquet"), "", &[]).gives("[50.0,100.0]", &[]);
}

#[test]
fn a_sheet_of_notes_is_passed_over() {
    let data = super::series::table("date,y", "{d},{y}");
    for notes in [
        "Source: a bank\nUpdated on 2021-08-01",
        "Item,Value\nUpdated,2021-08-01",
        "Date,Version\n2021-08-01,2",
    ] {
        let mut book = Workbook::new();
        fill(book.add_worksheet(), notes);
        fill(book.add_worksheet(), &data);
        import(book.save_to_buffer().unwrap(), "", &[]).gives(PATH, &[]);
    }
}

#[test]
fn a_row_that_an_ods_sheet_hides_is_warned_of() {
    let book = replaced(
        &ods(FIRMS),
        "<table:table-row><table:table-cell office:string-value=\"Sedge",
        "<table:table-row table:visibility=\"filter\"><table:table-cell office:string-value=\"Sedge",
    );
    population(book).gives(&results_of(FIRMS), &["hides", "row 3"]);
}
