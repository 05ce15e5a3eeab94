//! Commands that work through a running station.

use std::{
    fs,
    io::Write,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::Duration,
};

use serde_json::Value;

use crate::{
    channel::{Channel, Frame},
    program::{Home, Running, eventually},
};

const WRITABLE: &str = "[default]\naccess = 'write'";

fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    std::iter::repeat_with(|| rng.u8(..)).take(len).collect()
}

/// A channel that is slow until the flag is cleared, so that a transfer cannot end too soon.
fn slowed() -> (Channel, Arc<AtomicBool>) {
    let is_slow = Arc::new(AtomicBool::new(true));
    let flag = is_slow.clone();
    let channel = Channel::with(move |frame: Frame| {
        if flag.load(Ordering::SeqCst) && frame.0.len() > 200 {
            thread::sleep(Duration::from_millis(10));
        }
        Some(frame)
    });
    (channel, is_slow)
}

impl Home {
    fn status(&self) -> Value {
        self.run("status --call N0SERV --json", 0).events().remove(0)
    }

    /// Waits until the station has links to just these, and so many guests.
    #[track_caller]
    fn await_links(&self, peers: &[&str], guests: u64) {
        eventually("that status", || {
            let status = self.status();
            let links = status["links"].as_array().unwrap().iter().map(|link| &link["peer"]);
            (links.eq(peers) && status["attached"] == guests).then_some(())
        });
    }

    /// A console in line mode, and its keyboard.
    fn console(&self, call: &str) -> (Running, std::io::PipeWriter) {
        let (input, keyboard) = std::io::pipe().unwrap();
        let mut command = self.command(&format!("console --call {call}"));
        (Running::start(command.stdin(input)), keyboard)
    }

    /// Another file station on the channel, which serves the folder `far`.
    fn serve_far(&self) -> Running {
        fs::create_dir_all(self.path("far")).unwrap();
        let mut far = self.start("serve --call N0FAR --dir far");
        far.expect("TNC is ready");
        far
    }
}

#[test]
fn a_callers_download_outlives_an_attached_console_and_get_that_are_killed() {
    let (channel, is_slow) = slowed();
    let (home, file) = (Home::on(&channel, ""), noise(3_000_000, 1));
    let (server, _far) = (home.serve(""), home.serve_far());
    home.write("served/big", &file);
    home.write("far/other", &file);
    let mut caller = home.start("get N0SERV big --dir caller");
    caller.expect("receiving big");

    let (mut console, _keyboard) = home.console("N0SERV");
    console.expect("attached to hashbin serve");
    console.expect("sending big");
    let mut get = home.start("get N0FAR other --call N0SERV --dir sysop");
    get.expect("receiving other");
    home.await_links(&["N0CALL", "N0FAR"], 2);
    let status = home.run("status --call N0SERV", 0).out;
    assert!(status.contains("N0CALL    has called us; sending big to N0CALL"), "{status}");

    drop((console, get));
    home.await_links(&["N0CALL"], 0);
    is_slow.store(false, Ordering::SeqCst);
    caller.finish(0);
    assert!(home.read("caller/big") == file);

    let resumed = home.run("get N0FAR other --call N0SERV --dir sysop --json", 0).transfers();
    assert!(resumed[0]["ok"] == true && home.read("sysop/other") == file);
    assert!(!server.stop().contains("reset"));
}

#[test]
fn attached_commands_print_and_end_as_they_do_alone() {
    let run_all = |is_attached: bool| {
        let channel = Channel::new();
        let home =
            Home::on(&channel, &format!("{WRITABLE}\nfrack = 0.2\n[calls.N0NONE]\nretries = 1"));
        let (_far, _owner) = (home.serve_far(), is_attached.then(|| home.serve("")));
        home.write("far/a.txt", "served");
        home.write("up.txt", "mine");
        let commands = [
            ("ls N0FAR", 0),
            ("get N0FAR a.txt missing --dir here/../in", 1),
            ("send N0FAR up.txt", 0),
            ("get N0NONE a.txt", 3),
        ];
        let run = |(command, code)| {
            let printed = home.run(&format!("{command} --call N0SERV"), code);
            // Without the times.
            let lines = printed.out.lines().chain(printed.err.lines());
            lines
                .map(|line| line.split(" bytes in ").next().unwrap().to_owned())
                .collect::<Vec<_>>()
        };
        let printed = commands.map(run);
        assert_eq!(
            (home.read("in/a.txt"), home.read("far/incoming/up.txt")),
            ("served".into(), "mine".into())
        );
        assert_eq!(home.names("served"), [""; 0]);
        printed
    };
    assert_eq!(run_all(true), run_all(false));
}

