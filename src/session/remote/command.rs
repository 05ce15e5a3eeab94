//! The table of commands, and telling a command from other text.

use crate::{
    config::Protocol::{self, BPlus, Bin, Xmodem, Xmodem1k, Yapp},
    text::is_printable,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Command {
    Help,
    Info,
    News,
    Version,
    Dir,
    Cd,
    Read,
    Write,
    Download(Protocol),
    Upload(Protocol),
    Abort,
    Echo,
    Name,
    Heard,
    Users,
    Rtt,
    Auth,
    Quit,
    Disconnect,
}

pub(super) struct Row {
    pub command: Command,
    /// The capitals of each are its shortest form.
    pub names: &'static [&'static str],
    /// Empty if it takes none.
    pub argument: &'static str,
    pub purpose: &'static str,
}

const fn row(
    command: Command,
    names: &'static [&'static str],
    argument: &'static str,
    purpose: &'static str,
) -> Row {
    Row { command, names, argument, purpose }
}

pub(super) const TABLE: &[Row] = {
    use Command::*;
    &[
        row(Help, &["Help", "?"], "[command]", "lists the commands or explains one"),
        row(Info, &["Info"], "", "describes this station"),
        row(News, &["NEws"], "", "shows the news"),
        row(Version, &["Version"], "", "names this program"),
        row(Dir, &["DIRectory", "CATalog", "LS"], "[folder/][pattern]", "lists files"),
        row(Cd, &["CD"], "[folder]", "changes folder"),
        row(Read, &["Read"], "file", "shows a text file"),
        row(Write, &["Write"], "file", "stores your text, up to /EX"),
        row(Download(Bin), &["RPrg", "BGet"], "file", "downloads by AutoBIN"),
        row(Upload(Bin), &["WPrg", "BPut"], "[file]", "uploads by AutoBIN"),
        row(Download(Yapp), &["RYapp", "YGet"], "file", "downloads by YAPP"),
        row(Upload(Yapp), &["WYapp", "YPut"], "[file]", "uploads by YAPP"),
        row(Download(BPlus), &["RBPlus"], "file", "downloads by B Plus"),
        row(Upload(BPlus), &["WBPlus"], "file", "uploads by B Plus"),
        row(Download(Xmodem), &["RXmodem"], "file", "downloads by XMODEM"),
        row(Download(Xmodem1k), &["RX1k"], "file", "downloads by XMODEM-1K"),
        row(Upload(Xmodem), &["WXmodem"], "file", "uploads by XMODEM"),
        row(Abort, &["ABort", "BReak", "CUT"], "", "stops the output"),
        row(Echo, &["Echo"], "text", "sends the text back"),
        row(Name, &["Name"], "[name]", "tells this station your name"),
        row(Heard, &["MHeard"], "", "lists the stations heard"),
        row(Users, &["Users", "CStatus"], "", "lists the stations connected"),
        row(Rtt, &["RTt"], "", "shows the round-trip time"),
        row(Auth, &["AUTH"], "[answer]", "answers the challenge or asks for a new one"),
        row(Quit, &["Quit", "BYe"], "", "says goodbye and disconnects"),
        row(Disconnect, &["Disconnect"], "", "disconnects at once"),
    ]
};

/// How the greetings and complaints of other programs begin.
const MACHINE_WORDS: &[&str] = &[
    "bad",
    "connected",
    "error",
    "fehler",
    "hallo",
    "hello",
    "illegal",
    "invalid",
    "ready",
    "sorry",
    "unbekannter",
    "unknown",
    "welcome",
    "willkommen",
];

/// The command that `word` names or abbreviates.
pub(super) fn find(word: &str) -> Option<&'static Row> {
    let is_meant = |name: &&str| {
        let shortest = name.trim_end_matches(|c: char| c.is_ascii_lowercase());
        word.len() >= shortest.len()
            && name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
    };
    TABLE.iter().find(|row| row.names.iter().any(is_meant))
}

/// What a line from the caller is.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Line<'a> {
    Command(Command, &'a str),
    /// Perhaps a person's attempt at a command.
    Unknown,
    /// A prompt, an error, a protocol element or junk, which must draw no answer.
    Noise,
}

impl<'a> Line<'a> {
    /// Reads a trimmed line.
    pub fn parse(line: &'a str) -> Self {
        let marked = line.strip_prefix("//");
        let text = marked.unwrap_or(line);
        let (word, argument) = text.split_once([' ', '\t']).unwrap_or((text, ""));
        let argument = argument.trim();
        let is_junk = |c: char| (!is_printable(c) && c != '\t') || c == char::REPLACEMENT_CHARACTER;
        match (marked, word) {
            _ if text.contains(is_junk) => return Self::Noise,
            (Some(_), "") => return Self::Noise,
            (Some(_), _) => {}
            // A person's call for help, but also a TNC's whole error message.
            (None, "?") if argument.is_empty() => return Self::Unknown,
            // Mailbox users leave with `B`, while `//B` rings the bell in most terminals.
            (None, "B" | "b") if argument.is_empty() => return Self::Command(Command::Quit, ""),
            (None, _) if text.ends_with('>') || !could_be_command(word) => return Self::Noise,
            (None, _) => {}
        }
        match find(word) {
            // "I am here" is not INFO.
            Some(row) if marked.is_none() && row.argument.is_empty() && !argument.is_empty() => {
                Self::Unknown
            }
            Some(row) => Self::Command(row.command, argument),
            None => Self::Unknown,
        }
    }
}

/// Every line of our own replies fails this, by starting with a sign, a digit or a `Label:`.
fn could_be_command(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_alphabetic())
        && word.chars().all(|c| c.is_ascii_alphanumeric())
        && !MACHINE_WORDS.iter().any(|known| known.eq_ignore_ascii_case(word))
}
