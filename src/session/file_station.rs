//! The folder that a station serves, and the callsign that it serves it under.

use std::{
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

use crate::{
    callsign::Callsign,
    config::Config,
    store::{Downloads, ServedFolder, StoreError},
};

/// A served folder. Its clones share their quotas.
#[derive(Clone)]
pub struct FileStation {
    pub(super) call: Callsign,
    pub(super) folder: Arc<ServedFolder>,
}

impl fmt::Debug for FileStation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileStation").field("call", &self.call).finish_non_exhaustive()
    }
}

impl FileStation {
    /// Serves `dir` as the station `call`, within the limits of `config`.
    pub fn open(dir: &Path, config: &Config, call: Callsign) -> Result<Self, StoreError> {
        let never_served = config.private_paths();
        Ok(Self { call, folder: Arc::new(ServedFolder::open(dir, &config.server, never_served)?) })
    }

    /// Takes the place of `old`, whose callsign stays and whose uploads go on counting.
    pub fn succeed(self, old: &Self) -> Self {
        let folder = Arc::unwrap_or_clone(self.folder).succeed(&old.folder);
        Self { call: old.call, folder: Arc::new(folder) }
    }

    /// Where the uploads of `caller` go. Whether it may make any is not asked.
    pub fn uploads(&self, caller: Callsign) -> Downloads {
        self.folder.uploads(caller)
    }

    pub fn incoming(&self) -> PathBuf {
        self.folder.incoming()
    }

    /// Deletes the uploads that were abandoned too long before `now`, and returns their paths.
    pub fn expire(&self, now: SystemTime) -> Vec<PathBuf> {
        self.folder.expire(now)
    }
}
