use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use proptest::{prelude::*, test_runner::RngSeed};

use super::{
    message::{Answer, Entry, File, Offer, Reply, Want},
    piece::Outbox,
    step::Step,
    *,
};
use crate::{
    callsign::call,
    compress::Method,
    link::FrameSize,
    store::{
        Downloads,
        memory::{MemoryInbox, MemorySource},
        open_file,
    },
    transfer::{
        Event, Failure, Verdict,
        digest::Digester,
        testing::{End, noise},
    },
};

const SETTINGS: Settings =
    Settings { timeout: Duration::from_secs(120), strongest: Method::Brotli, deltas: true };

fn item(name: &str, bytes: &[u8]) -> Item {
    let (source_name, bytes) = (name.to_owned(), bytes.to_vec());
    let opener = Box::new(move || Ok(MemorySource::boxed(&source_name, &bytes)));
    Item { name: name.into(), has_sequel: false, opener: Ok(opener) }
}

fn receiver(dir: &Path, asks: bool) -> End {
    let inbox = Downloads::new(dir, call("N0PEER")).asked_for(Vec::new());
    End::boxed(take(Box::new(inbox), asks, SETTINGS, Instant::now()))
}

fn verdicts(end: &End) -> Vec<Verdict> {
    let verdict =
        |event: &Event| if let Event::Settled(it) = event { Some(it.clone()) } else { None };
    end.events.iter().filter_map(verdict).collect()
}

/// A sender, and a receiver that has heard its greeting.
struct Pair {
    ends: [End; 2],
    /// The bytes that each has sent, and how often the sender has changed.
    sent: [usize; 2],
    turns: usize,
    rng: fastrand::Rng,
}

impl Pair {
    fn new(items: Vec<Item>, dir: &Path) -> Self {
        Self::of(End::boxed(put(items, false, SETTINGS, Instant::now())), receiver(dir, false))
    }

    fn of(mut sender: End, receiver: End) -> Self {
        let greeting = b"#HB1#PUT\r";
        let size = FrameSize { preferred: greeting.len(), limit: 256 };
        assert_eq!(sender.transfer.poll_frame(size).unwrap(), greeting);
        Self { ends: [sender, receiver], sent: [0; 2], turns: 0, rng: fastrand::Rng::with_seed(1) }
    }

    /// Passes on up to `most` frames of one end, joined and cut anew.
    fn pass(&mut self, from: usize, most: usize) -> bool {
        let bytes = self.ends[from].burst(most).concat();
        let mut rest = &bytes[..];
        while !rest.is_empty() && !self.ends[1 - from].transfer.is_finished() {
            let len = self.rng.usize(1..=rest.len().min(300));
            self.ends[1 - from].hear(rest.split_off(..len).unwrap());
        }
        self.sent[from] += bytes.len();
        self.turns += usize::from(!bytes.is_empty());
        !bytes.is_empty()
    }

    fn run(&mut self) -> &mut Self {
        while self.pass(0, usize::MAX) | self.pass(1, usize::MAX) {}
        self
    }

    #[track_caller]
    fn succeed(&mut self) -> &mut Self {
        for end in &self.run().ends {
            assert!(end.transfer.is_finished(), "{:?}", end.events);
            assert!(verdicts(end).iter().all(|it| it.outcome.is_ok()), "{:?}", end.events);
        }
        self
    }

    fn break_link(&mut self) {
        self.ends.iter_mut().for_each(|end| end.act(|it, _| it.handle_link_lost()));
    }
}

/// Words that compress to about a third, and have no long repeats.
fn prose(len: usize, seed: u64) -> Vec<u8> {
    let word = |&byte: &u8| {
        format!("{}{} ", ["net", "relay", "the", "of"][usize::from(byte % 4)], byte / 4)
    };
    noise(len, seed).iter().flat_map(|byte| word(byte).into_bytes()).take(len).collect()
}

