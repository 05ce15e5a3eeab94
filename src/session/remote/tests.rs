use std::{
    fs,
    time::{Duration, Instant, SystemTime},
};

use tempfile::{TempDir, tempdir};

use super::{
    command::{self, Command, Parsed},
    *,
};
use crate::{
    callsign::call,
    config::{Access, Config, PeerSettings, Protocol, Secret},
    session::{Context, FileStation, UnaskedOffers, gate::Gate, login},
    store::Offered,
    transfer::Spec,
    wire::frame::{Header, Role},
};

const PROMPT: &str = "N0BBS:/>";
const NO_WRITE_ACCESS: &str =
    "*** no write access for N0CALL; the sysop can give it with --allow-upload N0CALL";

/// N0CALL connected to the file station N0BBS.
struct Rig {
    dir: TempDir,
    cx: Context,
    gate: Gate,
    shell: Shell,
}

fn peer(access: Access) -> PeerSettings {
    PeerSettings { access, ..Default::default() }
}

fn with_password() -> PeerSettings {
    PeerSettings {
        password: Some(Secret::new("right")),
        access_before_login: Access::None,
        ..peer(Access::Write)
    }
}

impl Rig {
    fn new(peer: &PeerSettings) -> Self {
        let dir = tempdir().unwrap();
        fs::create_dir(dir.path().join("Pub")).unwrap();
        for (name, bytes) in [("Pub/my notes.txt", "hello\n"), ("a.bin", "\0\x01")] {
            let path = dir.path().join(name);
            fs::write(&path, bytes).unwrap();
            fs::File::options().write(true).open(path).unwrap().set_modified(at(86_400)).unwrap();
        }
        let config: Config =
            "[station]\ncall = 'N0BBS'\n[server]\nmax_file_size = 20\nmin_free_disk = 0"
                .parse()
                .unwrap();
        let station = FileStation::open(dir.path(), &config, call("N0BBS")).unwrap();
        let mut cx = Context::new(Instant::now(), config, Some(station));
        cx.round_trip = Some(Duration::from_millis(2540));
        cx.shared().connected = vec![call("N0CALL"), call("N0CALL-2")];
        for (from, seconds) in [("N0OLD", 60), ("N0NEW", 120)] {
            let frame =
                Header::new(call(from), call("ID"), &[], Role::Command).encode(vec![3, 0xF0]);
            cx.shared().heard.record(&frame, at(seconds));
        }
        let gate = Gate::for_caller(call("N0CALL"), peer, UnaskedOffers::Refuse);
        Self { dir, cx, gate, shell: Shell::new(call("N0CALL")) }
    }

    fn connect(&mut self, peer: &PeerSettings) -> Vec<String> {
        self.connect_to(peer, UnaskedOffers::Refuse)
    }

    fn connect_to(&mut self, peer: &PeerSettings, offers: UnaskedOffers) -> Vec<String> {
        self.gate = Gate::for_caller(call("N0CALL"), peer, offers);
        self.shell = Shell::new(call("N0CALL"));
        describe(self.shell.greet(&mut self.gate, &self.cx))
    }

    fn send(&mut self, line: &str) -> Vec<String> {
        describe(match self.shell.is_taking_text() {
            true => self.shell.handle_text(line.as_bytes(), &self.gate, &self.cx),
            false => self.shell.handle_line(line, &mut self.gate, &self.cx),
        })
    }

    /// Calls again and answers the challenge with `password`. Returns the reply.
    fn log_in(&mut self, password: &str) -> String {
        let greeting = self.connect(&with_password());
        self.send(&answer(&greeting[1], password)).into_iter().nth_back(1).unwrap()
    }

    fn uploaded(&self, name: &str) -> Option<String> {
        fs::read_to_string(self.dir.path().join("incoming").join(name)).ok()
    }
}

fn at(seconds: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(seconds)
}

fn answer(challenge: &str, password: &str) -> String {
    login::answer(challenge, &Secret::new(password), call("N0CALL"), call("N0BBS")).unwrap()
}

/// What is said as it is, and everything else in brackets.
fn describe(actions: Vec<Action>) -> Vec<String> {
    let describe = |action| match action {
        Action::Say(line) => line,
        Action::SendText(source) => format!("(text {})", source.name()),
        Action::Send { protocol, source, .. } => format!("(send {protocol} {})", source.name()),
        Action::Receive { protocol, name, .. } => format!("(receive {protocol} {name})"),
        Action::AskOperator { protocol, name, .. } => format!("(ask {protocol} {name})"),
        Action::TellOfWish(name) => format!("(wish {name})"),
        Action::StopOutput => "(stop)".into(),
        Action::DisconnectAfterDelivery => "(finish)".into(),
        Action::DisconnectNow => "(hang up)".into(),
        Action::Log(_) => "(log)".into(),
    };
    actions.into_iter().map(describe).collect()
}

