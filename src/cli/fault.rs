//! How a command fails.

use std::fmt::Display;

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

    pub fn usage(message: impl Display) -> Self {
        Self::new(Exit::Usage, message)
    }
}
