//! `demo`: real stations on the simulated channel.

mod broadcast;
mod console;
mod playback;
mod scratch;
mod transfer;

use std::path::PathBuf;

use self::scratch::{no_scratch, write_sample};
use super::{fault::Fault, options::Globals, runtime::simulate};
use crate::store;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The file to send [default: a sample]
    file: Option<PathBuf>,
    /// Open the console on the simulated channel, with a file station to call
    #[arg(long, conflicts_with = "file")]
    console: bool,
    /// Watch one station broadcast the file to three others
    #[arg(long, conflicts_with = "console")]
    broadcast: bool,
}

pub fn run(globals: &Globals, args: Args) -> Result<(), Fault> {
    let scratch = tempfile::tempdir().map_err(no_scratch)?;
    if args.console {
        return console::run(globals, scratch.path());
    }
    let file = match args.file {
        Some(file) => file,
        None => write_sample(scratch.path()).map_err(no_scratch)?,
    };
    let size = store::open_file(&file).map_err(Fault::usage)?.size();
    if args.broadcast {
        return simulate(broadcast::play(globals, file, size, scratch.path()));
    }
    simulate(transfer::play(globals, file, size, scratch.path()))
}