fn all_files(dir: &Path) -> Vec<PathBuf> {
    let below = |path: PathBuf| if path.is_dir() { all_files(&path) } else { vec![path] };
    let mut files: Vec<_> =
        fs::read_dir(dir).unwrap().flat_map(|it| below(it.unwrap().path())).collect();
    files.sort();
    files
}

#[test]
fn the_bytes_are_as_documented() {
    let dir = tempfile::tempdir().unwrap();
    let mut sender = End::boxed(put(vec![item("a/b", b"hi")], false, SETTINGS, Instant::now()));
    let sent = sender.frames().concat();
    let (greeting, pieces) = sent.split_at(9);
    assert_eq!(greeting, b"#HB1#PUT\r");
    assert_eq!(
        hex::encode(pieces),
        "a01906060003612f62ecd3ddde05028f434346648f6b96df89dda9d0030a6869"
    );
    let mut receiver = receiver(dir.path(), false);
    receiver.hear(pieces);
    assert_eq!(receiver.frames().concat(), b"#HB1#TAKE\r\xb0\x02\x01\x04");
    assert_eq!(fs::read(dir.path().join("a/b")).unwrap(), b"hi");
}

#[test]
fn many_files_take_four_turns_and_a_small_one_two() {
    let dir = tempfile::tempdir().unwrap();
    let texts = (0..12).map(|it| item(&format!("forms/{it}.txt"), &prose(900, it)));
    assert_eq!(Pair::new(texts.collect(), dir.path()).succeed().turns, 4);
    assert_eq!(all_files(&dir.path().join("forms")).len(), 12);
    assert_eq!(Pair::new(vec![item("one", &prose(1000, 99))], dir.path()).succeed().turns, 2);
}

#[test]
fn more_files_than_an_offer_holds_come_in_order() {
    let dir = tempfile::tempdir().unwrap();
    let names: Vec<_> = (0..MOST_ENTRIES + 2).map(|it| it.to_string()).collect();
    let mut pair = Pair::new(names.iter().map(|it| item(it, it.as_bytes())).collect(), dir.path());
    for end in &pair.succeed().ends {
        assert!(verdicts(end).iter().map(|it| &it.name).eq(&names));
    }
    assert!(names.iter().all(|it| fs::read_to_string(dir.path().join(it)).unwrap() == *it));
}

#[test]
fn a_file_that_is_there_is_not_sent_even_if_it_has_been_numbered() {
    let (dir, file) = (tempfile::tempdir().unwrap(), noise(20_000, 1));
    fs::write(dir.path().join("f.bin"), "another").unwrap();
    fs::write(dir.path().join("f-1.bin"), &file).unwrap();
    let mut pair = Pair::new(vec![item("f.bin", &file)], dir.path());
    assert!(pair.succeed().sent[0] < 40);
    let [verdict] = &verdicts(&pair.ends[0])[..] else { panic!() };
    assert_eq!((verdict.resumed_from, verdict.stored_as.as_deref()), (20_000, Some("f-1.bin")));
    assert_eq!(all_files(dir.path()).len(), 2);
}

#[test]
fn of_a_changed_file_only_the_changes_go_unless_either_end_forbids_it() {
    let (old, mut new) = (noise(200_000, 1), noise(200_000, 1));
    new.splice(150_000..150_010, noise(300, 2));
    new.drain(999..2000);
    for (sender_allows, receiver_allows) in [(true, true), (true, false), (false, true)] {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("f"), &old).unwrap();
        let (with, now) = (|deltas| Settings { deltas, ..SETTINGS }, Instant::now());
        let inbox = Box::new(Downloads::new(dir.path(), call("N0PEER")).asked_for(Vec::new()));
        let mut pair = Pair::of(
            End::boxed(put(vec![item("f", &new)], false, with(sender_allows), now)),
            End::boxed(take(inbox, false, with(receiver_allows), now)),
        );
        let [data, sums] = pair.succeed().sent;
        match sender_allows && receiver_allows {
            true => assert!(data < 2500 && sums < 2500, "{data} {sums}"),
            false => assert!(data > new.len() && sums < 40, "{data} {sums}"),
        }
        assert!(fs::read(dir.path().join("f-1")).unwrap() == new);
        assert!(fs::read(dir.path().join("f")).unwrap() == old);
    }
}

