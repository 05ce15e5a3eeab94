//! Whole stations on two modems that keep no frames and take long turns.

use proptest::{prelude::*, test_runner::RngSeed};

use super::{faults::Trace, *};
use crate::{
    link::{CloseReason, Packet},
    session::UnaskedOffers,
    sim::modems::Habits,
    tnc::{TncDriver, TncEvent},
    transfer::{Failure, testing::noise},
    wire::vara::{self, Message, Report},
};

const PROTOCOLS: &[Protocol] =
    &[Protocol::Bin, Protocol::BPlus, Protocol::Xmodem, Protocol::Xmodem1k, Protocol::Yapp];
/// Bundles, the extension's runs, and #BIN# as with any other program.
const FORMS_OF_BIN: &[&str] = &["", "bundles = false", "extension = false"];
const SLOW: Habits =
    Habits { turn: Duration::from_secs(20), block: 500, longest_piece: 7, is_mercury: true };

fn minutes(count: u64) -> Duration {
    Duration::from_secs(60 * count)
}

/// Full of what would mean something at the start of a frame.
fn treacherous(size: usize, seed: u64) -> Vec<u8> {
    let words =
        ["SP\\-", "\r", "\r#ABORT#\r", "//QUIT\r", "#BIN#9\r", "\x1Fa\x05", "*** failure\r"];
    let choices = noise(size, seed);
    choices.iter().flat_map(|&n| words[usize::from(n) % words.len()].bytes()).take(size).collect()
}

impl World {
    fn with_modems(habits: Habits, seed: u64) -> Self {
        Self { modems: Some(Modems::start(habits, seed)), ..Self::clean() }
    }

    fn modems(&self) -> &Modems {
        self.modems.as_ref().unwrap()
    }

    /// A station with an operator, who is asked about each offer.
    fn console(&self, station: &str, toml: &str) -> Unattended {
        let config = self.config(station, toml);
        let (answer, unasked_offers) = (Answer::All, UnaskedOffers::Ask);
        let (options, tnc) =
            (StationOptions { answer, unasked_offers, ..simulated() }, self.tnc(&config));
        Unattended::new(Station::start(config, options, None, tnc))
    }

    async fn calling_console(&self, toml: &str) -> Unattended {
        let console = self.console(CLIENT, toml);
        console.command(Command::Call { peer: call(SERVER), via: None });
        sleep(minutes(3)).await;
        console
    }
}

impl Unattended {
    fn ask(&self, peer: &str, request: Request) {
        self.command(Command::Link(call(peer), request));
    }

    fn outcomes(&self) -> Vec<Result<(), Failure>> {
        self.reports().into_iter().map(|report| report.outcome.map(drop)).collect()
    }

    fn has(&self, is_wanted: impl Fn(&Event) -> bool) -> bool {
        self.events.lock().unwrap().iter().any(is_wanted)
    }
}

prop_compose! {
    fn habits()(
        seconds in prop::sample::select(&[1, 5, 20][..]),
        block in prop_oneof![20..60usize, 200..3000usize],
        longest_piece in prop::sample::select(&[1, 3, 40, 5000][..]),
        is_mercury: bool,
    ) -> Habits {
        Habits { turn: Duration::from_secs(seconds), block, longest_piece, is_mercury }
    }
}

#[derive(Debug, Clone, Copy)]
enum Mishap {
    ClientAborts,
    ServerAborts,
    ClientHangsUp,
    LinkFades,
}

fn cases(count: u32) -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").map_or(count, |it| it.parse().unwrap());
    let usual = ProptestConfig { cases, max_shrink_iters: 0, ..ProptestConfig::default() };
    ProptestConfig { rng_seed: RngSeed::Fixed(18), failure_persistence: None, ..usual }
}

/// A protocol, and the settings of both ends.
fn ways() -> impl Strategy<Value = (Protocol, String)> {
    let protocol = prop_oneof![Just(Protocol::Bin), prop::sample::select(PROTOCOLS)];
    (protocol, prop::sample::select(FORMS_OF_BIN))
        .prop_map(|(protocol, form)| (protocol, format!("{WRITABLE}{form}")))
}

