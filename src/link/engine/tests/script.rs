//! Our engine, facing a peer that a test plays frame by frame.

use std::time::{Duration, Instant};

use super::Node;
use crate::{
    callsign::call,
    link::{Ax25Version, CloseReason, LinkEvent, LinkLayer, LinkSettings},
    wire::{
        frame::{
            Body, Control, Header, Modulus,
            Role::{self, *},
            Supervisory,
            Unnumbered::{self, Sabm, Sabme},
        },
        radio::Radio,
        xid::{Options, Recovery, Xid},
    },
};

pub const OWN: &str = "N0CALL";
pub const PEER: &str = "N0PEER";
pub const NOTHING: [&str; 0] = [];

/// Our engine, and a peer that says only what the test makes it say.
pub struct Script {
    pub node: Node,
    pub now: Instant,
    pub modulus: Modulus,
    pub sent: Vec<(Header, Body)>,
}

impl Script {
    pub fn idle() -> Self {
        let node = Node::new(OWN, &Radio::default());
        Self { node, now: Instant::now(), modulus: Modulus::Eight, sent: Vec::new() }
    }

    pub fn calling(version: Ax25Version) -> Self {
        let mut script = Self::idle();
        let settings = LinkSettings { version, ..LinkSettings::default() };
        script.node.engine.call(script.now, call(PEER), &[], settings);
        script
    }

    pub fn connected() -> Self {
        let mut script = Self::idle();
        assert_eq!(script.hear(Command, u(Sabm)), ["Ua F"]);
        script
    }

    pub fn extended(recovery: Recovery) -> Self {
        let mut script = Self { modulus: Modulus::Extended, ..Self::idle() };
        script.hear(Command, u(Sabme));
        assert_eq!(script.hear(Command, xid(recovery, true)), ["Xid F"]);
        script
    }

    /// What the engine sends now, in short.
    pub fn frames(&mut self) -> Vec<String> {
        let decode = |frame: Vec<u8>| {
            let (header, body) = Header::decode(&frame).unwrap();
            (header, Body::decode(body, self.modulus).unwrap())
        };
        self.sent = self.node.step(self.now).into_iter().map(decode).collect();
        let describe = |(header, body): &(Header, Body)| {
            let bit = if header.role == Command { " P" } else { " F" };
            let name = match body.control {
                Control::I { ns, nr } => format!("I{ns},{nr}"),
                Control::S { kind, nr } => format!("{kind:?}{nr}"),
                Control::U(kind) => format!("{kind:?}"),
            };
            name + if body.poll_final { bit } else { "" }
        };
        self.sent.iter().map(describe).collect()
    }

    pub fn hear_from(&mut self, header: Header, body: Body) -> Vec<String> {
        self.now += Duration::from_millis(100);
        self.node.hear(self.now, header.encode(body.encode(self.modulus)));
        self.frames()
    }

    pub fn hear(&mut self, role: Role, body: Body) -> Vec<String> {
        self.hear_from(Header::new(call(PEER), call(OWN), &[], role), body)
    }

    /// Lets time pass until the engine sends something or has nothing to wait for.
    pub fn wait(&mut self) -> Vec<String> {
        loop {
            let frames = self.frames();
            match self.node.engine.poll_timeout() {
                Some(next) if frames.is_empty() => self.now = next,
                _ => return frames,
            }
        }
    }

    /// Hears a response once our frames have left, and returns the engine's next burst.
    pub fn answer(&mut self, body: Body) -> Vec<String> {
        self.now = self.node.engine.channel.empty_at().map_or(self.now, |at| at.max(self.now));
        let frames = self.hear(Response, body);
        if frames.is_empty() { self.wait() } else { frames }
    }

    /// All that the engine sends to a peer that has gone silent.
    pub fn until_it_gives_up(&mut self) -> Vec<String> {
        let bursts = std::iter::repeat_with(|| self.wait()).take(100);
        bursts.take_while(|frames| !frames.is_empty()).flatten().collect()
    }

    pub fn write_frames(&mut self, count: usize) {
        self.node.write(PEER, &vec![0; 256 * count]);
    }

    pub fn close_reason(&self) -> Option<CloseReason> {
        self.node.events.iter().find_map(|event| match event {
            LinkEvent::Closed { reason, .. } => Some(*reason),
            _ => None,
        })
    }
}

pub fn u(kind: Unnumbered) -> Body {
    Body::unnumbered(kind, true, Vec::new())
}

pub fn s(kind: Supervisory, nr: u8) -> Body {
    Body::supervisory(kind, nr, true)
}

pub fn i(ns: u8, poll: bool) -> Body {
    Body::information(ns, 0, poll, vec![b'a' + ns])
}

pub fn xid(recovery: Recovery, is_command: bool) -> Body {
    let options = Some(Options { recovery, modulo_128: true });
    let xid = Xid { options, max_info: Some(256), window: Some(8), ..Xid::default() };
    Body::unnumbered(Unnumbered::Xid, true, xid.encode(is_command))
}
