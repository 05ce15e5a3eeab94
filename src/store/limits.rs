//! How large a file that arrives unattended may grow.

use super::{StoreError, folder::Folder, quota::Account};
use crate::config::ServerSettings;

/// A file that outgrows its announced size is given room in steps, to spare the disk a survey
/// for every frame.
const STEP: u64 = 256 * 1024;

#[derive(Clone, Copy)]
pub(super) struct Limits {
    max_file_size: u64,
    min_free_disk: u64,
}

impl Limits {
    pub const NONE: Self = Self { max_file_size: u64::MAX, min_free_disk: 0 };

    pub fn of(settings: &ServerSettings) -> Self {
        Self { max_file_size: settings.max_file_size, min_free_disk: settings.min_free_disk }
    }
}

/// The room set aside for one fragment, until this value is dropped.
pub(super) struct Allowance {
    limits: Limits,
    account: Option<Account>,
    fragment: String,
    granted: u64,
}

impl Allowance {
    pub fn new(limits: Limits, account: Option<Account>, fragment: &str) -> Self {
        Self { limits, account, fragment: fragment.into(), granted: 0 }
    }

    /// Sets room aside for a file announced with `size`, of which `held` bytes are here.
    pub fn admit(&mut self, folder: &Folder, held: u64, size: u64) -> Result<(), StoreError> {
        self.room(folder, held, size)?;
        self.grant(size);
        Ok(())
    }

    /// Makes sure that the fragment may grow from `held` bytes to `size`.
    pub fn extend(&mut self, folder: &Folder, held: u64, size: u64) -> Result<(), StoreError> {
        if size > self.granted {
            let room = self.room(folder, held, size)?;
            self.grant(room.min(size.saturating_add(STEP)));
        }
        Ok(())
    }

    /// Charges the finished file `name` to its sender.
    pub fn settle(&self, folder: &Folder, name: &str) {
        if let Some(account) = &self.account {
            account.record(folder, name);
        }
    }

    fn grant(&mut self, size: u64) {
        self.granted = size;
        if let Some(account) = &self.account {
            account.reserve(&self.fragment, size);
        }
    }

    /// The largest size that the file may reach, or an error if that is less than `size`.
    fn room(&self, folder: &Folder, held: u64, size: u64) -> Result<u64, StoreError> {
        let Limits { max_file_size, min_free_disk } = self.limits;
        if size > max_file_size {
            let reason = format!("file too large, the limit is {max_file_size} bytes");
            return Err(over_limit(reason, "raise max_file_size to take it"));
        }
        let (quota, promised) = match &self.account {
            Some(account) => account.room(folder, &self.fragment, size)?,
            None => (u64::MAX, 0),
        };
        // A file system that cannot tell its free space still fails the write when it is full.
        let free = folder.free_space().unwrap_or(u64::MAX);
        let disk = free.saturating_sub(min_free_disk).saturating_sub(promised).saturating_add(held);
        if size > disk {
            let remedy = match min_free_disk {
                0 => "make room and try again",
                _ => "make room, or lower min_free_disk",
            };
            return Err(over_limit("disk full".into(), remedy));
        }
        Ok(max_file_size.min(quota).min(disk))
    }
}

impl Drop for Allowance {
    fn drop(&mut self) {
        if let Some(account) = &self.account {
            account.release(&self.fragment);
        }
    }
}

pub(super) fn over_limit(reason: String, remedy: &str) -> StoreError {
    StoreError { for_operator: format!("{reason}; {remedy}"), for_peer: reason }
}
