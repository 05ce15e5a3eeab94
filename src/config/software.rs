//! What differs between the programs at the other end of a link, as one table.

use super::Protocol::{self, Bin, Yapp};

/// The commands and habits of one program.
#[derive(Debug, PartialEq, Eq)]
pub struct Software {
    /// The value of `software` that selects it.
    pub name: &'static str,
    /// How it names itself in a system identifier, `[NAME-version-flags]`.
    pub identifiers: &'static [&'static str],
    /// How its greeting starts, if it has no identifier.
    pub greeting: Option<&'static str>,
    /// A mailbox takes whatever we say for a command, and may quote `//` lines from mail.
    pub is_bbs: bool,
    /// Whether it knows `SP\-` chat. `None`: only its headers can tell.
    pub chats: Option<bool>,
    /// It sends a file's data straight behind the offer, whatever we answer.
    pub does_not_wait: bool,
    /// It may replay a `?` from stored mail, though it cannot resume.
    pub replays_headers: bool,
    /// It stores an abort as data, so only a disconnect ends an upload early.
    pub ignores_abort: bool,
    /// It takes `\r#ABORT#\r` for an abort even inside file data.
    pub finds_abort_in_data: bool,
    /// It waits for ever for the data of an empty file.
    pub hangs_on_empty_bin: bool,
    /// It always says whether a #BIN# upload arrived well.
    pub gives_verdict: bool,
    /// After a #BIN# transfer it goes on only when it has been sent a line.
    pub wants_line_after_bin: bool,
    /// Its offer has no CRC, but a `BIN-TX OK` line always follows the data.
    pub states_crc_afterwards: bool,
    /// It misses a command or an offer that no CR precedes.
    pub wants_leading_cr: bool,
    /// The command that enters its file area.
    pub file_area: Option<&'static str>,
    /// It must have finished answering a command before it is sent an offer.
    pub slow_to_listen: bool,
    commands: &'static [Commands],
}

/// The lines that start a protocol at the far end, with `{}` for the file's name.
#[derive(Debug, PartialEq, Eq)]
pub struct Commands {
    protocol: Protocol,
    /// Make it send a file.
    pub download: &'static [&'static str],
    /// Make it receive a file.
    pub upload: &'static [&'static str],
}

impl Software {
    /// The program that `software = "name"` means.
    pub fn named(name: &str) -> Option<&'static Software> {
        KNOWN.iter().find(|software| software.name.eq_ignore_ascii_case(name))
    }

    /// Every value that `software` takes.
    pub fn names() -> impl Iterator<Item = &'static str> {
        KNOWN.iter().map(|software| software.name)
    }

    /// The program that announces itself with this line, such as `[FBB-7.0.11-AB1FHMRX$]`.
    pub fn announced_by(line: &str) -> Option<&'static Software> {
        let opens_with =
            |software: &&Software| software.greeting.is_some_and(|it| line.starts_with(it));
        if let Some(software) = KNOWN.iter().find(opens_with) {
            return Some(software);
        }
        let inside = line.trim().strip_prefix('[')?.strip_suffix(']')?;
        let (name, _) = inside.split_once('-')?;
        let is_named = |id: &&str| id.eq_ignore_ascii_case(name);
        let known = KNOWN.iter().find(|software| software.identifiers.iter().any(is_named));
        // Every mailbox that forwards mail ends its flags with `$`.
        known.or(inside.ends_with('$').then_some(&OTHER_BBS))
    }

    pub fn is_hashbin(&self) -> bool {
        self.name == "hashbin"
    }

    /// How to start `protocol`, or `None` if the program is not known to speak it.
    pub fn commands(&self, protocol: Protocol) -> Option<&'static Commands> {
        self.commands.iter().find(|commands| commands.protocol == protocol)
    }
}

const fn commands(
    protocol: Protocol,
    download: &'static [&'static str],
    upload: &'static [&'static str],
) -> Commands {
    Commands { protocol, download, upload }
}

const PRG: Commands = commands(Bin, &["//RPRG {}"], &["//WPRG {}"]);
const BGET: Commands = commands(Bin, &["BGET {}"], &["BPUT {}"]);
const YGET: Commands = commands(Yapp, &["YGET {}"], &["YPUT {}"]);
/// The operator at the far end starts it, or it starts by itself.
const UNASKED: &[&str] = &[];

