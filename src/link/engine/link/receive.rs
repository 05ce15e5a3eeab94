//! What a link does with each frame from its peer.

use std::time::{Duration, Instant};

use super::{LONGEST_BUSY, LastBurst, Link, Phase};
use crate::{
    link::{CloseReason, LinkEvent},
    wire::{
        frame::{Body, Control, FrameError, MAX_INFO, Modulus, Role, Supervisory, Unnumbered},
        xid::Xid,
    },
};

/// However the peer goes on transmitting, it gets its acknowledgement after this long.
const LONGEST_HOLD: Duration = Duration::from_secs(70);
/// Allows for the way from the TNC to us.
const LATENCY: Duration = Duration::from_millis(60);
/// Frames in a row with an impossible N(R) before we believe them.
const BAD_NUMBER_LIMIT: u8 = 5;

/// Why a frame is rejected, as FRMR says it.
#[derive(Clone, Copy)]
enum Fault {
    UnknownControl = 0x01,
    InfoTooLong = 0x04,
    BadNumber = 0x08,
}

/// A frame for this link.
#[derive(Clone, Copy)]
pub struct Arrival<'a> {
    pub now: Instant,
    pub role: Role,
    pub body: &'a [u8],
    /// How long it took on the air.
    pub air: Duration,
    /// Our own frames may still be in the TNC.
    pub ours_waiting: bool,
    /// They must be.
    pub is_too_early: bool,
    /// It has come sooner than an answer to them can, on the air.
    pub is_hasty: bool,
}

/// What a frame proves about our own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Evidence {
    None,
    /// The peer is going on with its data, as it does once it has our response.
    NewData,
    /// The peer seems to have answered our last burst. It `is_proof` if it acknowledges a frame
    /// that only the end of that burst held.
    Answered {
        is_proof: bool,
    },
    /// The peer has started the link afresh. This one is closed, and the frame is a new call.
    Restarted,
}

impl Link {
    pub fn handle_frame(&mut self, arrival: Arrival<'_>) -> Evidence {
        self.pace = None;
        if self.is_about_to_call_again() {
            self.hold_for(arrival.now, self.full_frame());
        }
        let was_waiting = self.timer.is_running();
        let evidence = match Body::decode(arrival.body, self.modulus) {
            Ok(body) => match body.control {
                Control::U(kind) => self.handle_unnumbered(arrival, kind, body),
                Control::I { nr, .. } | Control::S { nr, .. } => {
                    self.handle_numbered(arrival, nr, body)
                }
            },
            Err(FrameError::UnknownControl) => self.reject(arrival, Fault::UnknownControl),
            Err(_) => Evidence::None,
        };
        if was_waiting && !self.timer.is_running() && evidence != Evidence::Restarted {
            let is_proof = self.last_burst == LastBurst::NewData && self.outbound.is_empty();
            return Evidence::Answered { is_proof };
        }
        evidence
    }

    fn handle_unnumbered(&mut self, arrival: Arrival, kind: Unnumbered, body: Body) -> Evidence {
        use {Phase::*, Unnumbered::*};

        let bit = body.poll_final;
        match (kind, self.phase) {
            (Sabm, _) => return self.handle_call(Modulus::Eight, bit),
            (Sabme, _) => return self.handle_call(Modulus::Extended, bit),

            (Ua, Calling { .. }) => self.handle_acceptance(arrival),
            // Without F, a DM belongs to an earlier link.
            (Dm, Calling { .. }) if !bit => {}
            (Dm | Frmr, Calling { .. }) => self.handle_refusal(arrival, kind, bit),
            (Disc, Calling { .. }) => self.reply(Dm, bit, Vec::new()),
            (_, Calling { .. } | Closed) => {}

            (Disc, phase) => {
                self.reply(Ua, bit, Vec::new());
                self.close(phase.reason().unwrap_or(CloseReason::Remote));
            }
            (Dm, phase) => self.close(phase.reason().unwrap_or(CloseReason::Disowned)),
            (Ua, Releasing(reason)) => {
                self.timer.stop();
                self.close(reason);
            }
            (_, Releasing(_)) => {}

            (Ua, _) => self.handle_further_acceptance(arrival.now),
            // Some stations take SABME and then choke on XID; the defaults will do for them.
            (Frmr, _) if self.xid_unanswered && rejects_xid(&body.info) => self.xids_to_send = 0,
            (Frmr, _) => {
                let is_bad_number =
                    body.info.last().is_some_and(|it| it & Fault::BadNumber as u8 != 0);
                self.phase = Leaving(self.explain_rejection(is_bad_number));
            }
            (Xid, _) => self.handle_xid(arrival.role, &body),
            (Ui, _) => self.final_due |= bit && arrival.role == Role::Command,
            // The port echoes it, link or no link.
            (Test, _) => {}
        }
        Evidence::None
    }

