//! TNCs that hold frames or say nothing, and what the operator is told.

use std::time::Duration;

use super::{Engine, Port, script::*};
use crate::{
    callsign::call,
    link::{Ax25Version, CloseReason, LinkEvent, LinkLayer, LinkSettings},
    wire::{
        frame::{
            Body, Header, Modulus,
            Role::*,
            Supervisory::*,
            Unnumbered::{self, *},
        },
        radio::Radio,
        xid::Recovery,
    },
};

impl Script {
    fn on(port: Port) -> Self {
        let mut script = Self::idle();
        script.node.engine = Engine::new(Some(call(OWN)), &Radio::default(), port);
        script
    }

    fn with_ackmode() -> Self {
        Self::on(Port { ackmode: true, ..Port::default() })
    }

    fn call(&mut self) {
        self.node.engine.call(self.now, call(PEER), &[], LinkSettings::default());
    }

    /// Whether the operator has been told one thing, with these words in it.
    fn has_told(&self, words: &str) -> bool {
        let told = self.node.events.iter().filter_map(|event| match event {
            LinkEvent::Notice(text) | LinkEvent::TncFailed(text) => Some(text.contains(words)),
            _ => None,
        });
        told.eq([true])
    }
}

#[test]
fn a_refusal_for_each_sabme_is_not_taken_for_the_answer_to_sabm() {
    for (refusal, sabmes) in [(Dm, 2), (Frmr, 2), (Dm, 3)] {
        for (answer, reason) in [(Ua, None), (Dm, Some(CloseReason::Busy))] {
            let mut script = Script::calling(Ax25Version::Auto);
            (0..sabmes).for_each(|_| assert_eq!(script.wait(), ["Sabme P"]));
            assert_eq!(script.hear(Response, u(refusal)), ["Sabm P"]);
            for _ in 1..sabmes {
                script.now += Duration::from_secs(1);
                assert_eq!(script.hear(Response, u(refusal)), NOTHING);
            }
            assert_eq!(script.close_reason(), None);
            script.now += Duration::from_secs(1);
            script.hear(Response, u(answer));
            assert_eq!((script.node.events.len(), script.close_reason()), (1, reason));
        }
    }
}

#[test]
fn a_doubled_refusal_is_not_either() {
    let mut script = Script::calling(Ax25Version::Auto);
    script.frames();
    assert_eq!(script.hear(Response, u(Dm)), ["Sabm P"]);
    script.hear(Response, u(Dm));
    assert_eq!(script.close_reason(), None);
    assert_eq!(script.wait(), ["Sabm P"]);
    script.hear(Response, u(Dm));
    assert_eq!(script.close_reason(), Some(CloseReason::Busy));
}

#[test]
fn more_uas_than_sabms_show_that_the_peer_knows_2_2() {
    for (uas, next) in [(1, "Rr0 P"), (4, "Sabme P")] {
        let mut script = Script::calling(Ax25Version::Auto);
        while script.wait() != ["Sabm P"] {}
        (0..uas).for_each(|_| assert_eq!(script.hear(Response, u(Ua)), NOTHING));
        assert_eq!(script.wait(), [next]);
    }
}

#[test]
fn a_greeting_at_modulo_128_keeps_us_from_falling_back_when_the_ua_is_lost() {
    let mut script = Script { modulus: Modulus::Extended, ..Script::calling(Ax25Version::Auto) };
    script.frames();
    script.hear(Command, i(0, true));
    assert_eq!(script.until_it_gives_up(), ["Sabme P"; 9]);
}

#[test]
fn with_ackmode_no_poll_is_queued_until_the_tncs_echo_or_long_after() {
    for (echo_after, poll_after) in [(Some(1), 5..7), (Some(50), 54..56), (None, 66..69)] {
        let mut script = Script::with_ackmode();
        script.hear(Command, u(Sabm));
        script.node.engine.handle_transmitted(script.now);
        script.write_frames(1);
        script.frames();
        let queued = script.now;
        for _ in 0..echo_after.unwrap_or(0) {
            script.now += Duration::from_secs(1);
            assert_eq!(script.frames(), NOTHING);
        }
        if echo_after.is_some() {
            script.node.engine.handle_transmitted(script.now);
        }
        assert_eq!(script.wait(), ["Rr0 P"]);
        assert!(poll_after.contains(&(script.now - queued).as_secs()), "{echo_after:?}");
    }
}

