//! Where the protocols meet the text around them: getting in, getting out, and the next file.

use super::*;
use crate::transfer::bplus::{Check, forge};

const WRITABLE: &str = "[default]\naccess = 'write'";
const PROMPT: &str = "N0CALL:/>\r";
const STARTS: [&str; 7] =
    ["RBPLUS a", "WBPLUS b", "RYAPP a", "WYAPP b", "RXMODEM a", "RX1K a", "WXMODEM b"];

fn server() -> Script {
    let script = Script::serving(WRITABLE);
    fs::write(script.dir.path().join("a"), "one\ntwo\n").unwrap();
    script
}

fn local(text: &str) -> Option<String> {
    Some(if cfg!(windows) { text.replace('\n', "\r\n") } else { text.into() })
}

/// Opens B Plus as a host that offers the CRC-16, so that its request is packet 3.
fn negotiate(script: &mut Script) -> String {
    script.hear("\x05");
    let offer = script.hear(forge(Check::Checksum, 1, b'+', &[1, 1, 4, 1, 1])).concat();
    script.hear("\x102");
    offer
}

/// Sends a file that holds its name, from packet `first` on. Returns the answers.
fn download(script: &mut Script, first: u8, name: &str, cut: usize) -> String {
    let request = format!("DB{name}");
    let packets = [(b'T', request.as_str()), (b'N', name), (b'T', "C")];
    let mut answers = String::new();
    for ((kind, body), number) in packets.into_iter().zip(first..) {
        let packet = forge(Check::Crc16, number, kind, body.as_bytes());
        packet.chunks(cut).for_each(|frame| answers += &script.hear(frame).concat());
    }
    answers
}

#[test]
fn a_caller_who_starts_a_protocol_by_mistake_is_told_the_way_out_and_can_take_it() {
    let ways: [&[&str]; 5] =
        [&["//ABORT\r"], &["help\r", "ab", "ort\r\n"], &["\x18"], &["\x18\r"], &["\x18\x18\r"]];
    for (start, way) in STARTS.into_iter().flat_map(|start| ways.map(|way| (start, way))) {
        let mut script = server();
        let hint = script.hear(format!("{start}\r")).remove(0);
        // `sx` would start at either letter.
        assert!(hint.contains("ABORT") && !hint.contains(['C', 'G']), "{start}: {hint:?}");
        let answer: String = way.iter().flat_map(|frame| script.hear(frame)).collect();
        assert_eq!(answer, format!("*** cancelled\r{PROMPT}"), "{start} {way:?}");
        assert_eq!(script.last_report().outcome, Err(Failure::Cancelled));
        assert!(script.hear("VERSION\r")[0].starts_with("Version"), "{start} {way:?}");
    }
}

#[test]
fn a_caller_who_starts_a_protocol_by_mistake_can_leave() {
    for start in STARTS {
        let mut script = server();
        script.hear(format!("{start}\r"));
        assert!(script.hear("//QUIT\r").concat().contains("73 de"), "{start}");
        assert!(script.session.wants_disconnect());
    }
}

#[test]
fn the_way_out_is_data_once_a_packet_has_begun() {
    let mut script = server();
    script.hear("WBPLUS b\r");
    script.hear("\x100");
    let packet = forge(Check::Checksum, 2, b'N', b" //ABORT");
    let (start, rest) = packet.split_at(5);
    for frame in [start, rest, &forge(Check::Checksum, 3, b'T', b"C")] {
        script.hear(frame);
    }
    assert_eq!(script.file("incoming/b").as_deref(), Some(" //ABORT"));
}

#[test]
fn a_first_packet_that_holds_commands_is_data() {
    let data = format!("{:128}", "while 1:\n    break\n//QUIT\r");
    let sum = data.bytes().fold(0, u8::wrapping_add);
    let block = [b"\x01\x01\xFE", data.as_bytes(), &[sum]].concat();
    for cut in [1, 20, 256] {
        let mut script = Script::serving(&format!("{WRITABLE}\nxmodem_checksum = true"));
        script.hear("WXMODEM b\r");
        let answer: String = block.chunks(cut).flat_map(|frame| script.hear(frame)).collect();
        assert_eq!(answer, "\x06", "cut every {cut}");
    }

    // These senders do not wait for our answers.
    let yapp = [b"\x05\x01\x01\x06b\x00128\x00\x02\x80", data.as_bytes(), b"\x03\x01"].concat();
    let packets = [(2, b'N', data.as_bytes()), (3, b'T', b"C")];
    let packets = packets.map(|(number, kind, body)| forge(Check::Checksum, number, kind, body));
    for (start, frame) in [("WYAPP", yapp), ("WBPLUS", [b"\x100", &packets.concat()[..]].concat())]
    {
        let mut script = server();
        script.hear(format!("{start} b\r"));
        assert!(!script.hear(frame).concat().contains("*** cancelled"), "{start}");
        assert!(!script.session.wants_disconnect(), "{start}");
    }
}