    fn handle_call(&mut self, modulus: Modulus, poll: bool) -> Evidence {
        match self.phase {
            // Departure: the diagrams answer DM. But the peer has plainly done with the old link.
            Phase::Leaving(reason) | Phase::Releasing(reason) => {
                self.close(reason);
                return Evidence::Restarted;
            }
            Phase::Connected if self.proven => {
                let reason = self.explain_restart(modulus);
                self.close(reason);
                return Evidence::Restarted;
            }
            // We are calling each other. The lesser modulus is the one that both will settle on.
            Phase::Calling { .. } => {
                if modulus == Modulus::Eight {
                    self.fall_back();
                }
                if modulus == self.modulus {
                    self.reply(Unnumbered::Ua, poll, Vec::new());
                    self.timer.stop();
                    self.establish(false);
                }
            }
            // Our UA was lost, and the greeting behind it was ignored.
            _ => {
                self.reply(Unnumbered::Ua, poll, Vec::new());
                self.set_modulus(modulus);
                self.timer.stop();
                (self.retries, self.stalls, self.poll_due) = (0, 0, false);
                if self.outbound.len() > self.terms.window(modulus) {
                    self.phase = Phase::Leaving(CloseReason::Reset);
                }
            }
        }
        Evidence::None
    }

    fn handle_xid(&mut self, role: Role, body: &Body) {
        if let Some(xid) = Xid::decode(&body.info) {
            self.terms.agree(xid, role);
        }
        self.xid_unanswered = false;
        self.xids_to_send = 0;
        if role == Role::Command {
            let answer = self.terms.xid(self.modulus, Role::Response).encode(false);
            self.reply(Unnumbered::Xid, body.poll_final, answer);
        }
    }

