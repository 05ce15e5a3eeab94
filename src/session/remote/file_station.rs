//! What all the callers of a file station share.

use std::{
    collections::VecDeque,
    path::{Path, PathBuf},
    time::SystemTime,
};

use crate::{
    callsign::Callsign,
    config::{Config, ServerSettings},
    session::login::Limiter,
    store::{ServedFolder, StoreError},
};

const MAX_NAMES: usize = 1024;

/// The served folder, and what is remembered from one call to the next.
pub struct FileStation {
    pub(super) call: Callsign,
    pub(super) folder: ServedFolder,
    pub(super) limiter: Limiter,
    /// What callers have said with NAME, the latest first.
    names: VecDeque<(Callsign, String)>,
}

impl FileStation {
    /// Serves `dir` as the station `call`, within the limits of `config`.
    pub fn open(dir: &Path, config: &Config, call: Callsign) -> Result<Self, StoreError> {
        let folder = ServedFolder::open(dir, &config.server, private(config))?;
        Ok(Self { call, folder, limiter: Limiter::default(), names: VecDeque::new() })
    }

    /// Takes new settings, or keeps the old ones if the new are no good. Uploads carry on.
    pub fn reconfigure(&mut self, config: &Config) -> Result<(), StoreError> {
        self.folder.reconfigure(&config.station.dir, &config.server, private(config))
    }

    /// Deletes the uploads that were abandoned too long before `now`, and returns their paths.
    pub fn expire(&self, now: SystemTime) -> Vec<PathBuf> {
        self.folder.expire(now)
    }

    pub(super) fn settings(&self) -> &ServerSettings {
        self.folder.settings()
    }

    pub(super) fn name_of(&self, caller: Callsign) -> Option<&str> {
        let (_, name) = self.names.iter().find(|(call, _)| call.base() == caller.base())?;
        Some(name)
    }

    pub(super) fn remember_name(&mut self, caller: Callsign, name: &str) {
        self.names.retain(|(call, _)| call.base() != caller.base());
        self.names.truncate(MAX_NAMES - 1);
        self.names.push_front((caller, name.into()));
    }
}

/// What is never served, even if it lies in the served folder.
fn private(config: &Config) -> Vec<PathBuf> {
    config.path.iter().chain(&config.station.log_dir).cloned().collect()
}
