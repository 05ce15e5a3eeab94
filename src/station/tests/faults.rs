//! Whatever goes wrong, a transfer ends in the exact file or a reported failure, and can then be
//! completed. What only delays frames, such as a fade or a poor TNC, must not make it fail.

use proptest::{prelude::*, test_runner::RngSeed};

use super::{tncs::*, *};
use crate::{
    link::Packet,
    transfer::testing::noise,
    wire::frame::{Body, Header, Modulus, Role, Unnumbered},
};

#[derive(Debug, Clone, Copy)]
enum Mishap {
    ClientAborts,
    ServerAborts,
    ClientHangsUp,
    ClientIsKilled,
    ChannelFades,
    /// One side hears this frame as if from the other.
    Frame {
        kind: Unnumbered,
        to_server: bool,
    },
}

#[derive(Debug, Clone)]
struct Trial {
    seed: u64,
    protocol: Protocol,
    is_upload: bool,
    size: usize,
    is_text: bool,
    baud: u32,
    settings: String,
    tnc: Model,
    conditions: Conditions,
    server_disk: Disk,
    /// What happens, and after how many seconds.
    mishap: Option<(Mishap, f64)>,
}

/// What the client saw, printed if the trial fails.
pub struct Trace(Vec<(Duration, Event)>, tokio::time::Instant);

impl Trace {
    pub fn new() -> Self {
        Self(Vec::new(), tokio::time::Instant::now())
    }

    pub fn push(&mut self, event: &Event) {
        self.0.push((self.1.elapsed(), event.clone()));
    }

    pub fn events(&self) -> Vec<Event> {
        self.0.iter().map(|(_, event)| event.clone()).collect()
    }
}

impl Drop for Trace {
    fn drop(&mut self) {
        let mut decoder = crate::monitor::Decoder::default();
        for (time, event) in self.0.iter().filter(|_| std::thread::panicking()) {
            match event {
                Event::Frame { bytes, .. } => println!("{time:8.2?} {:.100}", decoder.line(bytes)),
                Event::Status { .. } => {}
                event => println!("{time:8.2?} {event:?}"),
            }
        }
    }
}

fn mishaps() -> impl Strategy<Value = Mishap> {
    use {Mishap::*, Unnumbered::*};
    let resets = (prop::sample::select(&[Sabm, Sabme, Frmr, Dm, Disc][..]), any::<bool>());
    prop_oneof![
        prop::sample::select(
            &[ClientAborts, ServerAborts, ClientHangsUp, ClientIsKilled, ChannelFades][..]
        ),
        resets.prop_map(|(kind, to_server)| Frame { kind, to_server }),
    ]
}

/// A TNC, and the settings that say how it is connected.
fn tncs() -> impl Strategy<Value = (Model, &'static str)> {
    let hardware = prop::sample::select(&[NINO_TNC, TH_D75, TWO_FRAMES, WATCHDOG, DOUBLING][..]);
    prop_oneof![
        3 => (hardware, prop::sample::select(&[SERIAL, TCP][..])),
        1 => (prop::sample::select(&[Model { streams: false, ..TH_D75 }, QT_SOUND_MODEM, IL2P][..]), Just(TCP)),
    ]
}

/// Something that passes, or that hashbin can find out.
#[derive(Debug, Clone, Copy)]
enum Hindrance {
    Fade(u64),
    BusyChannel(u64),
    WrongBaud(u32),
    HiddenStation,
}

fn hindrances() -> impl Strategy<Value = Hindrance> {
    prop_oneof![
        3 => (1..=75u64).prop_map(Hindrance::Fade),
        2 => (1..=50u64).prop_map(Hindrance::BusyChannel),
        1 => prop::sample::select(&[300, 1200, 9600][..]).prop_map(Hindrance::WrongBaud),
        1 => Just(Hindrance::HiddenStation),
    ]
}

prop_compose! {
    /// `disorder` is the greatest chance of a duplicate, and of a late frame.
    fn trials(protocols: &'static [Protocol], disorder: f64)(
        seed: u64,
        protocol in prop::sample::select(protocols),
        (is_upload, is_text, loss_ignores_length) in any::<(bool, bool, bool)>(),
        extension in prop::sample::select(&["extension = false", "bundles = false", ""][..]),
        size in prop_oneof![1 => 0..3usize, 1 => 250..260usize, 6 => 0..12_000usize],
        baud in prop::sample::select(&[1200, 9600][..]),
        ax25 in prop::sample::select(&["2.0", "auto"][..]),
        (loss, duplicates, reordering) in (0.0..=0.3, 0.0..=disorder, 0.0..=disorder),
        (tnc, address) in prop_oneof![Just((Model::default(), TCP)), tncs()],
        disk_millis in prop_oneof![2 => Just(0), 1 => 0..1500u64],
        mishap in prop::option::weighted(0.8, (mishaps(), 0.0..1.0)),
    ) -> Trial {
        let usual_seconds = 15.0 + 10.0 * size as f64 / f64::from(baud);
        Trial {
            seed, protocol, is_upload, size, is_text, baud, tnc,
            settings: format!("{address}{WRITABLE}ax25 = '{ax25}'\n{extension}"),
            conditions: Conditions { loss, loss_ignores_length, duplicates, reordering },
            server_disk: Disk::Simulated(Duration::from_millis(disk_millis)),
            mishap: mishap.map(|(mishap, when)| (mishap, when * usual_seconds)),
        }
    }
}

