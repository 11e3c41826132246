//! The trials at which excess demand stopped shrinking and began to grow.

use ebbtide_components::system_wide::Asset;
use ebbtide_systems::system_wide::clearing::Step;

/// A spiral multiplies excess demand, and moves a price, by at least the amounts in one of these
/// pairs. Less than that can come from a step that overshot.
const SPIRALS: [(f64, f64); 2] = [(2.0, 0.01), (5.0, 0.001)];

/// The trials from which prices fed on themselves. Just past a tipping point, excess demand comes
/// close to zero where the lost equilibrium was, and then grows.
pub(super) fn spirals(path: &[Step]) -> Vec<Step> {
    let (mut starts, mut least, mut is_spiralling) = (Vec::new(), path[0], false);
    for pair in path.windows(2) {
        let (size, step) = (pair[1].largest_excess(), pair[1]);
        if is_spiralling && size > pair[0].largest_excess() || size < least.largest_excess() {
            least = step;
        } else if SPIRALS.iter().any(|it| has_grown(least, step, *it)) {
            starts.push(least);
            (least, is_spiralling) = (step, true);
        }
        is_spiralling &= size >= pair[0].largest_excess();
    }
    starts
}

fn has_grown(from: Step, to: Step, (growth, price_move): (f64, f64)) -> bool {
    let mut prices = from.prices.into_iter().zip(to.prices);
    to.largest_excess() > growth * from.largest_excess()
        && prices.any(|(from, to)| (to - from).abs() >= price_move)
}

/// The trials since this market last became the one, or nearly the one, furthest from clearing.
pub(super) fn last_move(path: &[Step], asset: Asset) -> &[Step] {
    let excess = |step: &Step| step.excess[asset as usize];
    let (last, earlier) = (path[path.len() - 1], &path[..path.len() - 1]);
    let least_share = 0.5 * excess(&last).abs() / last.largest_excess();
    let lags = |it: &Step| excess(&last).signum() * excess(it) <= least_share * it.largest_excess();
    &path[earlier.iter().rposition(lags).map_or(0, |step| step + 1)..]
}

/// The trials from the one nearest to clearing. There are none if excess demand was still
/// shrinking at the end.
pub(super) fn from_turn(trials: &[Step]) -> Option<&[Step]> {
    let sizes = trials.iter().map(Step::largest_excess).enumerate();
    let (nearest, _) = sizes.min_by(|a, b| a.1.total_cmp(&b.1))?;
    Some(&trials[nearest..]).filter(|it| it.len() > 1)
}
