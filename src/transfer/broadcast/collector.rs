//! The listening end: keeps what it hears, stores the files, and says how it stands.

use std::{
    collections::VecDeque,
    path::PathBuf,
    time::{Duration, Instant},
};

use super::{
    message::{Content, Label, Message, Standing},
    parcel::{self, Unpacked},
    report::Report,
    storage::{self, Kept, Storage},
    symbol_log::SymbolLog,
};
use crate::{callsign::Callsign, store::StoreError};

/// More parcels than this are closed, the longest unheard first. Their fragments stay.
const MOST_OPEN: usize = 32;
/// After this much silence a broadcast is over, whether or not we have heard its end.
const LONGEST_SILENCE: Duration = Duration::from_secs(10 * 60);
/// After this time a refusal is thought over, since its cause may have been mended.
const LONGEST_REFUSAL: Duration = Duration::from_secs(2 * 60);
/// A parcel of fewer symbols is over too soon for its quarters to be told.
const MANY: usize = 20;

/// A parcel that has been heard of lately.
struct Heard {
    from: Callsign,
    label: Label,
    at: Instant,
    has_ended: bool,
    state: State,
}

enum State {
    /// With the quarter that the operator was last told of.
    Collecting(SymbolLog, Option<usize>),
    Stored(Vec<PathBuf>),
    Refused {
        stored: u16,
        reason: String,
        since: Instant,
    },
}

/// All that a station is collecting. Any input may cost disk and processor time.
#[derive(Default)]
pub struct Collector {
    /// The latest last.
    heard: VecDeque<Heard>,
    reports: Vec<Report>,
}

impl Collector {
    /// Takes a message of a sender. Returns how we stand with its parcel.
    pub fn hear(
        &mut self,
        now: Instant,
        from: Callsign,
        Message { label, content }: &Message,
        storage: &dyn Storage,
    ) -> Option<Standing> {
        match content {
            Content::Symbol { .. } | Content::Poll { .. } => {
                Some(self.take_up(now, (from, *label), Some(content), storage))
            }
            Content::End { .. } => {
                let known = self.take_out(from, *label);
                let kept = known.and_then(|heard| self.end(Heard { at: now, ..heard }));
                self.heard.extend(kept);
                None
            }
            Content::Answer { .. } => None,
        }
    }

    /// Makes files of the fragments that have enough symbols, as after a kill or a full disk.
    pub fn review(&mut self, now: Instant, storage: &dyn Storage) {
        for Kept { from, label, fragment } in storage::kept(storage) {
            if fragment.size.is_some_and(|size| fragment.held >= size) {
                self.take_up(now, (from, label), None, storage);
            }
        }
    }

    /// Lets go of the parcels whose senders have fallen silent.
    pub fn handle_timeout(&mut self, now: Instant) {
        while let Some(heard) = self.heard.pop_front_if(|it| it.at + LONGEST_SILENCE <= now) {
            self.end(heard);
        }
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        self.heard.front().map(|heard| heard.at + LONGEST_SILENCE)
    }

    pub fn take_reports(&mut self) -> Vec<Report> {
        std::mem::take(&mut self.reports)
    }

    fn take_out(&mut self, from: Callsign, label: Label) -> Option<Heard> {
        self.heard.remove(self.heard.iter().position(|it| (it.from, it.label) == (from, label))?)
    }

    /// Gets as far with a parcel as its fragment and the `content` of a message allow.
    fn take_up(
        &mut self,
        now: Instant,
        (from, label): (Callsign, Label),
        content: Option<&Content>,
        storage: &dyn Storage,
    ) -> Standing {
        let known = self.take_out(from, label).map(|it| it.state).filter(|state| match state {
            State::Collecting(..) => true,
            State::Stored(paths) => paths.iter().all(|path| storage.holds(path)),
            State::Refused { since, .. } => now < *since + LONGEST_REFUSAL,
        });
        let state = known.map(Ok).unwrap_or_else(|| {
            let in_use =
                |from, label| self.heard.iter().any(|it| (it.from, it.label) == (from, label));
            storage::make_room(storage, (from, label), in_use);
            Ok(State::Collecting(SymbolLog::open(label, storage.symbols(from).as_mut())?, None))
        });
        let state = state.and_then(|state| match state {
            State::Collecting(log, told) => self.collect(now, from, (log, told), content, storage),
            settled => Ok(settled),
        });
        let state = state.unwrap_or_else(|error: StoreError| {
            self.reports.push(Report::Failed { from, file: None, reason: error.for_operator });
            State::Refused { stored: 0, reason: error.for_peer, since: now }
        });
        let standing = state.standing();
        self.heard.push_back(Heard { from, label, at: now, has_ended: false, state });
        if self.heard.len() > MOST_OPEN {
            self.heard.pop_front();
        }
        standing
    }

