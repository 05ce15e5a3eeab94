//! `monitor`: shows what is on the channel, and never transmits.

use std::{path::PathBuf, time::SystemTime};

use chrono::{DateTime, SecondsFormat, Utc};
use serde_json::{Value, json};

use super::{
    capture::Capture, extraction::Extraction, fault::Fault, json, options::Globals, output, report,
    sharing, signals, watch::Watch,
};
use crate::{
    attach::Place,
    callsign::show_path,
    monitor::{Decoder, Filter, Heard, HeardStation},
    station::{Command, Event, Interrupts, Station, StationOptions},
    wire::{address::Address, frame::Header},
};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Only frames from, to or through these stations; without an SSID, every SSID
    #[arg(long, value_name = "CALL", value_delimiter = ',')]
    filter: Vec<Filter>,
    /// Also write the frames to a new file, which Wireshark reads
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
    /// Recover the files that other stations send each other, into this folder
    #[arg(long, value_name = "DIR")]
    extract: Option<PathBuf>,
    /// Show each station when it is first heard, instead of every frame
    #[arg(long)]
    heard: bool,
}

pub async fn run(globals: &Globals, args: Args) -> Result<(), Fault> {
    let mut config = globals.config()?;
    config.station.tnc.check_unconnected("monitor").map_err(Fault::usage)?;
    let place = Place::find(&config.station);
    // Without a callsign, no layer below us can transmit.
    config.station.call = None;
    let extract = |dir| Extraction::start(dir, &config.server, globals.json);
    let mut extraction = args.extract.as_deref().map(extract).transpose()?;
    let capture = args.pcap.as_deref().map(Capture::create).transpose()?;
    let mut screen = Screen { json: globals.json, only_heard: args.heard, ..Screen::default() };
    let interrupts = signals::interrupts();
    let options = StationOptions { monitor: true, ..StationOptions::default() };
    let station = sharing::join_or_start(place, config, options, true);
    let ending = watch(
        station,
        interrupts,
        &args.filter,
        capture.as_ref(),
        extraction.as_mut(),
        &mut screen,
    )
    .await;
    if let Some(extraction) = extraction {
        extraction.finish().await;
    }
    screen.show_heard_list();
    if let Some(capture) = capture {
        capture.finish().await?;
    }
    ending
}

/// Every way out is through the station's end, which takes the TNC out of KISS mode.
async fn watch(
    station: Station,
    interrupts: Interrupts,
    filters: &[Filter],
    capture: Option<&Capture>,
    mut extraction: Option<&mut Extraction>,
    screen: &mut Screen,
) -> Result<(), Fault> {
    let is_extracting = extraction.is_some();
    let is_in_vain = async || match capture {
        Some(capture) => capture.failed().await,
        None if is_extracting => std::future::pending().await,
        None => output::closed().await,
    };
    let mut watch = Watch::new(station, interrupts, Command::StopNow);
    loop {
        let event = tokio::select! {
            biased;
            Some(()) = async { extraction.as_mut()?.keep_time().await } => continue,
            event = watch.next(is_in_vain()) => event,
        };
        match event {
            Some(Event::Frame { bytes, .. }) => {
                if filters.is_empty() || filters.iter().any(|call| call.matches(&bytes)) {
                    let now = SystemTime::now();
                    screen.show_frame(&bytes, now);
                    if let Some(extraction) = &extraction {
                        extraction.hear(bytes.clone());
                    }
                    if let Some(capture) = capture {
                        capture.record(bytes, now);
                    }
                }
            }
            Some(event) => screen.show_status(&event),
            None if watch.is_stopping() => return Ok(()),
            None => return watch.ending(),
        }
    }
}

/// What the operator, or a script, gets to see.
#[derive(Default)]
struct Screen {
    json: bool,
    only_heard: bool,
    decoder: Decoder,
    heard: Heard,
}

impl Screen {
    fn show_frame(&mut self, frame: &[u8], at: SystemTime) {
        let sender = self.heard.record(frame, at).cloned();
        let header = Header::decode_any(frame).ok().map(|(header, _)| header);
        if self.only_heard {
            if let Some(station) = sender.filter(|station| station.frames == 1) {
                self.show_station(&station, |station| {
                    format!("{} {}{}", clock(at), station.call, show_path(&station.path))
                });
            }
            return;
        }
        let line = self.decoder.line(frame);
        output::out(match self.json {
            true => json::line("frame", frame_fields(frame, header, &line)),
            false => format!("{} {line}", clock(at)),
        });
    }

    /// Goes to standard error, so that standard output holds only what was on the air.
    fn show_status(&self, event: &Event) {
        if self.json {
            json::event(event).into_iter().for_each(output::out);
        } else if let Some(sentence) = report::sentence(event) {
            output::err(format!("{} {sentence}", clock(SystemTime::now())));
        }
    }

    fn show_heard_list(&self) {
        if !self.json && self.heard.entries().len() > 0 {
            output::out("\nHeard      Last (UTC)           Frames");
        }
        for station in self.heard.entries() {
            self.show_station(station, |HeardStation { call, path, last, frames }| {
                let last = DateTime::<Utc>::from(*last).format("%Y-%m-%d %H:%M:%S");
                format!("{call:9}  {last}  {frames:6}{}", show_path(path))
            });
        }
    }

    fn show_station(&self, station: &HeardStation, as_text: impl Fn(&HeardStation) -> String) {
        output::out(match self.json {
            true => json::line("heard", station_fields(station)),
            false => as_text(station),
        });
    }
}

fn frame_fields(frame: &[u8], header: Option<Header<Address>>, line: &str) -> Value {
    let header = header.as_ref();
    json!({
        "from": header.map(|header| header.from.to_string()),
        "to": header.map(|header| header.to.to_string()),
        "via": header.map(|header| names(header.path.iter().map(|hop| &hop.call))),
        "line": line,
        "hex": hex::encode(frame),
    })
}

fn station_fields(station: &HeardStation) -> Value {
    json!({
        "call": station.call.to_string(),
        "via": names(&station.path),
        "last": DateTime::<Utc>::from(station.last).to_rfc3339_opts(SecondsFormat::Millis, true),
        "frames": station.frames,
    })
}

fn names<'a>(calls: impl IntoIterator<Item = &'a Address>) -> Vec<String> {
    calls.into_iter().map(Address::to_string).collect()
}

fn clock(at: SystemTime) -> String {
    DateTime::<Utc>::from(at).format("%H:%M:%S").to_string()
}

#[cfg(test)]
mod tests {
    use tokio::sync::mpsc;

    use super::*;
    use crate::cli::fault::Exit;
    use crate::console::testing::crashed_station;

    #[tokio::test]
    async fn a_station_that_ends_unasked_is_a_failure() {
        let (_, never) = mpsc::unbounded_channel();
        let ending = watch(crashed_station(), never, &[], None, None, &mut Screen::default()).await;
        assert_eq!(ending.unwrap_err().exit, Exit::Failed);
    }
}
