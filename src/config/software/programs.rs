//! The programs that hold files: how each is recognised, its commands, its habits and its wording.

use super::phrase::{Meaning::*, Phrase, pattern};
use crate::config::Protocol::{self, Bin, Uuencode, Yapp};

/// The commands and habits of one program.
#[derive(Debug, PartialEq, Eq)]
pub struct Software {
    /// The value of `software` that selects it.
    pub name: &'static str,
    /// How it names itself in a system identifier, `[NAME-version-flags]`.
    pub identifiers: &'static [&'static str],
    /// A pattern for the first line of its greeting, if it has no identifier.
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
    /// It says nothing until it has been sent a line.
    pub needs_waking: bool,
    pub prompts_after_download: bool,
    /// A name with a space goes in quotes.
    pub quotes_names: bool,
    /// The command that shows its writable folders, if it takes uploads nowhere else.
    pub folders_command: Option<&'static str>,
    /// A pattern in `get` is matched against its list, and not sent to it.
    pub has_list: bool,
    pub listing: Listing,
    /// The first is the one that we use unless the operator names a protocol.
    commands: &'static [Commands],
    phrases: &'static [Phrase],
}

/// How a program lists its files.
#[derive(Debug, PartialEq, Eq)]
pub struct Listing {
    pub command: &'static str,
    /// A folder or a pattern may follow the command.
    pub takes_pattern: bool,
    /// Patterns for an entry, with the groups `name` and, unless it is a folder, `size`.
    pub entries: &'static [&'static str],
    /// It cuts a longer name to this length.
    pub longest_name: Option<usize>,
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
            |software: &&Software| software.greeting.is_some_and(|it| pattern(it).is_match(line));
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

    /// The protocol to use with it, if that is not the default.
    pub fn usual_protocol(&self) -> Option<Protocol> {
        self.commands.first().map(|commands| commands.protocol)
    }

    pub fn has_known_prompt(&self) -> bool {
        self.phrases.iter().any(|phrase| phrase.0 == Prompt)
    }

    /// Its own wording, and then that which is common. The first that fits a line holds.
    pub fn phrases(&self) -> impl Iterator<Item = &'static Phrase> {
        let questions = if self.is_bbs { MAILBOX_PHRASES } else { &[] };
        let errors = if self.is_hashbin() { &[] } else { COMMON_ERRORS };
        self.phrases.iter().chain(questions).chain(errors)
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

const COMMON_ERRORS: &[Phrase] = &[
    Phrase(
        Error,
        r"(?i)not found|no such (?:file|dir)|can(?:not|'t) open|does not exist|already exists",
    ),
    Phrase(
        Error,
        r"(?i)(?:unknown|invalid|bad|illegal) (?:command|file ?name|call|port)|not a valid command|denied",
    ),
    Phrase(
        Error,
        r"(?i)^(?:sorry\b|huh\?|\??eh\??$|\*\*\* error|syntax\b|usage:)|(?:try|retry)(?: again)? later",
    ),
];

const MAILBOX_PHRASES: &[Phrase] = &[
    Phrase(Pager, r"<A>bort,.* Continue\.*>$"),
    Phrase(AsksName, r"(?i)^(?:please )?(?:enter|type|what is) your (?:first )?name\W*$"),
    Phrase(Question, r"(?i)^(?:(?:please )?enter .{0,50}|password ?)[:?]$"),
    Phrase(Ready, r"(?i)^(?:now waiting for|ready to receive)\b"),
    Phrase(Filler, r"^BIN-[RT]X |^YAPP-[RT]X OK"),
];

/// hashbin's own format, that of `ls -l`, and a name and a size either way round.
const ANY_LISTING: Listing = Listing {
    command: "//DIR",
    takes_pattern: true,
    entries: &[
        HASHBIN_ENTRY,
        r"^-[rwxst-]{9}\S? +\d+ +\S+ +\S+ +(?<size>\d+) +\w+ +\d+ +[\d:]+ (?<name>.+)$",
        r"^d[rwxst-]{9}\S? +\d+ +\S+ +\S+ +\d+ +\w+ +\d+ +[\d:]+ (?<name>[^.].*)$",
        r"^(?<name>[^\s:]+\.\w{1,4}) +(?<size>\d+)(?:$| +\d\S*[-./:]\d| [Bb]ytes)",
        r"^(?<size>\d+) +(?<name>[^\s:]+\.\w{1,4})$",
    ],
    longest_name: None,
};
const HASHBIN_ENTRY: &str = r"^\d{4}-\d\d-\d\d +(?:(?<size>\d+)|<DIR>) (?<name>.+)$";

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
    needs_waking: false,
    prompts_after_download: true,
    quotes_names: false,
    folders_command: None,
    has_list: false,
    listing: ANY_LISTING,
    commands: &[],
    phrases: &[],
};

const TERMINAL: Software = Software { chats: Some(false), ..UNKNOWN };

const OTHER_BBS: Software = Software {
    name: "bbs",
    is_bbs: true,
    ignores_abort: true,
    slow_to_listen: true,
    has_list: true,
    listing: Listing { command: "DIR", ..ANY_LISTING },
    commands: &[BGET, YGET],
    ..TERMINAL
};

