use std::time::Duration;

use super::{
    Receiver, Sender,
    packet::{self, Framing, Packet},
};
use crate::{
    store::memory::{MemoryInbox, MemorySource},
    transfer::{
        Event, Failure,
        recordings::{self, replay, sample},
        testing::{End, converse, noise},
        trials::Trial,
    },
};

const TIMEOUT: Duration = Duration::from_secs(120);
const SI: &[u8] = b"\x05\x01";
const RR: &[u8] = b"\x06\x01";
const RF: &[u8] = b"\x06\x02";
const RT: &[u8] = b"\x06\x06";
const EF: &[u8] = b"\x03\x01";
const AF: &[u8] = b"\x06\x03";
const ET: &[u8] = b"\x04\x01";
const AT: &[u8] = b"\x06\x04";
const CA: &[u8] = b"\x06\x05";
const DATE: u32 = 0x1CBF_B0D7;

fn sender(file: &[u8]) -> End {
    End::new(Sender::new(MemorySource::boxed("Test.TXT", file), true, TIMEOUT))
}

fn receiver(inbox: &MemoryInbox) -> End {
    End::new(Receiver::new(inbox.boxed(), true, TIMEOUT))
}

fn play(end: &mut End, frames: &[&[u8]]) -> Vec<Vec<u8>> {
    replay(end, &frames.iter().map(|frame| frame.to_vec()).collect::<Vec<_>>())
}

/// A receiver that has been offered 1000 bytes, and its answer.
fn offered(inbox: &MemoryInbox) -> (End, Vec<u8>) {
    let mut end = receiver(inbox);
    let answer = play(&mut end, &[SI, &packet::header("Test.TXT", 1000, Some(DATE))]).remove(1);
    (end, answer)
}

/// An inbox in which a lost link left the first 500 bytes of `file`.
fn interrupted(file: &[u8]) -> MemoryInbox {
    let inbox = MemoryInbox::default();
    let (mut end, _) = offered(&inbox);
    file[..500].chunks(250).for_each(|data| end.hear(packet::data(data, Framing::Summed)));
    end.act(|transfer, _| transfer.handle_link_lost());
    inbox
}

/// Sends `file` and returns the receiving end.
fn transfer(file: &[u8], inbox: &MemoryInbox) -> End {
    let mut ends = [sender(file), receiver(inbox)];
    converse(&mut ends, Duration::from_secs(10), |_, frame| vec![frame]);
    let [_, receiver] = ends;
    receiver
}

fn resumed_from(end: &End) -> Option<u64> {
    end.events.iter().find_map(|event| match event {
        Event::Started { resumed_from, .. } => Some(*resumed_from),
        _ => None,
    })
}

#[test]
fn sends_the_worked_examples() {
    let header = b"\x01\x14Test.TXT\x009\x001CBFB0D7\0";
    for (choice, data) in [
        (RT, &b"\x02\x09123456789\xDD"[..]),
        (RF, b"\x02\x09123456789"),
        (b"\x15\x06R\x004\0C\0", b"\x02\x0556789\x13"),
        (b"\x15\x04R\x004\0", b"\x02\x0556789"),
    ] {
        let mut end = sender(b"123456789");
        assert_eq!(play(&mut end, &[RR, choice, AF, AT]), [SI, header, data, EF, ET]);
        assert_eq!(end.outcome().unwrap().unwrap().verified, choice.len() == 2);
        assert!(end.transfer.is_finished());
    }
}

#[test]
fn takes_the_recorded_file_of_fbb_with_sums() {
    let inbox = MemoryInbox::default();
    let mut end = receiver(&inbox);
    let sent = replay(&mut end, &recordings::frames("fbb-yget-checksum", "peer"));
    assert_eq!(sent, [RR, RT, AF, AT]);
    assert_eq!(inbox.files(), [sample(700)]);
    assert!(end.text().ends_with(b"with YAPP protocol.\r"));
    assert!(end.outcome().unwrap().unwrap().verified);
}

