//! Broadcasts: one sender, and listeners that each miss frames of their own.

use std::{ops::Range, path::Path};

use tokio::time::{Instant, timeout};

use super::*;
use crate::{
    broadcast::{self, Broadcast, Ending, ListenerFolder, SenderEvent},
    link::Packet,
    station::Burst,
    store::{Opener, memory::MemorySource},
    tnc::TncEvent,
    transfer::{
        broadcast::{Amounts, Content, Entry, Label, Message, Pace, Report, Verdict, pack},
        testing::noise,
    },
    wire::frame::{self, Header},
};

const NET: &str = "N0NET";

type Files<'a> = &'a [(&'a str, &'a [u8])];

fn member(number: usize) -> String {
    format!("N0CALL-{}", number + 1)
}

fn members(numbers: Range<usize>) -> Vec<Callsign> {
    numbers.map(|number| call(&member(number))).collect()
}

/// A listener in a valley of its own.
fn remote(number: usize, loss: f64) -> Model {
    Model { loss, valley: Some(number as u8), ..Model::default() }
}

impl World {
    fn listener(&self, station: &str, toml: &str, model: Model) -> Unattended {
        self.listener_with(self.config(station, toml), model, QUICK_DISK)
    }

    fn listener_with(&self, config: Config, model: Model, disk: Disk) -> Unattended {
        let (folder, options) =
            (ListenerFolder::asked_for(&config), StationOptions::for_broadcasts(disk));
        let station = Station::start(config, options, None, self.channel.tnc_like(model));
        Unattended::new(broadcast::listen(station, folder, disk, false))
    }

    fn job(&self, toml: &str, files: Files, to: &[Callsign], via: &[Callsign]) -> Broadcast {
        let pace = Pace::new(&self.config(NET, toml).station.radio, None, via.len());
        let open = |&(name, bytes): &(&str, &[u8])| {
            let (entry, bytes) =
                (Entry { name: name.into(), size: bytes.len() as u64 }, bytes.to_vec());
            (entry, Box::new(move || Ok(MemorySource::boxed("", &bytes))) as Opener)
        };
        Broadcast {
            own: call(NET),
            parcels: pack(&Vec::from_iter(files.iter().map(open)), pace.longest_symbol()).unwrap(),
            to: to.into(),
            via: via.into(),
            amounts: if to.is_empty() { Amounts::UNCONFIRMED } else { Amounts::CONFIRMED },
            pace,
            seed: 1,
            disk: QUICK_DISK,
        }
    }

    fn net_control(&self, toml: &str) -> Station {
        let config = self.config(NET, toml);
        let tnc = self.tnc(&config);
        Station::start(config, StationOptions::for_broadcasts(QUICK_DISK), None, tnc)
    }

    /// Returns the frames sent and the verdicts, over all parcels.
    async fn broadcast(&self, toml: &str, job: &Broadcast) -> (usize, Vec<Verdict>) {
        run(job, self.net_control(toml)).await
    }

    /// Records every frame on the air.
    fn tap(&self) -> Arc<Mutex<Vec<Vec<u8>>>> {
        let (mut tnc, frames) = (self.channel.tnc(), Arc::<Mutex<Vec<_>>>::default());
        let heard = frames.clone();
        tokio::spawn(async move {
            while let Some(event) = tnc.next().await {
                if let TncEvent::Received(Packet::Frame(frame)) = event {
                    heard.lock().unwrap().push(frame);
                }
            }
        });
        frames
    }

    fn digipeater(&self, name: &str, model: Model) {
        let (mut tnc, own) = (self.channel.tnc_like(model), call(name));
        tokio::spawn(async move {
            while let Some(event) = tnc.next().await {
                let TncEvent::Received(Packet::Frame(frame)) = event else { continue };
                let (mut header, body) = Header::decode(&frame).unwrap();
                if let Some(hop) = header.path.iter_mut().find(|hop| !hop.repeated)
                    && hop.call == own
                {
                    hop.repeated = true;
                    tnc.send(Packet::Frame(header.encode(body.into())));
                }
            }
        });
    }

