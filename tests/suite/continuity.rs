//! Ways to look for a jump in a model's results.
//!
//! A small step at a random place almost never crosses a jump. So [`narrow`] closes in on the
//! steepest place along a range, where a jump stays as large as it was and a slope shrinks away.

use ebbtide::{Outcome, Run, Scenario};

use crate::support::succeed;

/// Every key of a scenario that holds one number, with that number.
pub fn numeric_keys(scenario: &str) -> Vec<(String, f64)> {
    let listing = succeed(&std::env::temp_dir(), &["check", scenario, "--keys"]);
    let key = |line: &str| {
        let mut words = line.split_whitespace();
        let (key, value) = (words.next()?, words.next()?.replace('_', ""));
        Some((key.to_owned(), value.parse().ok()?))
    };
    listing.lines().filter_map(key).collect()
}

/// Runs a scenario with one key changed, unless that value is refused.
pub fn with(scenario: &Scenario, key: &str, value: f64) -> Option<Outcome> {
    let mut scenario = scenario.clone();
    scenario.set(key, &value.to_string()).unwrap();
    Some(scenario.check().ok()?.run(Run::new(0)).unwrap())
}

/// Moves each key in turn by a hundred-millionth, up if it can go up.
pub fn assert_smooth_in_each(scenario: &Scenario, keys: &[(String, f64)], metrics: &[(&str, f64)]) {
    let base = scenario.check().unwrap().run(Run::new(0)).unwrap();
    for (key, value) in keys {
        let step = 1e-8 * value.abs().max(1.0);
        let moved = with(scenario, key, value + step).or_else(|| with(scenario, key, value - step));
        assert!(
            largest_gap([&base, &moved.expect(key)], metrics).1 < 1.0,
            "{key}"
        );
    }
}

/// The metric of `metrics` that differs most between two runs, and by how many times the size given
/// with it. A value that only one run has differs without bound.
pub fn largest_gap<'a>(runs: [&Outcome; 2], metrics: &[(&'a str, f64)]) -> (&'a str, f64) {
    let gap = |(name, size): &(&'a str, f64)| match runs.map(|run| run.metrics[*name]) {
        [Some(before), Some(after)] => (*name, (after - before).abs() / size),
        [None, None] => (*name, 0.0),
        _ => (*name, f64::INFINITY),
    };
    let gaps = metrics.iter().map(gap);
    gaps.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
}

/// Halves `range` so many times, keeping the half over which `metrics` change more. Returns the
/// two ends that are left, with their runs.
pub fn narrow(
    range: [f64; 2],
    halvings: u32,
    metrics: &[(&str, f64)],
    run: impl Fn(f64) -> Outcome,
) -> [(f64, Outcome); 2] {
    let mut ends = range.map(|value| (value, run(value)));
    for _ in 0..halvings {
        let middle = ends[0].0.midpoint(ends[1].0);
        let outcome = run(middle);
        let [below, above] = [0, 1].map(|end| largest_gap([&ends[end].1, &outcome], metrics).1);
        ends[usize::from(below >= above)] = (middle, outcome);
    }
    ends
}
