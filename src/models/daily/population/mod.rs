//! The firms of a daily scenario: who they are, and their balance sheets and links for a seed.

mod adjust;
mod cohorts;
mod draw;
mod export;

mod exposures;
mod footprint;
mod groups;
mod inert;
mod links;
mod listed;
mod origin;
mod outside;
mod portfolios;
mod reach;
mod reconstruct;
mod reshape;
mod securities;
mod values;

use std::sync::{Arc, OnceLock};

use ebbtide_components::network::Contracts;
use ebbtide_components::rules::{Event, Rules, Targets};
use ebbtide_components::{FactorId, FirmId, LineId, TypeId};
use ebbtide_systems::daily::Conditions;
use ebbtide_systems::daily::internal::{NewFirm, hash_name};
use indexmap::IndexMap;
use serde::Deserialize;

use self::adjust::{AdjustSpec, Adjustments};
use self::cohorts::{Cohort, CohortSpec};
pub(super) use self::draw::{System, map_firms};
use self::listed::{Files, Holders, LinkRows, ListedFirms, ListedLink};
use self::reconstruct::{Method, Reconstruction};
use self::reshape::Buffer;
use self::securities::Universe;
use super::types::{AgentType, DrawReader};
use super::vocabulary::Vocabulary;
use crate::document::Node;
use crate::error::suggest;
use crate::inputs::{FileRef, Inputs, MAX_FIRMS};
use crate::spreadsheet::{Decimal, plain_name};

/// Room for every firm to have its banks and its funds.
const MAX_LINKS: usize = 10 * MAX_FIRMS;

/// Whether a check of so many firms is shared among threads. One that is part of a batch is not.
fn may_spread(firms: usize) -> bool {
    firms >= super::underway::PARALLEL_FROM_FIRMS && rayon::current_thread_index().is_none()
}

/// The scenario's `population`.
#[derive(Deserialize)]
struct Spec {
    /// Drawn firms. A `file` takes their place unless `keep_drawn` is set.
    #[serde(default)]
    cohorts: IndexMap<String, CohortSpec>,
    file: Option<FileRef>,
    #[serde(default)]
    keep_drawn: bool,
    links: Option<FileRef>,
    /// Places the loans that `links` leaves open from each firm's totals.
    reconstruct: Option<Method>,
    /// These six settle what the two files leave open.
    decimal: Option<Decimal>,
    sheet: Option<String>,
    links_decimal: Option<Decimal>,
    links_sheet: Option<String>,
    links_rows: Option<LinkRows>,
    /// A firm's amounts may be the sums of other firms'.
    #[serde(default)]
    sums_are_firms: bool,
    /// For files with the user's own headers: the formula for each field, and the rows to keep.
    #[serde(default)]
    columns: IndexMap<String, String>,
    #[serde(rename = "where")]
    filter: Option<String>,
    #[serde(default)]
    links_columns: IndexMap<String, String>,
    links_where: Option<String>,
    /// By the name of a line or a parameter.
    #[serde(default)]
    adjust: IndexMap<String, AdjustSpec>,
}

/// A population as written, before its types are known.
pub(super) struct Sources {
    spec: Spec,
    files: Files,
}

impl Sources {
    pub(super) fn read(inputs: &Inputs, names: &Vocabulary) -> Option<Self> {
        let node = inputs.root.child("population")?;
        let mut spec: Spec = inputs.read_part(node, "population", &[], Some(&DrawReader(names)))?;
        if spec.file.is_some() && !spec.keep_drawn {
            spec.cohorts.clear();
            let keys = node.child("cohorts").map(Node::keys).unwrap_or_default();
            for (_, set) in keys
                .iter()
                .filter(|(key, set)| !key.is_empty() && set.origin.is_command_line())
            {
                let cause =
                    "this has no effect, because `population.file` takes the cohorts' place";
                inputs.warn(
                    set.origin
                        .problem(cause, "set `population.keep_drawn` to true to have both"),
                );
            }
        }
        for (prefix, file) in [
            ("population.", "population.file"),
            ("population.links_", "population.links"),
        ] {
            listed::warn_of_idle_options(inputs, (prefix, &["columns", "where"]), file);
        }
        let files = Files::open(inputs, names, &spec)?;
        Some(Self { spec, files })
    }

