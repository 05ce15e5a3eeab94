//! Runs the one link of `send`, `get`, `receive` or `ls`.

use super::{
    fault::{Exit, Fault},
    options::{Globals, own_call},
    output,
    report::Reporter,
    sharing,
};
use crate::{
    attach::Place,
    callsign::Callsign,
    config::Config,
    station::{Batch, Event, Interrupts},
};

pub fn settings(globals: &Globals, dest: Option<Callsign>) -> Result<Config, Fault> {
    let config = globals.config()?;
    let own = own_call(&config)?;
    if dest == Some(own) {
        return Err(Fault::usage(format!("{own} is our own callsign: give one end another SSID")));
    }
    Ok(config)
}

/// Runs a batch, and tells the operator all that happens.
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
    run_with(config, Batch { trace: globals.trace, ..batch }, interrupts, watch).await
}

/// Runs a batch on the TNC of the settings, and turns its outcome into the exit code.
pub async fn run_with(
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
        Some(_) if outcome.was_interrupted => Err(Fault::cancelled()),
        Some(reason) if outcome.was_connected => Err(Fault::new(Exit::Failed, reason)),
        Some(reason) => Err(Fault::new(Exit::NoLink, reason)),
        None => Err(Fault::already_told(Exit::Failed)),
    }
}
