use super::*;
use crate::{
    config::SuccessMessage,
    transfer::{Event, Failure, Success},
};

const NOTHING: [&str; 0] = [];

/// A sender whose offer has been answered.
fn answered(file: &[u8], dialect: Dialect, answer: &str) -> End {
    let mut end = sender(file, dialect);
    end.frames();
    end.hear(answer);
    end
}

#[test]
fn no_data_goes_before_the_answer() {
    let mut end = sender(DIGITS, dialect(""));
    assert_eq!(said(&mut end), [format!("{OFFER}\r")]);
    end.hear("Ready\r");
    assert_eq!(said(&mut end), NOTHING);
    end.hear("#OK#\r");
    assert_eq!(said(&mut end), ["123456789", "BIN-TX OK #48879\r"]);
    end.wait();
    assert_eq!(end.outcome(), Some(Ok(Success { size: 9, path: None, verified: false })));
}

#[test]
fn a_long_name_is_shortened_to_one_short_frame() {
    let name = format!("my #1 {}.txt", "ä".repeat(100));
    let mut end = End::new(Sender::new(MemorySource::boxed(&name, DIGITS), dialect("")).unwrap());
    let header = said(&mut end).remove(0);
    assert!(header.contains("?#my__1_ää") && header.ends_with("ä.txt\r"), "{header}");
    assert!((63..=64).contains(&header.len()));
}

#[test]
fn a_matching_fragment_is_skipped() {
    let mut end = answered(DIGITS, dialect(""), "#OK#Test.TXT#$4#4993\r");
    assert_eq!(said(&mut end)[0], "56789");
}

#[test]
fn a_fragment_that_does_not_match_brings_an_abort_and_a_plain_offer() {
    for answer in ["#OK#Test.TXT#$4#1\r", "#OK#Test.TXT#$10#48879\r"] {
        let mut end = answered(DIGITS, dialect(""), answer);
        assert_eq!(said(&mut end), ["\r#ABORT#\r".into(), format!("{PLAIN_OFFER}\r")]);
        end.hear(answer);
        assert!(matches!(end.outcome(), Some(Err(Failure::Protocol(_)))));
    }
}

#[test]
fn data_never_looks_like_an_element() {
    let lookalikes = ["SP\\-SP\\-hi\r", "\r#ABORT#\r", "#ABORT#\r", "*** reconnected to N0NODE\r"];
    for data in lookalikes {
        let quiet = Dialect { success_message: SuccessMessage::Off, ..dialect("") };
        let frames = said(&mut answered(data.as_bytes(), quiet, "#OK#\r"));
        assert_eq!(frames.concat(), data);
        assert!(!frames.iter().any(|f| f.starts_with("SP\\-") || lookalikes.contains(&f.as_str())));
    }
}

#[test]
fn a_file_that_the_peer_would_take_for_an_abort_is_not_offered() {
    let file = || MemorySource::boxed("a", b"text\r\r#ABORT#\rmore");
    assert!(Sender::new(file(), dialect("linpac")).is_err());
    assert!(Sender::new(file(), dialect("axcall")).is_ok());
}

#[test]
fn chat_goes_only_to_a_peer_that_knows_it() {
    let cases = [
        (None, "#OK#Test.TXT\r", true),
        (None, "#OK#\r", false),
        (Some(true), "#OK#\r", true),
        (Some(false), "#OK#Test.TXT\r", false),
    ];
    for (chats, answer, goes) in cases {
        let mut end = answered(DIGITS, Dialect { chats, ..dialect("") }, answer);
        assert_eq!(end.transfer.chat(b"hello"), goes);
        assert_eq!(said(&mut end)[0] == "SP\\-hello\r", goes);
    }
}

