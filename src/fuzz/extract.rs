//! `monitor --extract`: a listener against whatever two other stations may send.

use std::{
    sync::{Arc, Mutex},
    time::Instant,
};

use sha2::{Digest, Sha256};

use super::{Target, assert_printable, bundle, script, seeds::stations};
use crate::{
    compress::{Method, brotli},
    monitor::Extractor,
    store::memory::MemoryInbox,
    transfer::bin::crc,
    wire::frame::{Body, Header, Modulus, Role, Supervisory, Unnumbered},
};

pub const EXTRACT: Target = Target {
    name: "extract",
    run,
    seeds,
    words: &[
        b"#HB1#PUT\r",
        b"#HB1#TAKE\r",
        b"#HB1#GO\r",
        b"#BIN#2#|1#$5D940E3C?#a\r",
        b"#OK#a#$1#1\r",
        b"#NO#",
        b"\r#ABORT#\r",
        b"\xF0\x01\r",
        b"\x1Fa\r",
        b"\xD4\x00",
        b"\x84\x00",
        b"../",
    ],
};

/// The scene is the modulus. A step is an action, the station that takes it, then its data.
fn run(input: &[u8]) {
    let (mut scene, steps) = script::read(input);
    let modulus = scene.pick(&[Modulus::Extended, Modulus::Eight]);
    let inboxes = Arc::new(Mutex::new(Vec::new()));
    let made = inboxes.clone();
    // One block for the mixer may take longer than an input has, and it has its own target.
    let mut extractor = Extractor::new(Method::Brotli, move |_| {
        let inbox = MemoryInbox::default();
        inbox.contents().capacity = Some(1 << 20);
        made.lock().unwrap().push(inbox.clone());
        inbox.boxed()
    });
    let (calls, now, mut next, mut found) = (stations(), Instant::now(), [0, 0], Vec::new());
    for mut step in steps {
        let (action, from) = (step.byte() % 8, usize::from(step.flag()));
        let (ns, nr) = (next[from], next[1 - from]);
        let body = match action {
            // Without an acknowledgement, it is the window that ends the wait for a frame.
            0..3 => {
                next[from] = modulus.add(ns, 1);
                let nr = if action == 2 { 0 } else { nr };
                Body::information(ns, nr, false, step.data().into()).encode(modulus)
            }
            3 | 4 => {
                next[from] = modulus.add(ns, if action == 3 { 1 } else { step.byte().into() });
                continue;
            }
            5 => Body::supervisory(Supervisory::Rr, nr, true).encode(modulus),
            6 => {
                next = [0, 0];
                let call =
                    if modulus == Modulus::Eight { Unnumbered::Sabm } else { Unnumbered::Sabme };
                Body::unnumbered(call, true, Vec::new()).encode(modulus)
            }
            _ => step.data().into(),
        };
        let header = Header::new(calls[from], calls[1 - from], &[], Role::Command);
        found.extend(extractor.hear(&header.encode(body), now));
    }
    found.extend(extractor.finish());

    for file in &found {
        file.finding.file.iter().for_each(|(name, _)| assert_printable(name));
        file.finding.outcome.as_ref().err().inspect(|it| assert_printable(&it.to_string()));
    }
    let mut stored = 0;
    for inbox in inboxes.lock().unwrap().iter() {
        let contents = inbox.contents();
        assert!(contents.fragment.is_empty(), "a fragment stays");
        let is_as_offered = |size: Option<u64>, len| size.is_none_or(|size| size == len as u64);
        assert!(contents.files.iter().all(|(it, file)| is_as_offered(it.size, file.len())));
        stored += contents.files.len();
    }
    assert_eq!(stored, found.iter().filter(|file| file.finding.outcome.is_ok()).count());
}

fn compressed_transfer() -> Vec<(usize, Vec<u8>)> {
    let file = b"73 ".repeat(200);
    let (digest, crc) = (hex::encode(&Sha256::digest(&file)[..16]), crc::update(0, &file));
    vec![
        (0, format!("#HB1#br#{digest}\r#BIN#600#|{crc}#$5D940E3C?#a\r").into()),
        (1, b"#HB1#GO\r#OK#a\r".into()),
        (0, brotli::compress(&file, false)),
    ]
}

/// Real transfers: whole, and with each frame missed in turn.
fn seeds() -> Vec<Vec<u8>> {
    let bundles = [(false, 3), (true, 3), (false, 1)];
    let bundles = bundles.map(|(is_get, count)| bundle::conversation(is_get, count));
    let mut seeds = Vec::new();
    for frames in bundles.into_iter().chain([compressed_transfer()]) {
        for missed in 0..=frames.len() {
            let steps = frames.iter().enumerate().map(|(index, (from, frame))| {
                [&[if index == missed { 3 } else { 0 }, *from as u8], &frame[..]].concat()
            });
            seeds.push(script::write(&[missed as u8], [vec![6]].into_iter().chain(steps)));
        }
    }
    seeds
}