    /// Puts frames on the air, one after the other.
    async fn replay(&self, frames: impl IntoIterator<Item = Vec<u8>>) {
        let tnc = self.channel.tnc();
        for frame in frames {
            tnc.send(Packet::Frame(frame));
            sleep(Duration::from_secs(6)).await;
        }
    }

    fn names(&self, station: &str) -> Vec<String> {
        visible(&self.path(station, ""))
    }
}

fn visible(dir: &Path) -> Vec<String> {
    let entries = fs::read_dir(dir).into_iter().flatten();
    let mut names: Vec<_> =
        entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    names.retain(|name| !name.starts_with('.'));
    names.sort();
    names
}

async fn run(job: &Broadcast, station: Station) -> (usize, Vec<Verdict>) {
    let (_keep, mut never) = mpsc::unbounded_channel();
    let (mut frames, mut all) = (0, Vec::new());
    let watch = |news: SenderEvent| {
        if let SenderEvent::Finished(_, sent, verdicts) = news {
            frames += sent;
            all.extend(verdicts.iter().map(|(_, verdict)| verdict.clone()));
        }
    };
    job.run(station, &mut never, watch).await.unwrap();
    (frames, all)
}

fn is_poll(frame: &[u8]) -> bool {
    matches!(Message::in_frame(frame).unwrap().1.content, Content::Poll { .. })
}

fn senders(tap: &Mutex<Vec<Vec<u8>>>) -> Vec<Callsign> {
    let mut calls: Vec<_> =
        tap.lock().unwrap().iter().map(|it| Header::decode(it).unwrap().0.from).collect();
    calls.sort();
    calls.dedup();
    calls
}

/// Seconds until ten listeners that cannot hear each other have confirmed 20,000 random bytes.
fn net_seconds(loss: f64, loss_ignores_length: bool, seed: u64) -> f64 {
    in_virtual_time(async {
        let conditions = Conditions { loss_ignores_length, ..Conditions::default() };
        let world =
            World::new(1200, conditions, seed).with_tnc(NET, Model { loss, ..Model::default() });
        let _all: Vec<_> =
            (0..10).map(|n| world.listener(&member(n), "", remote(n, loss))).collect();
        let (bytes, start) = (noise(20_000, seed), Instant::now());
        let job = world.job("", &[("bulletin", &bytes)], &members(0..10), &[]);
        assert_eq!(world.broadcast("", &job).await.1, vec![Verdict::Has; 10]);
        (0..10).for_each(|n| assert_eq!(world.read(&member(n), "bulletin").unwrap(), bytes));
        assert!(world.channel.usage().longest_burst <= world.radio.max_burst);
        start.elapsed().as_secs_f64()
    })
}

fn one_call_seconds(loss: f64, loss_ignores_length: bool, seed: u64) -> f64 {
    in_virtual_time(async {
        let conditions = Conditions { loss_ignores_length, ..Conditions::lossy(loss) };
        let world = World::new(1200, conditions, seed);
        let (_server, start) = (world.serve(WRITABLE), Instant::now());
        let request =
            send(world.write(CLIENT, "bulletin", &noise(20_000, seed)), by(Protocol::Bin));
        assert!(
            world.visit(&world.config(CLIENT, ""), vec![request], 3, |_, _| {}).await.is_success()
        );
        start.elapsed().as_secs_f64()
    })
}

fn mean(seeds: u64, seconds: impl Fn(u64) -> f64) -> f64 {
    (1..=seeds).map(seconds).sum::<f64>() / seeds as f64
}

#[test]
fn ten_stations_have_a_file_eight_times_as_soon_as_by_ten_calls() {
    for (loss, ten_calls) in [(0.1, 1901.0), (0.2, 2198.0), (0.3, 2468.0)] {
        let seconds = mean(4, |seed| net_seconds(loss, false, seed));
        assert!(seconds * 8.0 <= ten_calls, "loss {loss}: {seconds} s");
    }
}

