//! `get` and `receive`, and what they share with `send`.

use std::{collections::HashMap, time::Duration};

use super::{
    fault::{Exit, Fault},
    options::{Globals, Via, own_call},
    output,
    report::Reporter,
    sharing, signals,
};
use crate::{
    attach::Place,
    callsign::Callsign,
    config::{Config, Protocol},
    session::{Request, TransferOptions, is_pattern},
    station::{Batch, Disk, Event, Interrupts},
    store,
};

#[derive(Debug, clap::Args)]
pub struct GetArgs {
    /// The station to call
    dest: Callsign,
    /// The files to fetch, folders of a hashbin, or patterns with * and ? in quotes; each is stored under the last part of its name
    #[arg(required = true, value_name = "NAME", value_parser = one_line)]
    names: Vec<String>,
    #[command(flatten)]
    how: How,
    #[command(flatten)]
    storing: Storing,
}

#[derive(Debug, clap::Args)]
pub struct ReceiveArgs {
    /// The station to call; without one, wait for a call
    dest: Option<Callsign>,
    /// Disconnect after this much silence
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    idle: u32,
    #[command(flatten)]
    how: How,
    #[command(flatten)]
    storing: Storing,
}

#[derive(Debug, clap::Args)]
pub struct How {
    /// Up to eight digipeaters
    #[arg(long, value_name = "A,B")]
    via: Option<Via>,
    /// The transfer protocol [default: the station's entry, or the one that it speaks]
    #[arg(long, ignore_case = true)]
    protocol: Option<Protocol>,
    /// Start the other side with this line instead of the usual one. {} is the file's name, and
    /// an empty TEXT sends nothing. May be given several times
    #[arg(long = "command", value_name = "TEXT", value_parser = one_line)]
    commands: Vec<String>,
    /// Call again and resume, up to N times, when the link fails
    #[arg(long, value_name = "N", default_value_t = 0)]
    retries: u32,
    /// With B Plus, be the initiator
    #[arg(long)]
    host: bool,
    /// The file is text: B Plus and XMODEM convert its line ends, and XMODEM drops its padding
    #[arg(long)]
    text: bool,
}

#[derive(Debug, Default, clap::Args)]
pub struct Storing {
    /// With XMODEM, the file's size as sent: what follows is dropped as padding, and less fails
    #[arg(long, value_name = "BYTES")]
    size: Option<u64>,
    /// With XMODEM, ask for checksums from the start, for a sender that knows no CRC
    #[arg(long)]
    checksum: bool,
    /// Replace a file of the same name instead of numbering the new one
    #[arg(long)]
    overwrite: bool,
}

/// A line end would smuggle a second command onto the air.
pub fn one_line(text: &str) -> Result<String, &'static str> {
    if text.contains(['\r', '\n']) { Err("it must be a single line") } else { Ok(text.into()) }
}

impl How {
    pub fn options(&self, storing: &Storing) -> TransferOptions {
        TransferOptions {
            protocol: self.protocol,
            commands: Some(self.commands.clone()).filter(|commands| !commands.is_empty()),
            host: self.host,
            text: self.text,
            checksum: storing.checksum,
            size: storing.size,
            overwrite: storing.overwrite,
            ..TransferOptions::default()
        }
    }

    pub fn batch(self, peer: Option<Callsign>, requests: Vec<Request>) -> Batch {
        Batch {
            peer,
            via: self.via.map(|via| via.0),
            requests,
            retries: self.retries,
            trace: false,
            disk: Disk::Threads,
        }
    }
}