/// These were recorded without sums, which we forgo only if the header has no date.
#[test]
fn takes_the_recorded_files_without_sums() {
    for name in ["fbb-yget", "axcall-yapp-send", "linpac-yapp-send"] {
        let mut peer = recordings::frames(name, "peer");
        let header = peer.iter_mut().find(|frame| frame[0] == 1).unwrap();
        header.truncate(header.len() - 9);
        header[1] -= 9;
        let inbox = MemoryInbox::default();
        let mut end = receiver(&inbox);
        assert_eq!(replay(&mut end, &peer), [RR, RF, AF, AT], "{name}");
        assert_eq!(inbox.files(), [sample(700)]);
        assert!(!end.outcome().unwrap().unwrap().verified);
    }
}

#[test]
fn resumes_the_recorded_file_of_fbb() {
    let peer = recordings::frames("fbb-yget-resume", "peer");
    let inbox = MemoryInbox::default();
    let mut first = receiver(&inbox);
    replay(&mut first, &peer[..5]);
    sample(556).chunks(256).for_each(|data| first.hear(packet::data(data, Framing::Summed)));
    let sent = replay(&mut receiver(&inbox), &peer);
    assert_eq!(sent, recordings::frames("fbb-yget-resume", "client")[2..]);
    assert_eq!(inbox.files(), [sample(700)]);
}

#[test]
fn follows_the_recorded_receivers_in_packets_that_linpac_can_read() {
    for (name, framing) in [
        ("fbb-yput", Framing::Summed),
        ("axcall-yapp-receive", Framing::Summed),
        ("linpac-yapp-receive", Framing::Plain),
    ] {
        let mut end = sender(&sample(700));
        let sent = replay(&mut end, &recordings::frames(name, "peer")).concat();
        let (mut rest, mut file) = (&sent[..], Vec::new());
        while let Some((packet, len)) = Packet::parse(rest, framing) {
            if let Packet::Data(data) = packet {
                assert!(data.len() < 128);
                file.extend(data);
            }
            rest = &rest[len..];
        }
        assert_eq!(file, sample(700), "{name}");
        assert!(end.outcome().unwrap().is_ok() && end.transfer.is_finished());
    }
}

#[test]
fn linpacs_flood_of_ca_is_swallowed() {
    let mut end = sender(&sample(700));
    let peer = recordings::frames("linpac-yapp-receive-long-blocks", "peer");
    replay(&mut end, &peer);
    assert_eq!(end.outcome(), Some(Err(Failure::Aborted("Protocol violation".into()))));
    end.hear(b"\x06\x05bye\r");
    assert_eq!(end.text(), [&peer[0], &b"bye\r"[..]].concat());
    assert!(end.transfer.is_finished());
}

#[test]
fn takes_several_files_and_hands_back_the_text_behind_them() {
    let inbox = MemoryInbox::default();
    let mut end = receiver(&inbox);
    let files: [&[u8]; 6] = [SI, SI, b"\x01\x04a\x000\0", EF, b"\x01\x04b\x001\0\x02\x01x", EF];
    assert_eq!(play(&mut end, &files), [RR, RF, AF, RF, AF]);
    assert_eq!(play(&mut end, &[b"\x10\x0273\x04\x01bbs>"]), [AT]);
    assert_eq!(inbox.files(), [&b""[..], b"x"]);
    let last = [Event::Text(b"73\r".into()), Event::Leftover(b"bbs>".into())];
    assert!(end.events.ends_with(&last) && end.transfer.is_finished());
}

#[test]
fn a_start_between_files_is_answered_once_and_its_file_is_missed() {
    let mut end = receiver(&MemoryInbox::default());
    play(&mut end, &[SI, b"\x01\x04a\x000\0", EF]);
    assert_eq!(play(&mut end, &[&SI.repeat(128), SI]), [RR]);
    end.wait();
    assert_eq!(end.outcome(), Some(Err(Failure::TimedOut("the file's header"))));
}

