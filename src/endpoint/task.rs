//! The task that owns an endpoint's TNC and its link layer.

use std::{
    io::ErrorKind,
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::sync::{Notify, mpsc, watch};

use super::{
    buffers::Fault,
    streams::{Entry, Streams},
};
use crate::{
    link::{LinkEvent, LinkLayer, Packet},
    station::{
        Timers,
        waiting::{GRACE, alarm, next_events, now},
    },
    tnc::{Tnc, TncEvent},
};

/// How long the peers get to answer our disconnects when we stop.
const TIME_TO_LEAVE: Duration = Duration::from_secs(45);
/// How long our identification then gets to reach the TNC.
const TIME_TO_IDENTIFY: Duration = Duration::from_secs(15);

pub enum Order {
    Call(Entry),
    Accept(bool),
    HangUpAll,
}

/// The life of the task. Its sender goes once the TNC has been closed.
#[derive(Debug, Clone)]
pub enum Phase {
    Opening,
    Ready,
    Stopped(Fault),
    /// The TNC could not be left as it should be.
    ClosedBadly(Fault),
}

pub async fn run(
    streams: Streams,
    mut tnc: Tnc,
    mut orders: mpsc::UnboundedReceiver<Order>,
    changed: Arc<Notify>,
    phase: watch::Sender<Phase>,
) {
    let mut driver = Driver::new(now(), streams);
    let fault = loop {
        driver.transmit(now()).into_iter().for_each(|packet| tnc.send(packet));
        if let Some(fault) = driver.end(now()) {
            break fault;
        }
        if driver.is_ready() && matches!(*phase.borrow(), Phase::Opening) {
            phase.send_replace(Phase::Ready);
        }
        tokio::select! {
            biased;
            order = orders.recv(), if driver.has_handle => driver.handle_order(now(), order),
            events = next_events(&mut tnc) => match events {
                Some(events) => events.into_iter().for_each(|it| driver.handle_tnc(now(), it)),
                None => driver.lose_tnc("the TNC is gone".into()),
            },
            () = changed.notified() => driver.held_until = None,
            () = alarm(driver.poll_timeout(now())) => {}
        }
    };
    phase.send_replace(Phase::Stopped(fault.clone()));
    driver.streams.fail_all(&fault);
    drop(orders);
    if let Some(trouble) = tnc.close().await {
        phase.send_replace(Phase::ClosedBadly(Fault::new(ErrorKind::NetworkDown, trouble)));
    }
}

/// All of the task that does not wait for anything.
struct Driver {
    streams: Streams,
    /// There is none until the TNC is up.
    links: Option<Box<dyn LinkLayer>>,
    timers: Timers,
    /// The program may still connect or accept.
    has_handle: bool,
    /// The transmitter waits for the program's answer to what has just arrived.
    held_until: Option<Instant>,
    /// A link has changed since the link layer was last told what its stream wants.
    is_out_of_sync: bool,
    /// Since when nothing has been left to do but disconnect.
    leaving_since: Option<Instant>,
    tnc_fault: Option<Fault>,
}

impl Driver {
    fn new(now: Instant, streams: Streams) -> Self {
        Self {
            timers: Timers::new(now, false, &streams.config.station),
            streams,
            links: None,
            has_handle: true,
            held_until: None,
            is_out_of_sync: false,
            leaving_since: None,
            tnc_fault: None,
        }
    }

    fn is_ready(&self) -> bool {
        self.links.as_ref().is_some_and(|links| links.is_ready())
    }

    fn handle_order(&mut self, now: Instant, order: Option<Order>) {
        match order {
            Some(Order::Call(call)) => self.streams.add_call(call),
            Some(Order::Accept(is_on)) => self.streams.is_accepting = is_on,
            Some(Order::HangUpAll) => {
                self.streams.is_accepting = false;
                self.streams.hang_up_all();
                self.links.iter_mut().for_each(|links| links.hurry(now));
            }
            None => (self.has_handle, self.streams.is_accepting) = (false, false),
        }
    }

    fn handle_tnc(&mut self, now: Instant, event: TncEvent) {
        match (event, &mut self.links) {
            (TncEvent::Up, _) => {
                let station = &self.streams.config.station;
                self.links = Some(station.tnc.link_layer(now, &station.tnc_settings(), false));
            }
            (TncEvent::Received(packet), Some(links)) => {
                links.handle_packet(now, packet, &mut self.streams);
                if self.collect_link_events(now) {
                    self.held_until.get_or_insert(now + GRACE);
                }
            }
            (TncEvent::Transmitted, Some(links)) => links.handle_transmitted(now),
            (TncEvent::Down { reason, .. }, _) => self.lose_tnc(reason),
            (_, None) => {}
        }
    }

    fn lose_tnc(&mut self, reason: String) {
        self.links = None;
        self.tnc_fault.get_or_insert(Fault::new(ErrorKind::NetworkDown, reason));
    }

    /// Runs the timers that are due, and gives the packets for the TNC.
    fn transmit(&mut self, now: Instant) -> Vec<Packet> {
        self.held_until.take_if(|until| *until <= now);
        if !self.has_handle && self.streams.are_all_hung_up() {
            self.leaving_since.get_or_insert(now);
        }
        let Some(links) = self.links.as_mut().filter(|_| self.held_until.is_none()) else {
            return Vec::new();
        };
        links.handle_timeout(now);
        self.streams.sync_links(now, links.as_mut());
        self.is_out_of_sync = self.collect_link_events(now);
        if self.leaving_since.is_some_and(|since| since + TIME_TO_LEAVE <= now) {
            // The last link is not going to end before we do.
            self.timers.identify_now(now);
        }

        let Some(links) = &mut self.links else { return Vec::new() };
        self.timers.announce(now, &self.streams.config.station, links.as_mut());
        let packets = links.poll_transmit(now, &mut self.streams);
        if packets.iter().any(Packet::goes_on_air) {
            self.timers.note_transmission(now);
        }
        self.is_out_of_sync |= self.collect_link_events(now);
        packets
    }

    /// Returns whether any of them was for a stream.
    fn collect_link_events(&mut self, now: Instant) -> bool {
        let mut has_news = false;
        while let Some(event) = self.links.as_mut().and_then(|links| links.poll_event()) {
            let streams = &mut self.streams;
            match event {
                LinkEvent::Connected { peer, .. } => streams.connect(peer),
                LinkEvent::Data { peer, bytes } => {
                    if let Some(buffers) = streams.buffers(peer) {
                        buffers.lock().receive(bytes);
                    }
                }
                LinkEvent::Acknowledged { peer, frames } => {
                    if let Some(buffers) = streams.buffers(peer) {
                        buffers.lock().acknowledge(frames);
                    }
                }
                LinkEvent::Closed { peer, reason } => {
                    streams.close(peer, reason);
                    if streams.is_empty() {
                        self.timers.identify_now(now);
                    }
                }
                LinkEvent::TncFailed(reason) => self.lose_tnc(reason),
                LinkEvent::Notice(notice) => streams.notice = Some(notice),
                // Nobody watches the channel.
                _ => continue,
            }
            has_news = true;
        }
        has_news
    }

    fn poll_timeout(&self, now: Instant) -> Option<Instant> {
        let links = self.links.as_ref()?;
        let timers = [
            self.is_out_of_sync.then_some(now),
            links.poll_timeout(),
            self.timers.next_announcement(&self.streams.config.station),
            self.leaving_since.map(|since| since + TIME_TO_LEAVE).filter(|at| now < *at),
            self.leaving_since.map(|since| since + TIME_TO_LEAVE + TIME_TO_IDENTIFY),
        ];
        self.held_until.or(timers.into_iter().flatten().min())
    }

    /// What whoever is left is told, once the task is to end.
    fn end(&mut self, now: Instant) -> Option<Fault> {
        let has_left = |since: Instant| {
            let Some(links) = &self.links else { return true };
            let is_done = self.streams.is_empty() && !links.is_sending();
            let is_through = self.held_until.is_none()
                && (is_done || since + TIME_TO_LEAVE <= now)
                && !self.timers.owes_identification(now, &self.streams.config.station);
            is_through || since + TIME_TO_LEAVE + TIME_TO_IDENTIFY <= now
        };
        let stopped = self.leaving_since.is_some_and(has_left).then(Fault::stopped);
        self.tnc_fault.take().or(stopped)
    }
}
