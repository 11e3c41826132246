//! Tests of the product as users meet it. They share one binary, which links once.

mod import;
mod support;