proptest! {
    #![proptest_config(cases(60))]

    #[test]
    fn a_stream_cut_at_random_brings_the_exact_file_or_a_failure_that_a_retry_mends(
        (seed, is_upload, is_treacherous) in any::<(u64, bool, bool)>(),
        habits in habits(),
        (protocol, toml) in ways(),
        size in prop_oneof![1 => 0..3usize, 6 => 0..4000usize],
        mishap in prop::option::of((
            prop::sample::select(&[
                Mishap::ClientAborts, Mishap::ServerAborts, Mishap::ClientHangsUp, Mishap::LinkFades,
            ][..]),
            0.0..1.0,
        )),
    ) {
        // An upload by XMODEM keeps its padding.
        let is_padded = is_upload && matches!(protocol, Protocol::Xmodem | Protocol::Xmodem1k);
        let size = size - if is_padded { size % 128 } else { 0 };
        let file = if is_treacherous { treacherous(size, seed) } else { noise(size, seed) };
        in_virtual_time(async {
            let world = World::with_modems(habits, seed);
            let (server, config) = (world.serve(&toml), world.config(CLIENT, &toml));
            let options = TransferOptions { size: Some(size as u64), ..by(protocol) };
            let path = world.write(if is_upload { CLIENT } else { SERVER }, "f", &file);
            let (request, stored) = match is_upload {
                true => (send(path, options), world.path(SERVER, "incoming/f")),
                false => (fetch("f", options), world.path(CLIENT, "f")),
            };
            let (client, mut trace) = (Mutex::new(None), Trace::new());
            let watch = |event: &Event, station: &Station| {
                trace.push(event);
                *client.lock().unwrap() = Some(station.commands.downgrade());
            };
            let disturb = async {
                if let Some((mishap, when)) = mishap {
                    sleep(habits.turn.mul_f64(when * (8 + size / habits.block) as f64)).await;
                    let order = |order| {
                        let orders = client.lock().unwrap().as_ref().and_then(|it| it.upgrade());
                        orders.into_iter().zip([order]).for_each(|(orders, it)| _ = orders.send(it));
                    };
                    match mishap {
                        Mishap::ClientAborts => order(Command::Link(call(SERVER), Request::Abort)),
                        Mishap::ServerAborts => server.ask(CLIENT, Request::Abort),
                        Mishap::ClientHangsUp => order(Command::Stop),
                        Mishap::LinkFades => world.modems().cut(),
                    }
                }
                sleep(minutes(600)).await;
            };
            let first = tokio::select! {
                outcome = world.visit(&config, vec![request.clone()], 0, watch) => outcome,
                () = disturb => panic!("it does not end"),
            };
            assert!(first.is_success() || mishap.is_some(), "{first:#?}");
            assert!(mishap.is_some() || world.modems().record().disconnects_with_data == 0);
            match fs::read(&stored) {
                Ok(bytes) => assert!(bytes == file, "a wrong file"),
                Err(_) => assert!(!first.is_success(), "success without the file"),
            }
            if !stored.exists() {
                sleep(minutes(30)).await;
                let second = world.visit(&config, vec![request], 0, |it, _| trace.push(it)).await;
                assert!(second.is_success(), "{second:#?}");
                assert!(fs::read(&stored).unwrap() == file, "a wrong file");
            }
            sleep(minutes(30)).await;
            assert!(!world.modems().is_linked(), "the link does not end");
        });
    }
}

