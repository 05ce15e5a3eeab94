//! Two of us, over a channel that cuts, damages and interrupts.

use proptest::{
    prelude::*,
    sample::select,
    test_runner::{Config, RngSeed},
};

use super::*;
use crate::transfer::{
    Event,
    bplus::packet::{DLE, ETX},
    testing::{converse, noise},
};

#[derive(Debug, Clone)]
struct Setup {
    role: Role,
    settings: Settings,
    len: usize,
    /// How much an earlier attempt left, and whether that was of the same file.
    fragment: (usize, bool),
    frame_len: usize,
    seed: u64,
}

prop_compose! {
    fn setups()(
        role in select(vec![Role::Initiator, Role::Responder]),
        check in select(CHECKS.to_vec()),
        block in select(vec![128, 128, 256, 1024, 2048]),
        send_ahead in 0..8_u8,
        len in prop_oneof![0..3_usize, 0..4000_usize],
        fragment in (prop_oneof![Just(0), 0..4000_usize], any::<bool>()),
        frame_len in prop_oneof![1..8_usize, 8..=256_usize],
        seed in any::<u64>(),
    ) -> Setup {
        let settings = Settings { check, block, send_ahead, receive_ahead: send_ahead, ..settings() };
        Setup { role, settings, len, fragment, frame_len, seed }
    }
}

impl Setup {
    fn build(&self) -> (Vec<u8>, MemoryInbox, [End; 2]) {
        let file = noise(self.len, self.seed);
        let inbox = match self.fragment {
            (len, true) => inbox_holding(&file[..len.min(self.len)]),
            (len, false) => inbox_holding(&noise(len, !self.seed)),
        };
        let mut ends = pair(self.role, &file, &inbox, self.settings);
        ends.iter_mut().for_each(|end| end.size.preferred = self.frame_len);
        (file, inbox, ends)
    }
}

/// Each end has one outcome, and success means the exact file.
fn assert_honest(ends: &[End; 2], inbox: &MemoryInbox, file: &[u8]) {
    for end in ends {
        let is_outcome = |event: &&Event| matches!(event, Event::Done(_) | Event::Failed { .. });
        assert_eq!(end.events.iter().filter(is_outcome).count(), 1, "{:?}", end.events);
    }
    let [sent, received] = ends.each_ref().map(|end| end.outcome().unwrap());
    assert_eq!(inbox.files(), Vec::from_iter(received.is_ok().then_some(file)));
    assert!(received.is_ok() || !sent.is_ok_and(|success| success.verified));
}

/// Lets the ends trade up to `frames` frames, and gives those that went out but have not arrived.
fn run_for(ends: &mut [End; 2], mut frames: usize) -> (usize, Vec<Vec<u8>>) {
    for from in [0, 1].into_iter().cycle().take(2000) {
        let mut burst = ends[from].burst(7);
        let in_flight = burst.split_off(frames.min(burst.len()));
        frames -= burst.len();
        burst.iter().for_each(|frame| ends[1 - from].hear(frame));
        if !in_flight.is_empty() {
            return (1 - from, in_flight);
        }
    }
    (0, Vec::new())
}

