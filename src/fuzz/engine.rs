//! Our own link engine, facing a second one and any frames that the fuzzer makes up.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use super::{
    Target, codecs,
    links::{self, Harness, Wish},
    script::{self, Step},
    seeds::stations,
};
use crate::{
    callsign::Callsign,
    link::{Engine, Packet, Port},
    wire::{
        airtime::Airtime,
        frame::{Header, Hop, Role},
        radio::Radio,
    },
};

pub const LINK: Target = Target {
    name: "link",
    run,
    seeds,
    words: &[b"\x82\x80\x00", b"\x06\x02", b"\x08\x01", b"\x09\x02", b"\x0A\x01", b"\x08\x81\xF0"],
};

#[derive(Debug, Clone, Copy)]
enum Action {
    /// A frame to the station, with good addresses and any body.
    Forge,
    Noise,
    Wish,
    Wait,
    Transmitted,
    /// Passes the station's frames to the other, but for those that a mask marks as lost.
    Relay,
    Converse,
}

const ACTIONS: [Action; 7] = {
    use Action::*;
    [Forge, Noise, Wish, Wait, Transmitted, Relay, Converse]
};

/// A station and its transmitter.
struct Site {
    call: Callsign,
    harness: Harness,
    radio: Radio,
    /// The length of its transmissions can be told from here.
    is_timed: bool,
    /// When the latest transmission starts and ends, if the channel is clear.
    keyed: Option<(Instant, Instant)>,
    on_air: VecDeque<Vec<u8>>,
}

impl Site {
    /// Sends what the TNC has been given. What comes while it is keyed lengthens the burst.
    fn transmit(&mut self) {
        let airtime = Airtime::new(&self.radio);
        for (at, packets) in self.harness.bursts.drain(..) {
            let keyed = self.keyed.filter(|&(_, end)| at < end);
            let (start, mut end) = keyed.unwrap_or((at, at + airtime.txdelay));
            for packet in packets {
                let Packet::Frame(frame) = packet else { panic!("not a frame: {packet:?}") };
                let (header, body) = Header::decode(&frame).unwrap();
                assert_eq!(header.from, self.call);
                // Two bytes of control field, and the PID.
                assert!(body.len() <= self.radio.max_frame + 3, "too long for the TNC");
                end += airtime.of_frame(&frame);
                self.on_air.push_back(frame);
            }
            let burst = end - start + airtime.txtail;
            assert!(!self.is_timed || burst <= self.radio.max_burst, "a burst of {burst:?}");
            self.keyed = Some((start, end));
        }
    }

    fn hear(&mut self, frame: Vec<u8>) {
        self.transmit();
        // The radio is half duplex, so the transmitter must be off.
        self.keyed = None;
        self.harness.hear(Packet::Frame(frame));
        self.harness.drive();
    }

    fn relay_to(&mut self, other: &mut Self, losses: u8) {
        self.transmit();
        for (index, frame) in std::mem::take(&mut self.on_air).into_iter().enumerate() {
            let air = Airtime::new(&self.radio).of_frame(&frame);
            self.wait_with(other, air);
            if losses >> (index % 8) & 1 == 0 {
                let (mut header, body) = Header::decode(&frame).unwrap();
                header.path.iter_mut().for_each(|hop| hop.repeated = true);
                other.hear(header.encode(body.into()));
            }
        }
    }

    fn wait_with(&mut self, other: &mut Self, time: Duration) {
        self.harness.wait(time);
        other.harness.wait(time);
    }
}

/// The scene is the radio, ACKMODE, each station's settings, then the TNC's limits.
/// A step is: action, station, data.
fn run(input: &[u8]) {
    let (mut scene, steps) = script::read(input);
    let (radio, ackmode, now) = (links::radio(&mut scene), scene.flag(), Instant::now());
    let settings = [0, 1].map(|_| links::settings(&mut scene));
    let (is_radio, buffer) = (scene.flag(), scene.pick(&[None, Some(2000), Some(256)]));
    let port = Port {
        ackmode,
        is_radio,
        buffer,
        longest_frame: Some(346).filter(|_| is_radio),
        if_silent: None,
    };
    // Made-up timing can show any bit rate, and a TNC that is fed keys up when it likes.
    let is_timed = !is_radio && buffer.is_none();
    let [mut first, mut second] = [0, 1].map(|index| {
        let call = stations()[index];
        let engine = Engine::new(Some(call), &radio, port.clone());
        let harness = Harness::new(engine, now, settings[index]);
        Site { call, harness, radio, is_timed, keyed: None, on_air: VecDeque::new() }
    });
    for mut step in steps {
        match (step.pick(&ACTIONS), step.flag()) {
            (action, false) => perform(action, step, &mut first, &mut second),
            (action, true) => perform(action, step, &mut second, &mut first),
        }
    }
    for mut site in [first, second] {
        site.harness.fall_silent();
        site.transmit();
        assert!(!site.harness.has_links(), "a link outlives its silent peer");
    }
}

fn perform(action: Action, mut step: Step, site: &mut Site, other: &mut Site) {
    let peers = [other.call, stations()[2], stations()[3]];
    match action {
        Action::Forge => {
            let (from, role) = (step.pick(&peers), step.pick(&[Role::Command, Role::Response]));
            let path = vec![Hop { call: peers[2], repeated: true }; step.pick(&[0, 1, 8])];
            site.hear(Header { from, to: site.call, path, role }.encode(step.data().into()));
        }
        Action::Noise => site.hear(step.data().into()),
        Action::Wish => site.harness.wish(step, &peers),
        Action::Wait => site.wait_with(other, links::pause(step.byte())),
        Action::Transmitted => {
            site.transmit();
            site.keyed = None;
            site.harness.links.handle_transmitted(site.harness.now);
            site.harness.drive();
        }
        Action::Relay => site.relay_to(other, step.byte()),
        Action::Converse => {
            for _ in 0..=step.byte() % 4 {
                site.relay_to(other, step.byte());
                other.relay_to(site, step.byte());
                site.wait_with(other, Duration::from_secs(2));
            }
        }
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let wish = |wish: Wish, amount| vec![Action::Wish as u8, 0, wish as u8, 0, amount];
    let converse = |losses| vec![Action::Converse as u8, 0, 3, losses];
    let forge = |body: &[u8]| [&[Action::Forge as u8, 0, 1, 0, 0], body].concat();
    let transfer = [
        wish(Wish::Call, 0),
        converse(0),
        wish(Wish::Send, 80),
        converse(0b1010),
        wish(Wish::Disconnect, 0),
        converse(0),
    ];
    let xid = [&[0xBF], &codecs::sample_xid()[..]].concat();
    let segments =
        [&xid[..], b"\x3F", b"\x00\x08\x81\xF0ab", b"\x12\x08\x00cd", b"\xF3test", b"\x53"];
    vec![
        script::write(b"", transfer.clone()),
        script::write(&[&[0; 14][..], &[1, 1]].concat(), transfer.clone()),
        script::write(b"\x01\0\0\x01\x01", transfer),
        script::write(b"", segments.map(forge)),
    ]
}
