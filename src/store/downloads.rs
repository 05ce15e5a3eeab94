//! Receiving files into a folder on disk.

use std::{
    fs,
    io::{self, ErrorKind, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
    time::SystemTime,
};

use super::{
    Inbox, Offered, Sink, StoreError,
    folder::Folder,
    fragment::Locked,
    limits::{Allowance, Limits},
    name::{alternatives, safe_name},
    note::{Found, Note, note_name},
    quota::Account,
    source::read_at,
};
use crate::{callsign::Callsign, config::ServerSettings};

/// The sub-folder of the served folder that takes uploads.
pub(super) const INCOMING: &str = "incoming";
const COMPARE_BYTES: usize = 64 * 1024;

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
pub struct Downloads {
    dir: PathBuf,
    from: Callsign,
    name: String,
    overwrite: bool,
    limits: Limits,
    /// Set for uploads, which go to `incoming/` below `dir`.
    account: Option<Account>,
}

impl Downloads {
    pub fn new(dir: impl Into<PathBuf>, from: Callsign) -> Self {
        Self {
            dir: dir.into(),
            from,
            name: String::new(),
            overwrite: false,
            limits: Limits::NONE,
            account: None,
        }
    }

    /// Stores under the last part of `name`, if it has one, instead of the offered name.
    pub fn named(self, name: impl AsRef<str>) -> Self {
        Self { name: name.as_ref().into(), ..self }
    }

    /// Whether a finished file replaces one of the same name.
    pub fn overwrite(self, overwrite: bool) -> Self {
        Self { overwrite, ..self }
    }

    /// Applies `max_file_size` and `min_free_disk`.
    pub fn limited(self, settings: &ServerSettings) -> Self {
        Self { limits: Limits::of(settings), ..self }
    }

    pub(super) fn charged_to(self, account: Account) -> Self {
        Self { account: Some(account), ..self }
    }

    fn folder(&self) -> io::Result<Folder> {
        if self.account.is_some() {
            return Folder::open(&self.dir)?.create_child(INCOMING);
        }
        fs::create_dir_all(&self.dir)?;
        Folder::open(&self.dir)
    }
}

impl Inbox for Downloads {
    fn open(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        let failed = |error| unwritable(&self.dir, &error);
        let offered_name = safe_name(&offered.name, &format!("from-{}.bin", self.from));
        let note = Note::new(safe_name(self.name.as_bytes(), &offered_name), self.from, offered);
        let folder = self.folder().map_err(failed)?;
        let fragment = Locked::claim(&folder, &note).map_err(failed)?;
        let held = fragment.file.metadata().map_err(failed)?.len();
        let is_noted = Found::beside(&folder, &fragment.name).note().as_ref() == Some(&note);
        let mut sink = FileSink {
            allowance: Allowance::new(self.limits, self.account.clone(), &fragment.name),
            folder,
            fragment,
            note,
            modified: offered.modified,
            overwrite: self.overwrite,
            held,
            is_same_offer: is_noted && held > 0,
            is_noted,
            is_gone: false,
        };
        sink.allowance.admit(&sink.folder, held, offered.size.unwrap_or(0))?;
        if held == 0 {
            sink.write_note().map_err(failed)?;
        }
        Ok(Box::new(sink))
    }
}

struct FileSink {
    folder: Folder,
    allowance: Allowance,
    fragment: Locked,
    note: Note,
    modified: Option<SystemTime>,
    overwrite: bool,
    held: u64,
    is_same_offer: bool,
    /// Whether `note` is on disk. An earlier offer's stays there until this one adds a byte.
    is_noted: bool,
    /// The fragment's name is no longer ours.
    is_gone: bool,
}

impl FileSink {
    fn error(&self, verb: &str, error: &io::Error) -> StoreError {
        self.folder.error(verb, &self.fragment.name, error)
    }

    fn write_note(&mut self) -> io::Result<()> {
        self.note.write(&self.folder, &self.fragment.name)?;
        self.is_noted = true;
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if !self.is_noted {
            // After a power cut, the new note must not vouch for bytes that were cut off.
            self.fragment.file.sync_data()?;
            self.write_note()?;
        }
        self.fragment.file.seek(SeekFrom::Start(self.held))?;
        self.fragment.file.write_all(bytes)
    }

    /// Gives the fragment its final name, and returns that.
    fn publish(&mut self) -> io::Result<String> {
        if self.overwrite {
            self.folder.rename_over(&self.fragment.name, &self.note.name)?;
            return Ok(self.note.name.clone());
        }
        for name in alternatives(&self.note.name) {
            if self.is_identical_to(&name).unwrap_or(false) {
                self.folder.remove(&self.fragment.name)?;
                return Ok(name);
            }
            match self.folder.rename_new(&self.fragment.name, &name) {
                Ok(()) => {
                    self.allowance.settle(&self.folder, &name);
                    return Ok(name);
                }
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                Err(error) => return Err(error),
            }
        }
        Err(ErrorKind::AlreadyExists.into())
    }

    fn is_identical_to(&self, name: &str) -> io::Result<bool> {
        let other = self.folder.open_to_read(name)?;
        if other.metadata()?.len() != self.held {
            return Ok(false);
        }
        for offset in (0..self.held).step_by(COMPARE_BYTES) {
            let ours = read_at(&self.fragment.file, offset, COMPARE_BYTES)?;
            if ours != read_at(&other, offset, COMPARE_BYTES)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Sink for FileSink {
    fn name(&self) -> &str {
        &self.note.name
    }

    fn held(&self) -> u64 {
        self.held
    }

    fn is_same_offer(&self) -> bool {
        self.is_same_offer
    }

    fn read(&mut self, offset: u64, len: usize) -> Result<Vec<u8>, StoreError> {
        read_at(&self.fragment.file, offset, len).map_err(|error| self.error("read", &error))
    }

    fn truncate(&mut self, len: u64) -> Result<(), StoreError> {
        let len = len.min(self.held);
        self.fragment.file.set_len(len).map_err(|error| self.error("shorten", &error))?;
        self.held = len;
        Ok(())
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        let size = self.held + bytes.len() as u64;
        self.allowance.extend(&self.folder, self.held, size)?;
        if let Err(error) = self.write(bytes) {
            // A full disk may have taken some of the bytes.
            self.truncate(self.held)?;
            return Err(self.error("write", &error));
        }
        self.held = size;
        Ok(())
    }

    fn commit(mut self: Box<Self>) -> Result<PathBuf, StoreError> {
        if let Some(modified) = self.modified {
            // A date that the file system cannot hold is no reason to fail a good file.
            let _ = self.fragment.file.set_modified(modified);
        }
        self.fragment.file.sync_all().map_err(|error| self.error("write", &error))?;
        let name = self.publish().map_err(|error| self.error("rename", &error))?;
        self.is_gone = true;
        // A note without its fragment does no harm.
        let _ = self.folder.remove(&note_name(&self.fragment.name));
        self.folder.sync().map_err(|error| self.folder.error("write", &name, &error))?;
        Ok(self.folder.path_of(&name))
    }

    fn keep(self: Box<Self>) -> Option<PathBuf> {
        (self.held > 0).then(|| self.folder.path_of(&self.fragment.name))
    }

    fn discard(mut self: Box<Self>) {
        // Emptied as well, so that it cannot be resumed even if it cannot be removed.
        let _ = self.fragment.file.set_len(0);
        self.held = 0;
    }
}

impl Drop for FileSink {
    /// Removes an empty fragment.
    fn drop(&mut self) {
        if self.held == 0 && !self.is_gone {
            let _ = self.fragment.remove(&self.folder);
        }
    }
}
