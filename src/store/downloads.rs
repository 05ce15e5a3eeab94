//! Receiving files into a folder on disk.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use super::{
    Inbox, Offered, Sink, StoreError,
    folder::Folder,
    limits::Limits,
    name::safe_name,
    note::Note,
    quota::Account,
    sink::{FileSink, Policy},
};
use crate::{callsign::Callsign, config::ServerSettings};

/// The sub-folder of the served folder that takes uploads.
pub(super) const INCOMING: &str = "incoming";

/// Creates `dir` if need be and tries writing there, so that a command can fail before it
/// goes on the air.
pub fn check_writable(dir: &Path) -> Result<(), StoreError> {
    fs::create_dir_all(dir)
        .and_then(|()| tempfile::tempfile_in(dir)?.write_all(b"?"))
        .map_err(|error| unwritable(dir, &error))
}

fn unwritable(dir: &Path, error: &io::Error) -> StoreError {
    StoreError::io(format_args!("store files in {}", dir.display()), error)
}

/// A folder that takes the files of one station.
#[derive(Clone)]
pub struct Downloads {
    dir: PathBuf,
    from: Callsign,
    name: String,
    policy: Policy,
}

impl Downloads {
    pub fn new(dir: impl Into<PathBuf>, from: Callsign) -> Self {
        Self {
            dir: dir.into(),
            from,
            name: String::new(),
            policy: Policy { overwrite: false, limits: Limits::NONE, account: None },
        }
    }

    /// Stores under the last part of `name`, if it has one, instead of the offered name.
    pub fn named(self, name: impl AsRef<str>) -> Self {
        Self { name: name.as_ref().into(), ..self }
    }

    /// Whether a finished file replaces one of the same name. An upload replaces only its sender's.
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.policy.overwrite = overwrite;
        self
    }

    /// Applies `max_file_size` and `min_free_disk`.
    pub fn limited(mut self, settings: &ServerSettings) -> Self {
        self.policy.limits = Limits::of(settings);
        self
    }

    /// Makes them uploads, which go to `incoming/` below the folder.
    pub(super) fn charged_to(mut self, account: Account) -> Self {
        self.policy.account = Some(account);
        self
    }

    fn folder(&self) -> io::Result<Folder> {
        if self.policy.account.is_some() {
            return Folder::open(&self.dir)?.create_child(INCOMING);
        }
        fs::create_dir_all(&self.dir)?;
        Folder::open(&self.dir)
    }
}

impl Inbox for Downloads {
    fn open(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        let offered_name = safe_name(&offered.name, &format!("from-{}.bin", self.from));
        let note = Note::new(safe_name(self.name.as_bytes(), &offered_name), self.from, offered);
        let folder = self.folder().map_err(|error| unwritable(&self.dir, &error))?;
        Ok(Box::new(FileSink::open(folder, note, offered, self.policy.clone())?))
    }
}
