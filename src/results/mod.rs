//! Results on disk: tables as CSV or parquet, folders that are written whole or not at all, and
//! the copy of the inputs that lets a run be repeated.

mod atomic;
mod csv_reader;
mod csv_writer;
mod editable;
mod encoding;
mod manifest;
mod pages;
mod parquet_reader;
mod parquet_writer;
mod scenario_file;
mod snapshot;
mod staging;
mod table_files;
#[cfg(test)]
mod tests;
mod write_behind;

pub(crate) use atomic::{json_text, sync_folder, write_atomic, write_atomic_with};
pub(crate) use editable::write_editable;
pub(crate) use encoding::MaySpread;
pub(crate) use manifest::{RunManifest, Summary, read_versioned};
pub(crate) use pages::{COMPARISON, REPORT};
pub(crate) use scenario_file::write_scenario;
pub(crate) use snapshot::{INPUTS, SCENARIO_FILE, Snapshot, hexadecimal};
pub(crate) use staging::{
    MANIFEST, SUMMARY, StagedFolder, copy_results, list_in_manifest, refuse_to_replace_inputs,
};
pub(crate) use table_files::{
    COMMON_TABLES, FolderSink, TableFormat, TableReader, TableWriter, row_named,
};
pub(crate) use write_behind::write_behind;
