//! Folders, patterns and files that are there already, between whole stations.

use super::*;
use crate::{session::UnaskedOffers, transfer::testing::noise};

const PRIVATE: &str = "[server]\nprivate_incoming = true\n[default]\naccess = 'write'\n";

impl World {
    /// The request for a file that lies in `folder` of what is being sent.
    fn in_folder(&self, folder: &str, name: &str, bytes: &[u8]) -> Request {
        let path = self.write(CLIENT, &format!("{folder}/{name}"), bytes);
        send(path, TransferOptions { folder: folder.into(), ..TransferOptions::default() })
    }

    /// The outcome of a visit, and how many bytes the client and the server have put on the air.
    async fn measure(&self, station: &str, requests: Vec<Request>) -> (Outcome, [usize; 2]) {
        let mut sent = [0; 2];
        let count = |event: &Event, _: &Station| {
            if let Event::Frame { bytes, ours } = event {
                sent[usize::from(!ours)] += bytes.len();
            }
        };
        (self.visit(&self.config(station, ""), requests, 0, count).await, sent)
    }
}

fn get(name: &str) -> Request {
    match crate::session::is_pattern(name) {
        true => Request::List { pattern: name.into(), fetch: Some(TransferOptions::default()) },
        false => fetch(name, TransferOptions::default()),
    }
}

fn results(outcome: &Outcome) -> Vec<String> {
    let line = |report: &TransferReport| match &report.outcome {
        Ok(_) if report.was_there() => format!("{} was there", report.info.name),
        Ok(_) => report.info.name.clone(),
        Err(failure) => format!("{}: {failure}", report.info.name),
    };
    outcome.reports.iter().map(line).collect()
}

#[test]
fn a_folder_keeps_its_shape_both_ways_and_hides_what_is_not_served() {
    in_virtual_time(async {
        let world = World::clean();
        let _server = world.serve(WRITABLE);
        let requests = [("net", "a.txt", "one"), ("net/old", "a.txt", "two"), ("net", "empty", "")];
        let requests =
            requests.map(|(folder, name, text)| world.in_folder(folder, name, text.as_bytes()));
        assert!(world.ask("", requests).await.is_success());
        assert_eq!(world.read(SERVER, "incoming/net/old/a.txt").unwrap(), b"two");

        for hidden in [".secret", "callsigns.toml", "x.$xt", ".git/config"] {
            world.write(SERVER, &format!("incoming/net/{hidden}"), b"hidden");
        }
        let names = ["incoming/NET", "missing", "incoming/net/*.txt", "*.zip"];
        let (outcome, _) = world.measure("N0OTHR", names.map(get).into()).await;
        assert_eq!(
            results(&outcome),
            [
                "net/old/a.txt",
                "net/a.txt",
                "net/empty",
                "missing: refused by the other station: no such file",
                "a.txt",
                "*.zip: refused by the other station: no file matches",
            ]
        );
        assert_eq!(world.read("N0OTHR", "NET/old/a.txt").unwrap(), b"two");
        assert_eq!(world.read("N0OTHR", "a.txt").unwrap(), b"one");
    });
}

#[test]
fn a_job_takes_six_bursts_or_with_a_reply_first_eight_even_if_the_disk_is_slow() {
    in_virtual_time(async {
        let world = World::clean();
        let _server = world.serve_on(SERVER, WRITABLE, Disk::Simulated(Duration::from_millis(150)));
        let files = |folder, count| {
            (0..count).map(|it| world.in_folder(folder, &it.to_string(), &noise(150, it))).collect()
        };
        (0..12)
            .for_each(|it| _ = world.write(SERVER, &format!("incoming/new/{it}"), &noise(150, it)));
        for (requests, bursts) in [
            (files("many", 12), 8),
            (vec![get("incoming/many/?*")], 8),
            (vec![get("incoming/new")], 6),
            (files("one", 1), 6),
            (vec![get("incoming/one/0")], 6),
        ] {
            let mut senders = Vec::new();
            let watch = |event: &Event, _: &Station| {
                if let Event::Frame { ours, .. } = event {
                    senders.push(*ours);
                }
            };
            assert!(world.visit(&world.config(CLIENT, ""), requests, 0, watch).await.is_success());
            senders.dedup();
            assert_eq!(senders.len(), bursts);
            sleep(Duration::from_secs(60)).await;
        }
    });
}

