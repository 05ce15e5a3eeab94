//! What Tab can put in: commands, callsigns, local files, and words that the peer has sent.

use std::{collections::HashSet, fs, path::is_separator};

use clap::ValueEnum;

use crate::{
    config::Protocol,
    console::{
        action::{command_part, first_word, local_path, raw_flag, transfer_options},
        commands::{COMMANDS, Spec, Verb},
        disk_task::DiskTask,
        model::Console,
    },
    outgoing::last_name,
    text::is_printable,
};

const MAX_CHOICES: usize = 200;
/// How far back the conversation is searched for words.
const RECENT_LINES: usize = 500;

#[derive(Debug)]
pub struct Completion {
    /// The byte of the line from which a choice replaces it.
    pub start: usize,
    pub choices: Vec<String>,
}

pub enum Search {
    Done(Completion),
    InFolder(DiskTask<Completion>),
}

/// The ways to go on from `line`, likeliest first.
pub fn complete(line: &str, console: &Console) -> Search {
    let last_word = line.rsplit([' ', ',']).next().unwrap_or_default();
    let (stem, candidates) = match command_part(line, console.is_at_home()) {
        None => (last_word, [callsigns(console), recent_words(console)].concat()),
        Some(word) if !word.contains(' ') => {
            (word, COMMANDS.iter().map(|spec| format!("{} ", spec.name)).collect())
        }
        Some(command) => {
            let (word, arguments) = first_word(command);
            let name = transfer_options(arguments).map_or(arguments, |(.., name)| name);
            match Spec::find(word).map(|spec| spec.verb) {
                Some(Verb::Connect | Verb::Tab | Verb::Unproto) => (last_word, callsigns(console)),
                Some(Verb::Send) => return search_folder(line, name),
                Some(Verb::Text) => return search_folder(line, arguments),
                Some(Verb::Capture) => return search_folder(line, raw_flag(arguments).1),
                Some(Verb::Get) => (last_word, remote_files(console)),
                Some(Verb::Receive) => (last_word, protocols()),
                _ => (last_word, recent_words(console)),
            }
        }
    };
    Search::Done(choose(line, stem, candidates))
}

fn search_folder(line: &str, path: &str) -> Search {
    let (line, path) = (line.to_owned(), path.to_owned());
    Search::InFolder(DiskTask::start(move || {
        let complete = |path| {
            let (stem, names) = files(path);
            choose(&line, stem, names)
        };
        // Spaces may be part of one name, or stand between several.
        Some(complete(&path))
            .filter(|whole| !whole.choices.is_empty())
            .unwrap_or_else(|| complete(last_name(&path)))
    }))
}

/// The candidates that could replace `stem`, which `line` ends in.
fn choose(line: &str, stem: &str, candidates: Vec<String>) -> Completion {
    let lowered = stem.to_lowercase();
    let mut seen = HashSet::new();
    let choices = candidates.into_iter().filter(|choice| {
        choice.to_lowercase().starts_with(&lowered) && seen.insert(choice.clone())
    });
    Completion { start: line.len() - stem.len(), choices: choices.take(MAX_CHOICES).collect() }
}

fn callsigns(console: &Console) -> Vec<String> {
    let tabs = console.tabs().iter().filter_map(|tab| tab.peer);
    let heard = console.heard.entries().map(|station| station.call);
    tabs.chain(heard).map(|call| call.to_string()).collect()
}

fn protocols() -> Vec<String> {
    Protocol::value_variants().iter().map(|protocol| format!("{protocol} ")).collect()
}

/// Newest first.
fn recent_words(console: &Console) -> Vec<String> {
    let lines = console.tab().scrollback.find("").rev().take(RECENT_LINES);
    let mut words = Vec::new();
    for (_, line) in lines {
        let bare = line.split(' ').map(|word| word.trim_matches(|c: char| !c.is_alphanumeric()));
        words.extend(bare.filter(|word| word.len() > 2).map(String::from));
    }
    words
}

/// The words of a directory listing, those that look like file names first.
fn remote_files(console: &Console) -> Vec<String> {
    let has_extension = |word: &String| {
        word.rsplit_once('.').is_some_and(|(_, end)| {
            end.contains(char::is_alphabetic) && end.chars().all(char::is_alphanumeric)
        })
    };
    let mut words = recent_words(console);
    words.sort_by_key(|word| !has_extension(word));
    words
}

/// The last part of `path`, and the names in the folder before it.
fn files(path: &str) -> (&str, Vec<String>) {
    let (folder, stem) = path.split_at(path.rfind(is_separator).map_or(0, |index| index + 1));
    let entries = fs::read_dir(local_path(if folder.is_empty() { "." } else { folder }));
    let mut names: Vec<_> = (entries.into_iter().flatten().flatten())
        .filter_map(|entry| {
            let end = if entry.path().is_dir() { "/" } else { "" };
            Some(entry.file_name().into_string().ok()? + end)
        })
        .filter(|name| name.chars().all(is_printable))
        .filter(|name| stem.starts_with('.') || !name.starts_with('.'))
        .collect();
    names.sort();
    (stem, names)
}
