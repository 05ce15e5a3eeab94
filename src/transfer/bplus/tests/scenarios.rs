//! One behaviour at a time, mostly against a scripted peer.

use super::*;
use crate::{
    store::{Downloads, Source, StoreError},
    transfer::{
        Event, Failure,
        bplus::{answer_enq, receive, send},
        testing::{converse, noise},
    },
};

const IDENTITY: &[u8] = b"\x10++\x100";
/// Three packets ahead, 128 bytes, the checksum, 00-1F quoted, `Tr` and `Tf`.
const PLAIN_OFFER: &[u8] = b"+\x03\x03\x01\0\x01\0\xFF\xFF\xFF\xFF\0\0\0\0\x02";

fn plain_offer(digit: u8) -> Vec<u8> {
    classic(&[&[digit], PLAIN_OFFER].concat())
}

/// A host that has sent `TD` as packet 3.
fn offering(source: Box<dyn Source>) -> End {
    let mut host = end(send(Role::Initiator, source, settings(), &Memory::default()));
    for line in [IDENTITY.to_vec(), plain_offer(b'2')] {
        host.frames();
        host.hear(line);
    }
    assert_eq!(said(&mut host), [b"\x102\x102", &classic(b"3TDBa.bin")[..]].concat());
    host
}

/// A host whose packets from 4 on are out.
fn sending(len: usize) -> End {
    let mut host = offering(MemorySource::boxed("a.bin", &vec![b'x'; len]));
    host.hear(b"\x103");
    host.frames();
    host
}

/// Brings a terminal to where the host's request is packet 3.
fn negotiated(mut terminal: End) -> End {
    for line in [b"\x05".to_vec(), plain_offer(b'1'), b"\x102".to_vec()] {
        terminal.hear(line);
        terminal.frames();
    }
    terminal
}

/// Gives the answer to some packets.
fn answer(end: &mut End, packets: &[&[u8]]) -> Vec<u8> {
    packets.iter().for_each(|packet| end.hear(classic(packet)));
    said(end)
}

fn count_packets(stream: &[u8]) -> usize {
    stream.windows(2).filter(|pair| pair == b"\x10B").count()
}

fn run(mut ends: [End; 2]) -> [End; 2] {
    converse(&mut ends, TURN, |_, frame| vec![frame]);
    ends
}

fn failure(end: &End) -> Failure {
    end.outcome().unwrap().unwrap_err()
}

#[test]
fn a_download_resumes_and_reports_it() {
    let file = noise(5000, 1);
    for check in CHECKS {
        let inbox = inbox_holding(&file[..3000]);
        let started = Event::Started { name: "a.bin".into(), size: Some(5000), resumed_from: 3000 };
        for end in run(pair(Role::Initiator, &file, &inbox, Settings { check, ..settings() })) {
            assert_eq!(end.events[0], started);
        }
        assert_eq!(inbox.files(), [&file[..]]);
    }
}

#[test]
fn a_download_to_disk_resumes_after_a_lost_link() {
    let (file, dir) = (noise(20_000, 2), tempfile::tempdir().unwrap());
    let ends = || {
        let inbox = Box::new(Downloads::new(dir.path(), "N0CALL".parse().unwrap()));
        let terminal = end(receive(Role::Responder, "", inbox, settings(), &Memory::default()));
        [sender(Role::Initiator, &file, settings()), terminal]
    };
    let mut frames = 0..30;
    converse(&mut ends(), TURN, |_, frame| Vec::from_iter(frames.next().map(|_| frame)));
    let [_, terminal] = run(ends());
    assert!(matches!(terminal.events[0], Event::Started { resumed_from: 1.., .. }));
    assert_eq!(std::fs::read(dir.path().join("a.bin")).unwrap(), file);
}

#[test]
fn the_size_and_date_reach_the_inbox() {
    for role in [Role::Initiator, Role::Responder] {
        let inbox = MemoryInbox::default();
        run(pair(role, b"abc", &inbox, settings()));
        let offered = inbox.contents().files[0].0.clone();
        assert_eq!(offered.size, Some(3));
        assert_eq!(offered.modified, MemorySource::boxed("", b"").modified());
    }
}

