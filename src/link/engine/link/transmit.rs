//! What a link puts into a burst: responses at any time, and commands when it has the turn.

use std::time::{Duration, Instant};

use super::{
    LastBurst, Link, Phase, TIME_TO_READ,
    trail::{DataFrame, Trail},
};
use crate::{
    link::{
        CloseReason, FrameSize, Host,
        engine::{
            burst::Burst,
            pacing::{Pace, best_pace},
        },
    },
    wire::{
        airtime::FRAME_OVERHEAD,
        frame::{ADDRESS_LEN, Body, Role, Supervisory, Unnumbered},
        xid::Recovery,
    },
};

/// A frame this short costs little more than a poll, and is seldom lost.
const SHORT_INFO: usize = 80;
/// Room for an XID and for a list of every gap.
const LONGEST_CONTROL_INFO: usize = 64;
/// From this much loss on, a poll of its own is cheaper than the time-outs that it prevents.
const LOSS_WORTH_A_POLL: f64 = 0.02;

impl Link {
    /// Adds the responses that cannot wait.
    pub fn respond(&mut self, burst: &mut Burst) {
        (self.report_in_burst, self.xid_in_burst) = (0..0, false);
        if !self.has_room_for_control(burst) {
            return;
        }
        for frame in self.take_replies() {
            burst.push(frame);
        }
        let start = burst.frames.len();
        let has_gap_to_report = self.hold.is_none() && self.inbound.has_new_gap();
        self.report_is_needless = self.final_is_plain
            && self.terms.implies_final()
            && !(self.own_busy || self.report_due);
        if (self.final_due || has_gap_to_report) && !self.is_leaving() {
            self.report(burst);
        }
        self.report_in_burst = start..burst.frames.len();
        if !self.report_in_burst.is_empty() {
            self.offer_terms(burst);
        }
    }

    /// Adds an acknowledgement, if one is due and found no data to ride on.
    pub fn acknowledge(&mut self, burst: &mut Burst) {
        let is_due = self.final_due || self.report_due || self.inbound.unacknowledged() > 0;
        if is_due && self.hold.is_none() && self.has_room_for_control(burst) {
            self.report(burst);
            self.offer_terms(burst);
        }
    }

    /// The unnumbered responses that are waiting. A closed link may still have some.
    pub fn take_replies(&mut self) -> Vec<Vec<u8>> {
        let replies = std::mem::take(&mut self.replies);
        replies.iter().map(|body| self.route.frame(Role::Response, body, self.modulus)).collect()
    }

    /// Adds commands that end in a question to the peer. Returns whether there were any; if
    /// so, [`await_answer`](Self::await_answer) must follow.
    pub fn ask(&mut self, burst: &mut Burst, host: &mut dyn Host, burst_limit: Duration) -> bool {
        if self.timer.is_running() || self.linger.is_some() || !self.has_room_for_control(burst) {
            return false;
        }
        if self.phase == Phase::Connected && self.stalls > self.most_tries() {
            // The peer answers, but our data never reaches it.
            self.phase = Phase::Leaving(self.explain_stall());
        }
        let question = match self.phase {
            Phase::Closed => return false,
            Phase::Connected => return self.send_data(burst, host, burst_limit),
            Phase::Calling { .. } => self.next_request(),
            Phase::Releasing(_) => Unnumbered::Disc,
            Phase::Leaving(reason) => {
                if reason == CloseReason::Local
                    && self.send_last_words(burst, host)
                    && !self.terms.are_negotiated()
                {
                    // On older stacks a DISC ends the program before it has read what came with it.
                    self.poll(burst);
                    return true;
                }
                // DISC makes a poll moot. But it has no N(R), and a sender may go by the last one.
                if self.inbound.unacknowledged() > 0 {
                    self.report(burst);
                }
                self.phase = Phase::Releasing(reason);
                self.retries = 0;
                self.hold = None;
                Unnumbered::Disc
            }
        };
        self.command(burst, &Body::unnumbered(question, true, Vec::new()));
        true
    }

