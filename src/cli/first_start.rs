//! The questions that the console asks while no callsign is set.

use std::{
    fs,
    path::{self, PathBuf},
};

use super::{
    ask::{Consent, ask, ask_with, tell},
    options::Globals,
    tnc_trial,
};
use crate::{
    callsign::parse_own,
    config::{Config, FirstAnswers, StationSettings},
    text::{printable, quantity::parse_baud},
    tnc::TncAddress,
};

const WELCOME: &str = "\
Welcome to hashbin. Nothing is transmitted until it knows your callsign.
No radio yet? Press Ctrl-C and try: hashbin demo --console
";

const KINDS_OF_TNC: &str = "
Where is your TNC?
  kiss://HOST:PORT              Dire Wolf or another KISS server
  agw://HOST:PORT               an AGWPE server, such as SoundModem
  vara://HOST:8300              a VARA or Mercury modem
  kiss:/dev/ttyUSB0?speed=9600  a serial TNC; on Windows, kiss:COM3";

/// A PC may claim dozens that lead nowhere.
const MOST_PORTS: usize = 8;
const LONGEST_NAME: usize = 80;

/// Fills in `config` and offers to save the answers. What an option has set is not asked.
/// It gives up when the input ends.
pub fn interview(config: &mut Config, globals: &Globals) -> Option<()> {
    tell(WELCOME);
    let call = ask_with("Your callsign, such as N0CALL-1:", None, parse_own)?;
    let name = if config.station.name.is_none() { ask_name()? } else { None };
    config.station.name = name.clone().or(config.station.name.take());
    if globals.baud.is_none() {
        config.station.radio.baud = ask_baud(&config.station)?;
    }
    let mut dir = None;
    if globals.dir.is_none() {
        dir = ask_folder(&config.station.dir)?;
        config.station.dir = dir.clone().unwrap_or(config.station.dir.clone());
    }
    let mut asks_for_tnc = globals.tnc.is_none();
    loop {
        if asks_for_tnc {
            config.station.tnc = ask_tnc(config.station.tnc.clone())?;
        }
        let trial = "Listen to it now? Nothing is transmitted. [Y/n]";
        if !agrees(trial, true)? || tnc_trial::run(config) || !agrees("Try again? [y/N]", false)? {
            break;
        }
        asks_for_tnc = true;
    }

    let path = config.path.clone().unwrap_or_else(Config::default_path);
    if agrees(&format!("\nSave in {}? [Y/n]", path.display()), true)? {
        let (tnc, baud) = (config.station.tnc.clone(), Some(config.station.radio.baud));
        let dir = dir.map(|dir| dir.to_string_lossy().into_owned());
        match Config::write_first(&path, FirstAnswers { call, tnc, baud, name, dir }) {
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

fn agrees(question: &str, usually: bool) -> Option<bool> {
    ask(question, Some(Consent(usually))).map(|Consent(agrees)| agrees)
}

fn ask_name() -> Option<Option<String>> {
    ask_with("Your name, for a mailbox that asks [none]:", Some(None), |name| match name.len() {
        ..=LONGEST_NAME => Ok(Some(printable(name.as_bytes()))),
        _ => Err(format!("shorten it to {LONGEST_NAME} letters")),
    })
}

fn ask_baud(station: &StationSettings) -> Option<u32> {
    let usual = station.radio.baud;
    let question = format!("Bit/s on the air: 300 on HF, 1200 or 9600 on VHF and UHF [{usual}]:");
    ask_with(&question, Some(usual), |text| {
        let mut trial = station.clone();
        trial.radio.baud = parse_baud(text)?;
        trial.check_burst().map(|()| trial.radio.baud)
    })
}

/// There is no default of our own, since `serve` would open that folder to everybody.
fn ask_folder(usual: &path::Path) -> Option<Option<PathBuf>> {
    tell("\nReceived files go into one folder, which is also what `hashbin serve` shares.");
    ask_with(&format!("Folder, such as ~/packet [{}]:", usual.display()), Some(None), |text| {
        let folder = match (path::Path::new(text).strip_prefix("~"), dirs::home_dir()) {
            (Ok(rest), Some(home)) => home.join(rest),
            _ => text.into(),
        };
        let made = fs::create_dir_all(&folder).and_then(|()| path::absolute(&folder));
        made.map(Some).map_err(|error| format!("it cannot be made: {error}; name another"))
    })
}

fn ask_tnc(usual: TncAddress) -> Option<TncAddress> {
    tell(KINDS_OF_TNC);
    let ports = serial_ports(serial2_tokio::SerialPort::available_ports().unwrap_or_default());
    tell(match ports.is_empty() {
        true => "No serial port was found.",
        false => "Or give the number of a serial port, for KISS at speed 9600:",
    });
    (1..).zip(&ports).for_each(|(number, port)| tell(format!("  {number}  {port}")));
    ask_with(&format!("TNC [{usual}]:"), Some(usual), |text| tnc_from(text, &ports))
}

/// Those that have been plugged in come first.
fn serial_ports(found: Vec<PathBuf>) -> Vec<String> {
    let mut ports: Vec<_> =
        found.iter().filter_map(|port| port.to_str().map(String::from)).collect();
    ports.sort_by_key(|port| (port.starts_with("/dev/ttyS"), port.len(), port.clone()));
    ports.truncate(MOST_PORTS);
    ports
}

fn tnc_from(text: &str, ports: &[String]) -> Result<TncAddress, String> {
    let Ok(number) = text.parse::<usize>() else { return text.parse() };
    let port = number.checked_sub(1).and_then(|index| ports.get(index));
    format!("kiss:{}", port.ok_or("no port has that number; give an address as above")?).parse()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_serial_port_is_chosen_by_its_number() {
        let built_in = (0..32).map(|number| format!("/dev/ttyS{number}").into());
        let ports = serial_ports(built_in.chain(["/dev/ttyUSB0".into()]).collect());
        assert_eq!(tnc_from("1", &ports), "kiss:/dev/ttyUSB0".parse());
        assert_eq!(tnc_from("3", &ports), "kiss:/dev/ttyS1".parse());
        assert!(tnc_from("0", &ports).is_err() && tnc_from("8001", &ports).is_err());
    }
}
