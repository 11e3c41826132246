//! The steps of the bank's decision, as systems.

use bevy_ecs::prelude::*;
use ebbtide_components::bank_choice::{BusinessModel, Choice};
use ebbtide_components::{BalanceSheet, Constraints};

use super::area::Area;
use super::estimate::Estimate;
use super::payoff::{Payoff, histogram};
use super::sample::Sample;
use super::search::{Climb, Task, Valuer, complete};
use super::standards::Boundary;
use super::study::{Case, Cases, Optimum, Payoffs, Region, Study};
use super::uncertainty::{Curvature, Outline, is_tied};
use super::utility::{Preferences, Probe, expected_utilities};

/// Values every node of the grid, in every case.
pub(super) fn map_utility(
    study: Res<Study>,
    sample: Res<Sample>,
    mut banks: Query<(&Preferences, &mut Cases)>,
) {
    for (&own, mut cases) in &mut banks {
        let mut in_base_case = vec![own.risk_aversion];
        in_base_case.extend(
            study
                .risk_aversions
                .iter()
                .filter(|&&other| other != own.risk_aversion),
        );
        let base = study.point.liquid_assets;
        let raised = study.raised_liquid_assets.iter();
        let raised = raised.filter(|&&level| study.in_full && level != base);
        let levels = raised.map(|&level| (level, &in_base_case[..1]));
        for (liquid_assets, risk_aversions) in [(base, &in_base_case[..])].into_iter().chain(levels)
        {
            let at_node = |node| risk_aversions.iter().map(move |&aversion| (node, aversion));
            let nodes = study.nodes(liquid_assets).into_iter();
            let probes: Vec<Probe> = nodes.flat_map(at_node).collect();
            let utilities = expected_utilities(&sample, own.intercept, &probes);
            for (index, &risk_aversion) in risk_aversions.iter().enumerate() {
                let utilities = utilities[index..].iter().step_by(risk_aversions.len());
                cases.0.push(Case {
                    liquid_assets,
                    preferences: Preferences {
                        risk_aversion,
                        ..own
                    },
                    utilities: utilities.cloned().collect(),
                    best: None,
                    constrained: None,
                });
            }
        }
    }
}

/// Climbs from each case's best node. The grid comes first because the surface is not concave.
pub(super) fn refine_optima(
    study: Res<Study>,
    sample: Res<Sample>,
    mut banks: Query<(&Preferences, &mut Cases)>,
) {
    let places = study.places();
    for (own, mut cases) in &mut banks {
        let wanted = if study.in_full { cases.0.len() } else { 1 };
        let climb = |case: &Case| {
            let node = case.best_node();
            let utility = case.utilities[node].clone();
            let task = Task {
                area: Area::whole(case.liquid_assets, study.axes),
                risk_aversion: case.preferences.risk_aversion,
                search: Climb::new(places[node], utility, study.half_step(), study.halvings),
            };
            (task, Survey::of(&study, case))
        };
        let climbs = cases.0[..wanted].iter().map(climb).collect();
        let value = |probes: &[Probe]| expected_utilities(&sample, own.intercept, probes);
        for (case, optimum) in cases.0.iter_mut().zip(optima(&study, climbs, &value)) {
            case.best = Some(optimum);
        }
    }
}

/// Outlines the choices that cannot be told from the bank's own optimum.
pub(super) fn outline_region(
    study: Res<Study>,
    sample: Res<Sample>,
    mut banks: Query<(&Preferences, &mut Cases, &mut Region)>,
) {
    for (own, mut cases, mut region) in &mut banks {
        let Some(best) = &mut cases.0[0].best else {
            continue;
        };
        let area = Area::whole(best.choice.liquid_assets, study.axes);
        let centre = area.place(best.choice.shares());
        let mut task = [Task {
            area,
            risk_aversion: own.risk_aversion,
            search: Outline::new(centre, best.utility.clone(), study.critical_value()),
        }];
        complete(&mut task, &|probes| {
            expected_utilities(&sample, own.intercept, probes)
        });
        let [Task { area, search, .. }] = task;
        region.0 = search
            .corners()
            .into_iter()
            .map(|place| area.choice(place))
            .collect();
        best.tied.extend(&region.0);
    }
}

