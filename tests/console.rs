//! The console as an operator meets it: the real program, in a pseudo-terminal.
// Windows has no pseudo-terminal that passes bytes as they are.
#![cfg(unix)]

use std::{
    fs,
    io::{BufRead, BufReader, Read, Write},
    iter,
    net::{Shutdown, TcpListener, TcpStream},
    path::Path,
    process::{self, Stdio},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::{self, Receiver, TryRecvError},
    },
    thread,
    time::{Duration, Instant},
};

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};
use tempfile::TempDir;

/// It only ever ends a test that has failed.
const TIMEOUT: Duration = Duration::from_secs(60);
const F6: &str = "\x1b[17~";
const F8: &str = "\x1b[19~";
const F10: &str = "\x1b[21~";
const XOFF: &str = "\x13";
const XON: &str = "\x11";

/// The program, or a script that runs it under an emulator.
fn program() -> String {
    std::env::var("HASHBIN_WRAPPER").unwrap_or(env!("CARGO_BIN_EXE_hashbin").into())
}

/// Keeps the user's own settings and logs out of it.
fn environment(home: &Path) -> [(&str, &Path); 3] {
    [("HOME", home), ("XDG_CONFIG_HOME", home), ("XDG_DATA_HOME", home)]
}

fn hashbin(home: &Path, arguments: &str) -> process::Command {
    let mut command = process::Command::new(program());
    command.args(arguments.split(' ')).current_dir(home).envs(environment(home));
    command
}

fn shell(home: &Path, script: &str) {
    let status = process::Command::new("sh").args(["-c", script]).current_dir(home).status();
    assert!(status.unwrap().success(), "{script}");
}

/// hashbin on a terminal of 80 by 24.
struct Terminal {
    process: Box<dyn Child + Send + Sync>,
    pty: Box<dyn MasterPty + Send>,
    keyboard: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
    emulator: vt100::Parser,
    modes_at_start: String,
}

impl Terminal {
    fn start(home: &Path, arguments: &str) -> Self {
        let pty = native_pty_system().openpty(PtySize::default()).unwrap();
        let modes_at_start = format!("{:?}", pty.master.get_termios().unwrap());
        let mut command = CommandBuilder::new(program());
        command.args(arguments.split(' '));
        command.cwd(home);
        command.env("TERM", "xterm");
        environment(home).into_iter().for_each(|(name, value)| command.env(name, value));
        let mut reader = pty.master.try_clone_reader().unwrap();
        let (sender, output) = mpsc::channel();
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = reader.read(&mut buffer) {
                let _ = sender.send(buffer[..count].to_vec());
            }
        });
        Self {
            process: pty.slave.spawn_command(command).unwrap(),
            keyboard: pty.master.take_writer().unwrap(),
            pty: pty.master,
            output,
            emulator: vt100::Parser::default(),
            modes_at_start,
        }
    }

    fn press(&mut self, keys: &str) -> &mut Self {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    #[track_caller]
    fn expect(&mut self, text: &str) -> &mut Self {
        let deadline = Instant::now() + TIMEOUT;
        while !self.emulator.screen().contents().contains(text) {
            match self.output.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok(bytes) => self.emulator.process(&bytes),
                Err(_) => panic!("no {text:?} in:\n{}", self.emulator.screen().contents()),
            }
        }
        self
    }

    /// Takes no output until `XON`. To a writer it is a pty that nobody reads, but full at once.
    fn stall(&mut self) -> &mut Self {
        shell(Path::new("/"), &format!("stty ixon < {}", self.pty.tty_name().unwrap().display()));
        self.press(XOFF)
    }

    fn terminate(&mut self) -> &mut Self {
        shell(Path::new("/"), &format!("kill -TERM {}", self.process.process_id().unwrap()));
        self
    }

    /// The program must end well and leave the terminal as it found it.
    #[track_caller]
    fn expect_exit(&mut self) {
        while let Ok(bytes) = self.output.recv_timeout(TIMEOUT) {
            self.emulator.process(&bytes);
        }
        let screen = self.emulator.screen();
        assert!(!screen.alternate_screen(), "still running:\n{}", screen.contents());
        assert!(!screen.hide_cursor() && !screen.bracketed_paste());
        assert_eq!(screen.mouse_protocol_mode(), vt100::MouseProtocolMode::None);
        self.expect_end();
    }

    /// As much of that as can be had of a terminal that takes no output.
    #[track_caller]
    fn expect_end(&mut self) {
        while self.output.recv_timeout(TIMEOUT).is_ok() {}
        assert_eq!(self.output.try_recv(), Err(TryRecvError::Disconnected), "still running");
        assert_eq!(format!("{:?}", self.pty.get_termios().unwrap()), self.modes_at_start);
        assert!(self.process.wait().unwrap().success());
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if matches!(self.process.try_wait(), Ok(None)) {
            let _ = self.process.kill();
        }
    }
}

