//! A station that is safe to leave, and reports that can be believed.

use super::*;
use crate::{
    link::Packet,
    tnc::TncEvent,
    transfer::{Failure, Spec},
};

#[test]
fn the_sender_is_told_a_new_name_and_may_replace_its_own_file() {
    for (protocol, _) in Spec::all().filter(|(_, spec)| spec.send.is_some()) {
        in_virtual_time(async {
            let world = World::clean();
            let _server = world.serve(WRITABLE);
            let upload = async |caller, byte, overwrite| {
                let path = world.write(caller, "status.txt", &[byte; 128]);
                let requests = vec![send(path, TransferOptions { overwrite, ..by(protocol) })];
                let outcome = world.visit(&world.config(caller, ""), requests, 0, |_, _| {}).await;
                assert!(outcome.is_success(), "{protocol}: {outcome:#?}");
                let name = outcome.reports[0].stored_as.clone();
                let path = format!("incoming/{}", name.as_deref().unwrap_or("status.txt"));
                assert_eq!(world.read(SERVER, &path), Some(vec![byte; 128]), "{protocol}");
                name
            };
            assert_eq!(upload(CLIENT, 1, false).await, None);
            assert_eq!(upload(CLIENT, 2, false).await.unwrap(), "status-1.txt");
            assert_eq!(upload(CLIENT, 3, true).await, None);
            assert_eq!(upload("N1CALL", 4, true).await.unwrap(), "status-2.txt");
            assert_eq!(world.read(SERVER, "incoming/status.txt"), Some(vec![3; 128]));
        });
    }
}

/// Other systems forbid many of these names.
#[cfg(target_os = "linux")]
#[test]
fn any_name_that_a_file_can_have_can_be_sent() {
    use std::{ffi::OsStr, os::unix::ffi::OsStrExt};
    let long = [b'x'; 255];
    for (protocol, _) in Spec::all().filter(|(_, spec)| spec.send.is_some()) {
        in_virtual_time(async {
            let world = World::clean();
            let _server = world.serve(WRITABLE);
            for (name, stored) in [
                (&b"Gr\xFC\xDFe.txt"[..], "Grüße.txt"),
                ("a\u{FFFD}\u{202E}\r\t.txt".as_bytes(), "a_.txt"),
                (b"-o crc error", "o crc error"),
                (&long, &"x".repeat(120)),
            ] {
                let path =
                    world.write(CLIENT, "f", &[0; 128]).with_file_name(OsStr::from_bytes(name));
                fs::rename(world.path(CLIENT, "f"), &path).unwrap();
                assert!(
                    world.ask("", [send(path, by(protocol))]).await.is_success(),
                    "{protocol} {stored}"
                );
                assert!(
                    world.read(SERVER, &format!("incoming/{stored}")).is_some(),
                    "{protocol} {stored}"
                );
            }
        });
    }
}

#[test]
fn a_name_that_a_short_frame_has_cut_is_still_the_one_asked_for() {
    in_virtual_time(async {
        let (world, name) = (World::clean(), "the minutes of the annual meeting of the club.txt");
        world.write(SERVER, name, b"text");
        for paclen in [32, 64, 256] {
            let server = world.serve(&format!("[default]\npaclen = {paclen}"));
            assert!(world.ask("", [fetch(name, by(Protocol::Bin))]).await.is_success(), "{paclen}");
            server.command(Command::StopNow);
        }
    });
}

