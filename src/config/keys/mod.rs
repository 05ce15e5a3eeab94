//! The tables of `callsigns.toml` and their keys.

mod kiss;
pub mod peer;
pub mod server;
pub mod station;

use std::{collections::BTreeMap, path::Path};

use super::{Config, ConfigError, describe::Shown, value::Value};
use crate::callsign::Callsign;

/// One key of a table whose settings are a `T`.
///
/// Keys are applied in the order of their rows, so a row may build on those above it.
pub struct Key<T> {
    pub name: &'static str,
    read: fn(&mut T, Value) -> Result<(), ConfigError>,
    pub show: fn(&T) -> Shown,
}

/// The row of a key that stands for one field.
macro_rules! field {
    ($name:literal, $($field:ident).+, $read:expr, $show:expr) => {
        Key {
            name: $name,
            read: |settings, value| {
                let read: fn(Value) -> Result<_, ConfigError> = $read;
                settings.$($field).+ = read(value)?;
                Ok(())
            },
            show: |settings| $show(&settings.$($field).+),
        }
    };
}
use field;

const TABLES: [&str; 4] = ["station", "server", "default", "calls"];

/// The values of one table, by the names of their keys.
#[derive(Default)]
struct Table<'a>(BTreeMap<String, Value<'a>>);

impl<'a> Table<'a> {
    fn new<T>(table: Option<Value<'a>>, keys: &[Key<T>]) -> Result<Self, ConfigError> {
        let mut values = Self::default();
        for value in table.map_or(Ok(Vec::new()), Value::members)? {
            if !has(keys, &value.name()) {
                return Err(unknown(value, keys.iter().map(|key| key.name)));
            }
            values.insert(value)?;
        }
        Ok(values)
    }

    fn insert(&mut self, value: Value<'a>) -> Result<(), ConfigError> {
        self.0.insert(value.name(), value).map_or(Ok(()), |first| Err(duplicate(first, value)))
    }

    fn get(&self, name: &str) -> Option<Value<'a>> {
        self.0.get(name).copied()
    }

    /// Lays the keys that are set over `settings`.
    fn apply<T>(&self, keys: &[Key<T>], mut settings: T) -> Result<T, ConfigError> {
        for key in keys {
            if let Some(value) = self.get(key.name) {
                (key.read)(&mut settings, value)?;
            }
        }
        Ok(settings)
    }

    /// Blames a conflict between keys on the first of `names` that this table sets.
    fn conflict(&self, names: &[&str], remedy: String) -> ConfigError {
        match names.iter().find_map(|name| self.get(name)) {
            Some(value) => value.error(remedy),
            None => ConfigError::new(remedy),
        }
    }
}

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
    let station = station::read(tables.get("station"), base)?;
    let server = server::read(tables.get("server"))?;
    let (default, calls) = peer::read(tables.get("default"), entries, &station.radio)?;
    Ok(Config { station, server, path: None, default, calls })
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

fn duplicate(first: Value, second: Value) -> ConfigError {
    let (key, line) = (first.key(), first.line());
    second.error(format!("this is the same as {key} in line {line}: merge the two"))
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