#[test]
fn resumes_with_an_overlap() {
    let file = noise(1000, 1);
    let inbox = interrupted(&file);
    assert_eq!(resumed_from(&transfer(&file, &inbox)), Some(244));
    assert_eq!(inbox.files(), [file]);
}

#[test]
fn the_fragment_of_another_offer_is_not_resumed() {
    let (inbox, file) = (interrupted(&noise(1000, 1)), noise(999, 2));
    assert_eq!(resumed_from(&transfer(&file, &inbox)), Some(0));
    assert_eq!(inbox.files(), [file]);
}

#[test]
fn a_fragment_that_differs_is_removed_so_that_the_next_attempt_works() {
    let (inbox, file) = (interrupted(&noise(1000, 1)), noise(1000, 2));
    let end = transfer(&file, &inbox);
    assert!(matches!(end.outcome(), Some(Err(Failure::Damaged(_)))));
    assert_eq!(end.text(), b"");
    transfer(&file, &inbox);
    assert_eq!(inbox.files(), [file]);
}

#[test]
fn a_sender_that_cannot_resume_is_not_asked_twice() {
    let reactions: [fn(&mut End); 3] =
        [End::wait, |end| end.hear(packet::cancel("")), |end| end.hear("bbs>")];
    for react in reactions {
        let inbox = interrupted(&noise(1000, 1));
        let (mut end, answer) = offered(&inbox);
        assert_eq!(answer, packet::resume(244, Framing::Summed));
        react(&mut end);
        assert!(end.outcome().unwrap().unwrap_err().is_transient());
        assert_eq!(offered(&inbox).1, RT);
    }
}

#[test]
fn a_file_of_the_wrong_length_is_not_kept() {
    for packets in [3, 5] {
        let inbox = MemoryInbox::default();
        let (mut end, _) = offered(&inbox);
        end.hear([&packet::data(&[7; 250], Framing::Summed).repeat(packets), EF].concat());
        assert!(matches!(end.outcome(), Some(Err(Failure::Damaged(_)))));
        assert!(inbox.files().is_empty() && inbox.contents().fragment.is_empty());
    }
}

#[test]
fn a_wrong_sum_cancels_and_swallows_the_data_in_flight() {
    let (mut end, _) = offered(&MemoryInbox::default());
    let sent = play(&mut end, &[b"\x02\x01a\0\x02\x04text", b"more", b"\x06\x05bbs>"]);
    assert_eq!(sent, [packet::cancel("a checksum is wrong")]);
    assert_eq!(end.text(), b"bbs>");
    assert!(end.transfer.is_finished());
}

#[test]
fn a_sender_that_ignores_the_cancel_ends_in_a_disconnect() {
    let (mut end, _) = offered(&MemoryInbox::default());
    end.act(|transfer, _| transfer.cancel());
    (0..300).for_each(|_| end.hear(packet::data(&[b'x'; 250], Framing::Summed)));
    assert_eq!(end.events.last(), Some(&Event::Stuck));
    assert_eq!(end.text(), b"");
}

#[test]
fn a_file_without_room_is_refused() {
    let inbox = MemoryInbox::default();
    inbox.contents().capacity = Some(10);
    let mut end = sender(b"");
    play(&mut end, &[RR, &offered(&inbox).1]);
    assert_eq!(end.outcome(), Some(Err(Failure::Refused("disk full".into()))));
}

#[test]
fn refusals_of_the_command_are_reported_at_once() {
    for refusal in ["\x15\x03n\x07o", "\x18\x02no", "\x15\0no\r", "no\r\x18\0", "#NO#no\r"] {
        for mut end in [sender(b"x"), receiver(&MemoryInbox::default())] {
            end.frames();
            assert!(play(&mut end, &[refusal.as_bytes()]).is_empty());
            assert_eq!(end.outcome(), Some(Err(Failure::Refused("no".into()))));
        }
    }
}

