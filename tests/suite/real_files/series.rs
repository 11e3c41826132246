//! Downloads of dated series.

use super::{PATH, import, import_with};

/// `top`, and then `row` for each day, with its date for `{d}` and its yield for `{y}`.
pub(super) fn table(top: &str, row: &str) -> String {
    let days = [(1, "2"), (2, "2.5"), (5, "1.5"), (6, "3")].map(|(day, value)| {
        let row = row.replace("{d}", &format!("2021-07-0{day}"));
        let row = row.replace(
            "{before}",
            &format!(
                "2021-{}",
                ["06-30", "07-01", "", "", "07-04", "07-05"][day - 1]
            ),
        );
        row.replace("{y}", value) + "\n"
    });
    format!("{top}\n{}", days.concat())
}

#[test]
fn a_column_is_chosen_by_any_of_its_header_cells() {
    let terminal = table(
        "From,2021-07-01\nTo,2021-07-06\n\n,Oak Index,Elm Index\n,Last,Last\nDates,PX,PX",
        "{d},9,{y}",
    );
    let metadata = table(
        ",K.TEN,K.TEN_FLAGS\n,Ten years,\nDecimals,2,\nUpdated,2021-08-01 09:00,",
        "{d},{y},",
    );
    let curve = table(
        ",A curve\n\nmonths:,2,24\nyears:,0.17,2\nUpdate,Update,Update\n2021-06-28",
        "{d},9,{y}",
    )
    .replace("28\n", "28,,\n");
    let frame = table(
        "Price,Open,Open,Close,Close\nTicker,A,B,A,B\nDate,,,,",
        "{d},9,9,9,{y}",
    );
    let groups = table(",Oak,,Elm,\nDate,Bid,Ask,Bid,Ask", "{d},9,9,9,{y}");
    let statistics = table(
        "Summary,,\n2021-07-06,3,High\n2021-07-05,1.5,Low\n\nDate,Close,Net",
        "{d},{y},0",
    );
    for (file, columns) in [
        (&terminal, &[":elm index", ":Elm Index:Last", ":#3"][..]),
        (&metadata, &["", ":K.TEN", ":Ten years"]),
        (&curve, &[":24", ":years:2", ":2.0"]),
        (&frame, &[":Close:B", ":B:close"]),
        (&groups, &[":Elm:Ask"]),
        (&statistics, &[":Close"]),
    ] {
        for column in columns {
            import(file, column, &[]).gives(PATH, &[]);
        }
    }
    import(&groups, ":Elm", &[]).is_refused(&["fits more than one column"]);
    import(&terminal, ":PX", &[]).is_refused(&["fits more than one column"]);
}

#[test]
fn a_number_in_a_header_fits_only_itself() {
    let file = table("date,2.5,1.5y,30", "{d},{y},{y},9");
    import(&file, ":25", &[]).is_refused(&["no column", "`25`", "f:30"]);
    import(&file, ":15y", &[]).is_refused(&["no column"]);
    import(&file, ":2.50", &[]).gives(PATH, &[]);
}

#[test]
fn a_hint_is_the_likely_answer_and_can_be_pasted() {
    for (file, column, hint) in [
        (
            table("Date,Open,High,Close,Volume", "{d},9,9,{y},9"),
            "",
            "gilt_10y_yield=f:Close",
        ),
        (
            table("Date,Ten years (K.TEN),Two years (K.TWO)", "{d},{y},9"),
            "",
            "gilt_10y_yield=f:K.TEN",
        ),
        (
            table("Date,Open,Day's last", "{d},9,{y}"),
            "",
            r"'gilt_10y_yield=f:Day'\''s last'",
        ),
        (
            table("Date,Rate,Rate", "{d},{y},9"),
            ":Rate",
            "'gilt_10y_yield=f:#2'",
        ),
        (
            table("key,date,value", "ten,{d},{y}\ntwo,{d},9"),
            "",
            "gilt_10y_yield=f:ten",
        ),
        (
            table("date,term,rate", "{d},10,{y}\n{d},2,9"),
            ":rate",
            "gilt_10y_yield=f:term=10:rate",
        ),
    ] {
        import(&file, column, &[]).is_refused(&[&format!("--factor {hint}\n")]);
        let unquoted = hint.trim_matches('\'').replace(r"'\''", "'");
        import_with(&file, &["--factor", &unquoted]).gives(PATH, &[]);
    }
}

