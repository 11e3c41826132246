//! What a run is asked, and what it finds.

use bevy_ecs::component::Component;
use bevy_ecs::resource::Resource;
use ebbtide_components::bank_choice::{Axis, Choice};

use super::area::{Area, Place};
use super::estimate::Estimate;
use super::payoff::{Bin, Payoff};
use super::uncertainty::{is_same, is_tied};
use super::utility::Preferences;

#[derive(Resource, Clone, Debug)]
pub struct Study {
    /// Where the payoff is described. Its liquid assets are those of the base case.
    pub point: Choice,
    /// Sub-investment grade, then short funding.
    pub axes: [Axis; 2],
    /// The risk aversions whose grids are wanted besides the bank's own.
    pub risk_aversions: Vec<f64>,
    /// Other levels of liquid assets at which the bank chooses again.
    pub raised_liquid_assets: Vec<f64>,
    /// How often the grid's step is halved in refining an optimum.
    pub halvings: u32,
    /// Of the test that tells a choice from the optimum.
    pub confidence: f64,
    pub histogram_bins: usize,
    /// Without this, only the bank's own optimum is refined, and there is no experiment or histogram.
    pub in_full: bool,
}

impl Study {
    /// The grid's nodes, with short funding changing fastest.
    pub(super) fn places(&self) -> Vec<Place> {
        let [across, up] = self.axes;
        let column = |x| (0..up.nodes).map(move |s| [across.position(x), up.position(s)]);
        (0..across.nodes).flat_map(column).collect()
    }

    /// The choices at the grid's nodes, with short funding changing fastest.
    pub fn nodes(&self, liquid_assets: f64) -> Vec<Choice> {
        let area = Area::whole(liquid_assets, self.axes);
        self.places()
            .iter()
            .map(|&place| area.choice(place))
            .collect()
    }

    pub(super) fn half_step(&self) -> [f64; 2] {
        self.axes.map(|axis| axis.position(1) / 2.0)
    }

    /// The standard errors by which a choice must fall short to be told from the optimum.
    pub(super) fn critical_value(&self) -> f64 {
        super::maths::normal_quantile(0.5 + self.confidence / 2.0)
    }

    /// Whether the paths cannot tell a choice with this utility from an optimum.
    pub fn is_tied(&self, optimum: &Optimum, utility: &Estimate) -> bool {
        is_tied(&optimum.utility, utility, self.critical_value())
    }

    /// The distance between nodes, in one share.
    fn step(&self, axis: usize) -> f64 {
        let [from, to] = self.axes[axis].ends();
        (to - from) * self.axes[axis].position(1)
    }

    /// Whether a value of one share is at an end of the grid, as nearly as a search can come: one
    /// that slides along a constraint may stop short by up to two of its last steps.
    pub fn is_at_end(&self, axis: usize, share: f64) -> bool {
        let reach = self.step(axis) / f64::from(1 << (self.halvings.max(3) - 1));
        let ends = self.axes[axis].ends();
        ends.iter().any(|end| (share - end).abs() < reach)
    }

    /// Whether a choice more than a grid step away ties with an optimum, which may then jump there
    /// at a tiny change of the inputs.
    pub fn has_rival(&self, optimum: &Optimum) -> bool {
        (0..2).any(|axis| {
            let (share, [low, high]) = (optimum.shares[axis].value, optimum.tied_range(axis));
            (share - low).max(high - share) > self.step(axis)
        })
    }

    /// Whether one share makes any difference to utility, with the other as at the best node.
    pub(super) fn matters(&self, case: &Case, axis: usize) -> bool {
        let (places, best) = (self.places(), case.best_node());
        let mut nodes = places.iter().zip(&case.utilities);
        nodes.any(|(place, utility)| {
            place[1 - axis] == places[best][1 - axis] && !is_same(&case.utilities[best], utility)
        })
    }

    /// The choice at a case's best node. A share that makes no difference is NaN.
    pub fn best_node(&self, case: &Case) -> Choice {
        let shares = self.nodes(case.liquid_assets)[case.best_node()].shares();
        let share = |axis: usize| match self.matters(case, axis) {
            true => shares[axis],
            false => f64::NAN,
        };
        Choice::new(case.liquid_assets, [share(0), share(1)])
    }
}

/// The bank's problem at one level of liquid assets and one risk aversion.
#[derive(Clone, Debug)]
pub struct Case {
    pub liquid_assets: f64,
    pub preferences: Preferences,
    /// At each of [`Study::nodes`].
    pub utilities: Vec<Estimate>,
    /// `None` if the study does not ask for it.
    pub best: Option<Optimum>,
    /// The best choice that meets both constraints. Also `None` if there is no such choice.
    pub constrained: Option<Optimum>,
}

impl Case {
    /// The first of these nodes that has the highest utility.
    pub(super) fn best_of(&self, nodes: impl Iterator<Item = usize>) -> Option<usize> {
        let utility = |node: &usize| self.utilities[*node].value;
        nodes.min_by(|a, b| utility(b).total_cmp(&utility(a)))
    }

    pub fn best_node(&self) -> usize {
        self.best_of(0..self.utilities.len()).unwrap_or_default()
    }
}

#[derive(Clone, Debug)]
pub struct Optimum {
    /// Where the search ended, which is arbitrary in a share that makes no difference.
    pub choice: Choice,
    /// The choice's two shares, with their sampling errors. One that makes no difference is NaN,
    /// and one at an end of the grid has no error.
    pub shares: [Estimate; 2],
    pub utility: Estimate,
    /// Of the choices that were valued, those that the paths cannot tell from this one.
    pub(super) tied: Vec<Choice>,
}

impl Optimum {
    /// The choice, with NaN for a share that makes no difference.
    pub fn reported(&self) -> Choice {
        let shares = self.shares.each_ref().map(|share| share.value);
        Choice::new(self.choice.liquid_assets, shares)
    }

    /// The lowest and highest values of one share among the choices that tie with this one.
    pub fn tied_range(&self, axis: usize) -> [f64; 2] {
        let shares = self.tied.iter().map(|choice| choice.shares()[axis]);
        shares.fold([self.choice.shares()[axis]; 2], |[low, high], share| {
            [low.min(share), high.max(share)]
        })
    }
}

/// The bank's own case, then the other risk aversions, then the raised liquid assets.
#[derive(Component, Clone, Debug, Default)]
pub struct Cases(pub Vec<Case>);

/// The outline of the choices that cannot be told from the bank's own optimum.
#[derive(Component, Clone, Debug, Default)]
pub struct Region(pub Vec<Choice>);

#[derive(Component, Clone, Debug, Default)]
pub struct Payoffs {
    /// At the study's point, then at the optimum of each case with the bank's own risk aversion.
    pub statistics: Vec<Payoff>,
    /// At the study's point.
    pub histogram: Vec<Bin>,
}
