//! When a script may go on. Nothing on the air marks the end of a reply, so silence must do.

use std::time::{Duration, Instant};

use crate::{
    callsign::Callsign,
    config::StationSettings,
    console::{
        action::Action,
        model::{Console, Link, Prompt, Tab},
    },
    link::LinkState,
    session::SessionEvent,
    station::Event,
};

/// The silence that ends a reply, on top of what the channel accounts for.
const END_OF_REPLY: Duration = Duration::from_secs(4);
/// How much longer a reply may take to begin.
const START_OF_REPLY: Duration = Duration::from_secs(15);
/// The silence after which an awaited text is given up.
const LONGEST_SILENCE: Duration = Duration::from_secs(120);
/// How much of the latest text is searched, in bytes.
const MAX_UNMATCHED: usize = 16 * 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Now,
    /// Ask again after the next event, or at this time.
    NotYet(Option<Instant>),
    Never,
}

pub struct Pacer {
    /// How long a full frame is on the air.
    frame_time: Duration,
    /// How long a modem may keep a reply waiting.
    turn: Duration,
    last_activity: Instant,
    expects_reply: bool,
    /// In lower case, what the current tab has received since the last match.
    unmatched: String,
}

impl Pacer {
    pub fn new(settings: &StationSettings, now: Instant) -> Self {
        let radio = &settings.radio;
        Self {
            turn: settings.tnc.carriage().turn(),
            frame_time: Duration::from_secs(8 * radio.max_frame as u64) / radio.baud,
            last_activity: now,
            expects_reply: false,
            unmatched: String::new(),
        }
    }

    pub fn note_action(&mut self, action: &Action, now: Instant) {
        match action {
            Action::Request(_) | Action::Send(_) => {
                self.last_activity = now;
                self.expects_reply = true;
            }
            Action::Connect { .. } | Action::Redial | Action::Tab(_) => self.unmatched.clear(),
            _ => {}
        }
    }

    pub fn note_event(&mut self, event: &Event, current: Option<Callsign>, now: Instant) {
        match event {
            Event::Session { peer, event: SessionEvent::Text(text) } => {
                self.expects_reply = false;
                if current == Some(*peer) {
                    self.remember(&text.to_string());
                }
            }
            Event::Session { event: SessionEvent::Finished(_), .. } => self.expects_reply = false,
            Event::Session { .. } | Event::Connected { .. } | Event::Status { .. } => {}
            _ => return,
        }
        self.last_activity = now;
    }

    fn remember(&mut self, text: &str) {
        self.unmatched += &text.to_lowercase();
        let excess = self.unmatched.len().saturating_sub(MAX_UNMATCHED);
        let cut = (excess..).find(|&index| self.unmatched.is_char_boundary(index));
        self.unmatched.drain(..cut.unwrap_or_default());
    }

    /// Whether everything has been delivered and answered.
    pub fn quiet(&self, console: &Console, now: Instant) -> Verdict {
        let tabs = console.tabs().iter().filter(|tab| !tab.is_only_watched());
        let links = || tabs.clone().filter_map(|tab| tab.link.as_ref());
        if links().any(is_busy) {
            return Verdict::NotYet(None);
        }
        let round_trips = links().map(|link| link.status.round_trip.unwrap_or_default());
        let Some(round_trip) = round_trips.max() else { return Verdict::Now };
        let start = if self.expects_reply { START_OF_REPLY } else { Duration::ZERO };
        // A modem's round trip is its turn.
        let channel =
            if self.turn.is_zero() { 3 * (round_trip + self.frame_time) } else { self.turn };
        let due = self.last_activity + start + END_OF_REPLY + channel;
        if due <= now { Verdict::Now } else { Verdict::NotYet(Some(due)) }
    }

    /// Whether `wanted` has come, in any letter case. Each piece of text matches only once.
    pub fn text(&mut self, wanted: &str, tab: &Tab, now: Instant) -> Verdict {
        let wanted = wanted.to_lowercase();
        if let Some(start) = self.unmatched.find(&wanted) {
            self.unmatched.drain(..start + wanted.len());
            return Verdict::Now;
        }
        self.go_on_waiting(tab, now)
    }

    /// Whether the station has prompted since our last line. A prompt that we do not know is one
    /// only once silence has followed it.
    pub fn prompt(&self, console: &Console, now: Instant) -> Verdict {
        let tab = console.tab();
        let last_line = || tab.scrollback.find("").next_back().unwrap_or_default().1;
        let looks_like_one = || last_line().trim_end().ends_with(['>', ':', '?', '$', '#']);
        match tab.link.as_ref().filter(|link| !link.has_transfers()).map(|link| link.prompt) {
            Some(Prompt::Given) => Verdict::Now,
            Some(Prompt::Doubtful) => self.quiet(console, now),
            Some(Prompt::NeverSeen) if !self.expects_reply && looks_like_one() => {
                self.quiet(console, now)
            }
            _ => self.go_on_waiting(tab, now),
        }
    }

    fn go_on_waiting(&self, tab: &Tab, now: Instant) -> Verdict {
        let due = self.last_activity + LONGEST_SILENCE;
        match &tab.link {
            // In the home tab, a caller may yet come and say it.
            None if tab.peer.is_none() => Verdict::NotYet(None),
            Some(link) if is_busy(link) => Verdict::NotYet(None),
            Some(_) if now < due => Verdict::NotYet(Some(due)),
            _ => Verdict::Never,
        }
    }
}

fn is_busy(link: &Link) -> bool {
    link.status.state != LinkState::Connected
        || link.status.unacknowledged > 0
        || link.finishing
        || link.has_transfers()
}
