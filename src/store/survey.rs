//! What `incoming/` holds, remembered so that an upload need not look at every file there.

use std::{collections::HashMap, io, time::SystemTime};

use super::{folder::Folder, ledger::Ledger, name::is_fragment, note::Found};
use crate::callsign::Callsign;

/// A file or a fragment.
pub(super) struct Holding {
    pub sender: Option<Callsign>,
    pub bytes: u64,
}

pub(super) struct Survey {
    /// When the folder last changed, as far as we know.
    changed: Option<SystemTime>,
    pub files: HashMap<String, Holding>,
    pub ledger: Ledger,
}

impl Survey {
    pub fn take(folder: &Folder) -> io::Result<Self> {
        let (changed, ledger) = (folder.modified(), Ledger::read(folder));
        let mut survey = Self { changed, files: HashMap::new(), ledger };
        for name in folder.names()?.iter().filter(|name| !name.starts_with('.')) {
            survey.measure(folder, name);
        }
        survey.ledger.retain(|name| survey.files.contains_key(name));
        Ok(survey)
    }

    /// False once somebody else has added, removed or renamed a file.
    pub fn is_current(&self, folder: &Folder) -> bool {
        self.changed.is_some() && self.changed == folder.modified()
    }

    /// Takes in our own change to the entries `names`.
    pub fn update(&mut self, folder: &Folder, names: &[&str]) {
        names.iter().for_each(|name| self.measure(folder, name));
        self.changed = folder.modified();
    }

    pub fn fragments(&self) -> Vec<String> {
        self.files.keys().filter(|name| is_fragment(name)).cloned().collect()
    }

    fn measure(&mut self, folder: &Folder, name: &str) {
        let Some(file) = folder.metadata(name).ok().filter(|entry| entry.is_file()) else {
            self.files.remove(name);
            return;
        };
        let sender = match is_fragment(name) {
            true => Found::beside(folder, name).note().and_then(|note| note.sender()),
            false => self.ledger.sender(name),
        };
        self.files.insert(name.into(), Holding { sender, bytes: file.len() });
    }
}