#[test]
fn a_long_table_gives_the_rows_of_one_series() {
    let coded = table(
        "KEY,TIME_PERIOD,OBS_VALUE,UNIT_MULT",
        "K.TWO,{d},none yet,0\nK.TEN,{d},{y},0",
    );
    import(&coded, ":K.TEN", &[]).gives(PATH, &[]);
    import(coded.replacen("K.TWO", "k.ten", 1), ":K.TEN", &[])
        .gives(PATH, &["`k.ten` are left out"]);
    import(&coded, ":K.TNE", &[]).is_refused(&["did you mean `K.TEN`"]);
    let keyed = table(
        "date,area,term,value",
        "{d},UK,2,9\n{d},UK,10,{y}\n{d},US,10,8",
    );
    import(&keyed, ":UK:10", &[]).gives(PATH, &[]);
    import(&keyed, ":UK", &[]).is_refused(&["stacks several series", "`term`"]);
}

#[test]
fn a_series_is_read_against_its_own_dates() {
    for file in [
        table("Date,Oak,Date,Elm", "{before},9,{d},{y}"),
        table("Oak,Date,Elm,Date.1", "9,{before},{y},{d}"),
        table("Oak day,Oak,,Elm day,Elm", "{before},9,,{d},{y}"),
        table("Fetched,Day,Elm", "2021-08-01,{d},{y}"),
        table("Id,Date,Elm", "44000,{d},{y}"),
    ] {
        import(file, ":Elm", &[]).gives(PATH, &[]);
    }
    let open = table("Ordered,Traded,Elm", "{before},{d},{y}");
    import(&open, "", &[])
        .is_refused(&["`Ordered`, `Traded`", "--date-column gilt_10y_yield=Traded"]);
    import(&open, "", &["--date-column", "Traded"]).gives(PATH, &[]);
    import(table("Date,Elm,Fixed", "{d},{y},{before}"), "", &[])
        .gives(PATH, &["those of `Date` are used"]);
}

#[test]
fn midnights_written_further_west_are_the_next_days() {
    for time in [" 23:00:00+00:00", "T15:00:00Z", " 18:30"] {
        let file = table("t,y", &format!("{{before}}{time},{{y}}"));
        import(&file, "", &[]).gives(PATH, &["midnights", "--stamps"]);
        import(&file, "", &["--stamps", "next-day"]).gives(PATH, &[]);
        import(&file, "", &["--stamps", "as-written"]).is_refused(&["outside the series"]);
    }
    import(table("t,y", "{d}T22:00:00Z,{y}"), "", &[]).gives(PATH, &[]);
    import(table("t,y", "{d} 00:00:00+09:00,{y}"), "", &[]).gives(PATH, &[]);
    import(table("t,y", "{before},{y}") + "2021-07-06,3\n", "", &[])
        .says(&["Sundays", "a day early"]);
}

