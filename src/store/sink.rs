//! A file on its way from a fragment to its final name.

use std::{
    io::{self, ErrorKind, Seek, SeekFrom, Write},
    path::PathBuf,
    time::SystemTime,
};

use super::{
    Offered, Sink, StoreError,
    folder::Folder,
    fragment::Locked,
    limits::{Limits, Need},
    name::alternatives,
    note::{Found, Note, note_name},
    quota::{Account, OpenAccount},
    receipt::Receipt,
    shelving,
    source::read_at,
    usage::Usage,
};
use crate::callsign::Callsign;

const COMPARE_BYTES: usize = 64 * 1024;
/// A file that outgrows its announced size is given room in steps, to spare the disk a question
/// for every frame.
const STEP: u64 = 256 * 1024;

/// The terms on which a folder takes files.
#[derive(Clone)]
pub(super) struct Policy {
    pub overwrite: bool,
    pub limits: Limits,
    /// Set for uploads.
    pub account: Option<Account>,
    /// Set if a folder that the file brings is to be marked as this sender's.
    pub stranger: Option<Callsign>,
}

impl Policy {
    fn open_account<'a>(
        &'a self,
        folder: &'a Folder,
    ) -> Result<Option<OpenAccount<'a>>, StoreError> {
        self.account.as_ref().map(|account| account.open(folder)).transpose()
    }
}

pub(super) struct FileSink {
    folder: Folder,
    policy: Policy,
    fragment: Locked,
    note: Note,
    modified: Option<SystemTime>,
    /// The earlier upload that the quota leaves out, since this one is to take its place.
    replaces: Option<String>,
    held: u64,
    /// The size that it may reach without asking again.
    granted: u64,
    is_same_offer: bool,
    /// Whether `note` is on disk. An earlier offer's stays there until this one adds a byte.
    is_noted: bool,
    /// The fragment's name is no longer ours.
    is_gone: bool,
}

impl FileSink {
    /// Takes the fragment of an earlier attempt at the file in `note`, or a new one.
    pub fn open(
        folder: Folder,
        note: Note,
        offered: &Offered,
        policy: Policy,
        ahead: Usage,
    ) -> Result<Self, StoreError> {
        let failed = |error| folder.error("store files in", "", &error);
        let mut account = policy.open_account(&folder)?;
        let names =
            account.as_ref().map_or_else(|| folder.names(), |it| Ok(it.attempts_at(&note.name)));
        let fragment = Locked::claim(&folder, names.map_err(failed)?, &note).map_err(failed)?;
        let held = fragment.file.metadata().map_err(failed)?.len();
        let was_noted = Found::beside(&folder, &fragment.name).note().as_ref() == Some(&note);

        let replacing = account.as_ref().filter(|_| policy.overwrite);
        let replaces = replacing.and_then(|account| account.earlier_upload(&note.name));
        let size = offered.size.unwrap_or(0);
        let need = Need {
            fragment: &fragment.name,
            replaces: replaces.as_deref(),
            held,
            size,
            spare: 0,
            ahead,
        };
        let noted = if held == 0 { note.write(&folder, &fragment.name) } else { Ok(()) };
        let granted = noted
            .map_err(failed)
            .and_then(|()| policy.limits.grant(need, &folder, account.as_mut()));
        if let Some(account) = account.take() {
            account.close(&[&fragment.name]);
        }
        drop(account);
        // Made even if it is refused, since dropping it is what removes an empty fragment.
        let mut sink = Self {
            folder,
            policy,
            fragment,
            note,
            modified: offered.modified,
            replaces,
            held,
            granted: 0,
            is_same_offer: was_noted && held > 0,
            is_noted: was_noted || held == 0,
            is_gone: false,
        };
        sink.granted = granted?;
        Ok(sink)
    }

    /// What the folder gains if the file is finished at `size`.
    pub fn growth(&self, size: u64) -> Usage {
        let mut growth = Usage::of_file(size);
        if self.held > 0 {
            growth -= Usage::of_file(self.held);
        }
        if let Some(old) = self.replaces.as_ref().and_then(|name| self.folder.metadata(name).ok()) {
            growth -= Usage::of_file(old.len());
        }
        growth
    }

    fn error(&self, verb: &str, error: &io::Error) -> StoreError {
        self.folder.error(verb, &self.fragment.name, error)
    }

    fn make_room(&mut self, size: u64) -> Result<(), StoreError> {
        let mut account = self.policy.open_account(&self.folder)?;
        let (fragment, replaces) = (&self.fragment.name, self.replaces.as_deref());
        let need = Need {
            fragment,
            replaces,
            held: self.held,
            size,
            spare: STEP,
            ahead: Usage::default(),
        };
        self.granted = self.policy.limits.grant(need, &self.folder, account.as_mut())?;
        if let Some(account) = account {
            account.close(&[]);
        }
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if !self.is_noted {
            // After a power cut, the new note must not vouch for bytes that were cut off.
            self.fragment.file.sync_data()?;
            self.note.write(&self.folder, &self.fragment.name)?;
            self.is_noted = true;
        }
        self.fragment.file.seek(SeekFrom::Start(self.held))?;
        self.fragment.file.write_all(bytes)
    }