#[test]
fn files_in_folders_count_towards_the_quota_and_are_refused_before_they_are_sent() {
    in_virtual_time(async {
        let (world, toml) =
            (World::clean(), format!("[server]\nquota_per_call = 10000\n{WRITABLE}"));
        let server = world.serve(&toml);
        let file = |name, size| world.in_folder("d/e", name, &noise(size, size as u64));
        let (outcome, [sent, _]) =
            world.measure(CLIENT, vec![file("a", 6000), file("b", 6001), file("c", 1000)]).await;
        let refusal = "refused by the other station: over the quota for N0CALL";
        assert_eq!(
            results(&outcome),
            ["d/e/a", &format!("d/e/b: {refusal}, 4000 bytes left"), "d/e/c"]
        );
        assert!(sent < 8000, "{sent}");

        server.command(Command::Stop);
        sleep(Duration::from_secs(60)).await;
        let _restarted = world.serve(&toml);
        let outcome = world.ask("", [file("a", 6000), file("f", 3001)]).await;
        assert_eq!(
            results(&outcome),
            ["d/e/a was there", &format!("d/e/f: {refusal}, 3000 bytes left")]
        );
    });
}

#[test]
fn overwriting_in_a_folder_replaces_only_the_callers_own_upload() {
    in_virtual_time(async {
        let world = World::clean();
        let _server = world.serve(WRITABLE);
        for (station, text, stored_as) in
            [(CLIENT, "1", None), ("N0OTHR", "2", Some("d/a-1.txt")), (CLIENT, "3", None)]
        {
            let options =
                TransferOptions { folder: "d".into(), overwrite: true, ..Default::default() };
            let request = send(world.write(station, "a.txt", text.as_bytes()), options);
            let (outcome, _) = world.measure(station, vec![request]).await;
            assert_eq!(outcome.reports[0].stored_as.as_deref(), stored_as);
        }
        assert_eq!(world.read(SERVER, "incoming/d/a.txt").unwrap(), b"3");
        assert_eq!(world.read(SERVER, "incoming/d/a-1.txt").unwrap(), b"2");
    });
}

#[test]
fn a_caller_gains_only_from_files_that_it_may_read_or_has_sent() {
    let file = noise(8000, 1);
    let changed = [&file[..7900], b"news"].concat();
    let config = [b"[station]\ncall = 'N0SERV'\n", &file[..]].concat();
    // The settings, where the server has the file, whether we sent it, and what is spared.
    for (toml, place, is_ours, held, offered, is_spared) in [
        (WRITABLE, "incoming/f", false, &file, &file, true),
        (WRITABLE, "incoming/f", false, &file, &changed, true),
        (WRITABLE, "f", false, &file, &file, true),
        (WRITABLE, "incoming/f", false, &config, &config, false),
        (WRITABLE, "f", false, &config, &file, false),
        (PRIVATE, "incoming/f", false, &file, &file, false),
        (PRIVATE, "incoming/f", false, &file, &changed, false),
        (PRIVATE, "incoming/f", true, &file, &file, true),
        (PRIVATE, "incoming/f", true, &file, &changed, false),
    ] {
        in_virtual_time(async {
            let world = World::new(9600, Conditions::default(), 1);
            let _server = world.serve(toml);
            let upload = |bytes| vec![send(world.write(CLIENT, "f", bytes), by(Protocol::Bin))];
            match is_ours {
                true => assert!(world.ask("", upload(held)).await.is_success()),
                false => _ = world.write(SERVER, place, held),
            }
            let (outcome, [sent, answered]) = world.measure(CLIENT, upload(offered)).await;
            assert!(outcome.is_success());
            assert_eq!(sent < 1000, is_spared, "{toml} {place} {is_ours}");
            assert!(is_spared || answered < 330, "sums were sent: {answered}");
            let stored = outcome.reports[0].stored_as.as_deref().unwrap_or("f");
            assert!(world.read(SERVER, &format!("incoming/{stored}")).as_ref() == Some(offered));
        });
    }
}

