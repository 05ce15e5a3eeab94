use super::*;

#[test]
fn automatic_bin_takes_files_out_of_text_wherever_a_node_has_cut_it() {
    let stream = format!("before\r{OFFER}123456789between\r##BIN#2#|16706#$0#..\\.b\rABafter\r");
    for len in 1..=stream.len() {
        let mut script = Script::calling("[default]\nauto_bin = true");
        stream.as_bytes().chunks(len).for_each(|frame| _ = script.hear(frame));
        assert_eq!(script.file("a.txt").as_deref(), Some("123456789"), "cut every {len}");
        assert_eq!(script.file("b").as_deref(), Some("AB"), "cut every {len}");
        // The start of a header shows if it is cut off before it can be told from a prompt.
        let text = script.text().replace(['#', 'B', 'I', 'N'], "");
        assert_eq!(text, "before\nbetween\nafter\n", "cut every {len}");
    }
}

#[test]
fn automatic_bin_neither_resumes_nor_overwrites() {
    let mut script = Script::calling("[default]\nauto_bin = true");
    fs::write(script.dir.path().join("a.$xt"), "1234").unwrap();
    fs::write(script.dir.path().join("a.txt"), "mine").unwrap();
    assert_eq!(script.hear(OFFER.replace("D7#", "D7?#")), ["#OK#a.txt\r"]);
    script.hear("123456789");
    assert_eq!(script.file("a.txt").as_deref(), Some("mine"));
    assert_eq!(script.file("a-1.txt").as_deref(), Some("123456789"));
}

#[test]
fn an_unasked_file_is_refused_and_its_data_is_neither_shown_nor_obeyed() {
    let mut script = Script::serving("");
    assert_eq!(script.hear("#BIN#14\r//QUIT\r"), ["#NO#\r"]);
    assert_eq!(script.hear("//QUIT\r"), ["N0CALL:/>\r"]);
    assert!(script.text().is_empty() && !script.session.wants_disconnect());
}

#[test]
fn a_bbs_gets_no_success_message_and_is_never_obeyed() {
    let mut script = Script::serving("[default]\nauto_bin = true");
    assert_eq!(script.hear(format!("{FBB}//ECHO hello\r[hashbin-9-Z]\r//HELP\r")), NOTHING);
    assert_eq!(script.hear(format!("{OFFER}123456789")), ["#OK#\r"]);
    assert_eq!(script.file("incoming/a.txt").as_deref(), Some("123456789"));
}

#[test]
fn an_unknown_peer_gets_the_offer_straight_behind_the_command() {
    let mut script = Script::calling("");
    assert_eq!(script.send(b"123456789"), NOTHING);
    let frames = script.stay_silent();
    assert!(frames[0] == "//WPRG up\r" && frames[1].starts_with("#BIN#9#|48879#"), "{frames:?}");
}

#[test]
fn a_bbs_that_announces_itself_late_gets_its_own_commands_after_all() {
    let mut script = Script::calling("");
    script.fetch("a.txt");
    assert_eq!(script.stay_silent(), ["//RPRG a.txt\r"]);
    script.hear(FBB);
    script.hear("*** Error\rN0BBS BBS>\r");
    assert_eq!(script.wait(), ["D\r"]);
    assert_eq!(script.hear("Welcome in FBBDOS.\r[0/0kb] C:\\>"), ["BGET a.txt\r"]);
    script.hear("File not found\r[0/0kb] C:\\>");
    assert_eq!(script.last_report().outcome, Err(Failure::Refused("File not found".into())));
}

#[test]
fn an_offer_of_another_file_is_not_taken_for_the_one_we_are_about_to_ask_for() {
    let mut script = Script::calling("");
    script.fetch("b.txt");
    assert_eq!(script.hear(OFFER), ["#NO#\r"]);
}

#[test]
fn nothing_but_the_file_is_sent_amid_its_data() {
    let mut script = Script::calling("");
    script.send(&[b'x'; 600]);
    script.stay_silent();
    script.handle(Input::Frame(b"#OK#\r[hashbin-9-Z]\r".into()));
    assert_eq!(script.request(Request::Say("hello".into()))[..3].concat(), "x".repeat(600));
    assert!(script.events.iter().any(|event| matches!(event, SessionEvent::Notice(_))));
    assert!(script.hear("BIN-RX OK\r").concat().ends_with("hello\r"));
}

#[test]
fn a_sender_that_does_not_wait_loses_nothing_while_the_operator_decides() {
    let mut script = Script::new(Part::CallingConsole, "");
    assert_eq!(script.hear(format!("{OFFER}1234")), NOTHING);
    script.hear("56789bye\r");
    assert!(script.events.contains(&SessionEvent::Offer { name: "a.txt".into(), size: Some(9) }));
    script.request(Request::Answer { accept: true });
    assert_eq!(
        (script.file("a.txt").unwrap(), script.text()),
        ("123456789".into(), "bye\n".into())
    );

    script.hear("#BIN#9#|48879#$0#gone.txt\r123456789");
    script.close(CloseReason::Remote);
    assert_eq!(script.file("gone.$xt").as_deref(), Some("123456789"));
}

#[test]
fn an_undecided_offer_cannot_fill_memory() {
    let mut script = Script::new(Part::CallingConsole, "");
    script.hear("#BIN#999999999\r");
    (0..200).for_each(|_| _ = script.hear([0; 2048]));
    assert!(script.session.is_busy());
    (0..2000).for_each(|_| _ = script.hear([0; 2048]));
    assert!(script.last_report().outcome.is_err() && script.text().is_empty());
}

