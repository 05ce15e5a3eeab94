mod rig;

use self::rig::{Count, Rig};
use super::*;
use crate::{callsign::call, secret::Secret};

/// How many full frames last 30 s at 1200 bit/s.
const BURST: usize = 15;

fn bbs() -> Callsign {
    call("N0BBS")
}

fn closed(reason: CloseReason) -> LinkEvent {
    LinkEvent::Closed { peer: bbs(), reason }
}

fn connected(incoming: bool) -> LinkEvent {
    LinkEvent::Connected { peer: bbs(), incoming }
}

fn failure(rig: &Rig) -> &str {
    match rig.events.first() {
        Some(LinkEvent::TncFailed(reason)) => reason,
        other => panic!("{other:?} instead of a failure"),
    }
}

#[test]
fn we_log_in_and_register_before_calling() {
    let mut rig = Rig::new(true, |settings| {
        settings.login = Some(Login { user: "me".into(), password: Secret::new("x") })
    });
    rig.call(bbs(), &[call("RELAY")]);
    assert_eq!(rig.kinds_written(), "PRGXkv");
    rig.notice(Kind::Connect, bbs(), "*** CONNECTED With Station N0BBS\r\0");
    assert_eq!(rig.events, [connected(false)]);
}

#[test]
fn a_silent_server_fails_and_is_given_no_call() {
    let mut rig = Rig::new(false, |_| {});
    rig.silent = true;
    rig.call(bbs(), &[]);
    rig.run(10);
    assert!(failure(&rig).contains("does not answer"));
    assert_eq!((rig.kinds_written().as_str(), rig.layer.poll_timeout()), ("RGX", None));
}

#[test]
fn a_server_that_falls_silent_is_noticed() {
    let mut rig = Rig::linked(&[]);
    rig.run(3600);
    assert_eq!(rig.events, []);
    rig.silent = true;
    rig.run(70);
    assert!(failure(&rig).contains("stopped answering"));
}

#[test]
fn a_refused_registration_is_explained_unless_qtsoundmodem_gives_it() {
    let refused = |version, port| {
        let mut rig = Rig::new(false, |settings| settings.port = port);
        (rig.registers, rig.version) = (false, version);
        rig.call(bbs(), &[]);
        rig
    };
    assert!(failure(&refused(2005, 0)).contains("refuses the callsign N0CALL"));
    assert!(failure(&refused(2005, 1)).contains("no radio port 1"));
    assert_eq!(refused(2019, 0).kinds_written(), "RGXC");
}

#[test]
fn without_a_callsign_we_only_listen_to_our_radio_port() {
    let mut rig = Rig::new(true, |settings| settings.call = None);
    rig.layer.send_unproto(call("CQ"), &[], b"hello".to_vec());
    rig.run(30);
    for port in [0, 1] {
        rig.receive(Message { port, kind: Kind::Raw, from: None, to: None, data: vec![0, port] });
    }
    assert_eq!(rig.kinds_written(), "RGk");
    assert_eq!(rig.events, [LinkEvent::Monitored { frame: vec![0], ours: false }]);
}

#[test]
fn unproto_text_goes_out_as_a_raw_frame() {
    let mut rig = Rig::linked(&[]);
    rig.layer.send_unproto(call("CQ"), &[call("RELAY")], b"a\0b".to_vec());
    rig.settle();
    let header = Header::new(call("N0CALL"), call("CQ"), &[call("RELAY")], frame::Role::Command);
    assert_eq!(rig.kinds_written(), "K");
    assert_eq!(Header::decode(&rig.written[0].data[1..]), Ok((header, &b"\x03\xF0a\0b"[..])));
}

