//! Where the station for a callsign and a TNC takes its guests.

use std::{
    fs::{self, File, TryLockError},
    io,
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
    pub fn find(station: &StationSettings) -> Option<Self> {
        Self::all(station).into_iter().next()
    }

    pub fn all(station: &StationSettings) -> Vec<Self> {
        let Ok(folder) = socket::folder() else { return Vec::new() };
        let under = |key: String| {
            let is_wanted = |name: &String| match station.call {
                Some(call) => *name == format!("{key}-{call}"),
                None => name.starts_with(&key),
            };
            let paths = names(&folder).into_iter().filter(is_wanted).map(|name| folder.join(name));
            paths.filter(|path| socket::is_alive(path)).map(Self).collect::<Vec<_>>()
        };
        tnc_keys(&station.tnc).into_iter().map(under).find(|it| !it.is_empty()).unwrap_or_default()
    }

    /// Takes the place for `call` on this TNC, unless a running station has it.
    pub async fn claim(tnc: &TncAddress, call: Callsign) -> io::Result<Claim> {
        let folder = socket::folder()?;
        let _only_claim = lock(&folder).await?;
        for path in names(&folder).into_iter().map(|name| folder.join(name)) {
            if !socket::is_alive(&path) {
                // Should it stay, it matters only if it is the one that we want.
                let _ = fs::remove_file(path);
            }
        }
        let paths: Vec<_> =
            tnc_keys(tnc).iter().map(|key| folder.join(format!("{key}-{call}"))).collect();
        if let Some(path) = paths.iter().find(|path| socket::is_alive(path)) {
            return Ok(Claim::Taken(Self(path.clone())));
        }
        let listener = Listener::bind(&paths[0])?;
        // Where that fails, we are found only by the name that we were given.
        paths[1..].iter().for_each(|alias| _ = fs::hard_link(&paths[0], alias));
        Ok(Claim::Ours(listener))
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

/// Names for one TNC's radio port. The first holds whether or not the TNC is plugged in.
fn tnc_keys(tnc: &TncAddress) -> Vec<String> {
    let address = tnc.to_string();
    let (target, options) = address.split_once('?').unwrap_or((&address, ""));
    let mut targets = match target.strip_prefix("kiss:").filter(|_| !target.contains("://")) {
        // To resolve a port's name, Windows would open the port.
        Some(device) if cfg!(windows) => vec![device.trim_start_matches(r"\\.\").to_uppercase()],
        Some(device) => {
            let real = fs::canonicalize(device).map(|path| path.to_string_lossy().into_owned());
            [device.to_owned()].into_iter().chain(real).collect()
        }
        None => {
            let plain = |text: String, name| text.replace(name, "//127.0.0.1:");
            vec![
                ["//localhost:", "//[::1]:"].into_iter().fold(target.into(), plain)
                    + &socket::network(),
            ]
        }
    };
    targets.dedup();
    let is_telling = |option: &&str| option.starts_with("port=") || option.starts_with("listen=");
    let options: String = options.split('&').filter(is_telling).collect();
    targets.into_iter().map(|target| hex::encode(&Sha256::digest(target + &options)[..8])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_radio_port_has_one_key() {
        let key = |address: &str| tnc_keys(&address.parse().unwrap());
        assert_eq!(key("localhost:8001"), key("kiss://127.0.0.1"));
        assert_eq!(key("COM3?speed=1200"), key("kiss:com3?rtscts=on"));
        assert_ne!(key("localhost:8001"), key("localhost:8002"));
        assert_ne!(key("localhost:8001"), key("localhost:8001?port=1"));
    }

    /// Only on Unix is a device a file, to which links can lead.
    #[cfg(unix)]
    #[test]
    fn a_device_keeps_its_key_when_it_is_plugged_in_and_gains_that_of_its_other_name() {
        let dir = tempfile::tempdir().unwrap();
        let (link, real) =
            (dir.path().join("by-id"), dir.path().canonicalize().unwrap().join("tty"));
        let keys = |path: &Path| tnc_keys(&format!("kiss:{}", path.display()).parse().unwrap());
        let unplugged = keys(&link);
        fs::write(&real, "").and_then(|()| std::os::unix::fs::symlink(&real, &link)).unwrap();
        assert_eq!(keys(&link), [unplugged, keys(&real)].concat());
    }
}