#[test]
fn text_travels_with_cr_lf_when_the_host_asks() {
    let mut terminal = negotiated(sender(Role::Responder, b"a\nb\r\n", settings()));
    let expected = [b"\x103\x103".into(), classic(b"4Na\r\nb\r\n"), classic(b"5TC")].concat();
    assert_eq!(answer(&mut terminal, &[b"3TUAx"]), expected);

    let (file, inbox) = (b"line\n".repeat(900), inbox_holding(b"line\n"));
    run(pair(Role::Initiator, &file, &inbox, Settings { text: true, ..settings() }));
    assert_eq!(inbox.files(), [if cfg!(windows) { b"line\r\n".repeat(900) } else { file }]);
}

#[test]
fn a_host_gets_only_the_chosen_file() {
    let mut terminal = negotiated(sender(Role::Responder, b"chosen", settings()));
    let expected = [b"\x103\x103".into(), classic(b"4Nchosen"), classic(b"5TC")].concat();
    assert_eq!(answer(&mut terminal, &[b"3TUB../../etc/passwd"]), expected);
}

#[test]
fn a_request_that_we_cannot_serve_gets_its_failure_code() {
    let inbox = MemoryInbox::default();
    let receiving = || receiver(Role::Responder, &inbox, settings());
    let table: [(_, &[u8], &[u8]); 5] = [
        (receiving(), b"3TUBa", b"4FMno file was chosen"),
        (
            sender(Role::Responder, b"", settings()),
            b"3TDBa",
            b"4FNready to upload, not to download",
        ),
        (receiving(), b"3TDXa", b"4FN"),
        (receiving(), b"3Ndata", b"4FN"),
        (receiving(), b"3Z", b"4FN"),
    ];
    for (terminal, request, reply) in table {
        let mut terminal = negotiated(terminal);
        assert_eq!(answer(&mut terminal, &[request]), classic(reply));
        terminal.hear(b"\x104ok");
        assert!(terminal.transfer.is_finished() && terminal.outcome().unwrap().is_err());
        assert_eq!(terminal.text(), b"ok");
    }
}

#[test]
fn a_file_that_does_not_fit_is_refused_on_its_announced_size() {
    let inbox = MemoryInbox::default();
    inbox.contents().capacity = Some(4000);
    let [host, terminal] = run(pair(Role::Initiator, &noise(50_000, 3), &inbox, settings()));
    assert_eq!(failure(&host), Failure::Aborted("cannot store the file (disk full)".into()));
    assert_eq!(failure(&terminal), StoreError::refusal("disk full").into());
    assert_eq!((terminal.text(), inbox.contents().fragment.len()), (Vec::new(), 0));
}

#[test]
fn a_file_that_cannot_be_read_ends_in_fi() {
    struct Broken;
    impl Source for Broken {
        fn name(&self) -> &str {
            "a.bin"
        }
        fn size(&self) -> u64 {
            1
        }
        fn modified(&self) -> Option<std::time::SystemTime> {
            None
        }
        fn read(&mut self, _: u64, _: usize) -> Result<Vec<u8>, StoreError> {
            Err(StoreError::refusal("gone"))
        }
    }
    let mut host = offering(Box::new(Broken));
    host.hear(b"\x103");
    assert_eq!(said(&mut host), classic(b"4FIgone"));
}

#[test]
fn a_host_that_missed_tr_cannot_append_to_the_fragment() {
    let inbox = inbox_holding(b"old");
    let mut terminal = negotiated(receiver(Role::Responder, &inbox, settings()));
    answer(&mut terminal, &[b"3TDBa"]);
    assert_eq!(answer(&mut terminal, &[b"4Nnew", b"5Ner", b"6TC"]), classic(b"5FS"));
    assert_eq!((inbox.files().len(), inbox.contents().fragment.clone()), (0, b"old".into()));
}

#[test]
fn a_binary_file_of_the_wrong_size_has_failed() {
    let inbox = inbox_holding(b"old");
    let mut terminal = negotiated(receiver(Role::Responder, &inbox, settings()));
    answer(&mut terminal, &[b"3TDBa", b"5TIB\09", b"6Nx", b"7TC"]);
    assert!(matches!(failure(&terminal), Failure::Damaged(_)));
    assert_eq!((inbox.files().len(), inbox.contents().fragment.len()), (0, 0));

    for info in [b"4TIB\09000".as_slice(), b"4TIB\x002"] {
        let inbox = MemoryInbox::default();
        let mut terminal = negotiated(receiver(Role::Responder, &inbox, settings()));
        let answers = answer(&mut terminal, &[b"3TDBa", info, b"5Nabc", b"6TC"]);
        assert!(answers.ends_with(&classic(b"7FE")));
        assert!(failure(&terminal).to_string().contains("3 bytes came"));
        assert_eq!((inbox.files().len(), inbox.contents().fragment.len()), (0, 3));
    }
}

