//! The folder that callers read from and upload to.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

use super::{
    Opener, Source, StoreError,
    downloads::{Downloads, INCOMING},
    folder::Folder,
    forerunners::Sight,
    fragment,
    quota::{Accounts, Scope},
    view::{Listing, ServedFile, ServedPath, View},
};
use crate::{callsign::Callsign, config::ServerSettings};

/// The folder that `serve` serves, with `incoming/` for uploads.
#[derive(Clone)]
pub struct ServedFolder {
    dir: PathBuf,
    settings: ServerSettings,
    hidden: Vec<PathBuf>,
    accounts: Accounts,
}

impl ServedFolder {
    /// `hidden` names files and folders that are not to be served, should they lie inside.
    pub fn open(
        dir: &Path,
        settings: &ServerSettings,
        mut hidden: Vec<PathBuf>,
    ) -> Result<Self, StoreError> {
        hidden.extend(settings.private_incoming.then(|| dir.join(INCOMING)));
        let accounts = Accounts::default();
        let served = Self { dir: dir.into(), settings: settings.clone(), hidden, accounts };
        served.view().top()?;
        Ok(served)
    }

    /// Takes the place of `old`, whose uploads in progress go on counting.
    pub fn succeed(self, old: &Self) -> Self {
        if self.dir == old.dir { Self { accounts: old.accounts.clone(), ..self } } else { self }
    }

    /// The folder that `request` leads to from `from`.
    pub fn folder(&self, from: &ServedPath, request: &str) -> Result<ServedPath, StoreError> {
        Ok(self.view().walk(from, request)?.0)
    }

    pub fn file(&self, from: &ServedPath, request: &str) -> Result<Box<dyn Source>, StoreError> {
        self.view().open(from, request)
    }

    /// Up to `most` of what is in the folder `request`, or else of what matches its last part.
    pub fn list(
        &self,
        from: &ServedPath,
        request: &str,
        most: usize,
    ) -> Result<Listing, StoreError> {
        self.view().list(from, request, most)
    }

    /// Up to `most` files that a name, a folder or a pattern stands for. There is at least one.
    pub fn gather(
        &self,
        from: &ServedPath,
        request: &str,
        most: usize,
    ) -> Result<Vec<ServedFile>, StoreError> {
        self.view().gather(from, request, most)
    }

    pub fn opener(self: &Arc<Self>, file: ServedFile) -> Opener {
        let served = self.clone();
        Box::new(move || served.view().open_exactly(&file.path))
    }

    /// Where the uploads of `caller` go, within the limits and quotas. Only for a caller who may
    /// read, since a bundle builds on the files that are served.
    pub fn uploads(&self, caller: Callsign) -> Downloads {
        let account = self.accounts.of(caller, &self.settings, Scope::Incoming);
        let sight = Sight::Served { dir: self.dir.clone(), hidden: self.hidden.clone() };
        Downloads::new(&self.dir, caller).limited(&self.settings).charged_to(account).seeing(sight)
    }

    pub fn incoming(&self) -> PathBuf {
        self.dir.join(INCOMING)
    }

    /// Deletes the uploads that were abandoned too long before `now`, and returns their paths.
    pub fn expire(&self, now: SystemTime) -> Vec<PathBuf> {
        let Ok(incoming) = Folder::open(&self.dir).and_then(|top| top.child(INCOMING)) else {
            return Vec::new();
        };
        self.accounts
            .rearrange(|| fragment::expire(&incoming, now, self.settings.fragment_expiry, |_| true))
    }

    /// Made afresh for each request, because an editor saves the config as a new file.
    fn view(&self) -> View<'_> {
        View::new(&self.dir, &self.hidden)
    }
}
