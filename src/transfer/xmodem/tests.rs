use std::time::Duration;

use super::{
    Receiver, Sender, Settings,
    block::{ACK, CAN, CANCEL, Check, EOT, NAK, PAD},
};
use crate::{
    store::memory::{MemoryInbox, MemorySource},
    transfer::trials::Trial,
    transfer::{
        Event, Failure,
        recordings::{self, replay, sample},
        testing::{End, converse, noise},
    },
};

const TIMEOUT: Duration = Duration::from_secs(120);

fn plain() -> Settings {
    Settings::new(TIMEOUT)
}

fn sized(size: u64) -> Settings {
    Settings { size: Some(size), ..plain() }
}

fn text() -> Settings {
    Settings { text: true, ..plain() }
}

fn sender(file: &[u8], long_blocks: bool) -> End {
    End::new(Sender::new(MemorySource::boxed("a.bin", file), long_blocks, plain()))
}

fn receiver(inbox: &MemoryInbox, settings: Settings) -> End {
    End::new(Receiver::new("a.bin", inbox.boxed(), settings))
}

fn block(number: u8) -> Vec<u8> {
    Check::Crc.encode(number, &[number; 128])
}

/// A receiver that has acknowledged block 1.
fn receiving(settings: Settings) -> (End, MemoryInbox) {
    let inbox = MemoryInbox::default();
    let mut end = receiver(&inbox, settings);
    assert_eq!(replay(&mut end, &[block(1)]), [b"C", &[ACK]]);
    (end, inbox)
}

/// A sender of two blocks whose first has been delivered.
fn sending() -> End {
    let mut end = sender(&[[1; 128], [2; 128]].concat(), false);
    end.hear("C");
    assert_eq!(after_silence(&mut end), block(1));
    end
}

fn answer(end: &mut End, frame: impl AsRef<[u8]>) -> Vec<u8> {
    end.hear(frame);
    end.frames().concat()
}

fn after_silence(end: &mut End) -> Vec<u8> {
    end.wait();
    end.frames().concat()
}

fn end_file(end: &mut End) -> Vec<u8> {
    assert_eq!(answer(end, [EOT]), b"");
    assert_eq!(after_silence(end), [NAK]);
    answer(end, [EOT])
}

fn failure(end: &End) -> Failure {
    end.outcome().unwrap().unwrap_err()
}

#[test]
fn takes_the_recorded_files_of_sx() {
    for (name, size, silences) in [("sx-crc", 700, 0), ("sx-1k", 2500, 0), ("sx-checksum", 700, 2)]
    {
        let inbox = MemoryInbox::default();
        let mut end = receiver(&inbox, sized(size as u64));
        (0..silences).for_each(|_| end.wait());
        end.frames();
        let mut answers = Vec::new();
        for frame in recordings::frames(name, "peer") {
            end.hear(frame);
            if end.transfer.timeout() < Duration::from_secs(10) {
                end.wait();
            }
            answers.extend(end.frames());
        }
        assert_eq!(answers, recordings::frames(name, "client")[1..], "{name}");
        assert_eq!(inbox.files(), [sample(size)]);
        assert!(end.transfer.is_finished());
    }
}

#[test]
fn sends_the_bytes_that_rx_accepted() {
    for name in ["rx-crc", "rx-checksum"] {
        let peer = recordings::frames(name, "peer");
        let mut end = sender(&sample(700), false);
        end.hear(&peer[0]);
        end.wait();
        assert_eq!(replay(&mut end, &peer[1..]), recordings::frames(name, "client"));
        assert_eq!(end.outcome().unwrap().unwrap().size, 700);
        assert!(end.transfer.is_finished());
    }
}

#[test]
fn long_blocks_are_cut_as_sx_cuts_them() {
    let mut end = sender(&sample(2500), true);
    end.hear("C");
    end.wait();
    let sent = replay(&mut end, &recordings::frames("sx-1k", "client")[1..]);
    assert_eq!(sent, recordings::frames("sx-1k", "peer"));
}

