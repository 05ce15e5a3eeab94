use super::*;
use crate::transfer::{Failure, testing::noise};

const PROTOCOLS: [Protocol; 5] =
    [Protocol::Bin, Protocol::BPlus, Protocol::Xmodem, Protocol::Xmodem1k, Protocol::Yapp];

fn has_only_printable_text(station: &Unattended, allowed: &[&str]) {
    assert!(!station.text().is_empty());
    for line in station.text().lines().filter(|line| !line.is_empty()) {
        assert!(allowed.iter().any(|start| line.starts_with(start)), "stray text: {line:?}");
    }
}

#[test]
fn every_protocol_goes_both_ways_on_one_link_also_after_a_refusal() {
    in_virtual_time(async {
        let (world, file) = (World::clean(), noise(2048, 1));
        let server = world.serve(WRITABLE);
        let client = world.terminal(CLIENT, "").await;
        let request = |request| client.command(Command::Link(call(SERVER), request));
        for protocol in PROTOCOLS {
            world.write(SERVER, &format!("down-{protocol}"), &file);
            request(fetch("missing", by(protocol)));
            request(fetch(&format!("down-{protocol}"), by(protocol)));
            request(send(world.write(CLIENT, &format!("up-{protocol}"), &file), by(protocol)));
        }
        sleep(Duration::from_secs(800)).await;
        let failures: Vec<_> =
            client.reports().into_iter().map(|report| report.outcome.err()).collect();
        let refused = Some(Failure::Refused("no such file".into()));
        assert_eq!(failures, vec![[refused, None, None]; 5].concat());
        for protocol in PROTOCOLS {
            assert!(world.read(CLIENT, &format!("down-{protocol}")).as_ref() == Some(&file));
            assert!(world.read(SERVER, &format!("incoming/up-{protocol}")).as_ref() == Some(&file));
        }
        has_only_printable_text(&server, &["[hashbin-", "//R", "//W", "BIN-"]);
        has_only_printable_text(
            &client,
            &["[hashbin-", "Hello", "N0SERV:/>", "*** no such", "Ready", "BIN-"],
        );
    });
}

#[test]
fn after_an_abort_by_either_side_the_link_is_back_in_text_mode() {
    for (protocol, is_upload, by_server) in
        PROTOCOLS.iter().flat_map(|&p| [0, 1, 2, 3].map(|n| (p, n & 1 == 1, n > 1)))
    {
        in_virtual_time(async {
            let (world, file) = (World::clean(), noise(40_000, 1));
            let server = world.serve(WRITABLE);
            let client = world.terminal(CLIENT, "").await;
            let request = |request| client.command(Command::Link(call(SERVER), request));
            let path = world.write(if is_upload { CLIENT } else { SERVER }, "f", &file);
            request(if is_upload { send(path, by(protocol)) } else { fetch("f", by(protocol)) });
            sleep(Duration::from_secs(60)).await;
            match by_server {
                true => server.command(Command::Link(call(CLIENT), Request::Abort)),
                false => request(Request::Abort),
            }
            sleep(Duration::from_secs(120)).await;
            request(Request::Say("version".into()));
            sleep(Duration::from_secs(30)).await;
            let case = format!("{protocol}, upload {is_upload}, by server {by_server}");
            let reply = concat!("Version: hashbin ", env!("CARGO_PKG_VERSION"), "\nN0SERV:/>\n");
            assert!(client.text().ends_with(reply), "{case}: {}", client.text());
            has_only_printable_text(&server, &["[hashbin-", "//R", "//W", "version"]);
            has_only_printable_text(
                &client,
                &["[hashbin-", "Hello", "N0SERV:/>", "Ready", "Version"],
            );
        });
    }
}

#[test]
fn every_protocol_is_refused_promptly_without_write_access() {
    in_virtual_time(async {
        let world = World::clean();
        let _server = world.serve("");
        let start = tokio::time::Instant::now();
        let path = world.write(CLIENT, "f", b"data");
        let outcome =
            world.ask("", PROTOCOLS.map(|protocol| send(path.clone(), by(protocol)))).await;
        let reason = "no write access for N0CALL; the sysop can give it with --allow-upload N0CALL";
        let outcomes: Vec<_> = outcome.reports.into_iter().map(|report| report.outcome).collect();
        assert_eq!(outcomes, vec![Err(Failure::Refused(reason.into())); PROTOCOLS.len()]);
        assert!(start.elapsed() < Duration::from_secs(45), "{:?}", start.elapsed());
    });
}