#[test]
fn the_gate_holds_for_bundles_and_the_log_names_each_file() {
    in_virtual_time(async {
        let world = World::clean();
        let server = world.serve("[default]\naccess = 'none'\n[calls.N0CALL]\naccess = 'read'\npassword = 'correct horse'");
        world.write(SERVER, "f", b"served");
        let outcome = world.ask("", [get("f")]).await;
        assert_eq!(results(&outcome), ["f: refused by the other station: log in first, with AUTH"]);

        let password = "[default]\npassword = 'correct horse'";
        let outcome = world.ask(password, [get("f"), world.in_folder("d", "up", b"mine")]).await;
        let [fetched, refused] = &results(&outcome)[..] else { panic!("{outcome:?}") };
        assert!(fetched == "f" && refused.contains("--allow-upload N0CALL"), "{refused}");
        assert!(!world.path(SERVER, "incoming").exists());
        assert_eq!(
            server.reports().iter().map(|it| &it.info.name[..]).collect::<Vec<_>>(),
            ["f", "f", "d/up"]
        );
    });
}

#[test]
fn a_retry_asks_again_for_a_folder_and_gets_only_what_is_missing() {
    in_virtual_time(async {
        let world = World::clean();
        let _server = world.serve("");
        (0..3).for_each(|it| _ = world.write(SERVER, &format!("d/{it}"), &noise(5000, it)));
        let (mut calls, mut starts) = (0, Vec::new());
        let watch = |event: &Event, _: &Station| match event {
            Event::Connected { .. } => calls += 1,
            Event::Session { event: SessionEvent::Progress(2000..), .. }
                if starts.len() == 2 && calls == 1 =>
            {
                world.channel.set_conditions(Conditions::lossy(1.0));
            }
            Event::Session { event: SessionEvent::Started(info), .. } => {
                starts.push((info.name.clone(), info.resumed_from > 0));
            }
            Event::Closed { .. } => world.channel.set_conditions(Conditions::default()),
            _ => {}
        };
        assert!(
            world.visit(&world.config(CLIENT, ""), vec![get("d")], 1, watch).await.is_success()
        );
        let expected = [("d/0", false), ("d/1", false), ("d/1", true), ("d/2", false)];
        assert_eq!(starts, expected.map(|(name, resumes)| (name.to_owned(), resumes)));
        assert!((0..3).all(|it| world.read(CLIENT, &format!("d/{it}")) == Some(noise(5000, it))));
    });
}

#[test]
fn a_console_is_asked_once_for_a_bundle_and_can_answer_a_get_with_one() {
    in_virtual_time(async {
        let world = World::clean();
        let options = StationOptions {
            answer: Answer::All,
            unasked_offers: UnaskedOffers::Ask,
            ..simulated()
        };
        let config = world.config(SERVER, "");
        let console = Unattended::new(Station::start(config, options, None, world.channel.tnc()));
        let later = async |request| {
            sleep(Duration::from_secs(40)).await;
            console.command(Command::Link(call(CLIENT), request));
        };
        let requests = [world.in_folder("d", "a", b"one"), world.in_folder("d", "b", b"two")];
        let (outcome, ()) =
            tokio::join!(world.ask("", requests), later(Request::Answer { accept: true }));
        assert_eq!(results(&outcome), ["d/a", "d/b"]);
        let offer = SessionEvent::Offer { name: "d/a and 1 more".into(), size: Some(6) };
        assert!(console.session_events().contains(&offer));

        for (name, is_wanted) in [("a", false), ("b", true)] {
            let answer = send(world.path(SERVER, &format!("d/{name}")), TransferOptions::default());
            let (outcome, ()) = tokio::join!(world.ask("", [get("b")]), later(answer));
            assert_eq!(outcome.is_success(), is_wanted, "{outcome:?}");
            assert_eq!(world.read(CLIENT, "b"), is_wanted.then(|| b"two".into()));
        }
    });
}

