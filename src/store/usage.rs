//! Running totals of what a folder with quotas holds.

use std::{
    collections::HashMap,
    ops::{AddAssign, SubAssign},
};

use crate::callsign::Callsign;

#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    files: usize,
    /// Wide enough for any sum of sparse files.
    bytes: u128,
}

impl Usage {
    pub fn of_file(bytes: u64) -> Self {
        Self { files: 1, bytes: bytes.into() }
    }

    pub fn bytes(self) -> u64 {
        self.bytes.try_into().unwrap_or(u64::MAX)
    }

    /// The bytes left of `quota`, if there is room for one more file of `size`.
    pub fn room(self, size: u64, quota: u64, max_files: usize) -> Result<u64, String> {
        let left = u64::try_from(self.bytes).map_or(0, |used| quota.saturating_sub(used));
        if self.files >= max_files {
            Err(format!("the limit is {max_files} files"))
        } else if size > left || left == 0 {
            Err(format!("{left} bytes left"))
        } else {
            Ok(left)
        }
    }
}

impl AddAssign for Usage {
    fn add_assign(&mut self, other: Self) {
        self.files += other.files;
        self.bytes += other.bytes;
    }
}

impl SubAssign for Usage {
    fn sub_assign(&mut self, other: Self) {
        self.files = self.files.saturating_sub(other.files);
        self.bytes = self.bytes.saturating_sub(other.bytes);
    }
}

#[derive(Default)]
pub(super) struct Totals {
    pub all: Usage,
    /// Of those, the files whose senders are known.
    pub received: Usage,
    /// By callsign without SSID. One that has nothing here has no entry.
    by_call: HashMap<String, Usage>,
}

impl Totals {
    pub fn of(&self, caller: Callsign) -> Usage {
        self.by_call.get(caller.base()).copied().unwrap_or_default()
    }

    pub fn add(&mut self, sender: Option<Callsign>, bytes: u64) {
        self.all += Usage::of_file(bytes);
        if let Some(sender) = sender {
            self.received += Usage::of_file(bytes);
            *self.by_call.entry(sender.base().into()).or_default() += Usage::of_file(bytes);
        }
    }

    pub fn remove(&mut self, sender: Option<Callsign>, bytes: u64) {
        self.all -= Usage::of_file(bytes);
        if let Some(sender) = sender
            && let Some(usage) = self.by_call.get_mut(sender.base())
        {
            self.received -= Usage::of_file(bytes);
            *usage -= Usage::of_file(bytes);
            if usage.files == 0 {
                self.by_call.remove(sender.base());
            }
        }
    }
}
