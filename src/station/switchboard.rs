//! Joins each link to its session. This is all of a station that does not wait for anything.

use std::{
    collections::{BTreeMap, VecDeque},
    path::PathBuf,
    time::{Duration, Instant, SystemTime},
};

use super::{Answer, Command, Event, StationOptions, timers::Timers};
use crate::{
    callsign::Callsign,
    config::Config,
    link::{CloseReason, FrameSize, Host, LinkEvent, LinkLayer, LinkSettings, LinkStatus, Packet},
    session::{FileStation, Request, Session, Surroundings},
    tnc::TncEvent,
};

/// How long the peers get to answer our disconnects when we stop.
const TIME_TO_LEAVE: Duration = Duration::from_secs(45);
/// How many callers at a time are told that we are full. Any more get DM.
const MOST_TURNED_AWAY: usize = 4;

/// A session with what we know of its link.
struct Line {
    session: Session,
    /// The path of a call that waits for the TNC.
    to_call: Option<Vec<Callsign>>,
    is_disconnecting: bool,
    status: Option<LinkStatus>,
}

/// The sessions, each under the callsign at the other end of its link. With a connect script
/// that is a node, not the session's peer.
struct Lines {
    by_link: BTreeMap<Callsign, Line>,
    around: Surroundings,
    answer: Answer,
}

impl Host for Lines {
    fn admit(&mut self, peer: Callsign) -> Option<LinkSettings> {
        let room = match self.answer {
            Answer::Nobody => 0,
            Answer::One => 1,
            Answer::All => self.around.config.server.max_links + MOST_TURNED_AWAY,
        };
        // A station that calls again replaces its own link.
        let others = self.by_link.keys().filter(|&&link| link != peer).count();
        (others < room).then(|| self.around.config.peer(peer).link)
    }

    fn next_frame(&mut self, peer: Callsign, size: FrameSize) -> Option<Vec<u8>> {
        self.by_link.get_mut(&peer)?.session.poll_frame(size, &mut self.around)
    }
}

/// The state of a station.
pub struct Switchboard {
    options: StationOptions,
    /// There is none while the TNC is down.
    links: Option<Box<dyn LinkLayer>>,
    lines: Lines,
    timers: Timers,
    events: VecDeque<Event>,
    tnc_fault: Option<String>,
    stop_by: Option<Instant>,
}

impl Switchboard {
    pub fn new(
        now: Instant,
        config: Config,
        options: StationOptions,
        files: Option<FileStation>,
    ) -> Self {
        let around = Surroundings::new(now, config, files);
        Self {
            links: None,
            lines: Lines { by_link: BTreeMap::new(), around, answer: options.answer },
            timers: Timers::new(now, options.beacon),
            events: VecDeque::new(),
            tnc_fault: None,
            stop_by: None,
            options,
        }
    }

    pub fn handle_command(&mut self, now: Instant, command: Command) {
        self.set_time(now);
        match command {
            Command::Call { peer, via } => self.call(peer, via),
            Command::Link(peer, request) => {
                let Lines { by_link, around, .. } = &mut self.lines;
                if let Some(line) = by_link.values_mut().find(|line| line.session.peer() == peer) {
                    line.session.handle_request(request, around);
                }
            }
            Command::Unproto { to, via, text } => match &mut self.links {
                Some(links) => links.send_unproto(to, &via, format!("{text}\r").into()),
                None => self.events.push_back(Event::Notice("not sent: there is no TNC".into())),
            },
            Command::Reconfigure(config) => self.reconfigure(*config),
            Command::Stop => self.stop(now + TIME_TO_LEAVE),
            Command::StopNow => self.stop(now),
        }
    }

    pub fn handle_tnc(&mut self, now: Instant, event: TncEvent) {
        self.set_time(now);
        match (event, &mut self.links) {
            (TncEvent::Up, _) => {
                let station = &self.lines.around.config.station;
                let needs_frames = self.options.monitor || self.lines.around.files.is_some();
                self.links =
                    Some(station.tnc.link_layer(now, &station.tnc_settings(), needs_frames));
                self.events.extend(self.tnc_is_ready().then_some(Event::TncUp));
            }
            (TncEvent::Received(packet), Some(links)) => {
                let was_ready = links.is_ready();
                links.handle_packet(now, packet, &mut self.lines);
                self.events.extend((!was_ready && self.tnc_is_ready()).then_some(Event::TncUp));
                self.collect_link_events();
            }
            (TncEvent::Transmitted, Some(links)) => links.handle_transmitted(now),
            (TncEvent::Down { reason, retry_in }, _) => {
                self.links = None;
                self.events.push_back(Event::TncDown { reason, retry_in });
                self.close_all(CloseReason::TncLost);
                if retry_in.is_none() {
                    self.stop(now);
                }
            }
            (_, None) => {}
        }
    }