#[test]
fn a_visit() {
    let mut rig = Rig::new(&peer(Access::Read));
    for (line, expected) in [
        ("//mh", &["1970-01-01 00:02Z N0NEW", "1970-01-01 00:01Z N0OLD", PROMPT][..]),
        ("u", &["Users: N0CALL N0CALL-2", PROMPT]),
        ("RT", &["RTT: 2.5 s", PROMPT]),
        ("help bget", &["Usage: RPrg|BGet file - downloads by AutoBIN", PROMPT]),
        ("e Hi there", &["\"Hi there\"", PROMPT]),
        ("n Op", &["Name: Op", PROMPT]),
        ("read a.bin", &["(log)", "*** not a text file, use RPRG", PROMPT]),
        ("cd ..", &["(log)", "*** no such folder", PROMPT]),
        (" cd PUB ", &["N0BBS:/Pub>"]),
        ("dir *.txt", &["1970-01-02       6 my notes.txt", "N0BBS:/Pub>"]),
        ("r My Notes.txt", &["(log)", "(text my notes.txt)", "N0BBS:/Pub>"]),
        ("//RPRG my_notes.txt", &["(send bin my notes.txt)"]),
        ("yget ../A.BIN", &["(send yapp a.bin)"]),
        ("bget a.bin", &["(log)", "*** no such file", "N0BBS:/Pub>"]),
        ("//wprg x", &["(log)", NO_WRITE_ACCESS, "N0BBS:/Pub>"]),
        ("cd", &[PROMPT]),
        ("//ab", &["(stop)", PROMPT]),
        ("b", &["73 de N0BBS", "(finish)"]),
        ("help", &[]),
    ] {
        assert_eq!(rig.send(line), expected, "{line}");
    }
    assert_eq!(
        rig.connect(&peer(Access::Read)),
        ["Hello Op, this is N0BBS. HELP lists the commands.", PROMPT]
    );
    assert_eq!(rig.send("D"), ["(hang up)"]);
}

#[test]
fn every_abbreviation_means_its_own_command() {
    for row in command::table() {
        for name in row.names {
            let shortest = name.trim_end_matches(char::is_lowercase).len();
            for word in (shortest..=name.len()).map(|len| &name[..len]) {
                assert_eq!(command::find(word).unwrap().command, row.command, "{word}");
            }
        }
    }
}

#[test]
fn the_commands_of_every_protocol_are_understood_and_listed() {
    let help = Rig::new(&peer(Access::Read)).send("help");
    assert_eq!(help[1], "Download: RPRG (AutoBIN) RBPLUS RXMODEM RX1K RYAPP");
    assert_eq!(help[2], "Upload: WPRG (AutoBIN) WBPLUS WXMODEM WYAPP");
    for (protocol, spec) in Spec::all().filter(|(_, spec)| spec.send.is_some()) {
        let upload = if protocol == Protocol::Xmodem1k { Protocol::Xmodem } else { protocol };
        assert_eq!(
            command::find(spec.download.as_ref().unwrap().names[0]).unwrap().command,
            Command::Download(protocol)
        );
        assert_eq!(
            command::find(spec.upload.as_ref().unwrap().names[0]).unwrap().command,
            Command::Upload(upload)
        );
    }
}

#[test]
fn an_upload_lands_in_incoming_under_the_commanded_name() {
    let mut rig = Rig::new(&peer(Access::Write));
    assert_eq!(rig.send("wx"), ["(log)", "*** give a file name", PROMPT]);
    let mut actions = rig.shell.handle_line(r"//WPRG ..\a b.txt", &mut rig.gate, &rig.cx);
    let Some(Action::Receive { mut inbox, .. }) = actions.pop() else { panic!("no receipt") };
    let offered = Offered { protocol: Protocol::Bin, name: "x".into(), size: None, modified: None };
    inbox.open(&offered).unwrap().commit().unwrap();
    assert_eq!(rig.uploaded("a b.txt").unwrap(), "");
}

#[test]
fn write_stores_lines_until_any_of_its_ends() {
    for end in [
        &["two", "/ex"][..],
        &["two", "//w  OFF"],
        &["two", "//close"],
        &["two", "\x1a"],
        &["two\x1a"],
    ] {
        let mut rig = Rig::new(&peer(Access::Write));
        assert_eq!(rig.send("write a.txt"), ["Ready: send the text, then /EX"]);
        let replies: Vec<_> =
            ["//quit", ""].iter().chain(end).flat_map(|line| rig.send(line)).collect();
        assert_eq!(replies, ["(log)", "Stored: a.txt, 12 bytes", PROMPT]);
        assert_eq!(rig.uploaded("a.txt").unwrap(), "//quit\n\ntwo\n");
    }
}

#[test]
fn the_rest_of_a_failed_write_is_not_obeyed() {
    for (len, reason) in [(30, "*** file too large"), (300, "*** line too long")] {
        let mut rig = Rig::new(&peer(Access::Write));
        rig.send("write a.txt");
        assert!(rig.send(&"x".repeat(len))[1].starts_with(reason));
        assert!(rig.send("//quit").is_empty());
        assert_eq!(rig.send("/EX"), ["*** nothing stored", PROMPT]);
        assert_eq!(rig.uploaded("a.txt"), None);
    }
}

