//! The models: each turns a checked scenario into a run, and a run into an [`Outcome`].

mod bank_choice;
mod corporate_bonds;
mod daily;
pub(crate) mod no_price;
mod system_wide;

use ebbtide_components::market::Unit;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub use self::daily::State;
pub(crate) use self::daily::{
    Daily, Drawn, MAX_DAYS, Paused, TRACE_UP_TO_FIRMS, added_total, bridge,
};
use crate::document::Node;
use crate::error::Result;
use crate::inputs::Inputs;
use crate::table::{Table, TableSink};

/// The start of each column that holds a script's or a plugin's metric.
pub(crate) const CUSTOM_METRIC: &str = "metric_";

/// The table of the amounts that plugins report in parts.
pub(crate) const BREAKDOWNS: &str = "breakdowns";

/// The breakdown that only a clearing house has.
pub(crate) const DEFAULT_WATERFALL: &str = "default_waterfall";

/// The metric that counts prices which have moved too far for a straight line to be believed.
pub(crate) const TOO_FAR: &str = "linear_prices_too_far";

/// The metrics of the defaults that a scenario orders: the sales that follow, and bankruptcy costs.
pub(crate) const ORDERED_SALES: &str = "ordered_default_sales";
pub(crate) const ORDERED_COSTS: &str = "ordered_default_costs";

/// The table of each sector's outflows, by cause.
pub(crate) const OUTFLOWS: &str = "outflows";

/// The one list of models: the value of a scenario's `model` key, and the module that has its
/// `load` here and its `PRESENTATION` in `report::models`. It is handed to the macro `$user`.
macro_rules! with_models {
    ($user:ident) => {
        $user! {
            Daily: daily,
            CorporateBonds: corporate_bonds,
            SystemWide: system_wide,
            BankChoice: bank_choice,
        }
    };
}
pub(crate) use with_models;

macro_rules! declare_kinds {
    ($($kind:ident: $module:ident,)*) => {
        /// The value of a scenario's `model` key.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub(crate) enum ModelKind {
            $($kind,)*
        }

        impl ModelKind {
            /// Reads and checks the model's part of a scenario.
            pub(crate) fn load(self, inputs: &Inputs) -> Result<Box<dyn Model>> {
                match self {
                    $(Self::$kind => $module::load(inputs),)*
                }
            }
        }
    };
}
with_models!(declare_kinds);

/// A checked scenario, ready to be run with any seed, from any number of threads at once.
pub(crate) trait Model: Send + Sync {
    /// The metrics that every run reports, in order.
    fn metric_names(&self) -> Vec<String>;

    fn run(&self, run: &mut Run) -> Result<Outcome>;

    /// The model, if it can be stepped.
    fn as_daily(&self) -> Option<&Daily> {
        None
    }

    /// A sentence that says whether the firms are stylised, drawn or given.
    fn origin_of_firms(&self) -> String {
        "The firms are stylised: they are built from the scenario's parameters, not from firms' own books.".into()
    }

    /// The firms that [`Run::failing_firms`] can bring down.
    fn firms_that_can_fail(&self) -> Vec<Candidate<'_>> {
        Vec::new()
    }

    /// The firms, or groups of them, that a batch can follow from run to run.
    fn firm_groups(&self, _grouping: Grouping) -> Vec<FirmGroup> {
        Vec::new()
    }

    /// What [`Run::paths`] can move, in a model that runs day by day.
    fn markets(&self) -> Option<Markets> {
        None
    }

    /// How much of each line that links can be on is with parties outside the system.
    fn outside_parties(&self, _seed: u64) -> Option<Table> {
        None
    }

    /// If the shock hardly moves on `day`, a day on which it moves most.
    fn busier_day(&self, _day: u32) -> Option<u32> {
        None
    }

    /// Whether its runs make the table [`BREAKDOWNS`].
    fn has_breakdowns(&self) -> bool {
        false
    }

    /// How many times longer than usual a unit of [`Outcome::work`] may take.
    fn relative_cost(&self) -> u64 {
        1
    }

    /// Keys that parts of the scenario at `root` take from each other, with their values.
    fn inherited_keys(&self, _root: &Node) -> Vec<(String, Node)> {
        Vec::new()
    }

    /// Files that `init` writes so that what a run with this seed would draw can be edited.
    fn editable_files(&self, _seed: u64) -> Result<EditableFiles> {
        Ok(EditableFiles::default())
    }
}