    /// Runs whatever is due, and returns the packets for the TNC.
    pub fn drive(&mut self, now: Instant) -> Vec<Packet> {
        self.set_time(now);
        self.tidy_up(now);
        if let Some(links) = &mut self.links {
            links.handle_timeout(now);
            self.timers.announce(now, &self.lines.around.config.station, links.as_mut());
        }
        self.collect_link_events();

        let Lines { by_link, around, .. } = &mut self.lines;
        by_link.values_mut().for_each(|line| line.session.handle_timeout(around));
        let mut packets = Vec::new();
        // Pulling a frame can end a transfer, and with it the wish to stay connected.
        for _ in 0..2 {
            self.sync_links(now);
            self.collect_link_events();
            if let Some(links) = &mut self.links {
                packets.extend(links.poll_transmit(now, &mut self.lines));
            }
            self.collect_link_events();
            let is_unheeded =
                |line: &Line| line.session.wants_disconnect() && !line.is_disconnecting;
            if !self.lines.by_link.values().any(is_unheeded) {
                break;
            }
        }
        if self.stop_by.is_some_and(|at| at <= now) {
            self.close_all(CloseReason::Local);
        }
        if packets.iter().any(Packet::goes_on_air) {
            self.timers.note_transmission(now);
        }
        self.collect_session_events();
        packets
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        let around = &self.lines.around;
        let sessions = self.lines.by_link.values().map(|line| line.session.poll_timeout(around));
        let links = self.links.iter().flat_map(|links| {
            [links.poll_timeout(), self.timers.next_announcement(&around.config.station)]
        });
        sessions.chain(links).chain([self.stop_by]).flatten().min()
    }

    /// Why the TNC should be dropped, if the link layer has found it unusable.
    pub fn take_tnc_fault(&mut self) -> Option<String> {
        self.tnc_fault.take()
    }

    pub fn has_stopped(&self) -> bool {
        self.stop_by.is_some() && self.lines.by_link.is_empty()
    }

    fn tnc_is_ready(&self) -> bool {
        self.links.as_ref().is_some_and(|links| links.is_ready())
    }

    fn set_time(&mut self, now: Instant) {
        self.lines.around.now = now;
        self.lines.around.channel_busy =
            self.links.as_ref().map_or(Duration::ZERO, |links| links.channel_busy_time());
    }

    fn call(&mut self, peer: Callsign, via: Option<Vec<Callsign>>) {
        let settings = self.lines.around.config.peer(peer);
        let link = settings.node.unwrap_or(peer);
        let in_the_way =
            |(to, line): (&Callsign, &Line)| *to == link || line.session.peer() == peer;
        if self.lines.by_link.iter().any(in_the_way) || self.stop_by.is_some() {
            self.events.push_back(Event::Notice(format!("there is a link to {link} already")));
            if self.lines.by_link.values().all(|line| line.session.peer() != peer) {
                self.events.push_back(Event::Closed { peer, reason: CloseReason::Busy });
            }
        } else {
            self.open_line(link, peer, Some(via.unwrap_or(settings.via)));
        }
    }

    fn open_line(&mut self, link: Callsign, peer: Callsign, to_call: Option<Vec<Callsign>>) {
        let session = Session::new(peer, self.options.unasked_offers, &self.lines.around);
        let line = Line { session, to_call, is_disconnecting: false, status: None };
        self.lines.by_link.insert(link, line);
    }

    /// Tells the link layer what each session wants of it.
    fn sync_links(&mut self, now: Instant) {
        let mut never_called = Vec::new();
        for (&link, line) in &mut self.lines.by_link {
            if line.to_call.is_some() && line.session.wants_disconnect() {
                never_called.push(link);
                continue;
            }
            let Some(links) = &mut self.links else { continue };
            if let Some(via) = line.to_call.take() {
                links.call(
                    now,
                    link,
                    &via,
                    self.lines.around.config.peer(line.session.peer()).link,
                );
            }
            links.set_busy(link, line.session.is_busy());
            if line.session.wants_disconnect()
                && !std::mem::replace(&mut line.is_disconnecting, true)
            {
                links.disconnect(now, link);
            }
        }
        never_called.into_iter().for_each(|link| self.close(link, CloseReason::Local));
    }

