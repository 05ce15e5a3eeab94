//! The questions that the console asks while no callsign is set.

use super::ask::{Consent, ask, tell};
use crate::{
    callsign::{Callsign, parse_own},
    config::Config,
};

const WELCOME: &str = "\
Welcome to hashbin. Nothing is transmitted until it knows your callsign.
No radio yet? Press Ctrl-C and try: hashbin demo --console
";

const KINDS_OF_TNC: &str = "
Where is your TNC?
  kiss://HOST:PORT              Dire Wolf or another KISS server
  agw://HOST:PORT               an AGWPE server, such as SoundModem
  kiss:/dev/ttyUSB0?speed=9600  a serial TNC; on Windows, kiss:COM3";

struct OwnCall(Callsign);

impl std::str::FromStr for OwnCall {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        parse_own(text).map(Self)
    }
}

/// Fills in `config` and offers to save the answers. It gives up when the input ends.
pub fn interview(config: &mut Config, asks_for_tnc: bool) -> Option<()> {
    tell(WELCOME);
    let OwnCall(call) = ask("Your callsign, such as N0CALL-1:", None)?;
    if asks_for_tnc {
        tell(KINDS_OF_TNC);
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