proptest! {
    #![proptest_config(cases(12))]

    #[test]
    fn every_protocol_and_a_list_follow_a_refusal_on_one_link(
        seed: u64,
        habits in habits(),
        form in prop::sample::select(FORMS_OF_BIN),
    ) {
        in_virtual_time(async {
            let (world, file) = (World::with_modems(habits, seed), treacherous(384, seed));
            let server = world.serve(&format!("{WRITABLE}{form}"));
            let mut requests = Vec::new();
            for &protocol in PROTOCOLS {
                world.write(SERVER, &format!("down-{protocol}"), &file);
                requests.push(fetch("missing", by(protocol)));
                requests.push(fetch(&format!("down-{protocol}"), by(protocol)));
                requests.push(send(world.write(CLIENT, &format!("up-{protocol}"), &file), by(protocol)));
            }
            requests.push(Request::List { pattern: String::new(), fetch: None });
            let mut trace = Trace::new();
            let config = world.config(CLIENT, "");
            let outcome = world.visit(&config, requests, 0, |it, _| trace.push(it)).await;
            let failures: Vec<_> = outcome.reports.into_iter().map(|it| it.outcome.err()).collect();
            let refused = Some(Failure::Refused("no such file".into()));
            assert_eq!(failures, vec![[refused, None, None]; 5].concat(), "{}", server.text());
            for protocol in PROTOCOLS {
                assert!(world.read(CLIENT, &format!("down-{protocol}")).as_ref() == Some(&file));
                assert!(world.read(SERVER, &format!("incoming/up-{protocol}")).as_ref() == Some(&file));
            }
            let listed = format!("{:?}", trace.events());
            assert!(listed.contains("Listed"), "{listed}");
            assert!(!server.text().contains("ABORT"), "data was shown: {}", server.text());
        });
    }

    #[test]
    fn a_login_and_a_refused_upload_leave_the_link_fit_for_the_next_file(
        seed: u64,
        habits in habits(),
        // XMODEM states no size, so its fragment would use up the quota.
        (protocol, toml) in ways().prop_filter("size", |(it, _)| !matches!(it, Protocol::Xmodem | Protocol::Xmodem1k)),
    ) {
        in_virtual_time(async {
            let (world, password) = (World::with_modems(habits, seed), "password = 'correct horse'");
            let quota = "[server]\nquota_per_call = 1000";
            let _server = world.serve(&format!("{quota}\n{toml}\n[calls.{CLIENT}]\n{password}"));
            let upload = |name, size| send(world.write(CLIENT, name, &noise(size, seed)), by(protocol));
            let requests = [upload("long", 2048), upload("short", 128)];
            let config = world.config(CLIENT, &format!("[calls.{SERVER}]\n{password}"));
            let mut trace = Trace::new();
            let outcome = world.visit(&config, requests.into(), 0, |it, _| trace.push(it)).await;
            let successes: Vec<_> = outcome.reports.iter().map(|it| it.outcome.is_ok()).collect();
            assert_eq!(successes, [false, true], "{outcome:#?}");
            assert!(world.read(SERVER, "incoming/short") == Some(noise(128, seed)));
        });
    }

    #[test]
    fn receive_takes_what_is_sent_by_any_protocol_that_the_sender_opens(
        seed: u64,
        habits in habits(),
        protocol in prop::sample::select(&[Protocol::Bin, Protocol::Yapp, Protocol::BPlus][..]),
        form in prop::sample::select(FORMS_OF_BIN),
    ) {
        in_virtual_time(async {
            let (world, file) = (World::with_modems(habits, seed), treacherous(1500, seed));
            let config = world.config(SERVER, &format!("[default]\nauto_bplus = true\n{form}"));
            let on_call = vec![Request::ReceiveAll { options: <_>::default() }, Request::Finish];
            let options = StationOptions { answer: Answer::One, on_call, ..simulated() };
            let _receiver = Unattended::new(Station::start(config.clone(), options, None, world.tnc(&config)));
            let options = TransferOptions { host: true, commands: Some(Vec::new()), ..by(protocol) };
            let requests = vec![send(world.write(CLIENT, "f", &file), options)];
            let mut trace = Trace::new();
            let outcome = world.visit(&world.config(CLIENT, ""), requests, 0, |it, _| trace.push(it)).await;
            assert!(outcome.is_success(), "{outcome:#?}");
            assert!(world.read(SERVER, "f") == Some(file));
        });
    }
}