#[test]
fn a_lost_answer_to_the_request_is_asked_for() {
    let mut host = offering(MemorySource::boxed("a.bin", b"abc"));
    host.wait();
    assert_eq!(said(&mut host), b"\x05\x05");
    host.hear(b"\x104\x104");
    assert_eq!(said(&mut host), b"\x15");
}

#[test]
fn send_ahead_stops_after_four_retransmissions() {
    let mut host = sending(5000);
    for _ in 0..4 {
        host.hear(b"\x15\x15");
        assert_eq!(said(&mut host), b"\x05\x05");
        host.hear(b"\x103\x103");
        assert_eq!(count_packets(&said(&mut host)), 4);
    }
    host.hear(b"\x107");
    assert_eq!(count_packets(&said(&mut host)), 1);
}

#[test]
fn wait_acknowledges_nothing() {
    let mut host = sending(5000);
    host.hear(b"\x10;");
    assert_eq!(said(&mut host), b"");
    host.hear(b"\x105");
    assert_eq!(count_packets(&said(&mut host)), 2);
}

#[test]
fn both_panic_aborts_stop_us_without_a_word() {
    for abort in [b"\x10\x10\x10\x10".as_slice(), IDENTITY] {
        let mut host = sending(5000);
        host.hear([b"\x104", abort, b"> "].concat());
        assert!(matches!(failure(&host), Failure::Aborted(_)) && host.transfer.is_finished());
        assert_eq!((said(&mut host), host.text()), (Vec::new(), b"> ".into()));
    }
}

#[test]
fn late_answers_to_our_enqs_are_not_text() {
    for (late_ack, verified) in [(b"\x105".as_slice(), true), (b"", false)] {
        let mut host = sending(10);
        host.hear(b"\x104");
        host.wait();
        assert_eq!(said(&mut host), b"\x05\x05");
        for frame in [late_ack, IDENTITY, IDENTITY] {
            assert!(!host.transfer.is_finished());
            host.hear(frame);
        }
        assert!(host.transfer.is_finished() && host.text().is_empty());
        assert_eq!(host.outcome().unwrap().unwrap().verified, verified);
    }
}

#[test]
fn enqs_that_cross_our_last_ack_are_answered_and_the_next_call_is_not() {
    let inbox = MemoryInbox::default();
    let mut terminal = negotiated(receiver(Role::Responder, &inbox, settings()));
    let size = terminal.size;
    let in_flight = |end: &mut End| end.act(|transfer, _| transfer.poll_frame(size)).unwrap();
    terminal.hear([classic(b"3TDBa"), classic(b"4TC")].concat());
    assert_eq!(in_flight(&mut terminal), b"\x103\x104");
    terminal.hear(b"\x05\x05");
    assert_eq!(in_flight(&mut terminal), b"\x104\x104");
    terminal.hear(b"\x05");
    assert_eq!(terminal.events.last(), Some(&Event::Leftover(b"\x05".into())));
    assert!(terminal.transfer.is_finished());
}

#[test]
fn a_failure_is_renumbered_for_a_peer_that_lost_a_packet() {
    let mut host = sending(5000);
    host.act(|transfer, _| transfer.cancel());
    assert_eq!(said(&mut host), classic(b"8FA"));
    host.hear(b"\x104\x15");
    assert_eq!(said(&mut host), b"\x05\x05");
    host.hear(b"\x104\x104");
    assert_eq!(said(&mut host), classic(b"5FA"));
    host.hear(b"\x105");
    assert!(host.transfer.is_finished());
}

