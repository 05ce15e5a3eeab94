//! A table of the file, and the rows that say how to read and show its keys.

use std::collections::BTreeMap;

use crate::config::{ConfigError, shown::Shown, value::Value};

/// One key of a table whose settings are a `T`.
///
/// Keys are applied in the order of their rows, so a row may build on those above it.
pub struct Key<T> {
    pub name: &'static str,
    pub read: fn(&mut T, Value) -> Result<(), ConfigError>,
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
pub(super) use field;

/// The values of one table, by the names of their keys.
#[derive(Default)]
pub struct Table<'a>(BTreeMap<String, Value<'a>>);

impl<'a> Table<'a> {
    pub fn insert(&mut self, value: Value<'a>) -> Result<(), ConfigError> {
        self.0.insert(value.name(), value).map_or(Ok(()), |first| Err(duplicate(first, value)))
    }

    pub fn get(&self, name: &str) -> Option<Value<'a>> {
        self.0.get(name).copied()
    }

    /// Lays the keys that are set over `settings`.
    pub fn apply<T>(&self, keys: &[Key<T>], mut settings: T) -> Result<T, ConfigError> {
        for key in keys {
            if let Some(value) = self.get(key.name) {
                (key.read)(&mut settings, value)?;
            }
        }
        Ok(settings)
    }

    /// Blames a conflict between keys on the key `name`, if this table sets it.
    pub fn conflict(&self, name: &str, remedy: String) -> ConfigError {
        match self.get(name) {
            Some(value) => value.error(remedy),
            None => ConfigError::new(remedy),
        }
    }
}

pub fn duplicate(first: Value, second: Value) -> ConfigError {
    let (key, line) = (first.key(), first.line());
    second.error(format!("this is the same as {key} in line {line}: merge the two"))
}
