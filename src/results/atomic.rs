//! Single files that appear whole or not at all.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

use serde::Serialize;

use crate::error::{Error, Result};

/// Writes a file, and any missing folders above it. A reader sees the old bytes or the new.
pub(crate) fn write_atomic(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    write_atomic_with(path, |staged| {
        std::fs::write(staged, bytes).map_err(|error| Error::io("write", path, error))
    })
}

/// The same, where `fill` writes the contents to the path that it is given.
pub(crate) fn write_atomic_with(path: &Path, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let failed = |error: io::Error| Error::io("write", path, error);
    let parent = path.parent().filter(|parent| *parent != Path::new(""));
    let folder = parent.unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder).map_err(failed)?;
    // Made by hand, because a temporary file's usual mode would hide it from colleagues.
    let file = tempfile::Builder::new().make_in(folder, |path| File::create_new(path));
    let file = file.map_err(failed)?;
    fill(file.path())?;
    file.as_file().sync_all().map_err(failed)?;
    file.persist(path).map_err(|error| failed(error.into()))?;
    sync_folder(folder).map_err(failed)
}

/// Puts on disk which names a folder holds. Syncing a file does not do that.
pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    // Windows cannot open a folder in this way, and some file systems cannot sync one.
    let cannot = [
        ErrorKind::InvalidInput,
        ErrorKind::Unsupported,
        ErrorKind::PermissionDenied,
    ];
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(error) if cannot.contains(&error.kind()) => Ok(()),
        synced => synced,
    }
}

/// Indented JSON with no line end. A number that is not finite becomes null.
pub(crate) fn json_text(value: &impl Serialize) -> Result<String> {
    serde_json::to_string_pretty(value)
        .map_err(|error| Error::Failure(format!("cannot write JSON: {error}")))
}
