//! A scenario as a tree of RON values, each of which knows where it was written.
//!
//! Keeping the tree, instead of deserialising text directly, lets files extend each other, lets
//! `--set` reach any key of any model, and lets every error name a file and a line.

mod edit;
mod fault;
mod node;
#[cfg(test)]
mod odd_ron_tests;
mod parse;
mod print;
mod read;
mod resolve;
mod source;
mod split;
#[cfg(test)]
mod tests;

pub(crate) use node::{Basis, Entry, Node, Value};
pub(crate) use read::{Hook, Reader, Trail};
pub(crate) use resolve::{FORMAT, load, parse_setting};
pub(crate) use source::{BUNDLED_PREFIX, Location, Origin, bundled_scenarios};