    fn handle_numbered(&mut self, arrival: Arrival, nr: u8, body: Body) -> Evidence {
        let is_data = matches!(body.control, Control::I { .. });
        // Before AX.25 2.0 the bit has to be told from the situation.
        let is_response = !is_data
            && match arrival.role {
                Role::Unmarked => self.timer.has_asked(),
                role => role == Role::Response,
            };
        let polled = body.poll_final && !is_response;
        match self.phase {
            Phase::Connected | Phase::Leaving(_) => {}
            // Departure: the diagrams answer DM even to a poll that our DISC is yet to follow.
            Phase::Releasing(_) if polled && !arrival.ours_waiting => {
                self.reply(Unnumbered::Dm, true, Vec::new());
                return Evidence::None;
            }
            // Its UA was lost, but its greeting shows that it has taken our SABME.
            Phase::Calling { .. } if self.modulus == Modulus::Extended && nr == 0 => {
                self.call.peer_is_modern = true;
                return Evidence::None;
            }
            _ => return Evidence::None,
        }
        // A UA does not say whether it answers our SABM or a SABME before it. If the latter, what
        // follows it has a second control octet where we look for the PID, and will come again.
        if !self.proven && self.modulus == Modulus::Eight && body.pid.is_some_and(|pid| pid <= 1) {
            self.raise(arrival.now);
            return Evidence::None;
        }
        if body.info.len() > MAX_INFO {
            return self.reject(arrival, Fault::InfoTooLong);
        }
        let is_suspect = self.has_suspect_number(&body);
        if !is_suspect && !self.outbound.is_valid(nr) {
            // Departure: the diagrams reset the link at once. But AXUDP and digipeaters can
            // deliver an old frame late, and dropping that is enough.
            self.bad_numbers = self.bad_numbers.saturating_add(1);
            if self.bad_numbers >= BAD_NUMBER_LIMIT {
                return self.reject(arrival, Fault::BadNumber);
            }
            return Evidence::None;
        }
        self.bad_numbers = 0;
        self.last_heard = arrival.now;
        self.final_due |= polled;
        self.final_is_plain = polled
            && matches!(body.control, Control::I { ns, .. } if self.inbound.is_next_and_last(ns));
        self.peer_is_ending = body.info.len() < self.terms.max_info();
        self.peer_polls |= polled && (is_data || self.inbound.unacknowledged() > 0);

        if !is_suspect {
            self.handle_acknowledgement(arrival, nr, &body, body.poll_final && is_response);
        }
        let mut evidence = Evidence::None;
        if let Control::I { ns, .. } = body.control {
            let peer = self.route.peer;
            self.proven = true;
            for bytes in self.inbound.accept(ns, body, self.terms.recovery()) {
                evidence = Evidence::NewData;
                self.events.push(LinkEvent::Data { peer, bytes });
            }
        }

        match self.rest_of_burst(arrival, is_data, polled) {
            Some(rest) => self.hold_for(arrival.now, rest),
            None => self.hold = None,
        }
        if !arrival.ours_waiting && self.is_direct() {
            let rest = self.hold.map_or(arrival.now, |(until, _)| until);
            self.timer
                .overtake(rest + self.full_frame() + self.timer.round_trip().unwrap_or_default());
        }
        evidence
    }

    /// Takes what N(R), and the kind of an S frame, say about the frames that we sent.
    fn handle_acknowledgement(&mut self, arrival: Arrival, nr: u8, body: &Body, is_final: bool) {
        let kind = match body.control {
            Control::S { kind, .. } => Some(kind),
            _ => None,
        };
        if self.retries > 1 {
            // A fade has had the polls, and so explains whatever else is lost.
            self.trail = None;
        }
        if kind != Some(Supervisory::Srej) || is_final {
            self.acknowledge_up_to(arrival.now, nr);
        }

        // An answer to an earlier poll would make the burst since then look lost.
        let last_burst_got_through = self.stalls == 0;
        let has_news = last_burst_got_through && self.timer.has_asked();
        let is_stale =
            arrival.is_too_early && self.last_burst != LastBurst::NoData && self.timer.is_running();
        // Nothing passes between our polls, so their answers ask for the same frames or for none.
        let may_straggle = is_final
            && (!matches!(kind, Some(Supervisory::Rej | Supervisory::Srej))
                || self.last_answer.as_ref() == Some(body));
        if !has_news && (may_straggle && self.timer.take_straggler() || is_stale) {
            return;
        }
        let answers_poll = is_final && self.timer.has_asked();
        match kind {
            Some(Supervisory::Srej) => {
                self.outbound.mark_lost(nr);
                body.srej_list(self.modulus).into_iter().for_each(|n| self.outbound.mark_lost(n));
            }
            Some(Supervisory::Rej) => {
                // It does not say how many frames are missing.
                self.trail = None;
                self.outbound.go_back();
            }
            Some(_) if answers_poll => self.outbound.go_back(),
            _ => {}
        }
        if let Some(kind) = kind {
            self.note_peer_busy(arrival.now, kind == Supervisory::Rnr);
        }

        if answers_poll {
            self.last_answer = Some(body.clone());
            self.take_answer(arrival);
        } else if kind.is_none() && self.is_answer_implied() {
            self.take_answer(arrival);
        } else if self.outbound.is_empty() {
            // Departure: the diagrams wait for F even when nothing is left to learn from it.
            self.timer.stop();
        } else {
            return;
        }
        (self.retries, self.poll_due) = (0, false);
        let trail = self.trail.take().filter(|_| self.peer_busy_since.is_none());
        self.findings.1 = trail.and_then(|trail| trail.fate(&self.outbound));
    }

