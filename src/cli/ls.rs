//! `ls`: the files of another station.

use serde_json::json;

use super::{
    batch,
    fault::Fault,
    json,
    options::{Globals, Via},
    output,
    report::Reporter,
    signals,
    transfer_options::one_line,
};
use crate::{
    callsign::Callsign,
    session::{RemoteFile, Request, SessionEvent},
    station::{Batch, Disk, Event},
};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The station to call
    dest: Callsign,
    /// A folder, or a name with * and ?; put it in quotes, or your shell expands it
    #[arg(value_parser = one_line)]
    pattern: Option<String>,
    /// Up to eight digipeaters
    #[arg(long, value_name = "A,B")]
    via: Option<Via>,
    /// Call again, up to N times, when the link fails
    #[arg(long, value_name = "N", default_value_t = 0)]
    retries: u32,
}

pub async fn run(globals: &Globals, args: Args) -> Result<(), Fault> {
    let config = batch::settings(globals, Some(args.dest))?;
    let batch = Batch {
        peer: Some(args.dest),
        via: args.via.map(|via| via.0),
        requests: vec![Request::List { pattern: args.pattern.unwrap_or_default(), fetch: None }],
        retries: args.retries,
        trace: globals.trace,
        disk: Disk::Threads,
    };
    let (mut reporter, mut files) = (Reporter::quiet(globals.json), Vec::new());
    let watch = |event: &Event| match event {
        // Each attempt lists from the start.
        Event::Connected { .. } => {
            files.clear();
            reporter.report(event);
        }
        Event::Session { event: SessionEvent::File(file), .. } => files.push(file.clone()),
        _ => reporter.report(event),
    };
    let result = batch::run_with(&config, batch, signals::interrupts(), watch).await;
    files.sort_by_cached_key(|file| (file.size.is_some(), file.name.to_lowercase()));
    files.iter().for_each(|file| {
        output::out(if globals.json { as_json(args.dest, file) } else { as_text(file) })
    });
    result
}

fn as_text(RemoteFile { name, size }: &RemoteFile) -> String {
    match size {
        Some(size) => format!("{size:>10} {name}"),
        None => format!("{:>10} {name}/", ""),
    }
}

fn as_json(peer: Callsign, RemoteFile { name, size }: &RemoteFile) -> String {
    match size {
        Some(size) => {
            json::line("file", json!({ "peer": peer.to_string(), "name": name, "size": size }))
        }
        None => json::line("folder", json!({ "peer": peer.to_string(), "name": name })),
    }
}
