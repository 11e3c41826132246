//! The names behind the ids, and the random streams that they key.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use ebbtide_components::{ContractKind, FactorId, FirmId, LineId, MarketId, TotalId};
use indexmap::{IndexMap, IndexSet};

use crate::random::StreamKey;

/// The names in a scenario, each list in the order of its ids.
#[expect(missing_docs, reason = "it is no part of the stable API")]
pub struct Declared {
    pub factors: IndexSet<String>,
    pub lines: IndexMap<String, LineId>,
    pub markets: IndexSet<String>,
    pub contracts: IndexSet<String>,
    pub totals: IndexSet<String>,
    /// Sorted.
    pub firms: Arc<[String]>,
    /// Each type, sector and group, with the positions of the types that it covers.
    pub sets_of_types: IndexMap<String, Vec<usize>>,
    /// Words the fix for a name that is not among the valid ones.
    pub suggest: fn(&str, &[&str]) -> String,
}

/// Looks up what the scenario declares by name, and gives each firm its random streams.
///
/// A component has no need to look names up: give it a field of the id's type, and write the name
/// in RON.
#[derive(Resource, Clone)]
pub struct Names {
    pub(in crate::daily) declared: Arc<Declared>,
    streams: StreamKey,
}

impl Declared {
    /// The resource for a run with this seed.
    pub fn for_seed(self, seed: u64) -> Names {
        Names {
            declared: Arc::new(self),
            streams: StreamKey::new(seed).named("extensions"),
        }
    }
}

impl Names {
    /// The factor of this name.
    pub fn factor(&self, name: &str) -> Option<FactorId> {
        self.declared.factors.get_index_of(name).map(FactorId::new)
    }

    /// The balance-sheet line of this name.
    pub fn line(&self, name: &str) -> Option<LineId> {
        self.declared.lines.get(name).copied()
    }

    /// The market of this name.
    pub fn market(&self, name: &str) -> Option<MarketId> {
        self.declared.markets.get_index_of(name).map(MarketId::new)
    }

    /// The kind of contract of this name.
    pub fn contract(&self, name: &str) -> Option<ContractKind> {
        self.declared
            .contracts
            .get_index_of(name)
            .map(ContractKind::new)
    }

    /// The added total of this name.
    pub fn total(&self, name: &str) -> Option<TotalId> {
        self.declared.totals.get_index_of(name).map(TotalId::new)
    }

    /// The firm of this name.
    pub fn firm(&self, name: &str) -> Option<FirmId> {
        let position = self
            .declared
            .firms
            .binary_search_by(|it| it.as_str().cmp(name));
        position.ok().map(FirmId::new)
    }

    /// A firm's name.
    pub fn of_firm(&self, firm: FirmId) -> &str {
        &self.declared.firms[firm.index()]
    }

    /// The name of a kind of contract.
    pub fn of_contract(&self, kind: ContractKind) -> &str {
        &self.declared.contracts[kind.index()]
    }

    /// A firm's random stream for a purpose. Narrow it by the day for a new draw each day.
    ///
    /// It depends on the seed and the firm's name, and not on which other firms there are.
    pub fn stream(&self, firm: FirmId, purpose: &str) -> StreamKey {
        self.streams.named(self.of_firm(firm)).named(purpose)
    }
}
