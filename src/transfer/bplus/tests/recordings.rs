//! Replays every recording twice: with us as the host, and with us as the terminal.

use std::{fs, path::PathBuf};

use serde::Deserialize;

use super::*;
use crate::transfer::{
    Failure,
    bplus::{
        connection::Connection,
        file::{FileTransfer, Job},
        message::Message,
        packet::{NAK, kind},
        parameters::Parameters,
        parser::{Parser, Token},
        receiver::Receiver,
        sender::Sender,
    },
};

/// How a replay ends. The link is cut where the recording stops.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Ending {
    Done,
    Cancelled,
    Refused,
    Aborted,
    Mismatch,
    Unfinished,
}

/// How what we send compares with what our side sent in the recording.
#[derive(Debug, Clone, Copy)]
enum Says {
    SameBytes,
    /// The same packets and control sequences, but for stray bytes and an optional ACK of `TU`.
    SameThings,
    /// Something else, with good reason. It includes these bytes.
    Instead(&'static [u8]),
}

type Expected = (Ending, Says);

/// What we do as the host that faced `program`.
fn as_initiator(program: &str, case: &str) -> Expected {
    use {Ending::*, Says::*};
    match (program, case) {
        // The recorded host sent what nobody needs: a repeat, RS under CM 1, an empty packet.
        (_, "download-duplicate" | "download-offer-cm2" | "download-offer-cm3") => {
            (Done, Instead(b"\x10B7TC\x03"))
        }
        (_, "download-window-ti") => (Done, Instead(b"\x10B6TC\x03")),
        (_, "stale-enq") => (Done, Instead(b"\x05\x10B1+")),
        (_, "second-file-no-enq") => (Done, Instead(b"\x10B5TC\x03")),
        (_, "short-parameters-4" | "short-parameters-5") => (Done, Instead(b"\x107")),
        (_, "download-responder-cancels") => (Aborted, SameBytes),
        (_, "failure-in-sequence" | "failure-out-of-sequence") => {
            (Cancelled, Instead(b"\x10B5FA\x03"))
        }
        (_, "four-dles") => (Unfinished, Instead(b"\x10B5N")),
        (_, "upload-missing") => (Refused, SameBytes),
        (_, "resume-fr") => (Mismatch, SameBytes),
        // The recorded host made a mistake on purpose. We do not.
        ("teraterm", "no-parameters") => (Refused, Instead(b"\x10B1+")),
        (_, "no-parameters") => (Unfinished, Instead(b"\x10B1+")),
        (_, "parameters-not-acked") => (Unfinished, Instead(b"\x102\x10B3TD")),
        (_, "resume-tr-not-acked") => (Unfinished, Instead(b"\x104\x10B5N")),
        (_, "upload-nak-wrong-answer") => (Unfinished, Instead(b"\x15\x103\x103")),
        (_, "upload-cumulative-ack") => (Unfinished, Instead(b"\x104\x105\x106\x107\x108")),
        _ => (Done, SameBytes),
    }
}

/// What we do in the place of `program`.
fn as_responder(program: &str, case: &str) -> Expected {
    use {Ending::*, Says::*};
    match (program, case) {
        (_, "download-responder-cancels" | "upload-missing") => (Cancelled, Instead(b"FA\x03")),
        (_, "failure-in-sequence") => (Aborted, SameThings),
        (_, "failure-out-of-sequence") => (Aborted, Instead(b"\x104\x108")),
        (_, "four-dles") => (Aborted, Instead(b"\x103\x104")),
        (_, "resume-fr") => (Mismatch, SameThings),
        // Tera Term gives up here, which the replay turns into a cancel.
        ("teraterm", "no-parameters") => (Cancelled, Instead(b"\x101")),
        // We put up with more than these programs do.
        (_, "parameters-not-acked") => (Unfinished, Instead(b"\x103")),
        (_, "resume-tr-not-acked") => (Unfinished, Instead(b"\x105")),
        (_, "upload-nak-wrong-answer") => (Unfinished, Instead(b"\x05\x05\x15")),
        (_, "upload-cumulative-ack") => (Unfinished, Instead(b"\x10B5N")),
        ("teraterm", "download-duplicate") => (Done, Instead(b"\x104\x104\x105")),
        ("teraterm", "download-damaged") => (Done, Instead(b"\x103\x15\x103\x103\x104")),
        // We do not NAK silence, and our timer has not run out.
        (_, "download-pause") => (Done, Instead(b"\x104\x105")),
        (_, "upload-late-ack") => (Done, Instead(b"\x10B7TC\x03")),
        // What follows the file is for the next transfer.
        (_, "stale-enq") => (Done, Instead(b"\x10++\x100\x10++\x100\x10B2+")),
        (_, "second-file-no-enq") => (Done, Instead(b"\x104\x105")),
        // RLogin overruns the window, and Tera Term cuts its packets by their quoted size.
        (_, "upload-window-ti") => (Done, Instead(b"\x10B4TIB\x001400 ")),
        ("teraterm", "upload-empty") => (Done, Instead(b"\x10B4TC\x03")),
        ("teraterm", _) if is_upload(case) => (Done, Instead(b"\x10B7TC\x03")),
        _ => (Done, SameThings),
    }
}

#[derive(Deserialize)]
struct Line {
    dir: String,
    hex: String,
    note: String,
}

impl Line {
    fn is_from(&self, role: Role) -> bool {
        (self.dir == "I>R") == (role == Role::Initiator)
    }