#[test]
fn an_attached_command_goes_by_its_own_settings_and_folder() {
    let channel = Channel::new();
    let password = "password = 'correct horse battery'";
    let owner = Home::on(&channel, "");
    let far = Home::on(
        &channel,
        &format!("[default]\naccess = 'none'\n[calls.N0SERV]\naccess = 'write'\n{password}"),
    );
    let guest = Home::on(&channel, &format!("[calls.N0FAR]\n{password}"));
    let _stations = (owner.serve(""), far.serve_far());
    // Only Unix has names that are bytes.
    #[cfg(unix)]
    let name = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(b"Gr\xfc\xdfe");
    #[cfg(not(unix))]
    let name = "Grüße";
    fs::write(guest.path("").join(name), "hello").unwrap();
    Running::start(guest.command("send N0FAR --call N0SERV").arg(name)).finish(0);
    assert_eq!(far.read("far/incoming/Grüße"), b"hello");
    assert!(owner.run("ls N0FAR --call N0SERV", 1).err.contains("log in first"));
}

#[test]
fn an_attached_receive_takes_one_call_and_the_station_the_next() {
    let channel = Channel::new();
    let home = Home::on(&channel, WRITABLE);
    let _server = home.serve("");
    home.write("a", "first");
    let mut receive = home.start("receive --call N0SERV --dir taken");
    receive.expect("waiting for a call");
    assert!(home.run("receive --call N0SERV", 3).err.contains("another `receive`"));
    home.run("send N0SERV a", 0);
    receive.finish(0);
    home.run("send N0SERV a", 0);
    assert_eq!([home.names("taken"), home.names("served/incoming")], [["a"], ["a"]]);
}

#[test]
fn the_sysop_chats_with_a_caller_leaves_it_be_and_can_disconnect_it() {
    let channel = Channel::new();
    let home = Home::on(&channel, "");
    let _server = home.serve("");
    let (mut caller, mut callers_keys) = home.console("N0CALL");
    writeln!(callers_keys, ":connect N0SERV").unwrap();
    caller.expect("N0SERV:/>");

    let (mut sysop, mut keys) = home.console("N0SERV");
    sysop.expect("N0CALL has connected");
    writeln!(keys, "Good evening").unwrap();
    caller.expect("Good evening");
    writeln!(callers_keys, "Evening to you").unwrap();
    sysop.expect("Evening to you");
    writeln!(keys, ":quit").unwrap();
    assert!(!sysop.finish(0).out.contains("unknown command"));
    home.await_links(&["N0CALL"], 0);
    assert!(home.run("ls N0CALL --call N0SERV", 3).err.contains("has a link to N0CALL already"));

    let (mut sysop, mut keys) = home.console("N0SERV");
    sysop.expect("N0CALL has connected");
    writeln!(keys, ":disconnect").unwrap();
    caller.expect("N0SERV disconnected");
}

/// Windows has no SIGSTOP.
#[cfg(unix)]
#[test]
fn a_guest_that_stops_reading_harms_nobody() {
    let channel = Channel::new();
    let (home, file) = (Home::on(&channel, ""), noise(4_000_000, 1));
    let _server = home.serve("");
    home.write("served/big", &file);
    let mut monitor =
        Running::start(home.command("monitor --call N0SERV").stderr(std::process::Stdio::null()));
    home.await_links(&[], 1);
    monitor.signal("STOP");
    home.run("get N0SERV big", 0);
    assert!(home.read("big") == file);
    monitor.signal("CONT");
    monitor.expect("N0CALL>N0SERV <SABME");
}

