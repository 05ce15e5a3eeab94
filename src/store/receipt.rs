//! What tells an upload as it arrived from one that the operator has changed or exchanged.

use std::time::UNIX_EPOCH;

use cap_std::fs::Metadata;
use serde::{Deserialize, Serialize};

use super::folder::Folder;

/// Times are seconds since 1970, and nanoseconds.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Receipt {
    size: u64,
    /// The sender's date, which an editor or a copy may well keep.
    modified: Option<(u64, u32)>,
    /// When the system last saw the file change, which no program can set.
    changed: Option<(i64, i64)>,
}

impl Receipt {
    /// For the file `name` as it is now.
    pub fn of(folder: &Folder, name: &str) -> Option<Self> {
        let file = folder.metadata(name).ok().filter(Metadata::is_file)?;
        let age = file.modified().ok().and_then(|at| at.into_std().duration_since(UNIX_EPOCH).ok());
        let modified = age.map(|age| (age.as_secs(), age.subsec_nanos()));
        Some(Self { size: file.len(), modified, changed: changed(&file) })
    }

    pub fn fits(&self, folder: &Folder, name: &str) -> bool {
        Self::of(folder, name).as_ref() == Some(self)
    }
}

#[cfg(unix)]
fn changed(file: &Metadata) -> Option<(i64, i64)> {
    use cap_std::fs::MetadataExt;
    Some((file.ctime(), file.ctime_nsec()))
}

#[cfg(not(unix))]
fn changed(_: &Metadata) -> Option<(i64, i64)> {
    None
}