    fn is_packet(&self, kind: u8) -> bool {
        matches!(hex(&self.hex)[..], [0x10, b'B', _, found, ..] if found == kind)
    }
}

fn folder() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/recordings/bplus")
}

fn is_upload(case: &str) -> bool {
    case.starts_with("upload") || case.starts_with("short-parameters")
}

/// The name and contents of the file that a case moves.
fn payload(case: &str) -> (&'static str, Vec<u8>) {
    let read = |name| (name, fs::read(folder().join(name)).unwrap());
    match case {
        "upload-empty" => ("empty.bin", Vec::new()),
        "request-damaged" => {
            ("short.bin", if cfg!(windows) { "hello\r\n" } else { "hello\n" }.into())
        }
        "second-file-no-enq" => ("short.bin", read("short.bin").1[..16].into()),
        "download-window-ti" | "upload-window-ti" | "upload-cumulative-ack" => read("long.bin"),
        _ => read("short.bin"),
    }
}

/// What the terminal holds at the start. Of a mismatch, only the length and check are on record.
fn fragment(case: &str, file: &[u8]) -> Vec<u8> {
    match case {
        "resume-complete" => file.into(),
        "resume-match" | "resume-tr-not-acked" => file[..100].into(),
        "resume-tf" | "resume-fr" => {
            let candidate = |ending: u16| [&file[..98], &ending.to_be_bytes()].concat();
            let fits = |bytes: &Vec<u8>| Check::Crc16.of(bytes) == 52834_u16.to_be_bytes();
            (0..=u16::MAX).map(candidate).find(fits).unwrap()
        }
        _ => Vec::new(),
    }
}

/// The offer that this side made, so that we can make the same.
fn offer(lines: &[Line], role: Role) -> Parameters {
    let line = lines.iter().find(|line| line.is_from(role) && line.is_packet(kind::PARAMETERS));
    let mut parser = Parser::default();
    let bytes = line.map(|line| hex(&line.hex)).unwrap_or_default();
    match bytes.iter().filter_map(|byte| parser.push(*byte, Check::Checksum)).last() {
        Some(Token::Packet(packet)) => Parameters::parse(&packet.body),
        _ => Parameters::for_files(&settings()),
    }
}

/// The meaning of a stream, without what does not matter.
fn things(stream: &[u8], check: Check, case: &str) -> Vec<String> {
    let mut parser = Parser::default();
    let describe = |token| match token {
        Token::Ack(seq) if is_upload(case) && Seq::digit(seq) == b'3' => None,
        Token::Packet(Packet { seq, kind: kind::TRANSFER, body }) => {
            Some(format!("{seq:?} {:?}", Message::parse(&body)))
        }
        other => Some(format!("{other:?}")),
    };
    stream.iter().filter_map(|byte| parser.push(*byte, check)).filter_map(describe).collect()
}

