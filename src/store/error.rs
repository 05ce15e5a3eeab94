//! A failure of the store, in words for each end of the link.

use std::io;

use serde::{Deserialize, Serialize};

/// Why a file could not be read or stored.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[error("{for_operator}")]
pub struct StoreError {
    /// One sentence with the cause and the remedy.
    pub for_operator: String,
    /// A few words of ASCII that name no local path.
    pub for_peer: String,
}

impl StoreError {
    /// A refusal that reads the same at both ends.
    pub fn refusal(reason: impl Into<String>) -> Self {
        let for_peer = reason.into();
        Self { for_operator: for_peer.clone(), for_peer }
    }

    /// For a read or a file that is not wanted any more.
    pub fn cancelled() -> Self {
        Self::refusal("cancelled")
    }

    /// For a file that is no longer as it was offered.
    pub fn changed(file: impl std::fmt::Display) -> Self {
        Self {
            for_operator: format!(
                "{file} changed while it was being sent; send it again when it is finished"
            ),
            for_peer: "the file has changed".into(),
        }
    }

    /// Adds what the operator can do about it.
    pub fn with_remedy(self, remedy: impl std::fmt::Display) -> Self {
        Self { for_operator: format!("{}; {remedy}", self.for_operator), ..self }
    }

    /// A failure of `action`, such as "write a.$in".
    pub fn io(action: impl std::fmt::Display, error: &io::Error) -> Self {
        use io::ErrorKind::{
            NotFound, PermissionDenied, QuotaExceeded, ReadOnlyFilesystem, StorageFull,
        };
        let (for_peer, remedy) = match error.kind() {
            StorageFull | QuotaExceeded => ("disk full".into(), "; make room and try again"),
            ReadOnlyFilesystem => ("disk is read-only".into(), "; choose another folder"),
            PermissionDenied if cfg!(windows) => {
                ("permission denied".into(), "; check the permissions, or close the file")
            }
            PermissionDenied => ("permission denied".into(), "; check the permissions"),
            // Windows' sharing and lock violations.
            _ if cfg!(windows) && matches!(error.raw_os_error(), Some(32 | 33)) => {
                ("file in use".into(), "; close the program that has it open")
            }
            NotFound => ("no such file or folder".into(), "; check the name"),
            kind => (kind.to_string(), ""),
        };
        Self { for_operator: format!("cannot {action}: {error}{remedy}"), for_peer }
    }
}
