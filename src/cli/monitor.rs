//! `monitor`: shows what is on the channel, and never transmits.

use std::{
    fs::{File, OpenOptions},
    io,
    path::{Path, PathBuf},
    time::SystemTime,
};

use chrono::{DateTime, SecondsFormat, Utc};
use serde_json::{Value, json};

use super::{
    fault::{Exit, Fault},
    json,
    options::Globals,
    output, report, signals,
};
use crate::{
    callsign::Callsign,
    monitor::{Decoder, Filter, Heard, HeardStation, Pcap},
    station::{Command, Event, Station, StationOptions},
    tnc::Tnc,
    wire::frame::Header,
};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Only frames from, to or through these stations; without an SSID, every SSID
    #[arg(long, value_name = "CALL", value_delimiter = ',')]
    filter: Vec<Filter>,
    /// Also write the frames to a new file, which Wireshark reads
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
    /// Show each station when it is first heard, instead of every frame
    #[arg(long)]
    heard: bool,
}

pub async fn run(globals: &Globals, args: Args) -> Result<(), Fault> {
    let mut config = globals.config()?;
    // Without a callsign, no layer below us can transmit.
    config.station.call = None;
    let mut capture = args.pcap.as_deref().map(Capture::create).transpose()?;
    let mut screen = Screen { json: globals.json, only_heard: args.heard, ..Screen::default() };
    let mut interrupts = signals::interrupts();
    let tnc = Tnc::open(&config.station.tnc, config.station.tnc_settings(), true);
    let options = StationOptions { monitor: true, ..StationOptions::default() };
    let mut station = Station::start(config, options, None, tnc);

    // Every way out is through the station's end, which takes the TNC out of KISS mode.
    let mut result = Ok(());
    loop {
        let event = tokio::select! {
            biased;
            Some(()) = interrupts.recv() => {
                station.command(Command::StopNow);
                continue;
            }
            event = station.next() => event,
        };
        match event {
            Some(Event::Frame { bytes, .. }) => {
                if args.filter.is_empty() || args.filter.iter().any(|call| call.matches(&bytes)) {
                    let now = SystemTime::now();
                    if let Some(capture) = &mut capture {
                        result = result.and_then(|()| capture.record(&bytes, now));
                    }
                    screen.show_frame(&bytes, now);
                }
            }
            Some(event) => screen.show_status(&event),
            None => break,
        }
        if result.is_err() || output::is_closed() && capture.is_none() {
            station.command(Command::StopNow);
        }
    }
    screen.show_heard_list();
    result
}

/// The file of `--pcap`.
struct Capture<'a> {
    path: &'a Path,
    pcap: Pcap<File>,
}

impl<'a> Capture<'a> {
    /// Takes a new or empty file, or a pipe, and never harms an earlier capture.
    fn create(path: &'a Path) -> Result<Self, Fault> {
        let open = || {
            let file = OpenOptions::new().create(true).append(true).open(path)?;
            match file.metadata()?.len() {
                0 => Pcap::new(file),
                _ => Err(io::Error::other("it exists already")),
            }
        };
        let pcap = open().map_err(|error| {
            Fault::usage(format!(
                "cannot capture to {}: {error}; name another file",
                path.display()
            ))
        })?;
        Ok(Self { path, pcap })
    }

    fn record(&mut self, frame: &[u8], at: SystemTime) -> Result<(), Fault> {
        self.pcap.record(frame, at).map_err(|error| {
            let path = self.path.display();
            Fault::new(Exit::Failed, format!("cannot add to {path}: {error}; check the free space"))
        })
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
        self.heard.record(frame, at);
        let header = Header::decode(frame).ok().map(|(header, _)| header);
        if self.only_heard {
            let sender = header.and(self.heard.entries().next());
            if let Some(station) = sender.filter(|station| station.frames == 1) {
                self.show_station(station, |station| {
                    format!("{} {}{}", clock(at), station.call, via(&station.path))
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
                format!("{call:9}  {last}  {frames:6}{}", via(path))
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

fn frame_fields(frame: &[u8], header: Option<Header>, line: &str) -> Value {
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

fn names<'a>(calls: impl IntoIterator<Item = &'a Callsign>) -> Vec<String> {
    calls.into_iter().map(Callsign::to_string).collect()
}

fn via(path: &[Callsign]) -> String {
    if path.is_empty() { String::new() } else { format!(" via {}", names(path).join(",")) }
}

fn clock(at: SystemTime) -> String {
    DateTime::<Utc>::from(at).format("%H:%M:%S").to_string()
}