#[test]
#[ignore = "a benchmark"]
fn table() {
    println!("| Frames lost | Ten calls, s | Broadcast with `--to`, s | Times as fast |");
    println!("|---|---|---|---|");
    for (is_even, note) in [(false, ""), (true, ", short frames too")] {
        for loss in [0.1, 0.2, 0.3] {
            let calls = 10.0 * mean(30, |seed| one_call_seconds(loss, is_even, seed));
            let net = mean(30, |seed| net_seconds(loss, is_even, seed));
            println!("| {:.0}%{note} | {calls:.0} | {net:.0} | {:.1} |", loss * 100.0, calls / net);
        }
    }
}

#[test]
fn unasked_listeners_stay_silent_and_the_estimate_holds() {
    in_virtual_time(async {
        let (world, bytes) = (World::clean(), noise(20_000, 1));
        let (tap, start) = (world.tap(), Instant::now());
        let _named = world.listener(&member(0), "", remote(0, 0.2));
        let job = world.job("", &[("a", &bytes)], &[], &[]);
        assert_eq!(world.broadcast("", &job).await, (125, vec![]));
        assert!((0.93..1.07).contains(&start.elapsed().div_duration_f64(job.time())));
        assert_eq!(world.read(&member(0), "a").unwrap(), bytes);
        assert_eq!(world.names(&member(0)), ["a"]);

        // Neither a poll of others, nor one of a listener without a callsign, nor a call.
        let mut config = world.config(&member(1), "");
        config.station.call = None;
        let _nameless = world.listener_with(config, Model::default(), QUICK_DISK);
        let job = world.job("", &[("b", b"news")], &members(1..2), &[]);
        assert_eq!(world.broadcast("", &job).await.1, [Verdict::Silent]);
        assert_eq!(world.read(&member(1), "b").unwrap(), b"news");
        let caller =
            Station::start(world.config(CLIENT, ""), simulated(), None, world.channel.tnc());
        caller.command(Command::Call { peer: call(&member(0)), via: None });
        sleep(Duration::from_secs(20)).await;
        assert_eq!(senders(&tap), [call(CLIENT), call(NET)]);
    });
}

#[test]
fn a_restart_and_a_repeat_complete_the_file() {
    in_virtual_time(async {
        let (world, bytes) = (World::clean(), noise(20_000, 1));
        let mut job = world.job("", &[("a", &bytes)], &[], &[]);
        for (seed, expected) in [(1, None), (1000, None), (2000, Some(&bytes))] {
            let listener = world.listener(CLIENT, "", Model::default());
            job.seed = seed;
            // Each time it hears two bursts, of the six that it needs.
            let _ = timeout(Duration::from_secs(61), world.broadcast("", &job)).await;
            listener.command(Command::StopNow);
            sleep(Duration::from_secs(60)).await;
            assert_eq!(world.read(CLIENT, "a").as_ref(), expected);
        }
        assert_eq!(world.names(CLIENT), ["a"]);
    });
}

#[test]
fn a_file_that_was_taken_away_is_not_confirmed_from_memory() {
    in_virtual_time(async {
        let world = World::clean();
        let _listener = world.listener(&member(0), "", Model::default());
        let job = world.job("", &[("a", &noise(900, 1))], &members(0..1), &[]);
        for _ in 0..2 {
            assert_eq!(world.broadcast("", &job).await, (4, vec![Verdict::Has]));
            fs::remove_file(world.path(&member(0), "a")).unwrap();
        }
    });
}