/// A firm that can be made to fail.
pub(crate) struct Candidate<'a> {
    pub name: &'a str,
    pub sector: &'a str,
    /// Its type, the types that it extends, its sector and its group.
    pub sets: Vec<&'a str>,
}

/// A scenario's days and market factors.
pub(crate) struct Markets {
    pub days: u32,
    pub scale: f64,
    pub events: usize,
    pub factors: Vec<Factor>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Factor {
    pub name: String,
    pub unit: Unit,
    /// The level before the first day.
    pub base: f64,
    /// Whether it is a price or volatility, and so cannot fall below zero.
    pub is_never_negative: bool,
    /// Whether it reaches any firm.
    pub is_used: bool,
}

/// Some factors' names, and each one's path.
pub(crate) type Paths<'a> = (&'a [String], &'a [Vec<f64>]);

/// How a batch follows drawn firms.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Grouping {
    /// Its runs draw other firms.
    ByType,
    /// Its runs share one seed, and so one set of firms.
    ByFirm,
}

/// One named firm, or all the firms of a type that each seed draws afresh.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FirmGroup {
    /// `None` for drawn firms.
    pub name: Option<String>,
    pub kind: String,
    pub sector: String,
    pub firms: u32,
}

/// How one firm fared in one run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FirmResult {
    /// A position in [`Model::firm_groups`].
    pub group: u32,
    pub has_defaulted: bool,
    /// For cash and for liquidity: the day on which it ran out, or 0, and the most that was lacking.
    pub days: [u32; 2],
    pub peaks: [f64; 2],
}

/// Tables that `init` writes as `<name>.csv`, and the settings that make the copy use them.
#[derive(Default)]
pub(crate) struct EditableFiles {
    pub tables: Vec<Table>,
    /// Dotted keys and their RON values. Paths in them are relative to the copy.
    pub settings: Vec<(String, String)>,
}

/// How to do one run.
///
/// ```
/// let mut tables: Vec<ebbtide::Table> = Vec::new();
/// let run = ebbtide::Run::new(7).with_tables(&mut tables);
/// ```
pub struct Run<'a> {
    pub(crate) seed: u64,
    /// False when runs already share the threads among themselves. Results do not depend on it.
    pub(crate) parallel: bool,
    /// `None` asks for metrics only.
    pub(crate) tables: Option<&'a mut dyn TableSink>,
    /// Asks for [`Outcome::highlights`] without the tables. A model should test
    /// [`Run::wants_highlights`], since they are wanted when either is set.
    pub(crate) highlights: bool,
    /// Called with the steps done and the steps in all.
    pub(crate) progress: Option<&'a (dyn Fn(u64, u64) + Sync)>,
    /// Another run comes next, so this one's memory must be free when it returns.
    pub(crate) is_followed: bool,
    /// Asks for this firm's rows alone, traced in full however large the population.
    pub(crate) traced_firm: Option<&'a str>,
    /// Asks for the table `firms` alone, of a model that can make it for little more than the run.
    pub(crate) firms_table: Option<&'a mut Option<Table>>,
    /// Positions in [`Model::firms_that_can_fail`]. Those firms default on the morning of `failing_day`.
    pub(crate) failing_firms: &'a [usize],
    pub(crate) failing_day: u32,
    /// Turns `contagion.events_only` on.
    pub(crate) events_only: bool,
    /// Shared by runs of one scenario and seed, so that only the first draws the firms and links.
    pub(crate) drawn: Option<&'a Drawn>,
    /// Asks for no tables but `sector_days`, `markets` and `breakdowns`, which cost little beside the others.
    pub(crate) in_outline: bool,
    /// Asks for [`Outcome::firm_results`].
    pub(crate) firm_results: Option<Grouping>,
    /// Takes the place of all of `shock.paths`.
    pub(crate) paths: Option<Paths<'a>>,
    /// Its firms and links may be read after any day.
    pub(crate) is_stepped: bool,
}

