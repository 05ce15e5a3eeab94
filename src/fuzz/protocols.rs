//! How each of the four transfer protocols is set up, and how its packets are forged.

use crc::{CRC_16_XMODEM, Crc};

use super::{
    Target,
    script::{self, Step},
    seeds,
    transfers::{self, Pair, Protocol, SAMPLE_LEN, SETTINGS, TIMEOUT},
};
use crate::{
    config::{PeerSettings, Software, UNKNOWN},
    link::FrameSize,
    store::memory::{MemoryInbox, MemorySource},
    transfer::{
        Transfer,
        bin::{self, Dialect, Offer, Resume, extension::Terms},
        bplus::{self, Check, Role},
        xmodem, yapp,
    },
};

const NAME: &str = "sample.bin";

/// The ways to forge a packet, one for each protocol.
pub const SEALS: [fn(Step) -> Vec<u8>; 4] = [line, bplus_packet, xmodem_block, yapp_packet];

pub const BIN: Target = Target {
    name: "bin",
    run: |input| transfers::run(&Protocol { start: start_bin, seal: line }, input),
    seeds: || {
        let mut settings = vec![vec![], vec![1, 1, 0, 0, 0, 0xFF]];
        let recorded = seeds::recorded(&["bget", "autobin"]).concat();
        let offers = recorded.iter().filter(|frame| frame.starts_with(b"#BIN#"));
        settings.extend(offers.map(|offer| [&[0; SETTINGS], offer.trim_ascii_end()].concat()));
        let settings: Vec<_> = settings.iter().map(Vec::as_slice).collect();
        let mut seeds = transfers::seeds(&settings, &["bget", "autobin"]);
        seeds.push(script::write(b"\0\0\0\0\x40\0\0\0\0\0\0\0\0\0#BIN##$1CBFB0D7#a\r", []));
        seeds
    },
    words: &[
        b"#BIN#",
        b"#BIN#9#|48879#$1CBFB0D7?#a.txt\r",
        b"123456789",
        b"18446744073709551615",
        b"#OK#",
        b"#OK#sample.bin#$4#258\r",
        b"#NO#",
        b"\r#ABORT#\r",
        b"#ABORT#\r",
        b"\n#ABORT#\n",
        b"SP\\-",
        b"BIN-TX OK #",
        b"BIN-RX OK #",
        b"CRC error",
        b"***END\r",
        b"*** reconnected to ",
        b"#HB1#GO\r",
        b"#HB1#OK\r",
        b"\x1B[2J",
    ],
};

pub const BPLUS: Target = Target {
    name: "bplus",
    run: |input| transfers::run(&Protocol { start: start_bplus, seal: bplus_packet }, input),
    seeds: || transfers::seeds(&[&[0], &[1]], &["rlogin-resume", "window-ti", "failure", "nak"]),
    words: &[
        b"\x10++\x100",
        b"\x10;",
        b"\x10\x10\x10\x10",
        b"\x1BI",
        b"TDBa.bin",
        b"TUAa.txt",
        b"TIB\x00700 0 19940531 100 19940531 100 \x01a",
        b"Tr4 0 ",
        b"Tf",
        b"TC",
        b"FA",
        b"18446744073709551615",
        b"\r\n",
    ],
};

pub const XMODEM: Target = Target {
    name: "xmodem",
    run: |input| transfers::run(&Protocol { start: start_xmodem, seal: xmodem_block }, input),
    seeds: || transfers::seeds(&[&[0, 0], &[1, 1]], &["sx-", "rx-"]),
    words: &[b"\x01\x01\xFE", b"\x02\x01\xFE", b"\x18\x18\x18\x18\x18", b"\x1A\x1A", b"\x04"],
};

pub const YAPP: Target = Target {
    name: "yapp",
    run: |input| transfers::run(&Protocol { start: start_yapp, seal: yapp_packet }, input),
    seeds: || transfers::seeds(&[&[]], &["yapp", "yget", "yput"]),
    words: &[
        b"\x05\x01",
        b"\x03\x01",
        b"\x04\x01",
        b"\x06\x05",
        b"a\x00700\x001CBFB0D7\x00",
        b"R\x00100\x00C\x00",
        b"18446744073709551615",
        b"\x1B[2J",
    ],
};

