//! `send`: from its arguments to the files that go.

use std::{
    io::{self, IsTerminal},
    path::{Path, PathBuf},
};

use super::{
    batch,
    fault::Fault,
    options::Globals,
    output,
    report::Reporter,
    signals,
    transfer_options::{How, Storing, check_distinct},
};
use crate::{
    callsign::Callsign,
    config::Config,
    outgoing::{self, File, Named, Outgoing, Rules, ScratchOwner},
    session::{SessionEvent, TransferOptions},
    station::{Event, Interrupts},
    store::safe_name,
    text::printable,
};

const STANDARD_INPUT: &str = "-";

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The station to call
    dest: Callsign,
    #[command(flatten)]
    files: Files,
    /// Ask a hashbin to replace our own earlier upload of that name, instead of numbering the new
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    how: How,
}

// What `send` and `broadcast` are to send.
#[derive(Debug, clap::Args)]
pub struct Files {
    /// The files and folders to send, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The name under which standard input goes
    #[arg(long, value_parser = plain_name)]
    name: Option<String>,
    /// Send each picture as the best JPEG within this size, such as 20kB, without its metadata
    #[arg(long, value_name = "SIZE", value_parser = outgoing::parse_size)]
    fit: Option<u64>,
}

impl Files {
    /// The `interrupts` must be caught already, so that there is time to remove scratch files.
    pub async fn gather(
        self,
        config: &Config,
        scratch: &ScratchOwner,
        interrupts: &mut Interrupts,
    ) -> Result<Outgoing, Fault> {
        let named = named(self.paths, self.name)?;
        let rules =
            Rules { fit: self.fit, withheld: config.private_paths(), scratch: scratch.scratch() };
        let gathering = move || Outgoing::gather(named, &rules);
        signals::unless_interrupted(interrupts, gathering).await?.map_err(Fault::usage)
    }
}

pub async fn run(globals: &Globals, args: Args) -> Result<(), Fault> {
    let Args { dest, files, overwrite, how } = args;
    let config = batch::settings(globals, Some(dest))?;
    let (mut interrupts, scratch) = (signals::interrupts(), ScratchOwner::default());
    let outgoing = files.gather(&config, &scratch, &mut interrupts).await?;
    if overwrite {
        check_distinct(outgoing.files.iter().map(|file| (file.shown.clone(), stored_as(file))))?;
    }

    let options = TransferOptions { overwrite, ..how.options(&Storing::default()) };
    let batch = how.batch(Some(dest), outgoing.requests(&options));
    let (peer, mut reporter) = (config.peer(dest), Reporter::new(globals.json));
    for note in &outgoing.notes {
        reporter.report(&Event::Notice(printable(note.as_bytes())));
    }
    let protocol = options.protocol.or(peer.protocol).unwrap_or_default();
    let digipeaters = batch.via.as_ref().unwrap_or(&peer.via).len();
    if let Some(estimate) =
        config.station.known_radio().and_then(|it| outgoing.estimate(protocol, it, digipeaters))
    {
        reporter.report(&Event::Session { peer: dest, event: SessionEvent::Estimate(estimate) });
    }
    batch::run(globals, &config, batch, interrupts).await
}

fn named(paths: Vec<PathBuf>, mut name: Option<String>) -> Result<Vec<Named>, Fault> {
    let is_stream = |path: &PathBuf| path.as_os_str() == STANDARD_INPUT;
    let problem = match (paths.iter().filter(|path| is_stream(path)).count(), &name) {
        (0, None) | (1, Some(_)) => None,
        (0, Some(_)) => {
            Some("--name is only for standard input: give - as a PATH, or leave it out")
        }
        (1, None) => Some("standard input has no name: give it one with --name NAME"),
        _ => Some("standard input can be read only once: give one -"),
    };
    problem.map_or(Ok(()), |problem| Err(Fault::usage(problem)))?;
    if name.is_some() && io::stdin().is_terminal() {
        let end = if cfg!(windows) { "Ctrl-Z and Enter" } else { "Ctrl-D" };
        output::err(format!("type the file, and end it with {end}"));
    }
    let named = |path| match name.take_if(|_| is_stream(&path)) {
        Some(name) => Named::Stream { name, bytes: Box::new(io::stdin()) },
        None => Named::Path(path),
    };
    Ok(paths.into_iter().map(named).collect())
}

fn plain_name(name: &str) -> Result<String, &'static str> {
    let is_plain = Path::new(name).file_name().is_some_and(|last| last == name)
        && !name.contains(|c: char| c == '\\' || c.is_control());
    if is_plain { Ok(name.into()) } else { Err("write a file's name, without a folder") }
}

/// The path that the file has at a station that keeps folders. At any other, it replaces nothing.
fn stored_as(file: &File) -> String {
    let name = file.name();
    let parts = file.folder.split_terminator('/').chain([&*name]);
    parts.map(|part| safe_name(part.as_bytes(), "file")).collect::<Vec<_>>().join("/")
}
