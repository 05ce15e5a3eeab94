//! The interactive terminal.
//!
//! [`model`] knows the conversations: station events and the operator's [`action`]s go in,
//! commands for the station come out. [`screen`] and [`lines`] are two faces of it.
//!
//! All of it shares a thread with the station, so it leaves files and the terminal to others.

mod action;
mod commands;
mod disk_task;
mod entry;
mod lines;
mod model;
mod palette;
mod screen;
mod scrollback;
#[cfg(test)]
pub mod testing;

use std::{
    io::{self, IsTerminal},
    path::PathBuf,
    time::{Instant, SystemTime},
};

use crate::{
    callsign::Callsign,
    config::Config,
    session::UnaskedOffers,
    station::{Answer, Event, Interrupts, Station, StationOptions},
};

use action::Action;
use model::Console;
pub use model::Trouble;

/// How a console starts.
#[derive(Default)]
pub struct Options {
    /// A station to call at once.
    pub dest: Option<Callsign>,
    pub via: Option<Vec<Callsign>>,
    /// The station is another process's, and keeps the links that we have not made.
    pub is_attached: bool,
    /// Use line mode even on a terminal.
    pub plain: bool,
    /// What the operator should know from the start.
    pub notices: Vec<String>,
    /// Is on standard error already, where the full screen would hide it.
    pub warnings: Vec<String>,
    /// What to call the TNC, if not by its address.
    pub tnc_name: Option<String>,
    /// Said at the start, in place of the usual advice.
    pub advice: Option<String>,
    /// Where the heard list is kept from one start to the next.
    pub heard_file: Option<PathBuf>,
}

/// Runs the station that `start` makes under a console, until it has stopped. Line mode writes to `output`,
/// which must not block, and shows `watch` every event. Each wait for the last text to be
/// written lasts until a call of `give_up` ends.
///
/// Returns the worst that went wrong, if a script was typing; an operator has seen it already.
pub async fn run(
    config: Config,
    start: impl FnOnce(Config, StationOptions) -> Station,
    options: Options,
    interrupts: Interrupts,
    give_up: impl AsyncFn(),
    output: impl io::Write,
    mut watch: impl FnMut(&Event),
) -> io::Result<Option<Trouble>> {
    let mut console = Console::new(&config, options.tnc_name, SystemTime::now);
    console.is_attached = options.is_attached;
    console.keep_heard_in(options.heard_file);
    let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    let plain =
        options.plain || is_dumb || !io::stdin().is_terminal() || !io::stdout().is_terminal();
    let usual = if plain { lines::advice() } else { Some(screen::ADVICE) };
    console.list(options.advice.as_deref().or(usual).unwrap_or_default().lines());
    for notice in options.notices.into_iter().chain(options.warnings.into_iter().filter(|_| !plain))
    {
        let event = Event::Notice(notice);
        watch(&event);
        console.handle_event(event, Instant::now(), false);
    }
    if let Some(peer) = options.dest {
        console.perform(Action::Connect { peer, via: options.via });
    }

    let station_options = StationOptions {
        answer: Answer::All,
        unasked_offers: UnaskedOffers::Ask,
        monitor: true,
        beacon: true,
        ..StationOptions::default()
    };
    let settings = config.station.clone();
    let station = start(config, station_options);
    if !plain {
        return screen::run(station, console, interrupts, give_up).await.map(|()| None);
    }
    lines::run(station, console, &settings, output, interrupts, give_up(), watch).await
}
