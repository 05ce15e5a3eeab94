//! The `hashbin` command line.

mod args;
mod check;
mod console;
mod demo;
mod demo_console;
mod fault;
mod first_start;
mod json;
mod manual;
mod monitor;
mod options;
mod output;
mod progress;
mod report;
mod runtime;
mod scratch;
mod serve;
mod signals;
mod transfer;

use std::process::ExitCode;

use clap::Parser;

use self::{
    args::{Cli, Command},
    fault::Fault,
    options::Globals,
    runtime::block_on,
};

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
        Command::Check => check::run(globals),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man => manual::man_page(),
    }
}
