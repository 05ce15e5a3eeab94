//! The heard list on disk: a line of JSON for each station, so that damage costs only its lines.

use std::{
    fs::{self, File},
    io::{self, Read, Write},
    path::Path,
    time::{Duration, UNIX_EPOCH},
};

use serde::{Deserialize, Serialize};

use super::HeardStation;
use crate::callsign::Callsign;

const VERSION: u64 = 1;
/// Several times what a full list takes.
const MOST_READ: u64 = 256 * 1024;

#[derive(Serialize, Deserialize)]
struct Record {
    version: u64,
    call: String,
    path: Vec<String>,
    /// Seconds since 1970. The type keeps a damaged number within the calendar.
    last: u32,
    frames: u64,
}

/// The lines of the file. What cannot be read has none.
pub fn read(path: &Path) -> Vec<String> {
    let mut bytes = Vec::new();
    // Opening a FIFO would never end.
    if path.is_file() {
        let _ = File::open(path).and_then(|file| file.take(MOST_READ).read_to_end(&mut bytes));
    }
    String::from_utf8_lossy(&bytes).lines().map(String::from).collect()
}

pub fn parse(line: &str) -> Option<HeardStation> {
    let record = serde_json::from_str::<Record>(line).ok().filter(|it| it.version == VERSION)?;
    let path = record.path.iter().filter_map(|hop| hop.parse::<Callsign>().ok());
    Some(HeardStation {
        call: record.call.parse().ok()?,
        path: path.map(Into::into).collect(),
        last: UNIX_EPOCH + Duration::from_secs(record.last.into()),
        frames: record.frames,
    })
}

/// Writes all or nothing.
pub fn write<'a>(path: &Path, stations: impl Iterator<Item = &'a HeardStation>) -> io::Result<()> {
    let mut lines = stations.map(line).collect::<Result<Vec<_>, _>>()?;
    lines.extend(read(path).into_iter().filter(|line| is_from_later_release(line)));
    let folder = path.parent().ok_or(io::ErrorKind::IsADirectory)?;
    fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all((lines.join("\n") + "\n").as_bytes())?;
    file.persist(path)?;
    Ok(())
}

fn line(station: &HeardStation) -> serde_json::Result<String> {
    let last = station.last.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
    serde_json::to_string(&Record {
        version: VERSION,
        call: station.call.to_string(),
        path: station.path.iter().map(ToString::to_string).collect(),
        last: last.try_into().unwrap_or(u32::MAX),
        frames: station.frames,
    })
}

fn is_from_later_release(line: &str) -> bool {
    let record = serde_json::from_str::<serde_json::Value>(line);
    record.is_ok_and(|record| record["version"].as_u64() > Some(VERSION))
}
