//! One link: its state and its timers. The files in `link/` hold the rest of the machine.
//!
//! A comment that starts with "Departure" marks where we differ from the standard's diagrams.

mod calling;
mod numbering;
mod receive;
mod trail;
mod transmit;

use std::{
    ops::Range,
    time::{Duration, Instant},
};

use self::{calling::Call, trail::Trail};
use super::{
    capacity::Fate,
    echoes::fingerprint,
    inbound::Inbound,
    outbound::Outbound,
    pacing::{LossMeter, Pace},
    rivals::RIVAL_MEMORY,
    terms::Terms,
    timer::{AnswerTimer, Expiry},
};
use crate::{
    callsign::Callsign,
    link::{CloseReason, LinkEvent, LinkState, LinkStatus, estimate::ChannelEstimate},
    wire::{
        airtime::Airtime,
        frame::{Body, Header, Modulus, Role, Unnumbered},
    },
};

pub use receive::{Arrival, Evidence};
pub use trail::Progress;

/// T3: an idle link is polled this often.
const IDLE_POLL: Duration = Duration::from_secs(300);
/// A peer that stays busy for this long is given up.
const LONGEST_BUSY: Duration = Duration::from_secs(15 * 60);
/// A peer that is heard serving others gets this many times `retries`: we have only collided.
const CROWD_FACTOR: u8 = 4;
/// Nothing depends on the answer to DISC, so it is not worth N2 tries.
const DISC_TRIES: u8 = 4;
/// Linux never answers XID, so it only rides along with this many bursts.
const XID_TRIES: u8 = 3;

/// `bput` deletes an aborted file only if it is left running for two seconds more.
const TIME_TO_READ: Duration = Duration::from_secs(3);

/// Both ends of a link and the digipeaters between them, in our order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Route {
    pub own: Callsign,
    pub peer: Callsign,
    pub via: Vec<Callsign>,
}

impl Route {
    /// The way back to the sender of a frame.
    pub fn back(header: &Header) -> Self {
        Self { own: header.to, peer: header.from, via: header.return_path() }
    }

    pub fn frame(&self, role: Role, body: &Body, modulus: Modulus) -> Vec<u8> {
        Header::new(self.own, self.peer, &self.via, role).encode(body.encode(modulus))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    Calling {
        may_fall_back: bool,
    },
    Connected,
    /// Still connected; the next burst holds our last words and DISC.
    Leaving(CloseReason),
    /// DISC has been sent.
    Releasing(CloseReason),
    Closed,
}

/// What went before our latest poll.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum LastBurst {
    NoData,
    /// The peer may have these frames from an earlier burst.
    OnlyAgain,
    NewData,
}

/// The state of the link to one station.
#[derive(Debug)]
pub struct Link {
    route: Route,
    airtime: Airtime,
    phase: Phase,
    modulus: Modulus,
    terms: Terms,
    call: Call,
    inbound: Inbound,
    outbound: Outbound,
    /// The shape of the next burst, kept until the peer tells us more.
    pace: Option<Pace>,
    timer: AnswerTimer,
    events: Vec<LinkEvent>,

    /// Unnumbered responses to send, at most one of a kind.
    replies: Vec<Body>,
    /// The peer has polled and is owed a response with F.
    final_due: bool,
    /// That response would say no more than the N(R) of an I frame.
    final_is_plain: bool,
    /// Our busy state has changed and the peer has not been told.
    report_due: bool,
    /// Where in the burst being built our response to it is.
    report_in_burst: Range<usize>,
    /// Data in that burst may take its place.
    report_is_needless: bool,
    /// The peer should be asked where it stands.
    poll_due: bool,
    last_burst: LastBurst,
    /// Our latest poll was in an I frame that went for the first time.
    polled_with_new_data: bool,
    trail: Option<Trail>,
    /// What the peer's last frame has said about that burst.
    findings: (Option<Progress>, Option<Fate>),
    /// The peer's latest answer to a poll, which a straggler repeats.
    last_answer: Option<Body>,
    xids_to_send: u8,
    xid_in_burst: bool,
    xid_unanswered: bool,

    /// The peer is probably still transmitting: wait until then, but not past the second time.
    hold: Option<(Instant, Instant)>,
    /// Its latest frame was not full, as those amid a file are, so its burst is nearly over.
    peer_is_ending: bool,
    /// Our last words and DISC wait for the end of that burst, but only until then.
    leave_by: Option<Instant>,
    /// Our last words have gone, and DISC waits until then.
    linger: Option<Instant>,
    last_heard: Instant,
    /// The peer's last burst of data ended in a poll, as is assumed until one does not.
    peer_polls: bool,
    peer_busy_since: Option<Instant>,
    own_busy: bool,
    /// Data has been received or acknowledged, so the peer knows that the link is up.
    proven: bool,
    /// When the peer was last heard sending to another station.
    serves_others: Option<Instant>,
    /// Something on the path damages N(R) at modulo 128.
    pub is_misnumbered: bool,
    /// The last burst ended before the host's data did.
    pub backlogged: bool,