#[test]
fn one_station_owns_a_callsign_on_a_tnc_until_it_dies() {
    let channel = Channel::new();
    let home = Home::on(&channel, "");
    assert!(home.run("status --call N0SERV", 3).err.contains("no station is running as N0SERV"));
    let first = home.serve("");
    let name = format!("hashbin serve (process {})", home.status()["pid"]);
    let other_spelling = format!("--tnc localhost:{}", channel.address.port());
    for command in ["serve --dir served", "console --serve served"] {
        let refusal = home.run(&format!("{command} --call N0SERV {other_spelling}"), 2).err;
        assert!(refusal.contains(&name), "{refusal}");
    }
    let (mut console, _keyboard) = home.console("N0SERV");
    console.expect("attached");
    home.await_links(&[], 1);

    // Killed, it leaves its socket behind.
    drop(first);
    console.expect("has stopped");
    home.run("status --call N0SERV", 3);
    let _second = home.serve("");
    assert_eq!(home.status()["tnc_up"], true);
}

#[test]
fn an_attached_receive_follows_a_caller_that_calls_again_and_fails_with_its_station() {
    let (channel, is_slow) = slowed();
    let (home, file) = (Home::on(&channel, ""), noise(1_000_000, 1));
    let server = home.serve("");
    home.write("big", &file);
    let begin = |dir: &str| {
        let mut receive = home.start(&format!("receive --call N0SERV --dir {dir}"));
        receive.expect("waiting for a call");
        let sender = home.start("send N0SERV big");
        receive.expect("receiving big");
        (receive, sender)
    };
    let (receive, sender) = begin("first");
    drop(sender);
    is_slow.store(false, Ordering::SeqCst);
    home.run("send N0SERV big", 0);
    receive.finish(0);
    assert!(home.read("first/big") == file);

    is_slow.store(true, Ordering::SeqCst);
    let (receive, _sender) = begin("second");
    drop(server);
    receive.finish(1);
}

#[test]
fn a_guest_gets_no_link_that_the_owner_is_still_calling_and_no_caller_that_it_bars() {
    let channel = Channel::new();
    let (owner, guest) =
        (Home::on(&channel, "[calls.N0BAD]\naccess = 'none'"), Home::on(&channel, ""));
    let server = owner.serve("");
    guest.write("a", "unwanted");
    let mut receive = guest.start("receive --call N0SERV --dir taken");
    receive.expect("waiting for a call");
    assert!(guest.run("send N0SERV a --call N0BAD", 1).err.contains("no access"));
    drop((receive, server));

    let (_console, mut keys) = owner.console("N0SERV");
    writeln!(keys, ":connect N0FAR").unwrap();
    channel.expect(|frame| frame.is_for("N0FAR"));
    assert!(guest.run("get N0FAR a --call N0SERV", 3).err.contains("a link to N0FAR already"));
}

#[test]
fn an_attached_script_neither_waits_for_a_caller_nor_publishes_what_it_gets_from_one() {
    let (channel, _is_slow) = slowed();
    let home = Home::on(&channel, "");
    let _server = home.serve("");
    home.write("served/big", noise(8_000_000, 1));
    let mut caller = home.start("get N0SERV big");
    caller.expect("receiving big");
    home.run("console N0CALL --call N0SERV", 0);
    assert!(home.status()["links"][0]["transfer"].is_object());
    // Windows has no signal that makes just this caller hang up.
    #[cfg(unix)]
    {
        caller.signal("INT");
        home.await_links(&[], 0);
    }
    #[cfg(not(unix))]
    let _server = {
        drop((caller, _server));
        home.serve("")
    };

    let other = Home::on(&channel, "");
    other.write("private", "for the sysop");
    let (mut caller, mut callers_keys) = other.console("N0OTHR");
    writeln!(callers_keys, ":connect N0SERV").unwrap();
    caller.expect("N0SERV:/>");
    let (mut sysop, mut keys) = home.console("N0SERV");
    sysop.expect("N0OTHR has connected");
    writeln!(keys, ":get private").unwrap();
    caller.expect("RPRG private");
    writeln!(callers_keys, ":send private").unwrap();
    sysop.expect("received ");
    assert_eq!(
        (home.read("private"), home.names("served")),
        ("for the sysop".into(), vec!["big".into()])
    );
}
