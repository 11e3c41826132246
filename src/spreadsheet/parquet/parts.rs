//! A folder of Parquet parts, as Spark writes. It is held as a zip archive, so that a result
//! folder can keep it as one file.

use std::io::{Cursor, Read, Write};
use std::path::Path;

use bytes::Bytes;
use percent_encoding::percent_decode_str;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::{Fault, is_parquet};
use crate::spreadsheet::MAX_BYTES;
use crate::spreadsheet::grid::too_large;

/// A part, and the columns that its folders' names give, as `type=bank` does.
pub(super) type Part = (Bytes, Vec<(String, String)>);

pub(in crate::spreadsheet) fn pack(folder: &Path) -> Result<Vec<u8>, Fault> {
    if folder.join("_delta_log").exists() {
        return Err("it is a Delta table, whose parts may hold deleted rows".into());
    }
    let (mut archive, mut size) = (ZipWriter::new(Cursor::new(Vec::new())), 0);
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    let is_data =
        |it: &walkdir::DirEntry| !it.file_name().to_string_lossy().starts_with(['_', '.']);
    let walk = walkdir::WalkDir::new(folder)
        .min_depth(1)
        .follow_links(true);
    for entry in walk.sort_by_file_name().into_iter().filter_entry(is_data) {
        let entry = entry?;
        if entry.file_type().is_file() {
            size += entry.metadata()?.len();
            let bytes = (size <= MAX_BYTES).then(|| std::fs::read(entry.path()));
            let (bytes, name) = (
                bytes.ok_or_else(too_large)??,
                entry.path().strip_prefix(folder)?,
            );
            if !is_parquet(&bytes) {
                return Err(format!("{} in it is not Parquet", name.display()).into());
            }
            archive.start_file_from_path(name, stored)?;
            archive.write_all(&bytes)?;
        }
    }
    match size {
        0 => Err("it holds no Parquet file".into()),
        _ => Ok(archive.finish()?.into_inner()),
    }
}

/// `None` unless the bytes are Parquet, or an archive of nothing else.
pub(super) fn unpack(bytes: &[u8]) -> Option<Vec<Part>> {
    if is_parquet(bytes) {
        return Some(vec![(Bytes::copy_from_slice(bytes), Vec::new())]);
    }
    let mut archive =
        ZipArchive::new(Cursor::new(bytes.starts_with(b"PK").then_some(bytes)?)).ok()?;
    (1..=MAX_BYTES.into())
        .contains(&archive.decompressed_size()?)
        .then_some(())?;
    let parts = (0..archive.len()).map(|index| {
        let (mut file, mut bytes) = (archive.by_index(index).ok()?, Vec::new());
        file.by_ref().take(5).read_to_end(&mut bytes).ok()?;
        is_parquet(&bytes)
            .then(|| file.read_to_end(&mut bytes))?
            .ok()?;
        let text = |it| {
            percent_decode_str(it)
                .decode_utf8_lossy()
                .replace("__HIVE_DEFAULT_PARTITION__", "")
        };
        let name = file.name().ok()?;
        let folders = name
            .split('/')
            .rev()
            .skip(1)
            .filter_map(|it| it.split_once('='));
        Some((
            bytes.into(),
            folders.map(|it| (text(it.0), text(it.1))).collect(),
        ))
    });
    parts.collect()
}
