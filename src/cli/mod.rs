//! The `hashbin` command line.

mod args;
mod ask;
mod bar;
mod batch;
mod broadcast;
mod broadcast_report;
mod capture;
mod check;
mod console;
mod demo;
mod extraction;
mod fault;
mod first_start;
mod get;
#[cfg(unix)]
mod hangup;
mod json;
mod listen;
mod loader;
mod log;
mod ls;
mod manual;
mod monitor;
mod options;
mod output;
mod progress;
mod receive;
mod report;
mod runtime;
mod send;
mod serve;
mod sevenplus;
mod sharing;
mod signals;
mod status;
mod tnc_trial;
mod transfer_options;
mod watch;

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
    match run(&globals, command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(fault) => ExitCode::from(output::complain(globals.json, fault).exit as u8),
    }
}

fn run(globals: &Globals, command: Command) -> Result<(), Fault> {
    match command {
        Command::Demo(args) => demo::run(globals, args),
        Command::Send(args) => block_on(globals.json, send::run(globals, args)),
        Command::Ls(args) => block_on(globals.json, ls::run(globals, args)),
        Command::Get(args) => block_on(globals.json, get::run(globals, args)),
        Command::Receive(args) => block_on(globals.json, receive::run(globals, args)),
        Command::Broadcast(args) => block_on(globals.json, broadcast::run(globals, args)),
        Command::Listen(args) => block_on(globals.json, listen::run(globals, args)),
        Command::Serve(uploads) => serve::run(globals, uploads),
        Command::Status => block_on(globals.json, status::run(globals)),
        Command::Monitor(args) => block_on(globals.json, monitor::run(globals, args)),
        Command::Console(args) => console::run(globals, args),
        Command::SevenPlus(args) => sevenplus::run(globals, args),
        Command::Check(uploads) => check::run(globals, &uploads),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man => manual::man_page(),
    }
}
