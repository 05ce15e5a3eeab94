use std::time::Duration;

use super::script::*;
use crate::{
    callsign::call,
    link::{Ax25Version, CloseReason, LinkEvent, LinkLayer, LinkSettings},
    wire::{
        frame::{Body, Header, Modulus, PID_SEGMENT, Role, Supervisory, Unnumbered},
        xid::{Options, Recovery, Xid},
    },
};
use {Role::*, Supervisory::*, Unnumbered::*};

#[test]
fn dm_or_frmr_to_sabme_brings_sabm_at_once_and_is_remembered() {
    for refusal in [Dm, Frmr] {
        let mut script = Script::calling(Ax25Version::Auto);
        assert_eq!(script.frames(), ["Sabme P"]);
        assert_eq!(script.hear(Response, u(refusal)), ["Sabm P"]);
        script.hear(Response, u(Ua));
        assert_eq!(script.hear(Command, u(Disc)), ["Ua F"]);
        script.node.engine.call(script.now, call(PEER), &[], LinkSettings::default());
        assert_eq!(script.frames(), ["Sabm P"]);
    }
}

#[test]
fn silence_brings_sabm_after_three_tries_and_ends_after_ten() {
    let mut script = Script::calling(Ax25Version::Auto);
    assert_eq!(script.until_it_gives_up(), [&["Sabme P"; 3][..], &["Sabm P"; 7]].concat());
    assert_eq!(script.close_reason(), Some(CloseReason::NoAnswer));
}

#[test]
fn a_late_ua_to_sabme_loses_no_greeting() {
    let mut script = Script::calling(Ax25Version::Auto);
    script.frames();
    assert_eq!(script.hear(Response, Body::unnumbered(Dm, false, Vec::new())), NOTHING);
    while script.wait() != ["Sabm P"] {}
    for modulus in [Modulus::Extended, Modulus::Eight] {
        script.modulus = modulus;
        assert_eq!(script.hear(Response, u(Ua)), NOTHING);
        assert_eq!(script.hear(Command, i(0, true)), NOTHING);
    }
    // It has shown that it knows 2.2, so the link is set up again before any data passes.
    assert_eq!(script.wait(), ["Sabme P"]);
    script.modulus = Modulus::Extended;
    script.hear(Response, u(Ua));
    assert_eq!(script.hear(Command, i(0, true))[0], "Rr1 F");
    assert_eq!(script.node.events.len(), 1, "it is connected once");
    assert_eq!(script.node.received(PEER), b"a");
}

#[test]
fn a_forced_version_does_not_fall_back_and_dm_means_busy() {
    for (version, request) in [(Ax25Version::V20, "Sabm P"), (Ax25Version::V22, "Sabme P")] {
        let mut script = Script::calling(version);
        assert_eq!(script.frames(), [request]);
        assert_eq!(script.answer(u(Dm)), NOTHING);
        assert_eq!(script.close_reason(), Some(CloseReason::Busy));
    }
}

#[test]
fn cancelling_a_call_stops_it_at_once() {
    let mut script = Script::calling(Ax25Version::Auto);
    script.frames();
    script.node.engine.disconnect(script.now, call(PEER));
    assert_eq!(script.until_it_gives_up(), NOTHING);
}

#[test]
fn xid_rides_with_the_first_data_and_frmr_to_it_does_no_harm() {
    let mut script = Script { modulus: Modulus::Extended, ..Script::calling(Ax25Version::Auto) };
    script.frames();
    script.node.write(PEER, b"hello");
    assert_eq!(script.answer(u(Ua)), ["Xid P", "I0,0 P"]);
    script.hear(Response, Body::unnumbered(Frmr, true, vec![0xBF, 0, 1]));
    script.node.write(PEER, b"again");
    assert_eq!(script.answer(s(Rr, 1)), ["I1,0 P"]);
}

#[test]
fn the_peers_xid_limits_our_window() {
    let mut script = Script::extended(Recovery::MultiSelective);
    script.write_frames(20);
    assert_eq!(script.frames().len(), 8);
}