proptest! {
    #![proptest_config(cases(8))]

    #[test]
    fn between_hashbins_chat_and_an_abort_pass_in_the_stream_and_the_file_resumes(
        (seed, by_sender) in any::<(u64, bool)>(),
        habits in habits().prop_map(|it| Habits { block: it.block.min(300), ..it }),
        form in prop::sample::select(&FORMS_OF_BIN[..2]),
    ) {
        chat_abort_and_resume(seed, by_sender, habits, form);
    }
}

#[test]
fn an_offer_right_behind_an_abort_is_not_lost_as_half_a_nodes_report() {
    let turn = Duration::from_secs(5);
    let habits = Habits { turn, block: 51, longest_piece: 3, is_mercury: true };
    chat_abort_and_resume(5_057_934_122_841_831_912, false, habits, "");
}

fn chat_abort_and_resume(seed: u64, by_sender: bool, habits: Habits, form: &str) {
    in_virtual_time(async {
        let (world, toml) = (World::with_modems(habits, seed), format!("[default]\n{form}"));
        // Several times what the modem is given at once.
        let file = noise(3000 + habits.block * (12 + 60 / habits.turn.as_secs() as usize), seed);
        let receiver = world.console(SERVER, &toml);
        let sender = world.calling_console(&toml).await;
        let path = world.write(CLIENT, "f", &file);
        let offer = async |count| {
            sender.ask(SERVER, send(path.clone(), TransferOptions::default()));
            let is_offer = |event: &&SessionEvent| matches!(event, SessionEvent::Offer { .. });
            until(|| receiver.session_events().iter().filter(is_offer).count() == count).await;
            sender.ask(SERVER, Request::Say(format!("please {count}")));
            until(|| receiver.text().contains(&format!("please {count}\n"))).await;
            receiver.ask(CLIENT, Request::Answer { accept: true });
        };
        offer(1).await;
        until(|| {
            receiver.has(|it| matches!(it, Event::Session { event: SessionEvent::Progress(_), .. }))
        })
        .await;
        sender.ask(SERVER, Request::Say("> #ABORT#".into()));
        receiver.ask(CLIENT, Request::Say("grüße >#ABORT#".into()));
        until(|| {
            receiver.text().contains("> #ABORT#\n") && sender.text().contains("grüße >#ABORT#\n")
        })
        .await;
        assert!(sender.reports().is_empty(), "the chat has waited");

        let (aborting, other) = if by_sender { (&sender, &receiver) } else { (&receiver, &sender) };
        aborting.ask(if by_sender { SERVER } else { CLIENT }, Request::Abort);
        until(|| !other.reports().is_empty()).await;
        assert_eq!(other.outcomes(), [Err(Failure::Aborted(String::new()))]);
        offer(2).await;
        until(|| sender.reports().len() == 2).await;
        let report = sender.reports().remove(1);
        assert!(report.outcome.is_ok() && report.info.resumed_from > 0, "{report:?}");
        assert!(world.read(SERVER, "f") == Some(file));
        assert!(world.modems().is_linked());
    });
}

async fn until(condition: impl Fn() -> bool) {
    for _ in 0..7200 {
        if condition() {
            return;
        }
        sleep(Duration::from_secs(2)).await;
    }
    panic!("it never happens");
}

