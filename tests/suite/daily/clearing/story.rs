//! How `explain` words what happens to a house and its members.

use serde_json::Value;

use crate::report::{between, command};
use crate::support::{assert_near, json};

/// A firm's story at a scale of the shock: its text on one line, and its JSON.
fn story(scale: u32, firm: &str, options: &str) -> (String, Value) {
    let folder = tempfile::tempdir().unwrap();
    let run = format!("run clearing-house --set shock.scale={scale} --json --no-report --out run");
    command(folder.path(), &run);
    let text = command(
        folder.path(),
        format!("explain run --firm {firm} {options}").trim(),
    );
    (
        Vec::from_iter(text.split_whitespace()).join(" "),
        json(folder.path(), &["explain", "run", "--firm", firm]),
    )
}

#[test]
fn a_members_calls_are_named_by_their_layers() {
    let (text, story) = story(2, "bank_03", "--all");
    assert!(!text.contains("outflow"), "{text}");
    let called = between(between(&text, "Day 3: It", "Day 4"), "assessments (", ")");
    let drains = story["days"][2]["drains"].as_array().unwrap().iter();
    let outflows = drains.filter(|it| it["cause"] == "outflow");
    let outflow = outflows.map(|it| it["amount"].as_f64().unwrap()).sum();
    assert_near(called.parse().unwrap(), outflow, 0.01);
    assert!(between(&text, "Day 4: buffer", "Day 5").contains("assessments and haircuts on gains"));
    assert!(!text.contains("other calls"));
}

#[test]
fn a_members_need_names_its_assessments() {
    let (text, _) = story(2, "bank_04", "");
    let need = between(&text, "The need on day", "From the opening");
    assert!(
        need.contains("assessments") && !need.contains("outflows"),
        "{need}"
    );
}

#[test]
fn gains_that_a_failing_house_takes_back_are_not_called_assessments() {
    let (text, _) = story(3, "bank_03", "--day 3");
    assert!(
        text.contains("assessments, haircuts on gains and other calls"),
        "{text}"
    );
}

#[test]
fn a_cause_that_is_more_than_the_days_drain_comes_with_what_offset_it() {
    let (text, _) = story(1, "house_1", "");
    let day = between(&text, "Day 5: It was", "Default waterfall");
    let [whole, cause, offset] = [
        ("drained of ", ", "),
        ("refunds to members (", ")"),
        ("offset by credit losses written back (", ")"),
    ]
    .map(|(start, end)| between(day, start, end).parse::<f64>().unwrap());
    assert!(cause > whole);
    assert_near(cause - offset, whole, 0.011);
}

#[test]
fn a_house_that_fails_with_cash_is_not_said_to_have_lacked_it() {
    let (text, story) = story(3, "house_1", "--all");
    let last = &story["days"][9];
    assert!(last["cash"].as_f64() > last["overdue"].as_f64() && last["overdue"] != 0.0);
    for (words, is_said) in [
        ("could not pay on time", false),
        ("still owed", false),
        ("claims on its estate", true),
        ("includes the margin and the default fund", true),
        ("closing cash is in its estate", true),
    ] {
        assert_eq!(text.contains(words), is_said, "{words}: {text}");
    }
}
