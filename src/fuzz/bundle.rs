//! Bundles: each end against whatever the other may send.

use std::time::Instant;

use super::{Target, assert_printable, script, transfers};
use crate::{
    compress::Method,
    store::{
        Forerunner, Inbox, Offered, Sink, StoreError,
        memory::{MemoryInbox, MemorySource},
    },
    transfer::{
        Event,
        bundle::{self, Item, Settings, Wish},
        testing::{End, noise},
    },
};

pub const BUNDLE: Target = Target {
    name: "bundle",
    run,
    seeds,
    words: &[b"#HB1#PUT\r", b"#HB1#GET\r", b"#HB1#TAKE\r", b"\xF0\x01\r", b"\x1Fa\r", b"../"],
};

const SETTINGS: Settings =
    Settings { timeout: transfers::TIMEOUT, strongest: Method::Brotli, deltas: true };
const CAPACITY: u64 = 1 << 20;

#[derive(Clone, Copy)]
enum Part {
    Puts,
    Takes,
    Gets,
    Serves,
    Asks,
}

const PARTS: [Part; 5] = [Part::Puts, Part::Takes, Part::Gets, Part::Serves, Part::Asks];

fn old_file() -> Vec<u8> {
    noise(1500, 1)
}

fn files(count: usize) -> Vec<(&'static str, Vec<u8>)> {
    let changed = [&old_file()[..900], b"news", &old_file()[900..]].concat();
    [("d/text", b"73 ".repeat(200)), ("d/empty", Vec::new()), ("d/changed", changed)][..count]
        .into()
}

fn items(count: usize) -> Vec<Item> {
    let item = |(index, (name, bytes)): (usize, (&'static str, Vec<u8>))| Item {
        name: name.into(),
        has_sequel: index + 1 < count,
        opener: Ok(Box::new(move || Ok(MemorySource::boxed(name, &bytes)))),
    };
    files(count).into_iter().enumerate().map(item).collect()
}

/// Holds an older form of every file.
struct Stocked(MemoryInbox);

impl Inbox for Stocked {
    fn open(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        self.0.open(offered)
    }

    fn forerunners(&mut self, _: &Offered) -> Vec<Forerunner> {
        let source = MemorySource::boxed("old", &old_file());
        vec![Forerunner { source, stands_at: None, is_readable: true }]
    }
}

fn start(part: Part, count: usize, inbox: &MemoryInbox) -> End {
    let (inbox, now) = (Box::new(Stocked(inbox.clone())), Instant::now());
    End::boxed(match part {
        Part::Puts => bundle::put(items(count), false, SETTINGS, now),
        Part::Takes => bundle::take(inbox, false, SETTINGS, now),
        Part::Asks => bundle::take(inbox, true, SETTINGS, now),
        Part::Gets => {
            bundle::get(vec![Wish { name: "d".into(), inbox }], count == 2, SETTINGS, now)
        }
        Part::Serves => bundle::serve(Box::new(move |_| items(count)), SETTINGS, now),
    })
}

/// The scene is our part and how many files we have. A step is an action, then its data.
fn run(input: &[u8]) {
    let (mut scene, steps) = script::read(input);
    let (part, count, inbox) = (scene.pick(&PARTS), scene.pick(&[3, 1, 2]), MemoryInbox::default());
    inbox.contents().capacity = Some(CAPACITY);
    let (mut end, mut sent) = (start(part, count, &inbox), 0);
    for mut step in steps {
        sent += end.frames().concat().len();
        match step.byte() % 12 {
            kind @ 0..8 => {
                let body = &step.data()[..step.data().len().min(0xFFF)];
                let [high, low] = (body.len() as u16).to_be_bytes();
                transfers::hear(&mut end, &[&[0x80 | kind << 4 | high, low], body].concat());
            }
            8 => transfers::hear(&mut end, step.data()),
            9 => _ = end.act(|it, _| it.decide(step.flag())),
            10 => end.act(|it, _| it.cancel()),
            _ => end.act(|it, _| it.handle_link_lost()),
        }
    }
    transfers::fall_silent(&mut end);

    let mut stored = 0;
    for event in &end.events {
        if let Event::Settled(verdict) = event {
            assert_printable(&verdict.name);
            verdict.outcome.iter().for_each(|done| stored += usize::from(done.path.is_some()));
            verdict.outcome.as_ref().err().inspect(|it| assert_printable(&it.to_string()));
        }
    }
    let contents = inbox.contents();
    assert_eq!(stored, contents.files.len(), "{:?}", end.events);
    assert!(contents.files.iter().all(|(offered, file)| offered.size == Some(file.len() as u64)));
    let announced = contents.fragment_of.as_ref().and_then(|offered| offered.size);
    assert!(contents.fragment.len() as u64 <= announced.unwrap_or(0), "it expands past the size");
    if matches!(part, Part::Puts | Part::Serves) {
        let size: usize = files(count).iter().map(|(_, bytes)| bytes.len()).sum();
        assert!(sent < 2 * size + 1000, "it goes on sending");
    }
}

/// The frames of a real bundle, each with the index of its sender.
pub(super) fn conversation(is_get: bool, count: usize) -> Vec<(usize, Vec<u8>)> {
    let parts = if is_get { [Part::Gets, Part::Serves] } else { [Part::Puts, Part::Takes] };
    let mut ends = parts.map(|part| start(part, count, &MemoryInbox::default()));
    let mut frames = Vec::new();
    for from in [0, 1].repeat(4) {
        for frame in ends[from].frames() {
            // It is the session that reads the first greeting.
            let greeting = frame.iter().position(|&byte| byte == b'\r' && frames.is_empty());
            transfers::hear(&mut ends[1 - from], &frame[greeting.map_or(0, |end| end + 1)..]);
            frames.push((from, frame));
        }
    }
    frames
}

/// What each end hears of a real partner, as one step for each piece.
fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for (parts, count) in [[0, 1], [2, 3]].into_iter().flat_map(|it| [(it, 0), (it, 1)]) {
        let inbox = MemoryInbox::default();
        let mut ends = parts.map(|part| start(PARTS[part], [3, 1][count], &inbox));
        let mut heard = [Vec::new(), Vec::new()];
        for (turn, from) in [0, 1].repeat(4).into_iter().enumerate() {
            let bytes = ends[from].frames().concat();
            let mut rest = &bytes[..];
            if turn < 2 {
                let line = rest.iter().position(|&byte| byte == b'\r').unwrap();
                let greeting = rest.split_off(..=line).unwrap();
                // It is the session that reads the first greeting.
                if turn == 1 {
                    ends[0].hear(greeting);
                    heard[0].push([&[8], greeting].concat());
                }
            }
            transfers::hear(&mut ends[1 - from], rest);
            while let Some(&[high, low]) = rest.split_off(..2) {
                let body = rest.split_off(..u16::from_be_bytes([high & 0x0F, low]).into()).unwrap();
                heard[1 - from].push([&[high >> 4 & 7], body].concat());
            }
        }
        assert_eq!(inbox.files().len(), [3, 1][count]);
        let seed = |(part, steps)| script::write(&[part as u8, count as u8], steps);
        seeds.extend(parts.into_iter().zip(heard).map(seed));
    }
    seeds
}
