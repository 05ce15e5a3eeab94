//! Packed blocks: forged, cut short, and whole.

use super::{Target, script};
use crate::compress::{MAX_BLOCK, Method, pack, salvage, unpack};

pub const COMPRESS: Target =
    Target { name: "compress", run, seeds, words: &[b"\r\n", b",", b"\"", b"\xFF\xFF\xFF\xFF"] };

const METHODS: [Method; 3] = [Method::Mixer, Method::Brotli, Method::Stored];
const TEXT: &[u8] = b"time,gauge,level\r\n09:00,north,4.25\r\n09:30,north,4.31\r\nAll is well.\r\n";

/// The scene is a method, a length and a place to cut, then the context. The first step is taken
/// both for a packed block and for data.
fn run(input: &[u8]) {
    let (mut scene, steps) = script::read(input);
    let method = scene.pick(&METHODS);
    let length = scene.pick(&[TEXT.len(), 0, 1, 1000, MAX_BLOCK + 1]);
    let (cut, context) = (usize::from(scene.byte()), scene.data());
    let bytes = steps.first().map_or(&[][..], |step| step.data());

    let saved = salvage(method, context, bytes, length);
    assert!(saved.len() <= length, "it expands past the length");
    if let Ok(data) = unpack(method, context, bytes, length) {
        assert!(data.len() == length && data.starts_with(&saved));
    }

    let packed = pack(context, bytes, method);
    assert_eq!(unpack(packed.method, context, &packed.bytes, bytes.len()).as_deref(), Ok(bytes));
    let prefix = &packed.bytes[..packed.bytes.len() * cut / 255];
    assert!(bytes.starts_with(&salvage(packed.method, context, prefix, bytes.len())));
}

fn seeds() -> Vec<Vec<u8>> {
    let context = &TEXT[..18];
    let seed = |choice: u8, bytes| script::write(&[&[choice, 0, 128], context].concat(), [bytes]);
    let packed = (0..).zip(METHODS).map(|(at, method)| seed(at, pack(context, TEXT, method).bytes));
    packed.chain([seed(0, TEXT.to_vec())]).collect()
}