#[test]
fn a_long_listing_is_cut_short() {
    let mut rig = Rig::new(&peer(Access::Read));
    (0..50).for_each(|number| fs::write(rig.dir.path().join(format!("f{number}")), "").unwrap());
    let reply = rig.send("dir");
    assert!(reply[0].ends_with("<DIR> Pub"));
    assert!(reply[40].starts_with("More: 12 not shown"));
    assert_eq!(reply.len(), 42);
}

#[test]
fn the_console_takes_only_marked_commands_and_never_prompts() {
    let mut rig = Rig::new(&peer(Access::Read));
    assert!(rig.connect_to(&peer(Access::Read), UnaskedOffers::Ask).is_empty());
    assert!(rig.send("quit").is_empty());
    assert_eq!(rig.send("//cd pub"), ["Folder: /Pub"]);
}

#[test]
fn rights_come_only_with_the_first_answer_to_this_challenge() {
    let mut rig = Rig::new(&with_password());
    let challenge = rig.connect(&with_password()).remove(1);
    assert_eq!(rig.send("rprg a.bin"), ["(log)", "*** log in first, with AUTH", PROMPT]);
    assert_eq!(rig.send(&answer(&challenge, "wrong")), ["(log)", "*** login failed", PROMPT]);
    assert!(rig.send(&answer(&challenge, "right"))[0].contains("new challenge"));
    rig.send("auth");
    assert_eq!(rig.send(&answer(&challenge, "right"))[1], "*** login failed");
    assert!(rig.gate.upload_place("", false, &rig.cx).is_err());

    assert_eq!(rig.log_in("right"), "Login: accepted");
    assert!(rig.gate.upload_place("", false, &rig.cx).is_ok());
}

#[test]
fn guessing_is_slowed_across_calls_but_the_owner_gets_in_soon_after() {
    let mut rig = Rig::new(&with_password());
    for _ in 0..3 {
        assert_eq!(rig.log_in("wrong"), "*** login failed");
    }
    for password in ["wrong", "wrong", "right"] {
        assert_eq!(rig.log_in(password), "*** too many failed logins, wait 30 s");
    }
    rig.cx.now += Duration::from_secs(30);
    assert_eq!(rig.log_in("right"), "Login: accepted");
}

#[test]
fn none_of_our_own_lines_draws_an_answer() {
    let mut rig = Rig::new(&peer(Access::Write));
    let mut lines = rig.connect(&with_password());
    rig.connect(&peer(Access::Write));
    let commands = "h,h dir,h wprg,i,ne,v,dir,dir z*,e quit,n quit,mh,u,rt,auth,nonsense,w a,/ex,q";
    lines.extend(commands.split(',').flat_map(|line| rig.send(line)));
    for line in lines {
        assert_eq!(Parsed::of(&line), Parsed::Noise, "{line}");
    }
}

#[test]
fn other_programs_lines_draw_no_answer() {
    for line in [
        "[FBB-7.0.11-AB1FHMRX$]",
        "N0BBS de N0CALL>",
        "NODE:N0BBS} Bad command",
        "Invalid command",
        "<TNT>: Ready",
        "?EH",
        "#OK#",
        "#ABORT#",
        "SP\\-hi",
        "BIN-RX OK #1",
        "// comment",
        "q \x01\x02",
    ] {
        assert_eq!(Parsed::of(line), Parsed::Noise, "{line}");
    }
}

#[test]
fn errors_stop_after_three_in_a_row_but_refusals_do_not() {
    let mut rig = Rig::new(&peer(Access::Read));
    let lines = ["I am here", "?", "//what", "what", "//what", "//rprg x", "v", "what"];
    assert_eq!(lines.map(|line| rig.send(line).len()), [2, 2, 2, 0, 0, 3, 2, 2]);
}

#[test]
fn even_a_program_that_answers_with_commands_is_left_in_silence() {
    for replies in [&["Help"][..], &["what", "Info"], &["bget x"]] {
        let mut rig = Rig::new(&peer(Access::Read));
        let rounds =
            (0..200).take_while(|_| replies.iter().flat_map(|line| rig.send(line)).count() > 0);
        assert!(rounds.count() <= 100, "{replies:?}");
        rig.send("//v");
        assert!(!rig.send("v").is_empty());
    }
}

#[test]
fn echo_and_name_do_not_repeat_anything_active() {
    for line in ["echo //quit", "echo #bin#5", "echo a SP\\-b", "name #ABORT#"] {
        assert!(Rig::new(&peer(Access::Read)).send(line)[0].starts_with("*** "), "{line}");
    }
}

#[test]
fn echo_repeats_nothing_that_steers_a_screen() {
    let mut rig = Rig::new(&peer(Access::Read));
    assert!(rig.send("echo a\u{202E}b").is_empty());
    assert_eq!(rig.send("echo a\tb")[0], "\"a b\"");
}