#[test]
fn rows_that_are_not_days_are_named() {
    let weekly = "date,y\n2021-06-22,2\n2021-06-29,2.25\n2021-07-06,2.5\n";
    import(weekly, "", &[]).gives("[25.0]", &["7 days apart", "single day's move"]);
    for (file, cause) in [
        ("period,y\n2021-06,2\n2021-07,3\n", "periods are months"),
        ("period,y\n2021M06,2\n2021M07,3\n", "periods are months"),
        ("period,y\nQ1 2021,2\nQ2 2021,3\n", "periods are quarters"),
        ("t,y\n1625097600,2\n1625184000,3\n", "Unix time"),
        ("year,month,day,y\n2021,7,1,2\n", "columns of their own"),
        (
            ",2021-07-01,2021-07-02,2021-07-05\ny,2,3,4\n",
            "along this row",
        ),
        ("2021-07-01,2\n2021-07-02,3\n", "no header"),
    ] {
        import(file, "", &[]).is_refused(&[cause]);
    }
}

#[test]
fn marks_and_faults_matter_only_on_the_days_that_are_needed() {
    let file = table("date,y\n2021-06-28,#VALUE!", "{d},{y}");
    import(&file, "", &[]).gives(PATH, &["outside the dates", "row 2"]);
    import(file.replace("2.5", "#VALUE!"), "", &[]).is_refused(&["row 4", "`#VALUE!`"]);
    // With no value on --from, the start is the last value before it.
    let late = table("date,y\n2021-06-29,2\n2021-06-30,#REF!", "{d},{y}").replace("01,2", "01,");
    import(late, "", &[]).is_refused(&["row 3", "`#REF!`"]);
    for mark in ["#N/A N/A", ":", "Bank holiday", "NC", "--", "None"] {
        import(table("date,y", "{d},{y}").replace("2.5", mark), "", &[])
            .gives("[-50.0,100.0]", &["holiday"]);
    }
    let footed =
        table("date,y", "{d},{y}") + "\nAverage,2.25\nTerms: see our site, in full, online\n";
    import(footed, "", &[]).gives(PATH, &["`Average` is taken for a note"]);
    let second = table("date,y", "{d},{y}") + "date,z\n2021-07-07,9\n";
    import(second, "", &[]).is_refused(&["row 6"]);
}

#[test]
fn unlikely_values_are_warned_of() {
    let days = |values: [&str; 4]| {
        let rows = [1, 2, 5, 6].iter().zip(values);
        format!(
            "date,y\n{}",
            String::from_iter(rows.map(|(day, y)| format!("2021-07-0{day},{y}\n")))
        )
    };
    let fractions = days(["0.02", "0.025", "0.015", "0.03"]);
    import(&fractions, "", &[]).gives("[0.5,-0.5,1.0]", &["fraction"]);
    import(fractions.replace(",y", ",y (%)"), "", &[]).gives("[0.5,-0.5,1.0]", &[]);
    import(
        days(["200", "250", "150", "300"]).replace(",y", ",Spread (bp)"),
        "",
        &[],
    )
    .gives(PATH, &[]);
    for code in ["-999", "9999", "-99.99"] {
        import(days(["2", code, "1.5", "3"]), "", &[]).gives("[-50.0,100.0]", &["row 3", "code"]);
    }
    import(days(["2", "5.2", "2.1", "2.2"]), "", &[]).says(&["5.2 on 2021-07-02", "next day"]);
    import(days(["2", "2.1", "2.2", "0"]), "", &[]).says(&["to 0 on 2021-07-06"]);
    let prices = |values| import_with(days(values), &["--factor", "equity=f"]);
    prices(["1000", "999", "900", "1010"]).gives("[-0.1,-10.0,1.0]", &[]);
    prices(["1000", "100.1", "990", "980"]).says(&["100.1 on 2021-07-02"]);
}

