//! The commands and options, from which the help, the man page and the completions are made.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use super::{Fault, console, demo, monitor, transfer};
use crate::{
    callsign::{Callsign, parse_path},
    config::{Config, TncAddress, parse_baud},
};

/// A packet-radio terminal and file station
#[derive(Debug, Parser)]
#[command(
    name = "hashbin",
    version,
    after_help = "Examples:\n  hashbin demo\n  hashbin --call N0CALL get N0BBS news.txt\n\n\
                  Exit codes:\n  0 done, 1 a transfer failed or was refused, 2 usage or config, \
                  3 no TNC or no link"
)]
pub struct Cli {
    #[command(flatten)]
    pub globals: Globals,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Watch two stations move a file over a simulated channel; needs no radio
    #[command(
        after_help = "Examples:\n  hashbin demo\n  hashbin demo photo.jpg\n  hashbin demo --console"
    )]
    Demo(demo::Args),
    /// Connect, send files, and disconnect
    #[command(after_help = "Example:\n  hashbin --call N0CALL send N0CALL-2 photo.jpg --retries 3")]
    Send(transfer::SendArgs),
    /// Connect, fetch files, and disconnect
    #[command(after_help = "Example:\n  hashbin --call N0CALL get N0BBS news.txt --via N0DIGI")]
    Get(transfer::GetArgs),
    /// Call a station or wait for one call, and take every file that it offers
    #[command(after_help = "Example:\n  hashbin --call N0CALL receive N0BBS --command 'R 1234'")]
    Receive(transfer::ReceiveArgs),
    /// Run an unattended file station; uploads land in DIR/incoming
    #[command(after_help = "Example:\n  hashbin --call N0CALL-2 --dir /srv/packet serve")]
    Serve,
    /// Show the frames on the channel and the stations heard; never transmits
    #[command(after_help = "Example:\n  hashbin monitor --filter N0BBS --pcap bbs.pcap")]
    Monitor(monitor::Args),
    /// The interactive terminal: tabs, monitor, chat and transfers
    #[command(after_help = "Examples:\n  hashbin console\n  hashbin console N0BBS --via N0DIGI")]
    Console(console::Args),
    /// Read the config and print the settings in force; touches no TNC
    #[command(after_help = "Example:\n  hashbin check --config callsigns.toml")]
    Check,
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  hashbin completions bash > ~/.bash_completion")]
    Completions {
        /// The shell to print it for
        shell: clap_complete::Shell,
    },
    /// Print the man page
    #[command(after_help = "Example:\n  hashbin man > hashbin.1")]
    Man,
}

// The options of every command, which override `[station]`.
#[derive(Debug, Args)]
#[command(next_help_heading = "Station options")]
pub struct Globals {
    /// The settings [default: ./callsigns.toml, then the user's config folder]
    #[arg(long, global = true, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Our callsign; without one nothing is transmitted
    #[arg(long, global = true, value_name = "CALL")]
    pub call: Option<Callsign>,
    /// kiss://HOST:PORT, kiss:DEVICE?speed=N, agw://HOST:PORT or
    /// axudp://HOST:PORT?listen=ADDR:PORT; ?port=N picks the radio port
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
    /// The settings from the file, with these options laid over them.
    pub fn config(&self) -> Result<Config, Fault> {
        let mut config = Config::find(self.config.as_deref()).map_err(Fault::usage)?;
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

/// The digipeaters of a `--via` option.
#[derive(Debug, Clone)]
pub struct Via(pub Vec<Callsign>);

impl std::str::FromStr for Via {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        parse_path(text).map(Self)
    }
}
