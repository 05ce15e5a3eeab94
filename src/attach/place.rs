//! Where the station for a callsign and a TNC takes its guests.

use std::{
    fs::{self, File, TryLockError},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    time::Duration,
};

use sha2::{Digest, Sha256};

use super::socket::{self, Listener};
use crate::{callsign::Callsign, config::StationSettings, tnc::TncAddress};

const LOCK: &str = "lock";

/// The socket of a station that is running.
#[derive(Debug, Clone)]
pub struct Place(pub(super) PathBuf);

pub enum Claim {
    Ours(Listener),
    Taken(Place),
}

impl Place {
    /// The station that runs with these settings. Without a callsign, any on that TNC.
    pub async fn find(station: &StationSettings) -> Option<Self> {
        Self::all(station).await.into_iter().next()
    }

    pub async fn all(station: &StationSettings) -> Vec<Self> {
        let Ok(folder) = socket::folder() else { return Vec::new() };
        let is_wanted = |name: &str| match station.call {
            Some(call) => name == socket_name(&station.tnc, call),
            None => name.starts_with(&tnc_key(&station.tnc)),
        };
        let mut places = Vec::new();
        for name in names(&folder).into_iter().filter(|name| is_wanted(name)) {
            let path = folder.join(name);
            places.extend(is_alive(&path).await.then_some(Self(path)));
        }
        places
    }

    /// Takes the place for `call` on this TNC, unless a running station has it.
    pub async fn claim(tnc: &TncAddress, call: Callsign) -> io::Result<Claim> {
        let folder = socket::folder()?;
        let _only_claim = lock(&folder).await?;
        for name in names(&folder) {
            if !is_alive(&folder.join(&name)).await {
                // Should it stay, it matters only if it is the one that we want.
                let _ = fs::remove_file(folder.join(name));
            }
        }
        let path = folder.join(socket_name(tnc, call));
        match is_alive(&path).await {
            true => Ok(Claim::Taken(Self(path))),
            false => Listener::bind(&path).map(Claim::Ours),
        }
    }
}

async fn lock(folder: &Path) -> io::Result<File> {
    let file = File::create(folder.join(LOCK))?;
    for _ in 0..500 {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) => tokio::time::sleep(Duration::from_millis(10)).await,
            Err(TryLockError::Error(error)) => return Err(error),
        }
    }
    Err(io::Error::other("another hashbin is stuck at its start"))
}

fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<_> = entries.flat_map(|entry| entry.file_name().into_string()).collect();
    names.retain(|name| name != LOCK);
    names.sort();
    names
}

/// One that is too busy to take us is alive too.
async fn is_alive(path: &Path) -> bool {
    let is_dead = |error: io::Error| {
        matches!(error.kind(), ErrorKind::ConnectionRefused | ErrorKind::NotFound)
    };
    !socket::connect(path).await.is_err_and(is_dead)
}

fn socket_name(tnc: &TncAddress, call: Callsign) -> String {
    format!("{}-{call}", tnc_key(tnc))
}

/// The same for each way of writing one TNC's radio port.
fn tnc_key(tnc: &TncAddress) -> String {
    let address = tnc.to_string();
    let (target, options) = address.split_once('?').unwrap_or((&address, ""));
    let device = target.strip_prefix("kiss:").and_then(|it| fs::canonicalize(it).ok());
    let target = match device.filter(|_| !target.contains("://")) {
        Some(device) => device.to_string_lossy().into_owned(),
        None => {
            let plain = |text: String, name| text.replace(name, "//127.0.0.1:");
            ["//localhost:", "//[::1]:"].into_iter().fold(target.into(), plain) + &socket::network()
        }
    };
    let is_telling = |option: &&str| option.starts_with("port=") || option.starts_with("listen=");
    let options: String = options.split('&').filter(is_telling).collect();
    hex::encode(&Sha256::digest(target + &options)[..8])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_radio_port_has_one_key() {
        let key = |address: &str| tnc_key(&address.parse().unwrap());
        assert_eq!(key("localhost:8001"), key("kiss://127.0.0.1"));
        assert_eq!(key("COM3?speed=1200"), key("kiss:com3?rtscts=on"));
        assert_ne!(key("localhost:8001"), key("localhost:8002"));
        assert_ne!(key("localhost:8001"), key("localhost:8001?port=1"));
    }
}
