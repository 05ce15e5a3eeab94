//! Runs hashbin in a folder of its own.

use std::{
    fs,
    io::{BufRead, BufReader},
    path::PathBuf,
    process::{Child, Command, Stdio},
    sync::mpsc::{self, Receiver, RecvTimeoutError},
    thread,
    time::{Duration, Instant},
};

use serde_json::Value;
use tempfile::TempDir;

use crate::channel::Channel;

/// It only ever ends a test that has failed.
pub const TIMEOUT: Duration = Duration::from_secs(60);

/// The program, or a script that runs it under an emulator.
pub fn hashbin() -> String {
    std::env::var("HASHBIN_WRAPPER").unwrap_or(env!("CARGO_BIN_EXE_hashbin").into())
}

/// Waits for something that gives no notice of its coming.
#[track_caller]
pub fn eventually<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + TIMEOUT;
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "{what} never came");
        thread::sleep(Duration::from_millis(5));
    }
}

#[cfg(unix)]
pub fn signal(process: u32, name: &str) {
    let kill = format!("kill -s {name} {process}");
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// A working folder, which also stands in for the user's own.
pub struct Home(TempDir);

impl Home {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// One whose settings lead to `channel`. More keys of `[station]` may start `settings`.
    pub fn on(channel: &Channel, settings: &str) -> Self {
        let home = Self::new();
        home.configure(channel, settings);
        fs::create_dir(home.path("served")).unwrap();
        home
    }

    pub fn configure(&self, channel: &Channel, settings: &str) {
        let station = format!("call = 'N0CALL'\ntnc = '{}'\nbaud = 1000000", channel.address);
        self.write("callsigns.toml", format!("[station]\n{station}\n{settings}"));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The same as hashbin prints it.
    pub fn absolute(&self, name: &str) -> String {
        dunce::canonicalize(self.path(name)).unwrap().display().to_string()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).expect(name)
    }

    /// What is in a folder, in order and without the hidden files.
    pub fn names(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let mut names: Vec<_> = names.filter(|name| !name.starts_with('.')).collect();
        names.sort();
        names
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(hashbin());
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
            .envs(["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"].map(|name| (name, self.0.path())));
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn start(&self, arguments: &str) -> Running {
        Running::start(&mut self.command(arguments))
    }

    #[track_caller]
    pub fn run(&self, arguments: &str, code: i32) -> Printed {
        self.start(arguments).finish(code)
    }

    /// `logs/station.log`, once it holds `text`.
    #[track_caller]
    pub fn log_with(&self, text: &str) -> String {
        let read = || fs::read_to_string(self.path("logs/station.log")).ok();
        eventually(text, || read().filter(|log| log.contains(text)))
    }

    /// Serves the folder `served` as N0SERV.
    pub fn serve(&self, options: &str) -> Running {
        let mut server = self.start(&format!("serve --call N0SERV --dir served {options}"));
        server.expect(if options.contains("--json") { r#""up":true"# } else { "TNC is ready" });
        server
    }
}

#[derive(Debug, Default)]
pub struct Printed {
    pub out: String,
    pub err: String,
}

impl Printed {
    /// The output, every line of which must be JSON.
    pub fn events(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).expect(line)).collect()
    }

    pub fn transfers(&self) -> Vec<Value> {
        self.events().into_iter().filter(|event| event["event"] == "transfer").collect()
    }
}

/// A process that does not outlive its test.
pub struct Running {
    process: Child,
    lines: Receiver<String>,
    errors: Option<thread::JoinHandle<String>>,
    out: String,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let mut process = command.spawn().unwrap();
        let (sender, lines) = mpsc::channel();
        if let Some(out) = process.stdout.take() {
            let mut lines = BufReader::new(out).lines();
            thread::spawn(move || lines.try_for_each(|line| sender.send(line.unwrap())));
        }
        let err = process.stderr.take();
        let read = |err| std::io::read_to_string(err).unwrap();
        let errors = Some(thread::spawn(move || err.map(read).unwrap_or_default()));
        Self { process, lines, errors, out: String::new() }
    }

    /// Reads up to the next line that holds `text`, and returns that.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> String {
        let line = std::iter::from_fn(|| self.next_line()).find(|line| line.contains(text));
        line.unwrap_or_else(|| panic!("no {text:?} in:\n{}", self.out))
    }

    #[cfg(unix)]
    pub fn signal(&self, name: &str) {
        signal(self.process.id(), name);
    }

    /// Stops a station, in good order where there is a signal for that, and returns its output.
    pub fn stop(mut self) -> String {
        #[cfg(unix)]
        self.signal("TERM");
        #[cfg(not(unix))]
        self.process.kill().unwrap();
        while self.next_line().is_some() {}
        self.finish(if cfg!(unix) { 0 } else { 1 }).out
    }

    /// Waits for the end, which must come with this exit code.
    #[track_caller]
    pub fn finish(mut self, code: i32) -> Printed {
        while self.next_line().is_some() {}
        let status = eventually("the end of the process", || self.process.try_wait().unwrap());
        let err = self.errors.take().unwrap().join().unwrap();
        assert_eq!(status.code(), Some(code), "{}{err}", self.out);
        Printed { out: std::mem::take(&mut self.out), err }
    }

    fn next_line(&mut self) -> Option<String> {
        let line = self.lines.recv_timeout(TIMEOUT);
        assert_ne!(line, Err(RecvTimeoutError::Timeout), "stuck after:\n{}", self.out);
        line.ok().inspect(|line| self.out += &format!("{line}\n"))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
