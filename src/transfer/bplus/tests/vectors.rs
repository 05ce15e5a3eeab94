//! Worked examples, from the specification or computed apart from this code.

use std::time::SystemTime;

use super::*;
use crate::transfer::bplus::{
    failure::Complaint,
    message::{Info, Message},
    parameters::{Parameters, Resume},
    parser::{Parser, Token},
    terminal,
};
use crate::transfer::line_ends::{FromWire, ToWire};

fn tokens(wire: &[u8], check: Check) -> Vec<Token> {
    let mut parser = Parser::default();
    wire.iter().filter_map(|byte| parser.push(*byte, check)).collect()
}

#[test]
fn each_check_method_gives_its_values() {
    let table: [(&[u8], _); 4] = [
        (b"123456789", ["29", "29B1", "6E90", "2639F4CB"]),
        (b"7TDAS.C\x03", ["2A", "57FF", "398A", "F0F7DC65"]),
        (b"1N\x03", ["64", "20A9", "53F4", "84651B2D"]),
        (b"4TC\x03", ["7C", "882A", "D77C", "FA7BE577"]),
    ];
    for (input, values) in table {
        assert_eq!(CHECKS.map(|check| check.of(input)), values.map(hex));
    }
}

#[test]
fn packets_are_written_and_read_with_quoted_bodies_and_checks() {
    let table = [
        (Check::Crc16, "0003101E4191FF", "1042334E 00 1043 1050 105E 41 1071 FF 03 BC8A"),
        (Check::Checksum, "24", "1042334E 24 03 105E"),
        (Check::Crc16, "2F", "1042334E 2F 03 1053 E2"),
        (Check::Ccitt16, "2F", "1042334E 2F 03 EC 1051"),
        (Check::Crc32, "22", "1042334E 22 03 1043 3F6587"),
    ];
    for (check, body, wire) in table {
        let packet = Packet { body: hex(body), ..parts(b"3N") };
        assert_eq!(packet.encode(check, QuoteSet::COMPUSERVE), hex(wire));
        assert_eq!(tokens(&hex(wire), check), [Token::LeadIn, Token::Packet(packet)]);
    }
}

#[test]
fn quote_sets_hold_the_bytes_that_they_name() {
    let members = |set: QuoteSet| -> Vec<u8> {
        let is_quoted = |byte: &u8| {
            let mut wire = Vec::new();
            set.quote(&[*byte], &mut wire);
            wire.len() == 2
        };
        (0..=255).filter(is_quoted).collect()
    };
    assert_eq!(members(QuoteSet::COMPUSERVE), hex("03 05 10 11 13 15 1E 91 93"));
    assert_eq!(members(QuoteSet::from_level(0)), hex("00 03 05 10 11 13 15"));
    assert_eq!(members(QuoteSet::from_level(1)), hex("03 05 10 11 13 15"));
    assert_eq!(members(QuoteSet::from_level(2)), hex("03 05 10 11 13 15 91 93"));
    assert_eq!(members(QuoteSet::from_level(3)), Vec::from_iter((0..0x20).chain(0x80..0xA0)));
}

#[test]
fn an_offer_is_sent_with_the_checksum_and_everything_quoted() {
    let offer =
        Settings { block: 512, send_ahead: 1, receive_ahead: 1, check: Check::Crc16, ..settings() };
    let mut host = sender(Role::Initiator, b"", offer);
    assert_eq!(said(&mut host), b"\x05");
    host.hear(b"\x10++\x100");
    let wire = "1042312B 1041 1041 1044 1041 1041 1040 1054 1040 D4 1042 1040 1040 50 1040 \
                1042 1040 1041 03 1047";
    assert_eq!(said(&mut host), hex(wire));
}

#[test]
fn negotiation_takes_the_lesser_ability_and_both_quote_sets() {
    let ours = Parameters::parse(&hex("03 00 10 03 01 00 1400D40000000000 02 00 01"));
    let theirs = Parameters::parse(&hex("05 01 00 01 01 00 5400D40040005000 01 00 00 FF"));
    let terms = ours.agree(&theirs);
    assert_eq!((terms.send_ahead, theirs.agree(&ours).send_ahead), (1, 0));
    assert_eq!((terms.block, terms.check), (512, Check::Crc16));
    assert_eq!((terms.resume, terms.file_info), (Resume::OrFail, false));
    assert_eq!(terms.quoted.masks().to_vec(), hex("5400D40040005000"));
}

#[test]
fn a_body_beyond_2048_bytes_is_damage() {
    let last = |len| {
        let wire = classic(&[&b"1N"[..], &vec![b'x'; len]].concat());
        tokens(&wire, Check::Checksum).swap_remove(1)
    };
    assert!(matches!(last(2048), Token::Packet(_)));
    assert_eq!(last(2049), Token::Damaged);
}

#[test]
fn file_information_is_read_as_far_as_it_goes() {
    let info = |body: &[u8]| match Message::parse(body) {
        Ok(Message::Info(info)) => info,
        other => panic!("{other:?}"),
    };
    let at = |seconds| Some(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds));
    let example = info(b"IB\x001400 0 20240102 3600 0 0 \x08long.bin");
    let name = b"long.bin".into();
    assert_eq!(example, Info { text: false, size: Some(1400), modified: at(1_704_157_200), name });
    assert_eq!(info(b"IB\x001 300 19700101 0 19700102 60 ").modified, at(86_460 + 18_000));
    assert_eq!((info(b"IA\x0012").size, info(b"I").size), (Some(12), None));

    // The length of this name is a space.
    let spaced = Info { name: vec![b'n'; 32], ..example };
    assert_eq!(info(&Message::Info(spaced.clone()).body()), spaced);
}

#[test]
fn a_request_to_resume_is_read_loosely() {
    for body in [&b"r100 17578 "[..], b"r100 17578", b"r100 17578 \0", b"r100 17578\0"] {
        assert_eq!(Message::parse(body), Ok(Message::Resume { held: 100, check: 17578 }));
    }
    assert!(Message::parse(b"r-1 5 ").is_err());
}

#[test]
fn any_failure_packet_gives_a_printable_reason() {
    let reason = |body: &[u8]| Complaint::parse(body).reason;
    assert_eq!(reason(b"M"), "file not found");
    assert_eq!(reason(b"Astop\x1b[2J\r"), "cancelled (stop[2J)");
    assert_eq!(reason(b"Aborted by user\0"), "Aborted by user");
    assert_eq!(reason(b"Zap"), "Zap");
    assert_eq!(reason(b""), "");
}

#[test]
fn the_interrogation_reply_ends_in_its_sum() {
    let fields = "#PC3:3.2a:D,CC,GH,GM,GF,PB,+";
    assert_eq!(terminal::with_sum(fields), format!("{fields}1680\r").as_bytes());
}

#[test]
fn line_ends_are_converted_wherever_the_text_is_cut() {
    let (file, wire) = (b"a\nb\r\n\r\rc\r", b"a\r\nb\r\n\r\rc\r");
    let stored: &[u8] = if cfg!(windows) { wire } else { b"a\nb\n\r\rc\r" };
    for len in 1..wire.len() {
        let (mut to, mut from) = (ToWire::default(), FromWire::default());
        assert_eq!(Vec::from_iter(file.chunks(len).flat_map(|part| to.convert(part))), wire);
        let most = Vec::from_iter(wire.chunks(len).flat_map(|part| from.convert(part)));
        assert_eq!([&most, from.rest()].concat(), stored);
    }
}
