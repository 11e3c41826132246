//! What scripts and plugins need beyond the ledger.

mod names;
mod stages;

pub use names::{Declared, Names};
