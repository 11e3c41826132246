use std::hint::black_box;

use ebbtide_components::Share;
use ebbtide_components::bank_choice::{Axis, CapitalRules};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::RngExt;

use super::area::Area;
use super::columns::{LANES, sum_and_squares};
use super::estimate::Estimate;
use super::maths::{exp, inverse_sqrt, ln, normal_cdf, normal_pair, normal_quantile};
use super::sample::uniforms_to_normals;
use super::search::{Climb, Search, Task, complete};
use super::standards::{Boundary, irb_charge};
use super::uncertainty::{Curvature, Outline};
use super::utility::Probe;
use crate::random::StreamKey;

const UNIT: Axis = Axis {
    from: Share::fixed(0.0),
    to: Share::fixed(1.0),
    nodes: 11,
};

fn seeded() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..Config::default()
    }
}

fn mean_of(batches: &[f64]) -> Estimate {
    Estimate::mean(batches.iter().copied(), &vec![1.0; batches.len()])
}

/// Runs a search over the unit square, on a surface that gives a utility for each batch.
fn searched<S: Search>(search: S, surface: impl Fn([f64; 2]) -> Vec<f64>) -> S {
    let mut task = [Task {
        area: Area::whole(0.0, [UNIT; 2]),
        risk_aversion: 0.0,
        search,
    }];
    let value = |(choice, _): &Probe| mean_of(&surface(choice.shares()));
    complete(&mut task, &|probes| probes.iter().map(value).collect());
    let [task] = task;
    task.search
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn elementary_functions_agree_with_libm(x in -40.0..40.0f64) {
        let positive = libm::exp(x);
        prop_assert!((exp(x) / positive - 1.0).abs() < 1e-13);
        prop_assert!((ln(positive) - x).abs() < 1e-13);
        prop_assert!((inverse_sqrt(positive) * positive.sqrt() - 1.0).abs() < 1e-13);
        let deviate = x / 5.0;
        let exact = 0.5 * libm::erfc(-deviate / std::f64::consts::SQRT_2);
        prop_assert!((normal_cdf(deviate) - exact).abs() < 1e-14);
        prop_assert!(deviate > 4.0 || (normal_quantile(exact) - deviate).abs() < 1e-10);
    }

    #[test]
    fn normals_are_those_of_box_and_muller(u in 0.0..1.0f64, v in 0.0..1.0f64) {
        let radius = (-2.0 * libm::log(1.0 - u)).sqrt();
        let (sine, cosine) = libm::sincos(std::f64::consts::TAU * (v - 0.5));
        let (first, second) = normal_pair(u, v);
        prop_assert!((first - radius * cosine).abs() + (second - radius * sine).abs() < 1e-12);
    }

    #[test]
    fn a_climb_follows_a_slanted_ridge_to_its_peak(x in 0.0..1.0f64, s in 0.0..1.0f64) {
        let height = |[a, b]: [f64; 2]| {
            let (a, b) = (a - x, b - s);
            vec![-(a * a + 2.4 * a * b + 3.0 * b * b)]
        };
        let nodes = (0..121).map(|node| [UNIT.position(node / 11), UNIT.position(node % 11)]);
        let start = nodes.max_by(|&a, &b| height(a)[0].total_cmp(&height(b)[0])).unwrap();
        let climb = searched(Climb::new(start, mean_of(&height(start)), [0.05; 2], 7), height);
        prop_assert!((climb.place[0] - x).abs().max((climb.place[1] - s).abs()) < 0.003);
    }

    #[test]
    fn a_constrained_area_is_exactly_what_the_constraints_allow(
        lines in prop::array::uniform2((-0.2..1.0f64, -1.0..1.0f64, -1.5..0.5f64)),
        place in prop::array::uniform2(-0.3..1.3f64),
    ) {
        let place = place.map(|part| part.clamp(0.0, 1.0));
        let boundaries = lines.map(|(at_origin, across, up)| Boundary {
            at_origin,
            slopes: [across, up.min(0.0)],
        });
        let allowed = |shares| boundaries.iter().all(|line| line.allows(shares));
        match Area::whole(0.0, [UNIT; 2]).within(&boundaries) {
            None => prop_assert!(!allowed(place)),
            Some(area) => {
                prop_assert!(allowed(area.choice(place).shares()));
                let [x, s] = area.choice(area.place(place)).shares();
                prop_assert_eq!(allowed(place), (x - place[0]).abs() + (s - place[1]).abs() < 1e-9);
            }
        }
    }
}

