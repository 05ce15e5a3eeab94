//! Joins each link to its session. This is all of a station that does not wait for anything.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use super::{
    api::{Answer, Command, Event, GuestTerms, StationOptions},
    bursts::Bursts,
    connections::Connections,
    timers::Timers,
    worker::{Disk, Finished, Work},
};
use crate::{
    callsign::Callsign,
    compress,
    config::Config,
    link::{CloseReason, LinkEvent, LinkLayer, Packet},
    session::{Arrival, Context, FileStation, Input, Request},
    tnc::TncEvent,
    wire::radio::FASTEST_RADIO,
};

/// How long the peers get to answer our disconnects when we stop.
const TIME_TO_LEAVE: Duration = Duration::from_secs(45);
/// How long the sessions then get for their last turn, should the disk hang.
const TIME_TO_WIND_UP: Duration = Duration::from_secs(3);

/// An acknowledgement waits this long for an answer that is being packed or stored. Sent alone, it
/// would cost the answer a turn-round, which is longer.
const TIME_TO_ANSWER: Duration = Duration::from_millis(800);

/// The state of a station.
///
/// After any input come [`advance`](Self::advance), [`take_work`](Self::take_work) and
/// [`transmit`](Self::transmit), in that order.
pub struct Switchboard {
    options: StationOptions,
    /// There is none while the TNC is down.
    links: Option<Box<dyn LinkLayer>>,
    connections: Connections,
    bursts: Bursts,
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
        let timers = Timers::new(now, options.beacon, &config.station);
        let events = timers.objections(&config.station).map(Event::Notice).collect();
        let mut cx = Context::new(now, config, files);
        cx.can_mix = match options.disk {
            Disk::Threads => compress::mixer_keeps_up,
            // A small machine, whatever the real one is.
            Disk::Simulated(_) => |bytes_a_second| bytes_a_second < 600,
        };
        Self {
            links: None,
            connections: Connections::new(cx, options.answer),
            bursts: Bursts::default(),
            timers,
            events,
            tnc_fault: None,
            stop_by: None,
            options,
        }
    }

    pub fn handle_command(&mut self, now: Instant, command: Command) {
        match command {
            Command::Call { peer, via } => self.call(peer, via, None),
            Command::CallFor { peer, via, terms } => self.call(peer, via, Some(self.fit(terms))),
            Command::Lend(terms) => self.connections.loan = terms.map(|terms| self.fit(terms)),
            Command::Monitor(is_on) => self.options.monitor = is_on,
            Command::Link(peer, request) => {
                if let Some(connection) = self.connections.open().find(|it| it.peer == peer) {
                    connection.give(Input::Request(request));
                }
            }
            Command::Unproto { to, via, text } => match &mut self.links {
                Some(links) => links.send_unproto(to, &via, format!("{text}\r").into()),
                None => self.events.push_back(Event::Notice("not sent: there is no TNC".into())),
            },
            Command::Burst(burst) if self.links.is_some() && !self.is_stopping() => {
                self.bursts.push(now, burst)
            }
            Command::Burst(_) => {}
            Command::Withdraw(token) => {
                self.links.iter_mut().for_each(|links| self.bursts.withdraw(token, links.as_mut()));
            }
            Command::Away(text) => self.connections.cx.shared().away = text,
            Command::Reconfigure(config, files) => self.reconfigure(*config, files),
            Command::Stop => {
                if self.options.is_unconnected {
                    self.timers.identify_now(now);
                }
                self.links.iter_mut().for_each(|links| links.hurry(now));
                self.stop(now + TIME_TO_LEAVE + self.connections.cx.carriage().turn());
            }
            Command::StopNow => self.stop(now),
        }
    }

    pub fn handle_tnc(&mut self, now: Instant, event: TncEvent) {
        match (event, &mut self.links) {
            (TncEvent::Up, _) => {
                let Context { config, files, .. } = &self.connections.cx;
                let (station, needs_frames) =
                    (&config.station, self.options.monitor || files.is_some());
                let mut settings = station.tnc_settings();
                // A link layer without a callsign answers nothing.
                settings.call.take_if(|_| self.options.is_unconnected);
                self.links = Some(station.tnc.link_layer(now, &settings, needs_frames));
                self.events.extend(self.tnc_is_ready().then_some(Event::TncUp));
            }
            (TncEvent::Received(packet), Some(links)) => {
                let was_ready = links.is_ready();
                links.handle_packet(now, packet, &mut self.connections);
                self.events.extend((!was_ready && self.tnc_is_ready()).then_some(Event::TncUp));
                self.collect_link_events();
            }
            (TncEvent::Transmitted, Some(links)) => links.handle_transmitted(now),
            (TncEvent::Down { reason, retry_in }, _) => {
                (self.links, self.bursts) = (None, Bursts::default());
                self.events.push_back(Event::TncDown { reason, retry_in });
                self.close_all(CloseReason::TncLost);
                if retry_in.is_none() {
                    self.stop(now);
                }
            }
            (_, None) => {}
        }
    }

    pub fn handle_finished(&mut self, now: Instant, finished: Finished) {
        match finished {
            Finished::Turn { id, session } => {
                if let Some(connection) = self.connections.all.iter_mut().find(|it| it.id == id) {
                    connection.end_turn(session, &mut self.events);
                }
                self.remove_ended(now);
            }
            Finished::Expired(paths) => {
                let notices =
                    paths.iter().map(|it| format!("deleted the abandoned upload {}", it.display()));
                self.events.extend(notices.map(Event::Notice));
            }
        }
    }

    /// Runs the timers that are due.
    pub fn advance(&mut self, now: Instant) {
        if let Some(links) = &mut self.links {
            links.handle_timeout(now);
            let settings = &self.connections.cx.config.station;
            self.events
                .extend(self.bursts.advance(now, settings, links.as_mut()).map(Event::BurstSent));
            self.timers.announce(now, settings, links.as_mut());
        }
        self.collect_link_events();
        self.set_time(now);
        let Connections { all, cx, .. } = &mut self.connections;
        for connection in
            all.iter_mut().filter(|it| it.poll_timeout(cx).is_some_and(|due| due <= now))
        {
            connection.give(Input::Timeout);
        }
    }

    /// What the worker is to start on.
    pub fn take_work(&mut self, now: Instant) -> Vec<Work> {
        self.set_time(now);
        let mut work = self.connections.take_turns(&mut self.events);
        let files = self.connections.cx.files.as_ref();
        work.extend(files.filter(|_| self.timers.take_tidying(now)).cloned().map(Work::Expire));
        work
    }

    /// Whether a turn that started at `time` or later is still under way.
    pub fn has_turn_since(&self, time: Instant) -> bool {
        self.connections.all.iter().any(|it| it.away_since().is_some_and(|since| since >= time))
    }

    /// The packets for the TNC.
    pub fn transmit(&mut self, now: Instant) -> Vec<Packet> {
        self.sync_links(now);
        self.collect_link_events();
        let is_held = self.held_until(now).is_some();
        let links = self.links.as_mut().filter(|_| !is_held);
        let packets =
            links.map(|links| links.poll_transmit(now, &mut self.connections)).unwrap_or_default();
        self.collect_link_events();
        if self.stop_by.is_some_and(|at| at <= now) {
            self.close_all(CloseReason::Local);
        }
        if packets.iter().any(Packet::goes_on_air) {
            self.timers.note_transmission(now);
        }
        self.report_status();
        self.remove_ended(now);
        packets
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub fn poll_timeout(&self, now: Instant) -> Option<Instant> {
        let Connections { all, cx, .. } = &self.connections;
        let sessions = all.iter().flat_map(|it| [it.poll_timeout(cx), it.hang_up_at()]);
        let links = self.links.iter().flat_map(|links| {
            [
                self.held_until(now).or(links.poll_timeout()),
                self.timers.next_announcement(&cx.config.station),
            ]
        });
        let has_links = all.iter().any(|connection| connection.is_open());
        let stop = self.stop_by.map(|at| if has_links { at } else { at + TIME_TO_WIND_UP });
        sessions
            .chain(links)
            .chain([stop, self.connections.has_turns().then_some(now)])
            .flatten()
            .min()
    }

    /// Why the TNC should be dropped, if the link layer has found it unusable.
    pub fn take_tnc_fault(&mut self) -> Option<String> {
        self.tnc_fault.take()
    }

    pub fn is_stopping(&self) -> bool {
        self.stop_by.is_some()
    }

    pub fn has_stopped(&self, now: Instant) -> bool {
        let owes_identification = self.links.is_some()
            && self.timers.owes_identification(now, &self.connections.cx.config.station);
        self.stop_by.is_some_and(|at| {
            self.connections.all.is_empty() && !owes_identification || at + TIME_TO_WIND_UP <= now
        })
    }

    /// Until when the transmitter waits for an answer. It does so only if that holds up no other link.
    fn held_until(&self, now: Instant) -> Option<Instant> {
        let ([only], cx) = (&self.connections.all[..], &self.connections.cx) else { return None };
        let until = only.answering_since()? + TIME_TO_ANSWER;
        (now < until && cx.config.station.radio.baud <= FASTEST_RADIO).then_some(until)
    }

    fn tnc_is_ready(&self) -> bool {
        self.links.as_ref().is_some_and(|links| links.is_ready())
    }

    fn set_time(&mut self, now: Instant) {
        let cx = &mut self.connections.cx;
        cx.now = now;
        cx.channel_busy =
            self.links.as_ref().map_or(Duration::ZERO, |links| links.channel_busy_time());
    }

    fn call(&mut self, peer: Callsign, via: Option<Vec<Callsign>>, terms: Option<GuestTerms>) {
        let offers = terms.as_ref().map_or(self.options.unasked_offers, |it| it.unasked_offers);
        let guest = terms.map(|terms| terms.config);
        let settings = guest.as_ref().unwrap_or(&self.connections.cx.config).peer(peer);
        let link = settings.node.unwrap_or(peer);
        let has_peer = self.connections.open().any(|connection| connection.peer == peer);
        if has_peer || self.connections.on_link(link).is_some() || self.stop_by.is_some() {
            self.events.push_back(Event::Notice(format!("there is a link to {link} already")));
            self.events.extend((!has_peer).then_some(Event::Closed {
                peer,
                reason: CloseReason::Busy,
                detail: None,
            }));
        } else {
            let connection = self.connections.add(peer, link, offers, guest);
            let via = via.unwrap_or(settings.via);
            (connection.digipeaters, connection.to_call) = (via.len(), Some(via));
        }
    }

    /// Tells the link layer what each session wants of it.
    fn sync_links(&mut self, now: Instant) {
        let config = self.connections.cx.config.clone();
        for connection in self.connections.open() {
            if connection.to_call.is_some() && connection.wants_disconnect(now) {
                connection.give(Input::Closed(CloseReason::Local));
                continue;
            }
            let Some(links) = &mut self.links else { continue };
            if let Some(via) = connection.to_call.take() {
                let config = connection.guest.as_ref().unwrap_or(&config);
                links.call(now, connection.link, &via, config.peer(connection.peer).link);
            }
            links.set_busy(connection.link, connection.is_busy());
            if connection.is_closing() {
                links.waive_proof(now, connection.link);
            }
            if connection.wants_disconnect(now)
                && !std::mem::replace(&mut connection.is_disconnecting, true)
            {
                links.disconnect(now, connection.link);
            }
        }
    }

    fn collect_link_events(&mut self) {
        while let Some(event) = self.links.as_mut().and_then(|links| links.poll_event()) {
            match event {
                LinkEvent::Connected { peer, incoming } => self.connect(peer, incoming),
                LinkEvent::Data { peer, bytes } => self.give(peer, Input::Frame(bytes)),
                LinkEvent::Acknowledged { peer, frames } => {
                    self.give(peer, Input::Acknowledged(frames))
                }
                LinkEvent::Closed { peer, reason } => self.give(peer, Input::Closed(reason)),
                LinkEvent::Monitored { frame, ours } => {
                    let cx = &self.connections.cx;
                    if !ours {
                        cx.shared().heard.record(&frame, SystemTime::now());
                    }
                    if self.options.monitor {
                        self.events.push_back(Event::Frame { bytes: frame, ours });
                    }
                }
                LinkEvent::ModemLine { line, ours } => {
                    self.events
                        .extend(self.options.monitor.then_some(Event::ModemLine { line, ours }));
                }
                LinkEvent::Notice(notice) => self.events.push_back(Event::Notice(notice)),
                LinkEvent::TncFailed(reason) => self.tnc_fault = Some(reason),
            }
        }
    }

    fn give(&mut self, link: Callsign, input: Input) {
        if let Some(connection) = self.connections.on_link(link) {
            connection.give(input);
        }
    }

    fn report_status(&mut self) {
        for connection in self.connections.open() {
            let (peer, status) =
                (connection.peer, self.links.as_ref().and_then(|it| it.status(connection.link)));
            if std::mem::replace(&mut connection.status, status) != status && self.options.monitor {
                self.events.extend(status.map(|status| Event::Status { peer, status }));
            }
        }
    }

    fn connect(&mut self, link: Callsign, incoming: bool) {
        let mut arrival = if incoming { Arrival::Incoming } else { Arrival::Outgoing };
        if self.connections.on_link(link).is_none() {
            let is_full =
                self.connections.open().count() >= self.connections.cx.config.server.max_links;
            let loan = self.connections.open_loan(link).cloned();
            let (offers, on_call, guest) = match loan {
                Some(terms) => (terms.unasked_offers, terms.on_call, Some(terms.config)),
                None => (self.options.unasked_offers, self.options.on_call.clone(), None),
            };
            let connection = self.connections.add(link, link, offers, guest);
            connection.is_lent = connection.guest.is_some();
            on_call.into_iter().for_each(|request| connection.give(Input::Request(request)));
            arrival = if is_full { Arrival::OneTooMany } else { Arrival::Incoming };
        }
        let Some(connection) = self.connections.on_link(link) else { return };
        connection.to_call = None;
        connection.give(Input::Connected(arrival));
        let peer = connection.peer;
        self.connections.cx.shared().connected.push(peer);
    }

    /// Lets go of the connections whose sessions have had their last turn.
    fn remove_ended(&mut self, now: Instant) {
        let Connections { all, cx, answer, loan, .. } = &mut self.connections;
        let (count, mut has_had_its_call) = (all.len(), false);
        all.retain(|connection| {
            let (peer, Some((reason, detail))) = (connection.peer, connection.end()) else {
                return true;
            };
            let connected = &mut cx.shared().connected;
            connected.iter().position(|&call| call == peer).map(|index| connected.remove(index));
            self.events.push_back(Event::Closed { peer, reason, detail });
            // A caller that has started afresh is about to be connected again.
            let counts = reason != CloseReason::Restarted && !connection.is_rejected();
            has_had_its_call |= counts;
            self.events
                .extend(loan.take_if(|_| counts && connection.is_lent).map(|_| Event::Lent(None)));
            false
        });
        if all.is_empty() && count > 0 {
            self.timers.identify_now(now);
        }
        if has_had_its_call && *answer == Answer::One {
            self.stop(now + TIME_TO_LEAVE);
        }
    }

    fn close_all(&mut self, reason: CloseReason) {
        self.connections.open().for_each(|connection| connection.give(Input::Closed(reason)));
    }

    fn stop(&mut self, by: Instant) {
        self.stop_by = Some(self.stop_by.map_or(by, |earlier| earlier.min(by)));
        (self.connections.answer, self.bursts) = (Answer::Nobody, Bursts::default());
        self.connections.open().for_each(|it| it.give(Input::Request(Request::HangUp)));
    }

    /// Other settings, with what cannot change while the station runs.
    fn on_our_radio(&self, mut config: Config) -> Arc<Config> {
        let (old, new) = (&self.connections.cx.config.station, &mut config.station);
        (new.call, new.tnc, new.radio) = (old.call, old.tnc.clone(), old.radio);
        Arc::new(config)
    }

    fn fit(&self, terms: GuestTerms) -> GuestTerms {
        let private = self.connections.cx.config.private_paths();
        GuestTerms {
            config: self.on_our_radio(Arc::unwrap_or_clone(terms.config).hiding(private)),
            ..terms
        }
    }

    fn reconfigure(&mut self, config: Config, files: FileStation) {
        let config = self.on_our_radio(config);
        let cx = &mut self.connections.cx;
        cx.files = cx.files.as_ref().map(|old| files.succeed(old));
        self.events.extend(self.timers.objections(&config.station).map(Event::Notice));
        cx.config = config;
        self.events.push_back(Event::Notice("the new settings are in force".into()));
    }
}
