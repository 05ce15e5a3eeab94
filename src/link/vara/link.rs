//! The modem's one link, from the call until the modem has stopped transmitting for it.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use super::backlog::Backlog;
use crate::{
    callsign::Callsign,
    link::{CloseReason, FrameSize, Host, LinkEvent, LinkState, LinkStatus},
    wire::vara::Command,
};

/// Only the steps of the progress shown depend on this.
const PIECE: FrameSize = FrameSize { preferred: 256, limit: 256 };
/// The rest of a bundle's piece, and an abort.
const LAST_WORDS: usize = 2048;
/// Every modem has given a call up by then.
const LONGEST_CALL: Duration = Duration::from_secs(180);
/// None does so sooner than this.
const SHORTEST_CALL: Duration = Duration::from_secs(20);
/// A modem that is still calling transmits again within this time.
const BETWEEN_TRIES: Duration = Duration::from_secs(8);
/// How long nothing may pass either way while we have data waiting.
const STALL: Duration = Duration::from_secs(180);
/// The same once we want to leave, and the wait for `DISCONNECTED`.
const TIME_TO_LEAVE: Duration = Duration::from_secs(60);
/// Enough for Mercury to send what it holds and our abort. Cut short, it ignores calls for a while.
const TIME_TO_HURRY: Duration = Duration::from_secs(40);
/// `DISCONNECTED` need not follow `ABORT`.
const AFTER_ABORT: Duration = Duration::from_secs(5);
/// A `DISCONNECTED` that comes sooner after our command cannot have been on the air.
const EARLY: Duration = Duration::from_secs(1);
/// By how much either socket may be ahead of the other.
pub const SKEW: Duration = Duration::from_secs(2);
/// The longest of the transmissions with which a modem signs off, and of the gaps between them.
const SIGNING_OFF: Duration = Duration::from_secs(10);

/// What the link has for the modem and for the station.
#[derive(Default)]
pub struct Out {
    pub commands: Vec<Command>,
    pub events: VecDeque<LinkEvent>,
    /// Mercury reports the end of a link once when it is asked for and again when it has happened.
    /// Set between the two: when the first came.
    pub end_owed_since: Option<Instant>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    Calling,
    /// The call has drawn a `DISCONNECTED` that may belong to the link before.
    Doubting {
        /// That is known, and Mercury ignores a call until then.
        calls_again: bool,
    },
    Up,
    /// We leave once the modem is empty.
    Draining,
    Disconnecting,
    Aborting {
        /// The modem knows no `ABORT`, and has been told `DISCONNECT` instead.
        is_refused: bool,
    },
    /// The data socket may have more, and the modem may still need the transmitter.
    Ending {
        until: Instant,
    },
}

pub struct Link {
    /// Not set: the station knows nothing of this link, which is only to be got rid of.
    pub peer: Option<Callsign>,
    /// Our command, if we have called.
    call: Option<Command>,
    phase: Phase,
    /// When the phase began or, while data may flow, when any last did.
    since: Instant,
    backlog: Backlog,
    was_connected: bool,
    has_last_words: bool,
    leave_by: Option<Instant>,
    reason: CloseReason,
}

impl Link {
    pub fn call(now: Instant, peer: Callsign, command: Command, out: &mut Out) -> Self {
        out.commands.push(command.clone());
        Self { call: Some(command), ..Self::new(now, Some(peer)) }
    }

    pub fn new(now: Instant, peer: Option<Callsign>) -> Self {
        Self {
            peer,
            call: None,
            phase: Phase::Calling,
            since: now,
            backlog: Backlog::new(),
            was_connected: false,
            has_last_words: true,
            leave_by: None,
            reason: CloseReason::Local,
        }
    }

    pub fn is_calling(&self) -> bool {
        matches!(self.phase, Phase::Calling | Phase::Doubting { .. })
    }

    pub fn is_up(&self) -> bool {
        self.phase == Phase::Up
    }

    pub fn is_leaving(&self) -> bool {
        !self.is_calling() && !self.is_up()
    }