#[test]
fn the_sender_repeats_its_start_and_then_gives_up() {
    let mut end = sender(b"x");
    (0..3).for_each(|_| end.wait());
    assert_eq!(end.frames(), [SI; 4]);
    end.wait();
    assert_eq!(end.outcome(), Some(Err(Failure::TimedOut("the receiver to start"))));
}

#[test]
fn a_cancel_stops_the_data_at_once() {
    let mut end = sender(&[0; 5000]);
    play(&mut end, &[RR]);
    end.hear(RT);
    assert_eq!(end.burst(1)[0].len(), 256);
    end.hear(packet::cancel("stop"));
    assert_eq!(end.frames(), [CA]);
}

fn trial(seed: u64) -> Trial {
    Trial::new(seed, |file, inbox| [sender(file), receiver(inbox)])
}

#[test]
fn any_cut_of_the_stream_gives_the_file() {
    for mut trial in (0..100).map(trial) {
        trial.run(0);
        assert!(trial.has_arrived() && trial.text().is_empty());
    }
}

/// One fault a file, since two can cancel out in a sum.
#[test]
fn damage_never_gives_a_wrong_file() {
    let mut failures = 0;
    for mut trial in (0..600).map(trial) {
        trial.run(1);
        failures += usize::from(!trial.has_arrived());
    }
    assert!(failures > 100, "{failures}");
}

#[test]
fn a_cancelled_file_leaves_no_stray_bytes_and_can_be_completed() {
    for seed in 0..400 {
        let mut trial = trial(seed);
        trial.run_with_cancel();
        assert_eq!(trial.text(), b"", "seed {seed}");
        if !trial.has_arrived() {
            assert!(trial.ends[0].outcome().unwrap().is_err(), "seed {seed}");
            transfer(&trial.file, &trial.inbox);
            assert!(trial.inbox.files() == [trial.file], "seed {seed}");
        }
    }
}

#[test]
fn a_bare_acknowledgement_of_a_cancel_is_how_popt_cancels() {
    let header = packet::header("Test.TXT", 1000, Some(DATE));
    let inbox = MemoryInbox::default();
    let cases: [(End, &[&[u8]]); 5] = [
        (sender(b"data"), &[]),
        (sender(b"data"), &[RR]),
        (sender(b"data"), &[RR, RF]),
        (receiver(&inbox), &[SI]),
        (receiver(&inbox), &[SI, &header]),
    ];
    for (mut end, frames) in cases {
        play(&mut end, frames);
        end.hear(CA);
        assert_eq!(end.frames().concat(), b"", "{frames:?}");
        let outcome = end.outcome();
        assert!(
            matches!(outcome, Some(Err(Failure::Aborted(_) | Failure::Refused(_)))),
            "{outcome:?}"
        );
    }
}

#[test]
fn a_failure_with_sums_advises_plain_yapp() {
    let advises =
        |end: &End| end.outcome().unwrap().unwrap_err().to_string().contains("plain YAPP");
    for (choice, is_advised) in [(RT, true), (RF, false)] {
        let mut end = sender(b"data");
        play(&mut end, &[RR, choice, CA]);
        assert_eq!(advises(&end), is_advised);
    }
    let (mut end, _) = offered(&MemoryInbox::default());
    end.hear(b"\x02\x01ab");
    assert!(advises(&end));
}

#[test]
fn either_end_can_keep_to_plain_yapp() {
    for (offers, takes) in [(false, true), (true, false)] {
        let (file, inbox) = (noise(500, 1), MemoryInbox::default());
        let sender = Sender::new(MemorySource::boxed("Test.TXT", &file), offers, TIMEOUT);
        let mut ends = [End::new(sender), End::new(Receiver::new(inbox.boxed(), takes, TIMEOUT))];
        converse(&mut ends, Duration::from_secs(1), |_, frame| {
            assert_ne!(frame, RT);
            vec![frame]
        });
        assert_eq!(inbox.files(), [file]);
    }
}
