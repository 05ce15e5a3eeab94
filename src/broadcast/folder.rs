//! Whose broadcasts a station takes, and where it keeps them.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

use crate::{
    callsign::Callsign,
    config::{Access, Config, Protocol, ServerSettings},
    session::FileStation,
    store::{self, Downloads, Fragment, Inbox, QuotaFolder},
    transfer::broadcast::Storage,
};

/// What a parcel of small files, or a file's name and digest, may add to `max_file_size`.
const WRAPPING: u64 = 64 * 1024;

/// The settings and the folder that a listener goes by.
#[derive(Clone)]
pub struct ListenerFolder {
    config: Arc<Config>,
    /// Not set: everything goes to `own`.
    served: Option<FileStation>,
    own: QuotaFolder,
    /// The operator has asked for broadcasts, so they need no right to upload.
    is_asked_for: bool,
}

impl ListenerFolder {
    /// For `listen`, which takes every sender that is not barred into the folder of the settings.
    pub fn asked_for(config: &Config) -> Self {
        Self { is_asked_for: true, ..Self::unasked(config, None) }
    }

    /// For a file station or a console, to which a broadcast is an upload.
    pub fn unasked(config: &Config, served: Option<FileStation>) -> Self {
        let own = QuotaFolder::new(&config.station.dir);
        Self { config: Arc::new(config.clone()), served, own, is_asked_for: false }
    }

    /// Follows new settings. The callsign stays, as the station's does.
    pub(super) fn reconfigure(&mut self, config: &Config, served: &FileStation) {
        let mut config = config.clone();
        config.station.call = self.own_call();
        (self.config, self.served) = (Arc::new(config), Some(served.clone()));
    }

    pub(super) fn own_call(&self) -> Option<Callsign> {
        self.config.station.call
    }

    /// A sender cannot log in, so it has the rights of a caller who has yet to.
    pub(super) fn admits(&self, sender: Callsign) -> bool {
        let rights = self.config.peer(sender).rights(false);
        let needed = if self.is_asked_for { Access::Read } else { Access::Write };
        Some(sender) != self.own_call() && (rights.access >= needed || rights.auto_bin)
    }

    /// Deletes the symbols that have waited too long. The station sees to those in a served folder.
    pub(super) fn expire(&self, now: SystemTime) -> Vec<PathBuf> {
        match self.served {
            Some(_) => Vec::new(),
            None => self.own.expire(Protocol::Broadcast, now, self.config.server.fragment_expiry),
        }
    }

    fn inbox(&self, from: Callsign) -> Downloads {
        match &self.served {
            Some(served) => served.uploads(from),
            None => self.own.inbox(from, &self.config.server),
        }
    }
}

impl Storage for ListenerFolder {
    fn symbols(&self, from: Callsign) -> Box<dyn Inbox> {
        let settings = &self.config.server;
        // False symbols can make the log twice as large.
        let max_file_size = settings.max_file_size.saturating_add(WRAPPING).saturating_mul(2);
        Box::new(self.inbox(from).limited(&ServerSettings { max_file_size, ..settings.clone() }))
    }

    fn files(&self, from: Callsign) -> Box<dyn Inbox> {
        Box::new(self.inbox(from))
    }

    fn holds(&self, path: &Path) -> bool {
        path.is_file()
    }

    fn largest_file(&self) -> u64 {
        self.config.server.max_file_size
    }

    fn fragments(&self) -> Vec<Fragment> {
        let dir =
            self.served.as_ref().map_or(self.config.station.dir.clone(), FileStation::incoming);
        store::fragments(&dir).unwrap_or_default()
    }
}