    /// Starts T1 for a burst that lasts `air` and leaves the TNC at `sent_at`.
    pub fn await_answer(&mut self, sent_at: Instant, air: Duration, rivals: usize) {
        if matches!(self.phase, Phase::Leaving(_)) {
            self.linger = Some(sent_at + TIME_TO_READ);
        }
        // Whatever is on the air shows only when it ends, and may be a full frame.
        let answer = self.airtime.of_info(match self.phase {
            Phase::Connected => self.terms.max_info(),
            _ => 0,
        });
        let extra = answer + self.relay_time(answer);
        // A fade lasts as long at any bit rate, so a fast link must not use up its tries sooner.
        let is_up = self.phase == Phase::Connected;
        let least_growth = if is_up { self.terms.frack() * 5 / 3 } else { Duration::ZERO };
        self.timer.start(
            sent_at + self.relay_time(air),
            self.terms.frack(),
            extra,
            least_growth,
            self.retries,
            rivals,
        );
    }

    /// Records the size of the burst just built, and how much of it the TNC was given at once.
    pub fn note_handover(&mut self, now: Instant, frames: usize, at_once: usize) {
        if let Some(trail) = &mut self.trail {
            trail.note_handover(now, frames, at_once);
        }
    }

    /// Whether the link wants to disconnect now, which need not wait for a turn.
    pub fn is_leaving(&self) -> bool {
        let is_waiting = self.timer.is_running()
            || self.linger.is_some()
            || self.leave_by.is_some() && self.hold.is_some();
        matches!(self.phase, Phase::Leaving(_)) && !is_waiting
    }

    fn send_data(&mut self, burst: &mut Burst, host: &mut dyn Host, limit: Duration) -> bool {
        let loss = self.outbound.loss.chance(self.terms.max_info());
        let resend_is_as_cheap = self.peer_busy_since.is_none()
            && self.outbound.len() == 1
            && self.outbound.bytes() <= SHORT_INFO;
        if self.poll_due && resend_is_as_cheap && (loss > LOSS_WORTH_A_POLL || self.retries > 1) {
            self.outbound.go_back();
        } else if self.poll_due {
            return self.enquire(burst);
        }
        if self.peer_busy_since.is_some() {
            return false;
        }

        let most = Pace { frame_len: self.terms.max_info(), frames: self.window() };
        let selective = self.terms.recovery() != Recovery::GoBack;
        let choose = || best_pace(most, selective, &self.outbound.loss, &self.airtime, limit);
        let pace = *self.pace.get_or_insert_with(choose);
        let size = FrameSize { preferred: pace.frame_len, limit: most.frame_len };
        let (mut last, outstanding) = (None, self.outbound.len());
        let mut data = Vec::new();
        self.backlogged = true;
        for _ in 0..pace.frames {
            let len = self.outbound.next_len().unwrap_or(size.preferred);
            // A frame from before the bit rate was corrected cannot be cut any more.
            let must_go = len > size.limit && burst.is_fresh();
            if !(self.has_room_for_data(burst, len) || must_go) || last.is_some() && burst.is_full()
            {
                break;
            }
            let is_new = self.outbound.next_lost_len().is_none();
            let next = self.outbound.resend().or_else(|| self.pull(host, size));
            let Some((ns, info)) = next else { break };
            if last.is_none() {
                self.offer_terms(burst);
            }
            let body = Body::information(ns, self.inbound.acknowledge(), false, info);
            let before = burst.air;
            self.command(burst, &body);
            data.push(DataFrame { number: ns, air: burst.air - before, is_new });
            last = Some(body);
        }
        let mut first = burst.frames.len() - data.len();

        match last {
            Some(body) if body.info.len() <= SHORT_INFO || loss < LOSS_WORTH_A_POLL => {
                burst.pop();
                self.command(burst, &Body { poll_final: true, ..body });
                self.polled_with_new_data = data.last().is_some_and(|frame| frame.is_new);
            }
            Some(_) => self.poll(burst),
            None if self.outbound.is_empty() || self.outbound.next_lost_len().is_some() => {
                return false;
            }
            None => return self.enquire(burst),
        }
        if self.report_is_needless && !data.is_empty() {
            // Departure: the diagrams answer every poll with an S frame. This peer has waived it.
            burst.remove(self.report_in_burst.clone());
            first -= self.report_in_burst.len();
        } else if !self.backlogged {
            // Our F sets the peer off on its next burst, so it had better hear an abort first.
            burst.postpone(self.report_in_burst.clone());
            first -= self.report_in_burst.len();
        }
        self.trail = Some(Trail::new(first, data, loss));
        self.poll_due = false;
        self.last_burst = if self.outbound.len() > outstanding {
            LastBurst::NewData
        } else {
            LastBurst::OnlyAgain
        };
        self.stalls = self.stalls.saturating_add(1);
        true
    }