/// `hashbin serve` as N0BBS, on a channel that one more station can join.
struct FileStation {
    process: process::Child,
    log: Receiver<String>,
    home: TempDir,
    /// The options that put N0CALL on the channel.
    caller: String,
    /// While set, the channel is slow enough to interrupt a download.
    is_slow: Arc<AtomicBool>,
}

impl FileStation {
    fn start(file: &[u8]) -> Self {
        let home = TempDir::new().unwrap();
        fs::create_dir(home.path().join("served")).unwrap();
        fs::write(home.path().join("served/map.bin"), file).unwrap();
        let hub = TcpListener::bind("127.0.0.1:0").unwrap();
        let channel = format!("--baud 1000000 --tnc {}", hub.local_addr().unwrap());
        let mut process =
            hashbin(home.path(), &format!("serve --call N0BBS --dir served {channel}"))
                .stdout(Stdio::piped())
                .spawn()
                .unwrap();
        let (sender, log) = mpsc::channel();
        let lines = BufReader::new(process.stdout.take().unwrap()).lines();
        thread::spawn(move || lines.map_while(Result::ok).try_for_each(|line| sender.send(line)));

        let is_slow = Arc::new(AtomicBool::new(false));
        let (server, pace) = (hub.accept().unwrap().0, is_slow.clone());
        thread::spawn(move || {
            let caller = hub.accept().unwrap().0;
            thread::scope(|scope| {
                scope.spawn(|| relay(&server, &caller, &pace));
                relay(&caller, &server, &pace);
            });
        });
        let caller = format!("--call N0CALL {channel}");
        Self { process, log, home, caller, is_slow }
    }

    #[track_caller]
    fn expect(&mut self, text: &str) {
        let mut log = iter::from_fn(|| self.log.recv_timeout(TIMEOUT).ok());
        assert!(log.any(|line| line.contains(text)), "no {text:?} in the server's log");
    }
}

