//! The trials at which excess demand stopped shrinking and began to grow.

use ebbtide_components::system_wide::Asset;
use ebbtide_systems::system_wide::clearing::Step;

/// A spiral multiplies excess demand, and moves a price, by at least the amounts in one of these
/// pairs. Less than that can come from a step that overshot.
const SPIRALS: [(f64, f64); 2] = [(2.0, 0.01), (5.0, 0.001)];
/// How far a price must move past a turn for the turn's cause to show.
const FURTHER: f64 = 0.01;

/// The trials from which prices fed on themselves. Just past a tipping point, excess demand comes
/// close to zero where the lost equilibrium was, and then grows.
pub(super) fn spirals(path: &[Step]) -> Vec<Step> {
    let (mut starts, mut least, mut is_spiralling) = (Vec::new(), path[0], false);
    for pair in path.windows(2) {
        let (size, step) = (pair[1].largest_excess(), pair[1]);
        if is_spiralling && size > pair[0].largest_excess() || size < least.largest_excess() {
            least = step;
        } else if SPIRALS.iter().any(|(growth, price_move)| {
            size > growth * least.largest_excess() && distance(least, step) >= *price_move
        }) {
            starts.push(least);
            (least, is_spiralling) = (step, true);
        }
        is_spiralling &= size >= pair[0].largest_excess();
    }
    starts
}

fn distance(from: Step, to: Step) -> f64 {
    let moves = from.prices.into_iter().zip(to.prices);
    moves.fold(0.0, |most, (from, to)| (to - from).abs().max(most))
}

/// The trials since this market last became the one, or nearly the one, furthest from clearing.
pub(super) fn last_move(path: &[Step], asset: Asset) -> &[Step] {
    let excess = |step: &Step| step.excess[asset as usize];
    let (last, earlier) = (path[path.len() - 1], &path[..path.len() - 1]);
    let least_share = 0.5 * excess(&last).abs() / last.largest_excess();
    let lags = |it: &Step| excess(&last).signum() * excess(it) <= least_share * it.largest_excess();
    &path[earlier.iter().rposition(lags).map_or(0, |step| step + 1)..]
}

/// The trial nearest to clearing, and one a little past it. There is none if excess demand was
/// still shrinking at the end.
pub(super) fn turn(trials: &[Step]) -> Option<[Step; 2]> {
    let sizes = trials.iter().map(Step::largest_excess).enumerate();
    let (nearest, _) = sizes.min_by(|a, b| a.1.total_cmp(&b.1))?;
    let (turn, later) = trials[nearest..].split_first()?;
    let past = later.iter().find(|it| distance(*turn, **it) >= FURTHER);
    Some([*turn, *past.or(later.last())?])
}
