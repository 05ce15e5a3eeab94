//! Mailboxes and nodes as the operator at the console meets them.

use super::*;
use crate::transfer::testing::noise;

const BPQ: &str = "[BPQ-6.0.25.23-B2FWIHJM$]\rde N0NODE>\r";
const PASSWORD: &str = "[default]\nbbs_password = 'TheQuickBrownFox1234567890'";

fn at_console(toml: &str, greeting: &str) -> Script {
    let mut script = Script::new(Part::CallingConsole, toml);
    script.hear(greeting);
    script
}

impl Script {
    fn type_line(&mut self, line: &str) -> Vec<String> {
        self.request(Request::Say(line.into()))
    }

    fn hear_in_pieces(&mut self, text: &str, len: usize) -> String {
        text.as_bytes().chunks(len).flat_map(|piece| self.hear(piece)).collect()
    }
}

#[test]
fn a_yapp_download_that_the_operator_starts_by_hand_is_offered() {
    for len in 1..20 {
        let mut script = at_console("", BPQ);
        script.type_line("YAPP a.txt");
        assert_eq!(script.hear_in_pieces("\x05\x01", len), "\x06\x01");
        script.hear_in_pieces("\x01\x08a.txt\x009\x00", len);
        assert!(script.was_asked());
        assert_eq!(script.request(Request::Answer { accept: true }), ["\x06\x02"]);
        script.hear_in_pieces("\x02\x09123456789\x03\x01\x04\x01", len);
        assert_eq!(script.file("a.txt").as_deref(), Some("123456789"));
    }
}

#[test]
fn after_binary_mail_is_refused_the_link_is_back_in_text_at_once() {
    let reply = "BIN-TX aborted\r\rHelp Dir Read Erase Check REPly Send Alter Quit\r(N0CALL)-->";
    for len in 1..=reply.len() {
        let mut script = at_console("", "\rOpenBCM V1.13 (Linux)\r(N0CALL)-->");
        script.type_line("R 1");
        script.hear_in_pieces("Here is a file.\r#BIN#600#|39289#$5D942401?#up5.bin\r", len);
        assert_eq!(script.request(Request::Answer { accept: false }), ["#NO#\r"]);
        script.hear_in_pieces(reply, len);
        assert!(script.text().ends_with("Quit\n(N0CALL)-->"), "{len}: {}", script.text());
        assert_eq!(script.type_line("D"), ["D\r"]);
    }
}

#[test]
fn a_challenge_is_answered_once_and_only_when_the_operator_asks() {
    let challenge = "N0BBS> 4 1 26 9 14\r";
    let mut script = at_console(PASSWORD, BPQ);
    script.type_line("R 1");
    assert_eq!(script.hear(challenge), NOTHING);
    script.type_line("sys");
    assert_eq!(script.hear(challenge), ["QT0BF\r"]);
    assert_eq!(script.hear(challenge), NOTHING);
    assert_eq!(script.request(Request::LogIn(String::new())), ["QT0BF\r"]);
    assert_eq!(script.request(Request::LogIn("PRIV".into())), ["PRIV\r"]);
    assert_eq!(script.hear(challenge), ["QT0BF\r"]);
    assert!(!format!("{:?}", script.events).contains("QT0BF"));
}

#[test]
fn a_station_beyond_a_node_does_not_get_the_nodes_password() {
    let mut script = at_console(PASSWORD, "");
    script.type_line("C 2 N1FAR");
    script.hear(format!("NODEA:N0PEER}} Connected to N1FAR\r{BPQ}"));
    script.type_line("SYS");
    assert_eq!(script.hear("N1FAR> 4 1 26 9 14\r"), NOTHING);
}

#[test]
fn back_at_the_node_nobody_gets_the_mailboxs_password() {
    let mut script = at_console(&format!("{PASSWORD}\nnode = 'N0NODE'"), "NODEA:N0NODE} Hello\r");
    script.wait();
    let challenge_after = |script: &mut Script, words: &str| {
        script.hear(words);
        script.type_line("SYS");
        script.hear("N0BBS> 4 1 26 9 14\r").concat()
    };
    let connected = |name| format!("NODEA:N0NODE}} Connected to {name}\r{BPQ}");
    let returned = "Returned to Node NODEA:N0NODE\r";
    assert_eq!(challenge_after(&mut script, &connected("N0PEER")), "QT0BF\r");
    assert_eq!(challenge_after(&mut script, returned), "");
    for (name, answer) in [("BBS", ""), ("N0PEER-1", ""), ("BOX:N0PEER", "QT0BF\r")] {
        script.type_line("C 1 X");
        assert_eq!(challenge_after(&mut script, &connected(name)), answer, "{name}");
    }
}

#[test]
fn a_late_challenge_is_answered_while_xmodem_waits_to_start() {
    let mut script = Script::calling("[default]\npassword = 'sesame'");
    script.request(Request::Fetch { name: Some("a".into()), options: by(Protocol::Xmodem) });
    script.stay_silent();
    let challenge = format!("Challenge: hashbin-1 N0CALL N0PEER {}\r", "0".repeat(32));
    assert!(script.hear(challenge).concat().contains("//AUTH "));
}

