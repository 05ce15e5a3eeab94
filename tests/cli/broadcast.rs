//! `broadcast` and `listen`.

use serde_json::json;

use crate::{
    channel::{Channel, Frame},
    program::{Home, Running},
};

fn noise(size: usize) -> Vec<u8> {
    std::iter::repeat_with(|| fastrand::u8(..)).take(size).collect()
}

fn listen(home: &Home, options: &str) -> Running {
    let mut listener = home.start(&format!("listen {options}"));
    listener.expect(if options.contains("--json") { r#""up":true"# } else { "TNC is ready" });
    listener
}

#[test]
fn a_listener_and_a_file_station_confirm_over_a_channel_that_loses_and_damages() {
    let mut count = 0;
    let channel = Channel::with(move |Frame(mut bytes)| {
        count += usize::from(bytes.len() > 200);
        match (bytes.len() > 200, count % 8) {
            (true, 1) => return None,
            (true, 5) => bytes[100] = if bytes[100] == b'x' { b'y' } else { b'x' },
            _ => {}
        }
        Some(Frame(bytes))
    });
    let (home, content) = (Home::on(&channel, ""), noise(9000));
    home.write("bulletin", &content);
    let mut server = home.serve("--allow-upload N0CALL");
    let listener = listen(&home, "--call N0CALL-1 --dir heard --count 1 --json");

    let sent = home.run("broadcast bulletin --to N0CALL-1,N0SERV --json", 0);
    assert_eq!(sent.events()[0]["event"], "estimate");
    let verdicts = sent.transfers().into_iter().map(|it| json!([it["peer"], it["ok"]]));
    assert_eq!(Vec::from_iter(verdicts), [json!(["N0CALL-1", true]), json!(["N0SERV", true])]);

    let heard = listener.finish(0).transfers().remove(0);
    assert_eq!((&heard["protocol"], &heard["size"]), (&json!("broadcast"), &json!(9000)));
    server.expect("received bulletin from N0CALL");
    assert_eq!(home.names("heard"), ["bulletin"]);
    assert!(
        home.read("heard/bulletin") == content && home.read("served/incoming/bulletin") == content
    );
}

#[test]
fn a_station_that_has_not_the_file_makes_it_fail() {
    let channel = Channel::new();
    let home = Home::on(&channel, "[server]\nmax_file_size = 1000");
    home.write("large", noise(2000));
    let _listener = listen(&home, "--call N0CALL-1 --dir heard");
    let sent = home.run("broadcast large --to N0CALL-1", 1);
    assert!(
        sent.err.contains("N0CALL-1 has not confirmed large: refused: file too large"),
        "{sent:?}"
    );
    assert!(home.names("heard").is_empty());
}

#[cfg(unix)]
#[test]
fn both_commands_work_through_a_running_station() {
    let channel = Channel::new();
    let home = Home::on(&channel, "");
    home.write("news", noise(700));
    let _server = home.serve("");
    let listener = listen(&home, "--call N0SERV --dir heard --count 1");
    home.run("broadcast news --to N0SERV", 0);
    assert!(listener.finish(0).out.contains("received news from N0CALL"));

    let listener = listen(&home, "--dir copy --count 1");
    let sent = home.run("broadcast news --call N0SERV", 0);
    assert!(sent.out.contains("7 frames, of which a listener needs 3"), "{sent:?}");
    listener.finish(0);
    assert_eq!(home.read("copy/news"), home.read("news"));
}

#[cfg(unix)]
#[test]
fn ctrl_c_stops_it_at_once() {
    let channel = Channel::new();
    let home = Home::on(&channel, "");
    home.write("long", noise(200_000));
    let sender = home.start("broadcast long --baud 1200");
    channel.expect(|frame| frame.is_for("HBCAST"));
    sender.signal("INT");
    assert!(sender.finish(1).err.contains("cancelled"));
}

#[cfg(unix)]
#[test]
fn a_cancelled_command_leaves_nothing_for_a_running_station_to_send() {
    let channel = Channel::new();
    let home = Home::on(&channel, "max_burst = 4");
    home.write("long", noise(20_000));
    home.write("short", noise(100));
    let _server = home.serve("--baud 9600");
    let broadcast = |name: &str| home.start(&format!("broadcast {name} --call N0SERV --baud 9600"));
    let first = broadcast("long");
    channel.expect(|frame| frame.is_for("HBCAST"));
    let mut second = broadcast("long --via NEVER");
    second.expect("broadcasting");
    for command in [second, first] {
        command.signal("INT");
        command.finish(1);
    }
    broadcast("short --via LAST").finish(0);
    let via = |frame: &Frame, name: &str| {
        frame.0[15..].starts_with(&Vec::from_iter(name.bytes().map(|it| it << 1)))
    };
    assert!(via(&channel.expect(|frame| via(frame, "NEVER") || via(frame, "LAST")), "LAST"));
}

#[test]
fn mistakes_are_named_before_anything_is_sent() {
    let home = Home::new();
    home.write("a", "news");
    for (arguments, code, remedy) in [
        ("broadcast a", 2, "give yours with --call"),
        ("broadcast b --call N0CALL", 2, "check the name"),
        ("broadcast a --call N0CALL --to N0CALL", 2, "leave it out of --to"),
        ("broadcast a --call N0CALL --surplus much", 2, "from 0 to 1000"),
        ("broadcast a --call N0CALL --tnc kiss:COM99", 3, "COM99"),
        ("listen --count 0", 2, "--count"),
    ] {
        let printed = home.run(arguments, code);
        assert!(printed.err.contains(remedy), "{arguments}: {printed:?}");
    }
}

#[test]
fn the_demo_needs_no_radio() {
    let printed = Home::new().run("demo --broadcast", 0);
    assert!(printed.out.contains("confirmed by N0CALL-2, N0CALL-3, N0CALL-4"), "{printed:?}");
}