#[test]
fn long_chat_has_its_prefix_in_every_frame() {
    let mut end = answered(DIGITS, dialect("sp"), "#OK#\r");
    end.transfer.chat(&[b'x'; 300]);
    let chat = |len| format!("SP\\-{}\r", "x".repeat(len));
    assert_eq!(said(&mut end)[..6], [59, 59, 59, 59, 59, 5].map(chat));

    let line = "ä".repeat(40) + &" word".repeat(20);
    let mut end = answered(DIGITS, dialect("hashbin"), "#OK#\r");
    end.transfer.chat(line.as_bytes());
    let frames = said(&mut end);
    let pieces =
        frames.iter().filter(|it| it.len() <= 64).filter_map(|it| it.strip_prefix("SP\\-"));
    assert_eq!(pieces.collect::<String>(), line + "\r");
}

#[test]
fn the_form_of_our_abort_suits_the_peer() {
    let cases: [(_, _, &[&str]); 3] = [
        ("", "#OK#Test.TXT\r", &["\r#ABORT#\r"]),
        ("", "#OK#\r", &["\r", "#ABORT#\r"]),
        ("fbb", "#OK#\r", &[]),
    ];
    for (software, answer, frames) in cases {
        let mut end = answered(&[0; 1000], dialect(software), answer);
        end.burst(1);
        end.act(|transfer, _| transfer.cancel());
        assert_eq!(said(&mut end), frames);
        assert_eq!(end.events.contains(&Event::Stuck), frames.is_empty());
        assert_eq!(end.outcome(), Some(Err(Failure::Cancelled)));
    }
}

#[test]
fn only_an_abort_or_a_nodes_report_stops_the_data() {
    for stop in [&["\r#ABORT#\r"][..], &["\r", "#ABORT#\r"], &["*** reconnected to N0NODE\r"]] {
        let mut end = answered(&[0; 1000], dialect(""), "#OK#\r");
        end.hear("Disconnected earlier, how do I #ABORT#\r#NO#\r");
        assert_eq!(end.burst(1), [[0; 256]]);
        stop.iter().for_each(|frame| end.hear(frame));
        assert_eq!(said(&mut end), NOTHING);
        assert!(end.outcome().unwrap().is_err());
    }
}

#[test]
fn a_command_in_place_of_a_verdict_is_passed_on_once_the_data_is_delivered() {
    let mut end = answered(DIGITS, dialect(""), "#OK#\r");
    while end.transfer.poll_frame(end.size).is_some() {}
    end.hear("//RPRG next\r");
    assert_eq!(end.outcome(), None);
    end.act(|transfer, now| transfer.handle_delivered(now));
    assert_eq!(end.events.last(), Some(&Event::Leftover(b"//RPRG next\r".into())));
    assert!(end.outcome().unwrap().is_ok());
}

#[test]
fn a_verdict_that_is_due_and_does_not_come_is_a_failure() {
    let mut end = answered(DIGITS, dialect("fbb"), "#OK#\r");
    assert_eq!(said(&mut end), ["123456789"]);
    end.wait();
    assert!(matches!(end.outcome(), Some(Err(Failure::TimedOut(_)))));
}

#[test]
fn a_callers_chat_is_not_a_command_and_hides_no_verdict() {
    let mut end = answered(DIGITS, Dialect { is_caller: true, ..dialect("") }, "#OK#\r");
    while end.transfer.poll_frame(end.size).is_some() {}
    end.hear("quit\r");
    assert_eq!(end.events.last(), Some(&Event::Text(b"quit\r".into())));
    end.hear("//DIR\rCRC error");
    end.act(|transfer, _| transfer.handle_link_lost());
    assert!(matches!(end.outcome(), Some(Err(Failure::Rejected(_)))));
}

#[test]
fn a_hashbin_without_success_messages_shows_by_its_prompt_that_nothing_failed() {
    for prompts in [true, false] {
        let mut end = answered(
            DIGITS,
            Dialect { prompts_afterwards: true, ..dialect("hashbin") },
            "#OK#Test.TXT\r",
        );
        end.frames();
        if prompts {
            end.hear("N0CALL:/>\r");
        }
        end.act(|transfer, _| transfer.handle_link_lost());
        assert_eq!(end.outcome().unwrap().is_ok(), prompts);
    }
}
