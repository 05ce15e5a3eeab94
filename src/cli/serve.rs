//! `serve`: the unattended file station and its log.

use std::{
    collections::BTreeSet,
    fs::{self, OpenOptions},
    io::{self, Write},
    path::Path,
};

use super::{
    fault::{Exit, Fault},
    json,
    options::{Globals, own_call},
    output, report, signals,
};
use crate::{
    callsign::Callsign,
    config::{Config, StationSettings},
    session::{FileStation, SessionEvent},
    station::{Answer, Command, Event, Station, StationOptions},
    tnc::Tnc,
};

const ONLY_AT_START: &str =
    "a change to the callsign, the TNC or the radio takes effect only after a restart";

pub async fn run(globals: &Globals) -> Result<(), Fault> {
    let (mut config, files) = prepare(globals)?;
    let (own, at_start) = (own_call(&config)?, config.station.clone());
    let mut log = Log::new(globals.json);
    let (mut interrupts, mut reloads) = signals::interrupts_and_reloads();
    let options = StationOptions {
        answer: Answer::All,
        beacon: true,
        monitor: globals.trace,
        ..StationOptions::default()
    };
    let tnc = Tnc::open(&config.station.tnc, config.station.tnc_settings(), true);
    let mut station = Station::start(config.clone(), options, Some(files), tnc);
    log.record(&Event::Notice(format!("serving {} as {own}", at_start.dir.display())), &config);

    let (mut trace, mut is_stopping) = (report::Trace::new(), false);
    loop {
        let event = tokio::select! {
            biased;
            Some(()) = interrupts.recv() => {
                let again = std::mem::replace(&mut is_stopping, true);
                station.command(if again { Command::StopNow } else { Command::Stop });
                Event::Notice("stopping".into())
            }
            Some(()) = reloads.recv() => match prepare(globals) {
                Ok((new, _)) => {
                    station.command(Command::Reconfigure(Box::new(new.clone())));
                    config = new;
                    if !needs_restart(&at_start, &config.station) {
                        continue;
                    }
                    Event::Notice(ONLY_AT_START.into())
                }
                Err(fault) => {
                    Event::Notice(format!("the old settings stay in force: {}", fault.message.unwrap_or_default()))
                }
            },
            event = station.next() => match event {
                Some(event) => event,
                None if is_stopping => return Ok(()),
                None => return Err(Fault::new(Exit::NoLink, "the station has stopped")),
            },
        };
        trace.line(&event).into_iter().for_each(output::err);
        log.record(&event, &config);
    }
}

/// Reads the settings, and makes sure that they can be served with.
fn prepare(globals: &Globals) -> Result<(Config, FileStation), Fault> {
    let config = globals.config()?;
    // This comes first, so that no log is begun among the served files.
    let files = FileStation::open(&config.station.dir, &config, own_call(&config)?)
        .map_err(Fault::usage)?;
    if let Some(dir) = &config.station.log_dir {
        append(dir, "").map_err(Fault::usage)?;
    }
    Ok((config, files))
}

fn needs_restart(old: &StationSettings, new: &StationSettings) -> bool {
    (old.call, &old.tnc, old.radio, &old.kiss, &old.agw_login)
        != (new.call, &new.tnc, new.radio, &new.kiss, &new.agw_login)
}

/// Opens the file for each line, so that it can be rotated at any time.
fn append(dir: &Path, text: &str) -> Result<(), String> {
    let path = dir.join("station.log");
    let write = || -> io::Result<()> {
        fs::create_dir_all(dir)?;
        OpenOptions::new().create(true).append(true).open(&path)?.write_all(text.as_bytes())
    };
    write()
        .map_err(|error| format!("cannot write the log {}: {error}; check log_dir", path.display()))
}

/// One line for each connection and transfer, on standard output and in `log_dir`.
struct Log {
    json: bool,
    lines: report::Lines,
    /// The callers whose text is chat, since a transfer is under way.
    transferring: BTreeSet<Callsign>,
    file_has_failed: bool,
}

impl Log {
    fn new(json: bool) -> Self {
        Self {
            json,
            lines: report::Lines::default(),
            transferring: BTreeSet::new(),
            file_has_failed: false,
        }
    }

    fn record(&mut self, event: &Event, config: &Config) {
        let stamped = |text: &str| {
            format!(
                "{} {}",
                chrono::Utc::now().format("%Y-%m-%dT%H:%M:%SZ"),
                text.replace('\n', " ")
            )
        };
        for (peer, line) in self.lines.complete(event) {
            if self.transferring.contains(&peer) {
                output::out(if self.json {
                    json::text(peer, &line)
                } else {
                    stamped(&format!("{peer}> {line}"))
                });
            }
        }
        match event {
            Event::Session { peer, event: SessionEvent::Started(_) } => {
                _ = self.transferring.insert(*peer)
            }
            Event::Session { peer, event: SessionEvent::Finished(_) } => {
                _ = self.transferring.remove(peer)
            }
            _ => {}
        }
        let Some(line) = report::sentence(event).map(|sentence| stamped(&sentence)) else { return };
        if let Some(dir) = &config.station.log_dir {
            let result = append(dir, &format!("{line}\n"));
            let had_failed = std::mem::replace(&mut self.file_has_failed, result.is_err());
            if let Some(error) = result.err().filter(|_| !had_failed) {
                output::err(format!("hashbin: {error}"));
            }
        }
        output::out(json::event(event).filter(|_| self.json).as_ref().unwrap_or(&line));
    }
}
