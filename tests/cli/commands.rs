//! Exit codes, messages, options, and the commands that need no other station.

use std::net::TcpListener;

use crate::{
    channel::{Channel, DM, Frame, SABM, SABME},
    program::{Home, Running},
};

/// The command must fail with this code and one line, which gives the cause and the remedy.
#[track_caller]
fn assert_fails(home: &Home, arguments: &str, code: i32, [cause, remedy]: [&str; 2]) {
    let err = home.run(arguments, code).err;
    assert!(err.starts_with("hashbin: ") && err.lines().count() == 1, "{err}");
    assert!(err.split_once(cause).is_some_and(|(_, rest)| rest.contains(remedy)), "{err}");
    let last = home.run(&format!("{arguments} --json"), code).events().pop().unwrap();
    assert_eq!(format!("hashbin: {}\n", last["message"].as_str().unwrap()), err);
}

#[test]
fn no_tnc() {
    // The port of an outgoing connection refuses calls, and no other test can be given it.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let outgoing = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let (home, address) = (Home::new(), outgoing.local_addr().unwrap().to_string());
    home.write("a.txt", "a");
    for command in ["send N0SERV a.txt", "get N0SERV a.txt", "receive"] {
        let command = format!("{command} --call N0CALL --tnc {address}");
        assert_fails(&home, &command, 3, [&address, "--tnc"]);
    }
}

#[test]
fn no_callsign() {
    let tnc = Channel::new().address;
    for command in ["send N0SERV a.txt", "get N0SERV a.txt", "receive", "serve"] {
        assert_fails(&Home::new(), &format!("{command} --tnc {tnc}"), 2, ["no callsign", "--call"]);
    }
}

#[test]
fn a_bad_callsign() {
    let home = Home::on(&Channel::new(), "");
    for command in ["check --call N0CALL-16", "get TOOLONGCALL a", "get N0SERV a --via N0/DIG"] {
        let err = home.run(command, 2).err;
        assert!(err.lines().next().unwrap().contains("is not a callsign"), "{err}");
    }
    assert_fails(&home, "get n0call-0 a", 2, ["our own callsign", "another SSID"]);
}

#[test]
fn a_missing_file_or_folder() {
    let home = Home::on(&Channel::new(), "");
    assert_fails(&home, "send N0SERV gone.txt", 2, ["cannot read gone.txt", "check the name"]);
    assert_fails(&home, "demo gone.txt", 2, ["cannot read gone.txt", "check the name"]);
    assert_fails(&home, "serve --dir gone", 2, ["cannot serve gone", "check the name"]);
    assert_fails(&home, "send N0SERV served", 2, ["no file in served", "check the name"]);
    #[cfg(unix)]
    assert_fails(
        &home,
        "send N0SERV /dev/null",
        2,
        ["cannot read /dev/null", "not a regular file"],
    );
}

#[test]
fn a_bad_config() {
    let home = Home::on(&Channel::new(), "[default]\nacess = 'read'");
    for command in ["check", "serve", "get N0SERV a.txt"] {
        assert_fails(&home, command, 2, ["callsigns.toml, line 6: acess", "is access"]);
    }
    assert_fails(&home, "check --config gone.toml", 2, ["gone.toml", "check its name"]);
}

#[test]
fn a_busy_peer() {
    let channel = Channel::with(|frame| {
        let is_call = [SABM, SABME].contains(&frame.control());
        is_call.then(|| Frame::new("N0SERV", "N0CALL", false, &[DM]))
    });
    assert_fails(&Home::on(&channel, ""), "get N0SERV a.txt", 3, ["N0SERV is busy", "try again"]);
}

#[test]
fn no_answer() {
    let home = Home::on(&Channel::new(), "[default]\nretries = 1\nfrack = '100ms'");
    assert_fails(&home, "get N0SERV a.txt", 3, ["no answer from N0SERV", "check the callsign"]);
}

#[test]
fn a_refusal_fails_the_command_but_not_the_other_files() {
    let home = Home::on(&Channel::new(), "");
    home.write("served/b.txt", "b");
    let _server = home.serve("");
    let err = home.run("get N0SERV a.txt b.txt", 1).err;
    assert!(err.contains("a.txt") && err.ends_with("no such file\n"), "{err}");
    assert_eq!(home.read("b.txt"), b"b");
}

#[test]
fn options_go_before_or_after_the_command_and_override_the_file() {
    let home = Home::new();
    home.write("other.toml", "[station]\ncall = 'N0CALL'\nbaud = 300\nmax_frame = 128");
    let options = "--config other.toml --call n0call-7 --tnc localhost:8010 --baud 9600 --json";
    let [before, after] = [format!("{options} check"), format!("check {options}")]
        .map(|command| home.run(&command, 0).events().remove(0));
    assert_eq!(before, after);
    let station = &after["station"];
    assert_eq!(station["call"], "N0CALL-7");
    assert_eq!(station["tnc"], "kiss://localhost:8010");
    assert_eq!([&station["baud"], &station["max_frame"]], [9600, 128]);
}