#[test]
fn files_of_awkward_sizes_arrive_and_block_numbers_wrap() {
    for size in [0, 1, 128, 129, 897, 1024, 40_000] {
        let (file, inbox) = (noise(size, 1), MemoryInbox::default());
        let mut ends = [sender(&file, size < 2000), receiver(&inbox, plain())];
        converse(&mut ends, Duration::from_secs(10), |_, frame| vec![frame]);
        let mut padded = file;
        padded.resize(size.next_multiple_of(128), PAD);
        assert_eq!(inbox.files(), [padded]);
        assert_eq!(ends[0].outcome().unwrap().unwrap().size, size as u64);
    }
}

#[test]
fn text_loses_only_its_trailing_padding() {
    let (mut end, inbox) = receiving(text());
    answer(&mut end, Check::Crc.encode(2, b"a\x1Ab"));
    assert_eq!(end_file(&mut end), [ACK]);
    assert_eq!(inbox.files()[0][128..], *b"a\x1Ab");
}

#[test]
fn data_that_does_not_fit_the_given_size_is_a_failure() {
    let (mut end, inbox) = receiving(sized(129));
    assert_eq!(end_file(&mut end), CANCEL);
    assert_eq!(failure(&end), Failure::Damaged("it ended after 128 of 129 bytes".into()));
    assert_eq!(inbox.contents().fragment, [1; 128]);

    let (mut end, _) = receiving(sized(100));
    assert_eq!(answer(&mut end, block(2)), CANCEL);
}

#[test]
fn a_stray_eot_does_not_end_the_file() {
    let (mut end, inbox) = receiving(plain());
    end.hear([EOT]);
    assert_eq!(after_silence(&mut end), [NAK]);
    assert_eq!(answer(&mut end, block(2)), [ACK]);
    assert_eq!(answer(&mut end, block(3)), [ACK]);
    // Block 4 with its first byte damaged starts with two EOTs.
    assert_eq!(answer(&mut end, [&[EOT], &block(4)[1..]].concat()), b"");
    assert_eq!(after_silence(&mut end), [NAK]);
    assert!(inbox.files().is_empty());
    assert_eq!(answer(&mut end, block(4)), [ACK]);
}

#[test]
fn a_file_cannot_end_on_a_damaged_block() {
    let (mut end, inbox) = receiving(plain());
    let mut damaged = block(2);
    damaged[50] ^= 1;
    assert_eq!(answer(&mut end, damaged), [NAK]);
    assert_eq!(end_file(&mut end), CANCEL);
    assert!(inbox.files().is_empty());
}

#[test]
fn a_duplicate_is_acknowledged_only_if_nothing_follows() {
    let (mut end, inbox) = receiving(plain());
    assert_eq!(answer(&mut end, [block(1), block(1), block(2)].concat()), [ACK]);
    assert_eq!(answer(&mut end, block(2)), b"");
    assert_eq!(after_silence(&mut end), [ACK]);
    assert_eq!(inbox.contents().fragment.len(), 256);
}

#[test]
fn a_duplicate_is_judged_by_when_it_began() {
    for (begins, ends, expected) in [(15, 25, &[][..]), (25, 35, &[ACK])] {
        let (mut end, _) = receiving(plain());
        let (acknowledged, copy) = (end.now, block(1));
        end.now = acknowledged + Duration::from_secs(begins);
        end.hear(&copy[..64]);
        end.now = acknowledged + Duration::from_secs(ends);
        assert_eq!(answer(&mut end, &copy[64..]), expected, "begun at {begins} s");
        assert_eq!(answer(&mut end, block(2)), [ACK]);
    }
}

#[test]
fn a_skipped_block_and_ymodem_are_refused() {
    let (mut end, _) = receiving(plain());
    assert_eq!(answer(&mut end, block(3)), CANCEL);
    let mut end = receiver(&MemoryInbox::default(), plain());
    assert_eq!(answer(&mut end, block(0)), CANCEL);
    assert!(failure(&end).to_string().contains("YMODEM"));
}

#[test]
fn the_receiver_falls_back_to_the_sum_and_then_gives_up() {
    let inbox = MemoryInbox::default();
    inbox.contents().fragment = b"earlier".into();
    let mut end = receiver(&inbox, plain());
    assert_eq!(end.frames(), [b"C"]);
    let sent: Vec<_> = (0..5).map(|_| after_silence(&mut end)).collect();
    assert_eq!(sent, [b"C", &[NAK][..], &[NAK], &[NAK], CANCEL]);
    assert_eq!(failure(&end), Failure::TimedOut("the first block"));
    assert_eq!(inbox.contents().fragment, b"earlier");
}

