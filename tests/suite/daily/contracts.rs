//! Kinds of contract that a scenario declares.

use super::{Results, assert_same, listed, listed_scenario};

const KINDS: [(&str, &str); 9] = [
    ("lines.junior_loans", "(side: Asset)"),
    ("lines.junior_debt", "(side: Liability)"),
    ("lines.senior_loans", "(side: Asset)"),
    ("lines.senior_debt", "(side: Liability)"),
    ("lines.mortgages", "(side: Asset)"),
    ("lines.mortgaged", "(side: Liability)"),
    (
        "contracts.junior",
        r#"(lent: "junior_loans", borrowed: "junior_debt", rank: -1)"#,
    ),
    (
        "contracts.senior",
        r#"(lent: "senior_loans", borrowed: "senior_debt", rank: 1)"#,
    ),
    (
        "contracts.mortgage",
        r#"(lent: "mortgages", borrowed: "mortgaged", secured: true)"#,
    ),
];

const BANK: [(&str, &str); 1] = [(
    "bank",
    r#"Sensitivities(loans: (yield: -0.001), gilts: (yield: -0.001)), Collateral(tiers: [["gilts"]]), Failure(grace_days: 9)"#,
)];
const FIRMS: &str = "name,type,cash,loans,gilts,deposits
    A,bank,0,100,0,40
    B,bank,100,0,0,0
    C,bank,100,0,0,0";

fn run(files: [&str; 2], settings: &[(&str, &str)]) -> Results {
    listed(&BANK, files, &[&KINDS[..], settings].concat())
}

/// A's assets of 100 stand against 30 of senior debt, 40 of deposits and 20 of junior debt.
#[test]
fn an_estate_pays_each_rank_in_full_before_the_next() {
    let links = "client,hub,kind,exposure\nA,B,senior,30\nA,C,junior,20";
    for (rise, senior, depositors, junior) in [
        ("[150]", 0.0, 0.0, 5.0),
        ("[500]", 0.0, 20.0, 20.0),
        ("[900]", 20.0, 40.0, 20.0),
    ] {
        let results = run([FIRMS, links], &[("shock.paths.yield", rise)]);
        assert_same(results.firm("B")["credit_losses"], senior);
        assert_same(results.metric("outside_credit_losses"), depositors);
        assert_same(results.firm("C")["credit_losses"], junior);
        assert_same(results.holds("C", "junior_loans"), 20.0 - junior);
    }
}

/// The gilts that secure B's 36 opened at 40, and fetch 20. A's loans of 50 then stand against
/// B's other 16 and deposits of 84.
#[test]
fn a_secured_kind_is_paid_from_its_collateral_first() {
    let firms = FIRMS.replace("A,bank,0,100,0,40", "A,bank,0,100,40,84");
    let results = run(
        [&firms, "client,hub,kind,exposure\nA,B,mortgage,36"],
        &[
            ("shock.paths.yield", "[500]"),
            ("markets.gilt.impact", "0"),
            ("days", "2"),
        ],
    );
    assert_same(results.day("B", 2)["cash"], 120.0);
    assert_same(results.firm("B")["credit_losses"], 8.0);
    assert_eq!(results.holds("B", "repo_lending"), 0.0);
}

#[test]
fn a_negative_amount_is_owed_by_the_hub() {
    let links = "client,hub,kind,exposure\nC,A,junior,-20";
    let results = run([FIRMS, links], &[("shock.paths.yield", "[450]")]);
    assert_same(results.firm("C")["credit_losses"], 5.0);
}

#[test]
fn a_called_loan_is_repaid_on_its_own_lines() {
    let call = r#"[Withdrawal(day: 1, firm: "B", line: "senior_debt", amount: 12)]"#;
    let links = "client,hub,kind,exposure\nB,C,senior,30";
    let results = run([FIRMS, links], &[("events", call)]);
    assert_eq!(results.holds("B", "senior_debt"), 18.0);
    assert_eq!(results.holds("C", "senior_loans"), 18.0);
    assert_eq!(results.day("C", 1)["cash"], 112.0);
}