#[test]
fn a_file_built_on_the_wrong_bytes_is_sent_again_whole() {
    let (dir, new) = (tempfile::tempdir().unwrap(), noise(20_000, 1));
    fs::write(dir.path().join("f"), &new[..19_000]).unwrap();
    let mut pair = Pair::new(vec![item("f", &new)], dir.path());
    pair.pass(0, usize::MAX);
    fs::write(dir.path().join("f"), noise(19_000, 2)).unwrap();
    assert_eq!(pair.succeed().turns, 6);
    assert!(fs::read(dir.path().join("f-1")).unwrap() == new);
}

#[test]
fn a_broken_link_keeps_the_finished_files_of_a_packed_block_and_the_rest_follows() {
    let dir = tempfile::tempdir().unwrap();
    let items = || (0..4).map(|it| item(&format!("d/{it}.txt"), &prose(8000, it))).collect();
    let mut pair = Pair::new(items(), dir.path());
    _ = (pair.pass(0, usize::MAX), pair.pass(1, usize::MAX), pair.pass(0, 17));
    pair.break_link();
    let kept: Vec<_> = verdicts(&pair.ends[1])
        .iter()
        .map(|it| (it.outcome.is_ok(), it.fragment.is_some()))
        .collect();
    assert_eq!(kept, [(true, false), (true, false), (false, true), (false, false)]);

    let mut again = Pair::new(items(), dir.path());
    let held: Vec<_> =
        verdicts(&again.succeed().ends[0]).iter().map(|it| it.resumed_from).collect();
    assert!(matches!(held[..], [8000, 8000, 1..8000, 0]), "{held:?}");
    assert_eq!(all_files(dir.path()).len(), 4);
}

#[test]
fn the_fragment_of_another_file_is_not_built_on() {
    let (dir, file) = (tempfile::tempdir().unwrap(), noise(9000, 1));
    fs::write(dir.path().join("f.$in"), noise(4000, 2)).unwrap();
    assert_eq!(Pair::new(vec![item("f.bin", &file)], dir.path()).succeed().turns, 4);
    assert_eq!(all_files(dir.path()), [dir.path().join("f.bin")]);
    assert!(fs::read(dir.path().join("f.bin")).unwrap() == file);
}

#[test]
fn a_file_that_changes_or_is_missing_spoils_no_other() {
    let (dir, home) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let on_disk = |name: &str| {
        let path = home.path().join(name);
        Item { opener: Ok(Box::new(move || open_file(&path))), ..item(name, b"") }
    };
    fs::write(home.path().join("log"), noise(200_000, 1)).unwrap();
    let mut pair =
        Pair::new(vec![on_disk("gone"), on_disk("log"), item("good", b"73")], dir.path());
    _ = (pair.pass(0, usize::MAX), pair.pass(1, usize::MAX), pair.pass(0, 10));
    fs::write(home.path().join("log"), noise(200_001, 2)).unwrap();
    let outcomes: Vec<_> = verdicts(&pair.run().ends[0]).into_iter().map(|it| it.outcome).collect();
    let [Err(gone), Err(log), Ok(_)] = &outcomes[..] else { panic!("{outcomes:?}") };
    assert!(gone.to_string().contains("check the name") && log.to_string().contains("changed"));
    assert!(!dir.path().join("log").exists() && dir.path().join("good").exists());
}

