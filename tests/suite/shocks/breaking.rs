//! `reverse --shocks`.

use serde_json::Value;

use super::{
    COVARIANCE, FACTORS, SENSITIVITIES, dot, folder, json, moves_on, second_moments, succeed,
    table, write,
};
use crate::support::assert_near;

/// For a loss of s'x and a threshold L, the answer is Σs L / s'Σs, at a distance of L / √(s'Σs).
#[track_caller]
fn assert_closed_form(found: &Value, covariance: [[f64; 3]; 3], s: [f64; 3], threshold: f64) {
    let direction = covariance.map(|row| dot(row, s));
    let variance = dot(direction, s);
    let distance = threshold / variance.sqrt();
    assert_near(found["value"].as_f64().unwrap(), distance, 1e-3 * distance);
    for (factor, part) in FACTORS.into_iter().zip(direction) {
        let expected = part * threshold / variance;
        assert_near(
            found["moves"][factor].as_f64().unwrap(),
            expected,
            0.01 * expected.abs(),
        );
    }
}

#[test]
fn a_straight_line_gives_the_closed_form_and_a_scenario_that_breaks() {
    let folder = folder();
    let reverse = "reverse linear.ron --covariance covariance.csv --draws 50";
    let found = json(
        &folder,
        &format!("{reverse} --set days=4 --until losses>200 --out found/it.ron"),
    );
    assert_closed_form(&found, COVARIANCE, SENSITIVITIES, 200.0);
    let last = found["moves"]["y5"].as_f64().unwrap();
    assert_eq!(
        found["paths"]["y5"],
        serde_json::json!([0.25, 0.5, 0.75, 1.0].map(|it| it * last))
    );
    let run = json(&folder, "run found/it.ron");
    assert_eq!(run["metrics"]["losses"], found["metric"]);
    assert!((200.0..200.01).contains(&found["metric"].as_f64().unwrap()));

    let rally = json(
        &folder,
        &format!("{reverse} --set days=3 --until losses<-200 --shape 2,1"),
    );
    assert_closed_form(&rally, COVARIANCE, SENSITIVITIES.map(|it| -it), 200.0);
    assert_eq!(
        rally["paths"]["y5"][0].as_f64(),
        rally["moves"]["y5"].as_f64().map(|it| 2.0 * it)
    );
}

#[test]
fn a_singular_ensemble_keeps_the_answer_among_its_own_directions() {
    let folder = folder();
    let rows = (1..=40).map(|it: i32| (it, it * 7 % 23 - 9, it * 5 % 17 - 8));
    let rows = rows.map(|(name, a, b)| format!("{name},1,{a},{},{b}\n", a + b));
    write(
        &folder,
        "s.csv",
        &format!("shock,day,y5,y10,y30\n{}", String::from_iter(rows)),
    );
    let moves = moves_on(1.0, &table(&folder, "s.csv"));
    let found = json(
        &folder,
        "reverse linear.ron --shocks s.csv --until losses>20.5",
    );
    assert_closed_form(&found, second_moments(&moves), SENSITIVITIES, 20.5);
    let breaking = moves
        .iter()
        .filter(|it| dot(**it, SENSITIVITIES) > 20.5)
        .count();
    assert!(breaking > 0 && found["ensemble"]["breaking"] == breaking);
}

#[test]
fn the_nearer_of_two_firms_failures_is_found_though_only_the_other_is_in_the_ensemble() {
    let folder = folder();
    // One fails when y5 has risen 15 bp. The other does when y30 has fallen 40 bp more than y10.
    let firm = |sensitivities: &str, deposits: f64| {
        format!(
            "(components: [BalanceSheet(lines: (loans: 1, deposits: {deposits})), \
             Sensitivities(loans: ({sensitivities})), Failure(grace_days: 0, on_insolvency: true)])"
        )
    };
    let (a, b) = (
        firm("y5: -0.001", 0.985),
        firm("y10: -0.001, y30: 0.001", 0.96),
    );
    let cohorts = r#"Replace({"a": (type: "a", count: 1, size: 100), "b": (type: "b", count: 1, size: 100)})"#;
    write(
        &folder,
        "two.ron",
        &format!(
            r#"(format: 1, extends: "linear.ron", types: {{"a": {a}, "b": {b}}}, population: (cohorts: {cohorts}))"#
        ),
    );
    let calm = [
        "8,8,8", "-8,-8,-8", "0,24,0", "0,-24,0", "0,0,24", "0,0,-24",
    ]
    .into_iter()
    .cycle();
    let rows = calm
        .take(60)
        .chain(["20,0,0"])
        .zip(1..)
        .map(|(row, name)| format!("{name},1,{row}\n"));
    write(
        &folder,
        "s.csv",
        &format!("shock,day,y5,y10,y30\n{}", String::from_iter(rows)),
    );
    let moments = second_moments(&moves_on(1.0, &table(&folder, "s.csv")));

    let found = json(&folder, "reverse two.ron --shocks s.csv --until defaults>0");
    assert_eq!(found["ensemble"]["nearest"], "61");
    assert_near(
        found["value"].as_f64().unwrap(),
        40.0 / (moments[1][1] + moments[2][2] - 2.0 * moments[1][2]).sqrt(),
        0.002,
    );
    assert_near(found["moves"]["y30"].as_f64().unwrap(), -20.0, 0.2);
    assert_near(
        found["others"][0]["value"].as_f64().unwrap(),
        15.0 / moments[0][0].sqrt(),
        0.06,
    );
    let one_thread = json(
        &folder,
        "reverse two.ron --shocks s.csv --until defaults>0 --threads 1",
    );
    assert_eq!(one_thread, found);
}

#[test]
fn it_says_that_it_is_local_and_when_there_is_nothing_to_find() {
    let folder = folder();
    let reverse = "reverse linear.ron --covariance covariance.csv --draws 5 --until";
    assert!(succeed(&folder, &format!("{reverse} losses>200")).contains("The search is local"));
    let none = json(
        &folder,
        &format!("{reverse} losses>200 --within 2 --out none.ron"),
    );
    assert!(none["value"].is_null() && !folder.path().join("none.ron").exists());
    assert!(
        succeed(&folder, &format!("{reverse} losses>=0")).contains("already holds with no shock")
    );
}

#[test]
fn a_system_that_can_delever_is_said_to_break_sooner_in_one_day() {
    let folder = folder();
    let covariance = r#"{"government_bonds":[0.0016]}"#;
    let reverse = format!(
        "reverse leverage-cascade --covariance {covariance} --shock-days 5 --draws 5 --probes 20 --until defaults>0"
    );
    let (slow, sudden) = (
        json(&folder, &reverse),
        json(&folder, &format!("{reverse} --shape 1")),
    );
    assert_near(
        slow["in_one_day"].as_f64().unwrap(),
        sudden["value"].as_f64().unwrap(),
        1e-3,
    );
    assert!(
        slow["notes"].to_string().contains("The path matters"),
        "{slow}"
    );
}
