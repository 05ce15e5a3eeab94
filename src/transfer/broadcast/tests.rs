use std::time::Instant;

use proptest::prelude::*;

use super::{code::Shape, *};
use crate::{
    callsign::{Callsign, call},
    store::{
        Inbox, Opener,
        memory::{MemoryInbox, MemorySource},
    },
    transfer::testing::noise,
    wire::radio::Radio,
};

#[derive(Default)]
struct Memory {
    symbols: MemoryInbox,
    files: MemoryInbox,
}

impl Storage for Memory {
    fn symbols(&self, _: Callsign) -> Box<dyn Inbox> {
        self.symbols.boxed()
    }

    fn files(&self, _: Callsign) -> Box<dyn Inbox> {
        self.files.boxed()
    }
}

impl Memory {
    /// Gives messages to a collector that has just started. Returns the files that are there.
    fn hear(&self, messages: impl IntoIterator<Item = Message>) -> Vec<Vec<u8>> {
        let mut collector = Collector::default();
        for message in messages {
            collector.hear(Instant::now(), call("N0CALL"), &message, self);
        }
        self.files.contents().files.iter().map(|(_, bytes)| bytes.clone()).collect()
    }
}

fn parcel(bytes: &[u8]) -> Parcel {
    let (entry, bytes) = (Entry { name: "a".into(), size: bytes.len() as u64 }, bytes.to_vec());
    let opener: Opener = Box::new(move || Ok(MemorySource::boxed("a", &bytes)));
    pack(&[(entry, opener)], 244).unwrap().remove(0)
}

fn messages(parcel: &Parcel, surplus: usize, seed: u64) -> Vec<Message> {
    let mut sender =
        Sender::new(parcel, Roster::new(&[], &[], 0), Amounts { surplus, limit: 0 }, seed);
    let pace = Pace::new(&Radio::default(), None, 0);
    let sent = std::iter::from_fn(|| sender.next_turn(&pace)).flat_map(|turn| turn.messages);
    let messages = sent.map(|bytes| Message::decode(&bytes).unwrap());
    messages.filter(|it| matches!(it.content, Content::Symbol { .. })).collect()
}

fn forged(mut message: Message) -> Message {
    if let Content::Symbol { bytes, .. } = &mut message.content {
        bytes[1] ^= 0x40;
    }
    message
}

proptest! {
    #![proptest_config(ProptestConfig {
        failure_persistence: None,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::with_cases(40)
    })]

    #[test]
    fn exactly_the_needed_number_of_any_symbols_gives_the_file(size in 300..30_000_usize, seed: u64) {
        let (bytes, storage) = (noise(size, seed), Memory::default());
        let parcel = parcel(&bytes);
        let mut messages = messages(&parcel, 200, seed);
        fastrand::Rng::with_seed(seed).shuffle(&mut messages);
        let (last, others) = messages[..parcel.label.shape.needed].split_last().unwrap();
        prop_assert!(storage.hear([others, others].concat()).is_empty());
        // What a kill leaves of a record.
        storage.symbols.contents().fragment.extend(&bytes[..seed as usize % 100]);
        prop_assert_eq!(storage.hear([last.clone()]), [bytes]);
        prop_assert!(storage.symbols.contents().fragment.is_empty());
    }

    #[test]
    fn one_false_symbol_costs_an_eighth_more(size in 300..12_000_usize, seed: u64) {
        let bytes = noise(size, seed);
        let parcel = parcel(&bytes);
        let (mut messages, needed) = (messages(&parcel, 100, seed), parcel.label.shape.needed);
        let place = seed as usize % needed;
        messages[place] = forged(messages[place].clone());
        messages.truncate(needed + needed.div_ceil(8));
        prop_assert_eq!(Memory::default().hear(messages), [bytes]);
    }

    #[test]
    fn no_number_of_false_symbols_spoils_a_repeat(size in 300..2500_usize, seed: u64, repeat in 0..2_u64) {
        let (bytes, storage) = (noise(size, seed), Memory::default());
        let (parcel, mut random) = (parcel(&bytes), fastrand::Rng::with_seed(seed));
        let mut spoiled = messages(&parcel, 500, seed);
        spoiled.truncate(random.usize(..spoiled.len()));
        let spoil = |(at, it)| if at % 2 == 0 || random.bool() { forged(it) } else { it };
        let files = storage.hear(spoiled.into_iter().enumerate().map(spoil));
        prop_assert!(files.iter().all(|file| *file == bytes));
        let Shape { needed, len } = parcel.label.shape;
        prop_assert!(storage.symbols.contents().fragment.len() <= 2 * needed * (len + 2));
        // With the same symbols, or with others.
        let files = storage.hear(messages(&parcel, 50, seed.wrapping_add(repeat * 120)));
        prop_assert!(!files.is_empty() && files.iter().all(|file| *file == bytes));
    }
}

