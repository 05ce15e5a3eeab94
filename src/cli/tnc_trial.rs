//! Shows a new operator whether the TNC answers, and whether it hears anything.

use std::time::Duration;

use tokio::{runtime::Builder, time};

use super::ask::tell;
use crate::{
    config::Config,
    monitor::Decoder,
    station::{Command, Event, Station, StationOptions},
    tnc::Tnc,
};

const TIMEOUT: Duration = Duration::from_secs(15);

/// Listens until the first frame. Returns whether one came.
pub fn run(config: &Config) -> bool {
    let mut config = config.clone();
    // Without a callsign, no layer below us can transmit.
    config.station.call = None;
    let outcome = Builder::new_current_thread().enable_all().build().map(|runtime| {
        let outcome = runtime.block_on(listen(config));
        runtime.shutdown_background();
        outcome
    });
    match outcome.unwrap_or_else(|error| Err(format!("It cannot be tried: {error}"))) {
        Ok(Some(frame)) => tell(format!("It hears: {frame:.68}")),
        Ok(None) => tell("It is open. A modem of this kind does not show what it hears."),
        Err(reason) => {
            tell(format!("\n{reason}\n"));
            return false;
        }
    }
    true
}

async fn listen(config: Config) -> Result<Option<String>, String> {
    let shows_frames = config.station.tnc.carriage().keeps_frames();
    let tnc = Tnc::open(&config.station.tnc, config.station.tnc_settings(), false);
    let options = StationOptions { monitor: true, ..StationOptions::default() };
    let mut station = Station::start(config, options, None, tnc);
    let mut is_up = false;
    let first_frame = async {
        loop {
            match station.next().await {
                Some(Event::TncUp) if !shows_frames => return Ok(None),
                Some(Event::TncUp) => {
                    is_up = true;
                    tell(format!("It is open. Listening for up to {} s...", TIMEOUT.as_secs()));
                }
                Some(Event::Frame { bytes, .. }) => {
                    return Ok(Some(Decoder::default().line(&bytes)));
                }
                Some(Event::TncDown { reason, .. }) => return Err(reason),
                Some(_) => {}
                None => return Err(Event::CRASH.into()),
            }
        }
    };
    let outcome = time::timeout(TIMEOUT, first_frame).await;
    // Its end takes a serial TNC out of KISS mode, and frees the port for the console.
    station.command(Command::StopNow);
    let _ = time::timeout(TIMEOUT, async { while station.next().await.is_some() {} }).await;
    outcome.unwrap_or_else(|_| {
        Err(match is_up {
            true => "Nothing was heard. Unless the channel is quiet, check the frequency, the audio\nand that the TNC is in KISS mode.",
            false => "It does not answer. Check the address, and that the TNC is on.",
        }.into())
    })
}