    /// Questions in a row that met silence.
    retries: u8,
    /// Bursts in a row that got no frame acknowledged.
    stalls: u8,
    /// Frames in a row with an impossible N(R).
    bad_numbers: u8,
}

impl Link {
    /// A link that we are to call.
    pub fn outgoing(
        now: Instant,
        route: Route,
        airtime: Airtime,
        terms: Terms,
        modulus: Modulus,
        may_fall_back: bool,
    ) -> Self {
        let seed = fingerprint((route.own, route.peer));
        Self {
            route,
            airtime,
            phase: Phase::Calling { may_fall_back },
            modulus,
            terms,
            call: Call::default(),
            inbound: Inbound::new(modulus),
            outbound: Outbound::new(modulus),
            pace: None,
            timer: AnswerTimer::new(seed),
            events: Vec::new(),
            replies: Vec::new(),
            final_due: false,
            final_is_plain: false,
            report_due: false,
            report_in_burst: 0..0,
            report_is_needless: false,
            poll_due: false,
            last_burst: LastBurst::NoData,
            polled_with_new_data: false,
            trail: None,
            findings: (None, None),
            last_answer: None,
            xids_to_send: 0,
            xid_in_burst: false,
            xid_unanswered: false,
            hold: None,
            peer_is_ending: false,
            leave_by: None,
            linger: None,
            last_heard: now,
            peer_polls: true,
            peer_busy_since: None,
            own_busy: false,
            proven: false,
            serves_others: None,
            is_misnumbered: false,
            backlogged: false,
            retries: 0,
            stalls: 0,
            bad_numbers: 0,
        }
    }

    /// A link that the peer has asked for. `poll` is the P bit of its SABM or SABME.
    pub fn incoming(
        now: Instant,
        route: Route,
        airtime: Airtime,
        terms: Terms,
        modulus: Modulus,
        poll: bool,
    ) -> Self {
        let mut link = Self::outgoing(now, route, airtime, terms, modulus, false);
        link.reply(Unnumbered::Ua, poll, Vec::new());
        link.establish(true);
        link
    }

    pub fn disconnect(&mut self, now: Instant) {
        match self.phase {
            Phase::Calling { .. } if self.call.is_second => {
                self.phase = Phase::Releasing(CloseReason::Local)
            }
            // Departure: the diagrams let the attempt run its course first.
            Phase::Calling { .. } => self.close(CloseReason::Local),
            Phase::Connected => {
                self.phase = Phase::Leaving(CloseReason::Local);
                // The TNC cannot send sooner, and what it is given now would miss the last frames.
                let is_worth_it = self.hold.is_some() && self.peer_polls && self.peer_is_ending;
                self.leave_by = is_worth_it.then(|| now + self.full_frame());
            }
            _ => {}
        }
    }

    /// Follows a peer that calls again by another path.
    pub fn reroute(&mut self, route: Route) {
        self.route = route;
    }

    /// Takes a frame that the peer has sent to another station.
    pub fn note_other_traffic(&mut self, now: Instant, body: &[u8]) {
        self.serves_others = Some(now);
        // An RR, RNR or REJ has a second octet only at modulo 128.
        self.call.peer_is_modern |= matches!(body, [0x01 | 0x05 | 0x09, _]);
    }

    /// Follows a change of the bit rate.
    pub fn retime(&mut self, channel: &ChannelEstimate) {
        (self.airtime, self.pace, self.trail) = (channel.airtime, None, None);
        self.terms.fit(channel);
    }

    pub fn take_findings(&mut self) -> (Option<Progress>, Option<Fate>) {
        std::mem::take(&mut self.findings)
    }

    /// The losses so far were the TNC's and not the channel's.
    pub fn forget_losses(&mut self) {
        self.outbound.loss = LossMeter::default();
    }

    pub fn is_direct(&self) -> bool {
        self.route.via.is_empty()
    }

    /// Whether the peer's burst seems to go on.
    pub fn expects_more(&self) -> bool {
        self.hold.is_some()
    }

    pub fn set_busy(&mut self, busy: bool) {
        self.report_due |= busy != self.own_busy;
        self.own_busy = busy;
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        if self.hold.take_if(|(until, _)| *until <= now).is_some() {
            self.peer_polls &= self.inbound.unacknowledged() == 0;
        }
        self.linger.take_if(|until| *until <= now);
        self.leave_by.take_if(|until| *until <= now);
        self.serves_others.take_if(|heard| *heard + RIVAL_MEMORY <= now);
        if let Some(expiry) = self.timer.expire(now) {
            self.handle_expiry(expiry);
        }
        self.poll_due |= self.idle_deadline().is_some_and(|at| at <= now);
    }

