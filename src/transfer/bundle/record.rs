//! What a sender knows of each of its files.

use std::time::Instant;

use super::message::{Entry, File, NOTHING_NEW};
use crate::{
    store::{Opener, Source, StoreError},
    transfer::{Event, Failure, Success, Verdict, digest::Digester},
};

/// A file to be offered.
pub struct Item {
    /// With `/` after each folder.
    pub name: String,
    /// The next item is for the same request.
    pub has_sequel: bool,
    pub opener: Result<Opener, StoreError>,
}

impl Item {
    /// For a pattern whose files are all in the bundle already.
    pub fn nothing_new(name: String) -> Self {
        Self { name, has_sequel: false, opener: Err(StoreError::refusal(NOTHING_NEW)) }
    }
}

/// An item that has been offered.
pub struct Record {
    pub item: Item,
    pub file: Option<File>,
    pub passes: u8,
    pub started: Option<Instant>,
    pub resumed_from: u64,
    pub stored_as: Option<String>,
    pub outcome: Option<Result<Success, Failure>>,
    /// Why we have withdrawn it.
    pub fault: Option<StoreError>,
}

impl Record {
    pub fn new(item: Item) -> Self {
        let described = item.opener.as_ref().map_err(Clone::clone).and_then(|open| {
            let mut source = open()?;
            let (size, modified) = (source.size(), source.modified().and_then(File::seconds));
            let digest = Digester::over(size, |offset, len| source.read(offset, len))?.finish();
            Ok(File { size, modified, digest })
        });
        Self::with(item, described.map_err(Failure::from))
    }

    pub fn with(item: Item, described: Result<File, Failure>) -> Self {
        Self {
            item,
            file: described.as_ref().ok().copied(),
            passes: 0,
            started: None,
            resumed_from: 0,
            stored_as: None,
            outcome: described.err().map(Err),
            fault: None,
        }
    }

    pub fn size(&self) -> u64 {
        self.file.map_or(0, |file| file.size)
    }

    pub fn entry(&self) -> Entry {
        let reason = || match &self.outcome {
            Some(Err(Failure::Store(error))) => error.for_peer.clone(),
            _ => StoreError::cancelled().for_peer,
        };
        let Item { name, has_sequel, .. } = &self.item;
        Entry { name: name.clone(), has_sequel: *has_sequel, file: self.file.ok_or_else(reason) }
    }

    pub fn reopen(&self) -> Result<Box<dyn Source>, StoreError> {
        let source = self.item.opener.as_ref().map_err(Clone::clone)?()?;
        let now = (source.size(), source.modified().and_then(File::seconds));
        if self.file.is_some_and(|then| (then.size, then.modified) == now) {
            Ok(source)
        } else {
            Err(StoreError::changed(&self.item.name))
        }
    }

    /// Not set until it is settled.
    pub fn report(&mut self, now: Instant) -> Option<Event> {
        if self.item.opener.as_ref().is_err_and(|error| error.for_peer == NOTHING_NEW) {
            return Some(Event::NothingNew);
        }
        Some(Event::Settled(Verdict {
            outcome: self.outcome.clone()?,
            name: self.item.name.clone(),
            size: self.file.map(|file| file.size),
            resumed_from: self.resumed_from,
            fragment: None,
            stored_as: self.stored_as.take(),
            elapsed: self.started.map(|started| now - started),
            has_sequel: self.item.has_sequel,
        }))
    }
}
