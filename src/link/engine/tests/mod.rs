//! `scripted` and `troubles` play the peer frame by frame; `on_air` runs engines on the simulated
//! channel.

mod needless;
mod on_air;
mod script;
mod scripted;
mod troubles;

use std::{
    collections::{BTreeMap, VecDeque},
    time::Instant,
};

use super::{Engine, Port};
use crate::{
    callsign::{Callsign, call},
    link::{FrameSize, Host, LinkEvent, LinkLayer, LinkSettings, Packet},
    wire::radio::Radio,
};

/// A host with a stream of bytes to send to each peer.
#[derive(Default)]
struct Streams {
    admits: Option<LinkSettings>,
    to_send: BTreeMap<Callsign, VecDeque<u8>>,
}

impl Host for Streams {
    fn admit(&mut self, _: Callsign) -> Option<LinkSettings> {
        self.admits
    }

    fn next_frame(&mut self, peer: Callsign, size: FrameSize) -> Option<Vec<u8>> {
        let stream = self.to_send.get_mut(&peer).filter(|stream| !stream.is_empty())?;
        Some(stream.drain(..size.preferred.min(stream.len())).collect())
    }
}

/// An engine with its host and what it has reported.
struct Node {
    engine: Engine,
    host: Streams,
    received: BTreeMap<Callsign, Vec<u8>>,
    /// Connects, closes and notices.
    events: Vec<LinkEvent>,
}

impl Node {
    fn new(own: &str, radio: &Radio) -> Self {
        Self {
            engine: Engine::new(Some(call(own)), radio, Port { is_radio: true, ..Port::default() }),
            host: Streams { admits: Some(LinkSettings::default()), ..Streams::default() },
            received: BTreeMap::new(),
            events: Vec::new(),
        }
    }

    fn write(&mut self, peer: &str, bytes: &[u8]) {
        self.host.to_send.entry(call(peer)).or_default().extend(bytes);
    }

    fn received(&self, peer: &str) -> &[u8] {
        self.received.get(&call(peer)).map_or(&[], Vec::as_slice)
    }

    fn hear(&mut self, now: Instant, frame: Vec<u8>) {
        self.engine.handle_packet(now, Packet::Frame(frame), &mut self.host);
    }

    /// Runs the timers and returns the frames for the TNC.
    fn step(&mut self, now: Instant) -> Vec<Vec<u8>> {
        self.engine.handle_timeout(now);
        let packets = self.engine.poll_transmit(now, &mut self.host);
        while let Some(event) = self.engine.poll_event() {
            match event {
                LinkEvent::Data { peer, bytes } => {
                    self.received.entry(peer).or_default().extend(bytes);
                }
                LinkEvent::Connected { .. }
                | LinkEvent::Closed { .. }
                | LinkEvent::Notice(_)
                | LinkEvent::TncFailed(_) => self.events.push(event),
                _ => {}
            }
        }
        assert!(self.engine.poll_timeout().is_none_or(|at| at > now), "the engine would spin");
        assert!(self.engine.links.is_empty() || self.engine.poll_timeout().is_some());
        let frame = |packet| if let Packet::Frame(frame) = packet { Some(frame) } else { None };
        packets.into_iter().filter_map(frame).collect()
    }
}