#[test]
fn small_files_share_their_polls_and_keep_their_folders() {
    in_virtual_time(async {
        let (world, large) = (World::clean(), noise(5000, 1));
        let _listener = world.listener(&member(0), "", remote(0, 0.2));
        let files: Files = &[("forms/a", b"one"), ("../b", b""), ("c", &large), ("d", b"four")];
        let job = world.job("", files, &members(0..1), &[]);
        assert_eq!(world.broadcast("", &job).await.1, vec![Verdict::Has; 3]);
        assert_eq!(world.names(&member(0)), ["b", "c", "d", "forms"]);
        assert_eq!(world.read(&member(0), "forms/a").unwrap(), b"one");
    });
}

#[test]
fn it_ends_at_the_limit_and_says_who_lacks_what() {
    in_virtual_time(async {
        let world = World::clean();
        let _good = world.listener(&member(0), "", remote(0, 0.0));
        let _poor = world.listener(&member(1), "", remote(1, 0.9));
        let (job, start) =
            (world.job("", &[("a", &noise(5000, 1))], &members(0..3), &[]), Instant::now());
        let (frames, verdicts) = world.broadcast("", &job).await;
        assert!(
            matches!(verdicts[..], [Verdict::Has, Verdict::Lacks(1..), Verdict::Silent]),
            "{verdicts:?}"
        );
        assert_eq!(frames, 21 * 4);
        assert!(start.elapsed() < Duration::from_secs(400));
    });
}

#[test]
fn a_slow_listener_is_waited_for_and_sent_nothing_more() {
    in_virtual_time(async {
        let world = World::clean();
        let disk = Disk::Simulated(Duration::from_secs(4));
        let _slow = world.listener_with(world.config(&member(0), ""), Model::default(), disk);
        let job = world.job("", &[("a", &noise(5000, 1))], &members(0..1), &[]);
        assert_eq!(world.broadcast("", &job).await, (21, vec![Verdict::Has]));
    });
}

#[test]
fn it_passes_digipeaters_with_small_buffers() {
    in_virtual_time(async {
        let in_valley = |valley| Model { valley: Some(valley), ..Model::default() };
        let (world, bytes) = (World::clean().with_tnc(NET, in_valley(0)), noise(6000, 1));
        let path = [call("RELAY"), call("WIDE")];
        ["RELAY", "WIDE"].iter().for_each(|it| {
            world.digipeater(it, Model { buffer: Some((0, 2400)), ..Model::default() })
        });
        let _all: Vec<_> = (0..3).map(|n| world.listener(&member(n), "", remote(n, 0.1))).collect();
        let (job, start) = (world.job("", &[("a", &bytes)], &members(0..3), &path), Instant::now());
        let (frames, verdicts) = world.broadcast("", &job).await;
        assert!(verdicts == vec![Verdict::Has; 3] && frames <= 28, "{frames} {verdicts:?}");
        assert_eq!(world.channel.usage().frames_dropped, 0);
        assert!(start.elapsed() < job.time() * 3 / 2);
    });
}

#[test]
fn it_keeps_to_max_burst_and_to_what_the_tnc_holds() {
    let cases = [
        (300, "max_burst = 6", Model::default()),
        (1200, "max_burst = 2", Model::default()),
        (1200, "max_frame = 32", Model::default()),
        (9600, "max_burst = 10", Model::default()),
        (1200, "tnc_buffer = 600", Model { buffer: Some((0, 600)), ..tncs::TH_D75 }),
        (9600, "tnc = 'kiss:/dev/ttyUSB0'", tncs::NINO_TNC),
    ];
    for (baud, setting, model) in cases {
        in_virtual_time(async {
            let (toml, bytes) = (format!("[station]\n{setting}"), noise(baud as usize * 3, 1));
            let world = World::new(baud, Conditions::default(), 1);
            let _all: Vec<_> =
                (0..4).map(|n| world.listener(&member(n), "", remote(n, 0.1))).collect();
            let (config, job) =
                (world.config(NET, &toml), world.job(&toml, &[("a", &bytes)], &members(0..4), &[]));
            let (max_burst, options) =
                (config.station.radio.max_burst, StationOptions::for_broadcasts(QUICK_DISK));
            let station = Station::start(config, options, None, world.channel.tnc_like(model));
            assert_eq!(run(&job, station).await.1, vec![Verdict::Has; 4], "{setting}");
            let usage = world.channel.usage();
            assert!(
                usage.longest_burst <= max_burst && usage.frames_dropped == 0,
                "{setting}: {usage:?}"
            );
        });
    }
}