pub async fn get(globals: &Globals, args: GetArgs) -> Result<(), Fault> {
    let config = settings(globals, Some(args.dest))?;
    if args.storing.size.is_some()
        && (args.names.len() > 1 || args.names.iter().any(|name| is_pattern(name)))
    {
        return Err(Fault::usage("--size fits only one file: fetch them one at a time"));
    } else if args.names.iter().any(|name| name.trim().is_empty()) {
        return Err(Fault::usage("a NAME is empty: to take whatever is offered, use `receive`"));
    } else if args.storing.overwrite {
        let stored_as = |name: &String| store::name_key(&store::safe_name(name.as_bytes(), name));
        check_distinct(args.names.iter().map(|name| (name.clone(), stored_as(name))))?;
    }
    store::check_writable(&config.station.dir).map_err(Fault::usage)?;
    let options = args.how.options(&args.storing);
    let request = |name: String| match is_pattern(&name) && options.commands.is_none() {
        true => Request::List { pattern: name, fetch: Some(options.clone()) },
        false => Request::Fetch { name: Some(name), options: options.clone() },
    };
    let requests = args.names.into_iter().map(request).collect();
    run(globals, &config, args.how.batch(Some(args.dest), requests), signals::interrupts()).await
}

pub async fn receive(globals: &Globals, args: ReceiveArgs) -> Result<(), Fault> {
    let config = settings(globals, args.dest)?;
    store::check_writable(&config.station.dir).map_err(Fault::usage)?;
    let idle = Some(Duration::from_secs(args.idle.into()));
    let options = TransferOptions { idle, ..args.how.options(&args.storing) };
    let batch = args.how.batch(args.dest, vec![Request::ReceiveAll { options }]);
    run(globals, &config, batch, signals::interrupts()).await
}

/// Refuses files that would overwrite each other. Each comes as given, and as it would be stored.
pub fn check_distinct(files: impl IntoIterator<Item = (String, String)>) -> Result<(), Fault> {
    let mut taken = HashMap::new();
    for (given, stored) in files {
        if let Some(first) = taken.insert(stored.clone(), given.clone()).filter(|it| *it != given) {
            return Err(Fault::usage(format!(
                "{first} and {given} would both be stored as {stored}, and only one would be left: \
                 leave out --overwrite, or rename one"
            )));
        }
    }
    Ok(())
}

pub fn settings(globals: &Globals, dest: Option<Callsign>) -> Result<Config, Fault> {
    let config = globals.config()?;
    let own = own_call(&config)?;
    if dest == Some(own) {
        return Err(Fault::usage(format!("{own} is our own callsign: give one end another SSID")));
    }
    Ok(config)
}

pub async fn run(
    globals: &Globals,
    config: &Config,
    batch: Batch,
    interrupts: Interrupts,
) -> Result<(), Fault> {
    let mut reporter = Reporter::new(globals.json);
    let own = own_call(config)?;
    let opening =
        batch.peer.map_or(format!("waiting for a call to {own}"), |peer| format!("calling {peer}"));
    let watch = |event: &Event| {
        if *event == Event::TncUp && !globals.json {
            output::out(&opening);
        }
        reporter.report(event);
    };
    run_batch(config, Batch { trace: globals.trace, ..batch }, interrupts, watch).await
}

/// Runs a batch on the TNC of the settings, and turns its outcome into the exit code.
pub async fn run_batch(
    config: &Config,
    batch: Batch,
    mut interrupts: Interrupts,
    mut watch: impl FnMut(&Event),
) -> Result<(), Fault> {
    // A station may start or stop between one attempt and the next.
    let start = |config: Config, options| {
        sharing::join_or_start(Place::find(&config.station), config, options, false)
    };
    let outcome = batch.run_with(config, start, &mut interrupts, |event, _| watch(event)).await;
    match outcome.no_link {
        _ if outcome.is_success() => Ok(()),
        Some(_) if outcome.was_interrupted => Err(Fault::new(Exit::Failed, "cancelled")),
        Some(reason) if outcome.was_connected => Err(Fault::new(Exit::Failed, reason)),
        Some(reason) => Err(Fault::new(Exit::NoLink, reason)),
        None => Err(Fault { exit: Exit::Failed, message: None }),
    }
}
