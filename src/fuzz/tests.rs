//! Runs each target on its seeds and on a few mutations of them, so that none can rot.

use std::panic::catch_unwind;

use super::{TARGETS, Target};

const MUTATIONS: usize = 100;

fn check(target: &Target, input: &[u8]) {
    let survives = catch_unwind(|| (target.run)(input)).is_ok();
    assert!(survives, "{} fails on b\"{}\"", target.name, input.escape_ascii());
}

#[test]
fn every_target_survives_its_seeds_and_their_mutations() {
    for target in TARGETS {
        let (seeds, words) = ((target.seeds)(), target.dictionary());
        seeds.iter().for_each(|seed| check(target, seed));
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..MUTATIONS {
            let mut input = rng.choice(&seeds).unwrap().clone();
            for _ in 0..rng.usize(1..4) {
                let start = rng.usize(..=input.len());
                let end = input.len().min(start + rng.usize(..3));
                let byte = [rng.u8(..)];
                let patch = if rng.bool() { &byte } else { *rng.choice(&words).unwrap() };
                input.splice(start..end, patch.iter().copied());
            }
            check(target, &input);
        }
    }
}