#[test]
fn others_get_their_file_through_meanwhile() {
    in_virtual_time(async {
        let (world, bytes) = (World::clean(), noise(40_000, 1));
        let (_server, _listener) =
            (world.serve(WRITABLE), world.listener(&member(0), "", Model::default()));
        let job = world.job("", &[("a", &bytes)], &members(0..1), &[]);
        let visit = async {
            sleep(Duration::from_secs(10)).await;
            let request = send(world.write(CLIENT, "f", &noise(6000, 2)), by(Protocol::Bin));
            assert!(world.ask("", [request]).await.is_success());
            assert_eq!(world.read(&member(0), "a"), None);
        };
        assert_eq!(tokio::join!(world.broadcast("", &job), visit).0.1, [Verdict::Has]);
        assert!(world.channel.usage().longest_burst <= world.radio.max_burst);
    });
}

#[test]
fn a_file_station_can_broadcast_while_it_serves() {
    in_virtual_time(async {
        let (world, bytes) = (World::clean(), noise(20_000, 1));
        let _listener = world.listener(&member(0), "", Model::default());
        world.write(SERVER, "f", &noise(6000, 2));
        let config = world.config(SERVER, "");
        let files = FileStation::open(&config.station.dir, &config, call(SERVER)).unwrap();
        let options = StationOptions { answer: Answer::All, monitor: true, ..simulated() };
        let station = Station::start(config, options, Some(files), world.channel.tnc());
        let job =
            Broadcast { own: call(SERVER), ..world.job("", &[("a", &bytes)], &members(0..1), &[]) };
        let visit = world.ask("", [fetch("f", by(Protocol::Bin))]);
        let ((_, verdicts), outcome) = tokio::join!(run(&job, station), visit);
        assert!(verdicts == [Verdict::Has] && outcome.is_success());
        assert!(world.channel.usage().longest_burst <= world.radio.max_burst);
    });
}

#[test]
fn a_cancel_leaves_only_what_the_tnc_holds() {
    in_virtual_time(async {
        let world = World::clean();
        let (tap, job) = (world.tap(), world.job("", &[("a", &noise(20_000, 1))], &[], &[]));
        let (cancel, mut interrupts) = mpsc::unbounded_channel();
        let cancelling = async {
            sleep(Duration::from_secs(5)).await;
            cancel.send(()).unwrap();
        };
        let (start, sending) =
            (Instant::now(), job.run(world.net_control(""), &mut interrupts, |_| {}));
        assert_eq!(tokio::join!(sending, cancelling).0, Err(Ending::Cancelled));
        assert!(start.elapsed() < Duration::from_secs(6));
        sleep(Duration::from_secs(300)).await;
        assert_eq!(tap.lock().unwrap().len(), 15);
    });
}

#[test]
fn a_tactical_callsign_is_identified_at_the_end() {
    in_virtual_time(async {
        let (world, toml) = (World::clean(), "[station]\nidentify_as = 'N0CALL'");
        let tap = world.tap();
        world.broadcast(toml, &world.job(toml, &[("a", b"news")], &[], &[])).await;
        sleep(Duration::from_secs(10)).await;
        let identification = frame::unproto(call(NET), call("ID"), &[], b"N0CALL\r");
        assert_eq!(tap.lock().unwrap().last().unwrap(), &identification);
    });
}

