use super::*;
use crate::{
    config::SuccessMessage,
    transfer::{Event, Failure},
};

#[test]
fn a_file_is_stored_and_confirmed_and_the_rest_of_its_frame_is_text() {
    let inbox = MemoryInbox::default();
    let mut end = receiver(offer(OFFER), &inbox, dialect(""));
    end.hear("123456789next\r");
    assert_eq!(said(&mut end), ["#OK#Test.TXT\r", "BIN-RX OK #48879\r"]);
    assert_eq!((inbox.files(), end.text()), (vec![DIGITS.to_vec()], b"next\r".to_vec()));
    assert!(end.transfer.is_finished());
}

#[test]
fn an_empty_file_needs_no_data() {
    let inbox = MemoryInbox::default();
    let custom = Dialect { success_message: SuccessMessage::Text("tnx".into()), ..dialect("") };
    let mut end = receiver(offer("#BIN#0#|0#$1CBFB0D7?#e"), &inbox, custom);
    assert_eq!(said(&mut end), ["#OK#e\r", "tnx\r"]);
    assert_eq!(inbox.files(), [b""]);
}

#[test]
fn a_wrong_crc_leaves_nothing_behind() {
    let inbox = MemoryInbox::default();
    let mut end = receiver(offer(PLAIN_OFFER), &inbox, dialect(""));
    end.hear("123456780");
    assert_eq!(said(&mut end), ["#OK#\r", "*** BIN-RX FAILED: CRC error\r"]);
    assert!(inbox.files().is_empty() && inbox.contents().fragment.is_empty());
}

#[test]
fn a_fragment_is_resumed_only_with_a_sender_that_can() {
    let cases = [
        (OFFER, "", "#OK#Test.TXT#$4#4993\r", "56789"),
        (PLAIN_OFFER, "", "#OK#\r", "123456789"),
        (OFFER, "dpbox", "#OK#\r", "123456789"),
    ];
    for (header, software, answer, data) in cases {
        let inbox = holding(b"1234");
        let mut end = receiver(offer(header), &inbox, dialect(software));
        assert_eq!(said(&mut end), [answer]);
        end.hear(data);
        assert_eq!(inbox.files(), [DIGITS]);
    }
}

#[test]
fn after_a_mismatch_the_new_offer_is_taken_from_the_start() {
    let inbox = holding(b"xxxx");
    let mut end = receiver(offer(OFFER), &inbox, dialect(""));
    end.frames();
    end.hear("\r#ABORT#\r");
    end.hear(format!("{PLAIN_OFFER}\r"));
    assert_eq!(said(&mut end), ["#OK#Test.TXT\r"]);
    end.hear(DIGITS);
    assert_eq!(inbox.files(), [DIGITS]);
}

#[test]
fn a_sender_that_ignores_the_resume_fails_the_check_and_its_surplus_is_swallowed() {
    let inbox = holding(b"1234");
    let mut end = receiver(offer(OFFER), &inbox, dialect(""));
    end.hear("123456789prompt");
    assert!(matches!(end.outcome(), Some(Err(Failure::Damaged(_)))));
    assert!(inbox.files().is_empty() && inbox.contents().fragment.is_empty());
    assert_eq!(end.text(), b"prompt");
}

#[test]
fn nothing_foreign_ends_up_in_a_fragment() {
    let endings: [&[&str]; 5] = [
        &["\r#ABORT#\r"],
        &["\r", "#ABORT#\r"],
        &["\n#ABORT#\n"],
        &["*** reconnected to N0NODE\r", "=>"],
        &["\r", "NODE:N0NODE} Returned to Node\r"],
    ];
    for (ending, data) in endings.iter().flat_map(|e| [(e, "1234"), (e, "12345678")]) {
        let inbox = MemoryInbox::default();
        let mut end = receiver(offer(OFFER), &inbox, dialect(""));
        end.hear(data);
        ending.iter().for_each(|frame| end.hear(frame));
        end.wait();
        let failure = match ending.iter().find(|frame| frame.contains("N0NODE")) {
            Some(report) => Failure::Node(report.trim().into()),
            None => Failure::Aborted(String::new()),
        };
        assert_eq!(end.outcome(), Some(Err(failure)));
        assert_eq!(inbox.contents().fragment, data.as_bytes(), "{ending:?}");
    }
}

#[test]
fn data_that_only_resembles_something_else_is_stored() {
    let frames = ["\r", "a\r#ABORT#\r", "*** reconnected to N0NODE\r", "more", "\r"];
    let file = frames.concat();
    let header = format!("#BIN#{}#|{}", file.len(), super::super::crc::update(0, file.as_bytes()));
    let inbox = MemoryInbox::default();
    let mut end = receiver(offer(&header), &inbox, dialect(""));
    frames.iter().for_each(|frame| end.hear(frame));
    assert_eq!(inbox.files(), [file.as_bytes()]);
}

