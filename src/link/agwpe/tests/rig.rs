//! A scripted AGWPE server in virtual time, and a host with frames to send.

use std::{
    collections::{BTreeMap, VecDeque},
    time::{Duration, Instant},
};

use crate::{
    callsign::{Callsign, call},
    link::{
        FrameSize, Host, LinkEvent, LinkLayer, LinkSettings, Packet,
        agwpe::{Agwpe, Settings},
    },
    wire::agwpe::{Kind, Message},
};

/// What the server's channel needs for a frame and its acknowledgement.
const FRAME_TIME: Duration = Duration::from_millis(2300);

/// How the server answers `Y`.
#[derive(Debug, Clone, Copy)]
pub enum Count {
    True,
    Always(u32),
    Unanswered,
}

#[derive(Default)]
pub struct Frames {
    pub waiting: BTreeMap<Callsign, VecDeque<Vec<u8>>>,
    pub refuses: bool,
}

impl Host for Frames {
    fn admit(&mut self, _peer: Callsign) -> Option<LinkSettings> {
        (!self.refuses).then(LinkSettings::default)
    }

    fn next_frame(&mut self, peer: Callsign, size: FrameSize) -> Option<Vec<u8>> {
        assert_eq!(size, FrameSize { preferred: 256, limit: 256 });
        self.waiting.get_mut(&peer)?.pop_front()
    }
}

pub struct Rig {
    pub layer: Agwpe,
    pub host: Frames,
    pub now: Instant,
    pub events: Vec<LinkEvent>,
    /// Everything that the layer has written.
    pub written: Vec<Message>,
    /// The frames that have reached their peers.
    pub delivered: Vec<(Callsign, Vec<u8>)>,
    pub longest_queue: usize,
    pub reopened: usize,
    pub version: u32,
    pub registers: bool,
    pub count: Count,
    pub silent: bool,
    /// Dire Wolf answers `d` only when the peer has.
    pub confirms_disconnect: bool,
    /// A peer whose frames never get through.
    pub deaf: Option<Callsign>,
    queue: Vec<(Callsign, Vec<u8>)>,
    next_delivery: Instant,
}

impl Rig {
    pub fn new(monitor: bool, adjust: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = Settings { call: Some(call("N0CALL")), monitor, ..Settings::default() };
        adjust(&mut settings);
        let now = Instant::now();
        Self {
            layer: Agwpe::new(now, &settings),
            host: Frames::default(),
            now,
            events: Vec::new(),
            written: Vec::new(),
            delivered: Vec::new(),
            longest_queue: 0,
            reopened: 0,
            version: 2005,
            registers: true,
            count: Count::True,
            silent: false,
            confirms_disconnect: true,
            deaf: None,
            queue: Vec::new(),
            next_delivery: now,
        }
    }

    /// Signed on and called by each of `peers`, with nothing on record.
    pub fn linked(peers: &[Callsign]) -> Self {
        let mut rig = Self::new(false, |_| {});
        rig.settle();
        for &peer in peers {
            rig.notice(Kind::Connect, peer, "*** CONNECTED To Station\r\0");
        }
        rig.events.clear();
        rig.written.clear();
        rig
    }

    pub fn call(&mut self, peer: Callsign, via: &[Callsign]) {
        self.layer.call(self.now, peer, via, LinkSettings::default());
        self.settle();
    }

    pub fn disconnect(&mut self, peer: Callsign) {
        self.layer.disconnect(self.now, peer);
        self.settle();
    }

    /// Gives the host `count` full, numbered frames.
    pub fn offer(&mut self, peer: Callsign, count: u8) {
        self.host.waiting.insert(peer, (0..count).map(|number| vec![number; 256]).collect());
    }

    pub fn notice(&mut self, kind: Kind, peer: Callsign, text: &str) {
        let (from, to) = (Some(peer), Some(call("N0CALL")));
        self.receive(Message { port: 0, kind, from, to, data: text.into() });
    }

    pub fn receive(&mut self, message: Message) {
        self.layer.handle_packet(self.now, Packet::Agwpe(message), &mut self.host);
        self.settle();
    }

    pub fn kinds_written(&self) -> String {
        self.written.iter().map(|message| char::from(message.kind as u8)).collect()
    }

    pub fn acknowledged(&self) -> usize {
        let frames = |event: &LinkEvent| match event {
            LinkEvent::Acknowledged { frames, .. } => *frames,
            _ => 0,
        };
        self.events.iter().map(frames).sum()
    }

    pub fn run(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        self.settle();
        for _ in 0..100_000 {
            let next = self.queue.iter().position(|&(peer, _)| Some(peer) != self.deaf);
            let times = [self.layer.poll_timeout(), next.and(Some(self.next_delivery)), Some(end)];
            self.now = times.into_iter().flatten().min().unwrap().max(self.now);
            if let Some(index) = next.filter(|_| self.now >= self.next_delivery) {
                self.delivered.push(self.queue.remove(index));
                self.next_delivery = self.now + FRAME_TIME;
            }
            self.layer.handle_timeout(self.now);
            self.settle();
            if self.now == end {
                return;
            }
        }
        panic!("a timer never stops being due");
    }

    /// Passes messages both ways until neither side has more to say.
    pub fn settle(&mut self) {
        loop {
            self.events.extend(std::iter::from_fn(|| self.layer.poll_event()));
            let packets = self.layer.poll_transmit(self.now, &mut self.host);
            if packets.is_empty() {
                return;
            }
            for packet in packets {
                let Packet::Agwpe(request) = packet else {
                    assert_eq!(packet, Packet::Reopen);
                    self.reopened += 1;
                    continue;
                };
                if let Some(data) = self.serve(&request).filter(|_| !self.silent) {
                    let answer = Packet::Agwpe(Message { data, ..request.clone() });
                    self.layer.handle_packet(self.now, answer, &mut self.host);
                }
                self.written.push(request);
            }
        }
    }

    fn serve(&mut self, request: &Message) -> Option<Vec<u8>> {
        let is_theirs = |(peer, _): &(Callsign, Vec<u8>)| Some(*peer) == request.to;
        let number = |number: u32| Some(number.to_le_bytes().to_vec());
        match (request.kind, self.count) {
            (Kind::Version, _) => number(self.version),
            (Kind::Ports, _) => Some(b"1;Port1 first soundcard mono;\0".to_vec()),
            (Kind::Register, _) => Some(vec![u8::from(self.registers)]),
            (Kind::Outstanding, Count::Always(count)) => number(count),
            (Kind::Outstanding, Count::True) => {
                number(self.queue.iter().filter(|frame| is_theirs(frame)).count() as u32)
            }
            (Kind::Data, _) => {
                if self.queue.is_empty() {
                    self.next_delivery = self.now + FRAME_TIME;
                }
                self.queue.push((request.to?, request.data.clone()));
                self.longest_queue = self.longest_queue.max(self.queue.len());
                None
            }
            // As LinBPQ words it, and with the callsigns in ldsped's order.
            (Kind::Disconnect, _) => {
                self.queue.retain(|frame| !is_theirs(frame));
                self.confirms_disconnect
                    .then(|| b"*** DISCONNECTED RETRYOUT With N0BBS\r\0".to_vec())
            }
            _ => None,
        }
    }
}
