//! Rust plugins for the daily model: components that RON can name, and systems that act on them.
//!
//! This module has all that a plugin needs but `serde`. The derive macros of `bevy_ecs` look for
//! it by name, so import it with the rest.
//!
//! ```
//! use ebbtide::plugin::{bevy_ecs::prelude::*, *};
//!
//! /// Pays a share of its assets to the authorities each day.
//! #[derive(Component, Clone, serde::Deserialize)]
//! struct Levy {
//!     rate: Share,
//!     #[serde(skip)]
//!     paid: f64,
//! }
//!
//! fn collect(mut firms: Query<(Firm, &mut Levy)>, conditions: Res<Conditions>) {
//!     conditions.for_each(&mut firms, |(mut firm, mut levy)| {
//!         let mut books = firm.books(&conditions);
//!         let due = levy.rate.of(books.parameters()) * books.sheet().assets();
//!         levy.paid += books.pay_outflow(Party::Authorities, due, None);
//!     });
//! }
//!
//! let plugin = Plugin::new("levy 1")
//!     .component::<Levy>("Levy")
//!     .after(Phase::Open, collect)
//!     .metric("levy_paid", Total::Sum, |levy: &Levy, _| levy.paid);
//!
//! let mut scenario = ebbtide::Scenario::load("swes")?;
//! scenario.add_plugin(plugin);
//! scenario.set("types.levied", r#"(extends: "insurer", components: [Levy(rate: 0.001)])"#)?;
//! scenario.set("population.cohorts.insurer.type", "levied")?;
//! let outcome = scenario.check()?.run(ebbtide::Run::new(0))?;
//! assert!(outcome.metric("levy_paid") > Some(0.0));
//! # Ok::<(), ebbtide::Error>(())
//! ```
//!
//! # `String + &String` does not compile
//!
//! Rhai depends on the crate `smartstring`, which adds a second `Add` for `String`. The compiler
//! then no longer turns `&String` into `&str` after a `+`, in any crate that links Ebbtide.
//!
//! ```compile_fail,E0277
//! # use ebbtide as _;
//! let (sector, metric) = (String::from("ldi"), String::from("_sales"));
//! let name = sector + &metric;
//! ```
//!
//! Write `.as_str()`, or use `format!`.
//!
//! ```
//! # use ebbtide as _;
//! let (sector, metric) = (String::from("ldi"), String::from("_sales"));
//! assert_eq!(sector + metric.as_str(), "ldi_sales");
//! ```

mod breakdown;
mod contract;
pub(crate) mod parts;
mod refusals;
mod total;

use std::any::{self, type_name};
use std::sync::Arc;

pub use bevy_ecs;
use bevy_ecs::component::Mutable;
use bevy_ecs::prelude::*;
use bevy_ecs::system::ScheduleSystem;
pub use breakdown::Part;
pub use contract::Contract;
pub use ebbtide_components::{
    BalanceSheet, ContractKind, FactorId, Failure, FirmId, LineId, Margin, MarketId, Network,
    NonNegative, Param, Parameters, Role, SecurityId, Sensitivities, Share, Side, TotalId, Weights,
    lines,
};
use ebbtide_systems::daily::internal::{ImpactFunction, Place};
pub use ebbtide_systems::daily::{
    Books, Conditions, DaySet, Dealings, Debtor, Firm, Names, Party, Phase, Purpose, Roster, Sales,
    Trade,
};
pub use ebbtide_systems::random::StreamKey;
pub use refusals::Refusals;
use serde::de::DeserializeOwned;
pub use total::Total;

use self::parts::{Breakdown, ComponentKind, MakeSystems, Metric, ReadNote, Step, Systems};
use crate::error::Problem;

