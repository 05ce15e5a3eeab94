use proptest::prelude::*;

use super::{mixer::PRIMER, *};

const METHODS: [Method; 3] = [Method::Stored, Method::Brotli, Method::Mixer];

fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| rng.u8(..)).collect()
}

/// Pieces of text, noise and runs of one byte.
fn material() -> impl Strategy<Value = Vec<u8>> {
    let piece = prop_oneof![
        (0..PRIMER.len() - 200, 0..200_usize).prop_map(|(at, len)| PRIMER[at..][..len].to_vec()),
        "[a-zA-Z0-9 ,.<>/\r\n\tä]{0,60}".prop_map(String::into_bytes),
        prop::collection::vec(any::<u8>(), 0..30),
        (any::<u8>(), 0..300_usize).prop_map(|(byte, len)| vec![byte; len]),
    ];
    prop::collection::vec(piece, 0..4).prop_map(|pieces| pieces.concat())
}

fn method() -> impl Strategy<Value = Method> {
    prop_oneof![1 => Just(Method::Stored), 2 => Just(Method::Brotli), 4 => Just(Method::Mixer)]
}

fn config() -> ProptestConfig {
    let mut config = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    if std::env::var_os("PROPTEST_CASES").is_none() {
        (config.cases, config.rng_seed) = (40, prop::test_runner::RngSeed::Fixed(1));
    }
    config
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_block_comes_back(context in material(), data in material(), strongest in method()) {
        let Packed { method, bytes } = pack(&context, &data, strongest);
        prop_assert!(method <= strongest && bytes.len() <= data.len());
        prop_assert_eq!(unpack(method, &context, &bytes, data.len()), Ok(data.clone()));
        let longer = [&bytes[..], &[0]].concat();
        prop_assert_eq!(unpack(method, &context, &longer, data.len()), Err(Corrupt));
    }

    #[test]
    fn what_is_salvaged_is_a_prefix(
        context in material(),
        data in material(),
        strongest in method(),
        cut in any::<prop::sample::Index>(),
    ) {
        let Packed { method, bytes } = pack(&context, &data, strongest);
        let prefix = &bytes[..cut.index(bytes.len() + 1)];
        prop_assert!(data.starts_with(&salvage(method, &context, prefix, data.len())));
    }

    #[test]
    fn garbage_never_passes_the_length(
        garbage in material(),
        method in method(),
        length in 0..600_usize,
    ) {
        if let Ok(data) = unpack(method, b"", &garbage, length) {
            prop_assert_eq!(data.len(), length);
        }
        prop_assert!(salvage(method, b"", &garbage, length).len() <= length);
    }
}

#[test]
fn half_of_a_block_gives_nearly_half_of_its_data() {
    let rows = noise(1, 200).into_iter().map(|number| format!("gauge {number} is steady\n"));
    let data = rows.collect::<String>().into_bytes();
    for strongest in METHODS {
        let Packed { method, bytes } = pack(b"", &data, strongest);
        assert_eq!(method, strongest);
        let saved = salvage(method, b"", &bytes[..bytes.len() / 2], data.len());
        assert!(data.starts_with(&saved) && saved.len() > data.len() / 4, "{method:?}");
    }
}

#[test]
fn noise_is_stored_unless_the_context_holds_it() {
    let data = noise(2, 2000);
    assert!(is_noise(b"", &data) && is_noise(&noise(3, MAX_CONTEXT), &noise(4, MAX_BLOCK)));
    assert_eq!(pack(b"", &data, Method::Mixer).method, Method::Stored);
    assert!(pack(&data, &data, Method::Mixer).bytes.len() < 100);
}

#[test]
fn a_wrong_length_is_refused() {
    let bomb = brotli::compress(&vec![0; 1 << 20], false);
    assert_eq!(unpack(Method::Brotli, b"", &bomb, 100), Err(Corrupt));
    assert_eq!(salvage(Method::Brotli, b"", &bomb, 100), [0; 100]);
    for method in METHODS {
        assert_eq!(unpack(method, b"", b"", 100), Err(Corrupt));
        assert_eq!(unpack(method, b"", &bomb, 1 << 20), Err(Corrupt));
        assert_eq!(salvage(method, b"", &bomb, usize::MAX), b"");
    }
}
