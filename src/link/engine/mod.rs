//! Our own AX.25 2.0 and 2.2 engine, for TNCs that only send and receive frames.
//!
//! The channel is half duplex, so the engine works in turns. A burst holds the responses that
//! any link owes, then the commands of one link, ending in a poll. The channel is then left to
//! that link's peer until it answers, and the next link has the turn.

mod burst;
mod estimate;
mod inbound;
mod link;
mod outbound;
mod pacing;
mod terms;
#[cfg(test)]
mod tests;
mod timer;
mod unconnected;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    time::{Duration, Instant},
};

use self::{
    burst::Burst,
    estimate::ChannelEstimate,
    link::{Arrival, Evidence, Link, Route},
    terms::Terms,
};
use super::{Host, LinkEvent, LinkLayer, LinkStatus};
use crate::{
    callsign::Callsign,
    link::{Ax25Version, LinkSettings, Packet},
    wire::{
        frame::{Body, Header, Modulus, Role, Unnumbered},
        radio::Radio,
        xid::Xid,
    },
};

/// Frames outside any link that may wait for the channel. A flood gets no more answers.
const MOST_LOOSE_FRAMES: usize = 32;
/// However many links share the channel, a turn is worth at least this much air time.
const SHORTEST_TURN: Duration = Duration::from_secs(5);

/// A burst that ended in a question to `peer`.
#[derive(Clone, Copy)]
struct Turn {
    peer: Callsign,
    queued_at: Instant,
    air: Duration,
    /// The air time of the responses that have been queued behind it.
    followed_by: Duration,
}

impl Turn {
    /// Whether it cannot have been transmitted yet, at the configured bit rate.
    fn is_under_way(&self, now: Instant) -> bool {
        now < self.queued_at + self.air * 3 / 4
    }
}

/// The link layer of one radio port.
pub struct Engine {
    own: Option<Callsign>,
    max_frame: usize,
    channel: ChannelEstimate,
    links: BTreeMap<Callsign, Link>,
    /// Frames that belong to no open link: refusals, echoes, beacons.
    loose: VecDeque<Vec<u8>>,
    last_turn: Option<Turn>,
    /// New data has been acknowledged sooner than its bits allow: `baud` is set too low.
    is_outpaced: bool,
    /// The TNC may still hold commands, not just responses.
    commands_queued: bool,
    /// When the channel is ours again, if that is yet to come.
    next_turn: Option<Instant>,
    /// LinBPQ negotiates first and calls afterwards.
    early_xid: Option<(Callsign, Xid)>,
    /// Stations that have refused SABME.
    old_stations: BTreeSet<Callsign>,
    events: VecDeque<LinkEvent>,
}

impl Engine {
    /// An engine for the station `own`. Without a callsign it only listens.
    pub fn new(own: Option<Callsign>, radio: &Radio, ackmode: bool) -> Self {
        Self {
            own,
            max_frame: radio.max_frame,
            channel: ChannelEstimate::new(radio, ackmode),
            links: BTreeMap::new(),
            loose: VecDeque::new(),
            last_turn: None,
            is_outpaced: false,
            commands_queued: false,
            next_turn: None,
            early_xid: None,
            old_stations: BTreeSet::new(),
            events: VecDeque::new(),
        }
    }