#[test]
fn after_both_requests_the_first_block_may_have_either_check() {
    for check in [Check::Crc, Check::Sum] {
        let inbox = MemoryInbox::default();
        inbox.contents().fragment = b"earlier".into();
        let mut end = receiver(&inbox, plain());
        (0..2).for_each(|_| end.wait());
        assert_eq!(answer(&mut end, check.encode(1, &[7; 128]).repeat(2)), [ACK]);
        assert_eq!(answer(&mut end, check.encode(2, &[7; 128])), [ACK]);
        assert_eq!(inbox.contents().fragment, [7; 256]);
    }
}

#[test]
fn a_c_in_the_prompt_starts_nothing_and_the_last_request_wins() {
    let mut end = sender(b"x", true);
    for frame in ["Send with XMODEM-CRC", "\r", "C", "trl-X cancels\r"] {
        end.hear(frame);
    }
    assert_eq!(end.transfer.timeout(), TIMEOUT);
    assert_eq!(end.text(), b"Send with XMODEM-CRC\rCtrl-X cancels\r");
    end.hear(b"CC\x15");
    assert_eq!(after_silence(&mut end), Check::Sum.encode(1, b"x"));
}

#[test]
fn a_nak_that_may_have_crossed_the_block_draws_no_copy() {
    let mut end = sending();
    assert_eq!(answer(&mut end, [b'C', NAK]), b"");
    assert_eq!(answer(&mut end, [ACK, ACK]), block(2));
    assert_eq!(answer(&mut end, [NAK]), b"");
    assert_eq!(after_silence(&mut end), block(2));
}

#[test]
fn a_copy_is_timed_to_miss_the_deaf_second_of_rx() {
    let mut end = sending();
    end.now += Duration::from_secs(25);
    assert_eq!(answer(&mut end, [NAK]), b"");
    assert_eq!(end.transfer.timeout(), Duration::from_secs(2));
    assert_eq!(after_silence(&mut end), block(1));
}

#[test]
fn the_sender_tries_the_sum_and_gives_up_in_the_end() {
    let mut end = sending();
    let mut lengths = Vec::new();
    while end.outcome().is_none() {
        end.hear([NAK]);
        lengths.push(after_silence(&mut end).len());
    }
    assert_eq!(lengths, [133, 132, 132, 133, 133, 132, 132, 133, 133, CANCEL.len()]);
}

#[test]
fn refusals_are_reported_at_once() {
    for refusal in ["\x18\x18no \x07access\r", "no access\r\x18\x18", "#NO#no access\r"] {
        for mut end in [sender(b"x", false), receiver(&MemoryInbox::default(), plain())] {
            assert_eq!(answer(&mut end, refusal), b"");
            assert_eq!(failure(&end), Failure::Refused("no access".into()));
        }
    }
}

#[test]
fn words_and_no_start_are_a_refusal() {
    let mut end = sender(b"x", false);
    end.hear("Unknown command\r");
    end.wait();
    assert_eq!(failure(&end), Failure::Refused("Unknown command".into()));
}

#[test]
fn a_full_disk_cancels_in_place_of_the_acknowledgement() {
    let (mut end, inbox) = receiving(plain());
    inbox.contents().capacity = Some(200);
    assert_eq!(answer(&mut end, block(2)), CANCEL);
    assert!(matches!(failure(&end), Failure::Store(_)));
}

#[test]
fn only_text_comes_out_behind_a_transfer() {
    let (mut cancelled, _) = receiving(plain());
    let in_flight = Check::Crc.encode(2, &[b'x'; 1024]);
    cancelled.hear(&in_flight[..9]);
    cancelled.act(|transfer, _| transfer.cancel());
    cancelled.frames();
    cancelled.hear([&in_flight[9..], &in_flight, CANCEL, b"bbs>"].concat());

    let mut aborted = sending();
    aborted.hear([CAN; 10]);
    aborted.hear([CANCEL, b"bbs>"].concat());

    let mut done = sending();
    replay(&mut done, &[vec![ACK], vec![ACK], b"\x06bbs>".into()]);

    for end in [cancelled, aborted, done] {
        assert_eq!(end.events.last(), Some(&Event::Leftover(b"bbs>".into())));
        assert_eq!(end.text(), b"bbs>");
        assert!(end.transfer.is_finished());
    }
}

