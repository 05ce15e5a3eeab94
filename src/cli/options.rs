//! The options that several commands share, and the settings that result.

use std::path::PathBuf;

use clap::Args;

use super::{fault::Fault, output};
use crate::{
    callsign::{Callsign, parse_own, parse_path},
    config::{Config, Uploader},
    text::quantity::parse_baud,
    tnc::TncAddress,
};

// The options of every command, which override `[station]`.
#[derive(Debug, Clone, Args)]
#[command(next_help_heading = "Station options")]
pub struct Globals {
    /// The settings [default: ./callsigns.toml, then the user's config folder]
    #[arg(long, global = true, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Our callsign; without one nothing is transmitted
    #[arg(long, global = true, value_name = "CALL", value_parser = parse_own)]
    pub call: Option<Callsign>,
    /// kiss://HOST:PORT, kiss:DEVICE?speed=N, agw://HOST:PORT or
    /// axudp://HOST:PORT?listen=ADDR:PORT; ?port=N picks the radio port. For a VARA or Mercury
    /// modem, vara://HOST:PORT?bandwidth=500
    /// [default: kiss://127.0.0.1:8001]
    #[arg(long, global = true, value_name = "URL")]
    pub tnc: Option<TncAddress>,
    /// The bit rate on the air [default: 1200]
    #[arg(long, global = true, value_name = "N", value_parser = parse_baud)]
    pub baud: Option<u32>,
    /// Where received files go; for serve, the folder served [default: .]
    #[arg(long, global = true, value_name = "DIR")]
    pub dir: Option<PathBuf>,
    /// Print one JSON line for each transfer or event
    #[arg(long, global = true)]
    pub json: bool,
    /// Print every frame on standard error, with the seconds since the start
    #[arg(long, global = true)]
    pub trace: bool,
}

impl Globals {
    /// The settings from the file, with these options laid over them. It prints their warnings.
    pub fn config(&self) -> Result<Config, Fault> {
        let mut config = Config::find(self.config.as_deref()).map_err(Fault::usage)?;
        for warning in config.warnings() {
            output::err(format!("hashbin: warning: {warning}"));
        }
        let station = &mut config.station;
        station.call = self.call.or(station.call);
        station.radio.baud = self.baud.unwrap_or(station.radio.baud);
        if let Some(tnc) = &self.tnc {
            station.tnc = tnc.clone();
        }
        if let Some(dir) = &self.dir {
            station.dir = dir.clone();
        }
        station.check_burst().map_err(Fault::usage)?;
        Ok(config)
    }
}

// The option of `serve`, which `check` takes too so as to show its effect.
#[derive(Debug, Clone, Args)]
pub struct Uploads {
    /// Give write access to this callsign (without an SSID, every SSID) or to `all`; a password in
    /// the config still applies. May be given several times
    #[arg(long, value_name = "CALL")]
    allow_upload: Vec<Uploader>,
}

impl Uploads {
    pub fn apply(&self, mut config: Config) -> Config {
        self.allow_upload.iter().for_each(|&uploader| config.allow_upload(uploader));
        config
    }
}

/// Our callsign, without which nothing may be transmitted.
pub fn own_call(config: &Config) -> Result<Callsign, Fault> {
    config.station.call.ok_or_else(|| {
        let place = config.place_for("station");
        Fault::usage(format!("no callsign: give yours with --call, or as `call` {place}"))
    })
}

/// The digipeaters of a `--via` option.
#[derive(Debug, Clone)]
pub struct Via(pub Vec<Callsign>);

impl std::str::FromStr for Via {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        parse_path(text).map(Self)
    }
}