#[test]
fn long_unproto_text_is_cut_into_frames_that_every_server_takes() {
    let mut rig = Rig::linked(&[]);
    rig.layer.send_unproto(call("CQ"), &[], vec![b'x'; 600]);
    rig.settle();
    let text_len = |raw: &Message| Header::decode(&raw.data[1..]).unwrap().1.len() - 2;
    assert_eq!(rig.written.iter().map(text_len).collect::<Vec<_>>(), [256, 256, 88]);
}

#[test]
fn each_servers_notice_of_a_call_is_understood() {
    for text in ["*** CONNECTED To Station  N0BBS\r\0", "*** CONNECTED To Station N0BBS\0"] {
        let mut rig = Rig::linked(&[]);
        rig.notice(Kind::Connect, bbs(), text);
        rig.notice(Kind::Data, bbs(), "hi");
        assert_eq!(
            rig.events,
            [connected(true), LinkEvent::Data { peer: bbs(), bytes: "hi".into() }]
        );
    }
}

#[test]
fn a_notice_says_why_a_call_or_a_link_ended() {
    let gave_up = "*** DISCONNECTED RETRYOUT With Station N0BBS\r\0";
    let left = "*** DISCONNECTED From Station N0BBS\r\0";
    for (text, of_call, of_link) in [
        (gave_up, CloseReason::NoAnswer, CloseReason::Lost),
        (left, CloseReason::Busy, CloseReason::Remote),
    ] {
        let mut rig = Rig::linked(&[bbs()]);
        rig.notice(Kind::Disconnect, bbs(), text);
        rig.call(bbs(), &[]);
        rig.notice(Kind::Disconnect, bbs(), text);
        assert_eq!(rig.events, [closed(of_link), closed(of_call)]);
    }
}

#[test]
fn a_call_without_any_notice_ends() {
    let mut rig = Rig::linked(&[]);
    rig.call(bbs(), &[]);
    rig.run(150);
    assert_eq!(rig.events, [closed(CloseReason::NoAnswer)]);
    assert!(rig.kinds_written().ends_with('d'));
}

#[test]
fn a_path_too_long_for_agwpe_is_not_called() {
    let mut rig = Rig::linked(&[]);
    rig.call(bbs(), &[call("RELAY"); 8]);
    assert_eq!((rig.events, rig.written), (vec![closed(CloseReason::PathTooLong)], vec![]));
}

#[test]
fn unwanted_callers_and_cancelled_calls_are_hung_up_on() {
    let mut rig = Rig::linked(&[]);
    rig.call(bbs(), &[]);
    rig.disconnect(bbs());
    rig.notice(Kind::Connect, bbs(), "*** CONNECTED With Station N0BBS\r\0");
    rig.host.refuses = true;
    rig.notice(Kind::Connect, bbs(), "*** CONNECTED To Station N0BBS\r\0");
    rig.notice(Kind::Data, bbs(), "unheard");
    assert_eq!(rig.kinds_written(), "Cddd");
    assert_eq!(rig.events, [closed(CloseReason::Local)]);
}

#[test]
fn a_second_connect_notice_is_a_reset() {
    let mut rig = Rig::linked(&[bbs()]);
    rig.notice(Kind::Connect, bbs(), "*** CONNECTED To Station N0BBS\r\0");
    assert_eq!(rig.events, [closed(CloseReason::Restarted), connected(true)]);
}

#[test]
fn a_true_count_keeps_the_channel_full_and_acknowledges_what_has_arrived() {
    let mut rig = Rig::linked(&[bbs()]);
    rig.offer(bbs(), 100);
    for _ in 0..231 {
        rig.run(1);
        assert!(rig.acknowledged() <= rig.delivered.len());
    }
    assert_eq!(rig.delivered, (0..100).map(|n| (bbs(), vec![n; 256])).collect::<Vec<_>>());
    assert_eq!((rig.acknowledged(), rig.longest_queue), (100, BURST));
}