#[test]
fn the_gate_is_that_of_uploads() {
    let barred = "[calls.N0NET]\naccess = 'none'";
    let unproved =
        "[default]\naccess = 'none'\n[calls.N0NET]\naccess = 'write'\npassword = 'long enough'";
    let cases = [
        ("", true, false),
        (barred, false, false),
        (unproved, false, false),
        (WRITABLE, true, true),
        ("[calls.N0NET]\nauto_bin = true", true, true),
    ];
    for (toml, listens, serves) in cases {
        in_virtual_time(async {
            let world = World::clean();
            let _listener = world.listener(CLIENT, toml, Model::default());
            let config = world.config(SERVER, toml);
            let files = FileStation::open(&config.station.dir, &config, call(SERVER)).unwrap();
            let folder = ListenerFolder::unasked(&config, Some(files.clone()));
            let options = StationOptions { monitor: true, ..simulated() };
            let station = Station::start(config, options, Some(files), world.channel.tnc());
            let _server = Unattended::new(broadcast::listen(station, folder, QUICK_DISK, false));
            let job = world.job("", &[("a", b"news")], &[call(CLIENT), call(SERVER)], &[]);
            let verdict = |has| if has { Verdict::Has } else { Verdict::Silent };
            assert_eq!(world.broadcast("", &job).await.1, [listens, serves].map(verdict), "{toml}");
            assert_eq!(world.names(CLIENT) == ["a"], listens);
            assert_eq!(visible(&world.path(SERVER, "incoming")) == ["a"], serves);
        });
    }
}

#[test]
fn quotas_count_what_was_broadcast_and_nothing_of_the_operators() {
    in_virtual_time(async {
        let toml = "[server]\nquota_total = 7000\nmax_file_size = 6000";
        let world = World::clean();
        world.write(&member(0), "a", &noise(50_000, 9));
        let listener = world.listener(&member(0), toml, Model::default());
        let outcome = async |files: Files| match world
            .broadcast("", &world.job("", files, &members(0..1), &[]))
            .await
            .1
            .remove(0)
        {
            Verdict::Refused { stored, reason } => format!("{stored:b} {reason}"),
            other => format!("{other:?}"),
        };
        assert_eq!(
            outcome(&[("bomb", &[0; 200_000])]).await,
            "0 file too large, the limit is 6000 bytes"
        );
        assert_eq!(outcome(&[("a", &noise(5000, 1))]).await, "Has");
        assert_eq!(
            outcome(&[("b", &noise(5000, 2))]).await,
            "0 over the station's quota, 2000 bytes left"
        );
        let two: Files = &[("c", &[1; 3000]), ("d", &[2; 1000])];
        assert!(outcome(two).await.starts_with("10 over the station's quota"));
        // What room could still save is kept, and the next start stores it.
        assert!(
            matches!(&world.names(&member(0))[..], [_, _, kept, _] if kept.starts_with("broadcast-"))
        );
        listener.command(Command::StopNow);
        let _roomy = world.listener(&member(0), "", Model::default());
        sleep(Duration::from_secs(1)).await;
        assert_eq!(world.names(&member(0)), ["a", "a-1", "c", "d"]);
        let is_failure = |it: &&Event| matches!(it, Event::Broadcast(Report::Failed { .. }));
        assert_eq!(listener.events.lock().unwrap().iter().filter(is_failure).count(), 3);
    });
}

#[test]
fn only_abandoned_symbols_expire_in_the_operators_folder() {
    in_virtual_time(async {
        let world = World::clean();
        let _listener = world.listener(CLIENT, "", Model::default());
        let job = world.job("", &[("a", &noise(9000, 1))], &[], &[]);
        let _ = timeout(Duration::from_secs(20), world.broadcast("", &job)).await;
        sleep(Duration::from_secs(1000)).await;
        world.write(CLIENT, "mine.$zh", b"half a download");
        assert_eq!(world.names(CLIENT).len(), 2);
        for name in world.names(CLIENT) {
            let file = fs::File::options().write(true).open(world.path(CLIENT, &name)).unwrap();
            file.set_modified(std::time::SystemTime::now() - Duration::from_secs(15 * 86_400))
                .unwrap();
        }
        sleep(Duration::from_secs(3600)).await;
        assert_eq!(world.names(CLIENT), ["mine.$zh"]);
    });
}