#[test]
fn a_peer_that_ignores_our_failure_is_stuck() {
    let mut terminal = negotiated(receiver(Role::Responder, &MemoryInbox::default(), settings()));
    terminal.act(|transfer, _| transfer.cancel());
    while !terminal.transfer.is_finished() {
        terminal.hear(classic(&[b"4N".as_slice(), &[b'x'; 2000]].concat()));
    }
    assert_eq!(terminal.events.last(), Some(&Event::Stuck));
}

#[test]
fn every_retry_loop_ends() {
    let terminal = || receiver(Role::Responder, &MemoryInbox::default(), settings());
    let table: [(_, &[u8]); 6] = [
        (sender(Role::Initiator, b"", settings()), b"What?\r"),
        (sending(5000), b""),
        (sending(5000), b"\x103\x103\x15"),
        (terminal(), b"\x05"),
        (terminal(), b"\x1bI"),
        (negotiated(terminal()), b"\x10B3N\x03?"),
    ];
    for (mut end, reply) in table {
        let has_ended = (0..150).any(|_| {
            if !reply.is_empty() {
                end.hear(reply);
            }
            if end.frames().is_empty() {
                end.wait();
            }
            end.transfer.is_finished()
        });
        assert!(has_ended && end.outcome().unwrap().is_err(), "{reply:?}");
    }
}

#[test]
fn a_receiver_does_not_nak_silence() {
    let mut terminal = negotiated(receiver(Role::Responder, &MemoryInbox::default(), settings()));
    answer(&mut terminal, &[b"3TDBa", b"4Nx"]);
    terminal.wait();
    assert_eq!(said(&mut terminal), classic(b"5FEtimed out"));
    assert!(matches!(terminal.events.last(), Some(Event::Failed { fragment: Some(_), .. })));
}

#[test]
fn relaxed_timing_is_asked_for_and_granted() {
    let slow = Settings::new(300, TIMEOUT);
    let [mut host, mut terminal] = pair(Role::Initiator, b"", &MemoryInbox::default(), slow);
    terminal.hear(said(&mut host));
    let reply = said(&mut terminal);
    assert_eq!(reply, b"\x10++R\x100");
    host.hear(reply);
    assert_eq!(host.transfer.timeout(), 2 * TIMEOUT);
}

#[test]
fn late_answers_to_repeated_calls_are_no_abort() {
    let inbox = MemoryInbox::default();
    let mut ends = pair(Role::Initiator, b"abc", &inbox, settings());
    ends[0].wait();
    ends[0].wait();
    assert!(run(ends).iter().all(|end| end.text().is_empty()));
    assert_eq!(inbox.files(), [b"abc"]);
}

#[test]
fn a_classic_terminal_gets_511_bytes_and_a_repeat_on_nak() {
    let mut host = sender(Role::Initiator, &[0x93; 600], settings());
    host.frames();
    host.hear(b"\x100");
    assert_eq!(said(&mut host), classic(b"1TDBa.bin"));
    let first = classic(&[b"2N".as_slice(), &[0x93; 511]].concat());
    for reply in [b"\x101".as_slice(), b"\x15"] {
        host.hear(reply);
        assert_eq!(said(&mut host), first);
    }
}

#[test]
fn an_interim_terminal_never_sees_a_quoted_high_byte() {
    let mut host = sender(Role::Initiator, b"\0\x93", settings());
    for reply in [b"\x10+\x100".into(), classic(b"2+\0\0\x04\x01\0"), b"\x103".into()] {
        host.frames();
        host.hear(reply);
    }
    assert!(said(&mut host).starts_with(b"\x10B4N\x10\x40\x93\x03"));
}

#[test]
fn an_interim_host_hears_that_we_only_move_files() {
    let mut terminal = receiver(Role::Responder, &MemoryInbox::default(), settings());
    assert_eq!(answer(&mut terminal, &[b"1?"]), [b"\x101".into(), classic(b"2?\x01")].concat());
}

#[test]
fn terminal_mode_shows_text_and_answers_the_interrogation() {
    let mut terminal = receiver(Role::Responder, &MemoryInbox::default(), settings());
    for frame in ["Hello\x1b", "[m\x05\x1b", "I!"] {
        terminal.hear(frame);
    }
    assert_eq!(terminal.text(), b"Hello\x1b[m!");
    assert!(said(&mut terminal).starts_with(b"\x10++\x100#HSHBIN:"));
    terminal.wait();
    assert_eq!(failure(&terminal), Failure::TimedOut("the host to start B Plus"));
}