#[test]
fn with_another_program_chat_waits_and_an_abort_disconnects() {
    for (is_upload, aborts) in [(true, true), (false, true), (true, false), (false, false)] {
        in_virtual_time(async {
            let (world, file) = (World::with_modems(SLOW, 1), treacherous(9000, 1));
            let server = world.serve(&format!("{WRITABLE}extension = false"));
            let client = world.calling_console("").await;
            let (path, options) = (
                world.write(if is_upload { CLIENT } else { SERVER }, "f", &file),
                by(Protocol::Bin),
            );
            client.ask(SERVER, if is_upload { send(path, options) } else { fetch("f", options) });
            sleep(minutes(3)).await;
            client.ask(SERVER, Request::Say("version".into()));
            sleep(minutes(2)).await;
            assert!(!server.text().contains("version"));
            if aborts {
                client.ask(SERVER, Request::Abort);
            }
            sleep(minutes(8)).await;
            assert_eq!(client.outcomes(), [if aborts { Err(Failure::Cancelled) } else { Ok(()) }]);
            assert_eq!(world.modems().is_linked(), !aborts);
            assert!(aborts || client.text().contains("Version: hashbin"));
            let receiver = if is_upload { &server } else { &client };
            if let Some(fragment) = receiver.reports().remove(0).fragment {
                assert!(aborts && file.starts_with(&fs::read(fragment).unwrap()));
            } else {
                assert!(!aborts);
            }
        });
    }
}

#[test]
fn a_fragment_of_another_file_is_replaced_and_one_that_ends_before_an_abort_is_resumed() {
    for (form, is_same) in FORMS_OF_BIN[1..].iter().flat_map(|form| [(form, true), (form, false)]) {
        in_virtual_time(async {
            // Wherever this file is broken off, it goes on like an abort.
            let file = b"\r#ABORT#\r".repeat(700);
            let world = World::with_modems(Habits { block: 9 * 20, ..SLOW }, 1);
            let _server = world.serve(&format!("[default]\n{form}"));
            let old = noise(file.len(), 1);
            world.write(
                SERVER,
                "f",
                if is_same && form.starts_with("extension") { &file } else { &old },
            );
            let client = world.calling_console("").await;
            client.ask(SERVER, fetch("f", by(Protocol::Bin)));
            sleep(minutes(5)).await;
            world.modems().cut();
            sleep(minutes(1)).await;
            assert_eq!(client.outcomes(), [Err(Failure::LinkLost)]);
            let file = if is_same { world.read(SERVER, "f").unwrap() } else { file };
            world.write(SERVER, "f", &file);
            client.command(Command::Call { peer: call(SERVER), via: None });
            client.ask(SERVER, fetch("f", by(Protocol::Bin)));
            until(|| client.reports().len() == 2).await;
            assert_eq!(client.reports()[1].info.resumed_from > 0, is_same, "{form}");
            assert!(world.read(CLIENT, "f") == Some(file), "{form}");
        });
    }
}

#[test]
fn the_modem_never_runs_dry_and_holds_only_a_few_turns() {
    for (seconds, block) in [(9, 54), (9, 502), (20, 4000), (3, 6000)] {
        in_virtual_time(async {
            let habits =
                Habits { turn: Duration::from_secs(seconds), block, longest_piece: 999, ..SLOW };
            let world = World::with_modems(habits, 1);
            let _server = world.serve(WRITABLE);
            let path = world.write(CLIENT, "f", &noise(50 * block, 1));
            assert!(world.ask("", [send(path, by(Protocol::Bin))]).await.is_success());
            let record = world.modems().record();
            // The greeting, the offer, the replies, the end of the file, and finding the speed.
            assert!(record.short_blocks <= 9, "{block}: {record:?}");
            let allowed = (2 * block).max(block * (15 / seconds as usize + 1)).max(1024) + 256;
            assert!(record.most_held <= allowed, "{block}: {record:?}");
        });
    }
}

/// A modem that says only what the test has it say.
struct ScriptedModem(TncDriver);

impl ScriptedModem {
    /// Starts a station on one, and brings it a call.
    async fn call(world: &World, options: StationOptions) -> (Unattended, Self) {
        let (tnc, driver) = Tnc::with_driver();
        let station = Unattended::new(Station::start(world.config(CLIENT, ""), options, None, tnc));
        let mut modem = Self(driver);
        modem.0.events.send(TncEvent::Up).await.unwrap();
        sleep(Duration::from_millis(10)).await;
        while let Ok(Packet::Modem(Message::Command(command))) = modem.0.packets.try_recv() {
            assert_ne!(command, vara::Command::Listen(false));
            modem.tell(Message::Report(Report::Ok)).await;
        }
        let (caller, called) = (Some(call(SERVER)), Some(call(CLIENT)));
        modem.tell(Message::Report(Report::Connected { caller, called })).await;
        (station, modem)
    }

