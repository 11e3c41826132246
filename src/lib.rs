//! Ebbtide simulates system-wide liquidity stress.
//!
//! Load a [`Scenario`], change it, check it into a [`Simulation`], and run that with any seed.
//! [`Scenario::start`] does a run a day at a time. [`plugin`] adds components and systems of your
//! own, and [`cli`] gives your program the whole command line.
//!
//! ```
//! use ebbtide::{Run, Scenario, Table};
//!
//! let mut scenario = Scenario::load("swes")?;
//! scenario.set("shock.scale", "1.5")?.set_firms(200)?;
//! let simulation = scenario.check()?;
//!
//! let mut tables: Vec<Table> = Vec::new();
//! let outcome = simulation.run(Run::new(7).with_tables(&mut tables))?;
//! assert!(outcome.metric("nbfi_gilt_sales") > Some(0.0));
//! assert!(tables.iter().any(|table| table.name == "firms" && table.rows() == 200));
//! # Ok::<(), ebbtide::Error>(())
//! ```

#![forbid(unsafe_code)]

// The bundled plugins name this crate as a user's plugin does.
extern crate self as ebbtide;

mod bundled_plugins;
pub mod cli;
mod currency;
mod document;
mod error;
mod escape;
mod experiments;
mod import;
mod inputs;
mod live;
mod memory;
mod models;
mod numbers;
pub mod plugin;
mod published;
mod quantile;
mod report;
mod results;
mod scenario;
mod shocks;
mod spreadsheet;
mod stepping;
mod supplied;
mod table;
mod validate;

pub use error::{Error, Problem, Result};
pub use models::{Outcome, Run, State};
pub use scenario::{Scenario, Simulation};
pub use stepping::SteppedRun;
pub use table::{Column, Table, TableSink, Values};
