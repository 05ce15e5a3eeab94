//! `serve`: the unattended file station.

use tokio::task::JoinSet;

use super::{
    fault::{Exit, Fault},
    loader::Loader,
    log::{self, Log},
    options::{Globals, Uploads, own_call},
    output, report, runtime,
    sharing::{self, Ownership},
    signals,
};
use crate::{
    config::{Audience, Config, StationSettings},
    session::FileStation,
    station::{Answer, Command, Event, StationOptions},
};

const ONLY_AT_START: &str =
    "a change to the callsign, the TNC or the radio takes effect only after a restart";

pub fn run(globals: &Globals, uploads: Uploads) -> Result<(), Fault> {
    let (loader, config, files, audience) = Loader::start(globals, uploads)?;
    let serving = serve(loader, config, files, audience);
    runtime::block_on_with_backlog(log::BACKLOG, globals.json, serving)
}

async fn serve(
    mut loader: Loader,
    config: Config,
    files: FileStation,
    audience: Audience,
) -> Result<(), Fault> {
    let (own, at_start) = (own_call(&config)?, config.station.clone());
    let ownership = match Ownership::claim("serve", Some(&at_start.dir), &config).await? {
        Ok(ownership) => ownership,
        Err(place) => return Err(sharing::taken(&place, &config).await),
    };
    let mut log = Log::start(loader.globals.json).map_err(Fault::cannot_start)?;
    let (mut interrupts, mut reloads) = signals::interrupts_and_reloads();
    let options = StationOptions {
        answer: Answer::All,
        beacon: true,
        monitor: loader.globals.trace,
        ..StationOptions::default()
    };
    let mut station = ownership.start(config, options, Some(files));
    let announce = |audience: &Audience| {
        let serving = format!("serving {} as {own}", audience.dir());
        [serving].into_iter().chain(audience.rules()).collect::<Vec<_>>()
    };

    let (mut trace, mut is_stopping) = (report::Trace::new(), false);
    let (mut notices, mut reloading) = (announce(&audience), JoinSet::new());
    loop {
        for notice in notices.drain(..) {
            log.record(&Event::Notice(notice), loader.log_dir.as_deref());
        }
        tokio::select! {
            biased;
            Some(()) = interrupts.recv() => {
                let again = std::mem::replace(&mut is_stopping, true);
                station.command(if again { Command::StopNow } else { Command::Stop });
                notices.push("stopping".into());
            }
            // One at a time, so that a disk that hangs ties up one thread.
            Some(()) = reloads.recv(), if reloading.is_empty() => {
                let loader = loader.clone();
                reloading.spawn_blocking(move || loader.reload());
            }
            Some(reloaded) = reloading.join_next() => {
                match reloaded.unwrap_or_else(|panic| Err(Fault::new(Exit::Failed, panic))) {
                    Ok((config, files, audience)) => {
                        notices = announce(&audience);
                        if needs_restart(&at_start, &config.station) {
                            notices.push(ONLY_AT_START.into());
                        }
                        loader.log_dir = config.station.log_dir.clone();
                        station.command(Command::Reconfigure(Box::new(config), files));
                    }
                    Err(Fault { message, .. }) => {
                        let reason = message.unwrap_or_default();
                        notices.push(format!("the old settings stay in force: {reason}"));
                    }
                }
            }
            event = station.next() => {
                let Some(event) = event else { break };
                trace.line(&event).into_iter().for_each(output::err);
                log.record(&event, loader.log_dir.as_deref());
            }
        }
    }
    // Whatever restarts a station that has failed cannot do so while we wait for a reader.
    signals::hurry();
    signals::unless_hurried(log.drained()).await;
    if is_stopping { Ok(()) } else { Err(Fault::station_gone(Exit::NoLink)) }
}

fn needs_restart(old: &StationSettings, new: &StationSettings) -> bool {
    old.tnc != new.tnc || old.tnc_settings() != new.tnc_settings()
}
