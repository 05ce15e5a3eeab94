//! Links run by the TNC's own engine, through the AGWPE socket interface.
//!
//! One `D` message is one frame, so boundaries survive. The server takes data without limit
//! and cannot give it back, so we keep at most `max_burst` of air time in it.

mod backlog;
mod link;
mod server;
mod settings;
#[cfg(test)]
mod tests;

use std::{
    collections::{BTreeMap, VecDeque},
    time::{Duration, Instant},
};

pub use self::settings::{Login, Settings};
use self::{
    link::{Link, MAX_PACLEN, Stage},
    server::Server,
};
use super::{
    CloseReason, Host, LinkEvent, LinkLayer, LinkSettings, LinkStatus, Packet,
    estimate::ChannelEstimate,
};
use crate::{
    callsign::Callsign,
    wire::{
        agwpe::{self, Kind, Message},
        frame::{self, Header},
    },
};

/// For each hop. A server normally ends a call sooner, with a notice.
const CALL_LIMIT: Duration = Duration::from_secs(150);
/// What a disconnect waits beyond the time that the queued frames should need.
const DRAIN_GRACE: Duration = Duration::from_secs(10);
/// An abort takes two frames, and a parting line another.
const LAST_FRAMES: usize = 4;

/// The links of one connection to an AGWPE server.
pub struct Agwpe {
    settings: Settings,
    server: Server,
    /// The path by which each station was first called over this connection.
    paths: BTreeMap<Callsign, Vec<Callsign>>,
    is_to_reopen: bool,
    links: BTreeMap<Callsign, Link>,
    last_served: Option<Callsign>,
    /// Held back until the server has accepted us.
    outbox: Vec<Message>,
    /// The air time of the UI frames in `outbox`.
    unproto_due: Duration,
    /// The server does not say when UI frames have gone.
    unproto: ChannelEstimate,
    events: VecDeque<LinkEvent>,
    busy_time: Duration,
}

impl Agwpe {
    /// Starts to sign on.
    pub fn new(now: Instant, settings: &Settings) -> Self {
        Self {
            settings: settings.clone(),
            paths: BTreeMap::new(),
            is_to_reopen: false,
            server: Server::new(now, settings),
            links: BTreeMap::new(),
            last_served: None,
            outbox: Vec::new(),
            unproto_due: Duration::ZERO,
            unproto: ChannelEstimate::new(&settings.radio, false),
            events: VecDeque::new(),
            busy_time: Duration::ZERO,
        }
    }

    fn write(&mut self, kind: Kind, peer: Callsign, data: Vec<u8>) {
        let port = self.links.get(&peer).map_or(self.settings.port, |link| link.port);
        self.write_on(port, kind, peer, data);
    }

    fn write_on(&mut self, port: u8, kind: Kind, peer: Callsign, data: Vec<u8>) {
        self.outbox.push(Message { port, ..self.server.message(kind, Some(peer), data) });
    }

    fn close(&mut self, peer: Callsign, reason: CloseReason) {
        self.links.remove(&peer);
        self.events.push_back(LinkEvent::Closed { peer, reason });
    }

    fn acknowledge(&mut self, now: Instant, peer: Callsign) {
        let frames =
            self.links.get_mut(&peer).map_or(0, |link| link.backlog.take_acknowledged(now));
        if frames > 0 {
            self.events.push_back(LinkEvent::Acknowledged { peer, frames });
        }
    }

    /// The station closes the links itself, once it has told the operator the real cause.
    fn fail(&mut self, reason: String) {
        self.outbox.clear();
        self.links.clear();
        self.events.push_back(LinkEvent::TncFailed(reason));
    }

