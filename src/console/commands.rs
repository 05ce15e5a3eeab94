//! The table of commands, from which parsing, completion and help all work.

/// Starts a command. A slash would clash with `/EX` on a mailbox and with `//` commands.
pub const PREFIX: char = ':';

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verb {
    Connect,
    Disconnect,
    Get,
    Send,
    Receive,
    Abort,
    Yes,
    No,
    Tab,
    Close,
    Text,
    Unproto,
    Capture,
    Find,
    Fragments,
    Help,
    Heard,
    Monitor,
    Status,
    Wait,
    Quit,
    Login,
    Prompt,
    Away,
    Time,
    Mouse,
}

#[derive(Debug)]
pub struct Spec {
    pub verb: Verb,
    pub name: &'static str,
    pub arguments: &'static str,
    pub summary: &'static str,
}

const fn spec(
    verb: Verb,
    name: &'static str,
    arguments: &'static str,
    summary: &'static str,
) -> Spec {
    Spec { verb, name, arguments, summary }
}

/// An abbreviation means the first row that it fits, so a new command goes at the end.
pub const COMMANDS: &[Spec] = &[
    spec(Verb::Connect, "connect", "[CALL [via DIGI...]]", "call a station, or the last one again"),
    spec(Verb::Disconnect, "disconnect", "", "end the link once all is sent; twice: now"),
    spec(Verb::Get, "get", "[PROTOCOL] NAME", "ask for a file, or resume it"),
    spec(Verb::Send, "send", "[PROTOCOL] FILE...", "send files, folders, or patterns with * and ?"),
    spec(Verb::Receive, "receive", "[PROTOCOL] [NAME]", "take a file that you asked for by hand"),
    spec(Verb::Abort, "abort", "", "stop the transfer and keep its fragment"),
    spec(Verb::Yes, "yes", "", "accept the file on offer"),
    spec(Verb::No, "no", "", "refuse it"),
    spec(Verb::Tab, "tab", "[NUMBER or CALL]", "go to a tab, or to the next"),
    spec(Verb::Close, "close", "", "close a tab whose link has ended"),
    spec(Verb::Text, "text", "FILE", "send a text file as if it were typed"),
    spec(Verb::Unproto, "unproto", "TO[,DIGI...] TEXT", "send a line without a link, as to CQ"),
    spec(Verb::Capture, "capture", "[[--raw] FILE]", "add what this station says to FILE, or stop"),
    spec(Verb::Find, "find", "TEXT", "search this tab"),
    spec(Verb::Fragments, "fragments", "", "list the files that can be resumed"),
    spec(Verb::Help, "help", "", "list the commands"),
    spec(Verb::Heard, "heard", "", "list the stations heard"),
    spec(Verb::Monitor, "monitor", "", "show or hide the traffic on the channel"),
    spec(Verb::Status, "status", "", "list the links and transfers"),
    spec(Verb::Wait, "wait", "[TEXT]", "in a script: wait for TEXT, or for quiet"),
    spec(Verb::Quit, "quit", "", "disconnect and leave; twice: now"),
    spec(Verb::Login, "login", "[COMMAND]", "send COMMAND, and answer with bbs_password"),
    spec(Verb::Prompt, "prompt", "", "in a script: wait for the station's prompt"),
    spec(Verb::Away, "away", "[TEXT]", "tell callers TEXT, or that you are back"),
    spec(Verb::Time, "time", "", "show or hide the time of each line"),
    spec(Verb::Mouse, "mouse", "", "leave the mouse to the terminal, or take it"),
];

const NOTES: &[&str] = &[
    "A command may be cut short, as in :c N0BBS. Any other line goes to the station;",
    "start it with :: to send one colon.",
    "PROTOCOL is bin, bplus, xmodem, xmodem-1k, yapp or uuencode. Before the name may",
    "come --no-command (you started it), --text, --size BYTES, --host or --fit 20kB.",
];

impl Spec {
    /// The command that `word` names or abbreviates, in any letter case.
    pub fn find(word: &str) -> Option<&'static Self> {
        let word = word.to_lowercase();
        COMMANDS.iter().find(|spec| !word.is_empty() && spec.name.starts_with(&word))
    }

    pub fn usage(&self) -> String {
        format!("{PREFIX}{} {}", self.name, self.arguments).trim_end().to_owned()
    }
}

/// Every command with its summary, in lines of up to 80 columns.
pub fn help() -> impl Iterator<Item = String> {
    let rows = COMMANDS.iter().map(|spec| format!("{:30}{}", spec.usage(), spec.summary));
    rows.chain([String::new()]).chain(NOTES.iter().map(|&note| note.to_owned()))
}
