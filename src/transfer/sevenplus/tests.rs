use std::{
    fs,
    path::Path,
    time::{Duration, SystemTime},
};

use super::{assembly::Conflict, report::Report, *};
use crate::store::memory::MemoryInbox;

const SAMPLE: &str = "parts/Sample Data.bin";
const PARTS: [&str; 3] = ["parts/sample_d.p01", "parts/sample_d.p02", "parts/sample_d.p03"];
const DAMAGED: [&str; 3] = [PARTS[0], "damaged/sample_d.p02", "damaged/sample_d.p03"];

pub fn vector(name: &str) -> Vec<u8> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/recordings/7plus");
    fs::read(folder.join(name)).expect(name)
}

fn date() -> Option<SystemTime> {
    Some(SystemTime::UNIX_EPOCH + Duration::from_secs(981_173_106))
}

fn message(path: &str) -> Message {
    Message { name: path.rsplit('/').next().unwrap().into(), text: vector(path) }
}

fn pieces(text: &[u8]) -> Vec<Assembly> {
    let lines = |found| match found {
        Found::Lines { assembly, .. } => Some(assembly),
        _ => None,
    };
    Reader::read_all(text).into_iter().filter_map(lines).collect()
}

fn assemble(text: &[u8]) -> Assembly {
    let merge = |mut all: Assembly, next| all.merge(next).map(|_| all).unwrap();
    pieces(text).into_iter().reduce(merge).unwrap()
}

fn joined(paths: &[&str]) -> Vec<u8> {
    paths.iter().flat_map(|path| vector(path)).collect()
}

fn report_in(text: &[u8]) -> Report {
    match Reader::read_all(text).pop() {
        Some(Found::Report(report)) => report,
        other => panic!("{other:?}"),
    }
}

fn complaint(text: &[u8]) -> String {
    match &Reader::read_all(text)[..] {
        [Found::Lost(Loss { sentence, .. }) | Found::SpoiltReport(sentence)] => sentence.clone(),
        other => panic!("{other:?}"),
    }
}

fn lines(text: &[u8]) -> Vec<Vec<u8>> {
    text.split_inclusive(|&byte| byte == b'\n').map(Vec::from).collect()
}

fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| rng.u8(..)).collect()
}

fn text_of(messages: Vec<Message>) -> Vec<u8> {
    messages.into_iter().flat_map(|message| message.text).collect()
}

#[test]
fn encoding_gives_the_real_programs_bytes() {
    let single = encode("test.txt", date(), &vector("single/test.txt"), USUAL_PART_LINES);
    assert_eq!(single.unwrap(), [message("single/test.7pl")]);
    assert_eq!(encode("Sample Data.bin", date(), &vector(SAMPLE), 5).unwrap(), PARTS.map(message));
}

#[test]
fn the_real_programs_parts_give_the_file_its_name_and_its_date() {
    let repairable = [PARTS[0], "repairable/sample_d.p02", PARTS[2]];
    for (paths, file) in [
        (&["single/test.7pl"][..], "single/test.txt"),
        (&["wide-stamp/test.7pl"], "single/test.txt"),
        (&PARTS, SAMPLE),
        (&["capture/session.log"], SAMPLE),
        (&repairable, SAMPLE),
        (&[&DAMAGED[..], &["damaged/sample_d.cor"]].concat(), SAMPLE),
        (&[&DAMAGED[..], &PARTS].concat(), SAMPLE),
    ] {
        let assembly = assemble(&joined(paths));
        assert_eq!(assembly.file(), Some(vector(file)), "{paths:?}");
        assert!(file.ends_with(&format!("/{}", assembly.name())), "{paths:?}");
        assert_eq!((assembly.offered().modified, assembly.report()), (date(), None));
    }
}