#[test]
fn xid_before_sabm_gives_srej_at_modulo_8() {
    let mut script = Script::idle();
    let options = Some(Options { recovery: Recovery::Selective, modulo_128: false });
    let offer = Xid { options, reversed: true, ..Xid::default() };
    script.hear(Command, Body::unnumbered(Unnumbered::Xid, true, offer.encode(true)));
    assert!(Xid::decode(&script.sent[0].1.info).unwrap().reversed);
    script.hear(Command, u(Sabm));
    assert_eq!(script.hear(Command, i(1, true)), ["Srej0 F"]);
}

#[test]
fn frames_for_others_or_still_on_their_way_draw_no_answer() {
    let mut script = Script::idle();
    let elsewhere = Header::new(call(PEER), call("N0CALL-1"), &[], Command);
    assert_eq!(script.hear_from(elsewhere, u(Sabm)), NOTHING);
    let unrepeated = Header::new(call(PEER), call(OWN), &[call("DIGI")], Command);
    assert_eq!(script.hear_from(unrepeated, u(Sabm)), NOTHING);
    assert_eq!(script.hear(Response, s(Rr, 0)), NOTHING);
    assert_eq!(script.hear(Response, u(Dm)), NOTHING);
}

#[test]
fn a_call_through_eight_digipeaters_is_answered_over_the_reversed_path() {
    let mut script = Script::idle();
    let mut via: Vec<_> = (1..=8).map(|n| call(&format!("DIGI-{n}"))).collect();
    let mut header = Header::new(call(PEER), call(OWN), &via, Command);
    header.path.iter_mut().for_each(|hop| hop.repeated = true);
    script.hear_from(header, u(Sabm));
    via.reverse();
    assert_eq!(script.sent[0].0, Header::new(call(OWN), call(PEER), &via, Response));
}

#[test]
fn without_a_link_polls_get_dm_and_test_is_echoed() {
    let mut script = Script::idle();
    assert_eq!(script.hear(Command, u(Disc)), ["Dm F"]);
    for modulus in [Modulus::Eight, Modulus::Extended] {
        script.modulus = modulus;
        assert_eq!(script.hear(Command, s(Rr, 3)), ["Dm F"]);
        assert_eq!(script.hear(Command, i(1, true)), ["Dm F"]);
        assert_eq!(script.hear(Command, i(8 % modulus.max(), false)), NOTHING);
    }
    assert_eq!(script.hear(Command, Body::unnumbered(Test, true, b"ping".into())), ["Test F"]);
    assert_eq!(script.sent[0].1.info, b"ping");
    script.node.host.admits = None;
    assert_eq!(script.hear(Command, u(Sabm)), ["Dm F"]);
}

#[test]
fn a_burst_without_a_poll_is_acknowledged_once_it_is_over() {
    let mut script = Script::connected();
    assert_eq!(script.hear(Command, i(0, false)), NOTHING);
    assert_eq!(script.hear(Command, i(1, false)), NOTHING);
    assert_eq!(script.wait(), ["Rr2"]);
}

#[test]
fn an_acknowledgement_rides_on_data() {
    let mut script = Script::connected();
    script.hear(Command, i(0, false));
    script.node.write(PEER, b"reply");
    assert_eq!(script.wait(), ["I0,1 P"]);
}

#[test]
fn a_few_words_of_ours_go_before_the_answer_to_a_poll() {
    let mut script = Script::connected();
    script.hear(Command, i(0, false));
    script.node.write(PEER, b"stop");
    assert_eq!(script.hear(Command, i(1, true)), ["I0,2 P", "Rr2 F"]);
}

#[test]
fn a_gap_draws_one_rej() {
    let mut script = Script::connected();
    script.hear(Command, i(0, false));
    assert_eq!(script.hear(Command, i(2, true)), ["Rej1 F"]);
    assert_eq!(script.hear(Command, i(3, true)), ["Rr1 F"]);
    assert_eq!(script.hear(Command, i(1, true)), ["Rr2 F"]);
    assert_eq!(script.node.received(PEER), b"ab");
}

