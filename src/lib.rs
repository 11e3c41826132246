//! Ebbtide simulates system-wide liquidity stress.

pub mod cli;
mod document;
mod error;
mod experiments;
mod import;
mod models;
mod numbers;
pub mod plugin;
mod report;
mod results;
mod scenario;
mod table;
mod tabular;
mod validate;

pub use error::{Error, Problem, Result};
pub use models::{Outcome, Run};
pub use scenario::{Scenario, Simulation};
pub use table::{Column, Table, TableSink, Values};