#[test]
fn a_station_that_panics_fails_every_request() {
    in_virtual_time(async {
        let requests = vec![fetch("a", by(Protocol::Bin)), fetch("b", by(Protocol::Bin))];
        let receive = vec![Request::ReceiveAll { options: by(Protocol::Bin) }];
        for (requests, reports) in [(requests, 2), (receive, 0)] {
            let (peer, disk) = (Some(call(SERVER)), QUICK_DISK);
            let batch = Batch { peer, via: None, requests, retries: 1, trace: false, disk };
            let (_, mut never) = mpsc::unbounded_channel();
            let start = |_: &_, _: &_| Station::spawn(|_, _| async { panic!("on purpose") });
            let outcome = batch.run_on(&Config::default(), start, &mut never, |_, _| {}).await;
            let failures: Vec<_> = outcome.reports.iter().map(|it| it.outcome.clone()).collect();
            assert_eq!(failures, vec![Err(Failure::Crashed); reports]);
            assert!(!outcome.is_success());
        }
    });
}

#[test]
fn receive_waits_on_after_turning_a_caller_away_and_asks_for_the_password() {
    for protocol in [Protocol::Bin, Protocol::Yapp] {
        in_virtual_time(async {
            let world = World::clean();
            let config = world.config(
                SERVER,
                "[default]\naccess = 'none'\n[calls.N0CALL]\naccess = 'read'\npassword = 'sesame'",
            );
            let requests = vec![Request::ReceiveAll { options: by(protocol) }];
            let batch = Batch {
                peer: None,
                via: None,
                requests,
                retries: 0,
                trace: false,
                disk: QUICK_DISK,
            };
            let (_, mut never) = mpsc::unbounded_channel();
            let receiving = batch.run(&config, || world.channel.tnc(), &mut never, |_, _| {});
            let calls = async {
                let upload = |name| vec![send(world.write(CLIENT, name, b"data"), by(protocol))];
                let stranger =
                    world.visit(&world.config("N1CALL", ""), upload("a"), 0, |_, _| {}).await;
                (stranger, world.ask("[default]\npassword = 'sesame'", upload("b")).await)
            };
            let (received, (stranger, friend)) = tokio::join!(receiving, calls);
            assert!(
                !stranger.is_success() && friend.is_success() && received.is_success(),
                "{protocol}"
            );
            assert_eq!(
                [world.read(SERVER, "a"), world.read(SERVER, "b")],
                [None, Some(b"data".into())]
            );
        });
    }
}

#[test]
fn links_are_served_and_a_stop_is_obeyed_while_the_disk_hangs() {
    in_virtual_time(async {
        let world = World::clean();
        let server = world.serve_on(SERVER, "", Disk::Simulated(Duration::from_secs(3600)));
        let client = world.terminal(CLIENT, "").await;
        client.command(Command::Link(call(SERVER), Request::Say("dir".into())));
        sleep(Duration::from_secs(600)).await;
        assert!(matches!(client.events.lock().unwrap().last(), Some(Event::Connected { .. })));
        assert!(world.channel.usage().frames < 12, "{:?}", world.channel.usage());

        server.command(Command::Stop);
        sleep(Duration::from_secs(60)).await;
        assert!(matches!(client.events.lock().unwrap().last(), Some(Event::Closed { .. })));
        assert!(server.orders.is_closed());
    });
}

#[test]
fn a_short_job_ends_with_the_identification() {
    for (toml, said) in
        [("", ""), ("identify = '10m'", "N0CALL\r"), ("identify_as = 'N1OWN'", "N1OWN\r")]
    {
        in_virtual_time(async {
            let world = World::clean();
            world.write(SERVER, "f", b"data");
            let (_server, mut listener) = (world.serve(""), world.channel.tnc());
            assert!(
                world
                    .ask(&format!("[station]\n{toml}"), [fetch("f", by(Protocol::Bin))])
                    .await
                    .is_success()
            );
            sleep(Duration::from_secs(10)).await;
            let heard =
                std::iter::from_fn(|| listener.try_next()).filter_map(|event| match event {
                    TncEvent::Received(Packet::Frame(frame)) => Some(frame),
                    _ => None,
                });
            let last = heard.last().unwrap();
            let unproto = last[14..].strip_prefix(b"\x03\xF0").unwrap_or_default();
            assert_eq!(unproto, said.as_bytes());
        });
    }
}