    async fn tell(&self, message: Message) {
        self.0.events.send(TncEvent::Received(Packet::Modem(message))).await.unwrap();
        sleep(Duration::from_millis(10)).await;
    }
}

fn receiving() -> StationOptions {
    let on_call = vec![Request::ReceiveAll { options: <_>::default() }];
    StationOptions { answer: Answer::One, on_call, ..simulated() }
}

#[test]
fn a_fade_behind_the_words_of_a_node_does_not_end_a_file() {
    in_virtual_time(async {
        let world = World::with_modems(SLOW, 1);
        let (station, modem) = ScriptedModem::call(&world, receiving()).await;
        let parts = ["a log\r*** reconnected to N0NODE\r", "//QUIT\r"];
        let file = parts.concat();
        let crc = crate::transfer::bin::crc::update(0, file.as_bytes());
        let offer = format!("#BIN#{}#|{crc}#$1CBFB0D7#f\r", file.len());
        modem.tell(Message::Data(offer.into())).await;
        modem.tell(Message::Report(Report::Buffer(0))).await;
        for part in parts {
            sleep(minutes(1)).await;
            modem.tell(Message::Data(part.into())).await;
        }
        assert_eq!(world.read(CLIENT, "f"), Some(file.into()), "{}", station.text());
    });
}

#[test]
fn an_offer_is_withdrawn_by_an_abort_that_is_joined_to_a_prompt() {
    in_virtual_time(async {
        let world = World::with_modems(SLOW, 1);
        let options = StationOptions {
            answer: Answer::All,
            unasked_offers: UnaskedOffers::Ask,
            ..simulated()
        };
        let (station, modem) = ScriptedModem::call(&world, options).await;
        for said in ["#BIN#9\r", "\r#ABORT#\rN0SERV BBS>"] {
            modem.tell(Message::Data(said.into())).await;
        }
        assert_eq!(station.outcomes(), [Err(Failure::Aborted(String::new()))]);
    });
}

#[test]
fn an_offer_is_found_behind_a_prompt_however_it_is_cut() {
    let said =
        b"[FBB-7.0.11-AB1FHMRX$]\rtype #BIN#3\rN0SERV BBS> #BIN#9#|48879#$1CBFB0D7#f\r123456789";
    for size in [1, 2, 3, 5, 28, said.len()] {
        in_virtual_time(async {
            let world = World::with_modems(SLOW, 1);
            let (station, modem) = ScriptedModem::call(&world, receiving()).await;
            for piece in said.chunks(size) {
                modem.tell(Message::Data(piece.into())).await;
            }
            assert_eq!(world.read(CLIENT, "f").unwrap(), b"123456789", "{size}");
            assert!(station.text().contains("type #BIN#3\n"), "{size}: {}", station.text());
        });
    }
}

#[test]
fn a_second_link_and_a_beacon_are_refused_at_once() {
    in_virtual_time(async {
        let world = World::with_modems(SLOW, 1);
        let config = world.config(SERVER, "[station]\nbeacon = 'here'");
        let options = StationOptions { answer: Answer::All, beacon: true, ..simulated() };
        let server =
            Unattended::new(Station::start(config.clone(), options, None, world.tnc(&config)));
        sleep(Duration::from_millis(1)).await;
        assert!(
            server.has(|it| matches!(it, Event::Notice(it) if it.starts_with("the beacon cannot")))
        );

        let client = world.calling_console("").await;
        client.command(Command::Call { peer: call("N0OTHR"), via: None });
        sleep(Duration::from_millis(1)).await;
        assert!(
            client.has(|it| matches!(it, Event::Closed { reason: CloseReason::ModemInUse, .. }))
        );
        assert!(world.modems().is_linked());
    });
}