#[test]
fn odd_quoting_is_read() {
    let wrapped = table("\"Date,\"\"Rate\"\"\"", "\"{d},\"\"{y}\"\"\"");
    let partly = table("Date,Rate", "\"{d},\"\"{y}\"\"\"");
    let commas = "Tag,Kurs,Diff\n2021-07-01,\"2,000\",\"0,5\"\n2021-07-02,\"2,500\",0\n2021-07-05,\"1,500\",0\n2021-07-06,\"3,000\",0\n";
    import(wrapped, "", &[]).gives(PATH, &[]);
    import(table("\"Other\",\"Rate\"", "\"{d}\",0.5,{y}"), ":Rate", &[]).gives(PATH, &[]);
    for delimiter in [",", ";"] {
        let unheaded = table("\"Date\",\"Rate\"", "\"{d}\",{y},0.5").replace(',', delimiter);
        import(unheaded, ":Rate", &[]).is_refused(&["under no header"]);
    }
    import(partly, "", &[]).gives(PATH, &[]);
    import(commas, ":Kurs", &[]).gives(PATH, &[]);
    import(table("\"Rate\"", "\"{d}\" {y}"), "", &[]).gives(PATH, &[]);
}

#[test]
fn a_list_of_series_names_each_ones_own_column() {
    for list in [
        "SERIES\nid,label,about\nK.TWO,2 year,Yields\nK.TEN,10 year,Yields\nK.MAX,50 year,Yields\n\nDATA",
        "label,id,about\n2 year,K.TWO,Yields\n10 year,K.TEN,Yields\n50 year,K.MAX,Yields",
        "K.TEN,10 year\nK.MAX,50 year\n",
    ] {
        let file = table(&format!("{list}\ndate,K.TWO,K.TEN"), "{d},9,{y}");
        import(&file, ":10 year", &[]).gives(PATH, &[]);
        import(&file, ":50 year", &[]).is_refused(&["no column", "`K.TWO`, `K.TEN`"]);
    }
    // Nothing ties these labels to the headers.
    let untied = table("a,2 year,Yields\nb,10 year,Yields\n\ndate,X,Y", "{d},{y},9");
    import(untied, ":10 year", &[]).gives(PATH, &["apart from the header", "column `X`"]);
    let titled = table("Title,2 year,10 year\n\ndate,X,Y", "{d},9,{y}");
    import(titled, ":10 year", &[]).gives(PATH, &[]);
    let units = table(
        "K.TWO,in percent\nK.TEN,in basis points\n\ndate,K.TWO,K.TEN",
        "{d},{y},{y}e2",
    );
    for column in [":K.TWO", ":K.TEN"] {
        import(&units, column, &[]).gives(PATH, &[]);
    }
}

/// The usual yields, with each day of July 2021 spelt by `date`.
fn dated(date: impl Fn(i64) -> String) -> String {
    let rows =
        [(1, 2.0), (2, 2.5), (5, 1.5), (6, 3.0)].map(|(day, it)| format!("{},{it}\n", date(day)));
    format!("date,y\n{}", rows.concat())
}

#[test]
fn dates_are_read_as_statistical_packages_write_them() {
    for spelling in [
        "0#JUL2021:00:00:00",
        "0#jul2021 00:00:00",
        "0#Jul21:00:00:00",
        "2021070#T000000",
        "2021M07D0#",
        "R3.7.#",
        "令和3年7月#日",
        "2021年7月#日",
        "2021. 7. #.",
    ] {
        import(
            dated(|day| spelling.replace('#', &day.to_string())),
            "",
            &[],
        )
        .gives(PATH, &[]);
    }
    // 30 June 2021, in each program's own count.
    for (epoch, zero, step) in [
        ("stata", 22_461, 1),
        ("r", 18_808, 1),
        ("matlab", 738_337, 1),
        ("sas", 1_940_630_400, 86_400),
        ("stata", 1_940_630_400_000, 86_400_000),
        ("unix", 1_625_011_200, 86_400),
        ("spss", 13_844_390_400, 86_400),
    ] {
        let file = dated(|day| (zero + day * step).to_string());
        import(&file, "", &[]).is_refused(&[&format!("--epoch {epoch}")]);
        import(&file, "", &["--epoch", epoch]).gives(PATH, &[]);
    }
    for year in [2564, 1400, 110] {
        import(dated(|day| format!("{year}/07/0{day}")), "", &[]).is_refused(&["another calendar"]);
    }
}

