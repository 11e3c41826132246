//! The firms that are the same in every seed, and the types of those that are not.

use indexmap::IndexSet;

use super::{Population, Source};
use crate::models::daily::types::AgentType;
use crate::models::daily::vocabulary::Vocabulary;
use crate::models::{FirmGroup, Grouping};

impl Population {
    /// Whether a firm's name stands for the same firm in every seed.
    fn is_named(&self, firm: usize) -> bool {
        match self.members[firm].source {
            Source::Row(_) => true,
            Source::Cohort(cohort) => self.cohorts[cohort as usize].is_one_stated_firm(),
        }
    }

    /// A firm's position in [`Population::groups`].
    pub(in crate::models::daily) fn group_of(&self, firm: usize, grouping: Grouping) -> u32 {
        if grouping == Grouping::ByFirm {
            return firm as u32;
        }
        let number = || {
            let mut found = IndexSet::new();
            let key = |firm| (self.is_named(firm).then_some(firm), self.kind(firm).index());
            Vec::from_iter((0..self.members.len()).map(|it| found.insert_full(key(it)).0 as u32))
        };
        self.groups.get_or_init(number)[firm]
    }

    /// In the order of their first firms' names.
    pub(in crate::models::daily) fn groups(
        &self,
        names: &Vocabulary,
        types: &[AgentType],
        grouping: Grouping,
    ) -> Vec<FirmGroup> {
        let mut groups = Vec::<FirmGroup>::new();
        for (firm, name) in self.names.iter().enumerate() {
            let kind = self.kind(firm).index();
            match groups.get_mut(self.group_of(firm, grouping) as usize) {
                Some(group) => group.firms += 1,
                None => groups.push(FirmGroup {
                    name: (grouping == Grouping::ByFirm || self.is_named(firm))
                        .then(|| name.clone()),
                    kind: names.types[kind].clone(),
                    sector: types[kind].sector.clone(),
                    firms: 1,
                }),
            }
        }
        groups
    }
}