#[test]
fn a_useless_count_is_replaced_by_air_time() {
    for count in [Count::Always(0), Count::Unanswered] {
        let mut rig = Rig::linked(&[bbs()]);
        rig.count = count;
        rig.offer(bbs(), 100);
        for _ in 0..360 {
            rig.run(1);
            assert!(rig.acknowledged() <= rig.delivered.len(), "{count:?}");
        }
        assert_eq!((rig.acknowledged(), rig.longest_queue), (99, BURST), "{count:?}");
        rig.run(90);
        assert_eq!(rig.acknowledged(), 100, "{count:?}");
    }
}

#[test]
fn with_a_useless_count_the_last_frame_needs_a_sign_of_the_peer() {
    for count in [Count::Always(0), Count::Unanswered] {
        for (kind, text, acknowledged) in [
            (Kind::Disconnect, "*** DISCONNECTED RETRYOUT With N0BBS\r\0", 2),
            (Kind::Disconnect, "*** DISCONNECTED From Station N0BBS\r\0", 3),
            (Kind::Data, "thanks", 3),
        ] {
            let mut rig = Rig::linked(&[bbs()]);
            rig.count = count;
            rig.notice(Kind::Data, bbs(), "#OK#\r");
            rig.offer(bbs(), 3);
            rig.run(70);
            rig.notice(kind, bbs(), text);
            assert_eq!(rig.acknowledged(), acknowledged, "{count:?}, {text}");
        }
    }
}

#[test]
fn a_stuck_count_neither_floods_the_server_nor_hangs() {
    for stuck_at in [1, 5, 1000] {
        let mut rig = Rig::linked(&[bbs()]);
        rig.count = Count::Always(stuck_at);
        rig.offer(bbs(), 50);
        for _ in 0..300 {
            rig.run(1);
            assert!(rig.acknowledged() <= rig.delivered.len(), "{stuck_at}");
        }
        assert_eq!((rig.acknowledged(), rig.longest_queue), (50, BURST), "{stuck_at}");
    }
}

#[test]
fn a_stuck_count_does_not_hold_back_what_the_peer_has_answered() {
    let mut rig = Rig::linked(&[bbs()]);
    rig.count = Count::Always(1);
    for _ in 0..2 {
        rig.offer(bbs(), 1);
        rig.run(5);
        rig.notice(Kind::Data, bbs(), "go on");
    }
    rig.run(10);
    assert_eq!(rig.acknowledged(), 2);
}

#[test]
fn a_count_stuck_at_our_only_frame_does_not_end_a_long_download() {
    let mut rig = Rig::linked(&[bbs()]);
    rig.count = Count::Always(1);
    rig.offer(bbs(), 1);
    for _ in 0..60 {
        rig.run(10);
        rig.notice(Kind::Data, bbs(), "more of the file");
    }
    assert_eq!(rig.acknowledged(), 1);
    assert!(rig.layer.status(bbs()).is_some());
}

#[test]
fn parting_words_need_no_sign_of_the_peer() {
    for (count, waived_after) in [(0, 0), (1, 0), (1, 8)] {
        let mut rig = Rig::linked(&[bbs()]);
        rig.count = Count::Always(count);
        rig.offer(bbs(), 1);
        rig.run(5);
        rig.notice(Kind::Data, bbs(), "the file");
        rig.offer(bbs(), 1);
        rig.run(waived_after);
        rig.layer.waive_proof(rig.now, bbs());
        rig.run(15 - waived_after);
        assert_eq!((rig.acknowledged(), rig.delivered.len()), (2, 2), "{count}");
    }
}

#[test]
fn a_true_count_that_does_not_fall_ends_the_link() {
    let mut rig = Rig::linked(&[bbs()]);
    rig.deaf = Some(bbs());
    rig.offer(bbs(), 50);
    rig.run(600);
    assert_eq!(rig.events, [closed(CloseReason::Lost)]);
}

