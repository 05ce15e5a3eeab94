//! What real programs send.

use super::*;
use crate::transfer::{Failure, recordings};

#[test]
fn every_known_header_delivers_the_file_and_gets_a_bare_ok() {
    let headers = [
        "#BIN#9#|48879#$1CBFB0EE#./Test.TXT",
        "#BIN#9#|48879#$ 2BFB0D7#Test.txt",
        "#BIN#9#|48879#$00000000#TEST.TXT",
        "#BIN#9#|48879#$1CBFB0D7#C:\\TEST.TXT",
        "#BIN#9#|48879#$junk#a#b.txt",
        "#BIN#9#|10673#$482324695?#TEST.TXT",
        "#BIN#00009#|48879",
        "##BIN#9#|48879",
        "#BIN#9#|0#$1CBFB0D7#TEST.TXT",
        "#BIN#9",
    ];
    for header in headers {
        let inbox = MemoryInbox::default();
        let mut end = receiver(offer(header), &inbox, dialect(""));
        assert_eq!(said(&mut end), ["#OK#\r"], "{header}");
        end.hear(DIGITS);
        end.wait();
        assert_eq!(inbox.files(), [DIGITS], "{header}");
    }
}

#[test]
fn the_fields_of_a_header_are_read_loosely() {
    assert_eq!(offer("#BIN#9#|48879#$482324695?#X").modified, offer(OFFER).modified);
    assert_eq!(offer("#BIN#010#|1#$0#a#b.txt").name, b"a#b.txt");
    assert_eq!(offer("#BIN#010").size, Some(10));
    for line in ["#BIN#", "#BIN# is a protocol", "#BIN#-1", "#BIN#99999999999999999999", " #BIN#9"]
    {
        assert_eq!(Offer::parse(line.as_bytes()), None, "{line}");
    }
}

#[test]
fn a_stream_without_a_length_ends_at_its_marker() {
    let inbox = MemoryInbox::default();
    let mut end = receiver(offer("#BIN###$1CBFB0D7#Test.TXT"), &inbox, dialect(""));
    end.hear("123456789***E");
    end.hear("ND\r");
    end.wait();
    assert_eq!(inbox.files(), [DIGITS]);
}

#[test]
fn every_known_answer_is_understood() {
    for answer in ["#OK#\r", "\r#OK#\r", "#ok#\r", "Ready\r#OK#Test.TXT\r", "#OK#"] {
        let mut end = sender(DIGITS, dialect(""));
        end.frames();
        answer.bytes().for_each(|byte| end.hear([byte]));
        if !answer.ends_with('\r') {
            end.wait();
        }
        assert_eq!(end.frames()[0], DIGITS, "{answer:?}");
    }
    for answer in ["#NO#\r", "\r#NO#\r", "#ABORT#\r", "\r#ABORT# cannot create file\r"] {
        let mut end = sender(DIGITS, dialect(""));
        end.frames();
        end.hear(answer);
        assert!(matches!(end.outcome(), Some(Err(Failure::Refused(_)))), "{answer:?}");
    }
}

#[test]
fn every_known_verdict_decides_the_outcome() {
    let verdicts = [
        ("BIN-RX OK #48879  \r", true),
        ("BIN-RX OK #4463  \r", false),
        ("\rBIN-RX OK 48879/BEEFh, 900 bit/s\r", true),
        ("\rBIN-RX OK (900 bit/s)\r", true),
        ("LinPac: Autobin RX finished, CRC = 48879.\r        CRC check OK.\r", true),
        ("LinPac: Autobin RX finished, CRC = 1.\r        CRC check FAILED.\r", false),
        ("Invalid crc: computed 1, expected 48879.\n", false),
        ("<TNT>: AutoBIN-receive finished\r", true),
        ("<TNT>: AutoBIN-receive not successful !\r", false),
        ("*** invalid crc\r", false),
        ("CRC error, no file stored.\r", false),
        ("N0CALL>Autobin-Empfang CRC-Fehler.\r", false),
    ];
    for (verdict, is_good) in verdicts {
        let mut end = sender(DIGITS, dialect(""));
        end.frames();
        end.hear("#OK#\r");
        end.frames();
        end.hear(verdict);
        assert_eq!(end.outcome().unwrap().is_ok_and(|done| done.verified), is_good, "{verdict:?}");
    }
}

#[test]
fn recorded_downloads_arrive_checked() {
    let recorded = [
        ("bget", ""),
        ("axcall-autobin-send", ""),
        ("linpac-autobin-send", ""),
        ("fbb-bget", "fbb"),
    ];
    for (name, software) in recorded {
        let frames = recordings::frames(name, "peer");
        let header = |frame: &Vec<u8>| frame.split(|&byte| byte == b'\r').find_map(Offer::parse);
        let start = frames.iter().position(|frame| header(frame).is_some()).unwrap();
        let inbox = MemoryInbox::default();
        let mut end = receiver(header(&frames[start]).unwrap(), &inbox, dialect(software));
        recordings::replay(&mut end, &frames[start + 1..]);
        assert!(end.outcome().unwrap().unwrap().verified, "{name}");
        assert_eq!(inbox.files(), [recordings::sample(700)], "{name}");
    }
}
