//! Who may do what.

use super::*;

const PASSWORD: &str = "[calls.N0PEER]\npassword = 'sesame'\n";
const CALLED: [Part; 5] = [
    Part::Server,
    Part::FullServer,
    Part::Console,
    Part::ServingConsole,
    Part::Receiver(Protocol::Bin),
];

#[test]
fn only_a_link_that_we_have_made_draws_an_answer_and_only_one() {
    let challenge = format!("Challenge: hashbin-1 N0CALL N0PEER {}\r", "0".repeat(32));
    for part in CALLED {
        let said = Script::new(part, PASSWORD).hear(&challenge).concat();
        assert!(!said.contains("AUTH"), "{part:?}: {said}");
    }
    let mut script = Script::calling(PASSWORD);
    assert!(script.hear(&challenge)[0].starts_with("//AUTH "));
    assert_eq!(script.hear(&challenge), NOTHING);
}

#[test]
fn no_way_in_stores_a_byte_for_a_caller_without_access_or_login() {
    let open = "auto_bin = true\nauto_bplus = true";
    let entries = [
        format!("{PASSWORD}access = 'write'\n{open}"),
        format!("[default]\naccess = 'none'\n{open}"),
    ];
    let ways_in = [
        vec![format!("{OFFER}123456789")],
        vec!["//WPRG a\r".into(), OFFER.into(), "123456789".into()],
        vec!["\x05\x01".into(), "\x01\x04a\x001\x00".into(), "\x02\x01x\x03\x01".into()],
        vec!["//WRITE a\rtext\r/EX\r".into()],
        vec!["\x05".into()],
    ];
    for part in CALLED.into_iter().chain([Protocol::Yapp, Protocol::BPlus].map(Part::Receiver)) {
        for (entry, frames) in entries.iter().flat_map(|e| ways_in.iter().map(move |way| (e, way)))
        {
            let mut script = Script::new(part, entry);
            let said: String = frames.iter().flat_map(|frame| script.hear(frame)).collect();
            script.close(CloseReason::Remote);
            let case = format!("{part:?}, {entry:?}, {frames:?}");
            assert_eq!(script.stored(), NOTHING, "{case}");
            assert!(!said.contains("#OK#") && !said.contains("\x10++"), "{case}: {said:?}");
        }
    }
}

#[test]
fn a_login_opens_the_gate_wherever_it_is_asked_for() {
    for (part, path) in [
        (Part::Server, "incoming/a.txt"),
        (Part::Console, "a.txt"),
        (Part::ServingConsole, "a.txt"),
        (Part::Receiver(Protocol::Bin), "a.txt"),
    ] {
        let mut script = Script::new(part, &format!("{PASSWORD}auto_bin = true"));
        assert!(script.log_in("sesame")[0].starts_with("Login: accepted"), "{part:?}");
        script.hear(format!("{OFFER}123456789"));
        assert_eq!(script.file(path).as_deref(), Some("123456789"), "{part:?}");
    }
    let mut script = Script::new(Part::Console, &format!("{PASSWORD}auto_bplus = true"));
    script.log_in("sesame");
    assert_eq!(script.hear("\x05"), ["\x10++\x100"]);
}

#[test]
fn a_mailbox_that_we_call_needs_no_access_to_send_us_files() {
    let mut script = Script::calling("[default]\naccess = 'none'\n[calls.N0PEER]\nauto_bin = true");
    script.hear(format!("{OFFER}123456789"));
    assert_eq!(script.file("a.txt").as_deref(), Some("123456789"));
}

#[test]
fn write_access_takes_a_bare_offer() {
    for part in [Part::Server, Part::ServingConsole] {
        let mut script = Script::new(part, "[default]\naccess = 'write'");
        assert_eq!(script.hear(OFFER), ["#OK#\r"]);
        script.hear("123456789");
        assert_eq!(script.file("incoming/a.txt").as_deref(), Some("123456789"));

        assert_eq!(script.hear("\x05\x01"), ["\x06\x01"]);
        script.hear("\x01\x04b\x001\x00\x02\x01x\x03\x01");
        assert_eq!(script.file("incoming/b").as_deref(), Some("x"));
    }
}

#[test]
fn the_operator_is_asked_about_a_caller_without_write_access() {
    for (opening, data) in [
        (vec![OFFER], "123456789"),
        (vec!["//WPRG a.txt\r", OFFER], "123456789"),
        (
            vec!["//WYAPP a.txt\r", "\x05\x01", "\x01\x08a.txt\x009\x00"],
            "\x02\x09123456789\x03\x01",
        ),
    ] {
        let mut script = Script::new(Part::ServingConsole, "");
        let said: String = opening.iter().flat_map(|frame| script.hear(frame)).collect();
        assert!(script.was_asked() && !said.contains("***"), "{opening:?}: {said:?}");
        script.request(Request::Answer { accept: true });
        script.hear(data);
        assert_eq!(script.file("a.txt").as_deref(), Some("123456789"), "{opening:?}");
    }
}

#[test]
fn the_operator_is_asked_before_a_protocol_that_we_would_start() {
    for (accept, expected) in [
        (true, &["Ready: start your transfer, or leave with ABORT or ctrl-X\r", "C"][..]),
        (false, &["*** the operator has declined\r"]),
    ] {
        let mut script = Script::new(Part::ServingConsole, "");
        assert_eq!(script.hear("//WXMODEM a.txt\r"), NOTHING);
        assert!(script.was_asked());
        assert_eq!(script.request(Request::Answer { accept }), expected);
    }
}

#[test]
fn the_operator_is_not_asked_about_a_caller_without_any_access() {
    let mut script = Script::new(Part::Console, "[default]\naccess = 'none'");
    assert_eq!(script.hear(OFFER), ["#NO#\r"]);
    assert!(!script.was_asked());
}

#[test]
fn the_log_names_what_is_read_and_what_is_refused() {
    let mut script = Script::serving("");
    fs::write(script.dir.path().join("news.txt"), "text").unwrap();
    let said = script.hear("read news.txt\rread one\rrprg two\rwrite three\rwyapp four\r").concat();
    assert!(said.contains("--allow-upload N0PEER"), "{said}");
    let log = script.notices();
    for word in ["news.txt", "one", "two", "three", "four", "--allow-upload N0PEER"] {
        assert!(log.contains(word), "{word} is not in {log}");
    }
}

#[test]
fn a_caller_that_moves_on_withdraws_the_question() {
    let yapp = ["\x05\x01", "\x01\x04a\x001\x00"];
    for frames in [
        &[yapp[0], yapp[1], "\x18\x00"][..],
        &yapp,
        &["//WXMODEM a\r", "\x18\x18"],
        &["//WXMODEM a\r"],
    ] {
        let mut script = Script::new(Part::ServingConsole, "");
        frames.iter().for_each(|frame| _ = script.hear(frame));
        assert!(script.hear("//DIR\r").concat().contains("Files: none"), "{frames:?}");
        assert!(script.was_asked() && script.last_report().outcome.is_err());
    }
}

#[test]
fn the_refusal_of_a_bare_yapp_upload_names_the_file() {
    let mut script = Script::serving("");
    script.hear("\x05\x01");
    assert!(script.hear("\x01\x08f.txt\x001\x00")[0].contains("no write access"));
    assert!(script.last_report().outcome.clone().unwrap_err().to_string().contains("f.txt"));
}