#[test]
fn a_late_signal_does_not_swallow_the_next_command() {
    let cancel = "\x18\x18\x18\x08\x08\x08";
    for signal in ["\x05", "\x05\x05", "\x10++\x100", "\x103", "\x15", "\x06\x01", cancel] {
        let mut script = server();
        script.hear(signal);
        assert!(script.hear("VERSION\r").concat().starts_with("Version"), "{signal:?}");
        assert!(script.hear(format!("{signal}//VERSION\r")).concat().starts_with("Version"));
    }
    let mut script = Script::new(Part::ServingConsole, "[default]\nauto_bplus = true");
    script.hear("\x05");
    assert_eq!(script.request(Request::Say("hello".into())), ["hello\r"]);
    assert!(script.hear("//VERSION\r").concat().starts_with("Version"));
}

#[test]
fn idle_ends_a_receive_by_any_protocol() {
    for ((protocol, _), seconds) in Spec::all().flat_map(|it| [(it, 10), (it, 900)]) {
        let idle = Duration::from_secs(seconds);
        let mut script = Script::calling("");
        script.give(Request::ReceiveAll {
            options: TransferOptions { idle: Some(idle), ..by(protocol) },
        });
        script.request(Request::Finish);
        let (start, mut waits) = (script.cx.now, 0);
        while !script.session.wants_disconnect() {
            script.wait();
            waits += 1;
        }
        // Each wait allows for a frame on the air.
        let (waited, slack) = (script.cx.now - start, waits * Duration::from_secs(3));
        assert!(waited >= idle && waited <= idle + slack, "{protocol}: {waited:?}");
    }
}

#[test]
fn a_receive_that_the_operator_has_started_resumes() {
    let mut script = Script::new(Part::Receiver(Protocol::Bin), "");
    let offer = OFFER.replace("D7#", "D7?#");
    fs::write(script.dir.path().join("a.$xt"), "1234").unwrap();
    assert_eq!(script.hear(&offer), ["#OK#a.txt#$4#4993\r"]);
    script.hear("56789");
    assert_eq!(script.file("a.txt").as_deref(), Some("123456789"));

    // A sender that does not wait for the answer starts at the start.
    fs::write(script.dir.path().join("b.$xt"), "1234").unwrap();
    script.hear(offer.replace("a.txt", "b.txt") + "123456789");
    assert_eq!(script.file("b.txt").as_deref(), Some("123456789"));
}

#[test]
fn the_terms_of_b_plus_last_until_the_next_enq() {
    let get = || {
        let mut script = Script::calling("");
        for name in ["a", "b", "c"] {
            let options = TransferOptions { commands: Some(Vec::new()), ..by(Protocol::BPlus) };
            script.request(Request::Fetch { name: Some(name.into()), options });
        }
        script
    };
    for cut in [1, 3, 256] {
        let receive = Script::new(Part::Receiver(Protocol::BPlus), "");
        for mut script in [get(), receive, Script::calling("[default]\nauto_bplus = true")] {
            negotiate(&mut script);
            assert_eq!(download(&mut script, 3, "a", cut), "\x103\x104\x105");
            script.hear("One more\r");
            assert_eq!(download(&mut script, 6, "b", cut), "\x106\x107\x108", "cut every {cut}");
            negotiate(&mut script);
            assert_eq!(download(&mut script, 3, "c", cut), "\x103\x104\x105");
            for name in ["a", "b", "c"] {
                assert_eq!(script.file(name).as_deref(), Some(name));
            }
        }
    }
}

#[test]
fn a_b_plus_request_without_enq_passes_the_same_gate() {
    let mut script = Script::calling("");
    let options = TransferOptions { commands: Some(Vec::new()), ..by(Protocol::BPlus) };
    script.request(Request::Fetch { name: Some("a".into()), options });
    negotiate(&mut script);
    download(&mut script, 3, "a", 256);
    assert_eq!(download(&mut script, 6, "b", 256), "");
    assert_eq!(script.stored(), ["a"]);
}