#[test]
fn endless_junk_ends_in_a_disconnect() {
    let (mut end, _) = receiving(plain());
    (0..600).for_each(|_| end.hear([b'x'; 256]));
    assert!(matches!(failure(&end), Failure::Protocol(_)));
    assert_eq!(end.events.last(), Some(&Event::Stuck));
}

#[test]
fn a_lost_link_keeps_the_fragment() {
    let (mut end, _) = receiving(plain());
    end.act(|transfer, _| transfer.handle_link_lost());
    let fragment = Some("fragment.$".into());
    assert_eq!(end.events.last(), Some(&Event::Failed { failure: Failure::LinkLost, fragment }));
    assert!(end.transfer.is_finished());
}

/// Without a size only the EOT says where the file ends, so those files fill their last block.
fn trial(seed: u64) -> Trial {
    let mut filled = Vec::new();
    let mut trial = Trial::new(seed, |file, inbox| {
        let has_size = seed.is_multiple_of(3);
        filled = file[..if has_size { file.len() } else { file.len() / 128 * 128 }].to_vec();
        let settings = if has_size { sized(file.len() as u64) } else { plain() };
        [sender(&filled, seed.is_multiple_of(2)), receiver(inbox, settings)]
    });
    trial.file = filled;
    trial
}

#[test]
fn cutting_the_stream_changes_nothing() {
    for seed in 0..100 {
        let mut trial = trial(seed);
        trial.run(0);
        assert!(trial.has_arrived() && trial.ends[0].outcome().unwrap().is_ok(), "seed {seed}");
        assert_eq!(trial.text(), b"", "seed {seed}");
    }
}

#[test]
fn damage_is_mostly_repaired_and_never_gives_a_wrong_file() {
    let arrives = |seed: &u64| {
        let mut trial = trial(*seed);
        trial.run(3);
        trial.has_arrived()
    };
    let arrived = (0..600).filter(arrives).count();
    assert!(arrived > 540, "{arrived}");
}

#[test]
fn a_cancel_at_any_point_leaves_no_stray_bytes() {
    for seed in 0..400 {
        let mut trial = trial(seed);
        trial.run_with_cancel();
        assert!(trial.has_arrived() || trial.ends[0].outcome().unwrap().is_err(), "seed {seed}");
        assert_eq!(trial.text(), b"", "seed {seed}");
    }
}

/// Lets silence pass until the end says something. Gives that, and how long it took.
fn next_words(end: &mut End) -> (Vec<u8>, Duration) {
    let start = end.now;
    let words = (0..10).map(|_| after_silence(end)).find(|words| !words.is_empty());
    (words.unwrap(), end.now - start)
}

#[test]
fn a_sender_that_knows_no_crc_is_asked_for_a_sum_in_time() {
    for timeout in [TIMEOUT, 10 * TIMEOUT] {
        let inbox = MemoryInbox::default().boxed();
        let mut end = End::new(Receiver::new("a.bin", inbox, Settings::new(timeout)));
        let start = end.now;
        while end.frames().concat() != [NAK] {
            end.wait();
        }
        assert!(end.now - start < Duration::from_secs(40), "{:?}", end.now - start);
    }
}

#[test]
fn a_block_that_keeps_coming_is_acknowledged_again_and_once() {
    let (mut end, inbox) = receiving(plain());
    let mut copy = || {
        end.now += Duration::from_secs(10);
        answer(&mut end, block(1))
    };
    assert_eq!([copy(), copy(), copy(), copy()], [&[][..], &[], &[ACK], &[]]);
    assert_eq!(answer(&mut end, block(2)), [ACK]);
    assert_eq!(inbox.contents().fragment.len(), 256);
}

#[test]
fn a_nak_is_acted_on_within_twenty_seconds_however_often_it_comes() {
    let mut end = sending();
    end.hear([NAK]);
    let (copy, wait) = next_words(&mut end);
    assert!(copy == block(1) && wait <= Duration::from_secs(17), "{wait:?}");

    let mut end = sending();
    let start = end.now;
    end.hear([NAK]);
    while end.transfer.timeout() > Duration::from_secs(5) {
        end.now += Duration::from_secs(5);
        end.hear([NAK]);
    }
    assert_eq!(after_silence(&mut end), block(1));
    assert!(end.now - start <= Duration::from_secs(17), "{:?}", end.now - start);
}

