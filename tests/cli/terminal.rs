//! `serve` on a real pseudo-terminal.

use std::{
    io::{Read, Write},
    sync::mpsc,
    thread,
};

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};

use crate::{
    channel::{Channel, DISC, Frame, UA},
    program::{Home, TIMEOUT, eventually, hashbin, signal},
};

const LOGGED: &str = "log_dir = 'logs'";

/// A process whose controlling terminal the test can close.
struct Terminal {
    process: Box<dyn Child + Send + Sync>,
    pty: Option<Box<dyn MasterPty + Send>>,
    keyboard: Option<Box<dyn Write + Send>>,
}

impl Terminal {
    /// Runs a line of shell, in which `$0` is hashbin.
    fn start(home: &Home, line: &str) -> Self {
        let pty = native_pty_system().openpty(PtySize::default()).unwrap();
        let mut command = CommandBuilder::new("sh");
        command.args(["-c", &format!("exec {line}"), &hashbin()]);
        command.cwd(home.path(""));
        let process = pty.slave.spawn_command(command).unwrap();
        Self { process, pty: Some(pty.master), keyboard: None }
    }

    /// Reads up to `text`. The reader then goes, since it would hold the terminal open.
    #[track_caller]
    fn expect(&self, text: &'static str) -> String {
        let mut reader = self.pty.as_ref().unwrap().try_clone_reader().unwrap();
        let (sender, shown) = mpsc::channel();
        thread::spawn(move || {
            let (mut bytes, mut byte) = (Vec::new(), [0]);
            while !bytes.ends_with(text.as_bytes()) && reader.read_exact(&mut byte).is_ok() {
                bytes.extend(byte);
            }
            drop(reader);
            sender.send(String::from_utf8(bytes).unwrap())
        });
        let shown = shown.recv_timeout(TIMEOUT).expect(text);
        assert!(shown.ends_with(text), "no {text:?} in:\n{shown}");
        shown
    }

    fn press(&mut self, keys: &str) {
        let take = || self.pty.as_ref().unwrap().take_writer().unwrap();
        self.keyboard.get_or_insert_with(take).write_all(keys.as_bytes()).unwrap();
    }

    fn close(&mut self) {
        (self.keyboard, self.pty) = (None, None);
    }

    fn signal(&self, name: &str) {
        signal(self.process.process_id().unwrap(), name);
    }

    fn exit_code(&mut self) -> u32 {
        eventually("the end of the process", || self.process.try_wait().unwrap()).exit_code()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if matches!(self.process.try_wait(), Ok(None)) {
            self.signal("KILL");
            let _ = self.process.wait();
        }
    }
}

#[test]
fn serve_asks_before_it_publishes_a_folder_that_nobody_named() {
    for refusal in ["\r", "n\r", "\x04"] {
        let home = Home::on(&Channel::new(), LOGGED);
        let mut terminal = Terminal::start(&home, "$0 serve");
        let question = terminal.expect("[y/N]");
        assert!(question.contains(&home.absolute("")), "{question}");
        assert!(question.contains("may read: everyone"), "{question}");
        terminal.press(refusal);
        terminal.expect("with --dir");
        assert_eq!(terminal.exit_code(), 2);
        assert_eq!(home.names(""), ["callsigns.toml", "served"]);
    }
    let home = Home::on(&Channel::new(), "");
    let mut terminal = Terminal::start(&home, "$0 serve");
    terminal.expect("[y/N]");
    terminal.press("y\r");
    terminal.expect("the TNC is ready");
}

#[test]
fn serve_asks_on_the_terminal_wherever_its_output_goes() {
    for redirection in [">out 2>&1", "2>&1 | tee out", "2>/dev/null"] {
        let home = Home::on(&Channel::new(), LOGGED);
        let mut terminal = Terminal::start(&home, &format!("$0 serve {redirection}"));
        assert!(terminal.expect("[y/N]").contains(&home.absolute("")));
        terminal.press("what?\r");
        terminal.expect("answer y or n");
        terminal.press("y\r");
        home.log_with("the TNC is ready");
    }
}

