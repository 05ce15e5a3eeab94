//! A folder of the operator's own in which strangers may leave files, within the quotas.

use std::{
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use super::{
    downloads::Downloads,
    folder::Folder,
    fragment,
    note::Found,
    quota::{Accounts, Scope},
};
use crate::{
    callsign::Callsign,
    config::{Protocol, ServerSettings},
};

/// What the operator keeps there counts for no quota, and never expires. Clones share the quotas.
#[derive(Clone)]
pub struct QuotaFolder {
    dir: PathBuf,
    accounts: Accounts,
}

impl QuotaFolder {
    pub fn new(dir: &Path) -> Self {
        Self { dir: dir.into(), accounts: Accounts::default() }
    }

    pub fn inbox(&self, from: Callsign, settings: &ServerSettings) -> Downloads {
        let account = self.accounts.of(from, settings, Scope::Received);
        Downloads::new(&self.dir, from).limited(settings).charged_to(account)
    }

    /// Deletes and returns the fragments of `protocol` that nobody has used for `expiry`.
    pub fn expire(&self, protocol: Protocol, now: SystemTime, expiry: Duration) -> Vec<PathBuf> {
        let Ok(folder) = Folder::open(&self.dir) else { return Vec::new() };
        let is_by_protocol =
            |name: &str| Found::beside(&folder, name).note().is_some_and(|it| it.is_by(protocol));
        self.accounts.rearrange(|| fragment::expire(&folder, now, expiry, is_by_protocol))
    }
}