    fn handle_frame(&mut self, now: Instant, frame: &[u8], host: &mut dyn Host) {
        let air = self.channel.airtime.of_frame(frame);
        let decoded = Header::decode(frame).ok();
        if decoded.as_ref().is_some_and(|(header, _)| Some(header.from) == self.own) {
            // A digipeater repeats us, which the timers have allowed for.
            return;
        }
        let empty_before = self.channel.empty_at();
        let ours_waiting = self.channel.hear(now, air);
        let delay = self.channel.empty_at().zip(empty_before).map(|(new, old)| new - old);
        self.pause_links(now, air.max(delay.unwrap_or_default()));

        let Some((header, body)) = decoded else { return };
        let is_unproto = body.first() == Some(&(Unnumbered::Ui as u8));
        if !is_unproto && !self.links.contains_key(&header.from) && Some(header.to) != self.own {
            self.channel.note_rival(now, header.from);
        }
        if Some(header.to) != self.own || !header.has_arrived() {
            return;
        }
        let peer = header.from;
        let is = |kind: Unnumbered| body.first().is_some_and(|&first| first & !0x10 == kind as u8);
        let mut link = self.links.get_mut(&peer).filter(|_| !is(Unnumbered::Test));
        if let Some(link) = link.as_mut().filter(|_| is(Unnumbered::Sabm) || is(Unnumbered::Sabme))
        {
            link.reroute(Route::back(&header));
        }
        let turn = self.last_turn.filter(|turn| turn.peer == peer);
        let is_early = turn.is_some_and(|turn| turn.is_under_way(now));
        let is_too_early = is_early && !self.is_outpaced;
        let arrival = Arrival { now, role: header.role, body, air, ours_waiting, is_too_early };
        let evidence = link.map(|link| link.handle_frame(arrival));
        self.settle(peer);
        match evidence {
            Some(Evidence::Answered { is_proof }) if let Some(turn) = turn => {
                // A short burst that was answered late may only have met a slow peer.
                if is_proof && (is_early || turn.air > Duration::from_secs(2)) {
                    self.is_outpaced = is_early;
                }
                if is_proof || !is_too_early {
                    self.confirm_all_but(turn.followed_by);
                }
            }
            // It has had our responses, except perhaps the last few.
            Some(Evidence::NewData) if !self.commands_queued => {
                self.confirm_all_but(self.channel.burst_limit / 15)
            }
            Some(Evidence::Restarted) | None => self.handle_unconnected(now, &header, body, host),
            Some(_) => {}
        }
    }

    /// Collects a link's events, and removes it if it has closed.
    fn settle(&mut self, peer: Callsign) {
        let Some(link) = self.links.get_mut(&peer) else { return };
        for event in link.take_events() {
            if link.refused_sabme && matches!(event, LinkEvent::Connected { .. }) {
                self.old_stations.insert(peer);
            }
            self.events.push_back(event);
        }
        if link.is_closed() {
            let replies = link.take_replies();
            self.links.remove(&peer);
            replies.into_iter().for_each(|frame| self.send_loose(frame));
        }
    }

    fn send_loose(&mut self, frame: Vec<u8>) {
        let fits = frame.len() <= self.channel.airtime.bytes_sure_to_fit(self.channel.burst_limit);
        if fits && self.loose.len() < MOST_LOOSE_FRAMES && !self.loose.contains(&frame) {
            self.loose.push_back(frame);
        }
    }

    fn confirm_all_but(&mut self, rest: Duration) {
        self.channel.confirm_all_but(rest);
        self.commands_queued = false;
    }

    fn pause_links(&mut self, now: Instant, busy: Duration) {
        let free_at = self.channel.empty_at().map_or(now, |at| at.max(now));
        self.links.values_mut().for_each(|link| link.pause(busy, free_at));
    }

    /// Offers the turn to each link, starting after the one that had it last.
    fn give_turn(
        &mut self,
        now: Instant,
        burst: &mut Burst,
        host: &mut dyn Host,
    ) -> Option<Callsign> {
        self.next_turn = self.links.values().filter_map(Link::claim).max().filter(|&at| at > now);
        let sharing = self.links.values().filter(|link| link.backlogged).count().max(1)
            + self.channel.rivals();
        let longest_frame = self.channel.airtime.of_info(self.max_frame);
        let share =
            (self.channel.burst_limit / sharing as u32).max(SHORTEST_TURN.max(2 * longest_frame));
        burst.restrict(share);

        let last = self.last_turn.map(|turn| turn.peer);
        let (earlier, later): (Vec<_>, Vec<_>) =
            self.links.iter_mut().partition(|(peer, _)| Some(**peer) <= last);
        let limit = share.min(self.channel.burst_limit);
        later.into_iter().chain(earlier).find_map(|(peer, link)| {
            let may_ask = self.next_turn.is_none() || link.is_leaving();
            (may_ask && link.ask(burst, host, limit)).then_some(*peer)
        })
    }
}

impl LinkLayer for Engine {
    fn call(&mut self, now: Instant, peer: Callsign, via: &[Callsign], settings: LinkSettings) {
        let Some(own) = self.own else {
            let reason = super::CloseReason::Local;
            return self.events.push_back(LinkEvent::Closed { peer, reason });
        };
        let (modulus, may_fall_back) = match settings.version {
            Ax25Version::Auto if !self.old_stations.contains(&peer) => (Modulus::Extended, true),
            Ax25Version::V22 => (Modulus::Extended, false),
            Ax25Version::Auto | Ax25Version::V20 => (Modulus::Eight, false),
        };
        let route = Route { own, peer, via: via.to_vec() };
        let terms = Terms::new(settings, self.max_frame, &self.channel, via.len());
        let link = Link::outgoing(now, route, self.channel.airtime, terms, modulus, may_fall_back);
        self.links.entry(peer).or_insert(link);
    }

