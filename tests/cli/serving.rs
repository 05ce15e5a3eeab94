//! The log of `serve`, and callers who misbehave.

use crate::{
    channel::{Channel, DM, UA},
    program::Home,
};

/// It would clear the screen, set the title, reverse the text and end a JSON string.
const NASTY: &str = "\\\x1b[2J\x1b]0;x\x07\u{9b}1m\u{202e}\u{2028}\"}";

#[track_caller]
fn assert_plain(text: &str) {
    let is_active = |c: char| c.is_control() && c != '\n' || "\u{202e}\u{2028}".contains(c);
    assert!(!text.contains(is_active), "{text:?}");
}

/// The lines of `station.log` up to the one that holds `last`, each without its time stamp.
fn logged(home: &Home, last: &str) -> Vec<String> {
    let log = home.log_with(last);
    assert_plain(&log);
    let unstamped = |line: &str| {
        let (stamp, text) = line.split_once(' ').expect(line);
        chrono::DateTime::parse_from_rfc3339(stamp).expect(line);
        text.to_owned()
    };
    let count = log.lines().position(|line| line.contains(last)).expect(&log) + 1;
    log.lines().take(count).map(unstamped).collect()
}

#[test]
fn the_log_has_a_line_for_each_call_and_file_and_can_be_rotated() {
    let home = Home::on(&Channel::new(), "log_dir = 'logs'");
    home.write("served/a.txt", "abc");
    let mut server = home.serve("");
    home.log_with("TNC is ready");
    std::fs::remove_dir_all(home.path("logs")).unwrap();
    home.run("get N0SERV a.txt", 0);
    server.expect("N0CALL disconnected");
    let lines = logged(&home, "disconnected");
    let starts = ["N0CALL has connected", "sending a.txt", "sent a.txt", "N0CALL disconnected"];
    assert_eq!(lines.len(), starts.len(), "{lines:?}");
    assert!(lines.iter().zip(starts).all(|(line, start)| line.starts_with(start)), "{lines:?}");
}

#[test]
fn a_callers_text_stays_text_in_the_log_and_in_json() {
    for option in ["", "--json"] {
        let channel = Channel::new();
        let home = Home::on(&channel, "log_dir = 'logs'\n[default]\naccess = 'write'");
        let mut server = home.serve(option);
        let mut lines = Vec::new();
        channel.call("N1BAD");
        channel.say("N1BAD", 0, format!("//WPRG\r#BIN#100#|0#$1CCB6000?#{NASTY}name.txt\r"));
        lines.push(server.expect("name.txt"));
        channel.say("N1BAD", 1, format!("SP\\-{NASTY}chat\nforged\r"));
        lines.extend([server.expect("chat"), server.expect("forged")]);

        let packet = |kind, body: String| [&[kind, body.len() as u8], body.as_bytes()].concat();
        channel.call("N2BAD");
        channel.say("N2BAD", 0, "//WYAPP\r");
        channel.say("N2BAD", 1, "\x05\x01");
        channel.say("N2BAD", 2, packet(1, format!("{NASTY}\nname.txt\x00100\x00")));
        channel.say("N2BAD", 3, packet(0x18, format!("{NASTY}reason\nforged")));
        lines.extend([server.expect("name.txt"), server.expect("reason")]);

        for line in lines {
            assert_plain(&line);
            assert!(line.contains("BAD"), "a line has lost its sender: {line}");
            if !option.is_empty() {
                let event: serde_json::Value = serde_json::from_str(&line).unwrap();
                let fields = event.as_object().unwrap().values();
                fields.filter_map(|field| field.as_str()).for_each(assert_plain);
            }
        }
        assert!(logged(&home, "reason").last().unwrap().contains("from N2BAD"));
    }
}

#[test]
fn a_servers_text_stays_text_on_the_terminal_and_in_json() {
    let channel = Channel::with(|mut frame| {
        if let Some(at) = frame.find(b"no such file") {
            frame.0.splice(at..at, NASTY.bytes());
        }
        Some(frame)
    });
    let home = Home::on(&channel, "[default]\nbundles = false");
    let _server = home.serve("");
    let printed = home.run("get N0SERV a.txt", 1);
    assert!(printed.err.ends_with("\"}no such file\n"), "{}", printed.err);
    assert_plain(&(printed.out + &printed.err));
    let transfers = home.run("get N0SERV a.txt --json", 1).transfers();
    let error = transfers[0]["error"].as_str().unwrap();
    assert_plain(error);
    assert!(error.ends_with("\"}no such file"), "{error}");
}

#[test]
fn so_does_its_text_in_a_bundle() {
    let channel = Channel::with(|mut frame| {
        if let Some(at) = frame.find(b"no such file") {
            frame.0[at..at + 7].copy_from_slice(b"\x1b[2J\x07\r\n");
        }
        Some(frame)
    });
    let home = Home::on(&channel, "");
    let _server = home.serve("");
    let printed = home.run("get N0SERV a.txt", 1);
    assert!(printed.err.ends_with("station: [2J file\n"), "{}", printed.err);
    assert_plain(&(printed.out + &printed.err));
}

#[test]
fn a_flood_of_calls_meets_the_limit() {
    const MAX_LINKS: usize = 3;
    /// So many more are let in only to be told why they cannot stay.
    const TOLD_WHY: usize = 4;
    let channel = Channel::new();
    // No link is given up while we count.
    let settings = format!("[server]\nmax_links = {MAX_LINKS}\n[default]\nfrack = '2m'");
    let home = Home::on(&channel, &settings);
    let mut server = home.serve("");
    for number in 0..200 {
        let expected = if number < MAX_LINKS + TOLD_WHY { UA } else { DM };
        assert_eq!(channel.call(&format!("N{number}C")), expected, "{number}");
    }
    for number in MAX_LINKS..MAX_LINKS + TOLD_WHY {
        assert!(server.expect("too many callers").contains(&format!("N{number}C")));
    }
    // Those who came first are still served.
    channel.say("N0C", 0, "RPRG a\r");
    server.expect("N0C: refused: no such file");
}