    pub fn is_ending(&self) -> bool {
        matches!(self.phase, Phase::Ending { .. })
    }

    pub fn handle_connected(&mut self, now: Instant, incoming: bool, out: &mut Out) {
        self.was_connected = true;
        self.enter(now, Phase::Up);
        out.events.extend(self.peer.map(|peer| LinkEvent::Connected { peer, incoming }));
    }

    pub fn handle_data(&mut self, now: Instant, bytes: Vec<u8>, out: &mut Out) {
        if self.carries_data() {
            // A peer that goes on talking must not keep us from leaving.
            self.since = if self.is_up() { now } else { self.since };
            self.backlog.note_life();
            self.settle(now, out);
        }
        let peer = self.peer.filter(|_| self.was_connected);
        out.events.extend(peer.map(|peer| LinkEvent::Data { peer, bytes }));
    }

    pub fn handle_buffer(&mut self, now: Instant, count: usize, out: &mut Out) {
        if self.carries_data() {
            self.backlog.report(now, count);
            self.settle(now, out);
        }
    }

    pub fn handle_ptt(&mut self, now: Instant, is_on: bool, out: &Out) {
        match &mut self.phase {
            Phase::Doubting { .. } if is_on => self.phase = Phase::Calling,
            Phase::Ending { until } => {
                let may_go_on = is_on || out.end_owed_since.is_some();
                let wait = if may_go_on { SIGNING_OFF } else { SKEW };
                *until = (now + wait).min(self.since + TIME_TO_LEAVE);
            }
            _ => {}
        }
    }

    pub fn handle_disconnected(&mut self, now: Instant, is_keyed: bool, out: &mut Out) {
        let was_owed = out.end_owed_since.take().is_some_and(|it| now < it + 2 * TIME_TO_LEAVE);
        let until = now + if is_keyed { SIGNING_OFF } else { SKEW };
        match self.phase {
            Phase::Calling if was_owed || now < self.since + SHORTEST_CALL => {
                return self.enter(now, Phase::Doubting { calls_again: was_owed });
            }
            Phase::Calling | Phase::Doubting { .. } => self.reason = CloseReason::NoAnswer,
            // The modem does not say whether the peer has left or has faded.
            Phase::Up => self.reason = CloseReason::Remote,
            Phase::Draining | Phase::Aborting { is_refused: false } => {}
            Phase::Disconnecting | Phase::Aborting { is_refused: true } => {
                out.end_owed_since = (now < self.since + EARLY).then_some(now);
            }
            Phase::Ending { until: so_far } => {
                return self.phase = Phase::Ending { until: until.min(so_far) };
            }
        }
        self.enter(now, Phase::Ending { until });
    }

    /// The modem has answered `WRONG`.
    pub fn handle_refusal(&mut self, now: Instant, command: &Command, out: &mut Out) {
        match command {
            Command::Connect { .. } if self.is_calling() => {
                self.reason = CloseReason::ModemRefused;
                self.enter(now, Phase::Ending { until: now });
            }
            Command::Abort if matches!(self.phase, Phase::Aborting { .. }) => {
                out.commands.push(Command::Disconnect);
                self.enter(now, Phase::Aborting { is_refused: true });
            }
            Command::Disconnect if self.phase == Phase::Disconnecting => self.abort(now, out),
            _ => {}
        }
    }

    pub fn disconnect(&mut self, now: Instant, out: &mut Out) {
        if self.is_calling() {
            // VARA does not always obey `DISCONNECT` while it calls.
            self.abort(now, out);
        } else if self.is_up() {
            self.enter(now, Phase::Draining);
        }
    }

    pub fn hurry(&mut self, now: Instant) {
        self.leave_by.get_or_insert(now + TIME_TO_HURRY);
    }

