use std::time::{Duration, Instant};

use super::Node;
use crate::{
    callsign::{Callsign, call},
    link::{Ax25Version, LinkLayer, LinkSettings},
    sim::{Air, Conditions},
    transfer::testing::noise,
    wire::{frame::Header, radio::Radio},
};

/// Engines called N0 to Nn, and any digipeaters, on one channel.
struct Network {
    air: Air,
    nodes: Vec<Node>,
    digipeaters: Vec<Callsign>,
    now: Instant,
    /// The information bytes that the engines have sent, resends included.
    data_sent: usize,
    longest_info: usize,
}

impl Network {
    fn new(baud: u32, nodes: usize, seed: u64) -> Self {
        Self::with_radio(Radio { baud, ..Radio::default() }, nodes, seed)
    }

    fn with_radio(radio: Radio, nodes: usize, seed: u64) -> Self {
        Self {
            air: Air::new(&radio, seed),
            nodes: (0..nodes).map(|n| Node::new(&format!("N{n}"), &radio)).collect(),
            digipeaters: Vec::new(),
            now: Instant::now(),
            data_sent: 0,
            longest_info: 0,
        }
    }

    /// N0 calls `peer` and sends it `bytes`.
    fn send(&mut self, peer: &str, version: Ax25Version, bytes: &[u8]) {
        let settings = LinkSettings { version, ..LinkSettings::default() };
        self.nodes[0].engine.call(self.now, call(peer), &self.digipeaters, settings);
        self.nodes[0].write(peer, bytes);
    }

    /// Runs until `done`, and says how long that took.
    fn run(&mut self, done: impl Fn(&[Node]) -> bool) -> Duration {
        let start = self.now;
        loop {
            for (station, node) in self.nodes.iter_mut().enumerate() {
                for frame in node.step(self.now) {
                    let (_, body) = Header::decode(&frame).unwrap();
                    if body[0] & 1 == 0 {
                        let info = body.len() - if body[1] == 0xF0 { 2 } else { 3 };
                        self.data_sent += info;
                        self.longest_info = self.longest_info.max(info);
                    }
                    self.air.send(self.now, station, frame);
                }
            }
            if done(&self.nodes) {
                return self.now - start;
            }
            let timers = self.nodes.iter().filter_map(|node| node.engine.poll_timeout());
            self.now = timers.chain(self.air.next_event()).min().expect("the link has ended");
            assert!(self.now < start + Duration::from_secs(7200), "it takes too long");
            for delivery in self.air.advance(self.now) {
                let nodes = self.nodes.iter_mut().enumerate();
                let reached = nodes.filter(|(n, _)| self.air.reaches(&delivery, *n));
                reached.for_each(|(_, node)| node.hear(self.now, delivery.frame.clone()));
                self.digipeat(&delivery.frame);
            }
        }
    }

    fn digipeat(&mut self, frame: &[u8]) {
        let (mut header, body) = Header::decode(frame).unwrap();
        if let Some(hop) = header.path.iter_mut().find(|hop| !hop.repeated) {
            hop.repeated = true;
            let index = self.digipeaters.iter().position(|call| *call == hop.call).unwrap();
            self.air.send(self.now, self.nodes.len() + index, header.encode(body.to_vec()));
        }
    }

    fn deliver(&mut self, version: Ax25Version, bytes: &[u8]) -> Duration {
        self.send("N1", version, bytes);
        let took = self.run(|nodes| nodes[1].received("N0").len() >= bytes.len());
        assert!(self.nodes[1].received("N0") == bytes);
        took
    }
}

#[test]
fn a_clean_channel_sees_no_resend_and_no_long_burst() {
    for baud in [300, 1200, 9600] {
        for version in [Ax25Version::V20, Ax25Version::V22] {
            for seed in 0..5 {
                let mut network = Network::new(baud, 2, seed);
                network.deliver(version, &noise(20_000, seed));
                assert_eq!(network.data_sent, 20_000, "{baud} {version:?} {seed}");
                assert!(network.air.usage.longest_burst <= Duration::from_secs(30));
            }
        }
    }
}

#[test]
fn a_short_max_burst_holds_even_for_bytes_that_need_stuffing() {
    for (baud, seconds) in [(300, 8), (1200, 3), (1200, 10), (9600, 2)] {
        let max_burst = Duration::from_secs(seconds);
        let mut network = Network::with_radio(Radio { baud, max_burst, ..Radio::default() }, 2, 1);
        network.deliver(Ax25Version::Auto, &[0xFF; 5000]);
        // The lower bound shows that bursts are measured at all.
        let longest = network.air.usage.longest_burst;
        assert!((max_burst / 2..=max_burst).contains(&longest), "{baud}: {longest:?}");
    }
}

#[test]
fn digipeaters_cause_no_resend() {
    for hops in [1, 2, 8] {
        let mut network = Network::new(1200, 2, 3);
        network.digipeaters = (1..=hops).map(|n| call(&format!("DIGI-{n}"))).collect();
        network.deliver(Ax25Version::Auto, &noise(6000, 0));
        assert_eq!(network.data_sent, 6000, "{hops} hops");
    }
}

#[test]
fn data_crosses_a_lossy_channel_in_both_directions_at_once() {
    for version in [Ax25Version::V20, Ax25Version::V22] {
        for seed in 0..10 {
            let (there, back) = (noise(9000, seed), noise(7000, seed + 100));
            let mut network = Network::new(1200, 2, seed);
            network.air.conditions = Conditions::lossy(0.3);
            network.nodes[1].write("N0", &back);
            network.send("N1", version, &there);
            network
                .run(|nodes| nodes[1].received("N0") == there && nodes[0].received("N1") == back);
        }
    }
}

#[test]
fn srej_resends_little_more_than_was_lost() {
    let mut network = Network::new(9600, 2, 1);
    network.air.conditions = Conditions::lossy(0.1);
    network.deliver(Ax25Version::Auto, &noise(200_000, 0));
    assert!((210_000..230_000).contains(&network.data_sent), "{}", network.data_sent);
}

#[test]
fn several_links_share_the_channel_evenly() {
    let mut network = Network::new(1200, 5, 1);
    (1..5).for_each(|n| network.send(&format!("N{n}"), Ax25Version::Auto, &noise(30_000, n)));
    network.run(|nodes| nodes.iter().any(|node| node.received("N0").len() == 30_000));
    assert!(network.nodes[1..].iter().all(|node| node.received("N0").len() > 24_000));
    assert!(network.air.usage.longest_burst <= Duration::from_secs(30));
}

#[test]
fn frames_above_256_bytes_need_both_operators_and_xid() {
    let radio = |max_frame| Radio { baud: 9600, max_frame, ..Radio::default() };
    let cases = [
        (Ax25Version::V22, 1024, 1024),
        (Ax25Version::V22, 256, 256),
        (Ax25Version::V20, 1024, 256),
    ];
    for (version, theirs, longest) in cases {
        let mut network = Network::with_radio(radio(1024), 2, 1);
        network.nodes[1] = Node::new("N1", &radio(theirs));
        network.deliver(version, &noise(50_000, 0));
        assert_eq!(network.longest_info, longest);
    }
}
