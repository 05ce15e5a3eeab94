//! What a job of small files costs besides its data.

use tokio::time::Instant;

use super::*;
use crate::{monitor::Decoder, transfer::testing::noise};

/// A peer without the extension gets the files one by one.
const PLAIN: &str = "[default]\naccess = 'write'\nextension = false\n";

fn uploads(world: &World) -> Vec<Request> {
    let file = |seed| world.write(CLIENT, &format!("f{seed}"), &noise(400, seed));
    (0..6).map(|seed| send(file(seed), by(Protocol::Bin))).collect()
}

#[test]
fn two_of_our_engines_need_hardly_any_rr_and_no_dm() {
    for (seed, is_upload) in (1..=4).flat_map(|seed| [(seed, true), (seed, false)]) {
        in_virtual_time(async {
            let world = World::new(1200, Conditions::default(), seed);
            let download = |number| {
                world.write(SERVER, &format!("f{number}"), &noise(400, number));
                fetch(&format!("f{number}"), by(Protocol::Bin))
            };
            let requests = if is_upload { uploads(&world) } else { (0..6).map(download).collect() };
            let (_server, mut decoder) = (world.serve(PLAIN), Decoder::default());
            let (start, mut trace) = (Instant::now(), String::new());
            let watch = |event: &Event, _: &Station| {
                if let Event::Frame { bytes, .. } = event {
                    trace += &format!("{:.2?} {:.60}\n", start.elapsed(), decoder.line(bytes));
                }
            };
            assert!(world.visit(&world.config(CLIENT, ""), requests, 0, watch).await.is_success());
            // One answers the greeting, before XID has passed, and one goes before DISC.
            assert!(trace.matches("<RR").count() <= 2 && !trace.contains("<DM"), "{trace}");
        });
    }
}

#[test]
fn a_station_that_gives_no_verdicts_is_waited_for_at_length_only_once() {
    in_virtual_time(async {
        let world = World::clean();
        let config = world.config(SERVER, &format!("{PLAIN}success_message = 'off'"));
        let on_call = vec![Request::ReceiveAll { options: by(Protocol::Bin) }];
        let options = StationOptions { answer: Answer::All, on_call, ..simulated() };
        let _terminal = Unattended::new(Station::start(config, options, None, world.channel.tnc()));
        let outcome = world.ask("", uploads(&world)).await;
        let seconds: Vec<_> = outcome.reports.iter().map(|it| it.elapsed.as_secs()).collect();
        assert!(outcome.is_success() && seconds[0] >= 15, "{seconds:?}");
        assert!(seconds[1..].iter().all(|&it| it < 14), "{seconds:?}");
    });
}
