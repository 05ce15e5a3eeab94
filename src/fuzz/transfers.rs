//! Runs both ends of a transfer, with the fuzzer as the channel between them and as the operators.
//!
//! The real partner leads an end into its deep states, where forged frames then meet it.

use std::time::{Duration, Instant};

use super::{
    assert_printable,
    script::{self, Step},
    seeds,
};
use crate::{
    link::FrameSize,
    store::memory::MemoryInbox,
    transfer::{Event, Transfer, testing::End},
};

pub const TIMEOUT: Duration = Duration::from_secs(120);
/// How many time-outs an end may sit through before it gives up on a silent peer.
const MOST_SILENCES: usize = 40;
/// More frames than any file here needs.
const MOST_FRAMES: usize = 2000;
const LONGEST_FILE: usize = 5000;
/// The length of the file in the recordings.
pub const SAMPLE_LEN: usize = 700;

/// What differs between the protocols.
pub struct Protocol {
    /// Makes a sender and a receiver from up to [`SETTINGS`] choices.
    pub start: fn(Step, &[u8], &MemoryInbox) -> Option<Pair>,
    /// Wraps data as a packet whose length and check are right.
    pub seal: fn(Step) -> Vec<u8>,
}

/// How many bytes of the scene are left to [`Protocol::start`].
pub const SETTINGS: usize = 8;

/// The ends of a transfer, and what they promise.
pub struct Pair {
    pub sender: Box<dyn Transfer>,
    pub receiver: Box<dyn Transfer>,
    /// The file is stored byte for byte, unless the channel interferes.
    pub is_exact: bool,
    /// The receiver takes any number of files, not exactly one.
    pub is_batch: bool,
}

#[derive(Debug, Clone, Copy)]
enum Action {
    Forge,
    Seal,
    Relay,
    Converse,
    Damage,
    Lose,
    Wait,
    Cancel,
    Chat,
    Reconnect,
}

const ACTIONS: [Action; 10] = {
    use Action::*;
    [Forge, Seal, Relay, Converse, Damage, Lose, Wait, Cancel, Chat, Reconnect]
};

/// The scene is: frame size, capacity, the fragment, the file's length, the protocol's settings,
/// then the bytes that the file repeats. A step is: action, end, data.
pub fn run(protocol: &Protocol, input: &[u8]) {
    let (mut scene, steps) = script::read(input);
    let (preferred, limit) = scene.pick(&[(256, 256), (64, 256), (32, 32), (2048, 2048)]);
    let inbox = MemoryInbox::default();
    inbox.contents().capacity = scene.pick(&[Some(1 << 20), Some(1 << 20), Some(300), Some(0)]);
    let (held, is_spoilt) = (usize::from(scene.byte()) * 4, scene.flag());
    let len = usize::from(u16::from_le_bytes([scene.byte(), scene.byte()])) % LONGEST_FILE;
    let file = match scene.data().get(SETTINGS..) {
        None | Some([]) => sample(len),
        Some(pattern) => pattern.iter().copied().cycle().take(len).collect(),
    };
    let mut fragment = file[..held.min(len)].to_vec();
    // One wrong bit, which every check must find.
    fragment.iter_mut().take(1).for_each(|byte| *byte ^= u8::from(is_spoilt));
    inbox.contents().fragment = fragment;

    let mut is_honest = true;
    let mut steps = steps.into_iter().peekable();
    while let Some(pair) = (protocol.start)(scene, &file, &inbox) {
        is_honest &= pair.is_exact;
        let (now, size) = (Instant::now(), FrameSize { preferred, limit });
        let end = |transfer| End { transfer, events: Vec::new(), now, size };
        let mut ends = [pair.sender, pair.receiver].map(end);
        for mut step in steps.by_ref() {
            let action = step.pick(&ACTIONS);
            is_honest &= !matches!(action, Action::Forge | Action::Seal);
            is_honest &= !matches!(action, Action::Damage | Action::Lose);
            perform(action, step, &mut ends, protocol);
            if matches!(action, Action::Reconnect) {
                break;
            }
        }
        ends.iter_mut().for_each(fall_silent);
        check_events(&ends[0], false);
        check_events(&ends[1], pair.is_batch);
        for stored in take_files(&ends[1], &inbox) {
            assert!(!is_honest || stored == file, "a wrong file was stored");
        }
        if steps.peek().is_none() {
            break;
        }
    }
}

/// Every byte value in turn.
pub fn sample(len: usize) -> Vec<u8> {
    (0..=u8::MAX).cycle().take(len).collect()
}

