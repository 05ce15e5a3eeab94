//! The options that `send`, `get` and `receive` share.

use std::collections::HashMap;

use super::{fault::Fault, options::Via};
use crate::{
    callsign::Callsign,
    config::Protocol,
    session::{Request, TransferOptions},
    station::{Batch, Disk},
};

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
    pub size: Option<u64>,
    /// With XMODEM, ask for checksums from the start, for a sender that knows no CRC
    #[arg(long)]
    checksum: bool,
    /// Replace a file of the same name instead of numbering the new one
    #[arg(long)]
    pub overwrite: bool,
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