    fn collect(
        &mut self,
        now: Instant,
        from: Callsign,
        (mut log, mut told): (SymbolLog, Option<usize>),
        content: Option<&Content>,
        storage: &dyn Storage,
    ) -> Result<State, StoreError> {
        if let Some(Content::Symbol { number, bytes, .. }) = content {
            log.add(*number, bytes)?;
        }
        let Some(parcel) = log.decode()? else {
            if let Some(Content::Symbol { .. }) = content {
                let (held, needed) = log.progress();
                let quarter = Some(if needed < MANY { 0 } else { 4 * held / needed }).max(told);
                let is_milestone = std::mem::replace(&mut told, quarter) != quarter;
                self.reports.push(Report::Hearing { from, held, needed, is_milestone });
            }
            return Ok(State::Collecting(log, told));
        };
        let is_polled = !matches!(content, None | Some(Content::Symbol { is_polled: false, .. }));
        let (mut paths, mut stored, mut refusal) = (Vec::new(), 0, None);
        for (index, Unpacked { entry, outcome }) in store(from, log, &parcel, storage).enumerate() {
            let file = entry.map(|entry| (entry.name, entry.size));
            self.reports.push(match outcome {
                Ok(path) => {
                    stored |= 1 << index;
                    paths.push(path.clone());
                    let (name, size) = file.unwrap_or_default();
                    Report::Stored { from, name, size, path, is_polled }
                }
                Err(StoreError { for_operator: reason, for_peer }) => {
                    refusal = Some(for_peer);
                    Report::Failed { from, file, reason }
                }
            });
        }
        Ok(refusal.map_or(State::Stored(paths), |reason| State::Refused {
            stored,
            reason,
            since: now,
        }))
    }

    /// Returns what is still worth knowing.
    fn end(&mut self, heard: Heard) -> Option<Heard> {
        let short = match &heard.state {
            State::Collecting(log, _) => Some(log.progress()),
            _ => None,
        };
        if !heard.has_ended {
            self.reports.push(Report::Ended { from: heard.from, short });
        }
        matches!(heard.state, State::Stored(_)).then_some(Heard { has_ended: true, ..heard })
    }
}

/// Stores the files of a parcel. Its symbols stay only if making room could still save a file.
fn store(
    from: Callsign,
    log: SymbolLog,
    parcel: &[u8],
    storage: &dyn Storage,
) -> impl Iterator<Item = Unpacked> {
    let unpack = || parcel::unpack(parcel, storage.files(from).as_mut());
    let lacks_room = |files: &[Unpacked]| {
        let refused = files.iter().filter(|file| file.outcome.is_err());
        refused.flat_map(|file| &file.entry).any(|entry| entry.size <= storage.largest_file())
    };
    // The symbols are kept to the last, for fear of a kill, but may have taken the files' room.
    let mut files = unpack();
    let removed = log.remove();
    if lacks_room(&files) {
        files = unpack();
    }
    if lacks_room(&files) {
        removed.put_back(storage.symbols(from).as_mut());
    }
    files.into_iter()
}

impl State {
    fn standing(&self) -> Standing {
        match self {
            Self::Collecting(log, _) => {
                let (held, wanted) = log.progress();
                let symbols = wanted.saturating_sub(held).try_into().unwrap_or(u16::MAX);
                Standing::Lacks { symbols, loss: log.loss() }
            }
            Self::Stored(_) => Standing::Has,
            Self::Refused { stored, reason, .. } => {
                Standing::Refuses { stored: *stored, reason: reason.clone() }
            }
        }
    }
}