    /// Returns why the link is over, once it is.
    pub fn handle_timeout(&mut self, now: Instant, out: &mut Out) -> Option<CloseReason> {
        if self.carries_data() {
            self.settle(now, out);
        }
        if self.deadline().is_none_or(|due| now < due) {
            return None;
        }
        match self.phase {
            Phase::Calling => {
                self.reason = CloseReason::NoAnswer;
                self.abort(now, out);
            }
            Phase::Doubting { calls_again: true } => {
                out.commands.extend(self.call.clone());
                self.enter(now, Phase::Calling);
            }
            Phase::Doubting { calls_again: false } => return Some(CloseReason::NoAnswer),
            Phase::Up => {
                self.reason = CloseReason::Lost;
                self.abort(now, out);
            }
            Phase::Draining | Phase::Disconnecting => self.abort(now, out),
            Phase::Aborting { .. } | Phase::Ending { .. } => return Some(self.reason),
        }
        None
    }

    /// The data to write now, so that the modem holds its target but no more than `most`.
    pub fn pull(
        &mut self,
        now: Instant,
        most: usize,
        host: &mut dyn Host,
        out: &mut Out,
    ) -> Vec<u8> {
        let target = match self.phase {
            Phase::Up => self.backlog.target().min(most.saturating_sub(PIECE.limit) + 1),
            Phase::Draining if std::mem::take(&mut self.has_last_words) => {
                self.backlog.bytes() + LAST_WORDS
            }
            _ => 0,
        };
        let mut data = Vec::new();
        while self.backlog.bytes() < target
            && let Some(piece) = self.peer.and_then(|peer| host.next_frame(peer, PIECE))
        {
            if self.backlog.bytes() == 0 {
                self.since = now;
            }
            self.backlog.write(now, piece.len());
            data.extend(piece);
        }
        if self.phase == Phase::Draining && self.backlog.bytes() == 0 {
            out.commands.push(Command::Disconnect);
            self.enter(now, Phase::Disconnecting);
        }
        data
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        let backlog = self.backlog.poll_timeout().filter(|_| self.carries_data());
        self.deadline().into_iter().chain(backlog).min()
    }

    /// Why it has ended, if another link takes its place.
    pub fn reason_to_yield(&self) -> CloseReason {
        match self.phase {
            _ if self.is_calling() => CloseReason::ModemInUse,
            Phase::Up => CloseReason::Restarted,
            _ => self.reason,
        }
    }

    pub fn status(&self) -> LinkStatus {
        let state = match self.phase {
            _ if self.is_calling() => LinkState::Calling,
            Phase::Up => LinkState::Connected,
            _ => LinkState::Disconnecting,
        };
        let digipeaters = match &self.call {
            Some(Command::Connect { via, .. }) => via.len(),
            _ => 0,
        };
        let (unacknowledged, round_trip) = (self.backlog.pieces(), self.backlog.round_trip);
        LinkStatus { state, unacknowledged, retries: 0, round_trip, digipeaters }
    }

    fn deadline(&self) -> Option<Instant> {
        Some(match self.phase {
            Phase::Calling => self.since + LONGEST_CALL,
            Phase::Doubting { .. } => self.since + BETWEEN_TRIES,
            Phase::Up if self.backlog.bytes() == 0 => return None,
            Phase::Up => self.since + STALL,
            Phase::Draining => self.leave_by.unwrap_or(self.since + TIME_TO_LEAVE),
            Phase::Disconnecting => self.since + TIME_TO_LEAVE,
            Phase::Aborting { .. } => self.since + AFTER_ABORT,
            Phase::Ending { until } => until,
        })
    }

    fn carries_data(&self) -> bool {
        matches!(self.phase, Phase::Up | Phase::Draining)
    }

    fn settle(&mut self, now: Instant, out: &mut Out) {
        let (bytes, frames) = self.backlog.settle(now);
        if bytes > 0 {
            self.since = now;
        }
        let peer = self.peer.filter(|_| frames > 0);
        out.events.extend(peer.map(|peer| LinkEvent::Acknowledged { peer, frames }));
    }

    fn abort(&mut self, now: Instant, out: &mut Out) {
        out.commands.push(Command::Abort);
        self.enter(now, Phase::Aborting { is_refused: false });
    }

    fn enter(&mut self, now: Instant, phase: Phase) {
        (self.phase, self.since) = (phase, now);
    }
}