impl<'a> Run<'a> {
    /// A run that reports metrics only, and may use every thread.
    pub fn new(seed: u64) -> Self {
        Self {
            seed,
            parallel: true,
            tables: None,
            highlights: false,
            progress: None,
            is_followed: false,
            traced_firm: None,
            firms_table: None,
            failing_firms: &[],
            failing_day: 1,
            events_only: false,
            drawn: None,
            in_outline: false,
            firm_results: None,
            paths: None,
            is_stepped: false,
        }
    }

    /// Keeps the run on the calling thread, as suits one of many run side by side.
    pub fn on_one_thread(mut self) -> Self {
        self.parallel = false;
        self
    }

    /// Also makes the tables, and hands them to `sink`.
    pub fn with_tables(mut self, sink: &'a mut dyn TableSink) -> Self {
        self.tables = Some(sink);
        self
    }

    /// Whether every table is wanted, with every firm's rows.
    pub(crate) fn wants_all_tables(&self) -> bool {
        self.tables.is_some() && !self.in_outline && self.traced_firm.is_none()
    }

    /// Whether the table `firms` is wanted, alone or with the others that end a run.
    pub(crate) fn wants_closing_tables(&self) -> bool {
        (self.tables.is_some() || self.firms_table.is_some() || self.is_stepped) && !self.in_outline
    }

    /// Whether to fill [`Outcome::highlights`].
    pub(crate) fn wants_highlights(&self) -> bool {
        self.highlights || self.wants_all_tables()
    }

    /// Makes and hands over a table, if tables are wanted.
    pub(crate) fn emit(&mut self, table: impl FnOnce() -> Table) -> Result<()> {
        self.tables
            .as_mut()
            .map_or(Ok(()), |sink| sink.write(table()))
    }

    pub(crate) fn advance(&self, done: u64, total: u64) {
        ebbtide_systems::threads::checkpoint();
        if let Some(progress) = self.progress {
            progress(done, total);
        }
    }
}

/// Each metric, or `None` where a run has no value for it.
pub(crate) type MetricValues = IndexMap<String, Option<f64>>;

/// What a run found.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The number of firms.
    pub firms: usize,
    /// Each metric, or `None` where the run has no value for it.
    pub metrics: IndexMap<String, Option<f64>>,
    /// Sentences that a reader needs beside the numbers, such as why a market did not clear.
    pub notes: Vec<String>,
    /// A few short tables for the terminal, named by their titles. A run that reports metrics
    /// only has none.
    pub highlights: Vec<Table>,
    /// Roughly the rounds of the run times its firms, if other seeds are worth running. Unlike
    /// a time, it is the same on every machine.
    pub(crate) work: Option<u64>,
    /// A hash of every day's close, in a run with Python classes, which need not repeat themselves.
    pub(crate) history: Option<u64>,
    /// A table like the highlights, which the summary opens with.
    pub(crate) lead: Table,
    /// The firms that ran out or defaulted.
    pub(crate) firm_results: Vec<FirmResult>,
    /// Whether anything but an event brought a default, in a run with [`Run::failing_firms`].
    pub(crate) has_unscheduled_defaults: bool,
}

impl Outcome {
    /// A metric's value, if the run has one.
    pub fn metric(&self, name: &str) -> Option<f64> {
        self.metrics.get(name).copied().flatten()
    }
}