#[test]
fn nothing_is_stored_before_the_operator_agrees() {
    for accept in [true, false] {
        let dir = tempfile::tempdir().unwrap();
        let sender = End::boxed(put(
            vec![item("a", b"one"), item("b", b"two")],
            false,
            SETTINGS,
            Instant::now(),
        ));
        let mut pair = Pair::of(sender, receiver(dir.path(), true));
        assert_eq!(
            pair.run().ends[1].events,
            [Event::Asks { name: "a and 1 more".into(), size: 6 }]
        );
        assert!(all_files(dir.path()).is_empty());
        assert!(pair.ends[1].act(|it, _| it.decide(accept)));
        let declined = Failure::Refused("the operator has declined".into());
        let failures: Vec<_> =
            verdicts(&pair.run().ends[0]).into_iter().map(|it| it.outcome.err()).collect();
        assert_eq!(failures, vec![(!accept).then_some(declined); 2]);
        assert_eq!(all_files(dir.path()).len(), if accept { 2 } else { 0 });
    }
}

#[test]
fn chat_passes_both_ways_amid_the_data() {
    let (dir, file) = (tempfile::tempdir().unwrap(), prose(30_000, 1));
    let mut pair = Pair::new(vec![item("f", &file)], dir.path());
    _ = (pair.pass(0, usize::MAX), pair.pass(1, usize::MAX), pair.pass(0, 5));
    assert!(pair.ends.iter_mut().all(|end| end.act(|it, _| it.chat(b"hello"))));
    assert!(pair.succeed().ends.iter().all(|end| end.text() == b"hello\r"));
    assert!(fs::read(dir.path().join("f")).unwrap() == file);
}

#[test]
fn a_receiver_cannot_keep_us_sending() {
    let mut sender =
        End::boxed(put(vec![item("f", &noise(5000, 1))], false, SETTINGS, Instant::now()));
    let mut outbox = Outbox::new(Greeting::Take);
    let mut sent = 0;
    for _ in 0..10 {
        sent += sender.frames().concat().len();
        outbox.push(
            Kind::Reply,
            &Reply { is_final: false, answers: vec![Answer::Want(Want::default())] }.encode(),
        );
        std::iter::from_fn(|| outbox.pull(256)).for_each(|frame| sender.hear(frame));
    }
    assert!((10_000..11_000).contains(&sent), "{sent}");
    assert!(matches!(verdicts(&sender)[..], [Verdict { outcome: Err(Failure::Protocol(_)), .. }]));
}

/// Offers `file` under `name`, and follows it with `messages`. Returns the receiver's verdict.
fn forge(dir: &Path, name: &str, file: &[u8], messages: &[(Kind, Vec<u8>)]) -> Verdict {
    let mut digester = Digester::default();
    digester.update(file);
    let file = File { size: file.len() as u64, modified: None, digest: digester.finish() };
    let entries = vec![Entry { name: name.into(), has_sequel: false, file: Ok(file) }];
    let mut outbox = Outbox::new(Greeting::Get);
    outbox.pull(usize::MAX);
    outbox.push(
        Kind::Offer,
        &Offer { has_sequel: false, is_eager: false, takes_sums: true, entries }.encode(),
    );
    messages.iter().for_each(|(kind, message)| outbox.push(*kind, message));
    let mut receiver = receiver(dir, false);
    receiver.hear(outbox.pull(usize::MAX).unwrap());
    receiver.act(|it, _| it.handle_link_lost());
    verdicts(&receiver).remove(0)
}

fn plain(step: Step, bytes: &[u8]) -> (Kind, Vec<u8>) {
    let mut stream = Vec::new();
    step.encode(&mut stream);
    (Kind::Plain, [&stream, bytes].concat())
}

