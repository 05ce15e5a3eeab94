//! Files and fragments.
//!
//! A transfer sees only the three traits here, so it runs as well on memory as on a disk.

mod config_copy;
mod downloads;
mod error;
mod folder;
mod forerunners;
mod fragment;
mod ledger;
mod limits;
#[cfg(any(test, fuzzing))]
pub mod memory;
mod name;
mod note;
mod pattern;
mod privacy;
mod quota;
mod quota_folder;
mod receipt;
mod served;
mod shelving;
mod sink;
mod source;
mod survey;
#[cfg(test)]
mod tests;
mod usage;
mod view;

use std::{path::PathBuf, time::SystemTime};

pub use self::{
    downloads::{Downloads, check_writable},
    error::StoreError,
    fragment::{Fragment, fragments},
    name::{local_name, name_key, safe_name, safe_path},
    pattern::{Pattern, is_pattern, split_last},
    privacy::why_private,
    quota_folder::QuotaFolder,
    served::ServedFolder,
    source::open_file,
    view::{Entry, Listing, ServedPath},
};
use crate::config::Protocol;

/// A file to send.
pub trait Source: Send {
    /// Its name, without a folder.
    fn name(&self) -> &str;

    fn size(&self) -> u64;

    fn modified(&self) -> Option<SystemTime>;

    /// Up to `len` bytes from `offset`; fewer only at the end of the file.
    /// Fails if the file has changed since it was opened.
    fn read(&mut self, offset: u64, len: usize) -> Result<Vec<u8>, StoreError>;

    /// Has the next few reads from `offset` on answered from memory.
    fn read_ahead(&mut self, _offset: u64) {}
}

/// What a sender says about its file. None of it can be trusted.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Offered {
    pub protocol: Protocol,
    /// As it came: it may be empty, a path, or in any character set.
    pub name: Vec<u8>,
    pub size: Option<u64>,
    pub modified: Option<SystemTime>,
}

/// A place for received files.
pub trait Inbox: Send {
    /// Opens the fragment for this file, which holds whatever an earlier attempt left.
    fn open(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError>;

    /// Stores a file that is at hand as a whole, and returns its path.
    fn put(&mut self, offered: &Offered, bytes: &[u8]) -> Result<PathBuf, StoreError> {
        let mut sink = self.open(offered)?;
        sink.truncate(0)?;
        sink.append(bytes)?;
        sink.commit()
    }

    /// Like `open`, for a file of a bundle, whose name may have folders in it.
    fn open_bundled(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        self.open(offered)
    }

    /// The same, but it fails unless there is room for this file behind all that have been planned
    /// for `later` since the last was opened.
    fn plan(&mut self, offered: &Offered, _later: bool) -> Result<Box<dyn Sink>, StoreError> {
        self.open(offered)
    }

    /// Fails if this file of a bundle would overwrite another of it, which has another `digest`.
    fn claim(&mut self, _offered: &Offered, _digest: &[u8]) -> Result<(), StoreError> {
        Ok(())
    }

    /// The files here that may be that file of a bundle or an older form of it, the likeliest
    /// first. Their sender may know of them.
    fn forerunners(&mut self, _offered: &Offered) -> Vec<Forerunner> {
        Vec::new()
    }

    /// For a file of a bundle that is here already: removes what its arrival may have left behind.
    fn tidy(&mut self, _offered: &Offered) {}
}

/// A file that may spare the sending of another.
pub struct Forerunner {
    pub source: Box<dyn Source>,
    /// Set if it counts as that file having arrived, should it be identical.
    pub stands_at: Option<PathBuf>,
    /// The sender may learn what it holds.
    pub is_readable: bool,
}

/// Opens a file, as often as it is needed.
pub type Opener = Box<dyn Fn() -> Result<Box<dyn Source>, StoreError> + Send>;

/// A file being received. It is a `$` fragment until [`Sink::commit`].
pub trait Sink: Send {
    /// The safe name that the file is to have.
    fn name(&self) -> &str;

    /// How many bytes the fragment holds.
    fn held(&self) -> u64;

    /// Whether the bytes held came from an offer with the same protocol, size and date.
    fn is_same_offer(&self) -> bool;

    /// Up to `len` of the bytes held, from `offset`.
    fn read(&mut self, offset: u64, len: usize) -> Result<Vec<u8>, StoreError>;

    /// Keeps only the first `len` bytes.
    fn truncate(&mut self, len: u64) -> Result<(), StoreError>;

    fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError>;

    /// Syncs the file and gives it its final name, which is returned.
    fn commit(self: Box<Self>) -> Result<PathBuf, StoreError>;

    /// Leaves the fragment for a later attempt and says where it is. An empty one is removed.
    fn keep(self: Box<Self>) -> Option<PathBuf>;

    /// Removes the fragment.
    fn discard(self: Box<Self>);
}
