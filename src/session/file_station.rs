//! The folder that a station serves, and the callsign that it serves it under.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

use crate::{
    callsign::Callsign,
    config::Config,
    store::{ServedFolder, StoreError},
};

/// A served folder. Its clones share their quotas.
#[derive(Clone)]
pub struct FileStation {
    pub(super) call: Callsign,
    pub(super) folder: Arc<ServedFolder>,
}

impl FileStation {
    /// Serves `dir` as the station `call`, within the limits of `config`.
    pub fn open(dir: &Path, config: &Config, call: Callsign) -> Result<Self, StoreError> {
        Ok(Self { call, folder: Arc::new(open_folder(dir, config)?) })
    }

    /// The same station under new settings. Uploads carry on.
    pub fn reconfigured(&self, config: &Config) -> Result<Self, StoreError> {
        let folder = open_folder(&config.station.dir, config)?.succeed(&self.folder);
        Ok(Self { call: self.call, folder: Arc::new(folder) })
    }

    /// Deletes the uploads that were abandoned too long before `now`, and returns their paths.
    pub fn expire(&self, now: SystemTime) -> Vec<PathBuf> {
        self.folder.expire(now)
    }
}

fn open_folder(dir: &Path, config: &Config) -> Result<ServedFolder, StoreError> {
    let never_served = config.path.iter().chain(&config.station.log_dir).cloned().collect();
    ServedFolder::open(dir, &config.server, never_served)
}