#[test]
fn a_lone_can_cancels_unless_the_transfer_goes_on() {
    let unstarted = [sender(b"x", false), receiver(&MemoryInbox::default(), plain())];
    for mut end in unstarted.into_iter().chain([sending(), receiving(plain()).0]) {
        answer(&mut end, [CAN]);
        let (words, wait) = next_words(&mut end);
        assert!(words == CANCEL && wait <= Duration::from_secs(40), "{words:?} {wait:?}");
        assert!(matches!(failure(&end), Failure::Aborted(_) | Failure::Refused(_)));
    }
    let mut end = sending();
    assert_eq!(answer(&mut end, [CAN, ACK]), block(2));
    assert_eq!(end.transfer.timeout(), TIMEOUT);
    let (mut end, _) = receiving(plain());
    assert_eq!(answer(&mut end, [&[CAN], &block(2)[..]].concat()), [ACK]);
    assert_eq!(after_silence(&mut end), [NAK]);
}

#[test]
fn a_file_that_keeps_its_padding_is_not_called_checked() {
    let filled = |end: &[u8]| [&[b'a'; 128][end.len()..], end].concat();
    for (file, settings, verified) in [
        (vec![7; 100], plain(), false),
        (vec![7; 100], sized(100), true),
        (vec![7; 100], text(), true),
        (filled(b""), plain(), true),
        (filled(b"\0\0"), plain(), false),
        (filled(b"\0\0"), text(), false),
        (filled(b"\x1Ajunk"), text(), false),
    ] {
        let inbox = MemoryInbox::default();
        let mut ends = [sender(&file, false), receiver(&inbox, settings)];
        converse(&mut ends, Duration::from_secs(1), |_, frame| vec![frame]);
        assert_eq!(ends[1].outcome().unwrap().unwrap().verified, verified, "{file:?} {settings:?}");
    }
}

#[test]
fn the_sum_can_be_asked_for_from_the_start() {
    let inbox = MemoryInbox::default();
    let mut end = receiver(&inbox, Settings { only_sum: true, ..plain() });
    assert_eq!(end.frames(), [[NAK]]);
    assert_eq!(answer(&mut end, Check::Sum.encode(1, &[7; 128])), [ACK]);
}

#[test]
fn text_has_cr_lf_on_the_wire_and_local_line_ends_in_the_file() {
    let file = b"one\ntwo\r\n".repeat(300);
    for (settings, line_end) in
        [(plain(), "\r\n"), (text(), if cfg!(windows) { "\r\n" } else { "\n" })]
    {
        for long_blocks in [false, true] {
            let (source, inbox) = (MemorySource::boxed("a.txt", &file), MemoryInbox::default());
            let sender = End::new(Sender::new(source, long_blocks, text()));
            let mut ends = [sender, receiver(&inbox, settings)];
            converse(&mut ends, Duration::from_secs(1), |_, frame| vec![frame]);
            let stored = String::from_utf8(inbox.files().remove(0)).unwrap();
            assert_eq!(
                stored.trim_end_matches('\x1A'),
                format!("one{line_end}two{line_end}").repeat(300)
            );
            assert_eq!(ends[0].transfer.position(), file.len() as u64);
        }
    }
}

#[test]
fn no_two_copies_in_a_row_can_fall_into_the_deaf_second_of_rx() {
    let mut end = sending();
    let pauses = [(); 4].map(|()| {
        end.now += Duration::from_secs(25);
        end.hear([NAK]);
        next_words(&mut end).1
    });
    assert!(
        pauses.windows(2).all(|it| it[0].abs_diff(it[1]) > Duration::from_secs(1)),
        "{pauses:?}"
    );
}

#[test]
fn a_nak_draws_no_copy_before_an_acknowledgement_has_had_its_usual_time() {
    let mut end = sending();
    end.now += Duration::from_secs(20);
    assert_eq!(answer(&mut end, [ACK]), block(2));
    end.hear([NAK]);
    assert!(end.transfer.timeout() > Duration::from_secs(20));
}
