//! The wording of the replies.
//!
//! No line starts with text that a caller chose, or with a word that could be a command.

use std::time::{Duration, SystemTime};

use chrono::DateTime;

use super::command::{self, Command};
use crate::{
    callsign::Callsign,
    monitor::Heard,
    store::{Entry, Listing, StoreError},
};

const MAX_HEARD: usize = 10;
const MAX_USERS: usize = 20;
const MAX_NAME_CHARS: usize = 24;
/// Some programs act on these wherever they stand in a line.
const ACTIVE_TEXT: [&str; 7] = ["#BIN#", "#OK#", "#NO#", "#ABORT#", "SP\\-", "//", "***"];

pub(super) fn too_long(max_line: usize) -> StoreError {
    StoreError::refusal(format!("line too long, the limit is {max_line} bytes"))
}

pub(super) fn unknown_command() -> StoreError {
    StoreError::refusal("unknown command, try HELP")
}

/// A caller that does not know us for a hashbin goes by the first two words.
pub(super) fn no_files() -> StoreError {
    StoreError::refusal("not found: no files are served, ask the operator")
}

pub(super) fn help(topic: &str, has_files: bool) -> Result<Vec<String>, StoreError> {
    if topic.is_empty() {
        return Ok(summary(has_files));
    }
    let row = command::find(topic.trim_start_matches('/')).ok_or_else(unknown_command)?;
    let usage = format!("{} {}", row.names.join("|"), row.argument);
    let mut lines = vec![format!("Usage: {} - {}", usage.trim_end(), row.purpose)];
    if row.argument.contains("-o") {
        lines.push("Option: -o replaces your own earlier upload".into());
    }
    if row.argument.contains("-t") {
        lines.push("Option: -t converts the line ends of a text".into());
    }
    Ok(lines)
}

fn summary(has_files: bool) -> Vec<String> {
    let names = |is_listed: fn(Command) -> bool| {
        let rows = command::table().filter(|row| is_listed(row.command));
        let mut names: Vec<_> = rows.map(|row| row.names[0].to_uppercase()).collect();
        // The default comes first, and its name does not give it away.
        names.insert(1, "(AutoBIN)".into());
        names.join(" ")
    };
    let mut lines = vec![
        "Files: DIR CD READ WRITE ABORT".into(),
        format!("Download: {}", names(|command| matches!(command, Command::Download(_)))),
        format!("Upload: {}", names(|command| matches!(command, Command::Upload(_)))),
    ];
    if !has_files {
        lines = vec!["Files: none are served, and the operator is asked about yours".into()];
    }
    lines.extend([
        "Other: INFO NEWS VERSION MHEARD USERS RTT NAME ECHO AUTH QUIT".into(),
        "More: HELP command".into(),
    ]);
    lines
}

/// The operator's own text, if there is any.
pub(super) fn text_or(text: Option<&str>, fallback: String) -> Vec<String> {
    text.map_or(vec![fallback], |text| text.lines().map(String::from).collect())
}

pub(super) fn version() -> String {
    format!("Version: hashbin {}", env!("CARGO_PKG_VERSION"))
}

pub(super) fn listing(Listing { entries, left_out }: &Listing) -> Vec<String> {
    let line = |entry: &Entry| {
        let date = utc(entry.modified, "%Y-%m-%d");
        match entry.size {
            Some(size) => format!("{date} {size:>7} {}", entry.name),
            None => format!("{date}   <DIR> {}", entry.name),
        }
    };
    let mut lines: Vec<_> = entries.iter().map(line).collect();
    if entries.is_empty() {
        lines.push("Files: none".into());
    } else if *left_out > 0 {
        lines.push(format!("More: {left_out} not shown, try a pattern such as DIR m*"));
    }
    lines
}

pub(super) fn heard(heard: &Heard) -> Vec<String> {
    let mut heard: Vec<_> = heard.entries().map(|station| (station.call, station.last)).collect();
    if heard.is_empty() {
        return vec!["Heard: nobody".into()];
    }
    heard.sort_by_key(|&(_, at)| std::cmp::Reverse(at));
    let line = |&(call, at): &(Callsign, _)| format!("{} {call}", utc(Some(at), "%Y-%m-%d %H:%MZ"));
    heard.iter().take(MAX_HEARD).map(line).collect()
}

pub(super) fn users(connected: &[Callsign]) -> String {
    let calls: Vec<_> = connected.iter().take(MAX_USERS).map(Callsign::to_string).collect();
    match connected.len() - calls.len() {
        0 => format!("Users: {}", calls.join(" ")),
        more => format!("Users: {} and {more} more", calls.join(" ")),
    }
}

pub(super) fn round_trip(time: Option<Duration>) -> String {
    time.map_or("RTT: not measured".into(), |time| format!("RTT: {:.1} s", time.as_secs_f64()))
}

pub(super) fn echo(text: &str) -> Result<String, StoreError> {
    let upper = text.to_ascii_uppercase();
    if ACTIVE_TEXT.iter().any(|active| upper.contains(active)) {
        return Err(StoreError::refusal("commands and protocol words are not echoed"));
    }
    Ok(format!("\"{}\"", text.replace('\t', " ")))
}

/// Checks that `name` can be repeated in a greeting.
pub(super) fn check_name(name: &str) -> Result<(), StoreError> {
    let is_allowed = |c: char| c.is_alphanumeric() || " -.'".contains(c);
    if name.chars().count() > MAX_NAME_CHARS || !name.chars().all(is_allowed) {
        return Err(StoreError::refusal(format!("a name is up to {MAX_NAME_CHARS} letters")));
    }
    Ok(())
}

/// A time that is unknown or out of range shows as the start of 1970.
fn utc(time: Option<SystemTime>, format: &str) -> String {
    let date = time.and_then(|time| {
        let seconds = time.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_secs();
        DateTime::from_timestamp(seconds.try_into().ok()?, 0)
    });
    date.unwrap_or_default().format(format).to_string()
}