#[test]
fn any_flipped_bit_is_noticed_in_its_frame() {
    let bytes = messages(&parcel(&noise(900, 1)), 0, 1)[0].encode();
    for bit in 0..bytes.len() * 8 {
        let mut damaged = bytes.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert!(Message::decode(&damaged).is_err());
    }
}

#[test]
fn a_parcel_that_fits_its_label_but_not_its_digest_gives_no_file() {
    let mut bytes = parcel(&noise(900, 1)).bytes;
    bytes[500] ^= 1;
    let storage = Memory::default();
    assert!(storage.hear(messages(&Parcel::new(bytes, Vec::new(), 244), 0, 1)).is_empty());
    assert!(storage.files.contents().fragment.is_empty());
}

#[test]
fn files_of_many_blocks_arrive() {
    let text = b"All is well at the north gauge.\r\n".repeat(40_000);
    for bytes in [noise(65_536 - 17, 1), noise(65_536 - 10, 1), noise(140_000, 1), text] {
        assert!(Memory::default().hear(messages(&parcel(&bytes), 0, 1)) == [bytes]);
    }
}

#[test]
fn too_much_is_refused_before_anything_is_sent() {
    let opener: Opener = Box::new(|| Ok(MemorySource::boxed("a", &noise(300_000, 1))));
    let error = pack(&[(Entry { name: "a".into(), size: 300_000 }, opener)], 16).unwrap_err();
    assert!(error.for_operator.starts_with("a broadcast holds at most 256.0 KiB"), "{error}");
}

/// The example of the specification, which every later release must send and understand.
#[test]
fn the_format_stays_as_specified() {
    let specification = include_str!("../../../docs/implementers/broadcast.md");
    let parcel = Parcel::new(parcel(b"QST").bytes, Vec::new(), 12);
    let symbols = messages(&parcel, 0, 7);
    let stations = vec![call("N0CALL-1"), call("N0CALL-2")];
    let time = std::time::Duration::from_millis;
    let poll = message::Poll { lead: time(0), hop: time(3000), slot: time(1700), stations };
    let others = [
        Content::Poll { serial: 3, poll },
        Content::Answer { serial: 2, standing: Standing::Lacks { symbols: 1, loss: 50 } },
        Content::End { serial: 0 },
    ];
    let others = others.map(|content| Message { label: parcel.label, content });
    for bytes in symbols.iter().chain(&others).map(Message::encode).chain([parcel.bytes]) {
        assert!(specification.contains(&hex::encode_upper(&bytes)), "{}", hex::encode_upper(bytes));
    }
    assert_eq!(Memory::default().hear(symbols), [b"QST"]);
}

/// The code as the specification gives it, by Lagrange's formula and without the crate.
#[test]
fn the_symbols_are_values_of_the_specified_polynomial() {
    const BASIS: [u16; 16] = [
        0x0001, 0xACCA, 0x3C0E, 0x163E, 0xC582, 0xED2E, 0x914C, 0x4012, 0x6C98, 0x10D8, 0x6A72,
        0xB900, 0xFDB8, 0xFB34, 0xFF38, 0x991E,
    ];
    let element =
        |word: usize| (0..16).filter(|i| word >> i & 1 == 1).fold(0, |sum, i| sum ^ BASIS[i]);
    let times = |a: u16, b: u16| {
        let twice = |x: u16| x << 1 ^ if x >> 15 == 1 { 0x2D } else { 0 };
        (0..16).rev().fold(0, |sum, i| twice(sum) ^ if b >> i & 1 == 1 { a } else { 0 })
    };
    // The power 2^16 - 2.
    let inverse =
        |a: u16| (0..16).rev().fold(1, |it, i| times(times(it, it), if i > 0 { a } else { 1 }));
    let elements = |symbol: &[u8]| -> Vec<u16> {
        let halves = symbol.chunks(64).map(|chunk| chunk.split_at(chunk.len() / 2));
        let words = halves.flat_map(|(low, high)| low.iter().zip(high));
        words.map(|(&low, &high)| element(usize::from(high) << 8 | usize::from(low))).collect()
    };
    let (shape, points) = (Shape { needed: 5, len: 70 }, 8);
    let data = noise(shape.size(), 1);
    for (number, symbol) in shape.encode(&data).chunks(shape.len).enumerate().step_by(19) {
        let (x, mut expected) = (element(points + number), vec![0; shape.len / 2]);
        for (i, piece) in data.chunks(shape.len).enumerate() {
            let factor = |j| times(x ^ element(j), inverse(element(i) ^ element(j)));
            let weight = (0..points).filter(|&j| j != i).map(factor).fold(1, times);
            expected
                .iter_mut()
                .zip(elements(piece))
                .for_each(|(sum, it)| *sum ^= times(weight, it));
        }
        assert_eq!(elements(symbol), expected);
    }
}