/// Searches again, within both constraints, wherever the optimum breaches one.
pub(super) fn meet_standards(
    study: Res<Study>,
    sample: Res<Sample>,
    mut banks: Query<(&Preferences, &BusinessModel, &Constraints, &mut Cases)>,
) {
    for (own, bank, constraints, mut cases) in &mut banks {
        let value = |probes: &[Probe]| expected_utilities(&sample, own.intercept, probes);
        let (mut bound, mut climbs) = (Vec::new(), Vec::new());
        for case in &mut cases.0 {
            let Some(best) = &case.best else { continue };
            let boundary = |constraint| Boundary::new(constraint, bank, case.liquid_assets);
            let boundaries: Vec<_> = constraints.iter().map(boundary).collect();
            let allowed = |shares| boundaries.iter().all(|line| line.allows(shares));
            let area = Area::whole(case.liquid_assets, study.axes).within(&boundaries);
            if allowed(best.choice.shares()) {
                let cut = |choice: &Choice| match allowed(choice.shares()) {
                    true => Some(*choice),
                    false => area.as_ref().map(|area| area.cut(*choice)),
                };
                let tied = best.tied.iter().filter_map(cut).collect();
                case.constrained = Some(Optimum {
                    tied,
                    ..best.clone()
                });
                continue;
            }
            let Some(area) = area else { continue };
            // It starts from the nearest allowed choice, unless an allowed node is better.
            let risk_aversion = case.preferences.risk_aversion;
            let mut start = area.place(best.choice.shares());
            let nodes = study.nodes(case.liquid_assets);
            // A rival is likeliest to lie on a constraint, where there are no nodes.
            let mut probes = vec![(area.choice(start), risk_aversion)];
            for node in nodes.iter().filter(|node| !allowed(node.shares())) {
                let probe = (area.cut(*node), risk_aversion);
                if !probes.contains(&probe) {
                    probes.push(probe);
                }
            }
            let utilities = value(&probes);
            let mut utility = utilities[0].clone();
            let mut survey = Survey::of(&study, case);
            survey.valued.retain(|(node, _)| allowed(node.shares()));
            let on_constraints = probes.into_iter().map(|(choice, _)| choice);
            survey.valued.extend(on_constraints.zip(utilities));
            let allowed_nodes = (0..nodes.len()).filter(|&node| allowed(nodes[node].shares()));
            if let Some(node) = case.best_of(allowed_nodes)
                && case.utilities[node].value > utility.value
            {
                start = area.place(nodes[node].shares());
                utility = case.utilities[node].clone();
            }
            let task = Task {
                area,
                risk_aversion,
                search: Climb::new(start, utility, study.half_step(), study.halvings),
            };
            climbs.push((task, survey));
            bound.push(case);
        }
        for (case, optimum) in bound.into_iter().zip(optima(&study, climbs, &value)) {
            case.constrained = Some(optimum);
        }
    }
}

/// What is known of a surface before a climb starts on it.
struct Survey {
    valued: Vec<(Choice, Estimate)>,
    /// Whether each share makes any difference.
    matters: [bool; 2],
}

impl Survey {
    fn of(study: &Study, case: &Case) -> Self {
        let nodes = study.nodes(case.liquid_assets).into_iter();
        Self {
            valued: nodes.zip(case.utilities.iter().cloned()).collect(),
            matters: [0, 1].map(|axis| study.matters(case, axis)),
        }
    }
}

/// Finishes some climbs, and measures how well the paths pin down where each ends.
fn optima(study: &Study, climbs: Vec<(Task<Climb>, Survey)>, value: Valuer) -> Vec<Optimum> {
    let (mut climbs, surveys): (Vec<_>, Vec<_>) = climbs.into_iter().unzip();
    complete(&mut climbs, value);
    let fit = |climb: &Task<Climb>| Task {
        area: climb.area.clone(),
        risk_aversion: climb.risk_aversion,
        search: Curvature::new(climb.search.place, study.half_step()),
    };
    let mut fits: Vec<_> = climbs.iter().map(fit).collect();
    complete(&mut fits, value);
    let critical_value = study.critical_value();
    let optimum = |((climb, fit), survey): ((Task<Climb>, Task<Curvature>), Survey)| {
        let choice = climb.area.choice(climb.search.place);
        let peak = fit.search.peak();
        let share = |axis: usize| {
            let at_peak = |place| climb.area.choice(place).shares()[axis];
            let share = Estimate::of(peak.each_ref(), at_peak).moved_to(choice.shares()[axis]);
            match survey.matters[axis] {
                false => share.map(|_| f64::NAN),
                true if study.is_at_end(axis, share.value) => share.without_error(),
                true => share,
            }
        };
        let (shares, utility) = ([share(0), share(1)], climb.search.utility);
        let visited = climb.search.visited.into_iter();
        let visited = visited.map(|(place, utility)| (climb.area.choice(place), utility));
        let valued = visited.chain(survey.valued);
        let tied = valued.filter(|(_, other)| is_tied(&utility, other, critical_value));
        Optimum {
            choice,
            shares,
            tied: tied.map(|(choice, _)| choice).collect(),
            utility,
        }
    };
    climbs
        .into_iter()
        .zip(fits)
        .zip(surveys)
        .map(optimum)
        .collect()
}

pub(super) fn describe_payoffs(
    study: Res<Study>,
    sample: Res<Sample>,
    mut banks: Query<(&Preferences, &Cases, &mut Payoffs)>,
) {
    for (own, cases, mut payoffs) in &mut banks {
        let is_own = |case: &&Case| case.preferences.risk_aversion == own.risk_aversion;
        let optima = cases.0.iter().filter(is_own).flat_map(|case| &case.best);
        let choices = [study.point]
            .into_iter()
            .chain(optima.map(|best| best.choice));
        payoffs.statistics = choices
            .map(|choice| Payoff::measure(&sample, choice, *own))
            .collect();
        if study.in_full {
            payoffs.histogram = histogram(&sample, &payoffs.statistics[0], study.histogram_bins);
        }
    }
}

/// Trades each line against liquid assets until the books are the best that the standards allow.
pub(super) fn rebalance(mut banks: Query<(&BusinessModel, &Cases, &mut BalanceSheet)>) {
    for (bank, cases, mut sheet) in &mut banks {
        // A bank to which no choice makes a difference has no reason to trade.
        let is_chosen = |best: &&Optimum| best.shares.iter().any(|share| !share.value.is_nan());
        let Some(optimum) = cases.0[0].constrained.as_ref().filter(is_chosen) else {
            continue;
        };
        let (target, cash) = (
            bank.balance_sheet(optimum.choice),
            bank.lines.liquid_assets(),
        );
        for (line, _) in bank.lines.iter().filter(|(line, _)| *line != cash) {
            let change = target.amount(line) - sheet.amount(line);
            sheet.exchange(line, change, cash);
        }
    }
}