#[test]
fn an_unasked_enq_starts_a_download() {
    let inbox = MemoryInbox::default();
    run([
        sender(Role::Initiator, b"abc", settings()),
        end(answer_enq(inbox.boxed(), settings(), &Memory::default())),
    ]);
    assert_eq!(inbox.files(), [b"abc"]);
}

#[test]
fn a_probe_ends_quietly_in_silence_or_amid_text() {
    for text in ["", "menu"] {
        let mut terminal =
            end(answer_enq(MemoryInbox::default().boxed(), settings(), &Memory::default()));
        terminal.hear(b"\x05");
        assert_eq!(said(&mut terminal), IDENTITY);
        if text.is_empty() {
            assert!(terminal.transfer.timeout() < TIMEOUT);
            terminal.wait();
        } else {
            terminal.now += TIMEOUT;
            terminal.hear(text);
        }
        assert!(terminal.transfer.is_finished());
        assert_eq!((terminal.outcome(), terminal.text()), (None, text.into()));
    }
}

#[test]
fn an_image_is_taken_as_binary() {
    let inbox = MemoryInbox::default();
    let mut terminal = negotiated(receiver(Role::Responder, &inbox, settings()));
    answer(&mut terminal, &[b"3TDIa", b"4Na\r\n", b"5TC"]);
    assert_eq!(inbox.files(), [b"a\r\n"]);

    let mut terminal = negotiated(sender(Role::Responder, b"a\n", settings()));
    assert!(
        answer(&mut terminal, &[b"3TUIa"])
            .ends_with(&[classic(b"4Na\n"), classic(b"5TC")].concat())
    );
}

/// A peer whose timer has run out reads nothing but ACKs until two in a row are the same.
#[test]
fn a_peer_whose_enqs_cross_our_ack_is_back_in_step_before_our_packet() {
    let mut host = sender(Role::Initiator, b"abcdef", settings());
    for line in [IDENTITY.to_vec(), plain_offer(b'2')] {
        host.frames();
        host.hear(line);
    }
    assert!(said(&mut host).starts_with(b"\x102\x102\x10B3TD"));
    host.hear(b"\x05\x05");
    assert_eq!(said(&mut host), b"\x103\x103");
    assert!(answer(&mut host, &[b"4Tr1 1 "]).starts_with(b"\x104\x104\x10B5Tf"));

    let mut terminal = negotiated(sender(Role::Responder, b"abc", settings()));
    assert!(answer(&mut terminal, &[b"3TUBa"]).starts_with(b"\x103\x103\x10B4N"));
}

#[test]
fn no_more_is_outstanding_than_the_air_carries_in_fourteen_seconds() {
    for (baud, most) in [(300, 512), (1200, 2048), (2400, 4096), (9600, 16384)] {
        let Settings { block, send_ahead, .. } = Settings::new(baud, TIMEOUT);
        assert_eq!(block * (usize::from(send_ahead) + 1), most, "{baud}");
    }
}

#[test]
fn a_terminal_that_overruns_any_window_gets_one_only_if_eight_packets_fit() {
    for (baud, receive_ahead) in [(300, 0), (1200, 0), (4800, 0), (9600, 7)] {
        let settings = Settings::chosen(&Default::default(), baud, TIMEOUT, true);
        assert_eq!(settings.receive_ahead, receive_ahead, "{baud}");
    }
}

#[test]
fn a_request_that_follows_the_last_file_at_once_is_left_for_the_next_transfer() {
    let (inbox, memory) = (MemoryInbox::default(), Memory::default());
    let next = || end(receive(Role::Responder, "", inbox.boxed(), settings(), &memory));
    let mut first = negotiated(next());
    first.hear([&b"3TDBa"[..], b"4Nx", b"5TC", b"6TDBb"].map(classic).concat());
    assert_eq!(said(&mut first), b"\x103\x104\x105");
    let mut second = next();
    second.hear(first.text());
    assert_eq!(answer(&mut second, &[b"7Ny", b"8TC"]), b"\x106\x107\x108");
    assert_eq!(inbox.files(), [b"x", b"y"]);

    let mut third = next();
    third.hear(b"\x05");
    third.frames();
    assert_eq!(answer(&mut third, &[b"1TDBc"]), b"\x101");
}
