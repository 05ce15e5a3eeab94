//! What the operator is told of a long job, beside what it takes.

use tokio::time::Instant;

use super::*;
use crate::{
    session::{Estimate, turn_rounds},
    transfer::testing::noise,
};

#[test]
fn a_long_download_takes_about_what_was_said() {
    for (baud, size, is_long) in [(1200, 30_000, true), (9600, 200_000, true), (1200, 3000, false)]
    {
        in_virtual_time(async {
            let world = World::new(baud, Conditions::default(), 1);
            world.write(SERVER, "f", &noise(size, 1));
            let (_server, mut said) = (world.serve(""), None);
            let watch = |event: &Event, _: &Station| {
                if let Event::Session { event: SessionEvent::Estimate(estimate), .. } = event {
                    said = Some(estimate.time);
                }
            };
            let request = fetch("f", TransferOptions::default());
            let outcome = world.visit(&world.config(CLIENT, ""), vec![request], 0, watch).await;
            assert_eq!(said.is_some(), is_long);
            let share = said.map_or(1.0, |it| it.div_duration_f64(outcome.reports[0].elapsed));
            assert!((0.9..1.1).contains(&share), "{baud} bit/s: {share}");
        });
    }
}

#[test]
fn the_estimate_for_uploads_allows_for_the_protocol() {
    for protocol in [Protocol::Bin, Protocol::Yapp, Protocol::Xmodem, Protocol::Xmodem1k] {
        in_virtual_time(async {
            let world = World::clean();
            let (_server, start) = (world.serve(WRITABLE), Instant::now());
            let file = |seed| world.write(CLIENT, &format!("f{seed}"), &noise(4096, seed));
            let requests = [1, 2, 3, 4].map(|seed| send(file(seed), by(protocol)));
            assert!(world.ask("", requests).await.is_success());
            let said = Estimate::new(4 * 4096, 4 * turn_rounds(protocol, 4096), &world.radio, 0);
            let share = said.time.div_duration_f64(start.elapsed());
            assert!((0.8..1.2).contains(&share), "{protocol}: {share}");
        });
    }
}