    /// The parameter names that columns give values for, in their order, and then those that
    /// cohorts give or that are adjusted.
    pub(super) fn overridden_keys(&self, names: &Vocabulary) -> Vec<String> {
        let of_cohorts = self
            .spec
            .cohorts
            .values()
            .flat_map(|cohort| cohort.parameters.keys());
        let mut keys = self.files.overridden_keys();
        let adjusted = self
            .spec
            .adjust
            .keys()
            .filter(|it| !names.lines.contains_key(*it));
        keys.extend(of_cohorts.chain(adjusted).cloned());
        keys
    }
}

/// Where a firm comes from.
#[derive(Clone, Copy)]
enum Source {
    Cohort(u32),
    /// A position in the listed firms.
    Row(u32),
}

#[derive(Clone, Copy)]
struct Member {
    kind: TypeId,
    source: Source,
    /// Keys the firm's random streams, so that its draws do not depend on who else is there.
    name_hash: u64,
}

/// A checked population. A firm's id is the position of its name in sorted order.
pub(super) struct Population {
    names: Arc<[String]>,
    members: Vec<Member>,
    cohorts: Vec<Cohort>,
    listed: ListedFirms,
    adjustments: Adjustments,
    /// For each type.
    buffers: Vec<Option<Buffer>>,
    /// For each firm, its position among the groups that a batch follows.
    groups: OnceLock<Vec<u32>>,
    /// Sorted by client, kind and hub.
    listed_links: Vec<ListedLink>,
    /// Sorted. These firms draw no links, even if they have none listed.
    matrix_clients: Vec<u32>,
    lines: Vec<LineId>,
    contracts: Contracts,
    reconstruction: Option<Reconstruction>,
    universe: Option<Universe>,
    /// About how many holdings by security there are.
    holdings: usize,
    opening: Conditions,
}

impl Population {
    pub(super) fn check(
        inputs: &Inputs,
        names: &Vocabulary,
        rules: &Arc<Rules>,
        types: &[AgentType],
        Sources { spec, mut files }: Sources,
    ) -> Option<Self> {
        let universe = Universe::read(inputs, names, rules).ok()?;
        let holders = Holders::read(inputs, universe.as_ref()).ok()?;
        let by_security =
            Vec::from_iter(universe.iter().flat_map(|it| it.spec.lines.keys().copied()));
        let cohorts = cohorts::check(inputs, &spec.cohorts, types)?;
        let counts = || cohorts.iter().map(|it| (&types[it.kind.index()], it.count));
        // Even naming millions of firms takes seconds, so the drawn ones are weighed first.
        inputs.require_memory(footprint::of(rules, counts()))?;
        let drawn: Vec<_> = cohorts.iter().flat_map(Cohort::firm_names).collect();
        let mut listed = files.firms(
            inputs,
            (names, types),
            &drawn,
            &rules.contracts,
            (&by_security, holders),
        );
        let rows = listed.kinds.iter().map(|kind| (&types[kind.index()], 1));
        let need = footprint::of(rules, counts().chain(rows));
        inputs.require_memory(need)?;

        let of_cohorts = cohorts.iter().enumerate().flat_map(|(index, cohort)| {
            std::iter::repeat_n((cohort.kind, Source::Cohort(index as u32)), cohort.count)
        });
        let of_rows = listed
            .kinds
            .iter()
            .enumerate()
            .map(|(row, kind)| (*kind, Source::Row(row as u32)));
        let all_names = drawn.into_iter().chain(std::mem::take(&mut listed.names));
        let mut firms: Vec<_> = all_names.zip(of_cohorts.chain(of_rows)).collect();
        firms.sort_by(|a, b| a.0.cmp(&b.0));
        let (cause, fix) = ("has no firms", "add `cohorts` or a `file`");
        let has_firms = !firms.is_empty() || spec.file.is_some();
        inputs.require(has_firms, "population", cause, fix);
        let members = firms.iter().map(|(name, (kind, source))| Member {
            kind: *kind,
            source: *source,
            name_hash: hash_name(name),
        });

        let mut population = Self {
            members: members.collect(),
            names: firms.into_iter().map(|(name, _)| name).collect(),
            cohorts,
            listed,
            adjustments: Adjustments::check(inputs, spec.adjust, (names, types)),
            buffers: types
                .iter()
                .map(|it| Buffer::of(inputs, names, it))
                .collect(),
            groups: OnceLock::new(),
            listed_links: Vec::new(),
            matrix_clients: Vec::new(),
            lines: rules.line_ids().collect(),
            contracts: rules.contracts.clone(),
            reconstruction: Reconstruction::new(
                spec.reconstruct,
                rules.contracts.loans().next().is_some() && spec.links.is_none(),
            ),
            universe,
            holdings: 0,
            opening: Conditions::opening(Arc::clone(rules)),
        };
        let listed = files.links(inputs, (names, types), &mut population);
        (population.listed_links, population.matrix_clients) = (listed.links, listed.in_matrix);
        population.check_events(inputs, rules);
        if inputs.stop_if_problems().is_ok() {
            let placed = population.check_totals(inputs, types);
            let securities;
            (securities, population.holdings) = population.count_holdings(types);
            population.check_holdings(inputs, (names, rules), types);
            inputs.stop_if_problems().ok()?;
            let listed = population.listed_links.iter();
            let loans = listed
                .filter(|it| rules.contracts.own_lines(it.kind).is_some())
                .count();
            let need = footprint::with_holdings(need, (securities, population.holdings));
            inputs.require_memory(footprint::with_loans(need, placed + loans))?;
            population.warn_of_unused_settings(inputs, types);
            population.warn_of_uncovered_debt(inputs, types);
            population.warn_of_adjustments(inputs, types);
            population.warn_of_idle_policies(inputs, rules, types);
        }
        Some(population)
    }