#[test]
fn a_caller_without_access_or_beyond_the_limit_is_told_why() {
    in_virtual_time(async {
        let world = World::clean();
        let _server = world.serve("[server]\nmax_links = 1\n[calls.N0CALL]\naccess = 'none'");
        let refusal = async || {
            world.ask("", [fetch("f", by(Protocol::Bin))]).await.reports[0].outcome.clone()
        };
        let reason = "no access for N0CALL; the sysop can give it with access = \"read\"";
        assert_eq!(refusal().await, Err(Failure::Refused(reason.into())));
        let _first = world.terminal("N1CALL", "").await;
        assert_eq!(
            refusal().await,
            Err(Failure::Refused("too many callers, try again later".into()))
        );
    });
}

#[test]
fn our_own_commands_answer_the_challenge_and_the_secret_stays_off_the_air() {
    in_virtual_time(async {
        let world = World::clean();
        let _server = world.serve("[calls.N0CALL]\naccess = 'write'\npassword = 'sesame'");
        let upload = [send(world.write(CLIENT, "f", b"data"), by(Protocol::Bin))];
        assert!(!world.ask("", upload.clone()).await.is_success());
        assert!(
            !world.ask("[calls.N0SERV]\npassword = 'wrong'", upload.clone()).await.is_success()
        );
        sleep(Duration::from_secs(60)).await;
        let config = world.config(CLIENT, "[calls.N0SERV]\npassword = 'sesame'");
        let mut on_air = String::new();
        let watch = |event: &Event, _: &Station| {
            if let Event::Frame { bytes, .. } = event {
                on_air += &String::from_utf8_lossy(bytes);
            }
        };
        assert!(world.visit(&config, upload.into(), 0, watch).await.is_success());
        assert!(on_air.contains("//AUTH ") && !on_air.contains("sesame"));
    });
}

#[test]
fn text_is_compressed_only_if_both_sides_allow_it() {
    let off = "[default]\naccess = 'write'\nextension = false";
    for (server_settings, client_settings, is_used) in
        [(WRITABLE, "", true), (off, "", false), (WRITABLE, off, false)]
    {
        in_virtual_time(async {
            let world = World::clean();
            let _server = world.serve(server_settings);
            let path = world.write(SERVER, "f", &b"hashbin ".repeat(1000));
            let (mut on_air, mut has_terms) = (0, false);
            let watch = |event: &Event, _: &Station| {
                if let Event::Frame { bytes, .. } = event {
                    on_air += bytes.len();
                    has_terms |= String::from_utf8_lossy(bytes).contains("#HB1#");
                }
            };
            let requests = vec![fetch("f", by(Protocol::Bin)), send(path, by(Protocol::Bin))];
            let config = world.config(CLIENT, client_settings);
            assert!(world.visit(&config, requests, 0, watch).await.is_success());
            assert_eq!((on_air < 4000, has_terms), (is_used, is_used));
        });
    }
}

#[test]
fn receive_waits_for_one_call_and_takes_every_file() {
    for protocol in [Protocol::Bin, Protocol::Yapp, Protocol::BPlus] {
        in_virtual_time(async {
            let world = World::clean();
            let requests = vec![Request::ReceiveAll { options: by(protocol) }];
            let batch = Batch {
                peer: None,
                via: None,
                requests,
                retries: 0,
                trace: false,
                disk: QUICK_DISK,
            };
            let (config, (_, mut never)) = (world.config(SERVER, ""), mpsc::unbounded_channel());
            let receiving = batch.run(&config, || world.channel.tnc(), &mut never, |_, _| {});
            let options = TransferOptions { host: true, ..by(protocol) };
            let files = [("empty", vec![]), ("one", noise(3000, 1)), ("two", noise(300, 2))];
            let uploads = files
                .clone()
                .map(|(name, bytes)| send(world.write(CLIENT, name, &bytes), options.clone()));
            let (received, sent) = tokio::join!(receiving, world.ask("", uploads));
            assert!(received.is_success() && sent.is_success(), "{received:#?} {sent:#?}");
            assert!(files.into_iter().all(|(name, bytes)| world.read(SERVER, name) == Some(bytes)));
        });
    }
}