    fn handle_connected(
        &mut self,
        now: Instant,
        peer: Callsign,
        notice: &Message,
        host: &mut dyn Host,
    ) {
        let (port, is_call) = (notice.port, !notice.says("CONNECTED With"));
        match self.links.get_mut(&peer) {
            // A link is named by its peer, so there cannot be a second one.
            Some(link) if link.port != port => {
                return self.write_on(port, Kind::Disconnect, peer, Vec::new());
            }
            Some(link) if matches!(link.stage, Stage::Calling { .. }) => {
                link.stage = Stage::Connected;
                return self.events.push_back(LinkEvent::Connected { peer, incoming: false });
            }
            // The peer has started afresh, and the server has dropped what it held.
            Some(link) if link.stage == Stage::Connected => {
                self.close(peer, CloseReason::Restarted)
            }
            Some(_) => self.close(peer, CloseReason::Local),
            None => {}
        }
        // The server has already accepted it. If it is no call to us, it is one that we had
        // cancelled, which Dire Wolf 1.6 carries on with.
        let Some(settings) = is_call.then(|| host.admit(peer)).flatten() else {
            return self.write_on(port, Kind::Disconnect, peer, Vec::new());
        };
        self.links
            .insert(peer, Link::new(now, port, Stage::Connected, settings, 0, self.settings.radio));
        self.events.push_back(LinkEvent::Connected { peer, incoming: true });
    }

    fn handle_link_message(&mut self, now: Instant, peer: Callsign, message: Message) {
        let Some(link) = self.links.get_mut(&peer).filter(|it| it.port == message.port) else {
            return;
        };
        match message.kind {
            Kind::Data if !matches!(link.stage, Stage::Calling { .. }) => {
                link.received_data(now);
                if !self.settings.monitor {
                    self.busy_time += link.air_time(message.data.len());
                }
                self.acknowledge(now, peer);
                self.events.push_back(LinkEvent::Data { peer, bytes: message.data });
            }
            Kind::Outstanding => {
                let Some(count) = message.number() else { return };
                link.backlog.handle_count(now, count);
                self.acknowledge(now, peer);
            }
            Kind::Disconnect => {
                let reason = link.close_reason(message.says("RETRYOUT"));
                if reason == CloseReason::Remote {
                    link.backlog.heard_peer();
                    self.acknowledge(now, peer);
                }
                self.close(peer, reason);
            }
            _ => {}
        }
    }

    fn handle_raw(&mut self, now: Instant, message: &Message) {
        let Some((_, frame)) = message.data.split_first() else { return };
        let air = self.unproto.airtime.of_frame(frame);
        self.busy_time += air;
        let ours = Header::decode(frame).is_ok_and(|(header, _)| {
            Some(header.from) == self.settings.call && header.is_unrepeated()
        });
        if !ours {
            self.unproto.hear(now, air, false);
        }
        self.events.push_back(LinkEvent::Monitored { frame: frame.to_vec(), ours });
    }

    /// Ends a stage whose deadline has passed.
    fn expire(&mut self, now: Instant, peer: Callsign) {
        let Some(link) = self.links.get_mut(&peer) else { return };
        let (stage, port) = (link.stage, link.port);
        if let Stage::Draining { .. } = stage {
            link.release(now);
        } else {
            let reason = link.close_reason(true);
            self.close(peer, reason);
        }
        if !matches!(stage, Stage::Released { .. }) {
            self.write_on(port, Kind::Disconnect, peer, Vec::new());
        }
    }

    /// Writes the host's next frame for `peer`, if it has one.
    fn pull_frame(&mut self, now: Instant, peer: Callsign, host: &mut dyn Host) -> bool {
        let Some(link) = self.links.get_mut(&peer) else { return false };
        let Some(data) = host.next_frame(peer, link.frame_size()) else { return false };
        let air_time = link.air_time(data.len());
        link.backlog.push(now, air_time);
        self.busy_time += air_time;
        self.write(Kind::Data, peer, data);
        true
    }

    /// Queues a leaving link's last frames behind the rest, whether or not there is room.
    fn start_draining(&mut self, now: Instant, peer: Callsign, host: &mut dyn Host) {
        for _ in 0..LAST_FRAMES {
            if !self.pull_frame(now, peer, host) {
                break;
            }
        }
        let needed: Duration = self.links.values().map(|link| link.backlog.delivery_time()).sum();
        if let Some(link) = self.links.get_mut(&peer) {
            link.stage = Stage::Draining { deadline: now + needed + DRAIN_GRACE };
        }
    }

