//! How much of a folder each callsign uses, and which files there are its own.
//! The folder is `incoming/` or one of the operator's, as its [`Scope`] says.
//!
//! Use is measured on the disk, so it survives a restart and falls as soon as the operator takes
//! files away. All uploads share one lock, which is held across no sync and no reading of an upload.

use std::{
    collections::HashMap,
    fs::File,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use super::{
    StoreError,
    folder::Folder,
    ledger::{Draft, Origin},
    name::fragment_name,
    receipt::Receipt,
    survey::Survey,
    usage::Usage,
};
use crate::{callsign::Callsign, config::ServerSettings};

// Empty files use no bytes, yet fill a disk.
pub(super) const MAX_FILES_PER_CALL: usize = 1000;
const MAX_FILES: usize = 10_000;

/// What all the uploads to one folder share. So do its clones.
#[derive(Clone, Default)]
pub(super) struct Accounts(Arc<Mutex<Books>>);

#[derive(Default)]
struct Books {
    /// The sizes promised to the uploads in progress, by fragment name.
    reserved: HashMap<String, u64>,
    survey: Option<Survey>,
    /// Somebody is syncing a draft of the ledger.
    is_compacting: bool,
}

/// Which files the quotas are about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    /// All those in the sub-folder `incoming/`.
    Incoming,
    /// Those in the folder itself whose senders are known.
    Received,
}

impl Accounts {
    pub fn of(&self, caller: Callsign, settings: &ServerSettings, scope: Scope) -> Account {
        let (per_call, total) = (settings.quota_per_call, settings.quota_total);
        Account { caller, scope, per_call, total, accounts: self.clone() }
    }

    /// Keeps uploads from starting or ending during `work`, and has the folder surveyed afresh.
    pub fn rearrange<T>(&self, work: impl FnOnce() -> T) -> T {
        let mut books = self.lock();
        books.survey = None;
        work()
    }

    /// Makes a `change` to `folder` that touches no holding but `names`, and needs no survey.
    fn amend(&self, folder: &Folder, names: &[&str], change: impl FnOnce(&mut Books)) {
        let mut books = self.lock();
        books.survey.take_if(|survey| !survey.is_current(folder));
        change(&mut books);
        if let Some(survey) = &mut books.survey {
            survey.update(folder, names);
        }
    }

    /// If this fails, the old ledger stays.
    fn replace_ledger(&self, folder: &Folder, mut draft: Draft) {
        let is_synced = draft.file.sync_data().is_ok();
        self.amend(folder, &[], |books| {
            books.is_compacting = false;
            if is_synced {
                let _ = draft.install(folder);
            }
        });
        // For the records that it has just taken over.
        let _ = draft.file.sync_data();
    }

    fn lock(&self) -> MutexGuard<'_, Books> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One caller's share of the folder.
#[derive(Clone)]
pub(super) struct Account {
    pub scope: Scope,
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
        Ok(OpenAccount { account: self, folder, books, survey, is_fresh, unsynced: None })
    }

    /// Ends an upload that leaves its `fragment`, or removes it in `tidy`.
    pub fn leave(&self, folder: &Folder, fragment: &str, tidy: impl FnOnce()) {
        self.accounts.amend(folder, &[fragment], |books| {
            books.reserved.remove(fragment);
            tidy();
        });
    }

    /// Answers a `question` that changes nothing in `folder`.
    pub fn look<T>(
        &self,
        folder: &Folder,
        question: impl FnOnce(&mut OpenAccount) -> T,
    ) -> Result<T, StoreError> {
        let mut account = self.open(folder)?;
        let answer = question(&mut account);
        account.close(&[]);
        Ok(answer)
    }
}

fn survey(folder: &Folder) -> Result<Survey, StoreError> {
    Survey::take(folder).map_err(|error| folder.error("list", "", &error))
}

/// An account while its holder has the folder to itself.
pub(super) struct OpenAccount<'a> {
    account: &'a Account,
    folder: &'a Folder,
    books: MutexGuard<'a, Books>,
    /// Unless it is put back by [`close`](Self::close), the next holder takes a new one.
    survey: Survey,
    is_fresh: bool,
    /// The ledger, if a record has been added.
    unsynced: Option<File>,
}

