//! The frames that are left out, and the cases in which they must not be.

use super::script::*;
use crate::{
    callsign::call,
    link::{Ax25Version, LinkLayer},
    wire::{
        frame::{Body, Modulus, Role::*, Supervisory::*, Unnumbered},
        xid::{ImpliedFinal, Recovery, Xid},
    },
};

fn xid_with(implied_final: Option<ImpliedFinal>) -> Body {
    let usual = xid(Recovery::MultiSelective, true);
    let terms = Xid { implied_final, ..Xid::decode(&usual.info).unwrap() };
    Body { info: terms.encode(true), ..usual }
}

fn called_with(word: Option<ImpliedFinal>) -> Script {
    let mut script = Script { modulus: Modulus::Extended, ..Script::idle() };
    script.hear(Command, u(Unnumbered::Sabme));
    script.hear(Command, xid_with(word));
    let answer = Xid::decode(&script.sent[0].1.info).unwrap();
    assert_eq!(answer.implied_final, word.map(|_| ImpliedFinal::Accepted));
    script
}

/// What follows a frame to which the host has a reply.
fn reply_to(script: &mut Script, frame: Body) -> Vec<String> {
    script.node.write(PEER, b"reply");
    script.hear(Command, frame)
}

#[test]
fn data_answers_a_poll_only_where_the_peer_has_said_so() {
    let offered = Some(ImpliedFinal::Offered);
    assert_eq!(reply_to(&mut called_with(offered), i(0, true)), ["I0,1 P"]);
    assert_eq!(reply_to(&mut called_with(None), i(0, true)), ["I0,1 P", "Rr1 F"]);
    assert_eq!(called_with(offered).hear(Command, i(0, true)), ["Rr1 F"]);
}

#[test]
fn an_answer_with_more_to_say_is_always_given() {
    let agreed = || called_with(Some(ImpliedFinal::Offered));
    assert_eq!(reply_to(&mut agreed(), i(1, true)), ["I0,0 P", "Srej0 F"]);
    assert_eq!(reply_to(&mut agreed(), s(Rr, 0)), ["I0,0 P", "Rr0 F"]);
    let mut busy = agreed();
    busy.node.engine.set_busy(call(PEER), true);
    assert_eq!(reply_to(&mut busy, i(0, true)), ["I0,1 P", "Rnr1 F"]);
    let mut asked_again = agreed();
    asked_again.hear(Command, i(0, true));
    assert_eq!(reply_to(&mut asked_again, i(0, true)), ["I0,1 P", "Rr1 F"]);
}

#[test]
fn an_offer_that_comes_back_is_no_acceptance() {
    for (word, has_final) in [(ImpliedFinal::Offered, true), (ImpliedFinal::Accepted, false)] {
        let mut script = Script { modulus: Modulus::Extended, ..Script::calling(Ax25Version::V22) };
        script.frames();
        script.hear(Response, u(Unnumbered::Ua));
        assert_eq!(script.hear(Command, i(0, true)), ["Rr1 F", "Xid P"]);
        script.hear(Response, xid_with(Some(word)));
        assert_eq!(reply_to(&mut script, i(1, true)).contains(&"Rr2 F".into()), has_final);
    }
}

#[test]
fn an_implied_answer_measures_the_round_trip_and_leaves_no_straggler() {
    let mut script = called_with(Some(ImpliedFinal::Offered));
    reply_to(&mut script, i(0, true));
    script.now += std::time::Duration::from_secs(3);
    assert_eq!(reply_to(&mut script, Body::information(1, 1, true, vec![0])), ["I1,2 P"]);
    assert!(script.node.engine.status(call(PEER)).unwrap().round_trip.is_some());
    assert_eq!(script.answer(s(Rr, 1)), ["I1,2 P"]);
}

#[test]
fn disc_waits_for_the_end_of_a_burst_that_is_nearly_over() {
    let leaving_after = |frame| {
        let mut script = Script::extended(Recovery::MultiSelective);
        script.hear(Command, frame);
        script.node.engine.disconnect(script.now, call(PEER));
        script
    };
    let mut script = leaving_after(i(0, false));
    assert_eq!(script.frames(), NOTHING);
    assert_eq!(script.hear(Command, i(1, true)), ["Rr2 F", "Disc P"]);

    let mut script = leaving_after(i(0, false));
    script.node.write(PEER, b"last words");
    assert_eq!(script.hear(Command, i(1, true)), ["I0,2", "Disc P"]);
    assert_eq!(leaving_after(i(0, false)).wait(), ["Rr1", "Disc P"]);

    // Amid a file there is no end in sight, and the poll that crosses our DISC needs no DM.
    let mut script = leaving_after(Body::information(0, 0, false, vec![0; 256]));
    assert_eq!(script.frames(), ["Rr1", "Disc P"]);
    assert_eq!(script.hear(Command, i(1, true)), NOTHING);
    script.now += std::time::Duration::from_secs(2);
    assert_eq!(script.hear(Command, s(Rr, 0)), ["Dm F"]);
}