/// The network of firms, and the version of petgraph whose algorithms run on it.
///
/// ```
/// use ebbtide::plugin::network::petgraph::Direction::Incoming;
/// use ebbtide::plugin::network::petgraph::visit::IntoEdgesDirected;
/// use ebbtide::plugin::{FirmId, Network};
///
/// fn repo_lent_by(bank: FirmId, network: &Network) -> f64 {
///     let links = network.edges_directed(bank, Incoming);
///     links.filter(|link| link.kind() == "bank").map(|link| link.exposure).sum()
/// }
/// ```
pub mod network {
    pub use ebbtide_components::{Link, LinkRef, Network};
    pub use petgraph;
}

/// Components, systems and metrics that are added to the daily model.
///
/// Give it to [`cli::main_with`](crate::cli::main_with) for a program with the whole command line,
/// or to [`Scenario::add_plugin`](crate::Scenario::add_plugin). Mistakes in it, such as a name that
/// is taken, are reported when a scenario is checked.
///
/// Every run starts afresh: components are read from RON, and resources and `Local`s are at their
/// defaults. Results do not depend on the threads, provided that sums over firms are taken in the
/// order of the [`Roster`], and that random draws come from [`Names::stream`].
#[derive(Clone)]
#[must_use]
pub struct Plugin {
    pub(crate) name: String,
    pub(crate) is_reusable: bool,
    pub(crate) components: Vec<ComponentKind>,
    pub(crate) resources: Vec<fn(&mut World)>,
    pub(crate) systems: Vec<Systems>,
    pub(crate) at_opening: Vec<MakeSystems>,
    pub(crate) breakdowns: Vec<Breakdown>,
    pub(crate) notes: Vec<ReadNote>,
    pub(crate) steps: Vec<Step>,
    pub(crate) metrics: Vec<Metric>,
    pub(crate) contracts: Vec<(String, Contract)>,
    pub(crate) totals: Vec<(String, Role)>,
    pub(crate) contagion_rules: Vec<fn(&Debtor) -> f64>,
    pub(crate) impact_rules: Vec<(String, ImpactFunction)>,
}