    /// Returns whether the host had any.
    fn send_last_words(&mut self, burst: &mut Burst, host: &mut dyn Host) -> bool {
        let (limit, before) = (self.terms.max_info(), burst.frames.len());
        while self.peer_busy_since.is_none()
            && self.has_room_for_data(burst, limit)
            && let Some((ns, info)) = self.pull(host, FrameSize { preferred: limit, limit })
        {
            let body = Body::information(ns, self.inbound.acknowledge(), false, info);
            self.command(burst, &body);
        }
        burst.frames.len() > before
    }

    /// A new frame from the host, if the window has room for one.
    fn pull(&mut self, host: &mut dyn Host, size: FrameSize) -> Option<(u8, Vec<u8>)> {
        if self.outbound.len() >= self.window() {
            return None;
        }
        let next_piece = || host.next_frame(self.route.peer, size);
        let frame = self.outbound.send(next_piece, self.terms.max_escaped_info());
        self.backlogged = frame.is_some();
        frame
    }

    /// Sends our XID with the first acknowledgement or data, so that it costs no turn-round.
    fn offer_terms(&mut self, burst: &mut Burst) {
        if self.xids_to_send > 0 && self.phase == Phase::Connected && !self.xid_in_burst {
            self.xids_to_send -= 1;
            (self.xid_in_burst, self.xid_unanswered) = (true, true);
            let offer = self.terms.xid(self.modulus, Role::Command).encode(true);
            self.command(burst, &Body::unnumbered(Unnumbered::Xid, true, offer));
        }
    }

    /// Asks where the peer stands. No data goes with it, so any answer will do, however old.
    fn enquire(&mut self, burst: &mut Burst) -> bool {
        self.timer.forget_stragglers();
        self.last_burst = LastBurst::NoData;
        self.poll(burst);
        true
    }

    fn poll(&mut self, burst: &mut Burst) {
        let kind = if self.own_busy { Supervisory::Rnr } else { Supervisory::Rr };
        let poll = Body::supervisory(kind, self.inbound.acknowledge(), true);
        self.command(burst, &poll);
        (self.poll_due, self.polled_with_new_data) = (false, false);
    }

    fn report(&mut self, burst: &mut Burst) {
        if matches!(self.phase, Phase::Connected | Phase::Leaving(_)) {
            for body in self.inbound.report(self.final_due, self.own_busy, self.terms.recovery()) {
                // A gap that finds no room is asked for at the next poll.
                if burst.has_room_for(self.frame_overhead() + body.info.len()) {
                    burst.push(self.route.frame(Role::Response, &body, self.modulus));
                }
            }
        }
        (self.final_due, self.final_is_plain, self.report_due) = (false, false, false);
    }

    fn command(&self, burst: &mut Burst, body: &Body) {
        burst.push(self.route.frame(Role::Command, body, self.modulus));
    }

    fn window(&self) -> usize {
        self.terms.window(self.modulus)
    }

    fn frame_overhead(&self) -> usize {
        FRAME_OVERHEAD + ADDRESS_LEN * self.route.via.len()
    }

    fn has_room_for_control(&self, burst: &Burst) -> bool {
        burst.has_room_for(self.frame_overhead() + LONGEST_CONTROL_INFO)
    }

    /// Whether a frame of `len` bytes fits, with a poll or DISC behind it.
    fn has_room_for_data(&self, burst: &Burst, len: usize) -> bool {
        burst.has_room_for(2 * self.frame_overhead() + len)
    }
}