/// A station that we know nothing about. It is sent the commands of hashbin's own server.
pub const UNKNOWN: Software = Software {
    name: "unknown",
    identifiers: &[],
    greeting: None,
    is_bbs: false,
    chats: None,
    does_not_wait: false,
    replays_headers: false,
    ignores_abort: false,
    finds_abort_in_data: false,
    hangs_on_empty_bin: false,
    gives_verdict: false,
    wants_line_after_bin: false,
    states_crc_afterwards: false,
    wants_leading_cr: false,
    file_area: None,
    slow_to_listen: false,
    commands: &[],
};

const TERMINAL: Software = Software { chats: Some(false), ..UNKNOWN };

const OTHER_BBS: Software = Software {
    name: "bbs",
    is_bbs: true,
    ignores_abort: true,
    slow_to_listen: true,
    commands: &[BGET, YGET],
    ..TERMINAL
};

static KNOWN: &[Software] = &[
    Software { name: "hashbin", identifiers: &["hashbin"], chats: Some(true), ..UNKNOWN },
    Software { name: "sp", chats: Some(true), commands: &[PRG], ..UNKNOWN },
    Software {
        name: "paxon",
        chats: Some(true),
        commands: &[commands(Bin, UNASKED, UNASKED)],
        ..UNKNOWN
    },
    Software {
        name: "linpac",
        greeting: Some("LinPac version"),
        finds_abort_in_data: true,
        gives_verdict: true,
        wants_leading_cr: true,
        commands: &[
            commands(Bin, &["//RPRG {}"], UNASKED),
            commands(Yapp, &["//YPUT {}"], UNASKED),
        ],
        ..TERMINAL
    },
    Software {
        name: "tnt",
        hangs_on_empty_bin: true,
        ignores_abort: true,
        commands: &[PRG, commands(Yapp, &["//RYAPP {}"], &["//WYAPP {}"])],
        ..TERMINAL
    },
    Software {
        name: "popt",
        finds_abort_in_data: true,
        commands: &[commands(Bin, UNASKED, UNASKED), commands(Yapp, UNASKED, UNASKED)],
        ..TERMINAL
    },
    Software {
        name: "axcall",
        does_not_wait: true,
        commands: &[commands(Bin, UNASKED, UNASKED), commands(Yapp, UNASKED, UNASKED)],
        ..TERMINAL
    },
    Software {
        name: "axspawn",
        hangs_on_empty_bin: true,
        finds_abort_in_data: true,
        slow_to_listen: true,
        commands: &[commands(Bin, &["bget {}"], &["bput"])],
        ..TERMINAL
    },
    Software {
        name: "fbb",
        hangs_on_empty_bin: true,
        identifiers: &["FBB"],
        gives_verdict: true,
        wants_line_after_bin: true,
        states_crc_afterwards: true,
        file_area: Some("D"),
        // The second line of the YAPP upload is the description that it asks for.
        commands: &[BGET, commands(Yapp, &["YGET {}"], &["YPUT {}", "{}"])],
        ..OTHER_BBS
    },
    Software {
        name: "openbcm",
        identifiers: &["OpenBCM", "BayCom"],
        does_not_wait: true,
        replays_headers: true,
        gives_verdict: true,
        file_area: Some("FILESURF"),
        ..OTHER_BBS
    },
    Software {
        name: "dpbox",
        identifiers: &["DP"],
        does_not_wait: true,
        replays_headers: true,
        file_area: Some("FILESERVER"),
        ..OTHER_BBS
    },
    Software {
        name: "thebox",
        identifiers: &["TheBox"],
        does_not_wait: true,
        replays_headers: true,
        ..OTHER_BBS
    },
    Software {
        name: "bpq",
        identifiers: &["BPQ"],
        commands: &[commands(Yapp, &["YAPP {}"], UNASKED)],
        ..OTHER_BBS
    },
    OTHER_BBS,
];

#[cfg(test)]
mod tests {
    use super::*;

    fn announced(line: &str) -> Option<&'static str> {
        Software::announced_by(line).map(|software| software.name)
    }

    #[test]
    fn a_mailbox_is_recognised_by_its_identifier() {
        assert_eq!(announced("[FBB-7.0.11-AB1FHMRX$]"), Some("fbb"));
        assert_eq!(announced("[BPQ-6.0.25.23-IHJM$]"), Some("bpq"));
        assert_eq!(announced("[JNOS-2.0-B1FHIM$]"), Some("bbs"));
        assert_eq!(announced("[hashbin-0.1.0-Z]"), Some("hashbin"));
    }

    #[test]
    fn other_text_in_brackets_is_not_an_identifier() {
        assert_eq!(announced("[0/0kb]"), None);
        assert_eq!(announced("[see-also]"), None);
        assert_eq!(announced("I run [FBB-7.0.11-AB1FHMRX$]"), None);
    }
}