#[test]
fn chat_stays_out_of_the_file_unless_the_peer_is_known_not_to_chat() {
    for (software, fragment, text) in [("", "12", "hi\r"), ("linpac", "12SP\\-hi\r", "")] {
        let inbox = MemoryInbox::default();
        let mut end = receiver(offer("#BIN#99"), &inbox, dialect(software));
        end.hear("12");
        end.hear("SP\\-hi\r");
        assert_eq!(inbox.contents().fragment, fragment.as_bytes());
        assert_eq!(end.text(), text.as_bytes());
    }
}

#[test]
fn fbbs_closing_line_is_the_check() {
    for (line, is_good) in [("BIN-TX OK #48879  \r", true), ("BIN-TX OK #1  \r", false)] {
        let inbox = MemoryInbox::default();
        let mut end = receiver(offer("#BIN#9"), &inbox, dialect("fbb"));
        end.hear(DIGITS);
        assert!(inbox.files().is_empty());
        end.hear(line);
        assert_eq!(said(&mut end), ["#OK#\r", "\r"]);
        assert_eq!(inbox.files().len(), usize::from(is_good));
    }
}

fn refusing(header: &str) -> End {
    let inbox = MemoryInbox::default();
    inbox.contents().capacity = Some(1);
    receiver(offer(header), &inbox, dialect(""))
}

#[test]
fn only_an_extended_sender_is_told_why_it_is_refused() {
    assert_eq!(said(&mut refusing(OFFER)), ["#NO#disk full\r"]);
    assert_eq!(said(&mut refusing(PLAIN_OFFER)), ["#NO#\r"]);
}

#[test]
fn a_refused_file_that_comes_anyway_is_swallowed_but_a_command_is_not() {
    let mut end = refusing("#BIN#14");
    end.hear("//QUIT\r");
    end.frames();
    end.hear("//QUIT\rtext");
    assert_eq!(end.text(), b"text");

    let mut end = refusing("#BIN#1000");
    end.frames();
    end.hear("//WPRG grüße\r");
    assert_eq!(end.text(), "//WPRG grüße\r".as_bytes());
}

#[test]
fn after_our_abort_data_is_swallowed_and_an_endless_sender_is_cut_off() {
    let inbox = MemoryInbox::default();
    let mut end = receiver(offer("#BIN#1000000"), &inbox, dialect(""));
    end.hear("ab");
    end.act(|transfer, _| transfer.cancel());
    assert_eq!(said(&mut end), ["#OK#\r", "\r", "#ABORT#\r"]);
    (0..5000).for_each(|_| end.hear("//QUIT\r"));
    assert!(end.text().is_empty() && end.events.contains(&Event::Stuck));
    assert_eq!(inbox.contents().fragment, b"ab");
}

#[test]
fn the_new_offer_is_recognised_behind_chat_and_with_its_name_cut_elsewhere() {
    let inbox = holding(b"x");
    let mut end = receiver(offer("#BIN#2#|0#$1CBFB0D7?#lon.txt"), &inbox, dialect(""));
    ["\r#ABORT#\r", "oops\r", "#BIN#2#|0#$1CBFB0D7#long.txt\r", "\0\0"]
        .iter()
        .for_each(|frame| end.hear(frame));
    assert_eq!(inbox.files(), [[0, 0]]);
}

#[test]
fn a_wrong_fragment_of_the_full_size_is_replaced_at_once() {
    let mut end = receiver(offer(OFFER), &holding(b"xxxxxxxxx"), dialect(""));
    assert_eq!(said(&mut end), ["#OK#Test.TXT\r"]);
}

#[test]
fn without_fbbs_closing_line_there_is_no_file_and_with_it_any_ending_will_do() {
    let inbox = MemoryInbox::default();
    let mut end = receiver(offer("#BIN#9"), &inbox, dialect("fbb"));
    end.hear("12345BIN-TX OK #1  \r");
    end.wait();
    assert!(end.outcome().unwrap().is_err() && inbox.files().is_empty());

    let log = b"*** Disconnected\r";
    let mut end = receiver(offer("#BIN#17"), &inbox, dialect("fbb"));
    end.hear(log);
    end.hear(format!("BIN-TX OK #{}\r", super::super::crc::update(0, log)));
    assert_eq!(inbox.files(), [log]);
}

#[test]
fn a_sender_that_wakes_up_after_our_time_out_is_not_obeyed() {
    let mut end = receiver(offer("#BIN#1000"), &MemoryInbox::default(), dialect(""));
    end.wait();
    end.frames();
    end.hear("//QUIT\r");
    assert!(end.outcome().unwrap().is_err() && end.text().is_empty());
}
