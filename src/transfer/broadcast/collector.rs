//! The listening end: keeps what it hears, stores the files, and says how it stands.

use std::{
    collections::VecDeque,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use super::{
    holding::Holding,
    message::{Content, Label, Message, Standing},
    parcel::{self, Unpacked},
    report::Report,
};
use crate::{
    callsign::Callsign,
    store::{Inbox, StoreError},
};

/// More parcels than this are closed, the longest unheard first. Their fragments stay.
const MOST_OPEN: usize = 32;
/// After this much silence a broadcast is over, whether or not we have heard its end.
const LONGEST_SILENCE: Duration = Duration::from_secs(10 * 60);

/// Where the broadcasts of each sender go.
pub trait Shelf {
    /// For the symbols, which are more than the files that they make.
    fn symbols(&self, from: Callsign) -> Box<dyn Inbox>;

    fn files(&self, from: Callsign) -> Box<dyn Inbox>;

    /// Whether a stored file is still there.
    fn holds(&self, path: &Path) -> bool;
}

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
    Collecting(Holding, Option<usize>),
    Stored(Vec<PathBuf>),
    Refused {
        stored: u16,
        reason: String,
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
        shelf: &dyn Shelf,
    ) -> Option<Standing> {
        if let Content::Answer { .. } = content {
            return None;
        }
        let index = self.heard.iter().position(|it| (it.from, it.label) == (from, *label));
        let known = index.and_then(|index| self.heard.remove(index));
        if let Content::End { .. } = content {
            let kept = known.and_then(|heard| self.end(Heard { at: now, ..heard }));
            self.heard.extend(kept);
            return None;
        }
        let is_current = |known: &Heard| match &known.state {
            State::Stored(paths) => paths.iter().all(|path| shelf.holds(path)),
            _ => true,
        };
        let mut heard = known.filter(is_current).unwrap_or_else(|| {
            let state = match Holding::open(*label, shelf.symbols(from).as_mut()) {
                Ok(holding) => State::Collecting(holding, None),
                Err(error) => self.refuse(from, error),
            };
            Heard { from, label: *label, at: now, has_ended: false, state }
        });
        (heard.at, heard.has_ended) = (now, false);
        if let State::Collecting(holding, told) = heard.state {
            heard.state = self.collect(from, holding, told, content, shelf);
        }
        let standing = heard.state.standing();
        self.heard.push_back(heard);
        if self.heard.len() > MOST_OPEN {
            self.heard.pop_front();
        }
        Some(standing)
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

    fn collect(
        &mut self,
        from: Callsign,
        mut holding: Holding,
        told: Option<usize>,
        content: &Content,
        shelf: &dyn Shelf,
    ) -> State {
        let added = match content {
            Content::Symbol { number, bytes, .. } => holding.add(*number, bytes),
            _ => Ok(()),
        };
        let is_polled = !matches!(content, Content::Symbol { is_polled: false, .. });
        match added.and_then(|()| holding.decode()) {
            Ok(Some(parcel)) => self.store(from, is_polled, holding, &parcel, shelf),
            Ok(None) => {
                let (held, needed) = holding.progress();
                let quarter = Some(4 * held / needed).max(told);
                let is_milestone = quarter > told && (told.is_none() || needed >= 20);
                self.reports.push(Report::Hearing { from, held, needed, is_milestone });
                State::Collecting(holding, quarter)
            }
            Err(error) => self.refuse(from, error),
        }
    }

    fn store(
        &mut self,
        from: Callsign,
        is_polled: bool,
        holding: Holding,
        parcel: &[u8],
        shelf: &dyn Shelf,
    ) -> State {
        let unpack = || parcel::unpack(parcel, shelf.files(from).as_mut());
        let mut files = unpack();
        holding.discard();
        // The symbols are kept to the last, for fear of a kill, but may have taken the files' room.
        if files.iter().flatten().any(|file| file.outcome.is_err()) {
            files = unpack();
        }
        let Ok(files) = files else {
            let error = StoreError::refusal("it does not fit its digest");
            return self.refuse(from, error.with_remedy("ask the sender to repeat it"));
        };
        let (mut paths, mut stored, mut refusal) = (Vec::new(), 0, None);
        for (index, Unpacked { entry, outcome }) in files.into_iter().enumerate() {
            let (name, size) = (entry.name, entry.size);
            self.reports.push(match outcome {
                Ok(path) => {
                    stored |= 1 << index;
                    paths.push(path.clone());
                    Report::Stored { from, name, size, path, is_polled }
                }
                Err(StoreError { for_operator: reason, for_peer }) => {
                    refusal = Some(for_peer);
                    Report::Failed { from, file: Some((name, size)), reason }
                }
            });
        }
        refusal.map_or(State::Stored(paths), |reason| State::Refused { stored, reason })
    }

    fn refuse(&mut self, from: Callsign, error: StoreError) -> State {
        self.reports.push(Report::Failed { from, file: None, reason: error.for_operator });
        State::Refused { stored: 0, reason: error.for_peer }
    }

    /// Returns what is still worth knowing. A refusal is not, since its cause may be mended.
    fn end(&mut self, heard: Heard) -> Option<Heard> {
        let short = match &heard.state {
            State::Collecting(holding, _) => Some(holding.progress()),
            _ => None,
        };
        if !heard.has_ended {
            self.reports.push(Report::Ended { from: heard.from, short });
        }
        matches!(heard.state, State::Stored(_)).then_some(Heard { has_ended: true, ..heard })
    }
}

impl State {
    fn standing(&self) -> Standing {
        match self {
            Self::Collecting(holding, _) => {
                let (held, wanted) = holding.progress();
                let symbols = wanted.saturating_sub(held).try_into().unwrap_or(u16::MAX);
                Standing::Lacks { symbols, loss: holding.loss() }
            }
            Self::Stored(_) => Standing::Has,
            Self::Refused { stored, reason } => {
                Standing::Refuses { stored: *stored, reason: reason.clone() }
            }
        }
    }
}