#[test]
fn every_gap_is_asked_for_at_once_and_frames_are_delivered_in_order() {
    let expected = [
        (Recovery::Selective, &["Srej1 F", "Srej3"][..], &[][..]),
        (Recovery::MultiSelective, &["Srej1 F"], &[3 << 1]),
    ];
    for (recovery, frames, list) in expected {
        let mut script = Script::extended(recovery);
        script.hear(Command, i(0, false));
        script.hear(Command, i(2, false));
        assert_eq!(script.hear(Command, i(4, true)), frames);
        assert_eq!(script.sent[0].1.info, list);
        script.hear(Command, i(3, false));
        script.hear(Command, i(0, false));
        assert_eq!(script.hear(Command, i(1, true)), ["Rr5 F"]);
        assert_eq!(script.node.received(PEER), b"abcde");
    }
}

#[test]
fn srej_resends_only_what_it_names_and_rej_all_that_follows() {
    let mut script = Script::extended(Recovery::MultiSelective);
    script.write_frames(5);
    script.frames();
    let srej = Body::multi_srej(1, &[3, 5], true, Modulus::Extended);
    assert_eq!(script.answer(srej), ["I1,0", "I3,0", "Rr0 P"]);
    assert_eq!(script.answer(s(Rej, 3)), ["I3,0", "I4,0", "Rr0 P"]);
}

#[test]
fn a_late_answer_to_an_earlier_poll_causes_no_resend() {
    let mut script = Script::connected();
    script.write_frames(9);
    script.frames();
    assert_eq!(script.wait(), ["Rr0 P"]);
    assert_eq!(script.answer(s(Rr, 7)), ["I7,0", "I0,0 P"]);
    assert_eq!(script.hear(Response, s(Rr, 7)), NOTHING);
    assert_eq!(script.hear(Response, s(Rr, 1)), NOTHING);
    assert_eq!(script.node.engine.status(call(PEER)).unwrap().unacknowledged, 0);
}

#[test]
fn a_duplicate_of_an_answer_does_not_put_a_second_burst_into_the_tnc() {
    let mut script = Script::connected();
    script.write_frames(50);
    script.frames();
    script.now += Duration::from_secs(15);
    let mut queued = script.hear(Response, s(Rr, 7)).len();
    for _ in 0..5 {
        queued += script.hear(Response, s(Rr, 7)).len();
        script.now += Duration::from_secs(1);
        queued += script.frames().len();
    }
    assert_eq!(queued, 7);
}

#[test]
fn a_busy_peer_gets_polls_but_no_data_until_it_is_ready() {
    let mut script = Script::connected();
    script.write_frames(1);
    script.frames();
    assert_eq!(script.answer(s(Rnr, 0)), ["Rr0 P"]);
    assert_eq!(script.answer(s(Rr, 0))[0], "I0,0");
}

#[test]
fn a_busy_peer_that_falls_silent_is_given_up() {
    let mut script = Script::connected();
    script.node.write(PEER, b"data");
    script.frames();
    script.answer(s(Rnr, 0));
    script.until_it_gives_up();
    assert_eq!(script.close_reason(), Some(CloseReason::Lost));
}

#[test]
fn a_peer_that_never_takes_our_data_is_given_up() {
    for kind in [Rnr, Rej, Rr] {
        let mut script = Script::connected();
        script.write_frames(1);
        script.frames();
        assert!((0..100).any(|_| script.answer(s(kind, 0)) == ["Disc P"]), "{kind:?}");
        script.until_it_gives_up();
        assert_eq!(script.close_reason(), Some(CloseReason::Stalled));
    }
}

#[test]
fn our_own_busy_state_is_announced() {
    let mut script = Script::connected();
    script.node.engine.set_busy(call(PEER), true);
    assert_eq!(script.frames(), ["Rnr0"]);
    assert_eq!(script.hear(Command, s(Rr, 0)), ["Rnr0 F"]);
    script.node.engine.set_busy(call(PEER), false);
    assert_eq!(script.frames(), ["Rr0"]);
}