/// Plays the other side's lines to `us`. Gives what we sent, and what the recording has there.
fn play(lines: &[Line], role: Role, us: &mut End) -> (Vec<u8>, Vec<u8>) {
    let (mut ours, mut recorded) = (Vec::new(), Vec::new());
    for (index, line) in lines.iter().enumerate() {
        let mut bytes = hex(&line.hex);
        if line.is_from(role) {
            if line.is_packet(kind::FAILURE) {
                us.act(|transfer, _| transfer.cancel());
            }
            ours.extend(said(us));
            if line.note.contains("damaged") && bytes.len() > 1 {
                // We send it whole, as the recorded host did the second time.
                let repeat = lines[index + 1..].iter().find(|l| l.hex.starts_with(&line.hex[..8]));
                bytes = hex(&repeat.unwrap().hex);
            }
            // Where the recorded host sent one ACK before a packet of its own, we send two.
            let is_turn = |asked: &Line| {
                asked.is_packet(kind::PARAMETERS) || hex(&asked.hex).get(3..5) == Some(b"Tr")
            };
            if role == Role::Initiator
                && matches!(bytes[..], [0x10, b'0'..=b'9'])
                && is_turn(&lines[index - 1])
            {
                recorded.extend(&bytes);
            }
            recorded.extend(bytes);
        } else if !us.transfer.is_finished() {
            // The recorded host's NAKs were pretence.
            let is_refused = lines.get(index + 1).is_some_and(|next| hex(&next.hex) == [NAK]);
            if role == Role::Initiator && is_refused && line.is_packet(kind::DATA) {
                *bytes.last_mut().unwrap() ^= 1;
            }
            if matches!(bytes[..], [0x10, b'0'..=b'9']) {
                ours.extend(said(us));
            }
            us.hear(bytes);
        }
    }
    ours.extend(said(us));
    (ours, recorded)
}

fn replay(name: &str, lines: &[Line], role: Role) {
    let (program, case) = name.split_once('-').unwrap();
    let (ending, says) = match role {
        Role::Initiator => as_initiator(program, case),
        Role::Responder => as_responder(program, case),
    };
    let (file_name, file) = payload(case);
    let text = case == "request-damaged";
    let sends = is_upload(case) == (role == Role::Responder);
    let inbox = if sends { MemoryInbox::default() } else { inbox_holding(&fragment(case, &file)) };
    let job = if sends {
        Job::Send(Sender::new(MemorySource::boxed(file_name, &file), text))
    } else {
        Job::Receive(Receiver::new(file_name, inbox.boxed(), text))
    };
    let mut us = End::new(FileTransfer::new(
        Connection::new(role, offer(lines, role), settings()),
        job,
        &Memory::default(),
    ));

    let (ours, recorded) = play(lines, role, &mut us);
    us.act(|transfer, _| transfer.handle_link_lost());

    let context = format!("{name} as {role:?}, having sent {}", ours.escape_ascii());
    let reached = match us.outcome().unwrap() {
        Ok(_) => Ending::Done,
        Err(Failure::Cancelled) => Ending::Cancelled,
        Err(Failure::Refused(_)) => Ending::Refused,
        Err(Failure::Aborted(_)) => Ending::Aborted,
        Err(Failure::Damaged(_)) => Ending::Mismatch,
        Err(Failure::LinkLost) => Ending::Unfinished,
        Err(other) => panic!("{context}: {other}"),
    };
    assert_eq!(reached, ending, "{context}");
    let stored = Vec::from_iter((!sends && ending == Ending::Done).then_some(file));
    assert_eq!(inbox.files(), stored, "{context}");
    assert_eq!(us.text(), b"", "{context}");
    let check = offer(lines, Role::Initiator).agree(&offer(lines, Role::Responder)).check;
    let check = if case == "no-parameters" { Check::Checksum } else { check };
    match says {
        Says::SameBytes => assert_eq!(ours, recorded, "{context}"),
        Says::SameThings => {
            assert_eq!(things(&ours, check, case), things(&recorded, check, case), "{context}");
        }
        Says::Instead(bytes) => {
            assert!(ours.windows(bytes.len()).any(|window| window == bytes), "{context}");
        }
    }
}

fn replay_all(role: Role) {
    let mut count = 0;
    for entry in fs::read_dir(folder()).unwrap() {
        let file_name = entry.unwrap().file_name().into_string().unwrap();
        let Some(name) = file_name.strip_suffix(".jsonl") else { continue };
        let text = fs::read_to_string(folder().join(&file_name)).unwrap();
        let lines = Vec::from_iter(text.lines().map(|line| serde_json::from_str(line).unwrap()));
        replay(name, &lines, role);
        count += 1;
    }
    assert_eq!(count, 59);
}

#[test]
fn we_host_tera_term_and_rlogin() {
    replay_all(Role::Initiator);
}

#[test]
fn we_answer_the_host_as_they_do() {
    replay_all(Role::Responder);
}
