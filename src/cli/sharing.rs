//! Starts a command's station: its own, one that it shares, or one that is running already.

use std::path::Path;

use super::{fault::Fault, options::own_call, output, signals};
use crate::{
    attach::{self, Claim, Listener, Owner, Place},
    broadcast,
    config::Config,
    os_path,
    session::FileStation,
    station::{Station, StationOptions},
    tnc::Tnc,
};

/// A station for a command that never shares its own. It `is_persistent` if it waits for the TNC.
pub fn join_or_start(
    place: Option<Place>,
    config: Config,
    options: StationOptions,
    is_persistent: bool,
) -> Station {
    let Some(place) = place else {
        let tnc = open_tnc(&config, is_persistent);
        return Station::start(config, options, None, tnc);
    };
    attach::join(place, config, options, is_persistent)
}

fn open_tnc(Config { station, .. }: &Config, reconnect: bool) -> Tnc {
    if station.ptt.is_some() && !station.tnc.carriage().keeps_frames() {
        signals::refuse_suspension();
    }
    Tnc::open(&station.tnc, station.tnc_settings(), reconnect)
}

/// The right to answer for our callsign on our TNC.
pub struct Ownership {
    owner: Owner,
    /// Not set: the machine has no place for it, so we run unshared.
    listener: Option<Listener>,
}

impl Ownership {
    /// Or else the place of the station that has it.
    pub async fn claim(
        command: &str,
        served: Option<&Path>,
        config: &Config,
    ) -> Result<Result<Self, Place>, Fault> {
        let (call, tnc) = (own_call(config)?, &config.station.tnc);
        let listener = match Place::claim(tnc, call).await {
            Ok(Claim::Ours(listener)) => Some(listener),
            Ok(Claim::Taken(place)) => return Ok(Err(place)),
            Err(error) => {
                output::err(format!(
                    "hashbin: warning: other commands cannot attach to this station: {error}"
                ));
                None
            }
        };
        let served = served.map(|dir| os_path::real(dir).display().to_string());
        Ok(Ok(Self {
            owner: Owner { command: command.into(), call, tnc: tnc.to_string(), served },
            listener,
        }))
    }

    pub fn start(
        self,
        config: Config,
        options: StationOptions,
        files: Option<FileStation>,
    ) -> Station {
        let tnc = open_tnc(&config, true);
        let (monitors, disk) = (options.monitor, options.disk);
        let folder = broadcast::ListenerFolder::unasked(&config, files.clone());
        let station =
            Station::start(config, StationOptions { monitor: true, ..options }, files, tnc);
        let station = broadcast::listen(station, folder, disk, monitors);
        match self.listener {
            Some(listener) => attach::share(station, listener, self.owner, monitors),
            None => station,
        }
    }
}

/// Why a command that would serve a folder cannot.
pub async fn taken(place: &Place, config: &Config) -> Fault {
    let name = attach::describe(place).await.map_or("another hashbin".into(), |it| it.name());
    let (call, tnc) =
        (config.station.call.map(|it| it.to_string()).unwrap_or_default(), &config.station.tnc);
    Fault::usage(format!(
        "{name} is running as {call} on {tnc} already: stop it, take another SSID, or attach to it with `console`"
    ))
}
