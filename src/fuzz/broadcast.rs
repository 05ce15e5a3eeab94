//! The frames of a broadcast, at both ends, and parcels that are made up.

use std::time::Instant;

use crc::{CRC_16_XMODEM, Crc};

use super::{Target, assert_printable, script};
use crate::{
    callsign::Callsign,
    store::{
        Inbox, Opener,
        memory::{MemoryInbox, MemorySource},
    },
    transfer::broadcast::{
        Amounts, Collector, Content, Entry, Message, Pace, Parcel, Roster, Sender, Standing,
        Storage, Verdict, pack,
    },
    wire::radio::Radio,
};

pub const BROADCAST: Target = Target {
    name: "broadcast",
    run,
    seeds,
    words: &[b"\xB0", b"\xB2", b"\xB3", b"\xB4", b"\x40\x00", b"N0CALL,", b"\xFF\xFF\xFF\x7F"],
};

/// It passes for noise, so that no input waits for the mixer.
const FILE: &[u8] = b"\x02\x03\x05\x0D\x15\x22\x37";
const LONGEST_SYMBOL: usize = 8;

struct Memory(MemoryInbox);

impl Storage for Memory {
    fn symbols(&self, _: Callsign) -> Box<dyn Inbox> {
        MemoryInbox::default().boxed()
    }

    fn files(&self, _: Callsign) -> Box<dyn Inbox> {
        self.0.boxed()
    }
}

fn station() -> Callsign {
    "N0CALL".parse().unwrap()
}

fn parcel() -> Parcel {
    let opener: Opener = Box::new(|| Ok(MemorySource::boxed("a", FILE)));
    let file = (Entry { name: "a".into(), size: FILE.len() as u64 }, opener);
    pack(&[file], LONGEST_SYMBOL).unwrap().remove(0)
}

fn sender(parcel: &Parcel, to: &[Callsign]) -> Sender {
    Sender::new(parcel, Roster::new(to, &[], parcel.label.shape.needed), Amounts::CONFIRMED, 1)
}

fn all_of(parcel: &Parcel, to: &[Callsign]) -> Vec<Vec<u8>> {
    let (mut sender, pace) = (sender(parcel, to), pace());
    std::iter::from_fn(|| sender.next_turn(&pace)).flat_map(|turn| turn.messages).collect()
}

fn pace() -> Pace {
    Pace::new(&Radio::default(), None, 0)
}

/// Each step is a message without its check. The scene is broadcast as a parcel after them.
fn run(input: &[u8]) {
    let (scene, steps) = script::read(input);
    let (storage, mut collector) = (Memory(MemoryInbox::default()), Collector::default());
    storage.0.contents().capacity = Some(200_000);
    let mut hear = |message: &Message| {
        collector.hear(Instant::now(), station(), message, &storage);
        collector.take_reports().iter().for_each(|report| assert_printable(&report.to_string()));
    };
    let mut sender = sender(&parcel(), &[station()]);
    for step in steps {
        let check = Crc::<u16>::new(&CRC_16_XMODEM).checksum(step.data());
        let Ok(message) = Message::decode(&[step.data(), &check.to_be_bytes()].concat()) else {
            continue;
        };
        hear(&message);
        sender.next_turn(&pace());
        if let Some(Some(Verdict::Refused { reason, .. })) = sender.hear(station(), message) {
            assert_printable(&reason);
        }
    }
    assert!((0..100).any(|_| sender.next_turn(&pace()).is_none()), "the sender does not stop");
    assert!(sender.progress().0 <= Amounts::CONFIRMED.most(parcel().label));

    if !scene.data().is_empty() {
        let made_up = Parcel::new(scene.data().into(), Vec::new(), 244);
        all_of(&made_up, &[]).iter().for_each(|bytes| hear(&Message::decode(bytes).unwrap()));
    }
    assert!(storage.0.contents().files.iter().all(|(_, bytes)| bytes == FILE), "a wrong file");
}

fn seeds() -> Vec<Vec<u8>> {
    let (parcel, serial) = (parcel(), 2);
    let standings = [
        Standing::Lacks { symbols: 3, loss: 20 },
        Standing::Busy,
        Standing::Has,
        Standing::Refuses { stored: 0, reason: "disk full".into() },
    ];
    let answer =
        |standing| Message { label: parcel.label, content: Content::Answer { serial, standing } };
    let mut seeds = Vec::from_iter(standings.map(|standing| vec![answer(standing).encode()]));
    seeds.extend([all_of(&parcel, &[]), all_of(&parcel, &[station()])]);
    let unchecked = |bytes: Vec<u8>| bytes[..bytes.len() - 2].to_vec();
    seeds
        .into_iter()
        .map(|steps| script::write(&parcel.bytes, steps.into_iter().map(unchecked)))
        .collect()
}
