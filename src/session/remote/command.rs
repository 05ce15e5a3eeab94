//! The table of commands, and telling a command from other text.

use crate::{
    config::{Access, Protocol},
    text::is_printable,
    transfer::{FirstSpeaker, RemoteCommand, Spec},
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

impl Command {
    /// What a caller needs for it. Where a file is stored, the gate decides when asked for a place.
    pub fn access(self) -> Access {
        use Command::*;
        match self {
            Help | Info | Version | Abort | Auth | Quit | Disconnect | Write | Upload(_) => {
                Access::None
            }
            News | Dir | Cd | Read | Download(_) | Echo | Name | Heard | Users | Rtt => {
                Access::Read
            }
        }
    }

    pub fn is_transfer(self) -> bool {
        matches!(self, Self::Download(_) | Self::Upload(_))
    }

    pub fn is_about_files(self) -> bool {
        self.is_transfer() || matches!(self, Self::Dir | Self::Cd | Self::Read | Self::Write)
    }
}

#[derive(Clone, Copy)]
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

const FIXED_ROWS: &[Row] = {
    use Command::*;
    &[
        row(Help, &["Help", "?"], "[command]", "lists the commands or explains one"),
        row(Info, &["Info"], "", "describes this station"),
        row(News, &["NEws"], "", "shows the news"),
        row(Version, &["Version"], "", "names this program"),
        row(Dir, &["DIRectory", "CATalog", "LS"], "[-s skip] [folder/][pattern]", "lists files"),
        row(Cd, &["CD"], "[folder]", "changes folder"),
        row(Read, &["Read"], "file", "shows a text file"),
        row(Write, &["Write"], "[-o] file", "stores your text, up to /EX"),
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

/// Every command. Those that two protocols share belong to the first.
pub(super) fn table() -> impl Iterator<Item = Row> {
    let transfers = Spec::all().flat_map(|(protocol, spec)| {
        let row = |command, remote: &Option<RemoteCommand>, argument| {
            remote.as_ref().map(|remote| row(command, remote.names, argument, remote.purpose))
        };
        let (download, upload) = match spec.first {
            _ if spec.has_text_mode => ("[-t] file", "[-o] [-t] file"),
            FirstSpeaker::Sender => ("file", "[-o] [file]"),
            FirstSpeaker::Receiver | FirstSpeaker::Host => ("file", "[-o] file"),
        };
        [
            row(Command::Download(protocol), &spec.download, download),
            row(Command::Upload(protocol), &spec.upload, upload),
        ]
    });
    let mut rows = FIXED_ROWS.to_vec();
    for row in transfers.flatten() {
        if rows.iter().all(|earlier| earlier.names != row.names) {
            rows.push(row);
        }
    }
    rows.into_iter()
}

/// The command that `word` names or abbreviates.
pub(super) fn find(word: &str) -> Option<Row> {
    let is_meant = |name: &&str| {
        let shortest = name.trim_end_matches(|c: char| c.is_ascii_lowercase());
        word.len() >= shortest.len()
            && name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
    };
    table().find(|row| row.names.iter().any(is_meant))
}

/// What a line from the caller is.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Parsed<'a> {
    Command(Command, &'a str),
    /// Perhaps a person's attempt at a command.
    Unknown,
    /// A prompt, an error, a protocol element or junk, which must draw no answer.
    Noise,
}

impl<'a> Parsed<'a> {
    /// Reads a trimmed line.
    pub fn of(line: &'a str) -> Self {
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

/// Whether a trimmed line is one of the commands that hashbin gives by itself.
pub fn is_from_program(line: &str) -> bool {
    line.starts_with("//")
        && match Parsed::of(line) {
            Parsed::Command(Command::Dir, argument) => argument.starts_with("-s "),
            Parsed::Command(Command::Auth, answer) => !answer.is_empty(),
            Parsed::Command(command, _) => command.is_transfer(),
            Parsed::Unknown | Parsed::Noise => false,
        }
}

/// Every line of our own replies fails this, by starting with a sign, a digit or a `Label:`.
fn could_be_command(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_alphabetic())
        && word.chars().all(|c| c.is_ascii_alphanumeric())
        && !MACHINE_WORDS.iter().any(|known| known.eq_ignore_ascii_case(word))
}
