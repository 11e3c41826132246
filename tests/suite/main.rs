//! Tests of the product as users meet it. They share one binary, which links once.

mod corporate_bonds;
mod import;
mod support;
