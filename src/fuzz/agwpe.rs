//! The AGWPE codec, and the link layer that believes what a server says.

use std::time::Instant;

use super::{
    Target,
    links::{self, Harness, Wish},
    script::{self, Step},
    seeds::{self, stations},
};
use crate::{
    link::{
        Packet,
        agwpe::{Agwpe, Settings},
    },
    wire::{
        agwpe::{Decoder, Kind, Message},
        frame::Modulus,
    },
};

pub const AGWPE: Target = Target {
    name: "agwpe",
    run,
    seeds,
    words: &[b"CONNECTED With", b"RETRYOUT", b"N0CALL\0", b"N0CALL-1\0", b"2;", b"\xE3\x07\0\0"],
};

const KINDS: [Kind; 8] = {
    use Kind::*;
    [Version, Ports, Register, Connect, Data, Disconnect, Outstanding, Raw]
};

#[derive(Debug, Clone, Copy)]
enum Action {
    /// A message with a good header.
    Forge,
    Noise,
    Wish,
    Wait,
}

/// The scene is the radio, the link's settings, and whether we monitor and have a callsign.
fn run(input: &[u8]) {
    let (mut scene, steps) = script::read(input);
    let [own, peers @ ..] = stations();
    let radio = links::radio(&mut scene);
    let (link, monitor, now) = (links::settings(&mut scene), scene.flag(), Instant::now());
    let call = scene.pick(&[Some(own), None]);
    let settings = Settings { call, radio, monitor, ..Settings::default() };
    let mut harness = Harness::new(Agwpe::new(now, &settings), now, link);
    // A link with nothing left to drain is due for its `d` at once.
    harness.most_passes = 2;
    let mut decoder = Decoder::default();
    for mut step in steps {
        match step.pick(&[Action::Forge, Action::Noise, Action::Wish, Action::Wait]) {
            Action::Forge => read(&forge(step).encode(), &mut decoder, &mut harness),
            Action::Noise => read(step.data(), &mut decoder, &mut harness),
            Action::Wish if call.is_some() => harness.wish(step, &peers),
            Action::Wish => {}
            Action::Wait => harness.wait(links::pause(step.byte())),
        }
    }
    harness.fall_silent();
    for packet in harness.bursts.iter().flat_map(|(_, packets)| packets) {
        assert!(call.is_some() || !packet.goes_on_air(), "it transmits without a callsign");
        if let Packet::Agwpe(Message { kind: Kind::Data, data, .. }) = packet {
            assert!(data.len() <= settings.radio.max_frame, "too long for the TNC");
        }
    }
}

fn forge(mut step: Step) -> Message {
    let [own, peers @ ..] = stations();
    let (kind, peer) = (step.pick(&KINDS), step.pick(&peers));
    Message { port: 0, kind, from: Some(peer), to: Some(own), data: step.data().into() }
}

fn read(bytes: &[u8], decoder: &mut Decoder, harness: &mut Harness) {
    for message in decoder.push(bytes).unwrap_or_default() {
        assert_eq!(Decoder::default().push(&message.encode()), Ok(vec![message.clone()]));
        harness.hear(Packet::Agwpe(message));
        harness.drive();
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let says = |kind, data: &[u8]| {
        let kind = KINDS.iter().position(|&known| known == kind).unwrap() as u8;
        [&[Action::Forge as u8, kind, 0], data].concat()
    };
    let wish = |wish: Wish, amount| vec![Action::Wish as u8, wish as u8, 0, amount];
    let raw = Message { data: seeds::frames(Modulus::Eight).remove(0), ..forge(Step::default()) };
    let conversation = |opening| {
        let steps = [
            says(Kind::Version, &2005u32.to_le_bytes()),
            says(Kind::Ports, b"1;Port1 radio;"),
            says(Kind::Register, &[1]),
            opening,
            says(Kind::Connect, b"*** CONNECTED To Station N0CALL-1\r"),
            wish(Wish::Send, 40),
            says(Kind::Outstanding, &7u32.to_le_bytes()),
            vec![Action::Wait as u8, 20],
            says(Kind::Outstanding, &0u32.to_le_bytes()),
            says(Kind::Data, b"hello\r"),
            [vec![Action::Noise as u8], Message { kind: Kind::Raw, ..raw.clone() }.encode()]
                .concat(),
            wish(Wish::Disconnect, 0),
            says(Kind::Disconnect, b"*** DISCONNECTED From Station N0CALL-1\r"),
        ];
        script::write(b"", steps)
    };
    [wish(Wish::Call, 0), wish(Wish::TakeCalls, 1)].map(conversation).into()
}
