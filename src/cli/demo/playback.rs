//! What the demos that play by themselves have in common.

use std::{path::Path, time::Duration};

use crate::{
    callsign::Callsign,
    cli::{fault::Fault, json, options::Globals, output},
    config::Config,
    station::Disk,
    store,
};

pub const DISK: Disk = Disk::Simulated(Duration::ZERO);

/// Settings for one station. Without compression any file takes long enough to break.
pub fn settings(call: &str, globals: &Globals) -> Result<(Config, Callsign), Fault> {
    let mut config: Config =
        "[default]\naccess = 'write'\nextension = false".parse().map_err(Fault::usage)?;
    let call = call.parse().map_err(Fault::usage)?;
    config.station.call = Some(call);
    config.station.radio.baud = globals.baud.unwrap_or(config.station.radio.baud);
    let server = &mut config.server;
    (server.max_file_size, server.quota_per_call, server.quota_total) = (1 << 60, 1 << 60, 1 << 60);
    server.min_free_disk = 0;
    Ok((config, call))
}

/// Tells the next step. Its line ends are only for the screen.
pub fn narrate(json: bool, line: &str) {
    output::out(match json {
        true => json::line(
            "notice",
            serde_json::json!({ "message": line.split_whitespace().collect::<Vec<_>>().join(" ") }),
        ),
        false => line.into(),
    });
}

pub fn are_identical(one: &Path, other: &Path) -> Result<bool, store::StoreError> {
    const PIECE: usize = 64 * 1024;
    let (mut one, mut other) = (store::open_file(one)?, store::open_file(other)?);
    for offset in (0..one.size()).step_by(PIECE) {
        if one.read(offset, PIECE)? != other.read(offset, PIECE)? {
            return Ok(false);
        }
    }
    Ok(one.size() == other.size())
}