impl Drop for FileStation {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn relay(mut from: &TcpStream, mut to: &TcpStream, is_slow: &AtomicBool) {
    let mut buffer = [0; 256];
    to.set_nodelay(true).unwrap();
    while let Ok(count @ 1..) = from.read(&mut buffer)
        && to.write_all(&buffer[..count]).is_ok()
    {
        if is_slow.load(Ordering::Relaxed) {
            thread::sleep(Duration::from_millis(10));
        }
    }
    let _ = to.shutdown(Shutdown::Write);
}

fn noise(size: usize) -> Vec<u8> {
    let mut bytes = vec![0; size];
    fastrand::Rng::with_seed(1).fill(&mut bytes);
    bytes
}

#[test]
fn connect_download_with_chat_abort_resume_and_quit() {
    let file = noise(1 << 20);
    let mut station = FileStation::start(&file);
    let home = station.home.path().to_owned();
    let mut terminal = Terminal::start(&home, &format!("console {}", station.caller));
    terminal.expect("Welcome").press(":c n0bbs\r").expect("connected to N0BBS");
    terminal.press("dir\r").expect("map.bin ");

    station.is_slow.store(true, Ordering::Relaxed);
    terminal.press(":get m\t\r").expect("receiving map.bin").expect(" left");
    terminal.press("Grüße, it is coming in\r");
    station.expect("N0CALL> Grüße, it is coming in");
    terminal.press(F8).expect("map.$in is kept");
    station.is_slow.store(false, Ordering::Relaxed);
    assert!(file.starts_with(&fs::read(home.join("map.$in")).unwrap()));
    assert!(!home.join("map.bin").exists());

    terminal.press(":frag\r").expect("part of map.bin from N0BBS");
    terminal.press(":get map.bin\r").expect("resuming at").expect(", checked");
    terminal.press(F10).expect_exit();
    station.expect("N0CALL disconnected");
    assert!(fs::read(home.join("map.bin")).unwrap() == file);
}

#[test]
fn an_abort_does_not_hold_up_a_quit_and_the_verdict_outlasts_the_screen() {
    let station = FileStation::start(&noise(1 << 20));
    station.is_slow.store(true, Ordering::Relaxed);
    let arguments = format!("console N0BBS {}", station.caller);
    let mut terminal = Terminal::start(station.home.path(), &arguments);
    terminal.press(":get map.bin\r").expect("receiving map.bin");
    terminal.press(F10).expect("waiting for the transfer").press(F8).expect_exit();
    terminal.expect("map.bin was not received: cancelled");
}

#[test]
fn a_file_is_picked_from_the_stations_list() {
    let station = FileStation::start(b"top");
    let home = station.home.path();
    fs::create_dir(home.join("served/old")).unwrap();
    fs::write(home.join("served/old/plan.txt"), "below").unwrap();
    let mut terminal = Terminal::start(home, &format!("console N0BBS {}", station.caller));
    terminal.expect("N0BBS:/>").press(F6).expect("2 listed").expect("F6 Reload");
    terminal.press("map\r").expect(", checked").press(F6).expect("old/").press("\r");
    terminal.expect("1 listed").press("\r").expect("plan.txt: 5 B");
    assert!(!terminal.emulator.screen().contents().contains("\n> //DIR"));
    terminal.press(F10).expect_exit();
}

#[test]
fn a_script_waits_for_the_prompt_behind_a_folder() {
    let station = FileStation::start(b"a map");
    let home = station.home.path();
    fs::create_dir(home.join("served/old")).unwrap();
    fs::write(home.join("script"), ":prompt\ndir\n:prompt\n:get map.bin\n:prompt\nbye").unwrap();
    let output = hashbin(home, &format!("console N0BBS {}", station.caller))
        .stdin(fs::File::open(home.join("script")).unwrap())
        .output()
        .unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.contains("[hashbin-") && text.contains("map.bin\nN0BBS:/>\n*** "), "{text}");
    assert_eq!(output.status.code(), Some(0), "{text}");
}

#[test]
fn a_signal_ends_the_link_and_restores_the_terminal() {
    let mut station = FileStation::start(b"");
    let arguments = format!("console N0BBS {}", station.caller);
    let mut terminal = Terminal::start(station.home.path(), &arguments);
    terminal.expect("connected to N0BBS").terminate().expect_exit();
    station.expect("N0CALL disconnected");
}

#[test]
fn a_stalled_terminal_holds_up_no_link_and_catches_up() {
    let mut station = FileStation::start(&noise(1 << 18));
    let arguments = format!("console N0BBS {}", station.caller);
    let mut terminal = Terminal::start(station.home.path(), &arguments);
    terminal.expect("connected to N0BBS").stall().press(":get map.bin\r:disconnect\r");
    station.expect("N0CALL disconnected");
    terminal.press(XON).expect(", checked").press(F10).expect_exit();
}

#[test]
fn a_stalled_terminal_holds_up_no_signal() {
    let mut station = FileStation::start(&noise(1 << 20));
    station.is_slow.store(true, Ordering::Relaxed);
    let arguments = format!("console N0BBS {}", station.caller);
    let mut terminal = Terminal::start(station.home.path(), &arguments);
    terminal.expect("connected to N0BBS").stall().press(":get map.bin\r");
    station.expect("map.bin");
    terminal.terminate().expect_end();
    station.expect("N0CALL disconnected");
}

#[test]
fn an_unread_capture_holds_up_no_link_and_gets_all_its_text_after_a_quit() {
    let mut station = FileStation::start(b"");
    let home = station.home.path().to_owned();
    shell(&home, "mkfifo pipe");
    let mut terminal = Terminal::start(&home, &format!("console N0BBS {}", station.caller));
    terminal.expect("connected to N0BBS").press(":capture pipe\rdir\r").expect(" 0 map.bin");
    terminal.press(F10).expect("waiting to write pipe");
    station.expect("N0CALL disconnected");
    assert!(fs::read_to_string(home.join("pipe")).unwrap().contains(" 0 map.bin"));
    terminal.expect_exit();
}

