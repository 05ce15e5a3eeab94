//! The codecs that need no state machine behind them: KISS, frames and XID.

use std::time::{Duration, SystemTime};

use super::{Target, assert_printable, script, seeds};
use crate::{
    monitor::{self, Filter, Heard},
    wire::{
        axudp,
        frame::{Body, Header, MAX_INFO, Modulus, Role},
        kiss,
        xid::{Options, Recovery, Xid},
    },
};

pub const KISS: Target = Target {
    name: "kiss",
    run: kiss_stream,
    seeds: || {
        let encode = |frame: &Vec<u8>| kiss::encode(0, kiss::Command::Data, frame);
        let endless = kiss::encode(0, kiss::Command::AckMode, &[b'x'; MAX_INFO + 100]);
        vec![script::write(b"", seeds::frames(Modulus::Eight).iter().map(encode)), endless]
    },
    words: &[b"\xC0\x00", b"\xC0\x0C", b"\xDB\xDC", b"\xDB\xDD"],
};

pub const FRAMES: Target = Target {
    name: "frames",
    run: frames,
    seeds: || {
        let xid = [&[1, 0xBF], &sample_xid()[..]].concat();
        let conversation = |modulus| {
            let whole = seeds::frames(modulus).into_iter().map(|frame| [vec![0], frame].concat());
            script::write(b"", whole.chain([xid.clone()]))
        };
        [Modulus::Eight, Modulus::Extended].map(conversation).into()
    },
    words: &[b"\x03\xF0", b"\x1B[2J", b"\xE2\x80\xAE", b"\xC2\x9B", b"\xE2\x80\xA8"],
};

pub const XID: Target = Target {
    name: "xid",
    run: xid,
    seeds: || vec![sample_xid()],
    words: &[b"\x82\x80\x00", b"\x03\x03", b"\x06\x02", b"\x08\x01", b"\x09\x02", b"\x0A\x01"],
};

/// Room for ten addresses, the control field, the PID and an ACKMODE tag.
const LONGEST_FRAME: usize = MAX_INFO + 80;

/// Each step is one read from the TNC.
fn kiss_stream(input: &[u8]) {
    let (first, rest) = script::read(input);
    let reads: Vec<_> = [first].into_iter().chain(rest).map(script::Step::data).collect();
    let mut decoder = kiss::Decoder::default();
    let frames: Vec<_> = reads.iter().flat_map(|bytes| decoder.push(bytes)).collect();
    assert_eq!(frames, kiss::Decoder::default().push(&reads.concat()), "the cuts matter");
    for frame in frames {
        assert!(frame.data.len() <= LONGEST_FRAME);
        // Whatever came before it, a good frame is the last thing found.
        let again = decoder.push(&kiss::encode(frame.port, frame.command, &frame.data));
        assert_eq!(again.last(), Some(&frame));
    }
}

/// Each step is a frame, or the body of one between two of 255 stations.
fn frames(input: &[u8]) {
    let own = seeds::stations()[0];
    let filter: Filter = own.to_string().parse().unwrap();
    let (mut monitor, mut heard) = (monitor::Decoder::default(), Heard::default());
    for mut step in script::read(input).1 {
        let frame = match step.byte() {
            0 => step.data().to_vec(),
            station => {
                let from = format!("N{station}").parse().unwrap();
                let frame = Header::new(from, own, &[], Role::Response).encode(step.data().into());
                assert!(filter.matches(&frame));
                frame
            }
        };
        assert_printable(&monitor.line(&frame));
        let sender = heard.record(&frame, SystemTime::UNIX_EPOCH).map(|station| station.call);
        datagram(&frame);
        if let Ok((header, body)) = Header::decode(&frame) {
            assert!(sender == Some(header.from) || header.from.base() == "TNC");
            frame_survives_encoding(header, body);
        }
    }
}

fn datagram(bytes: &[u8]) {
    assert!(axudp::decode(bytes).is_none_or(|frame| axudp::encode(frame) == bytes));
    assert!(bytes.is_empty() || axudp::decode(&axudp::encode(bytes)) == Some(bytes));
}

fn frame_survives_encoding(header: Header, bytes: &[u8]) {
    let role = if header.role == Role::Unmarked { Role::Command } else { header.role };
    let again = header.encode(bytes.into());
    assert_eq!(Header::decode(&again), Ok((Header { role, ..header }, bytes)));
    for modulus in [Modulus::Eight, Modulus::Extended] {
        let Ok(body) = Body::decode(bytes, modulus) else { continue };
        assert_eq!(body.encode(modulus), bytes);
        assert!(body.srej_list(modulus).iter().all(|&number| number <= modulus.max()));
    }
}

fn xid(input: &[u8]) {
    let Some(xid) = Xid::decode(input) else { return };
    let as_written = Xid {
        max_info: xid.max_info.map(|bytes| bytes.min(0xFFFF / 8)),
        ack_time: xid.ack_time.map(|time| time.min(Duration::from_millis(0xFFFF))),
        ..xid
    };
    for is_command in [true, false] {
        assert_eq!(Xid::decode(&xid.encode(is_command)), Some(as_written));
    }
}

pub fn sample_xid() -> Vec<u8> {
    let xid = Xid {
        options: Some(Options { recovery: Recovery::MultiSelective, modulo_128: true }),
        max_info: Some(256),
        window: Some(32),
        ack_time: Some(Duration::from_secs(3)),
        retries: Some(10),
        ..Xid::default()
    };
    xid.encode(true)
}
