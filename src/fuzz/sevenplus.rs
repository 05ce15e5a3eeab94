//! 7PLUS: any text through the reader, and damaged mail on its way to a file.

use std::{fs, path::Path};

use super::{Target, assert_printable, script};
use crate::{
    store::memory::MemoryInbox,
    transfer::{
        bin::crc,
        sevenplus::{self, Assembly, Found, Held, Reader, Spotter},
    },
};

pub const SEVENPLUS: Target = Target {
    name: "7plus",
    run,
    seeds,
    words: &[
        b" go_7+. ",
        b" stop_7+. (",
        b" stop_text.\n",
        b"7PLUS correction: ",
        b"7PLUS error report: ",
        b"\n P01:\n",
        b" FFF\n",
        b"\n00\n",
        b"\nCRC ",
        b"\xB0\xB1\xB2",
    ],
};

/// The scene is a choice, the lines in a part, and a file or a text. With a text, the choice may
/// have its checks filled in. With a file, each step damages one line of its parts.
fn run(input: &[u8]) {
    let (mut scene, steps) = script::read(input);
    let (choice, part_lines) = (scene.byte() % 3, u32::from(scene.byte()) + 1);
    let data = scene.data();
    if choice < 2 {
        let text = if choice == 0 { data.to_vec() } else { with_checks(data) };
        return drop(read(&text));
    }
    let Ok(parts) = sevenplus::encode("a.bin", None, data, part_lines) else { return };
    let text: Vec<_> = parts.into_iter().flat_map(|part| part.text).collect();
    let mut lines: Vec<_> = text.split(|&byte| byte == b'\n').map(Vec::from).collect();
    let mut spotter = Spotter::default();
    assert!(lines.iter().all(|line| line.is_empty() || spotter.is_7plus(line)));
    // A second fault in a line can pass both checks, as the format has it.
    let mut is_whole = vec![true; lines.len()];
    for mut step in steps.iter().copied().take(4) {
        let row = usize::from(step.byte()) % lines.len();
        if std::mem::take(&mut is_whole[row]) && !lines[row].is_empty() {
            let (at, byte) = (usize::from(step.byte()) % lines[row].len(), step.byte());
            match step.byte() % 4 {
                0 => lines[row][at] = byte,
                1 => lines[row].insert(at, byte),
                2 => _ = lines[row].remove(at),
                _ => lines[row].clear(),
            }
        }
    }
    let mut all = read(&lines.join(&b'\r'));
    if let Some(report) = all.as_ref().and_then(Assembly::report) {
        let [Found::Report(report)] = &Reader::read_all(&report.text)[..] else { panic!() };
        for correction in sevenplus::correct(report, "a.bin", None, data).unwrap() {
            all.as_mut().unwrap().merge(read(&correction.text).unwrap()).unwrap();
        }
        assert!(all.as_ref().unwrap().is_complete());
    }
    let file = all.and_then(|all| all.file());
    assert!(file.map_or(!steps.is_empty(), |file| file == data), "a wrong file, or none");
}

/// Holds what is found of the first file, as a session would.
fn read(text: &[u8]) -> Option<Assembly> {
    let (mut inbox, mut known) = (MemoryInbox::default(), None::<Assembly>);
    for found in Reader::read_all(text) {
        match found {
            Found::Lines { assembly, .. } => {
                [assembly.name(), assembly.lack()].iter().for_each(|it| assert_printable(it));
                assert!(!assembly.name().contains(['/', '\\']));
                if known.as_ref().is_none_or(|known| known.version == assembly.version) {
                    let mut held = Held::open(&mut inbox, &assembly.version).unwrap();
                    if let Some(known) = &known {
                        assert_eq!(held.assembly.lack(), known.lack(), "held lines have changed");
                    }
                    held.add(assembly).unwrap();
                    held.assembly.report();
                    known = Some(held.assembly);
                }
            }
            Found::Report(report) => assert_printable(&report.version.name),
            Found::Lost(loss) => {
                [loss.name, loss.sentence].iter().for_each(|it| assert_printable(it))
            }
            Found::SpoiltReport(sentence) => assert_printable(&sentence),
        }
    }
    known
}

/// Makes the checks of start, name and stop lines hold, and those of reports and corrections.
fn with_checks(text: &[u8]) -> Vec<u8> {
    let (mut checked, mut body_start) = (Vec::new(), 0);
    for line in text.split(|&byte| byte == b'\n') {
        if line.starts_with(b"7PLUS ") {
            body_start = checked.len();
        }
        if line.starts_with(b"CRC ") {
            checked.extend(format!("CRC {:04X}", crc::update(0, &checked[body_start..])).bytes());
        } else if line.get(62..65) == Some(b"\xB0\xB1\xB2") {
            checked.extend(sevenplus::text_line(&line[..62], b' ', b'*'));
        } else {
            checked.extend(line);
        }
        checked.push(b'\n');
    }
    checked
}

fn seeds() -> Vec<Vec<u8>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/recordings/7plus");
    let vector = |name: &str| fs::read(root.join(name)).unwrap();
    let texts = [
        "single/test.7pl",
        "wide-stamp/test.7pl",
        "capture/session.log",
        "damaged/sample_d.err",
        "damaged/sample_d.cor",
        "long-report/big.err",
    ];
    let texts = texts.iter().flat_map(|name| [0, 1].map(|it| [vec![it, 0], vector(name)].concat()));
    let file = [vec![2, 4], vector("parts/Sample Data.bin")].concat();
    let damage = [vec![3, 0, 0, 3], vec![9, 20, b'x', 2]];
    texts.chain([script::write(&file, damage)]).collect()
}