#[test]
fn an_endless_line_and_a_flood_of_commands_meet_their_limits() {
    let mut script = Script::serving("");
    script.hear("//ECHO ");
    (0..100).for_each(|_| _ = script.hear([b'x'; 256]));
    assert!(script.hear("\r")[0].starts_with("*** line"));
    (0..200).for_each(|_| script.handle(Input::Frame(b"//HELP\r".repeat(30))));
    assert!(script.session.wants_disconnect() && script.frames().is_empty());
}

#[test]
fn enq_starts_b_plus_only_where_it_is_enabled() {
    assert_eq!(Script::calling("").hear("ready\r\x05"), NOTHING);
    let mut script = Script::calling("[default]\nauto_bplus = true");
    assert_eq!(script.hear("ready\r\x05"), ["\x10++\x100"]);
    assert_eq!(script.text(), "ready\n");
}

#[test]
fn replies_use_the_character_set_that_the_peer_has_used() {
    let mut script = Script::calling("");
    script.hear(b"Gr\x81\xE1e\r");
    script.give(Request::Say("für".into()));
    let frame = script.session.poll_frame(script.session.flight.frame_size);
    assert_eq!((script.text(), frame), ("Grüße\n".into(), Some(b"f\x81r\r".into())));
}

#[test]
fn a_late_offer_is_not_stored_under_the_next_name() {
    let mut script = Script::calling("");
    script.fetch("a.txt");
    script.fetch("b.txt");
    script.stay_silent();
    assert_eq!(script.wait(), ["//RPRG b.txt\r"]);
    assert_eq!(script.hear(format!("{OFFER}123456789")), ["#NO#\r"]);
    assert_eq!(script.file("b.txt"), None);
}

#[test]
fn a_caller_that_is_turned_away_can_store_nothing() {
    let mut script = Script::new(Part::FullServer, "[default]\nauto_bin = true");
    script.hear(format!("{OFFER}123456789"));
    assert_eq!(script.stored(), NOTHING);
}

#[test]
fn a_text_upload_is_stored_whatever_it_quotes() {
    let mut script = Script::serving("[default]\naccess = 'write'");
    script.hear(format!("write t\r{FBB}{OFFER}/EX\r"));
    assert_eq!(script.file("incoming/t").unwrap().lines().count(), 3);
}

#[test]
fn a_flood_of_offers_meets_the_limit_on_replies() {
    let mut script = Script::serving("");
    (0..50).for_each(|_| script.handle(Input::Frame(b"#BIN#0\r".repeat(36))));
    assert!(script.session.wants_disconnect());
}

#[test]
fn an_offer_behind_the_data_of_another_file_starts_a_line() {
    let mut script = Script::calling("[default]\nsoftware = 'axcall'\nsuccess_message = false");
    script.send(b"one");
    script.wait();
    assert_eq!(script.hear("#OK#\r"), ["one"]);
    script.wait();
    assert_eq!(script.send(b"two")[0], "\r");
}

#[test]
fn a_line_that_waits_for_a_transfer_goes_out_before_the_disconnect() {
    let mut script = Script::calling("[default]\nauto_bin = true");
    script.hear("#BIN#1000\rdata");
    assert_eq!(script.request(Request::Say("73".into())), NOTHING);
    script.request(Request::Abort);
    script.request(Request::Finish);
    assert!(!script.session.wants_disconnect());
    assert_eq!(script.wait(), ["73\r"]);
}

#[test]
fn only_our_verdict_is_left_once_a_file_has_been_fetched() {
    let mut script = Script::calling("[default]\nsuccess_message = true");
    script.fetch("a.txt");
    script.request(Request::Finish);
    script.wait();
    script.hear(OFFER);
    assert!(!script.session.is_closing());
    script.handle(Input::Frame(b"123456789".into()));
    assert!(script.session.is_closing() && !script.session.wants_disconnect());
    assert_eq!(script.frames(), ["BIN-RX OK #48879\r"]);
}

#[test]
fn a_file_without_a_verdict_counts_as_sent_only_if_the_link_ends_in_order() {
    for (reason, is_sent) in [(CloseReason::Remote, true), (CloseReason::Reset, false)] {
        let mut script = Script::calling("");
        script.send(b"data");
        script.stay_silent();
        script.hear("#OK#\r");
        script.close(reason);
        assert_eq!(script.last_report().outcome.is_ok(), is_sent);
    }
}

#[test]
fn xmodem_starts_before_a_hasty_receiver_asks_again() {
    let mut script = Script::calling("[default]\nprotocol = 'xmodem'");
    let path = script.dir.path().join("up");
    fs::write(&path, "data").unwrap();
    let options = TransferOptions { commands: Some(Vec::new()), ..TransferOptions::default() };
    script.request(Request::Send { path, options });
    script.hear("C");
    let asked = script.cx.now;
    assert!(script.wait()[0].contains("data"));
    assert!(script.cx.now - asked < Duration::from_secs(3));
}

#[test]
fn no_command_is_spent_on_a_file_that_the_peer_cannot_take() {
    let mut script = Script::calling("");
    script.send(b"");
    assert_eq!(script.hear(FBB), NOTHING);
    assert!(script.last_report().outcome.clone().unwrap_err().to_string().contains("empty file"));
}
