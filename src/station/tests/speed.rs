//! Air time on the simulated channel. The seconds are virtual, so no load on the machine can
//! change them.

use std::cell::Cell;

use tokio::time::Instant;

use super::{tncs::*, *};
use crate::transfer::testing::noise;

/// Bytes a second for an upload of noise, from the accepted offer to the last byte stored.
fn goodput(protocol: Protocol, baud: u32, loss: f64, seed: u64, toml: &str) -> Option<f64> {
    goodput_behind(Model::default(), protocol, baud, loss, seed, toml)
}

/// The same, with this TNC at both ends.
fn goodput_behind(
    tnc: Model,
    protocol: Protocol,
    baud: u32,
    loss: f64,
    seed: u64,
    toml: &str,
) -> Option<f64> {
    let size = match baud {
        300 => 2048,
        1200 => 8192,
        _ => 48 * 1024,
    };
    in_virtual_time(async {
        let world = World::new(baud, Conditions::lossy(loss), seed).with_tncs(tnc);
        let _server = world.serve(WRITABLE);
        let request = send(world.write(CLIENT, "f", &noise(size, seed)), by(protocol));
        let (config, start) = (world.config(CLIENT, toml), Cell::new(None));
        let watch = |event: &Event, _: &Station| {
            if matches!(event, Event::Session { event: SessionEvent::Started(_), .. }) {
                start.set(Some(Instant::now()));
            }
        };
        let stored = async {
            while !world.path(SERVER, "incoming/f").exists() {
                sleep(Duration::from_millis(50)).await;
            }
        };
        tokio::select! {
            biased;
            () = stored => Some(size as f64 / start.get()?.elapsed().as_secs_f64()),
            _ = world.visit(&config, vec![request], 0, watch) => None,
        }
    })
}

/// The mean over the seeds whose transfer was completed, and how many were not.
fn mean(seeds: u64, goodput: impl Fn(u64) -> Option<f64>) -> (f64, usize) {
    let rates: Vec<_> = (1..=seeds).filter_map(goodput).collect();
    (rates.iter().sum::<f64>() / rates.len() as f64, seeds as usize - rates.len())
}

#[test]
fn bin_uses_the_channel_well() {
    // 48 KiB fills three windows exactly, so the few bytes that a bundle adds cost a fourth.
    let cases = [(9600, 0.0, ONE_BY_ONE, 985.0), (9600, 0.1, "", 775.0), (1200, 0.0, "", 125.0)];
    for (baud, loss, toml, least) in cases {
        let (rate, failures) = mean(5, |seed| goodput(Protocol::Bin, baud, loss, seed, toml));
        assert!(rate > least && failures == 0, "{baud} bit/s, loss {loss}: {rate}");
    }
}

#[test]
fn even_where_it_costs_a_window_a_bundle_is_as_fast_from_call_to_end() {
    let seconds = |toml| {
        let visit = async |seed| {
            let world = World::new(9600, Conditions::default(), seed);
            let (_server, start) = (world.serve(WRITABLE), Instant::now());
            let request =
                send(world.write(CLIENT, "f", &noise(48 * 1024, seed)), by(Protocol::Bin));
            assert!(world.ask(toml, [request]).await.is_success());
            start.elapsed().as_secs_f64()
        };
        mean(10, |seed| Some(in_virtual_time(visit(seed)))).0
    };
    let (bundled, alone) = (seconds(""), seconds(ONE_BY_ONE));
    assert!(bundled < 1.01 * alone, "{bundled} s, against {alone} s");
}

#[test]
#[ignore = "a table for the benchmark"]
fn table() {
    use Protocol::*;
    const LOSSES: [f64; 4] = [0.0, 0.1, 0.2, 0.3];
    let rows = [Bin, Yapp, BPlus, Xmodem1k, Xmodem].map(|protocol| (protocol, "", ""));
    let rows = rows.into_iter().chain([(Bin, ", AX.25 2.0", "[default]\nax25 = '2.0'")]);
    println!("| bit/s | Protocol | clean | 10% | 20% | 30% |\n|---|---|---|---|---|---|");
    for baud in [300, 1200, 9600] {
        for (protocol, note, toml) in rows.clone() {
            let cell = |loss| cell(mean(20, |seed| goodput(protocol, baud, loss, seed, toml)));
            println!("| {baud} | {protocol}{note} | {} |", LOSSES.map(cell).join(" | "));
        }
    }
}

/// Each with its bit rate and the goodput that it must reach with no setting.
const SMALL_TNCS: [(&str, Model, u32, f64); 4] = [
    ("2,100 bytes and three frames (NinoTNC 3)", NINO_TNC, 1200, 108.0),
    ("2,100 bytes and three frames (NinoTNC 3)", NINO_TNC, 9600, 700.0),
    ("4 kB (TH-D75)", TH_D75, 9600, 700.0),
    ("A queue of two frames", TWO_FRAMES, 1200, 50.0),
];

/// The ways that a small TNC may be connected and may work: over TCP its size has to be learnt.
fn small_tnc_rates(tnc: Model, baud: u32, seeds: u64) -> [(f64, usize); 3] {
    [(tnc, SERIAL), (Model { streams: false, ..tnc }, SERIAL), (tnc, TCP)].map(|(tnc, toml)| {
        mean(seeds, |seed| goodput_behind(tnc, Protocol::Bin, baud, 0.0, seed, toml))
    })
}

#[test]
fn small_tncs_reach_their_targets() {
    for (name, tnc, baud, target) in SMALL_TNCS {
        let [serial, keying_anew, tcp] = small_tnc_rates(tnc, baud, 3);
        for (rate, failures) in [serial, tcp] {
            assert!(rate >= target && failures == 0, "{name}, {baud}: {rate}");
        }
        assert_eq!(keying_anew.1, 0, "{name}, {baud}");
    }
}

#[test]
#[ignore = "a table for the benchmark"]
fn small_tncs_table() {
    println!("| TNC | bit/s | Serial | Serial, keying anew | TCP |\n|---|---|---|---|---|");
    for (name, tnc, baud, _) in SMALL_TNCS {
        let cells = small_tnc_rates(tnc, baud, 20).map(cell);
        println!("| {name} | {baud} | {} |", cells.join(" | "));
    }
}

fn cell((rate, failures): (f64, usize)) -> String {
    if failures == 0 { format!("{rate:.0}") } else { format!("{rate:.0} ({failures} failed)") }
}