    /// Fills the server's queue up to `max_burst`, a frame from each link in turn.
    fn top_up(&mut self, now: Instant, host: &mut dyn Host) {
        let max_burst = self.settings.radio.max_burst;
        // A link whose peer has vanished must leave the others some room.
        let share = if self.links.len() > 1 { max_burst * 3 / 4 } else { max_burst };
        let mut queued: Duration = self.links.values().map(|link| link.backlog.air_time()).sum();
        queued += self.unproto.burst_limit - self.unproto.room();
        let mut turns: VecDeque<Callsign> = self.links.keys().copied().collect();
        turns.rotate_left(turns.partition_point(|&peer| Some(peer) <= self.last_served));
        while let Some(peer) = turns.pop_front() {
            let link = &self.links[&peer];
            if !link.has_room(share) {
                continue;
            }
            if !queued.is_zero() && queued + link.air_time(link.frame_size().limit) > max_burst {
                return;
            }
            let before = link.backlog.air_time();
            if self.pull_frame(now, peer, host) {
                queued += self.links[&peer].backlog.air_time() - before;
                self.last_served = Some(peer);
                turns.push_back(peer);
            }
        }
    }

    fn peers_where(&self, test: impl Fn(&Link) -> bool) -> Vec<Callsign> {
        self.links.iter().filter(|(_, link)| test(link)).map(|(&peer, _)| peer).collect()
    }

    /// How many links share the channel's time.
    fn sharers(&self) -> u32 {
        self.links.values().filter(|link| !link.backlog.is_empty()).count() as u32
    }
}

impl LinkLayer for Agwpe {
    fn is_ready(&self) -> bool {
        self.server.is_ready()
    }

    fn call(&mut self, now: Instant, peer: Callsign, via: &[Callsign], settings: LinkSettings) {
        // Given a longer path, Dire Wolf would call without any.
        if via.len() > agwpe::MAX_VIA {
            return self.close(peer, CloseReason::PathTooLong);
        }
        if self.server.keeps_paths() && self.paths.get(&peer).is_some_and(|old| old != via) {
            if !self.links.is_empty() {
                return self.close(peer, CloseReason::PathInUse);
            }
            (self.server, self.is_to_reopen) = (Server::new(now, &self.settings), true);
            self.paths.clear();
        }
        self.paths.insert(peer, via.to_vec());
        let stage = Stage::Calling { deadline: now + CALL_LIMIT * (1 + 2 * via.len() as u32) };
        self.links.insert(
            peer,
            Link::new(now, self.settings.port, stage, settings, via.len(), self.settings.radio),
        );
        match via {
            [] => self.write(Kind::Connect, peer, Vec::new()),
            _ => self.write(Kind::ConnectVia, peer, agwpe::path(via)),
        }
    }

    fn disconnect(&mut self, _now: Instant, peer: Callsign) {
        let Some(link) = self.links.get_mut(&peer) else { return };
        match link.stage {
            Stage::Connected => link.stage = Stage::Leaving,
            Stage::Calling { .. } => {
                if self.server.is_ready() {
                    self.write(Kind::Disconnect, peer, Vec::new());
                } else {
                    self.outbox.retain(|message| message.to != Some(peer));
                }
                self.close(peer, CloseReason::Local);
            }
            _ => {}
        }
    }

    fn waive_proof(&mut self, now: Instant, peer: Callsign) {
        if let Some(link) = self.links.get_mut(&peer) {
            link.backlog.waive_proof();
        }
        self.acknowledge(now, peer);
    }

    /// AGWPE has no way to ask for that.
    fn set_busy(&mut self, _peer: Callsign, _busy: bool) {}