/// If the scene ends in an offer, the receiver is given that in place of the sender's own.
fn start_bin(mut scene: Step, file: &[u8], inbox: &MemoryInbox) -> Option<Pair> {
    let foreign = scene.data().get(SETTINGS..).and_then(Offer::parse);
    let programs: Vec<_> =
        [&UNKNOWN].into_iter().chain(Software::names().flat_map(Software::named)).collect();
    let [mut to_receiver, mut to_sender] =
        [(); 2].map(|()| Dialect::new(&PeerSettings::default(), scene.pick(&programs)));
    let resume = scene.pick(&[Resume::IfPossible, Resume::Never]);
    to_receiver.is_caller = scene.flag();
    to_receiver.chats = scene.pick(&[None, Some(true), Some(false)]);
    to_sender.chats = to_receiver.chats;
    // For one file only, or the fuzzer would spend its time exploring the compressor.
    to_receiver.extension = scene.byte() == 0xFF && file == transfers::sample(SAMPLE_LEN);

    let mut sender = bin::Sender::new(MemorySource::boxed(NAME, file), to_receiver).ok()?;
    let size = FrameSize { preferred: 256, limit: 256 };
    let lines: Vec<_> = std::iter::from_fn(|| sender.poll_frame(size)).collect();
    sender.handle_delivered(std::time::Instant::now());
    let lines = lines.concat();
    let lines = || lines.split(|&byte| byte == b'\r');
    let own =
        Offer { terms: lines().find_map(Terms::parse), ..lines().find_map(Offer::parse).unwrap() };
    let is_exact = foreign.is_none();
    let offer = foreign.unwrap_or(own);
    let receiver = bin::Receiver::accept(offer, &[], &mut inbox.clone(), resume, to_sender);
    Some(Pair { sender: Box::new(sender), receiver: Box::new(receiver), is_exact, is_batch: false })
}

fn line(step: Step) -> Vec<u8> {
    [step.data(), b"\r"].concat()
}

const CHECKS: [Check; 4] = [Check::Crc32, Check::Ccitt16, Check::Crc16, Check::Checksum];

fn start_bplus(mut scene: Step, file: &[u8], inbox: &MemoryInbox) -> Option<Pair> {
    let roles = [(Role::Initiator, Role::Responder), (Role::Responder, Role::Initiator)];
    let (sending, receiving) = scene.pick(&roles);
    let mut settings = bplus::Settings {
        text: scene.flag(),
        check: scene.pick(&CHECKS),
        block: scene.pick(&[1024, 128, 2048]),
        send_ahead: scene.pick(&[7, 1, 0]),
        relaxed: scene.flag(),
        ..bplus::Settings::new(1200, TIMEOUT)
    };
    settings.receive_ahead = settings.send_ahead;
    let memory = &bplus::Memory::default();
    let is_unasked = scene.flag() && receiving == Role::Responder;
    Some(Pair {
        sender: bplus::send(sending, MemorySource::boxed(NAME, file), settings, memory),
        receiver: if is_unasked {
            bplus::answer_enq(inbox.boxed(), settings, memory)
        } else {
            bplus::receive(receiving, NAME, inbox.boxed(), settings, memory)
        },
        is_exact: !settings.text,
        is_batch: is_unasked,
    })
}

fn bplus_packet(mut step: Step) -> Vec<u8> {
    bplus::forge(step.pick(&CHECKS), step.byte(), step.byte(), step.data())
}

fn start_xmodem(mut scene: Step, file: &[u8], inbox: &MemoryInbox) -> Option<Pair> {
    let exact = (Some(file.len() as u64), false);
    let long_blocks = scene.flag();
    let (size, text) = scene.pick(&[exact, (None, false), (None, true), (Some(130), false)]);
    let settings = xmodem::Settings { size, text, ..xmodem::Settings::new(TIMEOUT) };
    Some(Pair {
        sender: xmodem::send(MemorySource::boxed(NAME, file), long_blocks, settings),
        receiver: xmodem::receive(NAME, inbox.boxed(), settings),
        is_exact: (size, text) == exact,
        is_batch: false,
    })
}

fn xmodem_block(mut step: Step) -> Vec<u8> {
    const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);
    let ((lead, len), has_sum, number) =
        (step.pick(&[(1, 128), (2, 1024)]), step.flag(), step.byte());
    let mut data = step.data().to_vec();
    data.resize(len, 0x1A);
    let check = if has_sum { vec![sum(&data)] } else { CRC.checksum(&data).to_be_bytes().into() };
    [vec![lead, number, !number], data, check].concat()
}

fn start_yapp(_: Step, file: &[u8], inbox: &MemoryInbox) -> Option<Pair> {
    Some(Pair {
        sender: yapp::send(MemorySource::boxed(NAME, file), true, TIMEOUT),
        receiver: yapp::receive(inbox.boxed(), true, TIMEOUT),
        is_exact: true,
        is_batch: true,
    })
}

fn yapp_packet(mut step: Step) -> Vec<u8> {
    let (lead, has_sum) = (step.pick(b"\x01\x02\x10\x15\x18"), step.flag());
    let data = &step.data()[..step.data().len().min(256)];
    let mut packet = [&[lead, data.len() as u8], data].concat();
    packet.extend(has_sum.then(|| sum(data)));
    packet
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}
