//! How a command fails.

use std::{fmt::Display, io};

/// The exit codes other than success.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Failed = 1,
    Usage = 2,
    NoLink = 3,
}

/// Why a command did not succeed.
#[derive(Debug)]
pub struct Fault {
    pub exit: Exit,
    /// One sentence with the cause and the remedy, unless that has been said already.
    pub message: Option<String>,
}

impl Fault {
    pub fn new(exit: Exit, message: impl Display) -> Self {
        Self { exit, message: Some(message.to_string()) }
    }

    /// The cause has been printed, so only the exit code is left.
    pub fn already_told(exit: Exit) -> Self {
        Self { exit, message: None }
    }

    pub fn cancelled() -> Self {
        Self::new(Exit::Failed, "cancelled")
    }

    /// The system has no thread or descriptor left for us.
    pub fn cannot_start(error: io::Error) -> Self {
        Self::new(Exit::Failed, format!("cannot start: {error}; close some other programs"))
    }

    /// The station's events have ended, though nobody told it to stop.
    pub fn station_gone(exit: Exit) -> Self {
        Self::new(exit, "the station has stopped by itself; start it again, and report this")
    }

    pub fn usage(message: impl Display) -> Self {
        Self::new(Exit::Usage, message)
    }
}