/// A client and a server behind a node, once the one that receives has had `frames` frames of the file.
fn amid_transfer(protocol: Protocol, is_upload: bool, file: &[u8], frames: usize) -> Script {
    let toml = "[default]\naccess = 'write'\nextension = false";
    let (mut client, mut server) = (Script::calling(toml), Script::serving(toml));
    fs::write(if is_upload { &client } else { &server }.dir.path().join("f.bin"), file).unwrap();
    client.give(match is_upload {
        true => Request::Send { path: client.dir.path().join("f.bin"), options: by(protocol) },
        false => Request::Fetch { name: Some("f.bin".into()), options: by(protocol) },
    });
    client.handle(Input::Frame(format!("Welcome to the test node.\r{}", server.greeting).into()));
    let (mut full_frames, size) = (0, FrameSize { preferred: 128, limit: 128 });
    for _ in 0..1000 {
        for is_clients_turn in [true, false] {
            let (from, to) = if is_clients_turn {
                (&mut client, &mut server)
            } else {
                (&mut server, &mut client)
            };
            if let Some(frame) = from.session.poll_frame(size) {
                from.handle(Input::Acknowledged(1));
                full_frames += usize::from(frame.len() > 100);
                to.handle(Input::Frame(frame));
            } else if let Some(due) = from.session.poll_timeout(&from.cx)
                && due < from.cx.now + Duration::from_secs(3)
            {
                from.cx.now = due;
                from.handle(Input::Timeout);
            }
        }
        if full_frames >= frames {
            return client;
        }
    }
    panic!("{protocol} has not got going: {:?}", client.events);
}

#[test]
fn a_nodes_report_ends_every_protocol_and_stays_out_of_the_fragment() {
    let file = noise(30_000, 1);
    let reports = [
        ("Returned to Node NODEA:N0NODE", "\r"),
        ("###DISCONNECTED BY N0PEER AT NODE NODEA", "\rENTER COMMAND: B,C,J,N, or Help ?\r"),
        ("*** reconnected to N0NODE", "\r=>"),
    ];
    for (protocol, _) in Spec::all().filter(|(_, spec)| spec.send.is_some()) {
        for (is_upload, (report, rest), len) in [false, true]
            .into_iter()
            .flat_map(|up| reports.map(|it| [1, 5, 99].map(|len| (up, it, len))))
            .flatten()
        {
            let case = format!("{protocol}, upload {is_upload}, {report} by {len}");
            let mut client = amid_transfer(protocol, is_upload, &file, 20 + len % 3);
            for piece in format!("{report}{rest}").as_bytes().chunks(len) {
                client.handle(Input::Frame(piece.into()));
            }
            let start = client.cx.now;
            let sent = client.frames().concat().len();
            if !client.events.iter().any(|event| matches!(event, SessionEvent::Finished(_))) {
                client.wait();
            }
            let TransferReport { outcome, fragment, .. } = client.last_report();
            assert_eq!(*outcome, Err(Failure::Node(report.into())), "{case}");
            assert!(client.cx.now - start < Duration::from_secs(10), "{case}");
            assert!(sent < 20 && client.session.wants_disconnect() == is_upload, "{case}: {sent}");
            assert!(fragment.iter().all(|it| file.starts_with(&fs::read(it).unwrap())), "{case}");
            assert!(
                fragment.is_some() || is_upload || protocol.to_string().starts_with('x'),
                "{case}"
            );
        }
    }
}

#[test]
fn a_nodes_words_end_a_transfer_only_where_a_node_can_be() {
    const HASHBIN: &str = "[hashbin-9-O]\rN0PEER:/>\r";
    let is_heeded = |mut script: Script, greeting: &str| {
        script.hear(greeting);
        let path = script.dir.path().join("up");
        fs::write(&path, "123456789").unwrap();
        let options = TransferOptions { commands: Some(Vec::new()), ..by(Protocol::Bin) };
        let mut said = script.request(Request::Send { path, options });
        while !said.concat().contains("#BIN#") {
            said = script.wait();
        }
        script.handle(Input::Frame(b"#OK#\r".into()));
        script.hear("*** reconnected to N0NODE\r");
        script.session.wants_disconnect()
    };
    assert!(!is_heeded(Script::calling(""), HASHBIN));

    assert!(is_heeded(Script::calling(""), FBB), "a mailbox may have a gateway");
    assert!(is_heeded(Script::calling(""), &format!("Verbunden\r{HASHBIN}")));
    assert!(is_heeded(Script::new(Part::Console, ""), HASHBIN), "a caller may come by any way");
    let mut by_hand = Script::calling("");
    by_hand.request(Request::Say("FILES".into()));
    assert!(is_heeded(by_hand, HASHBIN));
    let mut digipeated = Script::calling("");
    digipeated.cx.digipeaters = 1;
    digipeated.session = Session::new(call("N0PEER"), UnaskedOffers::Refuse, &digipeated.cx);
    digipeated.handle(Input::Connected(Arrival::Outgoing));
    assert!(is_heeded(digipeated, HASHBIN));
}
