use super::{Files, scenario};

const GOOD: Files = [
    "name,cash,gilts\nfund,1,30",
    "security,coupon,yield,years,depth\nA,4,4,5,10\nB,4,4,5,10",
    "firm,security,amount\nfund,A,10\nfund,B,20",
];

/// The errors, or else the warnings, after a text in one of the files is replaced.
fn said(file: usize, [from, to]: [&str; 2], settings: &[(&str, &str)]) -> Result<String, String> {
    let (folder, changed) = (tempfile::tempdir().unwrap(), GOOD[file].replace(from, to));
    let mut files = GOOD;
    files[file] = &changed;
    let mut scenario = scenario(folder.path(), &[("fund", "")], files);
    for (key, value) in settings {
        scenario.set(key, value).unwrap();
    }
    let checked = scenario.check().map_err(|error| error.to_string())?;
    Ok(String::from_iter(
        checked.warnings().iter().map(ToString::to_string),
    ))
}

#[test]
fn a_bad_row_is_refused_by_its_number() {
    assert_eq!(said(0, ["30", "30.001"], &[]), Ok(String::new()));
    for (file, change, place, cause) in [
        (
            2,
            ["fund,B", "fund,Bb"],
            "holdings.csv, row 3, column `security`",
            "unknown security `Bb`",
        ),
        (
            2,
            ["fund,B", "fund,A"],
            "holdings.csv, row 3",
            "also holds it in row 2",
        ),
        (
            2,
            ["B,20", "B,20\nfond,B,1"],
            "holdings.csv, row 4, column `firm`",
            "`fond` is not a listed firm",
        ),
        (
            2,
            ["B,20", "B,-20"],
            "holdings.csv, row 3, column `amount`",
            "is negative",
        ),
        (
            2,
            ["amount", "size"],
            "holdings.csv, row 1",
            "no column `amount`",
        ),
        (
            0,
            ["30", "31"],
            "population.file.csv, row 2, column `gilts`",
            "its holdings add up to 30",
        ),
        (
            0,
            ["30", "30\nother,1,5"],
            "row 3, column `gilts`",
            "its holdings add up to 0",
        ),
        (
            1,
            ["B,4", "A,4"],
            "securities.file.csv, row 3",
            "it is also in row 2",
        ),
        (
            1,
            ["B,4,4,5", "B,4,4,0"],
            "row 3, column `years`",
            "has matured",
        ),
        (
            1,
            ["B,4,4,5,10", "B,4,4,5,0"],
            "row 3, column `depth`",
            "is not above zero",
        ),
        (
            1,
            ["B,4,4", "B,4,"],
            "row 3, column `yield`",
            "has no `yield`",
        ),
        (
            1,
            ["depth", "duration"],
            "row 2, column `duration`",
            "two different ways",
        ),
        (1, ["depth", "deepth"], "row 1", "unknown column `deepth`"),
        (
            1,
            ["depth", "haircut"],
            "row 2, column `haircut`",
            "out of range",
        ),
        (
            1,
            ["years", "maturity"],
            "row 2, column `maturity`",
            "is not a date",
        ),
    ] {
        let error = said(file, change, &[]).expect_err(cause);
        assert!(error.contains(place) && error.contains(cause), "{error}");
    }
}

#[test]
fn a_yield_that_looks_like_a_fraction_gets_a_warning() {
    let warning = said(1, ["B,4,4", "B,4,0.04"], &[]).unwrap();
    assert!(
        warning.contains("row 3, column `yield`") && warning.contains("looks like a fraction"),
        "{warning}"
    );
}

#[test]
fn settings_that_cannot_work_with_securities_are_refused() {
    for (key, value, cause) in [
        (
            "securities.lines.deposits",
            "()",
            "cannot be held by security",
        ),
        ("factors.yield.unit", "Percent", "is not a yield"),
        ("securities.as_of", "\"soon\"", "must be the date"),
        (
            "types.fund.components",
            "[MarketMaker(capacity: (gilt: 1))]",
            "hold by security",
        ),
        (
            "types.fund.components",
            "[Holdings(loans: 5)]",
            "has no securities",
        ),
        (
            "types.fund.components",
            r#"[Convex(lines: ["swaps"])]"#,
            "put a notional in `swaps`",
        ),
    ] {
        let error = said(0, ["?", ""], &[(key, value)]).expect_err(cause);
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_total_that_is_listed_as_a_security_is_noticed() {
    let with = |name: &str| {
        let folder = tempfile::tempdir().unwrap();
        // The names are an index, as a data frame has them.
        let securities = format!(",coupon,yield,years\nA,4,4,5\nB,4,4,5\n{name},4,4,5");
        let holdings = format!("firm,security,amount\nfund,A,61.3\nfund,B,48.3\nfund,{name},109.6");
        let files = ["name,cash\nfund,1", &securities, &holdings];
        scenario(folder.path(), &[("fund", "")], files).check()
    };
    let (error, checked) = (with("Total").err().unwrap(), with("Fund").unwrap());
    assert!(
        error
            .to_string()
            .contains("row 4, column `security`: `Total` equals")
    );
    assert!(checked.warnings()[0].cause.contains("like a row of totals"));
}
