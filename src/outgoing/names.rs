//! A typed line of names, where no shell has said what its spaces mean.

use std::path::{Path, PathBuf};

use super::selection::{Selection, stands_for_others};

const QUOTES: [char; 2] = ['"', '\''];

/// The line as one name if there is such a thing, and otherwise its words, of which those in
/// quotes may hold spaces. `to_path` reads one name, quotes and all.
pub fn typed_names(line: &str, to_path: impl Fn(&str) -> PathBuf) -> Vec<PathBuf> {
    let (whole, words) = (to_path(line), words(line).map(to_path).collect::<Vec<_>>());
    // If nothing fits, the whole line makes the best complaint.
    if is_there(&whole) || !words.iter().any(|word| is_there(word)) { vec![whole] } else { words }
}

/// The name that is being typed at the end of several, without its opening quote.
pub fn last_name(line: &str) -> &str {
    let last = words(line).last().unwrap_or_default();
    let is_open = line.ends_with(last);
    if is_open { last.trim_start_matches(QUOTES) } else { "" }
}

fn is_there(path: &Path) -> bool {
    match stands_for_others(path) {
        true => Selection::new(&[]).matches(path).is_ok_and(|found| !found.is_empty()),
        false => path.symlink_metadata().is_ok(),
    }
}

fn words(mut line: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        line = line.trim_start();
        let end = match line.chars().next()? {
            quote if QUOTES.contains(&quote) => line[1..].find(quote).map(|at| at + 2),
            _ => line.find(' '),
        };
        let word;
        (word, line) = line.split_at(end.unwrap_or(line.len()));
        Some(word)
    })
}