impl Trial {
    fn file(&self) -> Vec<u8> {
        let words = ["SP\\-", "\r", "#ABORT#\r", "//QUIT\r", "#BIN#9\r", "text ", "*** failure\r"];
        let mut bytes = noise(self.size, self.seed);
        if self.is_text {
            bytes = bytes.iter().flat_map(|&n| words[usize::from(n) % 7].bytes()).collect();
        }
        // An upload by XMODEM keeps its padding.
        let is_padded = matches!(self.protocol, Protocol::Xmodem | Protocol::Xmodem1k);
        bytes.truncate(self.size - if is_padded && self.is_upload { self.size % 128 } else { 0 });
        bytes
    }

    async fn run(self) {
        let world = World::new(self.baud, self.conditions, self.seed).with_tncs(self.tnc);
        let file = self.file();
        let server = world.serve_on(SERVER, &self.settings, self.server_disk);
        let config = world.config(CLIENT, &self.settings);
        let options = TransferOptions { size: Some(file.len() as u64), ..by(self.protocol) };
        let (request, folder) = if self.is_upload {
            (send(world.write(CLIENT, "f.bin", &file), options), world.path(SERVER, "incoming"))
        } else {
            world.write(SERVER, "f.bin", &file);
            (fetch("f.bin", options), world.path(CLIENT, ""))
        };
        let check = |succeeded: bool| {
            for entry in fs::read_dir(&folder).into_iter().flatten().flatten() {
                if entry.file_name().to_string_lossy().ends_with(".bin") {
                    assert!(fs::read(entry.path()).unwrap() == file, "a wrong file");
                }
            }
            assert!(!succeeded || folder.join("f.bin").exists(), "success without the file");
        };

        let client = Mutex::new(None);
        let mut trace = Trace::new();
        let watch = |event: &Event, station: &Station| {
            trace.push(event);
            *client.lock().unwrap() = Some(station.commands.downgrade());
        };
        let orders = || client.lock().unwrap().as_ref().and_then(|orders| orders.upgrade());
        let first = tokio::select! {
            biased;
            outcome = world.visit(&config, vec![request.clone()], 0, watch) => Some(outcome),
            () = self.disturb(&world, &server, orders) => None,
        };
        if let Some(outcome) = &first {
            assert_eq!(outcome.reports.iter().filter(|report| report.requested).count(), 1);
        }
        check(first.is_some_and(|outcome| {
            outcome.reports.iter().any(|r| r.requested && r.outcome.is_ok())
        }));

        world.channel.set_conditions(Conditions::default());
        sleep(Duration::from_secs(self.seed % 60)).await;
        let second = world.visit(&config, vec![request], 2, |_, _| {}).await;
        assert!(second.is_success(), "{second:#?}");
        check(true);

        sleep(Duration::from_secs(1200)).await;
        let usage = world.channel.usage();
        sleep(Duration::from_secs(3600)).await;
        assert_eq!(world.channel.usage().frames, usage.frames, "a transmitter does not stop");
        assert!(usage.longest_burst <= Duration::from_secs(30), "{usage:?}");
    }