    fn handle_expiry(&mut self, expiry: Expiry) {
        self.retries = self.retries.saturating_add(1);
        let limit = self.most_tries();
        match self.phase {
            Phase::Calling { may_fall_back } => self.handle_unanswered_call(may_fall_back, limit),
            Phase::Releasing(reason) if self.retries >= DISC_TRIES.min(self.terms.retries()) => {
                self.close(reason)
            }
            Phase::Connected if self.retries > limit => {
                self.reply(Unnumbered::Dm, false, Vec::new());
                self.close(CloseReason::Lost);
            }
            Phase::Connected => self.poll_due = expiry == Expiry::Silence,
            _ => {}
        }
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        let hold = self.hold.map(|(until, _)| until);
        [self.timer.deadline(), self.idle_deadline(), hold, self.leave_by, self.linger]
            .into_iter()
            .flatten()
            .min()
    }

    /// Until when the other links should keep off the channel.
    pub fn claim(&self) -> Option<Instant> {
        // Without a poll to end it, waiting a burst out costs more than the TNC's queuing behind it.
        let is_worth_it = self.peer_polls || self.inbound.unacknowledged() == 0;
        self.timer.turn_ends().max(self.hold.filter(|_| is_worth_it).map(|(until, _)| until))
    }

    /// Tells the link that the channel was busy for `busy`, and will be free at `free_at`.
    pub fn pause(&mut self, busy: Duration, free_at: Instant) {
        self.timer.pause(busy, free_at);
    }

    /// Tells the link that its last burst, of length `air`, left the TNC just now.
    pub fn handle_transmitted(&mut self, now: Instant, air: Duration) {
        let arrival = now + self.relay_time(air);
        self.timer.correct(arrival);
        self.linger = self.linger.map(|_| arrival + TIME_TO_READ);
    }

    /// Tells the link that its burst has broken off. A TNC that keys up for each frame goes on by
    /// itself and gets T1 for that, but after a run of frames the rest is probably lost.
    pub fn handle_break(&mut self, now: Instant, is_after_run: bool) {
        self.timer.correct(now);
        if is_after_run {
            self.timer.cut_short();
        }
    }

    pub fn take_events(&mut self) -> Vec<LinkEvent> {
        std::mem::take(&mut self.events)
    }

    pub fn is_closed(&self) -> bool {
        self.phase == Phase::Closed
    }

    pub fn status(&self) -> LinkStatus {
        LinkStatus {
            state: match self.phase {
                Phase::Calling { .. } => LinkState::Calling,
                Phase::Connected => LinkState::Connected,
                _ => LinkState::Disconnecting,
            },
            unacknowledged: self.outbound.len(),
            retries: self.retries,
            round_trip: self.timer.round_trip(),
            digipeaters: self.route.via.len(),
        }
    }

    /// How often we try in vain before we give up.
    fn most_tries(&self) -> u8 {
        let factor = if self.serves_others.is_some() { CROWD_FACTOR } else { 1 };
        self.terms.retries().saturating_mul(factor).min(u8::MAX - 1)
    }

    fn idle_deadline(&self) -> Option<Instant> {
        let idle = self.phase == Phase::Connected && !self.timer.is_running() && !self.poll_due;
        // A busy peer is asked more often, since the RR that ends it may be lost.
        let interval = if self.peer_busy_since.is_some() { IDLE_POLL / 20 } else { IDLE_POLL };
        idle.then(|| self.last_heard + interval)
    }

    /// The air time of the longest frame on this link.
    fn full_frame(&self) -> Duration {
        self.airtime.of_info(self.terms.max_info())
    }

    /// How long the digipeaters take to pass on frames that lasted `air`.
    fn relay_time(&self, air: Duration) -> Duration {
        (self.airtime.txtail + self.airtime.key_up() + air) * self.route.via.len() as u32
    }

    fn establish(&mut self, incoming: bool) {
        self.phase = Phase::Connected;
        self.retries = 0;
        if !self.call.is_second {
            self.events.push(LinkEvent::Connected { peer: self.route.peer, incoming });
        }
    }

    fn set_modulus(&mut self, modulus: Modulus) {
        self.modulus = modulus;
        self.inbound = Inbound::new(modulus);
        self.outbound.renumber(modulus);
        self.trail = None;
    }

    fn close(&mut self, reason: CloseReason) {
        self.phase = Phase::Closed;
        self.events.push(LinkEvent::Closed { peer: self.route.peer, reason });
    }

    fn reply(&mut self, kind: Unnumbered, is_final: bool, info: Vec<u8>) {
        // Two UAs would make Dire Wolf reset the link.
        let body = Body::unnumbered(kind, is_final, info);
        self.replies.retain(|reply| reply.control != body.control);
        self.replies.push(body);
    }
}
