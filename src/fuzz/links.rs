//! Drives a link layer as a station does, and checks what every kind promises.

use std::{
    collections::{BTreeMap, VecDeque},
    time::{Duration, Instant},
};

use super::{script::Step, seeds::stations};
use crate::{
    callsign::Callsign,
    link::{Ax25Version, FrameSize, Host, LinkEvent, LinkLayer, LinkSettings, Packet},
    wire::radio::Radio,
};

/// Every retry loop has run out by then, also at 300 bit/s through eight digipeaters.
const LAST_WORD: Duration = Duration::from_secs(24 * 3600);
/// More wake-ups than that while nothing is heard would be a busy loop.
const MOST_WAKE_UPS: usize = 5000;

/// Reads a radio from three choices.
pub fn radio(scene: &mut Step) -> Radio {
    Radio {
        baud: scene.pick(&[1200, 9600, 300]),
        max_burst: Duration::from_secs(scene.pick(&[30, 10, 60])),
        max_frame: scene.pick(&[256, 128, 2048]),
        ..Radio::default()
    }
}

/// Reads a link's settings from five choices.
pub fn settings(scene: &mut Step) -> LinkSettings {
    LinkSettings {
        version: scene.pick(&[Ax25Version::Auto, Ax25Version::V20, Ax25Version::V22]),
        paclen: scene.pick(&[None, Some(32), Some(256)]),
        window: scene.pick(&[None, Some(1), Some(7), Some(63)]),
        frack: scene.pick(&[None, Some(Duration::from_secs(1))]),
        retries: scene.pick(&[10, 1, 3]),
    }
}

/// A link as the layer above knows it.
#[derive(Default)]
struct Tally {
    is_connected: bool,
    to_send: usize,
    unacknowledged: usize,
}

struct Sessions {
    settings: LinkSettings,
    takes_calls: bool,
    filler: u8,
    tallies: BTreeMap<Callsign, Tally>,
}

impl Host for Sessions {
    fn admit(&mut self, _peer: Callsign) -> Option<LinkSettings> {
        self.takes_calls.then_some(self.settings)
    }

    fn next_frame(&mut self, peer: Callsign, size: FrameSize) -> Option<Vec<u8>> {
        assert!((1..=size.limit).contains(&size.preferred), "{size:?}");
        let tally = self.tallies.get_mut(&peer).expect("data is pulled for a closed link");
        let len = tally.to_send.min(size.preferred);
        tally.to_send -= len;
        tally.unacknowledged += usize::from(len > 0);
        (len > 0).then(|| vec![self.filler; len])
    }
}

/// What an operator or a session can do to the links.
#[derive(Debug, Clone, Copy)]
pub enum Wish {
    Call,
    Send,
    Disconnect,
    Busy,
    Unproto,
    TakeCalls,
}

/// A link layer with the sessions above it.
pub struct Harness {
    pub links: Box<dyn LinkLayer>,
    pub now: Instant,
    /// What it has given to the TNC at one time, and when.
    pub bursts: VecDeque<(Instant, Vec<Packet>)>,
    /// How often it may have to be run at one instant.
    pub most_passes: usize,
    sessions: Sessions,
}

impl Harness {
    pub fn new(links: impl LinkLayer + 'static, now: Instant, settings: LinkSettings) -> Self {
        let sessions =
            Sessions { settings, takes_calls: true, filler: 0, tallies: BTreeMap::new() };
        let mut harness =
            Self { links: Box::new(links), now, bursts: VecDeque::new(), most_passes: 1, sessions };
        harness.drive();
        harness
    }

    pub fn hear(&mut self, packet: Packet) {
        self.links.handle_packet(self.now, packet, &mut self.sessions);
        self.collect_events();
    }

    /// The step is: the wish, the peer, an amount, data.
    pub fn wish(&mut self, mut step: Step, peers: &[Callsign]) {
        use Wish::*;
        let wish = step.pick(&[Call, Send, Disconnect, Busy, Unproto, TakeCalls]);
        let (peer, amount) = (step.pick(peers), step.byte());
        let via = vec![stations()[3]; usize::from(amount % 9)];
        let Sessions { tallies, settings, .. } = &mut self.sessions;
        match (wish, tallies.get_mut(&peer)) {
            (Call, None) => {
                tallies.insert(peer, Tally::default());
                self.links.call(self.now, peer, &via, *settings);
            }
            (Send, Some(tally)) => {
                tally.to_send = usize::from(amount).pow(2);
                self.sessions.filler = step.byte();
            }
            (Disconnect, _) => self.links.disconnect(self.now, peer),
            (Busy, _) => self.links.set_busy(peer, amount & 1 == 1),
            (Unproto, _) => self.links.send_unproto(peer, &via, step.data().into()),
            (TakeCalls, _) => self.sessions.takes_calls = amount & 1 == 1,
            (Call, Some(_)) | (Send, None) => {}
        }
        self.drive();
    }

    /// Lets `time` pass, waking up whenever the links ask for it.
    pub fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        for _ in 0..MOST_WAKE_UPS {
            let Some(due) = self.links.poll_timeout().filter(|&due| due <= end) else {
                self.now = end;
                return;
            };
            self.now = due.max(self.now);
            self.drive();
        }
        panic!("it keeps waking up");
    }

    /// With nothing more heard, all timers must run out.
    pub fn fall_silent(&mut self) {
        self.drive();
        self.wait(LAST_WORD);
        assert_eq!(self.links.poll_timeout(), None, "it never falls silent");
    }

    /// Whether the sessions still know of a link or a call.
    pub fn has_links(&self) -> bool {
        !self.sessions.tallies.is_empty()
    }

    pub fn drive(&mut self) {
        for _ in 0..self.most_passes {
            self.run_once();
            if self.links.poll_timeout().is_none_or(|due| due > self.now) {
                return;
            }
        }
        panic!("it spins");
    }

    fn run_once(&mut self) {
        self.links.handle_timeout(self.now);
        self.collect_events();
        let packets = self.links.poll_transmit(self.now, &mut self.sessions);
        self.bursts.extend((!packets.is_empty()).then_some((self.now, packets)));
        self.collect_events();
    }

    fn collect_events(&mut self) {
        let tallies = &mut self.sessions.tallies;
        while let Some(event) = self.links.poll_event() {
            match event {
                LinkEvent::Connected { peer, .. } => {
                    let tally = tallies.entry(peer).or_default();
                    assert!(!std::mem::replace(&mut tally.is_connected, true), "connected twice");
                }
                LinkEvent::Data { peer, .. } => {
                    assert!(
                        tallies.get(&peer).is_some_and(|tally| tally.is_connected),
                        "stray data"
                    );
                }
                LinkEvent::Acknowledged { peer, frames } => {
                    let tally = tallies.get_mut(&peer).expect("acknowledged on a closed link");
                    assert!(frames <= tally.unacknowledged, "acknowledged, but never sent");
                    tally.unacknowledged -= frames;
                }
                LinkEvent::Closed { peer, .. } => {
                    assert!(tallies.remove(&peer).is_some(), "closed twice");
                }
                LinkEvent::TncFailed(_) => tallies.clear(),
                LinkEvent::Notice(line) | LinkEvent::ModemLine { line, .. } => {
                    super::assert_printable(&line)
                }
                LinkEvent::Monitored { .. } => {}
            }
        }
    }
}

/// From no time to eleven minutes, in small steps at first.
pub fn pause(amount: u8) -> Duration {
    Duration::from_millis(10) * u32::from(amount).pow(2)
}
