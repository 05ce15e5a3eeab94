//! What keeps `mix1` frozen. If one of these fails, undo the change; do not mend the test.

use serde::Deserialize;
use sha2::{Digest, Sha256};

use super::{PRIMER, encode};
use crate::compress::{Method, pack, unpack, with_mixer};

const PAGE: &str = include_str!("../../../docs/implementers/compression.md");

#[derive(Deserialize)]
struct Vector {
    context: String,
    data: String,
    times: usize,
    packed: String,
}

#[test]
fn the_primer_is_the_published_one() {
    let digest = "a75f5afab1df58ab442f652463429d4271889b089ea8c32ff16ae81281256901";
    assert_eq!(hex::encode(Sha256::digest(PRIMER)), digest);
    assert!(PAGE.contains(digest));
}

#[test]
fn the_vectors_hold_both_ways() {
    let vectors = include_str!("../../../tests/compression/vectors.json");
    for vector in serde_json::from_str::<Vec<Vector>>(vectors).unwrap() {
        let (context, data) = (vector.context.as_bytes(), vector.data.repeat(vector.times));
        let packed = pack(context, data.as_bytes(), Method::Mixer).bytes;
        assert_eq!(hex::encode(&packed), vector.packed);
        assert_eq!(unpack(Method::Mixer, context, &packed, data.len()), Ok(data.into()));
    }
}

#[test]
fn a_long_block_of_every_byte_value_packs_as_ever() {
    let strange =
        PRIMER.iter().step_by(29).zip(0..=u16::MAX).map(|(byte, at)| byte ^ (at / 16) as u8);
    let data: Vec<u8> = strange.chain(PRIMER.iter().rev().take(8000).copied()).collect();
    let packed = with_mixer(&PRIMER[..1000], &data, data.len(), encode);
    assert_eq!(hex::encode(&Sha256::digest(packed)[..8]), "8deff3ec0a5d1609");
}