#[test]
fn reports_and_corrections_are_the_real_programs() {
    let damaged = assemble(&joined(&DAMAGED));
    assert_eq!((damaged.file(), &*damaged.lack()), (None, "3 lines"));
    assert_eq!(damaged.report(), Some(message("damaged/sample_d.err")));
    let long = assemble(&vector("long-report/big.7pl"));
    assert_eq!(long.report(), Some(message("long-report/big.err")));

    let report = report_in(&vector("damaged/sample_d.err"));
    let correction = correct(&report, "Sample Data.bin", date(), &vector(SAMPLE));
    assert_eq!(correction.unwrap(), [message("damaged/sample_d.cor")]);
}

#[test]
fn a_long_correction_comes_in_messages_under_10_kb() {
    let file = noise(31_000, 1);
    let mut most_lost = assemble(&text_of(encode("a.zip", date(), &file, 2).unwrap()));
    most_lost.lines.retain(|index, _| index % 2 == 0);
    let report = report_in(&most_lost.report().unwrap().text);
    let corrections = correct(&report, "a.zip", date(), &file).unwrap();
    let names: Vec<_> = corrections.iter().map(|it| &it.name).collect();
    assert_eq!(names, ["a.cor", "a.c01", "a.c02"]);
    assert!(corrections.iter().all(|it| it.text.len() < 10_000));
    most_lost.merge(assemble(&text_of(corrections))).unwrap();
    assert_eq!(most_lost.file(), Some(file));
}

#[test]
fn a_correction_is_made_only_from_the_very_file_and_taken_only_intact() {
    let (report, file) = (report_in(&vector("damaged/sample_d.err")), vector(SAMPLE));
    for (name, date, file, what) in [
        ("other.bin", date(), &file[..], "name"),
        ("Sample Data.bin", date(), &file[1..], "size"),
        ("Sample Data.bin", Some(SystemTime::now()), &file[..], "date"),
    ] {
        assert!(correct(&report, name, date, file).unwrap_err().to_string().contains(what));
    }
    let good = lines(&vector("damaged/sample_d.cor"));
    for (at, line) in [(2, " P01:\n"), (11, "")] {
        let mut bad = good.clone();
        bad[at] = line.into();
        assert!(complaint(&bad.concat()).starts_with("a correction of SAMPLE_D.BIN is lost"));
    }
}

#[test]
fn two_versions_never_mix() {
    let mut first = assemble(&joined(&[PARTS[0], PARTS[2]]));
    assert_eq!(first.merge(assemble(&vector("other-version/sample_d.p02"))), Err(Conflict));
    assert_eq!((&*first.lack(), first.report()), ("part 2 of 3", None));
    // Even with the same date.
    let twin = encode("Sample Data.bin", date(), &noise(700, 1), 5).unwrap();
    assert_eq!(first.merge(assemble(&text_of(twin))), Err(Conflict));
}

#[test]
fn a_part_that_cannot_be_placed_is_dropped_with_the_reason() {
    let [one, two, _] = PARTS.map(|path| lines(&vector(path)));
    let other = lines(&vector("other-version/sample_d.p02"));
    let stripped = vector(PARTS[1]).iter().map(|byte| byte & 0x7F).collect();
    let recoded = crate::text::Charset::Cp437.decode(&vector(PARTS[1])).into();
    for (text, reason) in [
        (two[..6].concat(), "last line is missing"),
        ([&one[..4], &two[3..]].concat().concat(), "runs into another"),
        ([&two[..4], &other[2..]].concat().concat(), "runs into another"),
        (two[1..].concat(), "first line is missing"),
        (stripped, "bit 7"),
        (recoded, "character set"),
    ] {
        assert!(complaint(&text).contains(reason), "{reason}");
    }
}

#[test]
fn one_wrong_byte_is_repaired_in_start_code_and_stop_lines() {
    let good = lines(&vector("single/test.7pl"));
    for row in [0, 2, 3] {
        for at in [0, 3, 35, 63, 66, 68] {
            for (cut, patch) in [(1, "x"), (1, ""), (0, "\x01")] {
                let mut bad = good.clone();
                bad[row].splice(at..at + cut, patch.bytes());
                assert_eq!(pieces(&bad.concat()), pieces(&good.concat()), "{row} {at} {patch:?}");
            }
        }
    }
}

