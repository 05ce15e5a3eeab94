//! hashbin's extension to #BIN#: the terms, and compressed data on its way into a file.

use std::sync::LazyLock;

use sha2::{Digest, Sha256};

use super::{
    Target,
    script::{self, Step},
    seeds, transfers,
};
use crate::{
    compress::brotli,
    config::{PeerSettings, UNKNOWN},
    link::FrameSize,
    store::memory::{MemoryInbox, MemorySource},
    transfer::{
        Transfer,
        bin::{
            Dialect, Offer, Receiver, Resume, Sender,
            extension::{self, Terms},
        },
        testing::End,
    },
};

pub const EXTENSION: Target = Target {
    name: "extension",
    run,
    seeds,
    words: &[b"#HB1#br#", b"#HB1#raw#", b"[hashbin-1-Z]", b"\r#ABORT#\r", b"SP\\-", b"\x06"],
};

/// The file that is offered: a mailbox's text, then every byte value.
static FILE: LazyLock<Vec<u8>> = LazyLock::new(|| seeds::recorded(&["fbb-bget"])[0].concat());

static OFFER: LazyLock<Offer> = LazyLock::new(|| {
    let mut sender = Sender::new(MemorySource::boxed("a", &FILE), dialect()).unwrap();
    let line = sender.poll_frame(FrameSize { preferred: 256, limit: 256 }).unwrap();
    Offer::parse(line.trim_ascii()).unwrap()
});

fn dialect() -> Dialect {
    Dialect::new(&PeerSettings::default(), &UNKNOWN)
}

fn digest(file: &[u8]) -> extension::Digest {
    *Sha256::digest(file).first_chunk().unwrap()
}

/// The scene is the size announced, then the line with the terms. Each step is a frame of data.
fn run(input: &[u8]) {
    let (mut scene, frames) = script::read(input);
    let size = scene.pick(&[FILE.len() as u64, 0, 1, 300_000]);
    extension::Flags::announced_by(&String::from_utf8_lossy(scene.data()));
    let Some(terms) = Terms::parse(scene.data()) else { return };
    assert_eq!(Terms::parse(&terms.line()), Some(terms));

    let mut inbox = MemoryInbox::default();
    let offer = Offer { size: Some(size), terms: Some(terms), ..OFFER.clone() };
    let mut end = End::new(Receiver::accept(offer, &[], &mut inbox, Resume::Never, dialect()));
    for frame in frames.into_iter().map(Step::data) {
        end.frames();
        transfers::hear(&mut end, frame);
        assert!(inbox.contents().fragment.len() as u64 <= size, "it expands past the size");
    }
    transfers::fall_silent(&mut end);
    transfers::check_events(&end, false);
    for file in transfers::take_files(&end, &inbox) {
        assert_eq!((file.len() as u64, digest(&file)), (size, terms.digest));
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let in_two_streams = FILE.chunks(FILE.len() / 2 + 1).map(|half| brotli::compress(half, false));
    let cases = [
        (0, false, FILE.clone()),
        (0, true, brotli::compress(&FILE, true)),
        (0, true, in_two_streams.flatten().collect()),
        (3, true, brotli::compress(&[0; 400_000], false)),
    ];
    let seed = |(size, compressed, data): (u8, bool, Vec<u8>)| {
        let terms = Terms { compressed, digest: digest(&FILE), in_runs: false };
        script::write(&[vec![size], terms.line()].concat(), data.chunks(256).map(Vec::from))
    };
    cases.map(seed).into()
}
