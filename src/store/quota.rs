//! How much of `incoming/` each callsign uses, and which files there are its own.
//!
//! Use is measured on the disk, so it survives a restart and falls as soon as the operator takes
//! files away.

use std::{
    collections::HashMap,
    io,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use super::{StoreError, folder::Folder, survey::Survey};
use crate::{callsign::Callsign, config::ServerSettings};

// Empty files use no bytes, yet fill a disk.
pub(super) const MAX_FILES_PER_CALL: usize = 1000;
const MAX_FILES: usize = 10_000;

/// What all the uploads to one station share. So do its clones.
#[derive(Clone, Default)]
pub(super) struct Accounts(Arc<Mutex<Books>>);

#[derive(Default)]
struct Books {
    /// The sizes promised to the uploads in progress, by fragment name.
    reserved: HashMap<String, u64>,
    survey: Option<Survey>,
}

impl Accounts {
    pub fn of(&self, caller: Callsign, settings: &ServerSettings) -> Account {
        let (per_call, total) = (settings.quota_per_call, settings.quota_total);
        Account { caller, per_call, total, accounts: self.clone() }
    }

    /// Keeps uploads from starting or ending during `work`, and has the folder surveyed afresh.
    pub fn rearrange<T>(&self, work: impl FnOnce() -> T) -> T {
        let mut books = self.lock();
        books.survey = None;
        work()
    }

    fn lock(&self) -> MutexGuard<'_, Books> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One caller's share of `incoming/`.
#[derive(Clone)]
pub(super) struct Account {
    caller: Callsign,
    per_call: u64,
    total: u64,
    accounts: Accounts,
}

impl Account {
    /// Waits until no other upload is changing `folder`, and keeps them waiting in turn.
    pub fn open<'a>(&'a self, folder: &'a Folder) -> Result<OpenAccount<'a>, StoreError> {
        let mut books = self.accounts.lock();
        let known = books.survey.take().filter(|survey| survey.is_current(folder));
        let is_fresh = known.is_none();
        let survey = known.map_or_else(|| survey(folder), Ok)?;
        Ok(OpenAccount { account: self, folder, books, survey, is_fresh })
    }

    /// Ends an upload that leaves its `fragment`, or removes it in `tidy`.
    pub fn leave(&self, folder: &Folder, fragment: &str, tidy: impl FnOnce()) {
        let mut books = self.accounts.lock();
        books.reserved.remove(fragment);
        books.survey.take_if(|survey| !survey.is_current(folder));
        tidy();
        if let Some(survey) = &mut books.survey {
            survey.update(folder, &[fragment]);
        }
    }
}

fn survey(folder: &Folder) -> Result<Survey, StoreError> {
    Survey::take(folder).map_err(|error| folder.error("list", "", &error))
}

/// An account while its holder has `incoming/` to itself.
pub(super) struct OpenAccount<'a> {
    account: &'a Account,
    folder: &'a Folder,
    books: MutexGuard<'a, Books>,
    /// Unless it is put back by [`close`](Self::close), the next holder takes a new one.
    survey: Survey,
    is_fresh: bool,
}

impl OpenAccount<'_> {
    /// Lets the next upload in, once the entries `changed` have been measured again.
    pub fn close(mut self, changed: &[&str]) {
        self.survey.update(self.folder, changed);
        self.books.survey = Some(self.survey);
    }

    pub fn fragments(&self) -> Vec<String> {
        self.survey.fragments()
    }

    pub fn reserve(&mut self, fragment: &str, size: u64) {
        self.books.reserved.insert(fragment.into(), size);
    }

    pub fn release(&mut self, fragment: &str) {
        self.books.reserved.remove(fragment);
    }

    /// The size that `fragment` may reach, which is at least `size`.
    pub fn room(&mut self, fragment: &str, size: u64) -> Result<u64, StoreError> {
        let room = self.room_by_survey(fragment, size);
        if room.is_ok() || std::mem::replace(&mut self.is_fresh, true) {
            return room;
        }
        // A folder's date can miss a change, and nobody is to be refused for a file that is gone.
        self.survey = survey(self.folder)?;
        self.room_by_survey(fragment, size)
    }

    /// The bytes that uploads other than `fragment` have been promised but have not written yet.
    pub fn promised(&self, fragment: &str) -> u64 {
        let written = |name| self.folder.metadata(name).map_or(0, |file| file.len());
        let others = self.books.reserved.iter().filter(|(name, _)| *name != fragment);
        others.map(|(name, size)| size.saturating_sub(written(name))).fold(0, u64::saturating_add)
    }

    /// The caller's earlier upload of `name`, which may have been given a number.
    pub fn earlier_upload(&self, name: &str) -> Option<String> {
        self.survey.ledger.upload_of(self.folder, self.account.caller, name)
    }

    /// Whether another caller has sent the file `name`, and so may yet replace it.
    pub fn is_anothers(&self, name: &str) -> bool {
        self.survey.ledger.sender(name).is_some_and(|sender| sender != self.account.caller)
    }

    /// Writes down that the finished file `name` is what the caller has sent as `sent_as`.
    pub fn record(&mut self, name: &str, sent_as: &str) -> io::Result<()> {
        self.survey.ledger.record(self.folder, name, self.account.caller, sent_as)
    }

    fn room_by_survey(&self, fragment: &str, size: u64) -> Result<u64, StoreError> {
        let Account { caller, per_call, total, .. } = *self.account;
        let (mut own, mut all) = (Usage::default(), Usage::default());
        for (name, file) in self.survey.files.iter().filter(|(name, _)| *name != fragment) {
            let bytes = file.bytes.max(self.books.reserved.get(name).copied().unwrap_or(0));
            all.add(bytes);
            if file.sender.is_some_and(|sender| sender.base() == caller.base()) {
                own.add(bytes);
            }
        }
        let own_room = own.room(size, per_call, MAX_FILES_PER_CALL).map_err(|detail| {
            StoreError::refusal(format!("over the quota for {}, {detail}", caller.base()))
                .with_remedy("clear incoming/, or raise quota_per_call")
        })?;
        let all_room = all.room(size, total, MAX_FILES).map_err(|detail| {
            StoreError::refusal(format!("over the station's quota, {detail}"))
                .with_remedy("clear incoming/, or raise quota_total")
        })?;
        Ok(own_room.min(all_room))
    }
}

#[derive(Default)]
struct Usage {
    files: usize,
    bytes: u64,
}

impl Usage {
    fn add(&mut self, bytes: u64) {
        self.files += 1;
        self.bytes = self.bytes.saturating_add(bytes);
    }

    /// The bytes left of `quota`, if there is room for one more file of `size`.
    fn room(&self, size: u64, quota: u64, max_files: usize) -> Result<u64, String> {
        let left = quota.saturating_sub(self.bytes);
        if self.files >= max_files {
            Err(format!("the limit is {max_files} files"))
        } else if size > left || left == 0 {
            Err(format!("{left} bytes left"))
        } else {
            Ok(left)
        }
    }
}
