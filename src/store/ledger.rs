//! The file in `incoming/` that says who sent each finished upload.

use std::{
    collections::BTreeMap,
    io::{self, BufReader, Read},
    time::{Duration, UNIX_EPOCH},
};

use serde::{Deserialize, Serialize};

use super::folder::Folder;
use crate::callsign::Callsign;

const NAME: &str = ".hashbin-uploads";
const DRAFT: &str = ".hashbin-uploads.new";
const VERSION: u32 = 1;
const MAX_BYTES: u64 = 16 << 20;

#[derive(Serialize, Deserialize)]
pub(super) struct Ledger {
    version: u32,
    /// Callsigns by file name.
    senders: BTreeMap<String, String>,
    /// By file name. A ledger may lack them.
    #[serde(default)]
    receipts: BTreeMap<String, Receipt>,
}

/// A file as it arrived, which tells it from one that the operator has put in its place.
#[derive(PartialEq, Serialize, Deserialize)]
struct Receipt {
    /// The name that it would have had, had that been free.
    sent_as: String,
    size: u64,
    /// Seconds since 1970.
    modified: Option<u64>,
}

impl Receipt {
    fn of(folder: &Folder, name: &str, sent_as: &str) -> Option<Self> {
        let file = folder.metadata(name).ok().filter(|entry| entry.is_file())?;
        let age = file.modified().ok().and_then(|at| at.into_std().duration_since(UNIX_EPOCH).ok());
        let modified = age.as_ref().map(Duration::as_secs);
        Some(Self { sent_as: sent_as.into(), size: file.len(), modified })
    }
}

impl Ledger {
    pub fn read(folder: &Folder) -> Self {
        let parse = |file: std::fs::File| {
            serde_json::from_reader::<_, Self>(BufReader::new(file.take(MAX_BYTES))).ok()
        };
        (folder.open_to_read(NAME).ok().and_then(parse))
            .filter(|ledger| ledger.version == VERSION)
            .unwrap_or(Self { version: VERSION, senders: [].into(), receipts: [].into() })
    }

    pub fn sender(&self, name: &str) -> Option<Callsign> {
        self.senders.get(name)?.parse().ok()
    }

    /// The file that `caller` has sent as `name`, if it is still as it came.
    pub fn upload_of(&self, folder: &Folder, caller: Callsign, name: &str) -> Option<String> {
        let renamed = self.receipts.iter().rev().filter(|(_, receipt)| receipt.sent_as == name);
        let is_untouched = |stored: &str| match self.receipts.get(stored) {
            Some(then) => Receipt::of(folder, stored, &then.sent_as).as_ref() == Some(then),
            None => folder.metadata(stored).is_ok_and(|entry| entry.is_file()),
        };
        std::iter::once(name)
            .chain(renamed.map(|(stored, _)| stored.as_str()))
            .find(|stored| self.sender(stored) == Some(caller) && is_untouched(stored))
            .map(String::from)
    }

    pub fn retain(&mut self, is_there: impl Fn(&str) -> bool) {
        self.senders.retain(|name, _| is_there(name));
        self.receipts.retain(|name, _| is_there(name));
    }

    /// Writes down that the file `name` is what `caller` has sent as `sent_as`.
    pub fn record(
        &mut self,
        folder: &Folder,
        name: &str,
        caller: Callsign,
        sent_as: &str,
    ) -> io::Result<()> {
        self.senders.insert(name.into(), caller.to_string());
        self.receipts.extend(Receipt::of(folder, name, sent_as).map(|it| (name.into(), it)));
        folder.write(DRAFT, &serde_json::to_vec(self)?)?.sync_data()?;
        folder.rename_over(DRAFT, NAME)
    }
}
