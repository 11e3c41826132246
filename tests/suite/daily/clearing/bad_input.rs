//! Books that cannot be, and terms that make no sense.

use ebbtide::Scenario;

use super::{HOUSE, system};

const FIRMS: &str = "name,type,cash\nHouse,house,40\nA,member,900\nB,member,900\nX,client,900";
const LINKS: &str =
    "client,hub,kind,exposure\nA,House,cleared,-700\nB,House,cleared,400\nX,A,cleared,300";

#[track_caller]
fn assert_refused(scenario: &Scenario, words: &[&str]) {
    let error = scenario.check().err().expect("it is refused");
    assert_eq!(error.exit_code(), 2, "{error}");
    for word in words {
        assert!(error.to_string().contains(word), "no `{word}` in: {error}");
    }
}

#[test]
fn a_wrong_link_file_is_named_with_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    assert!(system(folder.path(), [FIRMS, LINKS], &[]).check().is_ok());
    for (old, new, cause) in [
        (
            "400",
            "450",
            "not matched: longs add up to 750.00, and shorts to 700.00",
        ),
        (
            "400\nX,A,cleared,300",
            "700",
            "the client `X` has no member",
        ),
        (
            "X,A",
            "X,House",
            "`X` has `cleared` with the house `House`, and is no member",
        ),
        ("X,A", "A,X", "through `X`, which is no member"),
        (
            "B,House",
            "B,A",
            "`B` clears `cleared` through `A`, and is no client",
        ),
        ("400", "", "has no exposure"),
        (
            "400",
            "400\nA,House,default_fund,5",
            "`A` owes `House` under `default_fund`",
        ),
        ("400", "400\nHouse,X,default_fund,5", "to its own member"),
    ] {
        let scenario = system(folder.path(), [FIRMS, &LINKS.replace(old, new)], &[]);
        assert_refused(&scenario, &["population.links.csv", cause]);
    }
}

#[test]
fn margin_on_a_line_and_on_no_link_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let firms = FIRMS
        .replace("cash", "cash,cleared_margin")
        .replace("0\n", "0,0\n")
        + ",25";
    let scenario = system(folder.path(), [&firms, LINKS], &[]);
    assert_refused(&scenario, &["`X` has more on its line `cleared_margin`"]);
}

#[test]
fn terms_that_make_no_sense_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let other = format!("(components: [{HOUSE}])");
    for (key, value, cause) in [
        ("TERMS.own_capital", "-1", "own_capital` cannot be `-1`"),
        ("TERMS.default_fund", "-1", "default_fund` cannot be `-1`"),
        ("TERMS.assessments", "-1", "assessments` cannot be `-1`"),
        (
            "TERMS.gain_haircuts",
            "-0.5",
            "gain_haircuts` cannot be `-0.5`",
        ),
        ("TERMS.own_capital", "41", "equity of only 40"),
        (
            "TERMS.posted_from",
            "fund_units",
            "cannot have this `posted_from`",
        ),
        ("TERMS.close_out_days", "0", "give 1 or more"),
        (
            "TERMS.margin.stressed_weight",
            "0.25",
            "no `stressed_volatility`",
        ),
        ("TERMS.contract", "default_fund", "which is no position"),
        ("types.member", &other, "both clear `cleared`"),
        ("contracts.cleared.rank", "1", "makes it no loan"),
        (
            "contracts.other",
            "(rank: 1)",
            "`contracts.other.lent` is missing",
        ),
    ] {
        let scenario = system(folder.path(), [FIRMS, LINKS], &[(key, value)]);
        assert_refused(&scenario, &[cause]);
    }
}

#[test]
fn drawn_books_are_checked_too() {
    for (key, value, cause) in [
        (
            "types.house.components.CentralCounterparty.match_book",
            "false",
            "is not matched",
        ),
        (
            "types.bank.components.CcpMember.takes_clients",
            "false",
            "has no member for `swaps`",
        ),
        (
            "population.cohorts.house.count",
            "0",
            "no house clears `swaps`",
        ),
        ("population.cohorts.house.count", "2", "both clear `swaps`"),
    ] {
        let mut scenario = Scenario::load("clearing-house").unwrap();
        assert_refused(
            scenario.set(key, value).unwrap(),
            &["clearing-house.ron:", cause],
        );
    }
}

#[test]
fn a_house_with_no_members_gets_a_warning_and_still_runs() {
    let folder = tempfile::tempdir().unwrap();
    let scenario = Scenario::load("clearing-house").unwrap();
    assert!(scenario.check().unwrap().warnings().is_empty());
    let mut line = vec!["run".to_owned(), "clearing-house".into()];
    for cohort in ["bank", "trader", "pension_fund", "hedge_fund"] {
        line.push(format!("--set=population.cohorts.{cohort}.count=0"));
    }
    let run = crate::support::ebbtide(folder.path())
        .args(line)
        .assert()
        .success();
    let said = String::from_utf8_lossy(&run.get_output().stderr);
    let warning = said
        .split("warning: ")
        .find(|it| it.contains("has no members"));
    for words in ["clearing-house.ron:", "`house_1`", "`CcpMember`", "`swaps`"] {
        assert!(warning.expect(&said).contains(words), "{said}");
    }
}