#[test]
fn extreme_arguments_give_finite_results() {
    let ends = [normal_quantile(0.0), normal_quantile(1.0)];
    assert!(ends[0] < -30.0 && ends[1] > 30.0 && ends.iter().all(|end| end.is_finite()));
    assert!(normal_cdf(-1e9) < 1e-200 && normal_cdf(1e9) == 1.0);
    assert!(exp(1e9).is_finite() && exp(-1e9) > 0.0);
    assert_eq!(inverse_sqrt(1e60), 0.0);
    assert_eq!(normal_pair(0.0, 0.3), (0.0, 0.0));
}

#[test]
fn vector_instructions_give_the_bits_of_one_number_at_a_time() {
    let mut generator = StreamKey::new(0).generator();
    let mut column = || (0..512).map(|_| generator.random()).collect::<Vec<f64>>();
    let (radii, angles) = (column(), column());
    let (mut first, mut second) = (radii.clone(), angles.clone());
    uniforms_to_normals(&mut first, &mut second);
    let mut lanes = [0.0; LANES];
    for path in 0..radii.len() {
        let pair = black_box(normal_pair(black_box(radii[path]), angles[path]));
        assert_eq!(pair, (first[path], second[path]));
        lanes[path % LANES] += black_box(radii[path] * pair.0);
    }
    assert_eq!(
        sum_and_squares(&radii, &first)[0],
        lanes.iter().sum::<f64>()
    );
}

#[test]
fn the_jackknife_gives_the_textbook_error_of_a_mean() {
    let mean = mean_of(&[1.0, 2.0, 3.0, 6.0]);
    assert_eq!(mean.value, 3.0);
    assert!((mean.standard_error() - (14.0f64 / 3.0 / 4.0).sqrt()).abs() < 1e-12);
    assert!(mean.map(|x| x + 5.0).minus(&mean).standard_error() < 1e-12);
    assert!(mean_of(&[1.0]).standard_error().is_nan());
}

/// Two batches whose peaks are 0.02 either side of the middle in the first share.
fn two_hills([x, s]: [f64; 2]) -> Vec<f64> {
    [0.48, 0.52]
        .map(|peak| -(x - peak) * (x - peak) - (s - 0.5) * (s - 0.5))
        .to_vec()
}

#[test]
fn the_error_of_an_optimum_is_that_of_the_batches_peaks() {
    let [x, s] = searched(Curvature::new([0.5, 0.5], [0.05; 2]), two_hills).peak();
    assert!((x.value - 0.5).abs() < 1e-9 && (x.standard_error() - 0.02).abs() < 1e-9);
    assert!(s.standard_error() < 1e-9);
}

#[test]
fn the_outline_ends_where_the_shortfall_is_two_standard_errors() {
    // At a distance d the shortfall is d², and its standard error is 0.04 d.
    let best = mean_of(&two_hills([0.5, 0.5]));
    let corners = searched(Outline::new([0.5, 0.5], best, 2.0), two_hills).corners();
    assert!((0.57..=0.58).contains(&corners[0][0]), "{corners:?}");
    assert!((0.42..=0.43).contains(&corners[4][0]), "{corners:?}");
    assert_eq!(corners[2], [0.5, 0.5]);
}

#[test]
fn the_irb_charge_gives_the_basel_committees_illustrative_risk_weights() {
    let rules = CapitalRules {
        minimum_ratio: Share::fixed(0.08),
        trading_charge: Share::fixed(0.0),
        loss_given_default: Share::fixed(0.45),
        default_probability_floor: Share::fixed(0.0003),
        maturity_years: 2.5,
        confidence: Share::fixed(0.999),
        scaling: ebbtide_components::NonNegative::fixed(1.0),
    };
    for (probability, weight_pct) in [(0.0, 14.44), (0.01, 92.32), (0.2, 238.23)] {
        assert!((1250.0 * irb_charge(&rules, probability) - weight_pct).abs() < 0.006);
    }
}