#[test]
fn a_forged_stream_cannot_pass_the_announced_size() {
    let bomb = [b"\n", &[0; 60_000][..]].concat();
    let bomb = block::History::default().pack(&bomb, block::Effort::Quick);
    let chunks = |first, count| plain(Step::Chunks { first, count }, b"");
    for messages in [
        vec![bomb],
        vec![plain(Step::Bytes(5001), &[0; 1000])],
        vec![chunks(0, 30), chunks(0, 30)],
        vec![chunks(1 << 40, 1)],
        vec![chunks(0, 1 << 60)],
        vec![plain(Step::Fragment, b"")],
        vec![(Kind::Packed, vec![0xFF, 0xFF, 0xFF, 0x7F, 1, 0])],
    ] {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("f"), noise(5000, 2)).unwrap();
        let verdict = forge(dir.path(), "f", &noise(5000, 1), &messages);
        assert!(
            matches!(verdict.outcome, Err(Failure::Protocol(_) | Failure::Damaged(_))),
            "{verdict:?}"
        );
        assert!(all_files(dir.path()).iter().all(|it| fs::metadata(it).unwrap().len() <= 5000));
        assert!(!dir.path().join("f-1").exists());
    }
}

#[test]
fn a_forged_name_cannot_leave_the_folder() {
    let root = tempfile::tempdir().unwrap();
    let (dir, outside) = (root.path().join("in"), root.path().join("out"));
    fs::create_dir(&dir).and_then(|()| fs::create_dir(&outside)).unwrap();
    #[cfg(unix)]
    std::os::unix::fs::symlink(&outside, dir.join("link")).unwrap();
    let absolute = format!("{}/x", outside.display());
    let (deep, long) = ("d/".repeat(11) + "x", ("d".repeat(100) + "/").repeat(3) + "x");
    for name in [
        "../out/x",
        r"..\out\x",
        "a/../../out/x",
        &absolute,
        "link/x",
        "link/a/x",
        &deep,
        &long,
        "",
        "../",
    ] {
        let verdict = forge(&dir, name, b"hi", &[plain(Step::Rest, b"hi")]);
        assert_eq!(verdict.outcome.is_err(), name == deep || name == long, "{verdict:?}");
        assert!(all_files(&outside).is_empty() && fs::read_dir(root.path()).unwrap().count() == 2);
    }
}

#[test]
fn a_stranger_enters_only_the_folders_that_it_has_brought() {
    let dir = tempfile::tempdir().unwrap();
    fs::create_dir(dir.path().join("docs")).unwrap();
    fs::write(dir.path().join("docs/thesis"), "mine").unwrap();
    fs::write(dir.path().join("new"), "a file").unwrap();
    for (sender, name, stored) in [
        ("N0PEER", "docs/thesis", "docs-1/thesis"),
        ("N0PEER", "docs/more", "docs-1/more"),
        ("N0OTHR", "docs/thesis", "docs-2/thesis"),
        ("N0PEER", "new/a", "new-1/a"),
        ("N0PEER", "docs/more/a", "docs-1/more-1/a"),
    ] {
        let inbox = Box::new(Downloads::new(dir.path(), call(sender)).overwrite(true));
        let mut pair = Pair::of(
            End::boxed(put(vec![item(name, sender.as_bytes())], false, SETTINGS, Instant::now())),
            End::boxed(take(inbox, false, SETTINGS, Instant::now())),
        );
        assert_eq!(verdicts(&pair.succeed().ends[0])[0].stored_as.as_deref(), Some(stored));
        assert_eq!(fs::read_to_string(dir.path().join(stored)).unwrap(), sender);
    }
    assert_eq!(fs::read(dir.path().join("docs/thesis")).unwrap(), b"mine");
}

#[test]
fn a_file_that_is_refused_only_when_its_turn_comes_spoils_no_other() {
    let inbox = MemoryInbox::default();
    let items = vec![item("a", &noise(900, 1)), item("b", &noise(2000, 2)), item("c", b"73")];
    let mut pair = Pair::of(
        End::boxed(put(items, false, SETTINGS, Instant::now())),
        End::boxed(take(inbox.boxed(), false, SETTINGS, Instant::now())),
    );
    pair.pass(0, usize::MAX);
    inbox.contents().capacity = Some(1000);
    let outcomes: Vec<_> =
        verdicts(&pair.run().ends[0]).into_iter().map(|it| it.outcome.err()).collect();
    assert_eq!(outcomes, [None, Some(Failure::Refused("disk full".into())), None]);
}