impl OpenAccount<'_> {
    /// Lets the next upload in, once the entries `changed` have been measured again. Only then
    /// does it wait for the ledger to reach the disk.
    pub fn close(self, changed: &[&str]) {
        let Self { account, folder, mut books, mut survey, unsynced, .. } = self;
        let draft = if books.is_compacting { None } else { survey.draft_ledger(folder) };
        books.is_compacting |= draft.is_some();
        survey.update(folder, changed);
        books.survey = Some(survey);
        drop(books);
        if let Some(ledger) = unsynced {
            // The file has arrived whether or not this works, and counts towards the total.
            let _ = ledger.sync_data();
        }
        if let Some(draft) = draft {
            account.accounts.replace_ledger(folder, draft);
        }
    }

    /// The entries that may be the fragment of an earlier attempt at `name`.
    pub fn attempts_at(&self, name: &str) -> Vec<String> {
        let (mut names, usual) =
            (self.survey.sent_as(self.account.caller, name), fragment_name(name));
        // That one may have no note.
        if !names.contains(&usual) {
            names.push(usual);
        }
        names
    }

    pub fn reserve(&mut self, fragment: &str, size: u64) {
        self.books.reserved.insert(fragment.into(), size);
    }

    pub fn release(&mut self, fragment: &str) {
        self.books.reserved.remove(fragment);
    }

    /// The size that `fragment` may reach, which is at least `size`, if it `replaces` that file.
    /// Any other upload counts both of them, so the room of a file is lent only once.
    pub fn room(
        &mut self,
        fragment: &str,
        replaces: Option<&str>,
        size: u64,
    ) -> Result<u64, StoreError> {
        self.room_behind(Usage::default(), fragment, replaces, size)
    }

    /// The same, once the caller has added `ahead`.
    pub fn room_behind(
        &mut self,
        ahead: Usage,
        fragment: &str,
        replaces: Option<&str>,
        size: u64,
    ) -> Result<u64, StoreError> {
        let room = self.room_by_survey(ahead, fragment, replaces, size);
        if room.is_ok()
            || std::mem::replace(&mut self.is_fresh, true)
            || self.survey.is_too_recent()
        {
            return room;
        }
        // A folder's date can miss a change, and nobody is to be refused for a file that is gone.
        self.survey = survey(self.folder)?;
        self.room_by_survey(ahead, fragment, replaces, size)
    }

    /// The bytes that uploads other than `fragment` have been promised but have not written yet.
    pub fn promised(&self, fragment: &str) -> u64 {
        let written = |name| self.folder.metadata(name).map_or(0, |file| file.len());
        let others = self.books.reserved.iter().filter(|(name, _)| *name != fragment);
        others.map(|(name, size)| size.saturating_sub(written(name))).fold(0, u64::saturating_add)
    }

    /// The caller's earlier upload of `name`, if it can be shown to be as it arrived. It may have
    /// been given a number.
    pub fn earlier_upload(&self, name: &str) -> Option<String> {
        let is_untouched = |stored: &String| {
            let receipt = self.origin(stored).and_then(|origin| origin.receipt.as_ref());
            receipt.is_some_and(|receipt| receipt.fits(self.folder, stored))
        };
        let mut sent = self.survey.sent_as(self.account.caller, name);
        sent.sort_by_key(|stored| stored == name);
        sent.into_iter().rfind(is_untouched)
    }

    /// Whether the file `name` came from another caller or under another name than `sent_as`, and
    /// so may yet be replaced by something else.
    pub fn is_unrelated(&self, name: &str, sent_as: &str) -> bool {
        self.origin(name).is_some_and(|origin| {
            origin.sender != self.account.caller
                || origin.receipt.is_some() && origin.sent_as != sent_as
        })
    }

    /// Writes down that the finished file `name` is what the caller has sent as `sent_as`.
    pub fn record(&mut self, name: &str, sent_as: &str) {
        let receipt = Receipt::of(self.folder, name);
        let origin = Origin { sender: self.account.caller, sent_as: sent_as.into(), receipt };
        self.unsynced = self.survey.record(self.folder, name, origin);
    }

    fn origin(&self, name: &str) -> Option<&Origin> {
        self.survey.answering_to(name)?.origin.as_ref()
    }

    /// What the caller uses and what all do, with the sizes promised and without `left_out`.
    fn usage(&self, left_out: &[&str]) -> (Usage, Usage) {
        let (caller, totals) = (self.account.caller, self.survey.totals());
        let all = if self.account.scope == Scope::Incoming { totals.all } else { totals.received };
        let (mut own, mut all) = (totals.of(caller), all);
        let reserved =
            self.books.reserved.iter().filter(|(name, _)| !left_out.contains(&name.as_str()));
        let reserved = reserved.map(|(name, &size)| (name.as_str(), Some(size)));
        for (name, promised) in reserved.chain(left_out.iter().map(|&name| (name, None))) {
            let Some(file) = self.survey.holding(name) else { continue };
            let recount = |usage: &mut Usage| {
                *usage -= Usage::of_file(file.bytes);
                if let Some(size) = promised {
                    *usage += Usage::of_file(file.bytes.max(size));
                }
            };
            recount(&mut all);
            if file.sender().is_some_and(|sender| sender.base() == caller.base()) {
                recount(&mut own);
            }
        }
        (own, all)
    }

    fn room_by_survey(
        &self,
        ahead: Usage,
        fragment: &str,
        replaces: Option<&str>,
        size: u64,
    ) -> Result<u64, StoreError> {
        let Account { caller, scope, per_call, total, .. } = *self.account;
        let clear = if scope == Scope::Incoming { "clear incoming/" } else { "move files away" };
        let (mut own, mut all) =
            self.usage(&Vec::from_iter(replaces.into_iter().chain([fragment])));
        own += ahead;
        all += ahead;
        let own_room = own.room(size, per_call, MAX_FILES_PER_CALL).map_err(|detail| {
            StoreError::refusal(format!("over the quota for {}, {detail}", caller.base()))
                .with_remedy(format_args!("{clear}, or raise quota_per_call"))
        })?;
        let all_room = all.room(size, total, MAX_FILES).map_err(|detail| {
            StoreError::refusal(format!("over the station's quota, {detail}"))
                .with_remedy(format_args!("{clear}, or raise quota_total"))
        })?;
        Ok(own_room.min(all_room))
    }
}
