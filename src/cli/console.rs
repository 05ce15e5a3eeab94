//! `console`: the interactive terminal.

use std::{future, path::PathBuf};

use super::{
    ask,
    fault::{Exit, Fault},
    first_start, json,
    options::{Globals, Via, own_call},
    output::{self, Stream},
    report,
    runtime::block_on,
    sharing::{self, Ownership},
    signals,
};
use crate::{
    attach,
    callsign::Callsign,
    config::Config,
    console::{self, Options, Trouble},
    session::FileStation,
    station::{Event, Station, StationOptions},
};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A station to call at once
    dest: Option<Callsign>,
    /// The digipeaters to call it through
    #[arg(long, value_name = "A,B", requires = "dest")]
    via: Option<Via>,
    /// Read and print plain lines, for scripts and screen readers [default off a terminal]
    #[arg(long)]
    plain: bool,
    /// Let callers use the remote commands on this folder
    #[arg(long, value_name = "DIR")]
    serve: Option<PathBuf>,
}

pub fn run(globals: &Globals, args: Args) -> Result<(), Fault> {
    let mut config = globals.config()?;
    if config.station.call.is_none() && ask::is_possible() {
        first_start::interview(&mut config, globals);
    }
    let own = own_call(&config)?;
    let usual_log_dir = || Some(dirs::data_dir()?.join("hashbin").join("logs"));
    config.station.log_dir = config.station.log_dir.or_else(usual_log_dir);
    let notices = args.serve.as_ref().map(|dir| config.audience(dir).console_sentences());
    let files = args.serve.as_ref().map(|dir| FileStation::open(dir, &config, own));
    let files = files.transpose().map_err(Fault::usage)?;
    let mut options = Options {
        dest: args.dest,
        via: args.via.map(|via| via.0),
        plain: args.plain,
        notices: notices.unwrap_or_default(),
        warnings: config.warnings(),
        heard_file: dirs::data_dir()
            .map(|dir| dir.join("hashbin").join(format!("heard-{own}.jsonl"))),
        ..Options::default()
    };
    block_on(globals.json, async {
        match Ownership::claim("console", args.serve.as_deref(), &config).await? {
            Ok(ownership) => {
                let start = |config, options| ownership.start(config, options, files);
                operate(globals, config, start, options).await
            }
            Err(place) if files.is_some() => Err(sharing::taken(&place, &config).await),
            Err(place) => {
                let host =
                    attach::describe(&place).await.map_err(|it| Fault::new(Exit::NoLink, it))?;
                options
                    .notices
                    .push(format!("attached to {}; its callers stay when you leave", host.name()));
                options.is_attached = true;
                options.dest.take_if(|dest| host.links.iter().any(|link| link.peer == *dest));
                let start = |config, options| attach::join(place, config, options, true);
                operate(globals, config, start, options).await
            }
        }
    })
}

/// Runs a console on any station. `--json` and `--trace` print lines, so they mean line mode.
pub async fn operate(
    globals: &Globals,
    config: Config,
    start: impl FnOnce(Config, StationOptions) -> Station,
    mut options: Options,
) -> Result<(), Fault> {
    options.plain |= globals.json || globals.trace;
    let text = if globals.json { Stream::Err } else { Stream::Out };
    let (mut lines, mut trace) = (report::Lines::default(), report::Trace::new());
    let watch = |event: &Event| {
        if globals.trace {
            trace.line(event).into_iter().for_each(output::err);
        }
        if globals.json {
            let text =
                lines.complete(event).into_iter().map(|(peer, line)| json::text(peer, &line));
            text.chain(json::event(event)).for_each(output::out);
        }
    };
    let give_up = async || signals::unless_hurried(future::pending()).await;
    let ending =
        console::run(config, start, options, signals::interrupts(), give_up, text, watch).await;
    // Only then is it known whether the last of the text got out.
    signals::unless_hurried(output::drained()).await;
    let exit = match ending {
        Ok(None) if text == Stream::Out && output::is_closed() => Exit::Failed,
        Ok(None) => return Ok(()),
        Ok(Some(Trouble::Failed)) => Exit::Failed,
        Ok(Some(Trouble::Usage)) => Exit::Usage,
        Ok(Some(Trouble::NoLink)) => Exit::NoLink,
        Err(error) => return Err(Fault::new(Exit::Failed, format!("the console ended: {error}"))),
    };
    Err(Fault::already_told(exit))
}