static KNOWN: &[Software] = &[
    Software {
        name: "hashbin",
        identifiers: &["hashbin"],
        chats: Some(true),
        has_list: true,
        listing: Listing { entries: &[HASHBIN_ENTRY], ..ANY_LISTING },
        phrases: &[
            Phrase(Prompt, r"^[A-Z0-9]{1,6}(?:-\d+)?:/.*>$"),
            Phrase(Error, r"^\*\*\* "),
            Phrase(NoFiles, r"^Files: none$"),
            Phrase(MoreFiles, r"^More: \d+ not shown"),
            Phrase(Filler, r"^(?:Login: |BIN-[RT]X OK)"),
        ],
        ..UNKNOWN
    },
    Software { name: "sp", chats: Some(true), commands: &[PRG], ..UNKNOWN },
    Software {
        name: "paxon",
        chats: Some(true),
        commands: &[commands(Bin, UNASKED, UNASKED)],
        ..UNKNOWN
    },
    Software {
        name: "linpac",
        greeting: Some("^LinPac version"),
        finds_abort_in_data: true,
        gives_verdict: true,
        wants_leading_cr: true,
        has_list: true,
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
        listing: Listing {
            entries: &[r"^(?:(?<size>\d+)|<DIR>) +\d\d-\d\d-\d\d (?<name>.+)$"],
            ..OTHER_BBS.listing
        },
        phrases: &[
            Phrase(FilePrompt, r"\[\d+/\d+kb\] [A-Z]:\\.*>$"),
            Phrase(Prompt, r"^\(\d+\) \S+ BBS.* >$|^\S+ BBS>$"),
            Phrase(Ready, r"^Describe the file.*:$"),
            Phrase(NoFiles, r"^File does not exist\.$"),
        ],
        ..OTHER_BBS
    },
    Software {
        name: "openbcm",
        identifiers: &["OpenBCM", "BayCom"],
        does_not_wait: true,
        replays_headers: true,
        gives_verdict: true,
        file_area: Some("FILESURF"),
        greeting: Some(r"^(?:OpenBCM|BayCom-Mailbox) V\d"),
        folders_command: Some("PATH"),
        listing: Listing {
            entries: &[r"^(?<name>.+?) +(?:(?<size>\d+)|<DIR>) +\d\d\.\d\d\.\d{4} [\d:]+z$"],
            longest_name: Some(37),
            ..OTHER_BBS.listing
        },
        phrases: &[
            Phrase(FilePrompt, r"^FileSurf:(?<folder>.*)>$"),
            Phrase(Prompt, r"^\(\S+\)(?:-->| \S+ de \S+>)$"),
            Phrase(Pager, r"\+\?>$"),
            Phrase(Filler, r"^Help Dir Read .* Quit$|^Available directories:$"),
            Phrase(WritableFolder, r"^(?<folder>\S.*) \(read/write\)$"),
            Phrase(NoFiles, r#"^File "[^/\\]*" not found\.$"#),
            Phrase(Error, r" is 0 bytes long\.$"),
        ],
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
        prompts_after_download: false,
        listing: Listing {
            command: "FILES",
            takes_pattern: false,
            entries: &[r"^(?<name>.+) (?<size>\d+)$"],
            longest_name: None,
        },
        phrases: &[
            Phrase(Prompt, r"^de [A-Z0-9-]+>$"),
            Phrase(NoFiles, r"^No Files$"),
            Phrase(Error, r"larger than limit|^Unexpected message|(?i)^filename missing"),
        ],
        ..OTHER_BBS
    },
    Software {
        name: "jnos",
        identifiers: &["JNOS"],
        needs_waking: true,
        quotes_names: true,
        commands: &[commands(Uuencode, &["DU {}"], UNASKED)],
        listing: Listing {
            command: "W",
            // Two entries share a line.
            entries: &[r"(?<name>\S.*?)(?:/| +(?<size>[\d,]+)) +\d?\d:\d\d +\d?\d/\d\d/\d\d"],
            ..OTHER_BBS.listing
        },
        phrases: &[
            Phrase(Prompt, r"^\?,A,B,\S+ >$|\(#\d+\) >$"),
            Phrase(Filler, r"^Area: \S+ Current msg"),
            Phrase(Pager, r"^More ?\(N=no\)\?$"),
            Phrase(NoFiles, r"^No files\."),
        ],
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
        assert_eq!(announced("[JNOS-2.0-B1FHIM$]"), Some("jnos"));
        assert_eq!(announced("[KPC3-6.0-HM$]"), Some("bbs"));
        assert_eq!(announced("OpenBCM V1.13-37-gc689D (Linux)"), Some("openbcm"));
        assert_eq!(announced("[hashbin-0.1.0-Z]"), Some("hashbin"));
    }

    #[test]
    fn every_pattern_compiles_and_none_fits_an_empty_line() {
        for software in KNOWN.iter().chain([&UNKNOWN]) {
            let phrases = software.phrases().chain(super::super::nodes::phrases()).map(|it| it.1);
            for source in
                phrases.chain(software.greeting).chain(software.listing.entries.iter().copied())
            {
                assert!(!pattern(source).is_match(""), "{source}");
            }
        }
        assert_eq!(super::super::Node::recognised_by(""), None);
    }

    #[test]
    fn other_text_in_brackets_is_not_an_identifier() {
        assert_eq!(announced("[0/0kb]"), None);
        assert_eq!(announced("[see-also]"), None);
        assert_eq!(announced("I run [FBB-7.0.11-AB1FHMRX$]"), None);
    }
}
