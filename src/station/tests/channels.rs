//! Stations on channels that fade, are busy, hide stations, or run at another rate than is set.

use tokio::time::Instant;

use super::{tncs::notices, *};
use crate::{link::CloseReason, monitor::Decoder, transfer::testing::noise};

const OLD: &str = "[default]\naccess = 'write'\nax25 = '2.0'\n";

/// The SABMEs and SABMs that we sent.
pub fn requests(events: &[Event]) -> Vec<&'static str> {
    let request = |event: &Event| match event {
        Event::Frame { bytes, ours: true } => {
            let line = Decoder::default().line(bytes);
            ["SABME", "SABM"].into_iter().find(|name| line.contains(&format!(" <{name} ")))
        }
        _ => None,
    };
    events.iter().filter_map(request).collect()
}

/// The seconds that an upload takes with a fade. With `lost`, that frame after the fade is lost too.
fn upload_through_fade(baud: u32, toml: &str, seed: u64, lost: Option<usize>) -> f64 {
    in_virtual_time(async {
        let world = World::new(baud, Conditions::default(), seed);
        let _server = world.serve(toml);
        let size = 9000 * baud as usize / 1200;
        let request = send(world.write(CLIENT, "f", &noise(size, seed)), by(Protocol::Bin));
        let (config, start) = (world.config(CLIENT, toml), Instant::now());
        let fade = async {
            sleep(Duration::from_secs(12 + seed * 3)).await;
            world.channel.set_conditions(Conditions::lossy(1.0));
            sleep(Duration::from_secs(75)).await;
            world.channel.set_conditions(Conditions::default());
            lost.into_iter().for_each(|index| world.channel.lose_long_frame(index));
        };
        tokio::join!(world.succeed(&config, vec![request]), fade);
        start.elapsed().as_secs_f64()
    })
}

#[test]
fn after_a_fade_a_lost_frame_costs_what_it_always_does() {
    // With REJ the rest of the burst goes again: seven frames and a turn-round.
    for (baud, toml, most) in [(1200, WRITABLE, 15.0), (1200, OLD, 17.0), (9600, WRITABLE, 15.0)] {
        for seed in 0..4 {
            let unharmed = upload_through_fade(baud, toml, seed, None);
            for lost in [0, 1, 5] {
                let cost = upload_through_fade(baud, toml, seed, Some(lost)) - unharmed;
                assert!(cost <= most, "{baud} {toml:?}, seed {seed}, frame {lost}: {cost} s");
            }
        }
    }
}

#[test]
fn a_call_that_the_tnc_holds_ends_in_the_best_version_that_both_know() {
    for (toml, last_request) in [(OLD, "SABM"), (WRITABLE, "SABME")] {
        for (baud, seconds) in
            [1200, 9600].into_iter().flat_map(|b| [4, 9, 16, 25, 45].map(|s| (b, s)))
        {
            in_virtual_time(async {
                let world = World::new(baud, Conditions::default(), seconds);
                let _server = world.serve(toml);
                world.channel.occupy(Duration::from_secs(seconds));
                let events = world.exchange(&world.config(CLIENT, ""), &noise(600, 1)).await;
                let requests = requests(&events);
                assert_eq!(
                    requests.last(),
                    Some(&last_request),
                    "{baud}, {seconds} s: {requests:?}"
                );
            });
        }
    }
}

/// The seconds until each of the callers, who start `apart`, has uploaded its file.
fn hidden_uploads(baud: u32, callers: u8, apart: u64, seed: u64) -> Vec<f64> {
    in_virtual_time(tokio::task::LocalSet::new().run_until(async {
        let mut world = World::new(baud, Conditions::default(), seed);
        for n in 0..callers {
            world =
                world.with_tnc(&format!("N{n}C"), Model { valley: Some(n), ..Model::default() });
        }
        let (_server, start) = (world.serve(WRITABLE), Instant::now());
        let world = std::rc::Rc::new(world);
        let mut uploads = tokio::task::JoinSet::new();
        for n in 0..u64::from(callers) {
            let (world, station) = (world.clone(), format!("N{n}C"));
            uploads.spawn_local(async move {
                sleep(Duration::from_secs(apart * n)).await;
                let file = noise(20 * baud as usize, n);
                let request = send(world.write(&station, &station, &file), by(Protocol::Bin));
                world.succeed(&world.config(&station, ""), vec![request]).await;
                assert!(world.read(SERVER, &format!("incoming/{station}")) == Some(file));
                start.elapsed().as_secs_f64()
            });
        }
        uploads.join_all().await
    }))
}

#[test]
fn hidden_stations_all_finish_their_uploads_to_one_hub() {
    for (baud, callers) in [(1200, 2), (9600, 2), (1200, 3)] {
        let alone = hidden_uploads(baud, 1, 0, 1)[0];
        for (seed, apart) in (1..).zip([0, 3, 6, 20, 60]) {
            let seconds = hidden_uploads(baud, callers, apart, seed);
            let most = 1.6 * alone * f64::from(callers);
            assert!(seconds.iter().all(|&it| it < most), "{baud}, {apart} s apart: {seconds:?}");
        }
    }
}

#[test]
fn a_wrong_bit_rate_is_named_and_no_transmission_is_too_long() {
    for (real, set) in [(300, 1200), (1200, 9600), (300, 9600), (9600, 1200), (1200, 300)] {
        for seed in 1..=3 {
            in_virtual_time(async {
                let world = World::new(real, Conditions::default(), seed);
                let _server = world.serve(WRITABLE);
                let mut config = world.config(CLIENT, "");
                config.station.radio.baud = set;
                let told = notices(&world.exchange(&config, &noise(6000, 1)).await);
                let cause = format!("runs at {real} bit/s");
                assert!(
                    told.last().is_some_and(|it| it.contains(&cause)),
                    "{real} {set}: {told:?}"
                );
                let longest = world.channel.usage().longest_burst;
                assert!(longest <= Duration::from_secs(30), "{real} {set}: {longest:?}");
            });
        }
    }
}

#[test]
fn a_peer_that_gets_no_long_frame_is_named_as_taking_no_data() {
    in_virtual_time(async {
        let model = Model { longest_frame: Some(120), ..Model::default() };
        let world = World::clean().with_tnc(CLIENT, model);
        let _server = world.serve(WRITABLE);
        let request = send(world.write(CLIENT, "f", &noise(3000, 1)), by(Protocol::Bin));
        let mut trace = super::faults::Trace::new();
        world.visit(&world.config(CLIENT, ""), vec![request], 0, |it, _| trace.push(it)).await;
        let stalled =
            Event::Closed { peer: call(SERVER), reason: CloseReason::Stalled, detail: None };
        assert!(trace.events().contains(&stalled));
    });
}
