//! Our own AX.25 2.0 and 2.2 engine, for TNCs that only send and receive frames.
//!
//! The channel is half duplex, so the engine works in turns. A burst holds the responses that
//! any link owes, then the commands of one link, ending in a poll. The channel is then left to
//! that link's peer until it answers, and the next link has the turn.

mod burst;
mod capacity;
mod echoes;
mod feeder;
mod hearing;
mod inbound;
mod link;
mod notice;
mod outbound;
mod pacing;
mod port;
mod rate;
mod rivals;
mod terms;
#[cfg(test)]
mod tests;
mod timer;
mod turns;
mod unconnected;

use std::{
    collections::{BTreeMap, VecDeque},
    time::{Duration, Instant},
};

pub use self::port::Port;
use self::{
    echoes::{Echoes, fingerprint},
    feeder::Feeder,
    link::{Link, Route},
    notice::Notice,
    rate::RateMeter,
    rivals::Rivals,
    terms::Terms,
};
use super::{CloseReason, Host, LinkEvent, LinkLayer, LinkStatus, estimate::ChannelEstimate};
use crate::{
    callsign::Callsign,
    link::{Ax25Version, LinkSettings, Packet},
    wire::{
        frame::{self, Header, Modulus},
        radio::Radio,
        xid::Xid,
    },
};

/// Frames outside any link that may wait for the channel. A flood gets no more answers.
const MOST_LOOSE_FRAMES: usize = 32;
/// Of stations and of notices. The oldest is forgotten first.
const MOST_REMEMBERED: usize = 256;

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
    /// What the operator says the bit rate is. `channel` goes by what is measured.
    stated_baud: u32,
    port: Port,
    channel: ChannelEstimate,
    feeder: Feeder,
    rivals: Rivals,
    rate: RateMeter,
    echoes: Echoes,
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
    old_stations: VecDeque<Callsign>,
    /// Stations to which the path damages frames at modulo 128.
    misnumbering: VecDeque<Callsign>,
    told: VecDeque<Notice>,
    events: VecDeque<LinkEvent>,
}