    fn collect_link_events(&mut self) {
        while let Some(event) = self.links.as_mut().and_then(|links| links.poll_event()) {
            let Lines { by_link, around, .. } = &mut self.lines;
            around.channel_busy =
                self.links.as_ref().map_or(Duration::ZERO, |l| l.channel_busy_time());
            match event {
                LinkEvent::Connected { peer, incoming } => self.connect(peer, incoming),
                LinkEvent::Data { peer, bytes } => {
                    if let Some(line) = by_link.get_mut(&peer) {
                        line.session.handle_frame(&bytes, around);
                    }
                }
                LinkEvent::Acknowledged { peer, frames } => {
                    if let Some(line) = by_link.get_mut(&peer) {
                        line.session.handle_acknowledged(frames, around);
                    }
                }
                LinkEvent::Closed { peer, reason } => self.close(peer, reason),
                LinkEvent::Monitored { frame, ours } => {
                    if !ours && around.files.is_some() {
                        around.heard.record(&frame, SystemTime::now());
                    }
                    if self.options.monitor {
                        self.events.push_back(Event::Frame { bytes: frame, ours });
                    }
                }
                LinkEvent::TncFailed(reason) => self.tnc_fault = Some(reason),
            }
        }
    }

    fn collect_session_events(&mut self) {
        for (&link, line) in &mut self.lines.by_link {
            let peer = line.session.peer();
            self.events.extend(session_events(&mut line.session));
            let status = self.links.as_ref().and_then(|links| links.status(link));
            line.session.set_round_trip(status.and_then(|status| status.round_trip));
            if self.options.monitor && std::mem::replace(&mut line.status, status) != status {
                self.events.extend(status.map(|status| Event::Status { peer, status }));
            }
        }
    }

    fn connect(&mut self, link: Callsign, incoming: bool) {
        let is_new = !self.lines.by_link.contains_key(&link);
        if is_new {
            self.open_line(link, link, None);
        }
        let Lines { by_link, around, .. } = &mut self.lines;
        let is_one_too_many = is_new && by_link.len() > around.config.server.max_links;
        let Some(Line { session, to_call, .. }) = by_link.get_mut(&link) else { return };
        *to_call = None;
        around.connected.push(session.peer());
        self.events.push_back(Event::Connected { peer: session.peer(), incoming });
        if is_one_too_many {
            return session.turn_away("too many callers, try again later");
        }
        for request in self.options.on_call.iter().filter(|_| is_new) {
            session.handle_request(request.clone(), around);
        }
        session.handle_connected(incoming, around);
    }

    fn close(&mut self, link: Callsign, reason: CloseReason) {
        let Some(Line { mut session, .. }) = self.lines.by_link.remove(&link) else { return };
        let (peer, around) = (session.peer(), &mut self.lines.around);
        around.connected.retain(|&connected| connected != peer);
        session.handle_closed(reason, around);
        self.events.extend(session_events(&mut session));
        let reason = if session.never_reached_peer() { CloseReason::NoAnswer } else { reason };
        self.events.push_back(Event::Closed { peer, reason });
    }

    fn close_all(&mut self, reason: CloseReason) {
        let links: Vec<_> = self.lines.by_link.keys().copied().collect();
        links.into_iter().for_each(|link| self.close(link, reason));
    }

    fn stop(&mut self, by: Instant) {
        self.stop_by = Some(self.stop_by.map_or(by, |earlier| earlier.min(by)));
        let Lines { by_link, around, answer } = &mut self.lines;
        *answer = Answer::Nobody;
        by_link.values_mut().for_each(|line| line.session.handle_request(Request::HangUp, around));
    }

    fn reconfigure(&mut self, mut config: Config) {
        let around = &mut self.lines.around;
        let old = &around.config.station;
        let new = &mut config.station;
        (new.call, new.tnc, new.radio) = (old.call, old.tnc.clone(), old.radio);
        let result = around.files.as_mut().map_or(Ok(()), |files| files.reconfigure(&config));
        self.events.push_back(Event::Notice(match result {
            Ok(()) => {
                around.config = config;
                "the new settings are in force".into()
            }
            Err(error) => format!("the old settings stay in force: {error}"),
        }));
    }

    fn tidy_up(&mut self, now: Instant) {
        if let Some(files) = &self.lines.around.files
            && self.timers.take_tidying(now)
        {
            let deleted = files.expire(SystemTime::now());
            let notice = |path: PathBuf| format!("deleted the abandoned upload {}", path.display());
            self.events.extend(deleted.into_iter().map(notice).map(Event::Notice));
        }
    }
}

fn session_events(session: &mut Session) -> impl Iterator<Item = Event> {
    let peer = session.peer();
    std::iter::from_fn(|| session.poll_event()).map(move |event| Event::Session { peer, event })
}