#[test]
fn two_consoles_that_send_at_once_are_told_so_and_can_go_on() {
    in_virtual_time(async {
        let (world, toml) = (World::clean(), "[default]\nauto_bin = true");
        let options = StationOptions { answer: Answer::All, ..simulated() };
        let called = Unattended::new(Station::start(
            world.config(SERVER, toml),
            options,
            None,
            world.channel.tnc(),
        ));
        let caller = world.terminal(CLIENT, toml).await;
        let upload = |from: &str, to| {
            Command::Link(
                call(to),
                send(world.write(from, from, &noise(2000, 1)), by(Protocol::Bin)),
            )
        };
        caller.command(upload(CLIENT, SERVER));
        called.command(upload(SERVER, CLIENT));
        sleep(Duration::from_secs(60)).await;
        for station in [&caller, &called] {
            assert!(
                station.reports()[0].outcome.as_ref().unwrap_err().to_string().contains("at once")
            );
        }
        called.command(upload(SERVER, CLIENT));
        sleep(Duration::from_secs(60)).await;
        assert!(world.read(CLIENT, SERVER).is_some());
    });
}

#[test]
fn with_overwrite_no_file_of_a_job_replaces_another() {
    in_virtual_time(async {
        let world = World::clean();
        let _server = world.serve("");
        world.write(SERVER, "a/r.txt", b"AAA");
        world.write(SERVER, "b/r.txt", b"BBB");
        world.write(CLIENT, "r.txt", b"BBB");
        let options = TransferOptions { overwrite: true, ..TransferOptions::default() };
        let pattern = Request::List { pattern: "b/*".into(), fetch: Some(options.clone()) };
        let outcome = world.ask("", [fetch("a/r.txt", options), pattern]).await;
        let [first, second] = &results(&outcome)[..] else { panic!("{outcome:?}") };
        assert!(first == "r.txt" && second.contains("would overwrite another"), "{second}");
        assert_eq!(world.read(CLIENT, "r.txt").unwrap(), b"AAA");
    });
}

#[test]
fn a_file_that_needs_no_stream_counts_once() {
    in_virtual_time(async {
        let world = World::clean();
        let _server = world.serve(&format!("[server]\nquota_per_call = 10000\n{WRITABLE}"));
        let copy = |seed: u64| {
            world.write(SERVER, &format!("d/{seed}"), &noise(3000, seed));
            world.in_folder("d", &seed.to_string(), &noise(3000, seed))
        };
        assert!(world.ask("", [1, 2, 3].map(copy)).await.is_success());
    });
}

#[test]
fn a_server_learns_nothing_of_our_logs() {
    in_virtual_time(async {
        let (world, log) = (World::new(9600, Conditions::default(), 1), noise(5000, 1));
        let _server = world.serve("");
        for name in ["logs/a.log", "other/a.log"] {
            world.write(SERVER, name, &log);
            world.write(CLIENT, name, &log);
        }
        let mut config = world.config(CLIENT, "");
        config.station.log_dir = Some(world.path(CLIENT, "logs"));
        let outcome = world.visit(&config, vec![get(".")], 0, |_, _| {}).await;
        assert_eq!(results(&outcome), ["logs/a.log", "other/a.log was there"]);
    });
}
