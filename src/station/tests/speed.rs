//! Air time on the simulated channel. The seconds are virtual, so no load on the machine can
//! change them.

use std::cell::Cell;

use tokio::time::Instant;

use super::*;
use crate::transfer::testing::noise;

/// Bytes a second for an upload of noise, from the accepted offer to the last byte stored.
fn goodput(protocol: Protocol, baud: u32, loss: f64, seed: u64, toml: &str) -> Option<f64> {
    let size = match baud {
        300 => 2048,
        1200 => 8192,
        _ => 48 * 1024,
    };
    in_virtual_time(async {
        let world = World::new(baud, Conditions::lossy(loss), seed);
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
    let cases = [(9600, 0.0, "", 985.0), (9600, 0.1, "", 775.0), (1200, 0.0, "", 125.0)];
    for (baud, loss, toml, least) in cases {
        let (rate, failures) = mean(5, |seed| goodput(Protocol::Bin, baud, loss, seed, toml));
        assert!(rate > least && failures == 0, "{baud} bit/s, loss {loss}: {rate}");
    }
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
            let cell = |loss| match mean(20, |seed| goodput(protocol, baud, loss, seed, toml)) {
                (rate, 0) => format!("{rate:.0}"),
                (rate, failures) => format!("{rate:.0} ({failures} failed)"),
            };
            println!("| {baud} | {protocol}{note} | {} |", LOSSES.map(cell).join(" | "));
        }
    }
}
