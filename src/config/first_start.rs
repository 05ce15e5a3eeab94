//! Saving what the console asks for on its first start.

use std::{
    fs,
    io::{self, Write},
    path::Path,
};

use super::{Config, ConfigError, encoding, shown::Shown, syntax, value::Value};
use crate::{callsign::Callsign, tnc::TncAddress};

pub const EXAMPLE: &str = include_str!("../../callsigns.toml");

/// What is not set stays as the file has it.
pub struct FirstAnswers {
    pub call: Callsign,
    pub tnc: TncAddress,
    pub baud: Option<u32>,
    pub name: Option<String>,
    pub dir: Option<String>,
}

impl Config {
    /// Writes the commented example with the answers filled in.
    ///
    /// A file that is already there gets the keys. Its old values of them become comments.
    pub(crate) fn write_first(path: &Path, answers: FirstAnswers) -> Result<(), ConfigError> {
        let FirstAnswers { call, tnc, baud, name, dir } = answers;
        let values = [
            ("call", Some(Shown::text(call))),
            ("tnc", Some(Shown::text(tnc))),
            ("baud", baud.map(|baud| Shown::Count(baud.into()))),
            ("name", name.map(Shown::Text)),
            ("dir", dir.map(Shown::Text)),
        ];
        let setting = |(name, value): (_, Option<_>)| Some((name, format!("{name} = {}", value?)));
        let keys: Vec<_> = values.into_iter().filter_map(setting).collect();
        let write = || {
            let text = match path.symlink_metadata() {
                Ok(_) => add_to(&encoding::read(path)?.text, &keys)?,
                Err(_) => fill_in_example(&keys),
            };
            replace(path, &text)
                .map_err(|error| ConfigError::new(format!("the file cannot be written: {error}")))
        };
        write().map_err(|error| error.in_file(path))
    }
}

/// The name of a key, and the line that sets it.
type Setting = (&'static str, String);

fn fill_in_example(keys: &[Setting]) -> String {
    let fill_in = |line: &str| {
        let bare = line.trim_start_matches('#');
        let key = keys.iter().find(|(name, _)| bare.starts_with(&format!("{name} =")));
        format!("{}\n", key.map_or(line, |(_, setting)| setting))
    };
    EXAMPLE.lines().map(fill_in).collect()
}

fn add_to(old: &str, keys: &[Setting]) -> Result<String, ConfigError> {
    old.parse::<Config>()?;
    let tidied = syntax::tidy(old);
    let document = syntax::parse(&tidied)?;
    let station =
        Value::root(&document).members()?.into_iter().find(|table| table.name() == "station");
    let mut replaced = station.map_or(Ok(Vec::new()), Value::members)?;
    replaced.retain(|value| keys.iter().any(|(name, _)| value.name() == *name));

    let new_lines = || keys.iter().map(|(_, setting)| setting.clone());
    let mut lines = Vec::new();
    for (number, line) in (1..).zip(syntax::plain_lines(old).lines()) {
        let is_replaced = replaced.iter().any(|value| value.line() == number);
        lines.push(if is_replaced { format!("#{line}") } else { line.to_owned() });
        if station.is_some_and(|heading| heading.line() == number) {
            lines.extend(new_lines());
        }
    }
    if station.is_none() {
        lines.extend([String::new(), "[station]".into()].into_iter().chain(new_lines()));
    }
    let line_end = if old.contains("\r\n") { "\r\n" } else { "\n" };
    let text = lines.join(line_end) + line_end;

    // An inline table or dotted keys have no heading to put the lines under.
    if !text.parse().is_ok_and(|config: Config| config.station.call.is_some()) {
        let lines = new_lines().collect::<Vec<_>>().join(" and ");
        return Err(ConfigError::new(format!("add {lines} to the station's settings by hand")));
    }
    Ok(text)
}

/// Writes all of `text` or nothing. Only its owner can read a new file, as passwords may follow.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    // If the path is a link, the link stays and the file behind it changes.
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().ok_or(io::ErrorKind::IsADirectory)?;
    fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    if let Ok(old) = path.metadata() {
        if old.permissions().readonly() {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        file.as_file().set_permissions(old.permissions())?;
    }
    file.write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    Ok(())
}