impl Plugin {
    /// A plugin that does nothing yet.
    ///
    /// The name is part of the fingerprint of results, so put a version in it, and change that
    /// when the plugin's behaviour changes.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            is_reusable: false,
            components: Vec::new(),
            resources: Vec::new(),
            systems: Vec::new(),
            at_opening: Vec::new(),
            breakdowns: Vec::new(),
            notes: Vec::new(),
            steps: Vec::new(),
            metrics: Vec::new(),
            contracts: Vec::new(),
            totals: Vec::new(),
            contagion_rules: Vec::new(),
            impact_rules: Vec::new(),
        }
    }

    /// Lets a type list `C` among its components, as `name(..)`. Each of its firms gets a clone.
    ///
    /// A field that is a [`LineId`], [`FactorId`], [`MarketId`], [`ContractKind`] or [`TotalId`] is
    /// written as a name. One that is a [`Param`], [`Share`] or [`NonNegative`] may differ from firm
    /// to firm. Mark a field that holds state with `#[serde(skip)]`.
    pub fn component<C: Component + Clone + DeserializeOwned>(
        mut self,
        name: impl Into<String>,
    ) -> Self {
        self.components.push(ComponentKind::of::<C>(name.into()));
        self
    }

    /// Declares a kind of contract, as an entry of a scenario's `contracts` does.
    ///
    /// A link file can then list it, and [`Books::lend`] can make one. If the scenario declares the
    /// same name, its terms hold.
    pub fn contract(mut self, name: impl Into<String>, terms: Contract) -> Self {
        self.contracts.push((name.into(), terms));
        self
    }

    /// Adds a running total to every firm's bridge from opening to closing equity.
    ///
    /// [`Books::pay_firm`], [`Books::pay_as`] and [`Books::receive_as`] count in it. The audit checks
    /// it and `explain` shows it. As a column and a metric it starts with its role: `cost_levy`.
    pub fn total(mut self, name: impl Into<String>, role: Role) -> Self {
        self.totals.push((name.into(), role));
        self
    }

    /// Gives every run an `R`, for state that belongs to no one firm.
    pub fn resource<R: Resource + Default>(mut self) -> Self {
        self.resources
            .push(|world| world.insert_resource(R::default()));
        self
    }

    /// Lets small runs take over each other's worlds, which saves building the schedules each time.
    ///
    /// Its components and resources still start afresh, but nothing else does. So its systems must
    /// have no `Local` and no `Commands`, and any rule of a firm's that they change must be set anew
    /// in each run.
    pub fn reusable(mut self) -> Self {
        self.is_reusable = true;
        self
    }

    /// Runs a system, or a tuple of them in order, once before the first day.
    ///
    /// What it books, as with [`Dealings::lend`], is part of the opening books, and is no flow of
    /// the run. It can refuse bad input through the resource [`Refusals`]. Checking a scenario runs
    /// it once, on the firms of seed 0.
    pub fn at_opening<M>(
        mut self,
        systems: impl IntoScheduleConfigs<ScheduleSystem, M> + Clone + Send + Sync + 'static,
    ) -> Self {
        (self.at_opening).push(Arc::new(move || systems.clone().chain()));
        self
    }

    /// Runs a system, or a tuple of them in order, ahead of a phase's own.
    pub fn before<M>(
        self,
        phase: Phase,
        systems: impl IntoScheduleConfigs<ScheduleSystem, M> + Clone + Send + Sync + 'static,
    ) -> Self {
        self.with_systems(Place::Before, phase, systems)
    }

    /// Runs a system, or a tuple of them in order, after a phase's own. The audit still ends the day.
    pub fn after<M>(
        self,
        phase: Phase,
        systems: impl IntoScheduleConfigs<ScheduleSystem, M> + Clone + Send + Sync + 'static,
    ) -> Self {
        self.with_systems(Place::After, phase, systems)
    }

    /// Adds systems among a phase's own. Order them against its [`DaySet`]s, as in any bevy
    /// schedule: a tuple is not chained for you.
    ///
    /// `systems` is a closure that makes them, because every run needs its own.
    ///
    /// They run after all the systems of [`Plugin::before`], and ahead of all those of
    /// [`Plugin::after`]. It is an error to leave open the order of two systems if one changes what
    /// the other uses.
    ///
    /// ```
    /// use ebbtide::plugin::{bevy_ecs::prelude::*, *};
    ///
    /// fn call_more_margin(mut firms: Query<Firm>, now: Res<Conditions>) {}
    ///
    /// let system = || call_more_margin.after(DaySet::MarginCalls).before(DaySet::Redemptions);
    /// let plugin = Plugin::new("more margin 1").add_systems(Phase::Margin, system);
    /// ```
    pub fn add_systems<S: IntoScheduleConfigs<ScheduleSystem, M>, M>(
        mut self,
        phase: Phase,
        systems: impl Fn() -> S + Send + Sync + 'static,
    ) -> Self {
        let (place, make) = (Place::Among, Arc::new(move || systems().into_configs()));
        self.systems.push(Systems { place, phase, make });
        self
    }

    /// Runs systems in place of the own systems of `MarkToMarket`, `Margin`, `Waterfall` or
    /// `PriceClearing`, for every firm. The other phases keep the books, and cannot be replaced.
    ///
    /// ```
    /// use ebbtide::plugin::{bevy_ecs::prelude::*, *};
    ///
    /// fn square_root_impact(mut firms: Query<Firm>, roster: Res<Roster>, mut now: ResMut<Conditions>) {
    ///     for market in now.market_ids() {
    ///         let mut offered = 0.0;
    ///         for entity in roster.iter() {
    ///             offered += firms.get_mut(*entity).unwrap().books(&now).offered(market);
    ///         }
    ///         now.clear_market(market, offered, |sales| 1e-4 * sales.max(0.0).sqrt());
    ///     }
    /// }
    ///
    /// let plugin = Plugin::new("square root 1").instead_of(Phase::PriceClearing, square_root_impact);
    /// ```
    pub fn instead_of<M>(
        self,
        phase: Phase,
        systems: impl IntoScheduleConfigs<ScheduleSystem, M> + Clone + Send + Sync + 'static,
    ) -> Self {
        self.with_systems(Place::Instead, phase, systems)
    }

    /// Replaces `contagion.rule`. `value` gives what an unsecured claim on a firm is worth, as a
    /// share of par. It is solved to convergence, so it should not fall as the firm's assets rise.
    ///
    /// ```
    /// use ebbtide::plugin::Plugin;
    ///
    /// let plugin = Plugin::new("flat recovery 1")
    ///     .contagion_rule(|debtor| if debtor.has_failed { 0.4 } else { 1.0 });
    /// ```
    pub fn contagion_rule(mut self, value: fn(&Debtor) -> f64) -> Self {
        self.contagion_rules.push(value);
        self
    }

    /// Replaces the `rule` of the market of this name. `fall` gives the share by which sales lower
    /// its price. Dealers, the central bank and buyers who look ahead act as before.
    pub fn impact_rule(mut self, market: impl Into<String>, fall: fn(&Sales) -> f64) -> Self {
        self.impact_rules.push((market.into(), fall));
        self
    }

    /// Asks each firm with a `C`, in every round, how much liquidity it wants. It goes down its
    /// waterfall for at least that much.
    pub fn trigger<C: Component<Mutability = Mutable>>(
        self,
        wanted: fn(&mut C, &Books, &Conditions) -> f64,
    ) -> Self {
        self.before(Phase::Waterfall, parts::trigger(wanted))
    }

    /// Carries out the waterfall step `name: Custom` for firms with a `C`.
    ///
    /// `raise` is given the amount that the step is after, and returns the cash that it raised.
    pub fn step<C: Component<Mutability = Mutable>>(
        mut self,
        name: impl Into<String>,
        raise: fn(&mut C, &mut Books, &Conditions, f64) -> f64,
    ) -> Self {
        self.steps.push(Step::of(name.into(), raise));
        self
    }

    /// Reports a number for each firm with a `C`, at each close. NaN stands for no value.
    ///
    /// `total` makes the figures for a sector and for the system. A scenario has the metric only if
    /// one of its types has the component.
    pub fn metric<C: Component>(
        mut self,
        name: impl Into<String>,
        total: Total,
        value: fn(&C, &BalanceSheet) -> f64,
    ) -> Self {
        self.metrics.push(Metric {
            name: name.into(),
            total,
            component: (any::TypeId::of::<C>(), type_name::<C>()),
            read: Arc::new(move |firm| Some(value(firm.get()?, firm.get()?))),
        });
        self
    }

    /// Reports an amount in parts for each firm with a `C`, at each close.
    ///
    /// The parts are rows of the table `breakdowns`. The report stacks them in a chart, and
    /// `explain` lists them. A firm with no parts has no rows.
    pub fn breakdown<C: Component>(
        mut self,
        name: impl Into<String>,
        parts: fn(&C) -> Vec<Part>,
    ) -> Self {
        self.breakdowns.push(Breakdown {
            name: name.into(),
            component: (any::TypeId::of::<C>(), type_name::<C>()),
            read: Arc::new(move |firm| firm.get().map(parts).unwrap_or_default()),
        });
        self
    }

    /// Adds to the run's notes, for each firm with a `C` for which `sentence` gives one at the end.
    /// It is given the firm's name.
    pub fn note<C: Component>(mut self, sentence: fn(&C, &str) -> Option<String>) -> Self {
        (self.notes).push(Arc::new(move |firm, name| sentence(firm.get()?, name)));
        self
    }

    pub(crate) fn problem(&self, cause: String, fix: &str) -> Problem {
        Problem::new(format!("plugin `{}`", self.name), cause, fix)
    }

    fn with_systems<M>(
        mut self,
        place: Place,
        phase: Phase,
        systems: impl IntoScheduleConfigs<ScheduleSystem, M> + Clone + Send + Sync + 'static,
    ) -> Self {
        let make = Arc::new(move || systems.clone().chain());
        self.systems.push(Systems { place, phase, make });
        self
    }
}