#[test]
fn ackmode_on_a_tnc_without_it_is_named() {
    let mut script = Script::with_ackmode();
    script.call();
    assert_eq!(script.until_it_gives_up(), ["Sabme P"]);
    assert!(script.has_told("ackmode = false"));
}

#[test]
fn a_failed_call_blames_the_tnc_only_if_it_has_never_said_anything() {
    for has_spoken in [false, true] {
        let mut script = Script::on(Port { if_silent: Some("try agw".into()), ..Port::default() });
        if has_spoken {
            script.node.hear(script.now, b"noise".to_vec());
        }
        script.call();
        script.until_it_gives_up();
        assert_eq!(script.has_told("try agw"), !has_spoken);
    }
}

#[test]
fn an_early_acknowledgement_does_not_overrule_a_measured_bit_rate() {
    for is_measured in [false, true] {
        let mut script = Script::connected();
        let header = Header::new(call(PEER), call(OWN), &[], Command);
        for (ns, len) in (0..).zip([80, 20, 60]).filter(|_| is_measured) {
            let body = Body::information(ns, 0, false, vec![b'a'; len]);
            let frame = header.encode(body.encode(Modulus::Eight));
            script.now += script.node.engine.channel.airtime.of_frame(&frame);
            script.node.hear(script.now, frame);
        }
        script.write_frames(7);
        assert_eq!(script.wait().len(), 7);
        script.now += Duration::from_secs(1);
        script.hear(Response, s(Rr, 7));
        assert_eq!(script.node.engine.channel.airtime.baud == 1200, is_measured);
    }
}

#[test]
fn a_dama_master_is_named_once() {
    let mut script = Script::connected();
    for ns in 0..3 {
        let header = Header::new(call(PEER), call(OWN), &[], Command);
        let mut frame = header.encode(i(ns, true).encode(Modulus::Eight));
        frame[13] &= if ns == 0 { 0xFF } else { !0x20 };
        script.node.hear(script.now, frame);
        script.frames();
        assert_eq!(script.has_told("N0PEER is a DAMA master"), ns > 0);
    }
}

#[test]
fn another_program_with_our_callsign_is_named_and_an_echo_is_not() {
    let mut script = Script::connected();
    let ours = |role| Header::new(call(OWN), call(PEER), &[], role);
    script.hear_from(ours(Response), u(Ua));
    assert!(!script.has_told("our callsign"));
    script.hear_from(ours(Command), u(Disc));
    assert!(script.has_told("our callsign N0CALL"));

    // On our own TNC it is not heard, but the answer to its call is.
    let mut script = Script::idle();
    script.hear(Response, u(Ua));
    assert!(script.has_told("our callsign N0CALL"));
}

#[test]
fn a_peer_that_rejects_our_numbers_is_next_called_at_modulo_8() {
    let mut script = Script::extended(Recovery::MultiSelective);
    script.hear(Response, Body::unnumbered(Unnumbered::Frmr, false, vec![0, 0x20, 0, 0, 0x08]));
    script.hear(Response, u(Ua));
    assert!(script.has_told("falling back to AX.25 2.0"));
    assert_eq!(script.hear(Command, u(Sabme)), ["Dm F"]);
    script.call();
    assert_eq!(script.frames(), ["Sabm P"]);
}

#[test]
fn a_number_that_il2p_may_have_made_up_acknowledges_nothing() {
    let mut script = Script::extended(Recovery::MultiSelective);
    script.write_frames(24);
    script.frames();
    script.answer(s(Rr, 8));
    script.hear(Command, Body::information(0, 16, false, b"a".to_vec()));
    assert_eq!(script.node.received(PEER), b"a");
    assert_eq!(script.node.engine.status(call(PEER)).unwrap().unacknowledged, 8);
}

#[test]
fn what_is_left_of_a_burst_is_not_sent_once_the_peer_has_gone() {
    let mut script = Script::on(Port { buffer: Some(600), ..Port::default() });
    script.write_frames(7);
    assert_eq!(script.hear(Command, u(Sabm)), ["Ua F", "I0,0", "I1,0"]);
    assert_eq!(script.wait(), ["I2,0"]);
    script.hear(Response, u(Dm));
    assert_eq!(script.until_it_gives_up(), NOTHING);
}