    pub(super) fn names(&self) -> &Arc<[String]> {
        &self.names
    }

    pub(super) fn factors_of_securities(&self) -> Vec<FactorId> {
        self.universe.iter().flat_map(Universe::factors).collect()
    }

    pub(super) fn holdings(&self) -> usize {
        self.holdings
    }

    pub(super) fn find(&self, name: &str) -> Option<FirmId> {
        let search = |name: &str| {
            self.names
                .binary_search_by(|known| known.as_str().cmp(name))
        };
        let position = search(name).or_else(|_| search(&plain_name(name)));
        position.ok().map(FirmId::new)
    }

    pub(super) fn kind(&self, firm: usize) -> TypeId {
        self.members[firm].kind
    }

    fn check_events(&self, inputs: &Inputs, rules: &Rules) {
        for (index, event) in rules.events.iter().enumerate() {
            let key = format!("events.{index}");
            match event {
                Event::FirmDefault { firm, .. }
                | Event::Withdrawal {
                    firm: Some(firm), ..
                } if self.find(firm).is_none() => {
                    let cause = format!("names `{firm}`, and there is no such firm");
                    inputs.report(inputs.problem_at(
                        &key,
                        &cause,
                        &suggest(firm, self.names.iter()),
                    ));
                }
                Event::Default { types, .. }
                | Event::Redemptions { types, .. }
                | Event::Withdrawal {
                    firm: None, types, ..
                } if !self
                    .members
                    .iter()
                    .any(|member| types.contains(&member.kind)) =>
                {
                    let cause = "has no effect, because no firm is of its types";
                    inputs.warn(inputs.problem_at(&key, cause, "remove it, or set `events` to []"));
                }
                _ => {}
            }
        }
    }

    /// The firms that the scenario's events single out.
    pub(super) fn targets(&self, rules: &Rules, firms: &[NewFirm]) -> Targets {
        let mut scheduled = Vec::new();
        for (position, event) in rules.events.iter().enumerate() {
            let of_types = |types: &[TypeId]| -> Vec<_> {
                (0..firms.len())
                    .filter(|id| types.contains(&self.kind(*id)))
                    .collect()
            };
            match event {
                Event::FirmDefault { firm, .. }
                | Event::Withdrawal {
                    firm: Some(firm), ..
                } => scheduled.extend(self.find(firm).map(|id| (position, id))),
                Event::Withdrawal { types, .. } => {
                    scheduled.extend(
                        of_types(types)
                            .into_iter()
                            .map(|id| (position, FirmId::new(id))),
                    );
                }
                Event::Default { types, share, .. } if share.value() > 0.0 => {
                    let mut ids = of_types(types);
                    ids.sort_by(|a, b| firms[*a].size.total_cmp(&firms[*b].size));
                    let count = ((share.value() * ids.len() as f64).round() as usize).max(1);
                    let middle = ids
                        .iter()
                        .skip(ids.len().saturating_sub(count) / 2)
                        .take(count);
                    scheduled.extend(middle.map(|id| (position, FirmId::new(*id))));
                }
                _ => {}
            }
        }
        scheduled
    }
}
