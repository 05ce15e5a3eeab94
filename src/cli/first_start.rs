//! The questions that the console asks while no callsign is set.

use std::{
    fmt::Display,
    io::{self, Write},
    str::FromStr,
};

use super::output;
use crate::config::Config;

const WELCOME: &str = "\
Welcome to hashbin. Nothing is transmitted until it knows your callsign.
No radio yet? Press Ctrl-C and try: hashbin demo --console
";

const KINDS_OF_TNC: &str = "
Where is your TNC?
  kiss://HOST:PORT              Dire Wolf or another KISS server
  agw://HOST:PORT               an AGWPE server, such as SoundModem
  kiss:/dev/ttyUSB0?speed=9600  a serial TNC; on Windows, kiss:COM3";

/// Fills in `config` and offers to save the answers. It gives up when the input ends.
pub fn interview(config: &mut Config, asks_for_tnc: bool) -> Option<()> {
    output::err(WELCOME);
    let call = ask("Your callsign, such as N0CALL-1:", None)?;
    if asks_for_tnc {
        output::err(KINDS_OF_TNC);
        let usual = config.station.tnc.clone();
        config.station.tnc = ask(&format!("TNC [{usual}]:"), Some(usual))?;
    }
    let path = config.path.clone().unwrap_or_else(Config::default_path);
    let Consent(saves) = ask(&format!("\nSave in {}? [Y/n]", path.display()), Some(Consent(true)))?;
    if saves {
        match Config::write_first(&path, call, &config.station.tnc) {
            // A served folder hides the file that is named here.
            Ok(()) => config.path = Some(path),
            Err(error) => {
                ask(&format!("{error}\nEnter goes on without saving."), Some(String::new()))?;
            }
        }
    }
    config.station.call = Some(call);
    Some(())
}

/// Asks until the answer makes sense. An empty one means `usual`.
fn ask<T: FromStr<Err: Display>>(question: &str, usual: Option<T>) -> Option<T> {
    loop {
        write!(io::stderr(), "{question} ").ok()?;
        let line = io::stdin().lines().next()?.ok()?;
        if line.trim().is_empty() && usual.is_some() {
            return usual;
        }
        match line.trim().parse() {
            Ok(answer) => return Some(answer),
            Err(error) => output::err(error),
        }
    }
}

struct Consent(bool);

impl FromStr for Consent {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match &*text.to_lowercase() {
            "y" | "yes" => Ok(Self(true)),
            "n" | "no" => Ok(Self(false)),
            _ => Err("answer y or n"),
        }
    }
}
