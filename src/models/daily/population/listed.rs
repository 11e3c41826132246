//! Firms and links that a user lists in files.
//!
//! Reading has two stages, because types are read in between. [`Files::open`] decodes the files and
//! finds the columns that override parameters. [`Files::firms`] and [`Files::links`] then read
//! and check the rows.

use ebbtide_components::network::LinkKind;
use ebbtide_components::rules::Rules;
use ebbtide_components::{LineId, TypeId};

use super::Spec;
use crate::models::daily::types::AgentType;
use crate::models::daily::vocabulary::Vocabulary;
use crate::scenario::Inputs;

/// Listed firms by column, in any order. NaN stands for an empty cell.
#[derive(Default)]
pub(super) struct ListedFirms {
    pub names: Vec<String>,
    pub kinds: Vec<TypeId>,
    /// Empty if there is no `size` column. A firm with no size takes its total assets.
    pub sizes: Vec<f64>,
    /// A firm with a size and no amount on any line draws its balance sheet from its type.
    pub lines: Vec<(LineId, Vec<f64>)>,
    /// A column for each of [`Files::overridden_keys`], in that order.
    pub overrides: Vec<Vec<f64>>,
}

/// A link whose ends are positions in the sorted list of all firms' names.
#[derive(Clone, Copy, Debug)]
pub(super) struct ListedLink {
    pub client: u32,
    pub hub: u32,
    pub kind: LinkKind,
    /// NaN leaves it to be shared out from the two firms' lines.
    pub exposure: f64,
    /// Infinite if there is none.
    pub limit: f64,
}

/// The decoded population and link files, either of which may be absent.
pub(super) struct Files;

impl Files {
    pub(super) fn open(inputs: &Inputs, _names: &Vocabulary, spec: &Spec) -> Option<Self> {
        let listed = spec.file.or(spec.links).is_some();
        inputs.require(
            !listed,
            "population.file",
            "cannot be read yet",
            "draw the firms",
        );
        (!listed).then_some(Self)
    }

    /// The headers of the columns that override parameters.
    pub(super) fn overridden_keys(&self) -> Vec<String> {
        Vec::new()
    }

    /// `drawn` are the names of the drawn firms, which a listed firm may not take.
    pub(super) fn firms(
        &self,
        _inputs: &Inputs,
        _scenario: (&Vocabulary, &Rules, &[AgentType]),
        _drawn: &[String],
    ) -> Option<ListedFirms> {
        Some(ListedFirms::default())
    }

    /// The links in any order. `population` is complete but for its links.
    pub(super) fn links(
        &self,
        _inputs: &Inputs,
        _types: &[AgentType],
        _population: &super::Population,
    ) -> Option<Vec<ListedLink>> {
        Some(Vec::new())
    }
}
