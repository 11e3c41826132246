//! `reverse`, checked against single runs on each side of what it finds.

use std::path::Path;

use crate::batch_support::words;
use crate::support::{assert_near, json, outcome, refuse, succeed};

#[test]
fn the_value_agrees_with_a_breaking_point_that_the_model_finds_itself() {
    let search = "reverse swp803 --vary shock.credit_bps=0:150 --until desk_capacity_used>=1";
    let found = json(
        Path::new("."),
        &words(&format!("{search} --steps 10 --tolerance 0.01")),
    );
    let own = outcome("swp803", &[]).metric("desk_breaking_point_bps");
    assert_near(found["value"].as_f64().unwrap(), own.unwrap(), 0.1);
}

#[test]
fn each_seeds_value_crosses_and_the_value_before_it_does_not() {
    let search = "reverse swes --set days=2 --vary shock.scale=0:4 --until nbfi_margin_calls>40000";
    let search = format!("{search} --seed 3 --seeds 3 --steps 4 --tolerance 0.01");
    let found = json(Path::new("."), &words(&search));
    let mut values = Vec::new();
    for (point, seed) in found["seeds"].as_array().unwrap().iter().zip(3..) {
        let [before, value] = ["before", "value"].map(|end| point[end].as_f64().unwrap());
        let calls = |scale| {
            let run = format!("run swes --set days=2 --seed {seed} --set shock.scale={scale}");
            json(Path::new("."), &words(&run))["metrics"]["nbfi_margin_calls"]
                .as_f64()
                .unwrap()
        };
        assert!(calls(before) <= 40000.0 && calls(value) > 40000.0);
        assert_near(before, value, 0.01);
        values.push(value);
    }
    values.sort_by(f64::total_cmp);
    assert!(values[0] < values[2]);
    assert_eq!(found["value"], values[1]);
    assert_eq!(found["distribution"]["max"], values[2]);
    assert_eq!(
        found,
        json(Path::new("."), &words(&format!("{search} --threads 1")))
    );
}

#[test]
fn a_key_of_whole_numbers_gets_a_whole_number() {
    let calls = outcome("swes", &[("days", "3")])
        .metric("nbfi_margin_calls")
        .unwrap();
    let search =
        format!("reverse swes --vary days=1:8 --steps 1 --until nbfi_margin_calls>={calls}");
    assert_eq!(json(Path::new("."), &words(&search))["value"], 3.0);
}

#[test]
fn it_says_when_there_is_no_crossing_or_none_to_find() {
    let search = "reverse swp803 --vary shock.credit_bps=10:20 --steps 2 --until";
    let never = format!("{search} amplification_bps>1000");
    assert!(succeed(Path::new("."), &words(&never)).starts_with("No crossing"));
    assert!(
        json(Path::new("."), &words(&never))
            .get("value")
            .unwrap()
            .is_null()
    );
    let always = format!("{search} amplification_bps<1000");
    assert!(succeed(Path::new("."), &words(&always)).contains("already holds"));
}

#[test]
fn mistakes_are_refused() {
    for (vary, until, expected) in [
        ("shock.scale=0:1", "defualts>0", "did you mean `defaults`"),
        ("shock.scale=0:1", "defaults", "in quotes"),
        ("shock.scale=0:1", "defaults>NaN", "a number"),
        (
            "shock.scael=0:1",
            "defaults>0",
            "did you mean `shock.scale`",
        ),
        ("shock.scale=1:1", "defaults>0", "empty"),
        ("shock.scale=0:inf", "defaults>0", "finite"),
        ("days=-5:5", "defaults>0", "`days` cannot be"),
    ] {
        let said = refuse(
            Path::new("."),
            &["reverse", "swes", "--vary", vary, "--until", until],
        );
        assert!(said.contains(expected), "{vary} {until}: {said}");
    }
}
