//! A wording, and what it means.

use std::{
    collections::HashMap,
    sync::{LazyLock, Mutex, PoisonError},
};

use regex_lite::Regex;

/// What a line from the far end means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    /// It waits for a command.
    Prompt,
    /// The same in its file area. The group `folder`, if there is one, says where.
    FilePrompt,
    /// It waits for a key before it goes on.
    Pager,
    AsksName,
    /// Whatever is typed next is the answer, not a command.
    Question,
    /// It waits for our file.
    Ready,
    Error,
    /// A listing is empty.
    NoFiles,
    /// A listing has been cut short.
    MoreFiles,
    /// A line of a listing.
    Entry,
    /// Uploads may go to the `folder`.
    WritableFolder,
    /// It belongs to no reply in particular, as a menu does.
    Filler,
    Greeting,
    /// A node has connected us onwards, to `call` if it says so.
    LinkMade,
    /// A node could not do so, or the link beyond it has ended.
    NodeFailure,
    /// Any other answer from a node.
    NodeReply,
    NodePrompt,
}

/// A regular expression for a line without the spaces around it.
#[derive(Debug, PartialEq, Eq)]
pub struct Phrase(pub Meaning, pub &'static str);

impl Phrase {
    pub fn is_in(&self, line: &str) -> bool {
        pattern(self.1).is_match(line)
    }

    /// The part of a line that the group `name` stands for.
    pub fn group<'a>(&self, name: &str, line: &'a str) -> Option<&'a str> {
        Some(pattern(self.1).captures(line)?.name(name)?.as_str())
    }
}

/// An expression from the tables, compiled when it is first needed.
pub fn pattern(source: &'static str) -> &'static Regex {
    static COMPILED: LazyLock<Mutex<HashMap<&str, &Regex>>> = LazyLock::new(Mutex::default);
    let compile = || &*Box::leak(Box::new(Regex::new(source).expect("a test compiles them all")));
    COMPILED.lock().unwrap_or_else(PoisonError::into_inner).entry(source).or_insert_with(compile)
}
