//! What a folder with quotas holds, remembered so that an upload need not look at every file.

use std::{
    collections::{BTreeSet, HashMap},
    fs::File,
    io,
    time::{Duration, Instant, SystemTime},
};

use super::{
    folder::Folder,
    ledger::{self, Draft, Ledger, Origin},
    name::{is_fragment, name_key},
    note::Found,
    usage::Totals,
};
use crate::callsign::Callsign;

/// The ledger may hold one superseded record for each file, and this many more.
const SPARE_RECORDS: usize = 100;
const SLOW: Duration = Duration::from_millis(50);

/// A file or a fragment.
pub(super) struct Holding {
    pub origin: Option<Origin>,
    pub bytes: u64,
}

impl Holding {
    pub fn sender(&self) -> Option<Callsign> {
        self.origin.as_ref().map(|origin| origin.sender)
    }
}

#[derive(Default)]
pub(super) struct Survey {
    /// When the folder last changed, as far as we know.
    changed: Option<SystemTime>,
    files: HashMap<String, Holding>,
    /// The sender, the name sent and the name here, of each holding with an origin.
    by_origin: BTreeSet<(Callsign, String, String)>,
    totals: Totals,
    /// Records in the ledger that later ones have superseded.
    superseded: usize,
    needs_compaction: bool,
    /// Set if it was slow to take: until when another is not worth its time.
    good_until: Option<Instant>,
}

impl Survey {
    pub fn take(folder: &Folder) -> io::Result<Self> {
        let mut survey = Self { changed: folder.modified(), ..Self::default() };
        let start = Instant::now();
        let Ledger { mut origins, records } = Ledger::read(folder);
        for name in folder.names()?.iter().filter(|name| !name.starts_with('.')) {
            survey.measure(folder, name, origins.remove(name));
        }
        // What the operator keeps in a sub-folder does not count, but what was uploaded there does.
        for (name, origin) in origins.into_iter().filter(|(name, _)| name.contains('/')) {
            survey.measure(folder, &name, Some(origin));
        }
        survey.needs_compaction = records > survey.uploads().count();
        let cost = Some(start.elapsed()).filter(|cost| *cost > SLOW);
        survey.good_until = cost.map(|cost| start + cost * 20);
        Ok(survey)
    }

    /// Whether taking another now, on a mere doubt, would keep every upload waiting.
    pub fn is_too_recent(&self) -> bool {
        self.good_until.is_some_and(|until| Instant::now() < until)
    }

    /// False once somebody else has added, removed or renamed a file.
    pub fn is_current(&self, folder: &Folder) -> bool {
        self.changed.is_some() && self.changed == folder.modified()
    }

    /// Takes in our own change to the folder, and to the entries `names`.
    pub fn update(&mut self, folder: &Folder, names: &[&str]) {
        for name in names {
            let origin = self.forget(name);
            self.measure(folder, name, origin);
        }
        self.changed = folder.modified();
    }

    pub fn holding(&self, name: &str) -> Option<&Holding> {
        self.files.get(name)
    }

    /// The holding that the system opens for `name`, though it may be spelt otherwise.
    pub fn answering_to(&self, name: &str) -> Option<&Holding> {
        let key = name_key(name);
        let respelt = || self.files.iter().find(|(it, _)| name_key(it) == key).map(|(_, it)| it);
        self.holding(name).or_else(respelt)
    }

    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    /// The names of the files and fragments that `sender` has sent as `name`, in order.
    pub fn sent_as(&self, sender: Callsign, name: &str) -> Vec<String> {
        let from_first = self.by_origin.range((sender, name.into(), String::new())..);
        let found = from_first.take_while(|(by, sent_as, _)| *by == sender && sent_as == name);
        found.map(|(.., stored)| stored.clone()).collect()
    }

    /// Takes in a finished upload. Returns the ledger, for the caller to sync, if it took the record.
    pub fn record(&mut self, folder: &Folder, name: &str, origin: Origin) -> Option<File> {
        let ledger = ledger::append(folder, name, &origin).ok();
        self.superseded += usize::from(self.forget(name).is_some());
        self.measure(folder, name, Some(origin));
        self.needs_compaction |=
            ledger.is_none() || self.superseded > self.files.len() + SPARE_RECORDS;
        ledger
    }

    /// A compact ledger, if one is due. One that fails is not tried again until the next is.
    pub fn draft_ledger(&mut self, folder: &Folder) -> Option<Draft> {
        if !std::mem::take(&mut self.needs_compaction) {
            return None;
        }
        self.superseded = 0;
        Draft::write(folder, self.uploads()).ok()
    }

    fn uploads(&self) -> impl Iterator<Item = (&str, &Origin)> {
        let finished = self.files.iter().filter(|(name, _)| !is_fragment(name));
        finished.filter_map(|(name, file)| Some((name.as_str(), file.origin.as_ref()?)))
    }

    fn forget(&mut self, name: &str) -> Option<Origin> {
        let holding = self.files.remove(name)?;
        self.totals.remove(holding.sender(), holding.bytes);
        let origin = holding.origin?;
        self.by_origin.remove(&(origin.sender, origin.sent_as.clone(), name.into()));
        Some(origin)
    }

    /// Adds the entry `name`, if it is a file. A fragment's origin is in its note.
    fn measure(&mut self, folder: &Folder, name: &str, recorded: Option<Origin>) {
        let Some(file) = folder.metadata(name).ok().filter(|entry| entry.is_file()) else { return };
        let origin = if is_fragment(name) { noted_origin(folder, name) } else { recorded };
        if let Some(Origin { sender, sent_as, .. }) = &origin {
            self.by_origin.insert((*sender, sent_as.clone(), name.into()));
        }
        let holding = Holding { origin, bytes: file.len() };
        self.totals.add(holding.sender(), holding.bytes);
        self.files.insert(name.into(), holding);
    }
}

fn noted_origin(folder: &Folder, fragment: &str) -> Option<Origin> {
    let note = Found::beside(folder, fragment).note()?;
    Some(Origin { sender: note.sender()?, sent_as: note.name, receipt: None })
}