    fn disconnect(&mut self, _now: Instant, peer: Callsign) {
        if let Some(link) = self.links.get_mut(&peer) {
            link.disconnect();
        }
        self.settle(peer);
    }

    fn set_busy(&mut self, peer: Callsign, busy: bool) {
        if let Some(link) = self.links.get_mut(&peer) {
            link.set_busy(busy);
        }
    }

    fn send_unproto(&mut self, to: Callsign, via: &[Callsign], text: Vec<u8>) {
        let Some(own) = self.own else { return };
        let route = Route { own, peer: to, via: via.to_vec() };
        for piece in text.chunks(self.max_frame) {
            let body = Body::unnumbered(Unnumbered::Ui, false, piece.to_vec());
            self.send_loose(route.frame(Role::Command, &body, Modulus::Eight));
        }
    }

    fn handle_packet(&mut self, now: Instant, packet: Packet, host: &mut dyn Host) {
        if let Packet::Frame(frame) = packet {
            self.events.push_back(LinkEvent::Monitored { frame: frame.clone(), ours: false });
            self.handle_frame(now, &frame, host);
        }
    }

    fn handle_transmitted(&mut self, now: Instant) {
        if let Some(Turn { peer, air, .. }) = self.last_turn.filter(|_| self.commands_queued)
            && let Some(link) = self.links.get_mut(&peer)
        {
            link.handle_transmitted(now, air);
        }
        self.confirm_all_but(Duration::ZERO);
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.channel.handle_timeout(now);
        self.commands_queued &= self.channel.empty_at().is_some();
        self.next_turn.take_if(|at| *at <= now);
        let is_due = |link: &Link| link.poll_timeout().is_some_and(|at| at <= now);
        let due = self.links.iter_mut().filter(|(_, link)| is_due(link)).map(|(peer, link)| {
            link.handle_timeout(now);
            *peer
        });
        due.collect::<Vec<_>>().into_iter().for_each(|peer| self.settle(peer));
    }

    fn poll_event(&mut self) -> Option<LinkEvent> {
        self.events.pop_front()
    }

    fn poll_transmit(&mut self, now: Instant, host: &mut dyn Host) -> Vec<Packet> {
        let mut burst = Burst::new(self.channel.airtime, self.channel.room());
        while self.loose.front().is_some_and(|frame| burst.has_room_for(frame.len())) {
            self.loose.pop_front().into_iter().for_each(|frame| burst.push(frame));
        }
        self.links.values_mut().for_each(|link| link.respond(&mut burst));
        let asker = self.give_turn(now, &mut burst, host);
        self.links.values_mut().for_each(|link| link.acknowledge(&mut burst));
        if burst.frames.is_empty() {
            return Vec::new();
        }

        self.channel.queue(now, burst.air);
        self.pause_links(now, self.channel.airtime.key_up() + burst.air);
        if let Some(peer) = asker
            && let Some(link) = self.links.get_mut(&peer)
        {
            link.await_answer(
                self.channel.empty_at().unwrap_or(now),
                burst.air,
                self.channel.rivals(),
            );
            self.next_turn = link.claim();
            self.last_turn =
                Some(Turn { peer, queued_at: now, air: burst.air, followed_by: Duration::ZERO });
            self.commands_queued = true;
        } else if let Some(turn) = &mut self.last_turn {
            turn.followed_by += burst.air;
        }
        let monitored = |frame: &Vec<u8>| LinkEvent::Monitored { frame: frame.clone(), ours: true };
        self.events.extend(burst.frames.iter().map(monitored));
        burst.frames.into_iter().map(Packet::Frame).collect()
    }

    fn poll_timeout(&self) -> Option<Instant> {
        let links = self.links.values().filter_map(Link::poll_timeout);
        links.chain(self.next_turn).chain(self.channel.surely_empty_at()).min()
    }

    fn status(&self, peer: Callsign) -> Option<LinkStatus> {
        self.links.get(&peer).map(Link::status)
    }

    fn channel_busy_time(&self) -> Duration {
        self.channel.busy_time()
    }
}
