//! The ledger in a folder with quotas, which says who sent each finished upload.

use std::{
    collections::HashMap,
    fs::File,
    io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write},
};

use serde::{Deserialize, Serialize};

use super::{folder::Folder, receipt::Receipt};
use crate::callsign::Callsign;

const NAME: &str = ".hashbin-uploads";
const DRAFT: &str = ".hashbin-uploads.new";
const MAX_BYTES: u64 = 16 << 20;

/// Where a file came from.
#[derive(Clone)]
pub(super) struct Origin {
    pub sender: Callsign,
    /// The name that it would have had, had that been free.
    pub sent_as: String,
    /// Without one, the file is never replaced.
    pub receipt: Option<Receipt>,
}

#[derive(Serialize, Deserialize)]
struct Record {
    name: String,
    sender: String,
    sent_as: String,
    receipt: Option<Receipt>,
}

impl Record {
    /// The line end comes first, so that a record never continues one that was cut short.
    fn line(name: &str, origin: &Origin) -> io::Result<String> {
        let Origin { sender, sent_as, receipt } = origin.clone();
        let record = Self { name: name.into(), sender: sender.to_string(), sent_as, receipt };
        Ok(format!("\n{}", serde_json::to_string(&record)?))
    }
}

/// The whole file as release 0.1.0 wrote it. Records may follow.
#[derive(Deserialize)]
struct Table {
    /// Callsigns by file name.
    senders: HashMap<String, String>,
}

/// What the ledger says.
#[derive(Default)]
pub(super) struct Ledger {
    /// By file name. The last record of a name counts.
    pub origins: HashMap<String, Origin>,
    /// How many records there are, superseded and unreadable ones included.
    pub records: usize,
}

impl Ledger {
    /// Takes as much as can be read.
    pub fn read(folder: &Folder) -> Self {
        let mut ledger = Self::default();
        let _ = folder.open_to_read(NAME).and_then(|file| ledger.read_from(file));
        ledger
    }

    fn read_from(&mut self, file: File) -> io::Result<()> {
        let mut reader = BufReader::new(file.take(MAX_BYTES));
        match Table::deserialize(&mut serde_json::Deserializer::from_reader(&mut reader)) {
            Ok(Table { senders }) => senders.into_iter().for_each(|(name, sender)| {
                self.add(Some(Record { sent_as: name.clone(), name, sender, receipt: None }));
            }),
            Err(_) => reader.rewind()?,
        }
        for line in reader.split(b'\n') {
            let line = line?;
            if !line.is_empty() {
                self.add(serde_json::from_slice(&line).ok());
            }
        }
        Ok(())
    }

    fn add(&mut self, record: Option<Record>) {
        self.records += 1;
        if let Some(Record { name, sender, sent_as, receipt }) = record
            && let Ok(sender) = sender.parse()
        {
            self.origins.insert(name, Origin { sender, sent_as, receipt });
        }
    }
}

/// Adds a record, and returns the ledger for the caller to sync.
pub(super) fn append(folder: &Folder, name: &str, origin: &Origin) -> io::Result<File> {
    let mut ledger = folder.open_to_append(NAME)?;
    ledger.write_all(Record::line(name, origin)?.as_bytes())?;
    Ok(ledger)
}

/// A compact ledger, which is to take the place of the present one once it has been synced.
pub(super) struct Draft {
    pub file: File,
    /// The present ledger, from where it ended when the draft was made.
    later: Option<File>,
}

impl Draft {
    pub fn write<'a>(
        folder: &Folder,
        origins: impl Iterator<Item = (&'a str, &'a Origin)>,
    ) -> io::Result<Self> {
        let mut writer = BufWriter::new(folder.write(DRAFT, b"")?);
        for (name, origin) in origins {
            writer.write_all(Record::line(name, origin)?.as_bytes())?;
        }
        let mut later = folder.open_to_append(NAME).ok();
        later.as_mut().map(|ledger| ledger.seek(SeekFrom::End(0))).transpose()?;
        Ok(Self { file: writer.into_inner()?, later })
    }

    /// Makes it the ledger, along with the records that have been added meanwhile.
    pub fn install(&mut self, folder: &Folder) -> io::Result<()> {
        // Closed before the rename, which on Windows is atomic only then.
        if let Some(mut later) = self.later.take() {
            io::copy(&mut later, &mut self.file)?;
        }
        folder.rename_over(DRAFT, NAME)
    }
}
