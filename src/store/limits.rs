//! How large a file that arrives unattended may grow.

use super::{StoreError, folder::Folder, quota::OpenAccount, usage::Usage};
use crate::config::ServerSettings;

#[derive(Clone, Copy)]
pub(super) struct Limits {
    max_file_size: u64,
    min_free_disk: u64,
}

/// What a fragment asks for.
pub(super) struct Need<'a> {
    pub fragment: &'a str,
    /// The upload whose place it is to take.
    pub replaces: Option<&'a str>,
    pub held: u64,
    /// The size that it must be able to reach.
    pub size: u64,
    /// How much more it would take.
    pub spare: u64,
    /// What the files before it in a bundle are going to add.
    pub ahead: Usage,
}

impl Limits {
    pub const NONE: Self = Self { max_file_size: u64::MAX, min_free_disk: 0 };

    pub fn of(settings: &ServerSettings) -> Self {
        Self { max_file_size: settings.max_file_size, min_free_disk: settings.min_free_disk }
    }

    /// Sets room aside, and returns the size up to which the fragment may now grow.
    pub fn grant(
        self,
        Need { fragment, replaces, held, size, spare, ahead }: Need,
        folder: &Folder,
        mut account: Option<&mut OpenAccount>,
    ) -> Result<u64, StoreError> {
        let Self { max_file_size, min_free_disk } = self;
        if size > max_file_size {
            let reason = format!("file too large, the limit is {max_file_size} bytes");
            return Err(StoreError::refusal(reason).with_remedy("raise max_file_size to take it"));
        }
        let (quota, promised) = match &mut account {
            Some(account) => {
                (account.room_behind(ahead, fragment, replaces, size)?, account.promised(fragment))
            }
            None => (u64::MAX, 0),
        };
        let promised = promised.saturating_add(ahead.bytes());
        // A file system that cannot tell its free space still fails the write when it is full.
        let free = folder.free_space().unwrap_or(u64::MAX);
        let disk = free.saturating_sub(min_free_disk).saturating_sub(promised).saturating_add(held);
        if size > disk {
            return Err(StoreError::refusal("disk full").with_remedy(match min_free_disk {
                0 => "make room and try again",
                _ => "make room, or lower min_free_disk",
            }));
        }
        let granted = size.saturating_add(spare).min(max_file_size).min(quota).min(disk);
        if let Some(account) = account {
            account.reserve(fragment, granted);
        }
        Ok(granted)
    }
}