#[test]
fn an_idle_link_is_polled_and_a_silent_peer_given_up() {
    let mut script = Script::connected();
    assert_eq!(script.until_it_gives_up(), [&["Rr0 P"; 11][..], &["Dm"]].concat());
    assert_eq!(script.close_reason(), Some(CloseReason::Lost));
}

#[test]
fn a_repeated_sabm_repeats_the_greeting_but_a_later_one_is_a_reset() {
    let mut script = Script::connected();
    script.node.write(PEER, b"welcome");
    script.frames();
    assert_eq!(script.hear(Command, u(Sabm)), ["Ua F", "I0,0 P"]);
    assert_eq!(script.close_reason(), None);
    script.hear(Response, s(Rr, 1));
    assert_eq!(script.hear(Command, u(Sabm)), ["Ua F"]);
    assert_eq!(script.close_reason(), Some(CloseReason::Restarted));
    assert!(matches!(script.node.events.last(), Some(LinkEvent::Connected { .. })));
}

#[test]
fn frmr_or_persistently_impossible_numbers_end_the_link_as_a_reset() {
    let mut script = Script::connected();
    assert_eq!(script.hear(Response, u(Frmr)), ["Disc P"]);
    script.hear(Response, u(Ua));
    assert_eq!(script.close_reason(), Some(CloseReason::Reset));

    let mut script = Script::connected();
    (0..4).for_each(|_| assert_eq!(script.hear(Command, s(Rr, 5)), NOTHING));
    assert_eq!(script.hear(Command, s(Rr, 5)), ["Frmr", "Disc P"]);
    assert_eq!(script.sent[0].1.info, [0xB1, 0x00, 0x08]);
}

#[test]
fn segments_are_joined_unless_one_is_missing() {
    let mut script = Script::extended(Recovery::Selective);
    let pieces: [&[u8]; 5] = [b"\x82\xF0xx", b"\x00x", b"\x82\xF0AB", b"\x01CDE", b"\x00F"];
    for (ns, piece) in (0..).zip(pieces) {
        let body = Body::information(ns, 0, false, piece.to_vec());
        script.hear(Command, Body { pid: Some(PID_SEGMENT), ..body });
    }
    assert_eq!(script.node.received(PEER), b"ABCDEF");
}

#[test]
fn a_disconnect_sends_last_words_once_and_nothing_again() {
    let mut script = Script::connected();
    script.write_frames(2);
    script.frames();
    script.node.write(PEER, b"bye");
    script.node.engine.disconnect(script.now, call(PEER));
    assert_eq!(script.until_it_gives_up(), [&["I2,0", "Rr0 P"][..], &["Disc P"; 4]].concat());
    assert_eq!(script.close_reason(), Some(CloseReason::Local));
}

#[test]
fn a_flood_of_frames_cannot_key_us_for_longer_than_a_burst() {
    let mut script = Script::idle();
    let ping = |n: u16| Body::unnumbered(Test, true, n.to_be_bytes().repeat(128));
    let echoes: usize = (0..200).map(|n| script.hear(Command, ping(n)).len()).sum();
    assert!((10..=15).contains(&echoes), "{echoes}");
}

#[test]
fn a_busy_peer_is_polled_as_soon_as_a_long_wait_for_its_answer_ends() {
    let mut script = Script::connected();
    script.write_frames(1);
    script.frames();
    script.now += Duration::from_secs(5);
    script.hear(Response, Body::supervisory(Rnr, 0, false));
    script.now += Duration::from_secs(20);
    assert_eq!(script.frames(), ["Rr0 P"]);
}

#[test]
fn a_station_that_our_peer_only_calls_gets_no_turn() {
    let burst_after = |to_other: Body| {
        let mut script = Script::connected();
        script.now += Duration::from_secs(10);
        script.hear_from(Header::new(call(PEER), call("N0FAR"), &[], Command), to_other);
        script.write_frames(1);
        script.hear(Command, s(Rr, 0))
    };
    for request in [Sabm, Sabme] {
        assert!(burst_after(u(request)).contains(&"I0,0 P".into()));
    }
    assert_eq!(burst_after(s(Rr, 0)), ["Rr0 F"]);
}
