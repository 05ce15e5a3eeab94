//! Output that nobody reads holds up neither the links nor a signal.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    os::{fd::OwnedFd, unix::net::UnixStream},
    process::Command,
};

use crate::{
    channel::{Channel, DM, Frame, UA},
    program::{Home, Running, TIMEOUT, eventually},
};

const SERVE: &str = "serve --call N0SERV --dir served";

/// A stream that is full of empty lines, and the end to read it from.
fn full_stream() -> (OwnedFd, impl Iterator<Item = String>) {
    let (mut writer, reader) = UnixStream::pair().unwrap();
    writer.set_nonblocking(true).unwrap();
    while writer.write(&[b'\n'; 1024]).is_ok() {}
    writer.set_nonblocking(false).unwrap();
    reader.set_read_timeout(Some(TIMEOUT)).unwrap();
    let lines = BufReader::new(reader).lines().map(Result::unwrap);
    (writer.into(), lines.filter(|line| !line.is_empty()))
}

/// Starts a command whose standard output and standard error are one full stream.
fn start_unread(mut command: Command) -> (Running, impl Iterator<Item = String>) {
    let (stream, lines) = full_stream();
    (Running::start(command.stdout(stream.try_clone().unwrap()).stderr(stream)), lines)
}

/// Puts a pipe without a far end in a file's place. Opening it hangs, as on a dead disk.
fn hang(home: &Home, name: &str) {
    fs::remove_file(home.path(name)).unwrap();
    assert!(Command::new("mkfifo").arg(home.path(name)).status().unwrap().success());
}

fn beacon() -> Frame {
    Frame::new("N1CALL", "BEACON", true, &[&[0x03, 0xf0][..], &[b'x'; 250]].concat())
}

#[test]
fn serve_serves_and_stops_while_its_output_is_unread() {
    let home = Home::on(&Channel::new(), "log_dir = 'logs'");
    home.write("served/a.txt", "a");
    let (server, _unread) = start_unread(home.command(&format!("{SERVE} --trace")));
    home.log_with("the TNC is ready");
    home.run("get N0SERV a.txt", 0);
    server.signal("TERM");
    server.finish(0);
    home.log_with("stopping");
}

#[test]
fn an_unread_standard_error_does_not_hold_up_standard_output() {
    let home = Home::on(&Channel::new(), "");
    home.write("served/a.txt", "a");
    let (stream, _unread) = full_stream();
    let mut server = Running::start(home.command(&format!("{SERVE} --trace")).stderr(stream));
    server.expect("the TNC is ready");
    home.run("get N0SERV a.txt", 0);
    server.expect("sent a.txt");
}

#[test]
fn serve_drops_what_it_cannot_hold_and_says_how_much() {
    const BEACONS: usize = 8000;
    let channel = Channel::new();
    let home = Home::on(&channel, "log_dir = 'logs'");
    let (_server, lines) = start_unread(home.command(&format!("{SERVE} --trace --json")));
    home.log_with("the TNC is ready");
    (0..BEACONS).for_each(|_| channel.send(beacon()));
    // A poll without a link is answered, and so shows that all before it has been heard.
    channel.send(Frame::new("N1CALL", "N0SERV", true, &[0x11]));
    channel.expect(|frame| frame.is_for("N1CALL") && frame.control() == DM);

    let mut shown = 0;
    let mut lines = lines.inspect(|line| shown += usize::from(line.contains("BEACON")));
    let notice = lines.find(|line| line.contains("dropped")).unwrap();
    let notice: serde_json::Value = serde_json::from_str(&notice).unwrap();
    assert_eq!(channel.call("N2CALL"), UA);
    assert!(lines.any(|line| line.contains(r#""event":"connected""#)));
    // The poll, its answer and the echo of that may be among the dropped.
    let dropped = notice["dropped"].as_u64().unwrap() as usize;
    assert!((BEACONS..=BEACONS + 3).contains(&(shown + dropped)), "{shown} and {notice}");
}

#[test]
fn serve_serves_reloads_and_stops_while_its_log_hangs() {
    let home = Home::on(&Channel::new(), "log_dir = 'logs'");
    home.write("served/a.txt", "a");
    let mut server = home.serve("");
    home.log_with("the TNC is ready");
    hang(&home, "logs/station.log");
    home.run("get N0SERV a.txt", 0);
    server.expect("sent a.txt");
    server.signal("HUP");
    server.expect("the new settings are in force");
    server.signal("TERM");
    server.finish(0);
}

#[test]
fn serve_serves_and_stops_while_a_reload_hangs() {
    let home = Home::on(&Channel::new(), "");
    home.write("served/a.txt", "a");
    home.write("client.toml", home.read("callsigns.toml"));
    let server = home.serve("");
    hang(&home, "callsigns.toml");
    server.signal("HUP");
    home.run("get N0SERV a.txt --config client.toml", 0);
    server.signal("TERM");
    server.finish(0);
}

#[test]
fn a_command_does_its_work_and_then_waits_for_a_slow_reader() {
    let home = Home::on(&Channel::new(), "");
    home.write("served/b.txt", "b");
    home.write("script", ":get a.txt\n:get b.txt\n");
    let mut server = home.serve("");
    for arguments in ["get N0SERV a.txt b.txt", "console N0SERV"] {
        let mut command = home.command(arguments);
        command.stdin(fs::File::open(home.path("script")).unwrap());
        let (client, mut lines) = start_unread(command);
        server.expect("sent b.txt");
        server.expect("N0CALL disconnected");
        // For `get`, the second is on standard error, so this shows the order too.
        for text in ["connected to N0SERV", "no such file", "b.txt", "disconnected from"] {
            assert!(lines.any(|line| line.contains(text)), "{arguments}: {text}");
        }
        client.finish(1);
    }
}

#[test]
fn a_signal_ends_the_wait_for_a_reader() {
    let home = Home::on(&Channel::new(), "");
    home.write("served/a.txt", "a");
    let mut server = home.serve("");
    let (client, _unread) = start_unread(home.command("get N0SERV a.txt"));
    server.expect("N0CALL disconnected");
    client.signal("TERM");
    client.finish(0);
}

#[test]
fn monitor_captures_and_stops_while_its_output_is_unread() {
    let channel = Channel::new();
    let home = Home::on(&channel, "");
    let (monitor, _unread) = start_unread(home.command("monitor --pcap heard.pcap"));
    (0..2).for_each(|_| channel.send(beacon()));
    eventually("the capture", || (home.read("heard.pcap").len() > 500).then_some(()));
    monitor.signal("TERM");
    monitor.finish(0);
}

#[test]
fn monitor_shows_frames_and_stops_while_its_capture_is_unread() {
    let channel = Channel::new();
    let home = Home::on(&channel, "");
    home.write("pipe", "");
    hang(&home, "pipe");
    let mut monitor = home.start("monitor --pcap pipe");
    let _unread = fs::File::open(home.path("pipe")).unwrap();
    for _ in 0..1000 {
        channel.send(beacon());
        monitor.expect("BEACON");
    }
    monitor.signal("TERM");
    monitor.finish(0);
}