#[test]
fn repair_has_a_budget_which_sound_text_restores() {
    let good = lines(&vector("single/test.7pl"));
    for row in [0, 2, 3] {
        let mut bad = good.clone();
        bad[row].insert(35, b'x');
        let whole = |text: &[u8]| pieces(text).iter().filter(|it| it.is_complete()).count();
        let flood = bad.concat().repeat(200);
        let repaired = whole(&flood);
        assert!((64..110).contains(&repaired), "row {row}: {repaired}");
        let later = [flood, good.concat().repeat(10), bad.concat()].concat();
        assert_eq!(whole(&later), repaired + 11, "row {row}");
    }
}

#[test]
fn worse_damage_leaves_a_gap() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..30 {
        let (mut bad, at) = (lines(&vector("single/test.7pl")), rng.usize(..60));
        bad[2][at] ^= 0x80;
        bad[2][rng.usize(at + 1..64)] ^= 0x40;
        assert_eq!(assemble(&bad.concat()).file(), None);
    }
}

#[test]
fn a_pagers_prompts_and_the_order_of_lines_do_not_matter() {
    let mut all = lines(&joined(&[&DAMAGED[..], &["damaged/sample_d.cor"]].concat()));
    all.swap(2, 4);
    for prompt in ["<A>bort, <CR> = Continue..>", "More? (y/n)\r\n"] {
        let paged = all.iter().flat_map(|line| match line.starts_with(b"CRC") {
            true => line.clone(),
            false => [prompt.as_bytes(), line].concat(),
        });
        assert_eq!(assemble(&paged.collect::<Vec<_>>()).file(), Some(vector(SAMPLE)), "{prompt}");
    }
}

#[test]
fn any_size_and_name_survives() {
    let long = format!("{}.jpeg", "ä".repeat(40));
    for (size, name, short, arrives_as) in [
        (1, "README", "README", "README"),
        (62, "a.tar.gz", "A_TAR.GZ", "a.tar.gz"),
        (63, ".profile", "_PROFILE", "profile"),
        (138 * 62, "x (1)\n.c", "X__1__.C", "x (1)_.c"),
        (138 * 62 + 1, &long, "________.JPE", &long[26..]),
    ] {
        let file = noise(size, 2);
        let assembly = assemble(&text_of(encode(name, None, &file, USUAL_PART_LINES).unwrap()));
        assert_eq!((&*assembly.version.name, &*assembly.name()), (short, arrives_as));
        assert_eq!(assembly.file(), Some(file));
    }
}

#[test]
fn a_file_that_does_not_fit_is_refused_with_the_remedy() {
    let refusal = |size, lines| encode("a", None, &vec![0; size], lines).unwrap_err().to_string();
    assert!(refusal(0, 138).contains("empty"));
    assert!(refusal(255 * 62 + 1, 1).contains("--lines 2 "));
    assert!(refusal(MOST_BYTES as usize + 1, 512).contains("split"));
}

#[test]
fn held_lines_outlast_a_torn_write_and_repeats_take_no_room() {
    let mut inbox = MemoryInbox::default();
    let add = |inbox: &mut MemoryInbox, path| {
        let lines = assemble(&vector(path));
        let mut held = Held::open(inbox, &lines.version).unwrap();
        assert_eq!(held.add(lines), Ok(None));
        held.assembly
    };
    add(&mut inbox, PARTS[0]);
    add(&mut inbox, PARTS[0]);
    assert_eq!(inbox.contents().fragment, vector(PARTS[0]));
    inbox.contents().fragment.extend(&vector(PARTS[1])[..200]);
    assert_eq!(add(&mut inbox, PARTS[2]).lack(), "part 2 of 3");
    assert_eq!(add(&mut inbox, PARTS[1]).file(), Some(vector(SAMPLE)));
}
