//! The dot file beside a fragment, which says whose it is and what it is to become.

use std::{
    io::{self, Read},
    time::SystemTime,
};

use serde::{Deserialize, Serialize};

use super::{Offered, folder::Folder, name::is_fragment};
use crate::{callsign::Callsign, config::Protocol};

const VERSION: u32 = 1;
const SUFFIX: &str = ".hashbin";
const MAX_BYTES: u64 = 4096;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Note {
    version: u32,
    pub name: String,
    sender: String,
    protocol: String,
    pub size: Option<u64>,
    /// Seconds since 1970.
    modified: Option<u64>,
}

/// What lies beside a fragment.
pub(super) enum Found {
    Note(Note),
    /// No note, or one that was cut short.
    Nothing,
    /// A note in a later format.
    Unknown,
}

impl Note {
    pub fn new(name: String, sender: Callsign, offered: &Offered) -> Self {
        let age = offered.modified.and_then(|at| at.duration_since(SystemTime::UNIX_EPOCH).ok());
        Self {
            version: VERSION,
            name,
            sender: sender.to_string(),
            protocol: offered.protocol.to_string(),
            size: offered.size,
            modified: age.map(|age| age.as_secs()),
        }
    }

    pub fn sender(&self) -> Option<Callsign> {
        self.sender.parse().ok()
    }

    pub fn is_by(&self, protocol: Protocol) -> bool {
        self.protocol == protocol.to_string()
    }

    /// Whether both are about the same name from the same station.
    pub fn is_same_file(&self, other: &Self) -> bool {
        self.name == other.name && self.sender == other.sender
    }

    pub fn write(&self, folder: &Folder, fragment: &str) -> io::Result<()> {
        folder.write(&note_name(fragment), &serde_json::to_vec(self)?).map(drop)
    }
}

impl Found {
    pub fn beside(folder: &Folder, fragment: &str) -> Self {
        let json = folder.open_to_read(note_name(fragment)).ok().and_then(|file| {
            let reader = io::BufReader::new(file.take(MAX_BYTES));
            serde_json::from_reader::<_, serde_json::Value>(reader).ok()
        });
        match json.map(serde_json::from_value::<Note>) {
            None => Self::Nothing,
            Some(Ok(note)) if note.version == VERSION => Self::Note(note),
            Some(_) => Self::Unknown,
        }
    }

    pub fn note(self) -> Option<Note> {
        match self {
            Self::Note(note) => Some(note),
            Self::Nothing | Self::Unknown => None,
        }
    }
}

pub(super) fn note_name(fragment: &str) -> String {
    format!(".{fragment}{SUFFIX}")
}

/// The fragment that `name` is the note of, if it is a note.
pub(super) fn fragment_of(name: &str) -> Option<&str> {
    name.strip_prefix('.')?.strip_suffix(SUFFIX).filter(|fragment| is_fragment(fragment))
}
