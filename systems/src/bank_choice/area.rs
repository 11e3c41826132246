//! The choices that a search may make, mapped onto the unit square.
//!
//! A constraint becomes an edge of the square, so a search slides along it and never crosses it.

use ebbtide_components::bank_choice::{Axis, Choice};

use super::standards::Boundary;

/// A place in the unit square: sub-investment grade, then short funding.
pub(super) type Place = [f64; 2];

#[derive(Clone, Debug)]
pub(super) struct Area {
    liquid_assets: f64,
    ends: [[f64; 2]; 2],
    /// Constraints that cap short funding. None sets a floor, as short debt is the less stable.
    caps: Vec<Boundary>,
}

impl Area {
    /// All that the grid spans.
    pub fn whole(liquid_assets: f64, axes: [Axis; 2]) -> Self {
        Self {
            liquid_assets,
            ends: axes.map(Axis::ends),
            caps: Vec::new(),
        }
    }

    /// The part that meets every constraint, if any does.
    pub fn within(mut self, boundaries: &[Boundary]) -> Option<Self> {
        let [[mut lowest, mut highest], [least_short, _]] = self.ends;
        for boundary in boundaries {
            let crossing = boundary.crossing(0, least_short);
            match boundary.slopes[0] {
                0.0 if !boundary.allows([lowest, least_short]) => return None,
                0.0 => {}
                ..0.0 => highest = highest.min(crossing),
                _ => lowest = lowest.max(crossing),
            }
        }
        self.ends[0] = [lowest, highest];
        self.caps = boundaries.to_vec();
        self.caps.retain(|boundary| boundary.slopes[1] < 0.0);
        (lowest <= highest).then_some(self)
    }

    fn short_funding_ends(&self, sub_investment_grade: f64) -> [f64; 2] {
        let [least, most] = self.ends[1];
        let caps = self.caps.iter();
        let caps = caps.map(|cap| cap.crossing(1, sub_investment_grade));
        [least, caps.fold(most, f64::min).max(least)]
    }

    pub fn choice(&self, place: Place) -> Choice {
        let between = |[from, to]: [f64; 2], part: f64| from * (1.0 - part) + to * part;
        let sub_investment_grade = between(self.ends[0], place[0]);
        let short_funding = between(self.short_funding_ends(sub_investment_grade), place[1]);
        Choice::new(self.liquid_assets, [sub_investment_grade, short_funding])
    }

    /// A choice, after cutting each share in turn to what the area allows.
    pub fn cut(&self, choice: Choice) -> Choice {
        self.choice(self.place(choice.shares()))
    }

    /// The place of these shares, after cutting each in turn to what the area allows.
    pub fn place(&self, shares: [f64; 2]) -> Place {
        let part = |[from, to]: [f64; 2], share: f64| match to > from {
            true => ((share - from) / (to - from)).clamp(0.0, 1.0),
            false => 0.0,
        };
        let across = part(self.ends[0], shares[0]);
        let allowed = self.choice([across, 0.0]).sub_investment_grade;
        [across, part(self.short_funding_ends(allowed), shares[1])]
    }
}