    fn send_unproto(&mut self, to: Callsign, via: &[Callsign], text: Vec<u8>) {
        let Some(call) = self.settings.call else { return };
        let pieces = text.chunks(MAX_PACLEN.min(self.settings.radio.max_frame));
        self.send_frames(pieces.map(|piece| frame::unproto(call, to, via, piece)).collect());
    }

    /// As raw frames: Dire Wolf cuts `M` at a NUL, and QtSoundModem has no `V`.
    fn send_frames(&mut self, frames: Vec<Vec<u8>>) {
        for frame in frames {
            self.unproto_due += self.unproto.airtime.of_frame(&frame);
            self.outbox.push(self.server.message(Kind::Raw, None, [&[0], &frame[..]].concat()));
            if self.settings.monitor {
                self.events.push_back(LinkEvent::Monitored { frame, ours: true });
            }
        }
    }

    fn is_sending(&self) -> bool {
        !self.unproto_due.is_zero() || self.unproto.empty_at().is_some() || self.sharers() > 0
    }

    fn handle_packet(&mut self, now: Instant, packet: Packet, host: &mut dyn Host) {
        let Packet::Agwpe(message) = packet else { return };
        if let Err(reason) = self.server.handle_message(now, &message) {
            return self.fail(reason);
        }
        match (message.kind, self.server.peer_in(&message)) {
            (Kind::Raw, _) if self.server.is_our_port(&message) => self.handle_raw(now, &message),
            (Kind::Connect, Some(peer)) => self.handle_connected(now, peer, &message, host),
            (_, Some(peer)) => self.handle_link_message(now, peer, message),
            (_, None) => {}
        }
    }

    fn handle_timeout(&mut self, now: Instant) {
        if let Err(reason) = self.server.handle_timeout(now) {
            return self.fail(reason);
        }
        self.unproto.handle_timeout(now);
        let sharers = self.sharers();
        self.links.values_mut().for_each(|link| link.backlog.guess(now, sharers));
        for peer in self.peers_where(|_| true) {
            self.acknowledge(now, peer);
        }
        for peer in self.peers_where(|link| link.deadline().is_some_and(|at| at <= now)) {
            self.expire(now, peer);
        }
    }

    fn poll_event(&mut self) -> Option<LinkEvent> {
        self.events.pop_front()
    }

    fn poll_transmit(&mut self, now: Instant, host: &mut dyn Host) -> Vec<Packet> {
        let mut messages = self.server.take_requests();
        if self.server.is_ready() {
            if !self.unproto_due.is_zero() {
                self.unproto.queue(now, std::mem::take(&mut self.unproto_due));
            }
            for peer in self.peers_where(|link| link.stage == Stage::Leaving) {
                self.start_draining(now, peer, host);
            }
            self.top_up(now, host);
            messages.append(&mut self.outbox);
            for (&peer, link) in &mut self.links {
                if link.backlog.ask_at().is_some_and(|at| at <= now) {
                    link.backlog.asked(now);
                    let question = self.server.message(Kind::Outstanding, Some(peer), Vec::new());
                    messages.push(Message { port: link.port, ..question });
                }
            }
        }
        let reopen = std::mem::take(&mut self.is_to_reopen).then_some(Packet::Reopen);
        reopen.into_iter().chain(messages.into_iter().map(Packet::Agwpe)).collect()
    }

    fn poll_timeout(&self) -> Option<Instant> {
        let sharers = self.sharers();
        let timers = |link: &Link| {
            let backlog = &link.backlog;
            [link.deadline(), backlog.ask_at(), backlog.guess_at(sharers), backlog.doubt_until()]
        };
        let port = [self.server.poll_timeout(), self.unproto.poll_timeout()];
        self.links.values().flat_map(timers).chain(port).flatten().min()
    }

    fn status(&self, peer: Callsign) -> Option<LinkStatus> {
        self.links.get(&peer).map(Link::status)
    }

    fn channel_busy_time(&self) -> Duration {
        self.busy_time
    }
}
