//! One conversation: its text, its link, and the files that it is copied to.

use std::{
    io::Write,
    path::PathBuf,
    time::{Instant, SystemTime},
};

use super::files::Appender;
use crate::{
    callsign::Callsign,
    console::{
        entry::{Entry, Kind, Transcript},
        scrollback::Scrollback,
    },
    link::{LinkState, LinkStatus},
    outgoing::ScratchOwner,
    session::{Direction, Meter, RemoteFile, TransferInfo},
    text::{self, Text},
};

#[derive(Default)]
pub struct Tab {
    /// The home tab has none.
    pub peer: Option<Callsign>,
    pub link: Option<Link>,
    pub scrollback: Scrollback,
    pub unread: bool,
    pub(super) log: Option<Transcript<Appender>>,
    pub(super) capture: Option<Appender>,
    /// The capture takes the bytes as they came.
    pub(super) is_capture_raw: bool,
}

/// A link, from the call to its end.
pub struct Link {
    pub status: LinkStatus,
    /// The name and size of a file that waits for a yes or a no.
    pub offer: Option<String>,
    /// The peer waits for a file that only the operator can send.
    pub is_file_wanted: bool,
    /// A file that is no text, and that `:text` sends only after a yes.
    pub doubtful_text: Option<PathBuf>,
    pub transfer: Option<Progress>,
    /// Transfers that the operator asked for and that have not ended.
    pub requested: usize,
    /// The temporary files among them.
    pub scratch: Vec<ScratchOwner>,
    /// It belongs to the station that we are attached to, and outlasts us.
    pub is_hosts: bool,
    /// We have asked something of it.
    pub is_addressed: bool,
    /// It disconnects once its work is done.
    pub finishing: bool,
    pub prompt: Prompt,
    /// The latest list of the station's files that the operator has asked for.
    pub listing: Option<Listing>,
}

/// Whether the station has given a prompt that we know.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Prompt {
    NeverSeen,
    /// Not since our last line.
    Owed,
    Given,
    /// A transfer has ended since that line, after which not every program gives one.
    Doubtful,
}

pub struct Listing {
    pub folder: String,
    pub files: Vec<RemoteFile>,
    /// Not set while it comes in.
    pub outcome: Option<Result<(), String>>,
}

/// A transfer that is under way.
pub struct Progress {
    pub info: TransferInfo,
    done: u64,
    meter: Meter,
}

impl Tab {
    pub(super) fn of(peer: Callsign) -> Self {
        Self { peer: Some(peer), ..Self::default() }
    }

    /// Whether its link is one that we only watch, so that a script neither waits nor fails for it.
    pub fn is_only_watched(&self) -> bool {
        self.link.as_ref().is_some_and(|link| link.is_hosts && !link.is_addressed)
    }

    pub fn has_own_link(&self) -> bool {
        self.link.as_ref().is_some_and(|link| !link.is_hosts)
    }

    pub fn title(&self) -> String {
        self.peer.map_or("Home".into(), |peer| peer.to_string())
    }

    pub fn offer(&self) -> Option<&str> {
        self.link.as_ref()?.offer.as_deref()
    }

    pub fn transfer(&self) -> Option<&Progress> {
        self.link.as_ref()?.transfer.as_ref()
    }

    /// The state of the link, most important first.
    pub fn facts(&self) -> Vec<String> {
        let Some(Link { status, finishing, .. }) = &self.link else {
            return vec!["not connected".into()];
        };
        let state = match status.state {
            LinkState::Calling => "calling",
            LinkState::Connected if *finishing => "finishing",
            LinkState::Connected => "connected",
            LinkState::Disconnecting => "disconnecting",
        };
        let mut facts = vec![
            state.into(),
            format!("unacked {}", status.unacknowledged),
            format!("retries {}", status.retries),
        ];
        facts.extend(status.round_trip.map(|time| format!("rtt {:.1} s", time.as_secs_f64())));
        facts.extend(self.capture.as_ref().map(|_| "capturing".into()));
        facts
    }

    /// Adds to the scrollback, the log and the capture. The files report their own failures.
    pub(super) fn add(&mut self, entry: &Entry, time: SystemTime) {
        self.scrollback.add(entry, time);
        if let Some(log) = &mut self.log
            && !matches!(entry, Entry::Line(Kind::Listing, _))
        {
            let _ = log.write(entry, Some(time));
        }
        if let Entry::Received(text) = entry {
            self.capture(text);
        }
    }

    pub(super) fn capture(&mut self, text: &Text) {
        let _ = match &mut self.capture {
            Some(capture) if self.is_capture_raw => capture.write_all(text.raw()),
            Some(capture) => capture.write_all(text.to_string().as_bytes()),
            None => Ok(()),
        };
    }

    /// Whether a bare `y` or `n` is an answer.
    pub fn has_question(&self) -> bool {
        self.link.as_ref().is_some_and(|link| link.offer.is_some() || link.doubtful_text.is_some())
    }
}

impl Link {
    pub(super) fn calling() -> Self {
        let state = LinkState::Calling;
        Self {
            status: LinkStatus {
                state,
                unacknowledged: 0,
                retries: 0,
                round_trip: None,
                digipeaters: 0,
            },
            offer: None,
            is_file_wanted: false,
            doubtful_text: None,
            transfer: None,
            requested: 0,
            is_hosts: false,
            is_addressed: false,
            scratch: Vec::new(),
            finishing: false,
            prompt: Prompt::NeverSeen,
            listing: None,
        }
    }

    pub(super) fn note_spoken(&mut self) {
        if self.prompt != Prompt::NeverSeen {
            self.prompt = Prompt::Owed;
        }
    }

    /// The list that is coming in.
    pub(super) fn open_listing(&mut self) -> Option<&mut Listing> {
        self.listing.as_mut().filter(|listing| listing.outcome.is_none())
    }

    /// Whether a transfer runs or waits for its turn.
    pub fn has_transfers(&self) -> bool {
        self.transfer.is_some() || self.requested > 0
    }
}

impl Progress {
    pub(super) fn new(info: TransferInfo, now: Instant) -> Self {
        Self { done: info.resumed_from, meter: Meter::new(&info, now), info }
    }

    pub(super) fn update(&mut self, done: u64, now: Instant) {
        self.done = done;
        self.meter.update(done, now);
    }

    /// From 0 to 1, if the size is known.
    pub fn ratio(&self) -> Option<f64> {
        let size = self.info.size.filter(|&size| size > 0)?;
        Some(self.done.min(size) as f64 / size as f64)
    }

    /// Such as `receiving a.zip`.
    pub fn title(&self) -> String {
        let verb = match self.info.direction {
            Direction::Send => "sending",
            Direction::Receive => "receiving",
        };
        format!("{verb} {}", self.info.name)
    }

    /// Such as `25% of 4.0 KiB, 130 B/s, 0:24 left`.
    pub fn figures(&self) -> String {
        let amount = match self.ratio().zip(self.info.size) {
            Some((ratio, size)) => format!("{}% of {}", (ratio * 100.0) as u8, text::bytes(size)),
            None => text::bytes(self.done),
        };
        let rate = self.meter.rate().map(|rate| format!(", {}/s", text::bytes(rate as u64)));
        let left = self.meter.time_left().map(|time| format!(", {} left", text::duration(time)));
        amount + &rate.unwrap_or_default() + &left.unwrap_or_default()
    }
}
