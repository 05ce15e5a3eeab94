//! What a receiver knows of each file of an offer.

use std::{
    path::{Path, PathBuf},
    time::Instant,
};

use super::{
    exchange::Out,
    message::{Answer, Entry, NOTHING_NEW},
};
use crate::{
    store::{StoreError, safe_path},
    transfer::{Event, Failure, Success, Verdict},
};

/// An entry of the present offer.
pub struct Slot {
    pub entry: Entry,
    pub wish: usize,
    /// The sender waits to hear of it.
    pub is_open: bool,
    pub answer: Option<Answer>,
    pub outcome: Option<Result<Success, Failure>>,
    pub fragment: Option<PathBuf>,
    pub started: Option<Instant>,
    pub resumed_from: u64,
}

impl Slot {
    pub fn new(wish: usize, entry: Entry) -> Self {
        Self {
            wish,
            is_open: entry.file.is_ok(),
            answer: None,
            outcome: entry.file.clone().err().map(|reason| Err(Failure::Refused(reason))),
            fragment: None,
            started: None,
            resumed_from: 0,
            entry,
        }
    }

    pub fn name(&self) -> String {
        safe_path(self.entry.name.as_bytes(), "")
    }

    pub fn size(&self) -> Option<u64> {
        self.entry.file.as_ref().ok().map(|file| file.size)
    }

    pub fn start(&mut self, resumed_from: u64, out: &mut Out) {
        self.resumed_from = resumed_from;
        if self.started.is_none() {
            self.started = Some(out.now);
            out.events.push_back(Event::Started {
                name: self.name(),
                size: self.size(),
                resumed_from,
            });
        }
    }

    pub fn succeed(&mut self, path: PathBuf, was_there: bool, tells_name: bool) {
        let size = self.size().unwrap_or(0);
        let name = Some(last_parts(&path, self.name().split('/').count()));
        let name = name.filter(|name| tells_name && *name != self.entry.name);
        self.answer = Some(Answer::Stored { was_there, name });
        self.resumed_from = if was_there { size } else { self.resumed_from };
        self.outcome = Some(Ok(Success { size, path: Some(path), verified: true }));
    }

    pub fn refuse(&mut self, error: StoreError) {
        self.answer = Some(Answer::Refused(error.for_peer.clone()));
        self.outcome = Some(Err(error.into()));
    }

    /// Not set until it is settled.
    pub fn report(&mut self, now: Instant) -> Option<Event> {
        if self.entry.file.as_ref().is_err_and(|reason| reason == NOTHING_NEW) {
            return Some(Event::NothingNew);
        }
        Some(Event::Settled(Verdict {
            outcome: self.outcome.clone()?,
            name: if self.entry.file.is_ok() { self.name() } else { self.entry.name.clone() },
            size: self.size(),
            resumed_from: self.resumed_from,
            fragment: self.fragment.take(),
            stored_as: None,
            elapsed: self.started.map(|started| now - started),
            has_sequel: self.entry.has_sequel,
        }))
    }
}

fn last_parts(path: &Path, count: usize) -> String {
    let parts: Vec<_> = path.iter().map(|part| part.to_string_lossy()).collect();
    parts[parts.len().saturating_sub(count)..].join("/")
}
