//! The transport layer.

use super::*;
use crate::transfer::{
    bplus::{BPlusError, BPlusTransport},
    testing::noise,
};

fn host() -> BPlusTransport {
    BPlusTransport::initiator(300, TIMEOUT)
}

fn terminal() -> BPlusTransport {
    BPlusTransport::responder(300, TIMEOUT)
}

/// Runs until neither end waits for anything, and gives what each received.
fn exchange(
    ends: &mut [BPlusTransport; 2],
    mut damage: impl FnMut(&mut [u8]),
) -> [Vec<Vec<u8>>; 2] {
    let mut received = [Vec::new(), Vec::new()];
    for _ in 0..10_000 {
        let outputs = ends.each_mut().map(BPlusTransport::poll_output);
        if outputs == [None, None] {
            let waiting = ends.iter_mut().filter(|end| end.timeout().is_some());
            let Some(first) = waiting.min_by_key(|end| end.timeout()) else { return received };
            first.handle_timeout();
        }
        for (to, mut bytes) in [1, 0].into_iter().zip(outputs.map(Option::unwrap_or_default)) {
            damage(&mut bytes);
            received[to].extend(ends[to].handle_input(&bytes));
        }
    }
    panic!("the exchange does not end");
}

#[test]
fn messages_cross_whole_and_in_order_despite_damage() {
    for seed in 0..20 {
        let messages = |seed| [0, 1, 512, 513, 9000].map(|len| noise(len, seed));
        let mut ends = [host(), terminal()];
        exchange(&mut ends, |_| {});
        for (end, seed) in ends.iter_mut().zip([seed, !seed]) {
            messages(seed).iter().for_each(|message| end.send(message).unwrap());
        }
        let mut rng = fastrand::Rng::with_seed(seed);
        let received = exchange(&mut ends, |bytes| {
            if let Some(byte) = bytes.get_mut(rng.usize(..8000)) {
                *byte ^= 0x80;
            }
        });
        assert_eq!(received, [messages(!seed), messages(seed)]);
        assert!(ends.iter().all(BPlusTransport::is_flushed));
    }
}

#[test]
fn either_numbering_of_the_answering_plus_will_do() {
    let offer = b"+\0\0\x04\0\x01\x01\xFF\xFF\xFF\xFF\0\0\0\0";
    for (ack, digit) in [(b"\x101".as_slice(), b'1'), (b"", b'2')] {
        let mut host = host();
        host.handle_input(b"\x10++\x100");
        host.handle_input(&[ack, &classic(&[&[digit], &offer[..]].concat())].concat());
        assert_eq!(host.handle_input(&classic(&[digit + 1, b'L', b'x'])), [b"x"]);
    }
}

#[test]
fn closing_tells_the_peer() {
    let mut ends = [host(), terminal()];
    exchange(&mut ends, |_| {});
    ends[1].close();
    exchange(&mut ends, |_| {});
    assert_eq!(ends[0].ended(), Some(&BPlusError::ClosedByPeer("cancelled".into())));
    assert_eq!(ends[1].send(b"late"), Err(BPlusError::Closed));
}

#[test]
fn a_peer_without_the_layer_is_an_error() {
    let inbox = MemoryInbox::default();
    for (mut us, role) in [(host(), Role::Responder), (terminal(), Role::Initiator)] {
        let mut peer = receiver(role, &inbox, settings());
        for _ in 0..5 {
            us.handle_input(&said(&mut peer));
            peer.hear(us.poll_output().unwrap_or_default());
        }
        assert!(us.ended().unwrap().to_string().ends_with("it has no transport layer"));
        assert_eq!(
            peer.outcome().unwrap().unwrap_err().to_string(),
            "refused by the other station: not supported"
        );
    }
}

#[test]
fn the_size_of_a_message_is_capped_both_ways() {
    let mut terminal = terminal();
    assert_eq!(terminal.send(&vec![0; BPlusTransport::MAX_MESSAGE + 1]), Err(BPlusError::TooLong));
    terminal.handle_input(&classic(b"1+\0\0\x10\0\x01\x01"));
    for digit in (b'0'..=b'9').cycle().skip(2).take(BPlusTransport::MAX_MESSAGE / 2048 + 1) {
        assert_eq!(terminal.ended(), None);
        terminal.handle_input(&classic(&[&[digit, b'M'][..], &[b'x'; 2048]].concat()));
    }
    assert!(terminal.ended().unwrap().to_string().ends_with("too long"));
}