#[test]
fn a_mistake_in_a_kind_is_refused_with_its_fix() {
    let links = "client,hub,kind,exposure\nA,B,senior,30";
    for (key, value, links, expected) in [
        (
            "days",
            "1",
            &*links.replace("senior", "senoir"),
            "did you mean `senior`?",
        ),
        (
            "days",
            "1",
            &links.replace("senior", "payment"),
            "unknown kind",
        ),
        (
            "contracts.senior.lent",
            r#""junior_loans""#,
            links,
            "two lines of its own",
        ),
        (
            "contracts.senior.lent",
            r#""gilts""#,
            links,
            "no `market` or `haircut`",
        ),
        (
            "contracts.senior.borrowed",
            r#""repo_borrowing""#,
            links,
            "cannot hold loans",
        ),
        (
            "contracts.senior.borrowed",
            r#""loans""#,
            links,
            "the side `Liability`",
        ),
        (
            "contracts.senior.rnak",
            "2",
            links,
            "did you mean `contracts.senior.rank`?",
        ),
        (
            "contracts.bank",
            r#"(lent: "loans", borrowed: "deposits")"#,
            links,
            "`bank`",
        ),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let mut scenario = listed_scenario(folder.path(), &BANK, [FIRMS, links]);
        let mut settings = KINDS.into_iter().chain([(key, value)]);
        let set = settings.try_for_each(|(key, value)| scenario.set(key, value).map(drop));
        let said = set
            .and_then(|()| scenario.check().map(drop))
            .unwrap_err()
            .to_string();
        assert!(said.contains(expected), "{key}: {said}");
    }
}

/// A's cash of 100 and its loans, now 10, stand against 100 of senior debt and 100 of deposits.
#[test]
fn cash_stays_in_the_estate_of_a_firm_that_fails_before_it_has_settled() {
    let calls = r#"[Withdrawal(day: 1, firm: "A", line: "deposits", amount: 100),
        Withdrawal(day: 1, firm: "A", line: "senior_debt", amount: 100)]"#;
    let firms = FIRMS.replace("A,bank,0,100,0,40", "A,bank,100,100,0,100");
    let results = run(
        [&firms, "client,hub,kind,exposure\nA,B,senior,100"],
        &[("shock.paths.yield", "[900]"), ("events", calls)],
    );
    assert_same(results.firm("B")["credit_losses"], 0.0);
    assert_same(results.metric("outside_credit_losses"), 90.0);
}

/// Half of A's junior debt of 40 is owed outside. It ends 10 short.
#[test]
fn an_outside_debt_keeps_its_rank_when_it_is_overdue() {
    let firms = "name,type,cash,loans,deposits,junior_debt\nA,bank,0,100,40,40\nB,bank,9,0,0,0";
    let call = r#"[Withdrawal(day: 1, firm: "A", line: "junior_debt", amount: 40)]"#;
    let results = run(
        [firms, "client,hub,kind,exposure\nA,B,junior,20"],
        &[("shock.paths.yield", "[0, 300]"), ("events", call)],
    );
    assert_same(results.firm("B")["credit_losses"], 5.0);
    assert_same(results.metric("outside_credit_losses"), 5.0);
}

#[test]
fn a_secured_kind_is_unwound_as_repo_is() {
    let firms = FIRMS.replace("A,bank,0,100,0,40", "A,bank,0,100,40,0");
    let call = r#"[Withdrawal(day: 1, firm: "A", line: "mortgaged", amount: 18)]"#;
    let waterfall = r#"Waterfall(unwind: Unwind(lines: ["gilts"]))"#;
    let results = run(
        [&firms, "client,hub,kind,exposure\nA,B,mortgage,36"],
        &[
            ("shock.scale", "0"),
            ("markets.gilt.impact", "0"),
            ("types.bank.components.Waterfall", waterfall),
            ("events", call),
        ],
    );
    assert_same(results.day("A", 1)["sales"], 18.0);
    assert_same(results.day("A", 1)["overdue"], 0.0);
    assert_same(results.holds("B", "mortgages"), 18.0);
}
