//! What is amiss with a config file that can be used all the same.

use std::path::Path;

use super::{Config, PeerSettings, ScriptStep};

impl Config {
    /// One sentence each, with the remedy.
    pub(crate) fn warnings(&self) -> Vec<String> {
        self.exposure().into_iter().chain(self.guessed_encoding()).collect()
    }

    fn guessed_encoding(&self) -> Option<String> {
        let (first, others) = self.origin.guessed_lines.split_first()?;
        let more =
            if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
        Some(format!(
            "{}, line {first}{more}: this is not UTF-8, so it is read as Windows-1252; save the file as UTF-8",
            self.path.as_ref()?.display()
        ))
    }

    /// If the file holds secrets and is not its owner's alone.
    fn exposure(&self) -> Option<String> {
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
