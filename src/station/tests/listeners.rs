//! What a third station recovers of the transfers between two whole stations.

use std::time::Instant;

use super::*;
use crate::{
    compress::Method,
    monitor::{Extracted, Extractor},
    store::Downloads,
    transfer::testing::noise,
    wire::frame::{Body, Header, Hop, Modulus, Role},
};

type Files = Vec<(&'static str, Vec<u8>)>;

fn text(lines: usize) -> Vec<u8> {
    let line = |it| format!("Station {} checks in with {it} messages.\n", it * it % 97);
    (0..lines).map(line).collect::<String>().into()
}

fn mixed() -> Files {
    vec![("a.txt", text(60)), ("b.bin", noise(3000, 1)), ("c.txt", text(9)), ("nil", Vec::new())]
}

impl World {
    /// Every frame of a visit. Those that the client has lost are lost here too.
    async fn record(&self, toml: &str, requests: Vec<Request>) -> Vec<Vec<u8>> {
        let mut frames = Vec::new();
        let keep = |event: &Event, _: &Station| {
            if let Event::Frame { bytes, .. } = event {
                frames.push(bytes.clone());
            }
        };
        assert!(self.visit(&self.config(CLIENT, toml), requests, 0, keep).await.is_success());
        sleep(Duration::from_secs(60)).await;
        frames
    }

    async fn record_upload(&self, toml: &str, files: &Files) -> Vec<Vec<u8>> {
        let request = |(name, bytes): &(&str, Vec<u8>)| {
            send(self.write(CLIENT, name, bytes), TransferOptions::default())
        };
        self.record(toml, files.iter().map(request).collect()).await
    }
}

/// The frames of an upload to a server that holds `there` already. It is too fast for the mixer.
fn upload(toml: &str, there: &Files, files: &Files) -> Vec<Vec<u8>> {
    in_virtual_time(async {
        let world = World::new(9600, Conditions::default(), 1);
        there
            .iter()
            .for_each(|(name, it)| _ = world.write(SERVER, &format!("incoming/{name}"), it));
        let _server = world.serve(WRITABLE);
        world.record_upload(toml, files).await
    })
}

/// Each finding, in the order of the names. What is stored must be one of `files`, and no more.
fn extract(frames: &[Vec<u8>], files: &Files) -> Vec<String> {
    let dir = tempfile::tempdir().unwrap();
    let root = dir.path().join("heard");
    let (heard, mut limits) = (root.clone(), Config::default().server);
    (limits.max_file_size, limits.min_free_disk) = (200_000, 0);
    let mut extractor = Extractor::new(Method::Mixer, move |from| {
        Box::new(Downloads::new(&heard, from).limited(&limits))
    });
    let mut found: Vec<_> =
        frames.iter().flat_map(|it| extractor.hear(it, Instant::now())).collect();
    found.extend(extractor.expire(Instant::now() + Duration::from_secs(3600)));
    let line = |Extracted { finding, .. }| {
        let name = finding.file.map_or("?".into(), |(name, _)| name);
        match finding.outcome {
            Ok(path) => {
                assert_eq!(path, root.join(&name));
                let bytes = fs::read(&path).unwrap();
                assert!(files.iter().any(|it| (it.0, &it.1) == (&name, &bytes)), "{name}");
                fs::remove_file(path).unwrap();
                name
            }
            Err(loss) => format!("{name} {}", loss.code()),
        }
    };
    let mut lines: Vec<_> = found.into_iter().map(line).collect();
    assert!(fs::read_dir(&root).into_iter().flatten().all(|it| it.unwrap().path().is_dir()));
    lines.sort();
    lines
}

fn names(files: &Files) -> Vec<&str> {
    files.iter().map(|(name, _)| *name).collect()
}

fn only_from(station: &str, frames: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let is_its = |frame: &&Vec<u8>| Header::decode(frame).unwrap().0.from == call(station);
    frames.iter().filter(is_its).cloned().collect()
}

/// Without the client's full frame of this number.
fn without(frames: &[Vec<u8>], number: usize) -> Vec<Vec<u8>> {
    let lost = only_from(CLIENT, frames).into_iter().filter(|it| it.len() > 200).nth(number);
    frames.iter().filter(|it| Some(*it) != lost.as_ref()).cloned().collect()
}

/// A link on which the client (0) and the server (1) say these things.
fn forged(said: &[(usize, &[u8])]) -> Vec<Vec<u8>> {
    let (calls, mut next) = ([CLIENT, SERVER].map(call), [0, 0]);
    let frame = |&(from, info): &(usize, &[u8])| {
        let body = Body::information(next[from] % 8, next[1 - from] % 8, false, info.into());
        next[from] += 1;
        Header::new(calls[from], calls[1 - from], &[], Role::Command)
            .encode(body.encode(Modulus::Eight))
    };
    said.iter().map(frame).collect()
}

#[test]
fn every_kind_of_transfer_is_recovered_from_a_lossy_link_even_without_the_receiver() {
    let kinds = ["", "bundles = false", "extension = false"];
    for (seed, kind) in kinds.repeat(2).into_iter().enumerate() {
        in_virtual_time(async {
            let conditions = Conditions { duplicates: 0.05, ..Conditions::lossy(0.15) };
            let (world, files) =
                (World::new([9600, 1200][seed / 3], conditions, seed as u64), mixed());
            let _server = world.serve(WRITABLE);
            let toml = format!("[default]\n{kind}\nax25 = '{}'", ["2.0", "2.2"][seed % 2]);
            let up = world.record_upload(&toml, &files).await;
            assert_eq!(extract(&up, &files), names(&files), "{toml}");
            assert_eq!(extract(&only_from(CLIENT, &up), &files)[..3], names(&files)[..3], "{toml}");

            names(&files).iter().for_each(|it| fs::remove_file(world.path(CLIENT, it)).unwrap());
            let get = |name| fetch(&format!("incoming/{name}"), TransferOptions::default());
            let down = world.record(&toml, names(&files).into_iter().map(get).collect()).await;
            assert_eq!(extract(&down, &files), names(&files), "{toml}");
        });
    }
}

#[test]
fn a_folder_of_several_offers_keeps_its_shape() {
    in_virtual_time(async {
        let world = World::new(9600, Conditions::default(), 1);
        let file = |it| (&*format!("net/old/{it:03}").leak(), format!("form {it}").into());
        let files: Files = (0..260).map(file).collect();
        files.iter().for_each(|(name, bytes)| _ = world.write(SERVER, name, bytes));
        let _server = world.serve("");
        let frames = world.record("", vec![fetch("net", TransferOptions::default())]).await;
        assert_eq!(extract(&frames, &files), names(&files));
        assert_eq!(extract(&only_from(SERVER, &frames), &files), names(&files));
    });
}

#[test]
fn a_digipeater_fills_in_what_was_missed_and_doubles_nothing() {
    let files = mixed();
    for version in ["2.0", "2.2"] {
        let direct = upload(&format!("[default]\nax25 = '{version}'"), &Vec::new(), &files);
        let through = |frame: &Vec<u8>, repeated| {
            let (header, body) = Header::decode(frame).unwrap();
            Header { path: vec![Hop { call: call("RELAY"), repeated }], ..header }
                .encode(body.into())
        };
        let mut frames = Vec::new();
        for burst in direct.chunk_by(|one, next| one[..6] == next[..6] && one[7..13] == next[7..13])
        {
            frames.extend(burst.iter().step_by(2).map(|frame| through(frame, false)));
            frames.extend(burst.iter().map(|frame| through(frame, true)));
        }
        assert_eq!(extract(&frames, &files), names(&files));
    }
}

#[test]
fn what_was_not_sent_whole_is_named_and_spoils_nothing() {
    let old = noise(9000, 2);
    let there = vec![("a", noise(900, 1)), ("b", old.clone())];
    let new = [&old[..4000], b"news", &old[4000..]].concat();
    let files = vec![there[0].clone(), ("b", new), ("c", noise(200_001, 3)), ("d", text(20))];
    let found = extract(&upload("", &there, &files), &files);
    assert_eq!(found, ["a already-there", "b only-changes", "c not-stored", "d"]);

    let files = vec![("0", text(300)), there[0].clone(), ("d", text(20))];
    let found = extract(&only_from(CLIENT, &upload("", &there, &files)), &files);
    assert_eq!(found, ["0", "a answer-missed", "d"]);
}

#[test]
fn a_missed_frame_costs_only_its_own_file_where_the_data_is_plain() {
    let files = vec![("a", noise(3000, 1)), ("b", noise(3000, 2)), ("c", noise(3000, 3))];
    for toml in ["", ONE_BY_ONE] {
        let frames = upload(toml, &Vec::new(), &files);
        for number in 1..30 {
            let found = extract(&without(&frames, number), &files);
            let lost = found.iter().filter(|it| it.ends_with("frames-missed")).count();
            assert!(found.len() == 3 && (1..=2).contains(&lost), "{number}: {found:?}");
            assert!(number > 18 || found[2] == "c", "{number}: {found:?}");
        }
    }
}

#[test]
fn a_missed_frame_spares_the_start_of_its_block_and_later_blocks_of_brotli() {
    let hex = |len, seed| hex::encode(noise(len, seed)).into_bytes();
    let files = vec![("a", text(20)), ("b", hex(40_000, 1)), ("c", hex(500, 2))];
    let frames = upload("", &Vec::new(), &files);
    for number in 20..25 {
        assert_eq!(extract(&without(&frames, number), &files), ["a", "b frames-missed", "c"]);
    }
}

#[test]
fn forged_bundles_stay_in_the_folder_and_bring_no_wrong_file() {
    let digest = b"\x8f\x43\x43\x46\x64\x8f\x6b\x96\xdf\x89\xdd\xa9";
    let offer =
        |flags: u8| [b"#HB1#PUT\r\xa0\x17", &[flags][..], b"\x02\0\x06../a/b\x02", digest].concat();
    let hear = |said: &[(usize, &[u8])]| extract(&forged(said), &vec![("a/b", b"hi".into())]);
    let eager = |stream: &[u8]| hear(&[(0, &offer(2)), (0, stream)]);
    assert_eq!(eager(b"\xd0\x02\nh\x1f73!!\r\xd0\x01i"), ["a/b"]);
    assert_eq!(eager(b"\xd0\x03\nho"), ["a/b damaged"]);
    assert_eq!(eager(b"\xd0\x04\x0chi!"), ["a/b damaged"]);
    assert_eq!(eager(b"\xd0\x02\nh\xf0\x01\r"), ["a/b broken-off"]);
    assert_eq!(hear(&[(0, b"#HB1#PUT\r\xa0\x01\xff")]), ["? damaged"]);
    // The start of a block from the mixer is right, but it claims far more than was offered.
    let long = crate::compress::pack(&[], &b"\nhi".repeat(40), Method::Mixer);
    let (len, is_mixed) = (long.bytes.len() as u8, u8::from(long.method == Method::Mixer));
    let block = [&[0xC0, len + 3, 0xF0 | is_mixed, 1, len], &long.bytes[..]].concat();
    assert_eq!(eager(&block), ["a/b damaged"]);
    let resume = b"#HB1#TAKE\r\xb0\x07\0\x01\x01abcd";
    assert_eq!(hear(&[(0, &offer(0)), (1, resume), (0, b"\xd0\x03\x02\ni")]), ["a/b only-end"]);
}

#[test]
fn plain_bin_is_kept_only_if_its_crc_proves_it() {
    let offer = b"#BIN#4#|4993#$5D940E3C?#../x\r";
    let hear = |said: &[(usize, &[u8])]| extract(&forged(said), &vec![("x", b"1234".into())]);
    let answered = |answer: &[u8], data: &[u8]| hear(&[(0, offer), (1, answer), (0, data)]);
    assert_eq!(answered(b"#OK#x\r", b"1234"), ["x"]);
    assert_eq!(answered(b"#OK#x\r", b"1235"), ["x damaged"]);
    assert_eq!(answered(b"#OK#x#$2#1\r", b"34"), ["x only-end"]);
    assert_eq!(answered(b"#NO#\r", b"73\r"), ["x refused"]);
    assert_eq!(hear(&[(0, b"#BIN#4\r"), (1, b"#OK#\r"), (0, b"1234")]), ["unnamed unchecked"]);
    let afresh: [(usize, &[u8]); 3] = [(0, offer), (1, b"#OK#x#$2#1\r"), (0, b"\r#ABORT#\r")];
    assert_eq!(hear(&[afresh, [(0, offer), (1, b"#OK#x\r"), (0, b"1234")]].concat()), ["x"]);
}

#[test]
fn a_late_copy_of_an_answer_or_of_a_frame_changes_nothing() {
    let said: [(usize, &[u8]); 6] = [
        (1, b"Hello\r"),
        (0, b"#BIN#4#|4993#x\r"),
        (1, b"#OK#\r"),
        (0, b"1"),
        (0, b"2"),
        (0, b"34"),
    ];
    let mut frames = forged(&said);
    let bare = |from, to, control| {
        Header::new(call(from), call(to), &[], Role::Command).encode(vec![control])
    };
    frames.splice(4..4, [bare(SERVER, CLIENT, 0x73), frames[0].clone()]);
    frames.insert(0, bare(CLIENT, SERVER, 0x3F));
    assert_eq!(extract(&frames, &vec![("x", b"1234".into())]), ["x"]);
}

#[test]
fn a_flood_of_calls_does_not_push_a_transfer_out() {
    let mut frames = forged(&[(0, b"#BIN#4#|4993#x\r"), (1, b"#OK#\r"), (0, b"12"), (0, b"34")]);
    let sabm =
        |it| Header::new(call(&format!("N{it}")), call("B"), &[], Role::Command).encode(vec![0x3F]);
    frames.splice(3..3, (0..1000).map(sabm));
    assert_eq!(extract(&frames, &vec![("x", b"1234".into())]), ["x"]);
}