#[test]
fn the_entry_and_the_bit_rate_decide_what_b_plus_offers() {
    let offer = |keys: &str| {
        let mut script = Script::serving(&format!("{WRITABLE}\n[calls.N0PEER]\n{keys}"));
        script.hear("WBPLUS b\r");
        script.handle(Input::Frame(b"\x10++\x100".into()));
        let packet = script.raw_frames().concat();
        // All of these fields are quoted: the two windows, block, check, level, layer, two masks.
        packet[4..].iter().filter(|&&it| it != 0x10).map(|it| it & 0x1F).take(8).collect::<Vec<_>>()
    };
    assert_eq!(offer(""), [1, 0, 8, 3, 1, 0, 0x14, 0]);
    assert_eq!(offer("software = 'hashbin'")[..3], [1, 1, 8]);
    assert_eq!(offer("bplus_window = 3")[..3], [3, 3, 4]);
    assert_eq!(offer("bplus_block = 256")[..3], [7, 7, 2]);
    assert_eq!(offer("bplus_check = 'CRC16'\nbplus_quoting = 'all'")[3..], [1, 3, 0, 0x1F, 0x1F]);

    let mut script = Script::calling("[default]\nauto_bplus = true\nbplus_relaxed = true");
    assert_eq!(script.hear("\x05"), ["\x10++R\x100"]);
    let error = "[default]\nbplus_block = 1000".parse::<Config>().unwrap_err();
    assert!(error.to_string().contains("multiple of 128"), "{error}");
}

#[test]
fn the_entry_can_ask_for_xmodem_checksums_and_for_plain_yapp() {
    let mut script = Script::serving(&format!("{WRITABLE}\nxmodem_checksum = true"));
    assert_eq!(script.hear("WXMODEM b\r").last().unwrap(), "\x15");

    let mut script = Script::serving(&format!("{WRITABLE}\nyappc = false"));
    script.hear("WYAPP\r\x05\x01");
    assert_eq!(script.hear("\x01\x0Db\x001\x001CBFB0D7\x00"), ["\x06\x02"]);
}

#[test]
fn a_caller_can_ask_for_text() {
    let mut script = server();
    script.hear("RBPLUS -t a\r");
    assert!(script.hear("\x100").concat().contains("TDAa"));
    assert!(script.hear("\x101").concat().contains("one\x10M\x10Jtwo"));

    for options in ["-t -o", "-o -T"] {
        let mut script = server();
        script.hear(format!("WBPLUS {options} b\r"));
        assert!(script.hear("\x100").concat().contains("TUAb"));
        script.hear(forge(Check::Checksum, 2, b'N', b"one\r\n"));
        script.hear(forge(Check::Checksum, 3, b'T', b"C"));
        assert_eq!(script.file("incoming/b"), local("one\n"));
    }

    let mut script = server();
    script.hear("RXMODEM -t a\r");
    script.hear("C");
    assert!(script.wait().concat().contains("one\r\ntwo\r\n\x1A"));
}

#[test]
fn a_hashbin_is_told_that_the_file_is_text() {
    let mut script = Script::calling("");
    let options = TransferOptions { text: true, ..by(Protocol::BPlus) };
    script.give(Request::Fetch { name: Some("a".into()), options });
    let said = script.hear("[hashbin-9-O]\rN0PEER:/>\r").concat();
    assert!(said.contains("//RBPLUS -t a\r"), "{said:?}");
}

#[test]
fn whatever_a_receiver_types_the_file_goes_on() {
    for line in [
        "Reconnected to the BBS at last",
        "*** power failure here earlier",
        "Bob> I got disconnected before",
        "#ABORT# is what you type to stop",
        "last try gave a CRC error",
        "CRC errors are rare today",
        "my sked was not successful",
        "it said BIN-RX OK #1 last time",
        "I hope for CRC check OK",
    ] {
        let mut script = Script::calling("");
        script.send(b"123456789");
        script.stay_silent();
        script.handle(Input::Frame(format!("#OK#\r{line}\r").into()));
        assert_eq!(script.frames()[0], "123456789", "{line}");
        script.hear(format!("{line}\r"));
        assert!(!script.events.iter().any(|it| matches!(it, SessionEvent::Finished(_))), "{line}");
        script.hear("BIN-RX OK #48879\r");
        assert!(script.last_report().outcome.clone().unwrap().verified, "{line}");
        assert_eq!(script.text().matches(line).count(), 2, "{line}");
    }
}

#[test]
fn a_text_fetched_by_xmodem_loses_only_its_padding() {
    let mut script = Script::calling("");
    let options = TransferOptions { text: true, checksum: true, ..by(Protocol::Xmodem) };
    script.give(Request::Fetch { name: Some("a".into()), options });
    assert!(script.hear("[hashbin-9-O]\rN0PEER:/>\r").concat().contains("//RXMODEM a\r"));
    let data = format!("{:\x1A<128}", "one\r\n");
    script.hear(
        [b"\x01\x01\xFE", data.as_bytes(), &[data.bytes().fold(0, u8::wrapping_add)]].concat(),
    );
    script.hear("\x04");
    script.wait();
    script.hear("\x04");
    assert_eq!(script.file("a").as_deref(), Some("one\r\n"));
}