#[test]
fn an_unread_log_holds_up_no_link_no_capture_and_no_signal() {
    let mut station = FileStation::start(b"");
    let home = station.home.path().to_owned();
    fs::write(home.join("logs.toml"), "[station]\nlog_dir = '.'").unwrap();
    // Midnight may come before the call.
    for day in chrono::Utc::now().date_naive().iter_days().take(2) {
        shell(&home, &format!("mkfifo {day}-N0BBS.log"));
    }
    let arguments = format!("console N0BBS --config logs.toml {}", station.caller);
    let mut terminal = Terminal::start(&home, &arguments);
    terminal.expect("connected to N0BBS").press(":capture dir.txt\rdir\r").expect(" 0 map.bin");
    terminal.terminate().expect_exit();
    terminal.expect("gave up writing");
    station.expect("N0CALL disconnected");
    assert!(fs::read_to_string(home.join("dir.txt")).unwrap().contains(" 0 map.bin"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_capture_that_fails_is_reported() {
    let station = FileStation::start(b"");
    let arguments = format!("console N0BBS {}", station.caller);
    let mut terminal = Terminal::start(station.home.path(), &arguments);
    terminal.expect("connected to N0BBS").press(":capture /dev/full\rdir\r");
    terminal.expect("cannot write /dev/full").press(":capture\r").expect("nothing is being");
}

#[test]
fn the_first_start_asks_and_the_second_remembers_the_answers_and_who_was_heard() {
    let home = TempDir::new().unwrap();
    let tnc = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = tnc.local_addr().unwrap().to_string();
    let mut terminal = Terminal::start(home.path(), "console");
    terminal.expect("Your callsign").press("what?\r").expect("is not a callsign");
    terminal.press("n0call-3\r").expect("Your name").press("Op\r").expect("Bit/s").press("9600\r");
    terminal.expect("Folder").press("~/got\r").expect("TNC [").press(&format!("{address}\r"));
    terminal.expect("Listen to it").press("\r");
    let beacon = |call: &[u8; 6]| {
        let shifted = |name: &[u8; 6]| name.map(|byte| byte << 1);
        [&b"\xc0\0"[..], &shifted(b"ID    "), b"\xe0", &shifted(call), b"\x61\x03\xf0hi\xc0"]
            .concat()
    };
    let mut trial = tnc.accept().unwrap().0;
    trial.write_all(&beacon(b"N0BBS ")).unwrap();
    terminal.expect("It hears: N0BBS>ID").expect("Save in").press("\r").expect("F1 Help");
    let mut link = tnc.accept().unwrap().0;
    link.write_all(&beacon(b"N0NODE")).unwrap();
    terminal.expect("N0NODE>ID").press("q\r").expect_exit();
    let settings = hashbin(home.path(), "check").output().unwrap().stdout;
    let settings = String::from_utf8(settings).unwrap();
    assert!(["9600", "\"Op\"", "/got"].iter().all(|it| settings.contains(it)), "{settings}");

    let mut terminal = Terminal::start(home.path(), "console");
    terminal.expect("N0CALL-3").expect(&address).expect("│ N0NODE").press(F10).expect_exit();
}

#[test]
fn the_demo_has_a_station_to_call() {
    let home = TempDir::new().unwrap();
    let mut terminal = Terminal::start(home.path(), "demo --console --baud 9600");
    terminal.expect(":connect N0BBS").press(":connect N0BBS\rread README.TXT\r");
    terminal.expect("You are reading a file").press(":quit\r").expect_exit();
}

#[test]
fn a_script_gets_its_reply_and_an_exit_code() {
    let station = FileStation::start(b"a map");
    let home = station.home.path();
    fs::write(home.join("script"), ":get map.bin\r\n:get missing\r\ndir").unwrap();
    let output = hashbin(home, &format!("console N0BBS {}", station.caller))
        .stdin(fs::File::open(home.join("script")).unwrap())
        .output()
        .unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    let (transfers, listing) = text.split_once("> dir\n").expect(&text);
    assert!(transfers.contains("missing was not received"), "{text}");
    assert!(
        listing.contains("map.bin") && listing.ends_with("disconnected from N0BBS\n"),
        "{text}"
    );
    assert_eq!(fs::read(home.join("map.bin")).unwrap(), b"a map");
    assert_eq!(output.status.code(), Some(1));
}
