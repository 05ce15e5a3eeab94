//! The `hashbin` command line.

mod args;
mod console;
mod demo;
mod demo_console;
mod first_start;
mod json;
mod manual;
mod monitor;
mod output;
mod progress;
mod report;
mod serve;
mod signals;
mod transfer;

use std::{fmt::Display, process::ExitCode};

use clap::Parser;
use tokio::runtime;

use self::args::{Cli, Command, Globals};
use crate::{callsign::Callsign, config::Config};

/// The exit codes other than success.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Exit {
    Failed = 1,
    Usage = 2,
    NoLink = 3,
}

/// Why a command did not succeed.
#[derive(Debug)]
struct Fault {
    exit: Exit,
    /// One sentence with the cause and the remedy, unless that has been said already.
    message: Option<String>,
}

impl Fault {
    fn new(exit: Exit, message: impl Display) -> Self {
        Self { exit, message: Some(message.to_string()) }
    }

    fn usage(message: impl Display) -> Self {
        Self::new(Exit::Usage, message)
    }
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let Cli { globals, command } = Cli::parse();
    let Err(Fault { exit, message }) = run(&globals, command) else { return ExitCode::SUCCESS };
    if let Some(message) = message {
        if globals.json {
            output::out(json::line("error", serde_json::json!({ "message": message })));
        }
        output::err(format!("hashbin: {message}"));
    }
    ExitCode::from(exit as u8)
}

fn run(globals: &Globals, command: Command) -> Result<(), Fault> {
    match command {
        Command::Demo(args) => demo::run(globals, args),
        Command::Send(args) => block_on(transfer::send(globals, args)),
        Command::Get(args) => block_on(transfer::get(globals, args)),
        Command::Receive(args) => block_on(transfer::receive(globals, args)),
        Command::Serve => block_on(serve::run(globals)),
        Command::Monitor(args) => block_on(monitor::run(globals, args)),
        Command::Console(args) => console::run(globals, args),
        Command::Check => check(globals),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man => manual::man_page(),
    }
}

fn check(globals: &Globals) -> Result<(), Fault> {
    let config = globals.config()?;
    print_result(match globals.json {
        true => config.describe_json().to_string(),
        false => config.describe_text().trim_end().to_owned(),
    })
}

/// Prints all that a command is for, so that it has failed if this does.
fn print_result(text: impl Display) -> Result<(), Fault> {
    output::out(text);
    if output::is_closed() { Err(Fault { exit: Exit::Failed, message: None }) } else { Ok(()) }
}

/// Runs a command in real time. One thread is plenty for a radio channel.
fn block_on(command: impl Future<Output = Result<(), Fault>>) -> Result<(), Fault> {
    block_on_runtime(runtime::Builder::new_current_thread().enable_all(), command)
}

fn block_on_runtime(
    builder: &mut runtime::Builder,
    command: impl Future<Output = Result<(), Fault>>,
) -> Result<(), Fault> {
    let runtime = builder
        .build()
        .map_err(|error| Fault::new(Exit::Failed, format!("cannot start: {error}")))?;
    let result = runtime.block_on(command);
    // A blocked read of standard input or a name lookup must not keep us from exiting.
    runtime.shutdown_background();
    result
}

/// Our callsign, without which nothing may be transmitted.
fn own_call(config: &Config) -> Result<Callsign, Fault> {
    config.station.call.ok_or_else(|| {
        Fault::usage(
            "no callsign: give yours with --call, or as `call` under [station] in callsigns.toml",
        )
    })
}