#[test]
fn serve_does_not_ask_about_a_named_folder_nor_off_a_terminal_nor_in_the_background() {
    for (settings, line) in [
        ("dir = '.'", "$0 serve"),
        ("", "$0 serve --dir ."),
        ("", "$0 serve </dev/null"),
        ("", "sh -c '$0 serve & wait' $0"),
        // With job control, it keeps the terminal as its input.
        ("", "sh -mc 'trap \"kill \\$!\" HUP; $0 serve & wait' $0"),
    ] {
        let home = Home::on(&Channel::new(), settings);
        let mut terminal = Terminal::start(&home, line);
        terminal.expect("the TNC is ready");
        terminal.close();
        terminal.exit_code();
    }
}

#[test]
fn a_reload_does_not_get_round_the_question() {
    let channel = Channel::new();
    let home = Home::on(&channel, "dir = 'served'");
    let terminal = Terminal::start(&home, "$0 serve");
    terminal.expect("the TNC is ready");
    home.configure(&channel, "");
    terminal.signal("HUP");
    terminal.expect("the old settings stay in force: no folder is named");
}

#[test]
fn sighup_reloads_on_a_live_terminal_and_stops_in_good_order_once_it_has_closed() {
    for redirection in ["", ">out", ">out 2>&1", "</dev/null >out 2>&1"] {
        let channel = Channel::new();
        let home = Home::on(&channel, LOGGED);
        let line = format!("$0 serve --call N0SERV --dir served {redirection}");
        let mut terminal = Terminal::start(&home, &line);
        home.log_with("the TNC is ready");
        terminal.signal("HUP");
        home.log_with("the new settings are in force");
        assert_eq!(channel.call("N1CALL"), UA);

        terminal.close();
        channel.expect(|frame| frame.is_for("N1CALL") && frame.control() == DISC);
        // A shell passes the hang-up on, which must not count as a second wish to stop.
        terminal.signal("HUP");
        channel.send(Frame::new("N1CALL", "N0SERV", false, &[UA]));
        assert_eq!(terminal.exit_code(), 0);
        assert_eq!(home.log_with("disconnected from N1CALL").matches("stopping").count(), 1);
    }
}

#[test]
fn serve_in_a_pipeline_stops_with_its_terminal() {
    let home = Home::on(&Channel::new(), LOGGED);
    let mut terminal = Terminal::start(&home, "$0 serve --dir served 2>&1 | tee out");
    terminal.expect("the TNC is ready");
    terminal.close();
    home.log_with("stopping");
}

#[test]
fn under_nohup_serve_outlives_the_terminal() {
    let channel = Channel::new();
    let home = Home::on(&channel, LOGGED);
    let mut terminal = Terminal::start(&home, "nohup $0 serve --call N0SERV --dir served");
    home.log_with("the TNC is ready");
    terminal.close();
    home.log_with("the new settings are in force");
    assert_eq!(channel.call("N1CALL"), UA);
}

#[cfg(target_os = "linux")]
#[test]
fn under_nohup_a_transfer_outlives_the_terminal() {
    let home = Home::on(&Channel::new(), "");
    home.write("a.txt", "a");
    let mut terminal = Terminal::start(&home, "nohup $0 receive --call N0SERV --dir down --idle 1");
    let printed = || std::fs::read_to_string(home.path("nohup.out")).ok();
    eventually("the start", || printed().filter(|out| out.contains("waiting for a call")));
    terminal.close();
    home.run("send N0SERV a.txt --command=", 0);
    assert_eq!(terminal.exit_code(), 0);
}

#[test]
fn a_transfer_goes_on_while_the_terminal_is_held_and_its_bar_is_gone_afterwards() {
    let home = Home::on(&Channel::new(), "");
    home.write("served/a.txt", "a");
    let mut server = home.serve("");
    // The shell waits for a line, so that Ctrl-S comes before hashbin's first word.
    let mut terminal = Terminal::start(&home, "sh -c 'read go; exec $0 get N0SERV a.txt' $0");
    terminal.press("\x13\r");
    server.expect("N0CALL disconnected");
    terminal.press("\x11");
    let shown = terminal.expect("disconnected from N0SERV");
    let mut emulator = vt100::Parser::default();
    emulator.process(shown.as_bytes());
    let screen = emulator.screen().contents();
    assert!(shown.contains("(0%)") && !screen.contains('%'), "{screen}");
    assert!(screen.contains("\nreceived a.txt"), "{screen}");
    assert_eq!(terminal.exit_code(), 0);
}