    /// Meets a hindrance, after this share of the usual time, on a channel that loses nothing else.
    async fn overcome(self, hindrance: Hindrance, when: f64) {
        const RIVAL: &str = "N0RIVL";
        let world = World::new(self.baud, Conditions::default(), self.seed)
            .with_tnc(SERVER, self.tnc)
            .with_tnc(CLIENT, Model { valley: Some(1), ..self.tnc })
            .with_tnc(RIVAL, Model { valley: Some(2), ..self.tnc });
        let _server = world.serve_on(SERVER, &self.settings, self.server_disk);
        let mut config = world.config(CLIENT, &self.settings);
        if let Hindrance::WrongBaud(baud) = hindrance {
            config.station.radio.baud = baud;
        }
        let hinder = async {
            let usual_seconds = 15.0 + 20.0 * self.size as f64 / f64::from(self.baud);
            // A fade from the start is a station that does not answer.
            sleep(Duration::from_secs_f64(5.0 + when * usual_seconds)).await;
            match hindrance {
                Hindrance::Fade(seconds) => {
                    world.channel.set_conditions(Conditions::lossy(1.0));
                    sleep(Duration::from_secs(seconds)).await;
                    world.channel.set_conditions(Conditions::default());
                }
                Hindrance::BusyChannel(seconds) => {
                    world.channel.occupy(Duration::from_secs(seconds))
                }
                Hindrance::HiddenStation => {
                    let request =
                        send(world.write(RIVAL, "rival", &self.file()), by(Protocol::Bin));
                    world.succeed(&world.config(RIVAL, &self.settings), vec![request]).await;
                }
                Hindrance::WrongBaud(_) => {}
            }
        };
        let file = self.file();
        let (events, ()) = tokio::join!(world.exchange(&config, &file), hinder);
        let is_true = |notice: &String| match hindrance {
            Hindrance::WrongBaud(_) if notice.contains("bit/s") => true,
            _ => self.tnc.damages_modulo_128 && notice.contains("IL2P"),
        };
        assert!(notices(&events).iter().all(is_true), "a false alarm: {:?}", notices(&events));
    }

    /// Causes the mishap. Returns only if the client is to die.
    async fn disturb(
        &self,
        world: &World,
        server: &Unattended,
        client: impl Fn() -> Option<mpsc::UnboundedSender<Command>>,
    ) {
        let Some((mishap, seconds)) = self.mishap else { return std::future::pending().await };
        sleep(Duration::from_secs_f64(seconds)).await;
        let tell_client =
            |request| client().map(|orders| orders.send(Command::Link(call(SERVER), request)).ok());
        match mishap {
            Mishap::ClientAborts => {
                _ = tell_client(Request::Abort).map(|_| tell_client(Request::Finish))
            }
            Mishap::ClientHangsUp => _ = tell_client(Request::HangUp),
            Mishap::ServerAborts => server.command(Command::Link(call(CLIENT), Request::Abort)),
            Mishap::ChannelFades => world.channel.set_conditions(Conditions::lossy(1.0)),
            Mishap::ClientIsKilled => return world.channel.set_conditions(Conditions::lossy(1.0)),
            Mishap::Frame { kind, to_server } => {
                let (from, to) = if to_server { (CLIENT, SERVER) } else { (SERVER, CLIENT) };
                let is_response = matches!(kind, Unnumbered::Frmr | Unnumbered::Dm);
                let role = if is_response { Role::Response } else { Role::Command };
                let body = Body::unnumbered(kind, true, vec![]).encode(Modulus::Eight);
                let frame = Header::new(call(from), call(to), &[], role).encode(body);
                world.channel.tnc().send(Packet::Frame(frame));
            }
        }
        sleep(Duration::from_secs(4 * 3600)).await;
        panic!("the transfer does not end");
    }
}

fn seeded(cases: u32) -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").ok().and_then(|n| n.parse().ok()).unwrap_or(cases);
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Default::default()
    }
}