#[test]
fn a_name_cannot_be_answered_with_nothing() {
    let wish = |name: &str| Wish { name: name.into(), inbox: MemoryInbox::default().boxed() };
    let mut getter =
        End::boxed(get(vec![wish("a.txt"), wish("*")], false, SETTINGS, Instant::now()));
    let items = ["a.txt", "*"].map(|name| Item::nothing_new(name.into()));
    let mut server = End::boxed(put(items.into(), false, SETTINGS, Instant::now()));
    getter.hear(server.frames().concat());
    assert_eq!(verdicts(&getter).iter().filter(|it| it.outcome.is_err()).count(), 2);
}

/// A file, and what the receiver holds under its name.
fn versions() -> impl Strategy<Value = (Vec<u8>, Option<Vec<u8>>)> {
    let size = prop_oneof![0..3_usize, 0..3000_usize, 0..30_000_usize, 65_500..65_560_usize];
    let edits = prop::collection::vec((0.0..1.0, 0..400_usize, 0..400_usize), 0..6);
    (size, any::<(u64, bool)>(), prop::option::of(edits)).prop_map(
        |(size, (seed, is_text), edits)| {
            let new = if is_text && size < 30_000 { prose(size, seed) } else { noise(size, seed) };
            let edit = |mut old: Vec<u8>, (place, cut, added): (f64, usize, usize)| {
                let at = (old.len() as f64 * place) as usize;
                old.splice(at..old.len().min(at + cut), noise(added, seed ^ 1));
                old
            };
            let old = edits.map(|edits| edits.into_iter().fold(new.clone(), edit));
            (new, old)
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: std::env::var("PROPTEST_CASES").ok().and_then(|it| it.parse().ok()).unwrap_or(30),
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Default::default()
    })]

    #[test]
    fn however_a_bundle_is_cut_or_stopped_no_file_is_wrong_and_the_next_completes_it(
        files in prop::collection::vec(versions(), 1..6),
        (stop, passes, burst, seed) in (0..4_usize, 0..12_usize, 1..40_usize, any::<u64>()),
    ) {
        let dir = tempfile::tempdir().unwrap();
        for (number, (_, old)) in files.iter().enumerate() {
            fs::create_dir(dir.path().join(number.to_string())).unwrap();
            old.iter().for_each(|old| fs::write(dir.path().join(format!("{number}/f")), old).unwrap());
        }
        let items = || files.iter().enumerate().map(|(it, (new, _))| item(&format!("{it}/f"), new)).collect();
        let check = |pair: &Pair| {
            let [sent, received] = pair.ends.each_ref().map(verdicts);
            assert!(pair.ends.iter().all(|end| end.transfer.is_finished()));
            assert_eq!(sent.len(), files.len());
            for (number, (new, old)) in files.iter().enumerate() {
                let there = all_files(&dir.path().join(number.to_string()));
                let there: Vec<_> = there.iter().map(|it| fs::read(it).unwrap()).collect();
                assert!(there.iter().all(|it| it == new || Some(it) == old.as_ref()), "a wrong file");
                let is_claimed = [&sent, &received].iter().any(|it| it.get(number).is_some_and(|it| it.outcome.is_ok()));
                assert!(!is_claimed || there.iter().filter(|it| *it == new).count() == 1);
            }
        };

        let mut pair = Pair { rng: fastrand::Rng::with_seed(seed), ..Pair::new(items(), dir.path()) };
        (0..passes).for_each(|pass| _ = pair.pass(pass % 2, burst));
        match stop {
            0 | 1 => pair.ends[stop].act(|it, _| it.cancel()),
            2 => pair.ends.iter_mut().for_each(|end| end.act(|it, _| it.cancel())),
            _ => pair.break_link(),
        }
        check(pair.run());
        drop(pair);
        check(Pair::new(items(), dir.path()).succeed());
        prop_assert!(crate::store::fragments(dir.path()).unwrap().is_empty());
    }
}
