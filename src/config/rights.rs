//! What a caller may do. The gate enforces this, and `check` and `serve` print it.

use super::{Access, PeerSettings};

/// What one caller may do at one moment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Rights {
    /// What it may do with the served folder. With `None`, it may not even offer a file.
    pub access: Access,
    /// Its #BIN# offers are taken without a command or a question, even without write access.
    pub auto_bin: bool,
    /// The same for B Plus, at the console.
    pub auto_bplus: bool,
}

impl PeerSettings {
    /// The rights of this station when it calls us. Without a password, no login is needed.
    pub fn rights(&self, has_logged_in: bool) -> Rights {
        let is_proved = has_logged_in || self.password.is_none();
        let is_trusted = is_proved && self.access != Access::None;
        Rights {
            access: if is_proved { self.access } else { self.access_before_login },
            auto_bin: self.auto_bin && is_trusted,
            auto_bplus: self.auto_bplus && is_trusted,
        }
    }
}