proptest! {
    #![proptest_config(seeded(250))]

    #[test]
    fn bin_survives_loss_duplicates_reordering_aborts_and_resets(trial in trials(&[Protocol::Bin], 0.1)) {
        in_virtual_time(trial.run());
    }

    /// These have no check of the whole file, and count on a radio keeping frames in order.
    #[test]
    fn the_other_protocols_survive_loss_aborts_and_resets(
        trial in trials(&[Protocol::BPlus, Protocol::Xmodem, Protocol::Xmodem1k, Protocol::Yapp], 0.0),
    ) {
        in_virtual_time(trial.run());
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn once_the_channel_is_clean_again_a_transfer_succeeds(
        trial in trials(&[Protocol::Bin], 0.0), hindrance in hindrances(), when in 0.0..1.0,
    ) {
        in_virtual_time(trial.overcome(hindrance, when));
    }
}

#[test]
fn retries_resume_after_the_link_has_failed() {
    in_virtual_time(async {
        let (world, file) = (World::clean(), noise(20_000, 1));
        let _server = world.serve("");
        world.write(SERVER, "a", b"first");
        world.write(SERVER, "b", &file);
        let mut fetched = Vec::new();
        let watch = |event: &Event, _: &Station| match event {
            Event::Session { event: SessionEvent::Progress(5120), .. } => {
                world.channel.set_conditions(Conditions::lossy(1.0));
            }
            Event::Session { event: SessionEvent::Started(info), .. } => {
                fetched.push((info.name.clone(), info.resumed_from));
            }
            Event::Closed { .. } => world.channel.set_conditions(Conditions::default()),
            _ => {}
        };
        let requests = ["a", "missing", "b"].map(|name| fetch(name, by(Protocol::Bin)));
        let outcome =
            world.visit(&world.config(CLIENT, ONE_BY_ONE), requests.into(), 1, watch).await;
        assert_eq!(fetched, [("a".into(), 0), ("b".into(), 0), ("b".into(), 5120)]);
        let succeeded: Vec<_> =
            outcome.reports.iter().map(|report| report.outcome.is_ok()).collect();
        assert_eq!(succeeded, [true, false, true]);
        assert!(world.read(CLIENT, "b") == Some(file));
    });
}

#[test]
fn a_receive_calls_again_and_resumes_after_the_link_has_failed() {
    in_virtual_time(async {
        let (world, file) = (World::clean(), noise(20_000, 1));
        let _server = world.serve("");
        world.write(SERVER, "f", &file);
        let (mut calls, mut starts) = (0, Vec::new());
        let watch = |event: &Event, _: &Station| match event {
            Event::Connected { .. } => calls += 1,
            Event::Session { event: SessionEvent::Progress(5120), .. } if calls == 1 => {
                world.channel.set_conditions(Conditions::lossy(1.0));
            }
            Event::Session { event: SessionEvent::Started(info), .. } => {
                starts.push(info.resumed_from)
            }
            Event::Closed { .. } => world.channel.set_conditions(Conditions::default()),
            _ => {}
        };
        let options =
            TransferOptions { commands: Some(vec!["RPRG f".into()]), ..by(Protocol::Bin) };
        let requests = vec![Request::ReceiveAll { options }];
        let outcome = world.visit(&world.config(CLIENT, ""), requests, 1, watch).await;
        assert!(outcome.is_success(), "{outcome:#?}");
        assert_eq!((calls, starts), (2, vec![0, 5120]));
        assert!(world.read(CLIENT, "f") == Some(file));
    });
}

#[test]
fn a_receive_calls_again_for_the_7plus_part_that_was_missing() {
    in_virtual_time(async {
        let (world, file) = (World::clean(), noise(100, 1));
        let parts = crate::transfer::sevenplus::encode("A long name.bin", None, &file, 1).unwrap();
        let _server = world.serve("");
        world.write(SERVER, "mail", &parts[1].text);
        let watch = |event: &Event, _: &Station| {
            if let Event::Closed { .. } = event {
                world.write(SERVER, "mail", &parts[0].text);
            }
        };
        let commands = Some(vec!["READ mail".into()]);
        let options = TransferOptions { commands, ..by(Protocol::Bin) };
        let requests = vec![Request::ReceiveAll { options }];
        let outcome = world.visit(&world.config(CLIENT, ""), requests, 1, watch).await;
        assert!(outcome.is_success(), "{outcome:#?}");
        assert!(world.read(CLIENT, "A long name.bin") == Some(file));
    });
}

#[test]
fn a_file_that_changes_while_it_is_sent_is_aborted() {
    in_virtual_time(async {
        let world = World::new(9600, Conditions::default(), 1);
        let server = world.serve(WRITABLE);
        let path = world.write(CLIENT, "f", &noise(300_000, 1));
        let watch = |event: &Event, _: &Station| {
            if matches!(event, Event::Session { event: SessionEvent::Started(_), .. }) {
                world.write(CLIENT, "f", b"something else");
            }
        };
        let requests = vec![send(path, by(Protocol::Bin))];
        let outcome = world.visit(&world.config(CLIENT, ONE_BY_ONE), requests, 0, watch).await;
        assert!(outcome.reports[0].outcome.clone().unwrap_err().to_string().contains("changed"));
        assert_eq!(
            server.reports()[0].outcome,
            Err(crate::transfer::Failure::Aborted(String::new()))
        );
        assert_eq!(world.read(SERVER, "incoming/f"), None);
    });
}

#[test]
fn a_receive_that_is_not_offered_the_broken_file_again_has_still_failed() {
    in_virtual_time(async {
        let world = World::clean();
        let (config, path) =
            (world.config(SERVER, ""), world.write(SERVER, "f", &noise(20_000, 1)));
        let on_call =
            vec![send(path, TransferOptions { commands: Some(Vec::new()), ..by(Protocol::Bin) })];
        let start = |on_call| {
            let options = StationOptions { answer: Answer::All, on_call, ..simulated() };
            Unattended::new(Station::start(config.clone(), options, None, world.channel.tnc()))
        };
        let mut peer = start(on_call);
        let watch = |event: &Event, _: &Station| {
            if let Event::Session { event: SessionEvent::Progress(256), .. } = event {
                peer.command(Command::StopNow);
                peer = start(Vec::new());
            }
        };
        let requests = vec![Request::ReceiveAll { options: by(Protocol::Bin) }];
        let outcome = world.visit(&world.config(CLIENT, ""), requests, 1, watch).await;
        assert!(outcome.no_link.is_none() && !outcome.is_success(), "{outcome:#?}");
        assert!(outcome.reports[0].fragment.is_some());
    });
}