proptest! {
    #![proptest_config(Config {
        cases: 400,
        rng_seed: RngSeed::Fixed(5),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn a_stream_cut_anywhere_gives_the_file_and_nothing_else(setup in setups()) {
        let (file, inbox, mut ends) = setup.build();
        let start = ends[0].now;
        converse(&mut ends, Duration::ZERO, |_, frame| vec![frame]);
        prop_assert_eq!(inbox.files(), [file]);
        for end in &ends {
            prop_assert!(end.outcome().unwrap().unwrap().verified);
            prop_assert_eq!(end.transfer.position(), setup.len as u64);
            prop_assert_eq!(end.text(), b"");
            prop_assert!(end.now - start < Duration::from_secs(1), "a timer ran out");
        }
    }

    /// The one-byte checksum is sure to catch it only if the packet keeps its length.
    #[test]
    fn one_flipped_bit_never_gives_a_wrong_file(
        setup in setups(),
        side in 0..2_usize,
        mut offset in prop_oneof![0..100_usize, 0..4000_usize],
        bit in 0..8_u8,
    ) {
        let (file, inbox, mut ends) = setup.build();
        converse(&mut ends, TURN, |from, mut frame| {
            if from == side {
                if let Some(byte) = frame.get_mut(offset) {
                    let flipped = *byte ^ (1_u8 << bit);
                    let moves_the_end = [*byte, flipped].iter().any(|b| [ETX, DLE].contains(b));
                    if !moves_the_end || setup.settings.check != Check::Checksum {
                        *byte = flipped;
                    }
                }
                offset = offset.wrapping_sub(frame.len());
            }
            vec![frame]
        });
        assert_honest(&ends, &inbox, &file);
    }

    #[test]
    fn heavy_damage_never_gets_past_a_crc(mut setup in setups(), one_in in 3..60_u32) {
        setup.settings.check = setup.settings.check.max(Check::Crc16);
        let (file, inbox, mut ends) = setup.build();
        let mut rng = fastrand::Rng::with_seed(setup.seed);
        converse(&mut ends, TURN, |_, mut frame| {
            let at = rng.usize(..frame.len());
            match rng.u32(..4 * one_in) {
                0 => return Vec::new(),
                1 => return vec![frame.clone(), frame],
                2 => frame[at] = rng.u8(..),
                3 => frame.insert(at, rng.u8(..)),
                _ => {}
            }
            vec![frame]
        });
        assert_honest(&ends, &inbox, &file);
    }

    #[test]
    fn a_cancel_at_any_point_leaves_no_stray_byte(
        setup in setups(),
        frames in prop_oneof![1..12_usize, 1..200_usize],
        who in select(vec![vec![0], vec![1], vec![0, 1]]),
    ) {
        let (file, inbox, mut ends) = setup.build();
        let (to, in_flight) = run_for(&mut ends, frames);
        for side in who {
            ends[side].act(|transfer, _| transfer.cancel());
        }
        in_flight.iter().for_each(|frame| ends[to].hear(frame));
        // An end that has finished would hand any further byte on as text.
        let mut strays = [Vec::new(), Vec::new()];
        for from in [0, 1].into_iter().cycle().take(2000) {
            for frame in ends[from].frames() {
                if ends[1 - from].transfer.is_finished() {
                    strays[1 - from].extend(frame);
                } else {
                    ends[1 - from].hear(frame);
                }
            }
        }
        for (end, strays) in ends.iter().zip(strays) {
            prop_assert!(end.transfer.is_finished(), "{:?}", end.events);
            prop_assert_eq!((end.text(), strays), (Vec::new(), Vec::new()));
        }
        assert_honest(&ends, &inbox, &file);
    }

    #[test]
    fn a_lost_link_leaves_a_fragment_that_the_next_attempt_completes(
        setup in setups(),
        frames in 0..40_usize,
    ) {
        let (file, inbox, mut ends) = setup.build();
        run_for(&mut ends, frames);
        for end in &mut ends {
            end.act(|transfer, _| transfer.handle_link_lost());
            prop_assert!(end.transfer.is_finished());
        }
        assert_honest(&ends, &inbox, &file);
        inbox.contents().files.clear();
        converse(&mut pair(setup.role, &file, &inbox, setup.settings), TURN, |_, f| vec![f]);
        prop_assert_eq!(inbox.files(), [file]);
    }

    #[test]
    fn nonsense_ends_in_one_outcome(
        role in select(vec![Role::Initiator, Role::Responder]),
        pieces in prop::collection::vec(prop_oneof![
            select(b"\x03\x05\x10\x10\x15\x1b\x1e+;B0123I".to_vec()).prop_map(|byte| vec![byte]),
            (b'0'..b'5').prop_map(|digit| vec![0x10, digit]),
            (b'0'..b'5', select(vec!["+", "?", "TDBa", "TUAa", "Tr1 1", "Tf", "TI", "TC", "Nx", "L"]))
                .prop_map(|(digit, rest)| classic(&[&[digit], rest.as_bytes()].concat())),
        ], 0..60),
    ) {
        let inbox = inbox_holding(b"old");
        for mut end in [sender(role, b"new", settings()), receiver(role, &inbox, settings())] {
            for piece in &pieces {
                end.hear(piece);
                end.frames();
            }
            for _ in 0..20 {
                end.wait();
                end.frames();
            }
            prop_assert!(end.transfer.is_finished() && end.outcome().is_some());
        }
    }
}
