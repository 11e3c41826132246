//! Tests of the product as users meet it. They share one binary, which links once.

mod bank_choice;
mod batch;
mod batch_resume;
mod batch_support;
mod calibrate;
mod commands;
mod corporate_bonds;
mod daily;
mod default_keys;
mod explain;
mod extensions;
mod format_1;
mod headlines;
mod import;
mod listed_firms;
mod memory;
mod real_files;
mod report;
mod results;
mod reverse;
mod slurm;
mod structure;
mod support;
mod system_calls;
mod system_wide;
mod validate;
