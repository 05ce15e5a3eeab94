//! Secrets in a config file that other accounts can read.

use std::path::Path;

use super::{Config, PeerSettings, ScriptStep};

impl Config {
    /// A warning with its remedy, if the file holds secrets and is not its owner's alone.
    pub(crate) fn exposure(&self) -> Option<String> {
        let path = self.path.as_deref().filter(|path| self.has_secrets() && is_shared(path))?;
        Some(format!(
            "other users can read the passwords or scripts in {0}; run: chmod 600 '{0}'",
            path.display()
        ))
    }

    fn has_secrets(&self) -> bool {
        let has_secrets = |peer: &PeerSettings| {
            let sends = |step: &ScriptStep| matches!(step, ScriptStep::Send(_));
            peer.password.is_some() || peer.bbs_password.is_some() || peer.script.iter().any(sends)
        };
        self.station.agw_login.is_some()
            || self.calls.values().chain([&self.default]).any(has_secrets)
    }
}

#[cfg(unix)]
fn is_shared(path: &Path) -> bool {
    use std::os::unix::fs::PermissionsExt;
    const GROUP_OR_OTHERS_READ: u32 = 0o044;
    path.metadata().is_ok_and(|file| file.permissions().mode() & GROUP_OR_OTHERS_READ != 0)
}

/// Access lists are not looked into.
#[cfg(not(unix))]
fn is_shared(_path: &Path) -> bool {
    false
}
