//! A modem's reports, and the link layer that believes them.

use std::time::Instant;

use super::{
    Target,
    links::{self, Harness, Wish},
    script,
    seeds::stations,
};
use crate::{
    link::{
        LinkSettings, Packet,
        vara::{Settings, Vara},
    },
    wire::vara::{Decoder, Message, Report},
};

pub const VARA: Target = Target { name: "vara", run, seeds, words: LINES };

const LINES: &[&[u8]] = &[
    b"OK\r",
    b"WRONG\r",
    b"CONNECTED N0CALL N0CALL-1 2300\r",
    b"CONNECTED N0BBS N0CALL via RELAY-15 WIDE\r",
    b"DISCONNECTED\r",
    b"BUFFER 0\r",
    b"BUFFER 1024\r",
    b"BUFFER 18446744073709551615\r",
    b"PTT ON\r",
    b"PTT OFF\r",
    b"BUSY ON\r",
    b"BUSY OFF\r",
    b"PENDING\r",
    b"CANCELPENDING\r",
    b"MISSING SOUNDCARD\r",
];

#[derive(Debug, Clone, Copy)]
enum Action {
    /// Bytes on the command socket.
    Report,
    Data,
    Wish,
    Wait,
    Hurry,
}

/// The scene is whether we have a callsign, and a limit for the modem's queue.
fn run(input: &[u8]) {
    use Action::*;
    let (mut scene, steps) = script::read(input);
    let ([own, peers @ ..], now) = (stations(), Instant::now());
    let (call, buffer) = (scene.pick(&[Some(own), None]), scene.pick(&[None, Some(256)]));
    let links = Vara::new(now, Settings { call, buffer, ..Settings::default() });
    let mut harness = Harness::new(links, now, LinkSettings::default());
    let mut decoder = Decoder::default();
    for mut step in steps {
        match step.pick(&[Report, Data, Wish, Wait, Hurry]) {
            Report => decoder.push(step.data()).into_iter().for_each(|it| hear(it, &mut harness)),
            Data => harness.hear(Packet::Modem(Message::Data(step.data().into()))),
            Wish if call.is_some() => harness.wish(step, &peers),
            Wish => {}
            Wait => harness.wait(links::pause(step.byte())),
            Hurry => harness.links.hurry(harness.now),
        }
        harness.drive();
    }
    harness.fall_silent();
    for packet in harness.bursts.iter().flat_map(|(_, packets)| packets) {
        assert!(call.is_some(), "it gives commands without a callsign");
        if let Packet::Modem(Message::Data(bytes)) = packet {
            assert!(bytes.len() <= 25 * 1024, "a cancel would wait behind too much");
        }
    }
}

fn hear(report: Report, harness: &mut Harness) {
    if !matches!(report, Report::Other(_)) {
        assert_eq!(Report::parse(report.to_string().as_bytes()), report);
    }
    harness.hear(Packet::Modem(Message::Report(report)));
}

fn seeds() -> Vec<Vec<u8>> {
    let says = |lines: &str| [&[Action::Report as u8], lines.as_bytes()].concat();
    let wish = |wish: Wish, amount| vec![Action::Wish as u8, wish as u8, 0, amount];
    let wait = |amount| vec![Action::Wait as u8, amount];
    let conversation = |(opening, connected)| {
        let steps = [
            says("BUFFER 0\rOK\rOK\rWRONG\rOK\r"),
            opening,
            says("OK\rPTT ON\rPTT OFF\r"),
            [&[Action::Data as u8], &b"hello\r"[..]].concat(),
            says(connected),
            wish(Wish::Send, 40),
            says("BUFFER 512\rBUFFER 1024\r"),
            wait(30),
            says("BUFFER 522\rBUFFER 1098\r"),
            wish(Wish::Disconnect, 0),
            says("BUFFER 0\r"),
            wait(25),
            says("OK\rDISCONNECTED\rPTT ON\rPTT OFF\r"),
            wait(40),
            wish(Wish::Call, 0),
            says("OK\rDISCONNECTED\r"),
        ];
        script::write(b"", steps)
    };
    let calling = (wish(Wish::Call, 0), "CONNECTED N0CALL N0CALL-1 2300\r");
    let called = (says("BUSY ON\rPENDING\r"), "CONNECTED N0CALL-1 N0CALL 2300\r");
    [calling, called].map(conversation).into()
}
