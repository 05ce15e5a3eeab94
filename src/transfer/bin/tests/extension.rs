use std::time::Duration;

use super::{
    super::extension::{self, Terms},
    *,
};
use crate::compress::brotli;
use crate::transfer::{
    Failure,
    testing::{converse, noise},
};

fn prose(len: usize) -> Vec<u8> {
    let words = ["the ", "packet ", "radio ", "station ", "sends ", "a ", "file.\r"];
    noise(len, 1).iter().flat_map(|&n| words[usize::from(n) % 7].bytes()).take(len).collect()
}

/// A sender and a receiver that have exchanged terms and offer.
fn pair(file: &[u8], inbox: &MemoryInbox) -> [End; 2] {
    let mut sender = sender(file, Dialect { extension: true, ..dialect("hashbin") });
    let [terms, header] = &said(&mut sender)[..] else { panic!("two lines were due") };
    let offer = Offer { terms: Terms::parse(terms.as_bytes()), ..offer(header.trim_end()) };
    [sender, receiver(offer, inbox, dialect("hashbin"))]
}

/// Runs a transfer and returns how many bytes the sender put on the air.
fn run(ends: &mut [End; 2]) -> usize {
    let mut sent = 0;
    converse(ends, Duration::ZERO, |from, frame| {
        sent += if from == 0 { frame.len() } else { 0 };
        vec![frame]
    });
    sent
}

#[test]
fn text_shrinks_and_noise_does_not_grow() {
    for (file, most) in [(prose(300_000), 60_000), (noise(5000, 1), 5020), (Vec::new(), 20)] {
        let inbox = MemoryInbox::default();
        let mut ends = pair(&file, &inbox);
        assert!(run(&mut ends) < most);
        assert!(inbox.files() == [file] && ends[0].outcome().unwrap().unwrap().verified);
    }
}

#[test]
fn a_fragment_holds_plain_bytes_and_is_resumed() {
    let (file, inbox) = (prose(50_000), MemoryInbox::default());
    let mut ends = pair(&file, &inbox);
    ends[1].frames().iter().for_each(|frame| ends[0].hear(frame));
    ends[0].transfer.chat(b"hello");
    ends[0].burst(15).iter().for_each(|frame| ends[1].hear(frame));
    ends[1].act(|transfer, _| transfer.cancel());
    run(&mut ends);
    assert_eq!(ends[1].text(), b"hello\r");
    let held = inbox.contents().fragment.clone();
    assert!(held.len() > 10_000 && file.starts_with(&held));

    run(&mut pair(&file, &inbox));
    assert!(inbox.files() == [file]);
}

#[test]
fn the_digest_catches_what_the_crc_misses() {
    // Adding the CRC's own polynomial to a message leaves its CRC as it was.
    let file = noise(1000, 1);
    let mut fragment = file[..500].to_vec();
    fragment.iter_mut().zip([0x01, 0x10, 0x21]).for_each(|(byte, flip)| *byte ^= flip);
    let inbox = holding(&fragment);
    let mut ends = pair(&file, &inbox);
    assert!(run(&mut ends) < 600);
    assert_eq!(ends[1].outcome(), Some(Err(Failure::Damaged("its digest differs".into()))));
    assert!(ends[0].outcome().unwrap().is_err() && inbox.contents().fragment.is_empty());
}

#[test]
fn expansion_stops_at_the_announced_size() {
    let inbox = MemoryInbox::default();
    let mut ends = pair(&[0; 100_000], &inbox);
    ends[1].hear(brotli::compress(&vec![0; 10_000_000], false));
    assert!(matches!(ends[1].outcome(), Some(Err(Failure::Damaged(_)))));
    assert!(inbox.contents().fragment.len() <= 100_000);
}

#[test]
fn a_stream_with_a_large_window_is_refused() {
    let window_of_16_mib = [0x0F, 0x00, 0x80, b'x', 0x03];
    assert!(brotli::Expander::default().expand(&mut &window_of_16_mib[..]).is_err());
}

#[test]
fn a_receiver_that_does_not_take_the_terms_gets_plain_data() {
    let file = prose(200);
    let mut end = sender(&file, Dialect { extension: true, ..dialect("hashbin") });
    end.frames();
    end.hear("#OK#\r");
    assert_eq!(end.frames()[0], file);
}

#[test]
fn only_the_flag_announces_the_extension() {
    use extension::Flags;
    for bits in 0..32 {
        let [extension, options, takes_bundles, serves_bundles, mixer] =
            [1, 2, 4, 8, 16].map(|bit| bits & bit != 0);
        let flags =
            Flags { extension, options, takes_bundles, serves_bundles, mixer, stream: false };
        assert_eq!(Flags::announced_by(&flags.identifier()), Some(flags));
    }
    assert_eq!(Flags::announced_by("[FBB-7.0.11-Z$]"), None);
}