impl Engine {
    /// An engine for the station `own`. Without a callsign it only listens.
    pub fn new(own: Option<Callsign>, radio: &Radio, port: Port) -> Self {
        Self {
            own,
            max_frame: radio.max_frame,
            stated_baud: radio.baud,
            channel: ChannelEstimate::new(radio, port.ackmode),
            feeder: Feeder::new(port.buffer),
            rivals: Rivals::new(fingerprint(own)),
            rate: RateMeter::default(),
            echoes: Echoes::default(),
            port,
            links: BTreeMap::new(),
            loose: VecDeque::new(),
            last_turn: None,
            is_outpaced: false,
            commands_queued: false,
            next_turn: None,
            early_xid: None,
            old_stations: VecDeque::new(),
            misnumbering: VecDeque::new(),
            told: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    /// Collects a link's events, and removes it if it has closed.
    fn settle(&mut self, peer: Callsign) {
        let Some(link) = self.links.get_mut(&peer) else { return };
        let (events, refused_sabme) = (link.take_events(), link.has_refused_sabme());
        let is_misnumbered = link.is_misnumbered;
        if link.is_closed() {
            let replies = link.take_replies();
            self.links.remove(&peer);
            self.feeder.withdraw(peer);
            replies.into_iter().for_each(|frame| self.send_loose(frame));
        }
        if is_misnumbered && remember(&mut self.misnumbering, peer) {
            self.tell(Notice::Misnumbered(peer));
        }
        for event in events {
            match event {
                LinkEvent::Connected { .. } if refused_sabme => {
                    remember(&mut self.old_stations, peer);
                }
                LinkEvent::Closed { reason: CloseReason::NoAnswer, .. } => {
                    if let Some(remedy) = self.port.if_silent.take() {
                        self.tell(Notice::SilentTnc(remedy));
                    }
                }
                _ => {}
            }
            self.events.push_back(event);
        }
    }

    /// Tells the operator, once.
    fn tell(&mut self, notice: Notice) {
        if remember(&mut self.told, notice.clone()) {
            self.events.push_back(LinkEvent::Notice(notice.to_string()));
        }
    }

    /// The terms that a new link starts on.
    fn own_terms(&self, route: &Route, settings: LinkSettings) -> Terms {
        let longest_frame = self.port.longest_frame.into_iter().chain(self.port.buffer).min();
        Terms::new(settings, self.max_frame, longest_frame, &self.channel, route.via.len())
    }

    fn fits_a_burst(&self, frame: &[u8]) -> bool {
        frame.len() <= self.channel.airtime.bytes_sure_to_fit(self.channel.burst_limit)
    }

    fn send_loose(&mut self, frame: Vec<u8>) {
        let fits = self.fits_a_burst(&frame);
        if fits && self.loose.len() < MOST_LOOSE_FRAMES && !self.loose.contains(&frame) {
            self.loose.push_back(frame);
        }
    }

    /// Records proof that the TNC has sent all that it was given but, perhaps, the last `rest`.
    fn confirm_all_but(&mut self, rest: Duration) {
        self.feeder.confirm_within(rest);
        if self.feeder.waiting() == 0 {
            self.channel.confirm_all_but(rest);
            self.commands_queued = false;
        }
    }

    fn pause_links(&mut self, now: Instant, busy: Duration) {
        let free_at = self.channel.empty_at().map_or(now, |at| at.max(now));
        self.links.values_mut().for_each(|link| link.pause(busy, free_at));
    }
}

/// Adds to a bounded list. Returns whether the item is new.
fn remember<T: PartialEq>(list: &mut VecDeque<T>, item: T) -> bool {
    let is_new = !list.contains(&item);
    if is_new {
        list.truncate(MOST_REMEMBERED - 1);
        list.push_front(item);
    }
    is_new
}

impl LinkLayer for Engine {
    fn call(&mut self, now: Instant, peer: Callsign, via: &[Callsign], settings: LinkSettings) {
        let Some(own) = self.own else {
            let reason = CloseReason::Local;
            return self.events.push_back(LinkEvent::Closed { peer, reason });
        };
        let is_old = self.old_stations.contains(&peer) || self.misnumbering.contains(&peer);
        let (modulus, may_fall_back) = match settings.version {
            Ax25Version::Auto if !is_old => (Modulus::Extended, true),
            Ax25Version::V22 => (Modulus::Extended, false),
            Ax25Version::Auto | Ax25Version::V20 => (Modulus::Eight, false),
        };
        let route = Route { own, peer, via: via.to_vec() };
        let terms = self.own_terms(&route, settings);
        let link = Link::outgoing(now, route, self.channel.airtime, terms, modulus, may_fall_back);
        self.links.entry(peer).or_insert(link);
    }

    fn disconnect(&mut self, now: Instant, peer: Callsign) {
        if let Some(link) = self.links.get_mut(&peer) {
            link.disconnect(now);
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
        for piece in text.chunks(self.max_frame) {
            self.send_loose(frame::unproto(own, to, via, piece));
        }
    }

    fn send_frames(&mut self, mut frames: Vec<Vec<u8>>) {
        frames.retain(|frame| self.fits_a_burst(frame));
        self.loose.extend(frames);
    }

    fn withdraw_frames(&mut self, to: Callsign) {
        self.loose.retain(|frame| !Header::decode(frame).is_ok_and(|(it, _)| it.to == to));
        self.feeder.withdraw(to);
    }

    fn is_sending(&self) -> bool {
        let has_frames = !self.loose.is_empty() || self.feeder.waiting() > 0;
        has_frames || self.channel.empty_at().is_some() || self.next_turn.is_some()
    }

    fn handle_packet(&mut self, now: Instant, packet: Packet, host: &mut dyn Host) {
        if let Packet::Frame(frame) = packet {
            self.events.push_back(LinkEvent::Monitored { frame: frame.clone(), ours: false });
            self.port.if_silent = None;
            self.handle_frame(now, &frame, host);
        }
    }

    fn handle_transmitted(&mut self, now: Instant) {
        self.channel.note_echo();
        let has_left = self.commands_queued && self.feeder.waiting() == 0;
        if let Some(Turn { peer, air, .. }) = self.last_turn.filter(|_| has_left)
            && let Some(link) = self.links.get_mut(&peer)
        {
            link.handle_transmitted(now, air);
        }
        self.confirm_all_but(Duration::ZERO);
    }

    fn handle_timeout(&mut self, now: Instant) {
        if self.channel.lacks_ackmode(now) {
            // The station closes the links itself, once it has told the operator the real cause.
            self.links.clear();
            self.events.push_back(LinkEvent::TncFailed(Notice::NoEcho.to_string()));
        }
        self.channel.handle_timeout(now);
        self.rivals.forget_the_quiet(now);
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
        let frames = self.transmit(now, host);
        for frame in &frames {
            self.echoes.record(frame);
            self.events.push_back(LinkEvent::Monitored { frame: frame.clone(), ours: true });
        }
        frames.into_iter().map(Packet::Frame).collect()
    }

    fn poll_timeout(&self) -> Option<Instant> {
        let links = self.links.values().filter_map(Link::poll_timeout);
        let port = [self.next_turn, self.channel.poll_timeout(), self.feeder.poll_timeout()];
        links.chain(port.into_iter().flatten()).min()
    }

    fn status(&self, peer: Callsign) -> Option<LinkStatus> {
        self.links.get(&peer).map(Link::status)
    }

    fn channel_busy_time(&self) -> Duration {
        self.channel.busy_time()
    }
}