    /// Whether an I frame has answered our poll, so that no F is to be expected behind it.
    fn is_answer_implied(&self) -> bool {
        self.terms.implies_final()
            && self.timer.has_asked()
            && self.polled_with_new_data
            && self.outbound.is_empty()
    }

    fn acknowledge_up_to(&mut self, now: Instant, nr: u8) {
        let outstanding = self.outbound.len();
        let frames = self.outbound.acknowledge(nr);
        if self.outbound.len() < outstanding {
            (self.proven, self.retries, self.stalls) = (true, 0, 0);
            self.findings.0 = self.trail.as_mut().and_then(|it| it.progress(now, &self.outbound));
        }
        if frames > 0 {
            self.events.push(LinkEvent::Acknowledged { peer: self.route.peer, frames });
        }
    }

    fn note_peer_busy(&mut self, now: Instant, busy: bool) {
        if !busy {
            self.peer_busy_since = None;
        } else if now > *self.peer_busy_since.get_or_insert(now) + LONGEST_BUSY {
            self.phase = Phase::Leaving(CloseReason::Stalled);
        }
    }

    /// T2: how long until the peer's next frame has arrived, if one is likely to follow.
    fn rest_of_burst(&self, arrival: Arrival, is_data: bool, polled: bool) -> Option<Duration> {
        if polled {
            None
        } else if !is_data {
            // More SREJs, or a later answer, may change what has to be sent again.
            (!self.outbound.is_empty() || self.timer.expects_straggler())
                .then(|| 2 * self.airtime.of_info(8))
        } else if self.inbound.unacknowledged() >= self.modulus.max().into() {
            // Its window is full, so only a poll can follow.
            self.peer_polls.then(|| self.airtime.of_info(0))
        } else {
            // Where gaps can be filled, the poll is worth waiting for through a few lost frames.
            let frames = if self.peer_polls && self.terms.are_negotiated() { 3 } else { 1 };
            Some(frames * arrival.air.max(self.airtime.of_info(80)))
        }
    }

    pub(super) fn hold_for(&mut self, now: Instant, air: Duration) {
        let latest = self.hold.map_or(now + LONGEST_HOLD, |(_, latest)| latest);
        let gaps = if self.is_direct() { Duration::ZERO } else { self.airtime.key_up() };
        self.hold = Some(((now + air.mul_f64(1.1) + gaps + LATENCY).min(latest), latest));
    }

    pub(super) fn take_answer(&mut self, arrival: Arrival) {
        self.last_heard = arrival.now;
        let on_the_way = arrival.air + self.relay_time(arrival.air);
        self.timer.answer(arrival.now.checked_sub(on_the_way).unwrap_or(arrival.now));
    }

    /// Departure: the diagrams set the link up again. That loses data without a word to the
    /// programs at either end, so we say why and disconnect.
    fn reject(&mut self, arrival: Arrival, fault: Fault) -> Evidence {
        if self.phase == Phase::Connected {
            let (vs, vr) = (self.outbound.next_number(), self.inbound.acknowledge());
            let response = u8::from(arrival.role == Role::Response);
            let control = |index| arrival.body.get(index).copied().unwrap_or(0);
            let info = match self.modulus {
                Modulus::Eight => vec![control(0), vr << 5 | response << 4 | vs << 1, fault as u8],
                Modulus::Extended => {
                    vec![control(0), control(1), vs << 1, vr << 1 | response, fault as u8]
                }
            };
            self.reply(Unnumbered::Frmr, false, info);
            self.timer.stop();
            self.phase = Phase::Leaving(self.explain_rejection(matches!(fault, Fault::BadNumber)));
        }
        Evidence::None
    }
}

impl Phase {
    /// Why we are disconnecting, if we are.
    fn reason(self) -> Option<CloseReason> {
        match self {
            Self::Leaving(reason) | Self::Releasing(reason) => Some(reason),
            _ => None,
        }
    }
}

/// Whether an FRMR may be about XID: it names that frame, or none.
fn rejects_xid(info: &[u8]) -> bool {
    info.first().is_none_or(|&control| control == 0 || control & !0x10 == Unnumbered::Xid as u8)
}