#[test]
fn forged_polls_cannot_keep_a_listener_on_the_air() {
    in_virtual_time(async {
        let world = World::clean();
        let (tap, _listener) = (world.tap(), world.listener(CLIENT, "", Model::default()));
        world.broadcast("", &world.job("", &[("a", b"news")], &[call(CLIENT)], &[])).await;
        let poll = tap.lock().unwrap().drain(..).rfind(|frame| is_poll(frame)).unwrap();
        world.replay(std::iter::repeat_n(poll, 600)).await;
        let answers = tap.lock().unwrap().iter().filter(|frame| !is_poll(frame)).count() / 2;
        assert!((360..=421).contains(&answers), "{answers} in an hour");
    });
}

#[test]
fn a_flood_of_made_up_parcels_costs_neither_the_quota_nor_a_real_fragment() {
    in_virtual_time(async {
        let world = World::new(1_000_000, Conditions::default(), 1);
        let _listener = world.listener(CLIENT, "", Model::default());
        let (mut job, tnc) =
            (world.job("", &[("a", &noise(20_000, 1))], &[], &[]), world.channel.tnc());
        let _ = timeout(Duration::from_secs(1), world.broadcast("", &job)).await;
        for number in 0..100 {
            sleep(Duration::from_secs(2)).await;
            let label = Label { id: [number; 5], ..job.parcels[0].label };
            let content = Content::Symbol { number: 0, bytes: vec![0; 244], is_polled: false };
            let text = Message { label, content }.encode();
            tnc.send(Packet::Frame(frame::unproto(call(NET), call("HBCAST"), &[], &text)));
        }
        sleep(Duration::from_secs(2)).await;
        assert_eq!(world.names(CLIENT).len(), 64);
        job.seed = 1000;
        let _ = timeout(Duration::from_secs(2), world.broadcast("", &job)).await;
        assert!(world.read(CLIENT, "a").is_some());
    });
}

#[test]
fn an_absent_station_is_asked_only_twice_about_later_files() {
    in_virtual_time(async {
        let (world, bytes) = (World::clean(), noise(4000, 1));
        let (tap, job) =
            (world.tap(), world.job("", &[("a", &bytes), ("b", &bytes)], &members(0..1), &[]));
        world.broadcast("", &job).await;
        assert_eq!(tap.lock().unwrap().iter().filter(|frame| is_poll(frame)).count(), 2 * (10 + 2));
    });
}

#[test]
fn a_burst_can_be_withdrawn_and_a_late_or_double_one_is_dropped() {
    in_virtual_time(async {
        let world = World::clean();
        let (tap, station) =
            (world.tap(), Unattended::new(world.net_control("[station]\ntnc_buffer = 600")));
        let burst = |token: u8, frames, within: Option<u64>| {
            let (within, texts) = (within.map(Duration::from_secs), vec![vec![token; 200]; frames]);
            station.command(Command::Burst(Burst {
                token: token.into(),
                within,
                to: call("QST"),
                via: vec![],
                texts,
            }));
        };
        sleep(Duration::from_secs(1)).await;
        [(1, 15, None), (2, 1, None), (3, 1, Some(1)), (4, 1, Some(60)), (4, 1, Some(60))]
            .into_iter()
            .for_each(|(token, frames, within)| burst(token, frames, within));
        sleep(Duration::from_secs(1)).await;
        [1, 2].into_iter().for_each(|token| station.command(Command::Withdraw(token)));
        sleep(Duration::from_secs(100)).await;
        assert_eq!(Vec::from_iter(tap.lock().unwrap().iter().map(|frame| frame[100])), [1, 1, 4]);
    });
}