#[test]
fn an_idle_caller_is_disconnected() {
    in_virtual_time(async {
        let world = World::clean();
        let _server = world.serve("[server]\nidle = '2m'");
        let client = world.terminal(CLIENT, "").await;
        sleep(Duration::from_secs(120)).await;
        assert!(client.text().contains("*** idle"));
        assert!(matches!(client.events.lock().unwrap().last(), Some(Event::Closed { .. })));
    });
}

#[test]
fn two_stations_left_alone_fall_silent() {
    in_virtual_time(async {
        let world = World::clean();
        let (_one, _other) = (world.serve(WRITABLE), world.serve_as(CLIENT, WRITABLE));
        // Each is made to believe that the other has called it, as a node between them would.
        let stranger = world.channel.tnc();
        for (from, to) in [(CLIENT, SERVER), (SERVER, CLIENT)] {
            use crate::wire::frame::{Header, Role};
            let sabm = Header::new(call(from), call(to), &[], Role::Command).encode(vec![0x3F]);
            stranger.send(crate::link::Packet::Frame(sabm));
        }
        sleep(Duration::from_secs(3600)).await;
        assert!(_one.text().contains("Hello") && _other.text().contains("Hello"));
        assert!(world.channel.usage().frames < 60, "{:?}", world.channel.usage());
    });
}

#[test]
fn a_connect_script_calls_the_node_and_its_failure_is_no_link() {
    in_virtual_time(async {
        let world = World::clean();
        let _node = world.serve_as("N0NODE", "");
        world.write("N0NODE", "sub/f", b"data");
        let script = |awaited: &str| {
            format!(
                "[calls.N0SERV]\nnode = 'N0NODE'\n\
                 script = [{{ expect = ':/>' }}, {{ send = 'cd sub' }}, {{ expect = '{awaited}' }}]"
            )
        };
        assert!(world.ask(&script("/SUB>"), [fetch("f", by(Protocol::Bin))]).await.is_success());
        let lost = world.ask(&script("never"), [fetch("f", by(Protocol::Bin))]).await;
        assert!(lost.no_link.is_some() && !lost.was_connected);
    });
}

#[test]
fn a_node_is_called_by_its_alias() {
    in_virtual_time(async {
        let world = World::clean();
        let _node = world.serve_as("#NODE", "");
        world.write("#NODE", "f", b"data");
        let settings = "[calls.N0SERV]\nnode = '#node'\nscript = [{ expect = '#NODE:/>' }]";
        assert!(world.ask(settings, [fetch("f", by(Protocol::Bin))]).await.is_success());
        let ours = "[station]\ncall = '#NODE'".parse::<Config>().unwrap_err();
        assert!(ours.to_string().contains("alias"), "{ours}");
    });
}

#[test]
fn the_beacon_repeats_and_identification_follows_only_traffic() {
    in_virtual_time(async {
        let world = World::clean();
        let config = world.config(
            SERVER,
            "[station]\nbeacon = 'files here'\nbeacon_every = '30m'\nidentify = '10m'",
        );
        let options = StationOptions { beacon: true, monitor: true, ..simulated() };
        let station = Unattended::new(Station::start(config, options, None, world.channel.tnc()));
        sleep(Duration::from_secs(55 * 60)).await;
        let text = |event: &Event| match event {
            Event::Frame { bytes, .. } => Some(String::from_utf8_lossy(&bytes[16..]).into_owned()),
            _ => None,
        };
        let sent: Vec<_> = station.events.lock().unwrap().iter().filter_map(text).collect();
        assert_eq!(sent, ["files here\r", "N0SERV\r", "files here\r", "N0SERV\r"]);
    });
}
