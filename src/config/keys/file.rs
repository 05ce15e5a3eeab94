//! The whole file: which tables it has, and what to say of a name that is in none.

use std::{collections::BTreeMap, path::Path};

use super::{
    peer, server, station,
    table::{Key, Table, duplicate},
};
use crate::{
    callsign::Callsign,
    config::{Access, Config, ConfigError, value::Value},
};

const TABLES: [&str; 4] = ["station", "server", "default", "calls"];

/// Reads a whole file, whose relative folders count from `base`.
pub fn read(root: Value, base: &Path) -> Result<Config, ConfigError> {
    let mut tables = Table::default();
    let mut entries = BTreeMap::new();
    for table in root.members()? {
        match table.name().as_str() {
            // To TOML, `[Calls.A]` and `[calls.B]` are in different tables.
            "calls" => add_entries(table, &mut entries)?,
            name if TABLES.contains(&name) => tables.insert(table)?,
            _ => return Err(unknown(table, TABLES.into_iter())),
        }
    }
    let station = station::read(&table(tables.get("station"), station::KEYS)?, base)?;
    let server = server::read(&table(tables.get("server"), server::KEYS)?)?;
    let default = table(tables.get("default"), peer::KEYS)?;
    let entries =
        entries.into_iter().map(|(call, entry)| Ok((call, table(Some(entry), peer::KEYS)?)));
    let entries = entries.collect::<Result<_, ConfigError>>()?;
    let (default, calls) = peer::read(&default, &entries, &station.radio)?;
    let says_access = |call| entries.get(call).is_some_and(|entry| entry.get("access").is_some());
    let barred =
        calls.iter().filter(|(call, peer)| peer.access == Access::None && says_access(call));
    let barred = barred.map(|(&call, _)| call).collect();
    Ok(Config { station, server, path: None, default, calls, barred, origin: Default::default() })
}

/// The values under a heading, each of which must belong to one of `keys`.
fn table<'a, T>(heading: Option<Value<'a>>, keys: &[Key<T>]) -> Result<Table<'a>, ConfigError> {
    let mut table = Table::default();
    for value in heading.map_or(Ok(Vec::new()), Value::members)? {
        if !has(keys, &value.name()) {
            return Err(unknown(value, keys.iter().map(|key| key.name)));
        }
        table.insert(value)?;
    }
    Ok(table)
}

fn add_entries<'a>(
    calls: Value<'a>,
    entries: &mut BTreeMap<Callsign, Value<'a>>,
) -> Result<(), ConfigError> {
    for entry in calls.members()? {
        if !entry.is_table() {
            return Err(entry.error("put this under a heading like [calls.N0CALL]"));
        }
        let call = entry.key().parse();
        let call =
            call.map_err(|error| ConfigError::new(format!("{error}")).on_line(entry.line()))?;
        if let Some(first) = entries.insert(call, entry) {
            return Err(duplicate(first, entry));
        }
    }
    Ok(())
}

fn has<T>(keys: &[Key<T>], name: &str) -> bool {
    keys.iter().any(|key| key.name == name)
}

fn unknown(value: Value, known: impl Iterator<Item = &'static str>) -> ConfigError {
    let name = value.name();
    let likeness = |known: &&str| strsim::jaro_winkler(known, &name);
    let nearest = known.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default();
    let is_callsign = name.contains(char::is_numeric) && value.key().parse::<Callsign>().is_ok();
    value.error(if value.is_table() && is_callsign {
        format!("write the heading of an entry as [calls.{}]", value.key())
    } else if value.is_table() {
        format!("there is no such table; the nearest known name is {nearest}")
    } else if has(station::KEYS, &name) {
        "move this key under [station]".into()
    } else if has(server::KEYS, &name) {
        "move this key under [server]".into()
    } else if has(peer::KEYS, &name) {
        "move this key under [default], or an entry like [calls.N0CALL]".into()
    } else {
        format!("there is no such key; the nearest known one is {nearest}")
    })
}