#[test]
fn a_caller_on_another_port_of_the_server_is_answered_there() {
    let mut rig = Rig::linked(&[]);
    let (from, to) = (Some(bbs()), Some(call("N0CALL")));
    let on = |port, kind, text: &str| Message { port, kind, from, to, data: text.into() };
    rig.receive(on(63, Kind::Connect, "*** CONNECTED To Station N0BBS"));
    rig.receive(on(0, Kind::Data, "not of this link"));
    rig.offer(bbs(), 1);
    rig.run(5);
    rig.disconnect(bbs());
    rig.run(5);
    let acknowledged = LinkEvent::Acknowledged { peer: bbs(), frames: 1 };
    assert_eq!(rig.events, [connected(true), acknowledged, closed(CloseReason::Local)]);
    assert!(rig.written.iter().all(|message| message.port == 63));
}

#[test]
fn dire_wolf_gets_a_new_socket_for_a_new_path_unless_that_would_end_a_link() {
    let fail = |rig: &mut Rig, via: &[Callsign]| {
        rig.call(bbs(), via);
        rig.notice(Kind::Disconnect, bbs(), "*** DISCONNECTED RETRYOUT With N0BBS");
    };
    let mut rig = Rig::linked(&[]);
    fail(&mut rig, &[call("RELAY")]);
    fail(&mut rig, &[call("RELAY")]);
    fail(&mut rig, &[]);
    assert_eq!((rig.kinds_written().as_str(), rig.reopened), ("vvRGXC", 1));

    rig.notice(Kind::Connect, call("N0PEER"), "*** CONNECTED To Station N0PEER");
    rig.call(bbs(), &[call("RELAY")]);
    assert_eq!((rig.events.last(), rig.reopened), (Some(&closed(CloseReason::PathInUse)), 1));
}

#[test]
fn links_take_turns_and_a_dead_one_does_not_stop_them() {
    let peers = [call("A"), call("B"), call("C")];
    let mut rig = Rig::linked(&peers);
    rig.deaf = Some(peers[0]);
    for peer in peers {
        rig.offer(peer, 100);
        rig.settle();
    }
    rig.run(200);
    let delivered = peers.map(|peer| rig.delivered.iter().filter(|frame| frame.0 == peer).count());
    assert!(delivered[1] >= 40 && delivered[2] >= 40, "{delivered:?}");
    assert_eq!(rig.longest_queue, BURST);
}

#[test]
fn an_abort_gets_out_before_the_disconnect() {
    for count in [Count::True, Count::Always(0), Count::Always(1000), Count::Unanswered] {
        let mut rig = Rig::linked(&[bbs()]);
        rig.count = count;
        rig.offer(bbs(), 100);
        rig.run(20);
        rig.host.waiting.insert(bbs(), [b"\r#ABORT#\r".to_vec()].into());
        rig.disconnect(bbs());
        rig.run(65);
        assert_eq!(rig.delivered.last().unwrap().1, b"\r#ABORT#\r", "{count:?}");
        assert_eq!(rig.events.last(), Some(&closed(CloseReason::Local)), "{count:?}");
    }
}

#[test]
fn a_disconnect_lets_the_server_acknowledge_first_and_needs_no_answer() {
    let mut rig = Rig::linked(&[bbs()]);
    rig.notice(Kind::Data, bbs(), "the last frame");
    rig.silent = true;
    rig.disconnect(bbs());
    rig.run(1);
    assert_eq!(rig.kinds_written(), "");
    rig.run(21);
    assert_eq!(rig.kinds_written(), "d");
    assert_eq!(rig.events.last(), Some(&closed(CloseReason::Local)));
}

#[test]
fn frames_that_a_disconnect_discards_are_not_acknowledged() {
    let mut rig = Rig::linked(&[bbs()]);
    (rig.deaf, rig.confirms_disconnect) = (Some(bbs()), false);
    rig.offer(bbs(), 3);
    rig.disconnect(bbs());
    rig.run(60);
    assert_eq!(rig.events, [closed(CloseReason::Local)]);
}
