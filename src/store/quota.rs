//! How much of `incoming/` each callsign uses.
//!
//! Use is measured on the disk each time, so it survives a restart and falls as soon as the
//! operator takes files away. Only who sent which file has to be written down.

use std::{
    collections::{BTreeMap, HashMap},
    io::{self, BufReader, Read},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use serde::{Deserialize, Serialize};

use super::{StoreError, folder::Folder, limits::over_limit, name::is_fragment, note::Found};
use crate::{callsign::Callsign, config::ServerSettings};

// Empty files use no bytes, yet fill a disk.
pub(super) const MAX_FILES_PER_CALL: usize = 1000;
const MAX_FILES: usize = 10_000;

const LEDGER: &str = ".hashbin-uploads";
const LEDGER_DRAFT: &str = ".hashbin-uploads.new";
const LEDGER_VERSION: u32 = 1;
const MAX_LEDGER_BYTES: u64 = 4 << 20;

/// The sizes promised to the uploads in progress, by fragment name. Clones share them.
#[derive(Clone, Default)]
pub(super) struct Reservations(Arc<Mutex<HashMap<String, u64>>>);

impl Reservations {
    fn lock(&self) -> MutexGuard<'_, HashMap<String, u64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One caller's share of `incoming/`.
#[derive(Clone)]
pub(super) struct Account {
    caller: Callsign,
    per_call: u64,
    total: u64,
    reservations: Reservations,
}

#[derive(Default)]
struct Usage {
    files: usize,
    bytes: u64,
}

impl Usage {
    fn add(&mut self, bytes: u64) {
        self.files += 1;
        self.bytes = self.bytes.saturating_add(bytes);
    }

    /// The bytes left of `quota`, if there is room for one more file of `size`.
    fn room(&self, size: u64, quota: u64, max_files: usize) -> Result<u64, String> {
        let left = quota.saturating_sub(self.bytes);
        if self.files >= max_files {
            Err(format!("the limit is {max_files} files"))
        } else if size > left || left == 0 {
            Err(format!("{left} bytes left"))
        } else {
            Ok(left)
        }
    }
}

impl Account {
    pub fn new(caller: Callsign, settings: &ServerSettings, reservations: Reservations) -> Self {
        Self {
            caller,
            per_call: settings.quota_per_call,
            total: settings.quota_total,
            reservations,
        }
    }

    pub fn reserve(&self, fragment: &str, size: u64) {
        self.reservations.lock().insert(fragment.into(), size);
    }

    pub fn release(&self, fragment: &str) {
        self.reservations.lock().remove(fragment);
    }

    /// The size that `fragment` may reach, which is at least `size`, and the bytes that other
    /// uploads have been promised but have not written yet.
    pub fn room(
        &self,
        folder: &Folder,
        fragment: &str,
        size: u64,
    ) -> Result<(u64, u64), StoreError> {
        let names = folder.names().map_err(|error| folder.error("list", "", &error))?;
        let ledger = Ledger::read(folder);
        let reservations = self.reservations.lock();
        let (mut own, mut all, mut promised) = (Usage::default(), Usage::default(), 0u64);
        for name in names.iter().filter(|name| *name != fragment && !name.starts_with('.')) {
            let Some(file) = folder.metadata(name).ok().filter(|entry| entry.is_file()) else {
                continue;
            };
            let bytes = file.len().max(reservations.get(name).copied().unwrap_or(0));
            promised = promised.saturating_add(bytes - file.len());
            all.add(bytes);
            if ledger.sender(folder, name).is_some_and(|call| call.base() == self.caller.base()) {
                own.add(bytes);
            }
        }
        let own_room = own.room(size, self.per_call, MAX_FILES_PER_CALL).map_err(|detail| {
            let reason = format!("over the quota for {}, {detail}", self.caller.base());
            over_limit(reason, "clear incoming/, or raise quota_per_call")
        })?;
        let all_room = all.room(size, self.total, MAX_FILES).map_err(|detail| {
            let reason = format!("over the station's quota, {detail}");
            over_limit(reason, "clear incoming/, or raise quota_total")
        })?;
        Ok((own_room.min(all_room), promised))
    }

    /// Writes down that the caller sent the finished file `name`.
    pub fn record(&self, folder: &Folder, name: &str) {
        let mut ledger = Ledger::read(folder);
        ledger.senders.retain(|name, _| folder.contains(name));
        ledger.senders.insert(name.into(), self.caller.to_string());
        // The file has arrived whether or not this works, and still counts towards the total.
        let _ = ledger.write(folder);
    }
}

#[derive(Serialize, Deserialize)]
struct Ledger {
    version: u32,
    /// Callsigns by file name.
    senders: BTreeMap<String, String>,
}

impl Ledger {
    fn read(folder: &Folder) -> Self {
        let parse = |file: std::fs::File| {
            serde_json::from_reader::<_, Self>(BufReader::new(file.take(MAX_LEDGER_BYTES))).ok()
        };
        (folder.open_to_read(LEDGER).ok().and_then(parse))
            .filter(|ledger| ledger.version == LEDGER_VERSION)
            .unwrap_or(Self { version: LEDGER_VERSION, senders: BTreeMap::new() })
    }

    fn write(&self, folder: &Folder) -> io::Result<()> {
        folder.write(LEDGER_DRAFT, &serde_json::to_vec_pretty(self)?)?.sync_data()?;
        folder.rename_over(LEDGER_DRAFT, LEDGER)
    }

    fn sender(&self, folder: &Folder, name: &str) -> Option<Callsign> {
        if is_fragment(name) {
            Found::beside(folder, name).note()?.sender()
        } else {
            self.senders.get(name)?.parse().ok()
        }
    }
}
