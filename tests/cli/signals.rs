//! Ctrl-C, SIGTERM and SIGHUP.

use std::sync::mpsc;

use crate::{
    channel::Channel,
    program::{Home, Running, TIMEOUT},
};

const PATIENT: &str = "[default]\naccess = 'write'\nfrack = '1s'\nretries = 100";

/// A channel that stands still in mid-transfer, so that a signal cannot come too late.
struct Stall {
    reached: mpsc::Receiver<()>,
    release: mpsc::Sender<()>,
}

impl Stall {
    fn new() -> (Self, Home, Vec<u8>) {
        let ((tell, reached), (release, released)) = (mpsc::channel(), mpsc::channel());
        let mut frames = 0;
        let channel = Channel::with(move |frame| {
            frames += 1;
            if frames == 200 {
                tell.send(()).ok()?;
                released.recv().ok()?;
            }
            Some(frame)
        });
        let mut content = vec![0; 200_000];
        fastrand::Rng::with_seed(1).fill(&mut content);
        (Self { reached, release }, Home::on(&channel, PATIENT), content)
    }

    fn interrupt(self, process: &mut Running, signal: &str, reaction: &str) {
        self.reached.recv_timeout(TIMEOUT).unwrap();
        process.signal(signal);
        process.expect(reaction);
        self.release.send(()).unwrap();
    }
}

#[track_caller]
fn assert_resumes(home: &Home, command: &str, folder: &str, content: &[u8]) {
    assert_eq!(home.names(folder), ["map.$in"]);
    let held = home.read(&format!("{folder}/map.$in"));
    assert!(!held.is_empty() && content.starts_with(&held));
    assert_eq!(home.run(command, 0).transfers()[0]["resumed_from"], held.len());
    assert_eq!(home.names(folder), ["map.bin"]);
    assert!(home.read(&format!("{folder}/map.bin")) == content);
}

#[test]
fn ctrl_c_keeps_the_fragment_and_the_same_command_resumes() {
    let (stall, home, content) = Stall::new();
    home.write("served/map.bin", &content);
    let mut server = home.serve("");
    let command = "get N0SERV map.bin --dir down --json";
    let mut client = home.start(command);
    stall.interrupt(&mut client, "INT", "telling the other station");
    let err = client.finish(1).err;
    assert!(err.contains("cancelled; the part so far is kept as down/map.$in"), "{err}");
    server.expect("could not send map.bin");
    assert_resumes(&home, command, "down", &content);
}

#[test]
fn sigterm_stops_the_server_cleanly_and_an_upload_resumes_later() {
    let (stall, home, content) = Stall::new();
    home.write("map.bin", &content);
    let mut server = home.serve("");
    let command = "send N0SERV map.bin --json";
    let client = home.start(command);
    stall.interrupt(&mut server, "TERM", "stopping");
    assert_eq!(server.finish(0).err, "");
    let err = client.finish(1).err;
    assert!(err.contains("aborted by the other station"), "{err}");
    let _server = home.serve("");
    assert_resumes(&home, command, "served/incoming", &content);
}

#[test]
fn sighup_takes_good_settings_and_keeps_the_old_in_place_of_bad_ones() {
    let channel = Channel::new();
    let home = Home::on(&channel, "");
    home.write("a.txt", "a");
    let mut server = home.serve("");
    assert!(home.run("send N0SERV a.txt", 1).err.contains("no write access"));

    home.configure(&channel, PATIENT);
    server.signal("HUP");
    server.expect("the new settings are in force");
    home.run("send N0SERV a.txt", 0);

    for (bad, reason) in [
        ("[default]\naccess = 'all'", "line 6"),
        ("log_dir = 'a.txt'", "cannot write the log"),
        ("log_dir = 'served'", "the logs are in it"),
    ] {
        home.configure(&channel, bad);
        server.signal("HUP");
        assert!(server.expect("the old settings stay in force").contains(reason), "{bad}");
        home.configure(&channel, "");
        home.run("send N0SERV a.txt", 0);
        assert_eq!(home.names("served"), ["incoming"], "{bad}");
    }
}

#[test]
fn sighup_says_what_needs_a_restart() {
    let home = Home::on(&Channel::new(), "");
    let mut server = home.serve("");
    home.configure(&Channel::new(), "");
    server.signal("HUP");
    server.expect("takes effect only after a restart");
    server.expect("the new settings are in force");
}
