//! What a listener tells its operator.

use std::{fmt, path::PathBuf};

use serde::{Deserialize, Serialize};

use crate::callsign::Callsign;

/// News of one station's broadcast. It displays as a sentence.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Report {
    /// It `is_milestone` at the first frame and at each quarter.
    Hearing { from: Callsign, held: usize, needed: usize, is_milestone: bool },
    /// If it `is_polled`, the sender may yet ask us to confirm, until it has `Ended`.
    Stored {
        from: Callsign,
        name: String,
        size: u64,
        #[serde(with = "crate::os_path")]
        path: PathBuf,
        is_polled: bool,
    },
    /// The name and size are not known until the last frame is there.
    Failed { from: Callsign, file: Option<(String, u64)>, reason: String },
    /// With the frames held and needed, if they are too few.
    Ended { from: Callsign, short: Option<(usize, usize)> },
}

impl Report {
    /// Whether it deserves a line in a log.
    pub fn is_news(&self) -> bool {
        !matches!(self, Self::Hearing { is_milestone: false, .. } | Self::Ended { short: None, .. })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Hearing { from, held, needed, .. } => {
                write!(f, "hearing a broadcast from {from}: {held} of {needed} frames")
            }
            Self::Stored { from, name, size, path, .. } => {
                let path = path.display();
                write!(
                    f,
                    "received {name} from {from} as {path}: {size} bytes by broadcast, checked"
                )
            }
            Self::Failed { from, file, reason } => {
                let name = file.as_ref().map_or("a broadcast", |(name, _)| name);
                write!(f, "could not receive {name} from {from}: {reason}")
            }
            Self::Ended { from, short: None } => write!(f, "the broadcast from {from} has ended"),
            Self::Ended { from, short: Some((held, needed)) } => write!(
                f,
                "the broadcast from {from} has ended with {held} of {needed} frames heard; they \
                 are kept, so a repeat can complete it"
            ),
        }
    }
}