#[test]
fn check_shows_the_settings_but_no_password_and_touches_no_tnc() {
    let tnc = TcpListener::bind("127.0.0.1:0").unwrap();
    let home = Home::new();
    home.write("callsigns.toml", "[calls.n0bbs]\nsoftware = 'FBB'\npassword = 'sesame'");
    let out = home.run(&format!("check --call N0CALL --tnc {}", tnc.local_addr().unwrap()), 0).out;
    assert!(out.contains("N0BBS") && out.contains("fbb") && !out.contains("sesame"), "{out}");
    tnc.set_nonblocking(true).unwrap();
    assert!(tnc.accept().is_err());
}

#[test]
fn the_demo_breaks_its_link_resumes_and_leaves_nothing_behind() {
    let home = Home::new();
    let ended = Running::start(home.command("demo").env("TMPDIR", home.path(""))).finish(0);
    assert!(!ended.err.contains("hashbin:"), "{}", ended.err);
    let out = ended.out;
    assert!(out.lines().all(|line| line.len() < 80 && !line.contains('>')), "{out}");
    assert!(out.contains("resuming after") && out.contains("The copy is identical"), "{out}");
    // A temporary folder has a hidden name, which `names` leaves out.
    assert_eq!(std::fs::read_dir(home.path("")).unwrap().count(), 0);

    let transfers = home.run("demo --json", 0).transfers();
    assert_eq!(transfers.iter().map(|t| &t["ok"]).collect::<Vec<_>>(), [false, true]);
    assert!(transfers[1]["resumed_from"].as_u64() > Some(0));
}

#[test]
fn the_demo_takes_any_file() {
    let home = Home::new();
    for size in [0, 1, 10_000] {
        home.write("mine.txt", "x".repeat(size));
        let out = home.run("demo mine.txt", 0).out;
        assert!(out.contains(&format!("The copy is identical: {size} byte")), "{out}");
        assert_eq!(home.names(""), ["mine.txt"]);
    }
}

/// The commands that `--help` lists.
fn commands(home: &Home) -> Vec<String> {
    let help = home.run("--help", 0).out;
    let lines = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = lines.map_while(|line| line.strip_prefix("  ")?.split(' ').next());
    let names: Vec<_> = names.filter(|name| !["", "help"].contains(name)).map(Into::into).collect();
    assert!(names.len() >= 10, "{help}");
    names
}

#[test]
fn every_help_has_an_example_of_its_command() {
    let home = Home::new();
    for command in commands(&home).into_iter().chain([String::new()]) {
        let help = home.run(&format!("{command} --help"), 0).out;
        let (_, examples) = help.split_once("\nExample").expect(&help);
        let mut lines = examples.lines().filter(|line| line.starts_with("  hashbin "));
        let is_of_command = |line: &str| line.split(' ').any(|word| word == command);
        assert!(lines.any(is_of_command), "{help}");
    }
}

#[test]
fn the_completions_and_the_man_page_cover_every_command() {
    let home = Home::new();
    let commands = commands(&home);
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let script = home.run(&format!("completions {shell}"), 0).out;
        // A bare `get` or `man` would also be found in `target` or `command`.
        let words: Vec<_> = script.split(|c: char| !c.is_alphanumeric()).collect();
        assert!(commands.iter().all(|command| words.contains(&command.as_str())), "{shell}");
    }
    let page = home.run("man", 0).out;
    assert!(page.contains(".TH hashbin 1"), "{page}");
    for command in commands {
        assert!(page.contains(&format!(".SH \"HASHBIN {}\"", command.to_uppercase())), "{command}");
    }
}

/// Other systems have no `/dev/full`.
#[cfg(target_os = "linux")]
#[test]
fn a_command_that_only_prints_fails_if_it_cannot() {
    for command in ["check", "man", "completions bash"] {
        let (home, full) = (Home::new(), std::fs::File::create("/dev/full").unwrap());
        let err = Running::start(home.command(command).stdout(full)).finish(1).err;
        assert!(err.contains("cannot write to standard output"), "{err}");
    }
}

#[test]
fn a_guessed_encoding_is_told_and_a_missing_key_names_the_file() {
    let home = Home::new();
    assert!(home.run("ls N0BBS", 2).err.contains("callsigns.toml, of which none was read"));
    home.write("other.toml", b"[server]\naway = 'Gr\xFC\xDFe'\ninfo = 'M\xFCnchen'");
    let err = home.run("ls N0BBS --config other.toml", 2).err;
    let [warning, error] = err.lines().collect::<Vec<_>>()[..] else { panic!("{err}") };
    assert!(warning.contains("other.toml, line 2 and 1 more: this is not UTF-8"), "{warning}");
    assert!(
        error.contains("as `call` under [station] in") && error.ends_with("other.toml"),
        "{error}"
    );
}