fn perform(action: Action, mut step: Step, ends: &mut [End; 2], protocol: &Protocol) {
    let [sender, receiver] = ends;
    let (end, other) = if step.flag() { (receiver, sender) } else { (sender, receiver) };
    match action {
        Action::Forge | Action::Seal => {
            let is_sealed = matches!(action, Action::Seal);
            let bytes = if is_sealed { (protocol.seal)(step) } else { step.data().into() };
            end.burst(MOST_FRAMES);
            hear(end, &bytes);
        }
        Action::Relay => _ = relay(end, other, 1 + usize::from(step.byte())),
        Action::Converse => {
            for _ in 0..=step.byte() {
                if relay(end, other, 7) + relay(other, end, 7) == 0 {
                    break;
                }
            }
        }
        Action::Damage => {
            for mut frame in end.burst(1) {
                let start = usize::from(step.byte()) % frame.len();
                frame[start..].iter_mut().zip(step.data()).for_each(|(byte, mask)| *byte ^= mask);
                hear(other, &frame);
            }
        }
        Action::Lose => _ = end.burst(1),
        Action::Reconnect => {
            for end in [end, other] {
                end.act(|transfer, _| transfer.handle_link_lost());
                assert!(end.transfer.is_finished(), "it outlives its link");
            }
        }
        _ if end.transfer.is_finished() => {}
        Action::Wait => {
            relay(end, other, MOST_FRAMES);
            if !end.transfer.is_finished() {
                end.wait();
            }
        }
        Action::Cancel => end.act(|transfer, _| transfer.cancel()),
        Action::Chat => _ = end.act(|transfer, _| transfer.chat(step.data())),
    }
}

fn relay(from: &mut End, to: &mut End, most: usize) -> usize {
    let frames = from.burst(most);
    frames.iter().for_each(|frame| hear(to, frame));
    frames.len()
}

pub fn hear(end: &mut End, frame: &[u8]) {
    if !end.transfer.is_finished() {
        end.now += Duration::from_secs(1);
        end.hear(frame);
    }
}

pub fn fall_silent(end: &mut End) {
    for _ in 0..MOST_SILENCES {
        assert!(end.burst(MOST_FRAMES).len() < MOST_FRAMES, "it does not stop sending");
        if end.transfer.is_finished() {
            return;
        }
        assert!(end.transfer.timeout() <= 4 * TIMEOUT);
        end.wait();
    }
    panic!("it does not give up on a silent peer: {:?}", end.events);
}

/// Each file has one outcome, and the peer's words in it are fit to show.
pub fn check_events(end: &End, is_batch: bool) {
    let (mut is_open, mut outcomes) = (false, 0);
    for event in &end.events {
        match event {
            Event::Started { size, resumed_from, .. } => {
                assert!(is_batch || outcomes == 0, "a start after the end: {:?}", end.events);
                assert!(size.is_none_or(|size| *resumed_from <= size));
                is_open = true;
            }
            Event::Done(_) | Event::Failed { .. } => (is_open, outcomes) = (false, outcomes + 1),
            _ => {}
        }
        if let Event::Failed { failure, .. } = event {
            assert_printable(&failure.to_string());
        }
    }
    assert!(!is_open && (is_batch || outcomes == 1), "not one outcome: {:?}", end.events);
}

/// Empties the inbox of its files, which must be those that the receiver has reported.
pub fn take_files(receiver: &End, inbox: &MemoryInbox) -> Vec<Vec<u8>> {
    let reported = receiver.events.iter().filter_map(|event| match event {
        Event::Done(success) => Some(success.size),
        _ => None,
    });
    let files = inbox.files();
    assert!(reported.eq(files.iter().map(|file| file.len() as u64)), "{:?}", receiver.events);
    inbox.contents().files.clear();
    files
}

/// For each of `settings`: a whole transfer, a resumed one, and each side of the recordings named
/// by `words` played to each end.
pub fn seeds(settings: &[&[u8]], words: &[&str]) -> Vec<Vec<u8>> {
    let converse = |turns| vec![Action::Converse as u8, 0, turns];
    let mut scripts = vec![vec![converse(255)]];
    scripts.push(vec![converse(2), vec![Action::Reconnect as u8], converse(255)]);
    for frames in seeds::recorded(words) {
        let forged = |end: u8| {
            frames.iter().map(|frame| [&[Action::Forge as u8, end], &frame[..]].concat()).collect()
        };
        scripts.extend([0, 1].map(forged));
    }
    let scene =
        |settings| [&[0, 0, 0, 0][..], &(SAMPLE_LEN as u16).to_le_bytes(), settings].concat();
    let scenes = settings.iter().copied().map(scene);
    let with =
        |scene: Vec<u8>| scripts.iter().map(move |steps| script::write(&scene, steps.clone()));
    scenes.flat_map(with).collect()
}