    /// Gives the fragment its final name, and returns that.
    fn publish(&self) -> Result<String, StoreError> {
        // Looked for before the account is opened, since that keeps other uploads waiting.
        let twin = self.twin()?;
        if let Some(stranger) = self.policy.stranger {
            shelving::mark_new_folder(&self.folder, &self.note.name, stranger).map_err(
                |error| self.folder.error("make the folder for", &self.note.name, &error),
            )?;
        }
        let mut account = self.policy.open_account(&self.folder)?;
        let replaced = self.replaced(account.as_mut())?;
        let twin = twin.filter(|(name, receipt)| receipt.fits(&self.folder, name));
        let (name, is_new) = match (replaced, twin) {
            (Some(name), _) => {
                self.folder.rename_over(&self.fragment.name, &name).map(|()| (name, true))
            }
            (None, Some((name, _))) => {
                self.folder.remove(&self.fragment.name).map(|()| (name, false))
            }
            (None, None) => self.take_free_name().map(|name| (name, true)),
        }
        .map_err(|error| self.error("rename", &error))?;
        // A note without its fragment does no harm.
        let _ = self.folder.remove(&note_name(&self.fragment.name));
        if let Some(mut account) = account.take() {
            if is_new {
                account.record(&name, &self.note.name);
            }
            account.release(&self.fragment.name);
            account.close(&[&self.fragment.name]);
        }
        Ok(name)
    }

    /// The name of the file that this one is to replace, if any.
    fn replaced(&self, account: Option<&mut OpenAccount>) -> Result<Option<String>, StoreError> {
        match account {
            _ if !self.policy.overwrite => Ok(None),
            None => Ok(Some(self.note.name.clone())),
            Some(account) => {
                let earlier = account.earlier_upload(&self.note.name);
                if self.replaces.is_some() && earlier != self.replaces {
                    // The file whose room it has borrowed has changed meanwhile, and so stays.
                    account.room(&self.fragment.name, earlier.as_deref(), self.held)?;
                }
                Ok(earlier)
            }
        }
    }

    /// An identical file that can stand for this one, and how it was before the comparison.
    fn twin(&self) -> Result<Option<(String, Receipt)>, StoreError> {
        let (folder, sent_as) = (&self.folder, &self.note.name);
        if self.policy.overwrite && (self.policy.account.is_none() || self.replaces.is_some()) {
            return Ok(None);
        }
        for name in alternatives(sent_as).take_while(|name| folder.contains(name)) {
            let Some(receipt) = Receipt::of(folder, &name) else { continue };
            let is_unrelated = match &self.policy.account {
                Some(account) => account.look(folder, |it| it.is_unrelated(&name, sent_as))?,
                None => false,
            };
            if !is_unrelated && self.is_identical_to(&name).unwrap_or(false) {
                return Ok(Some((name, receipt)));
            }
        }
        Ok(None)
    }

    fn take_free_name(&self) -> io::Result<String> {
        for name in alternatives(&self.note.name) {
            match self.folder.rename_new(&self.fragment.name, &name) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                renamed => return renamed.map(|()| name),
            }
        }
        Err(ErrorKind::AlreadyExists.into())
    }

    /// Cuts an unfinished replacement down to what the quota allows beside the old file.
    fn return_borrowed_room(&mut self) {
        if let (Some(_), Some(account)) = (self.replaces.take(), &self.policy.account) {
            let room = account.look(&self.folder, |it| it.room(&self.fragment.name, None, 0));
            let room = room.flatten().unwrap_or(0);
            if room < self.held {
                let _ = self.truncate(room);
            }
        }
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
        if size > self.granted {
            self.make_room(size)?;
        }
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
        let name = self.publish()?;
        self.is_gone = true;
        self.folder.sync(&name).map_err(|error| self.folder.error("write", &name, &error))?;
        Ok(self.folder.path_of(&name))
    }

    fn keep(mut self: Box<Self>) -> Option<PathBuf> {
        self.return_borrowed_room();
        (self.held > 0).then(|| self.folder.path_of(&self.fragment.name))
    }

    fn discard(mut self: Box<Self>) {
        // Emptied as well, so that it cannot be resumed even if it cannot be removed.
        let _ = self.fragment.file.set_len(0);
        self.held = 0;
    }
}

impl Drop for FileSink {
    /// Gives up the room that was set aside, and removes an empty fragment.
    fn drop(&mut self) {
        if self.is_gone {
            return;
        }
        self.return_borrowed_room();
        let remove_if_empty = || {
            if self.held == 0 {
                let _ = self.fragment.remove(&self.folder);
            }
        };
        match &self.policy.account {
            Some(account) => account.leave(&self.folder, &self.fragment.name, remove_if_empty),
            None => remove_if_empty(),
        }
    }
}