#[test]
fn a_unit_or_changes_are_warned_of_until_an_option_settles_them() {
    let days = |header: &str, values: [f64; 4]| {
        let rows = [1, 2, 5, 6]
            .iter()
            .zip(values)
            .map(|(day, it)| format!("2021-07-0{day},{it}\n"));
        format!("date,{header}\n{}", String::from_iter(rows))
    };
    for start in [35.0, 9.0] {
        let spread = days("CDS", [start, start + 1.0, start + 3.0, start + 6.5]);
        import(&spread, "", &[]).gives(
            "[100.0,300.0,650.0]",
            &["basis points", "--unit gilt_10y_yield=bp"],
        );
        import(&spread, "", &["--unit", "bp"]).gives("[1.0,3.0,6.5]", &[]);
        import(&spread, "", &["--unit", "percent"]).gives("[100.0,300.0,650.0]", &[]);
    }
    import(
        days("y", [0.02, 0.025, 0.015, 0.03]),
        "",
        &["--unit", "fraction"],
    )
    .gives(PATH, &[]);
    let as_changes = ["--values", "changes", "--unit", "percent"];
    let changes = days("y", [0.1, 0.5, -1.0, 1.5]);
    import(&changes, "", &[]).gives("[40.0,-110.0,140.0]", &["looks like changes", "--values"]);
    import(&changes, "", &as_changes).gives(PATH, &[]);
    import(changes.replace("2021-07-01,0.1\n", ""), "", &as_changes).gives(PATH, &[]);
    import(&changes, "", &as_changes[..2]).is_refused(&["--unit"]);
    import(days("Change %", [1.0, 9.5, 10.8, 6.3]), "", &as_changes).says(&["relative"]);
    for (words, doubt) in [
        ("dailyChange", "like changes"),
        ("Spread (b.p.)", "basis points"),
    ] {
        let values = [0.3, 0.4, 0.5, 0.6];
        import(days(words, values), "", &[]).says(&[doubt]);
        import(format!("{words}\n\n{}", days("y", values)), "", &[]).says(&[doubt]);
        import(
            table("date,y,about", &format!("{{d}},{{y}},{words}")),
            ":y",
            &[],
        )
        .says(&[doubt]);
    }
    import(table("date,y", "{d},{y}%"), "", &["--unit", "fraction"])
        .is_refused(&["shown in percent"]);

    let prices = |values, options: &[&str]| {
        import_with(
            days("p", values),
            &[&["--factor", "equity=f"], options].concat(),
        )
    };
    prices([1.0, -50.0, 20.0, 100.0], &[]).is_refused(&["--values equity=changes"]);
    prices([1.0, -50.0, 20.0, 100.0], &as_changes).gives("[-50.0,-40.0,20.0]", &[]);
    let failed = prices([100.0, 40.0, 0.0, 0.0], &[]);
    failed.is_refused(&["falls to 0 on 2021-07-05"]);
    assert!(!failed.said.contains("changes"));
}

#[test]
fn only_what_is_used_is_warned_of_or_suggested() {
    let short = table("date,TWO,TEN,LINKED", "{d},,{y}");
    import(&short, ":TEN", &[]).gives(PATH, &[]);
    import(short.replace(",,2.5", ","), ":TEN", &[]).says(&["row 3", "ends before"]);
    let accented = [b"date,y,caf\xE9", table("", "{d},{y},9").as_bytes()].concat();
    import(&accented, ":y", &[]).gives(PATH, &[]);
    import(&accented, ":#3", &[]).says(&["Windows-1252"]);
    let abroad = table(
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie",
        "{d},9,9,9,{y}",
    );
    import(&abroad, "", &[]).is_refused(&["f:COLUMN"]);
    import(&abroad, ":Volume", &[]).is_refused(&["f:COLUMN"]);
}
