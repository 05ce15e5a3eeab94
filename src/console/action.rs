//! What a typed line asks for.

use std::path::PathBuf;

use clap::ValueEnum;

use super::commands::{PREFIX, Spec, Verb};
use crate::{
    callsign::{Callsign, parse_path},
    config::Protocol,
    outgoing::parse_size,
    session::{Request, TransferOptions},
};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Action {
    Connect {
        peer: Callsign,
        via: Option<Vec<Callsign>>,
    },
    /// Calls the last station again.
    Redial,
    Disconnect,
    Away(Option<String>),
    /// For the link of the current tab.
    Request(Request),
    Send(Sending),
    Unproto {
        to: Callsign,
        via: Vec<Callsign>,
        text: String,
    },
    Capture {
        file: Option<PathBuf>,
        is_raw: bool,
    },
    /// By number or callsign; if empty, the next.
    Tab(String),
    Close,
    Fragments,
    Heard,
    Status,
    Quit,
    View(ViewAction),
}

/// The arguments of `:send`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Sending {
    /// As typed, since only the disk can tell one name with spaces from several.
    pub names: String,
    pub fit: Option<u64>,
    pub options: TransferOptions,
}

/// What the full screen and line mode each do in their own way.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ViewAction {
    Help,
    Monitor,
    Find(String),
    Wait(Option<String>),
    Prompt,
    Time,
    Mouse,
}

/// The line from its command word on, if it is a command.
///
/// The home tab has nobody to talk to, so there the prefix may be left out, as on a TNC.
pub fn command_part(line: &str, at_home: bool) -> Option<&str> {
    if at_home {
        return Some(line.trim_start().trim_start_matches([PREFIX, '/']));
    }
    // Smileys are text.
    line.strip_prefix(PREFIX)
        .filter(|rest| rest.is_empty() || rest.starts_with(char::is_alphabetic))
}

/// Whether a line starts like `:D` or `:p`. Most of these are commands to a script.
pub fn starts_with_smiley(line: &str) -> bool {
    let mouth = line.strip_prefix(PREFIX).and_then(|rest| rest.split(' ').next());
    let mouth = mouth.unwrap_or_default().trim_end_matches(['.', ',', '!', '?', ')']);
    let is_all = |letter| !mouth.is_empty() && mouth.chars().all(|it| it == letter);
    ('A'..='Z').chain(['b', 'o', 'p', 'x']).any(is_all)
}

/// The first word and the rest, without the spaces before either.
pub fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    text.split_once(' ').map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}

/// Reads the protocol and the flags that may stand before a file name. Returns them, the size
/// for `--fit`, and the rest.
pub fn transfer_options(mut text: &str) -> Result<(TransferOptions, Option<u64>, &str), String> {
    let (mut options, mut fit) = (TransferOptions::default(), None);
    loop {
        let (word, mut rest) = first_word(text);
        match (word, Protocol::from_str(word.trim_start_matches("--"), true)) {
            ("--no-command", _) => options.commands = Some(vec![String::new()]),
            ("--text", _) => options.text = true,
            ("--checksum", _) => options.checksum = true,
            ("--host", _) => options.host = true,
            ("--size", _) => {
                let size;
                (size, rest) = first_word(rest);
                options.size = Some(size.parse().map_err(|_| "write --size BYTES, in digits")?);
            }
            ("--fit", _) => {
                let size;
                (size, rest) = first_word(rest);
                fit = Some(parse_size(size).map_err(|advice| format!("after --fit, {advice}"))?);
            }
            (_, Ok(protocol)) if options.protocol.is_none() => options.protocol = Some(protocol),
            _ if word.starts_with("--") => {
                let flags = "--no-command, --text, --size, --fit or --host";
                return Err(format!("{word} is not an option: try {flags}"));
            }
            _ => return Ok((options, fit, text)),
        }
        text = rest;
    }
}

/// Whether `--raw` stands before a file name, and the name.
pub fn raw_flag(text: &str) -> (bool, &str) {
    match first_word(text) {
        ("--raw", rest) => (true, rest),
        _ => (false, text),
    }
}

/// A path as it is typed, or dropped on a terminal: perhaps in quotes, perhaps under `~`.
pub fn local_path(text: &str) -> PathBuf {
    let path = PathBuf::from(unquote(text));
    match (path.strip_prefix("~"), dirs::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path,
    }
}

fn unquote(text: &str) -> &str {
    let within = |quote| text.strip_prefix(quote)?.strip_suffix(quote);
    within('"').or_else(|| within('\'')).unwrap_or(text)
}

impl Action {
    pub fn parse(line: &str, at_home: bool) -> Result<Self, String> {
        let Some(command) = command_part(line, at_home) else {
            let text = line.strip_prefix(PREFIX).filter(|rest| rest.starts_with(PREFIX));
            return Ok(Self::Request(Request::Say(text.unwrap_or(line).to_owned())));
        };
        let (word, arguments) = first_word(command.trim_end());
        let spec = Spec::find(if word == "?" { "help" } else { word }).ok_or_else(|| {
            if at_home {
                format!("{word:?} is not a command: :connect CALL calls a station, :help says more")
            } else {
                format!(":{word} is not a command: see :help, or write ::{word} to send it")
            }
        })?;
        let takes_none = spec.arguments.is_empty() && spec.verb != Verb::Help;
        let action = Self::with_arguments(spec.verb, arguments)?;
        action
            .filter(|_| arguments.is_empty() || !takes_none)
            .ok_or_else(|| format!("write {}", spec.usage()))
    }

    /// `None` if an argument is missing.
    fn with_arguments(verb: Verb, arguments: &str) -> Result<Option<Self>, String> {
        let given = Some(arguments).filter(|text| !text.is_empty());
        Ok(match verb {
            Verb::Connect if given.is_none() => Some(Self::Redial),
            Verb::Connect => route(arguments)?.map(|(peer, via)| Self::Connect {
                peer,
                via: Some(via).filter(|via| !via.is_empty()),
            }),
            Verb::Unproto => {
                let (address, text) = first_word(arguments);
                let route = route(address)?.filter(|_| !text.is_empty());
                route.map(|(to, via)| Self::Unproto { to, via, text: text.to_owned() })
            }
            Verb::Get | Verb::Send | Verb::Receive => transfer(verb, arguments)?,
            Verb::Text => given.map(|file| Self::Request(Request::SendText(local_path(file)))),
            Verb::Find => given.map(|text| Self::View(ViewAction::Find(text.to_owned()))),
            Verb::Wait => Some(Self::View(ViewAction::Wait(given.map(str::to_owned)))),
            Verb::Capture => {
                let (is_raw, file) = raw_flag(arguments);
                let file = Some(file).filter(|file| !file.is_empty()).map(local_path);
                (file.is_some() || !is_raw).then_some(Self::Capture { file, is_raw })
            }
            Verb::Tab => Some(Self::Tab(arguments.to_owned())),
            Verb::Login => Some(Self::Request(Request::LogIn(arguments.to_owned()))),
            Verb::Away => Some(Self::Away(given.map(str::to_owned))),
            Verb::Prompt => Some(Self::View(ViewAction::Prompt)),
            Verb::Time => Some(Self::View(ViewAction::Time)),
            Verb::Mouse => Some(Self::View(ViewAction::Mouse)),
            Verb::Abort => Some(Self::Request(Request::Abort)),
            Verb::Yes => Some(Self::Request(Request::Answer { accept: true })),
            Verb::No => Some(Self::Request(Request::Answer { accept: false })),
            Verb::Disconnect => Some(Self::Disconnect),
            Verb::Close => Some(Self::Close),
            Verb::Fragments => Some(Self::Fragments),
            Verb::Heard => Some(Self::Heard),
            Verb::Status => Some(Self::Status),
            Verb::Quit => Some(Self::Quit),
            Verb::Help => Some(Self::View(ViewAction::Help)),
            Verb::Monitor => Some(Self::View(ViewAction::Monitor)),
        })
    }
}

/// Reads `CALL`, `CALL via A B`, `CALL v A,B` or `CALL,A,B`.
fn route(text: &str) -> Result<Option<(Callsign, Vec<Callsign>)>, String> {
    if text.is_empty() {
        return Ok(None);
    }
    let (call, path) = text.split_once([' ', ',']).unwrap_or((text, ""));
    let (word, rest) = first_word(path);
    let path = if matches!(&*word.to_lowercase(), "via" | "v" | "--via") { rest } else { path };
    let call = call.parse::<Callsign>().map_err(|error| error.to_string())?;
    Ok(Some((call, parse_path(path)?)))
}

fn transfer(verb: Verb, arguments: &str) -> Result<Option<Action>, String> {
    let (mut options, fit, names) = transfer_options(arguments)?;
    let name = Some(unquote(names).to_owned()).filter(|name| !name.is_empty());
    Ok(match verb {
        Verb::Send => name.map(|_| Action::Send(Sending { names: names.into(), fit, options })),
        _ if fit.is_some() => return Err("--fit is only for :send".into()),
        Verb::Get => name.is_some().then_some(Action::Request(Request::Fetch { name, options })),
        _ => {
            options.commands = Some(vec![String::new()]);
            Some(Action::Request(Request::Fetch { name, options }))
        }
    })
}

#[cfg(test)]
mod tests {
    use super::{super::commands::COMMANDS, *};
    use crate::callsign::call;

    fn parse(line: &str) -> Result<Action, String> {
        Action::parse(line, false)
    }

    #[test]
    fn no_command_is_hidden_behind_another() {
        for spec in COMMANDS {
            assert_eq!(Spec::find(spec.name).unwrap().verb, spec.verb);
        }
    }

    #[test]
    fn a_path_is_written_as_on_any_tnc() {
        let via = Some(vec![call("A"), call("B-1")]);
        for line in [":c n0bbs via a b-1", ":CONN N0BBS V A,B-1 ", ":connect n0bbs,a,b-1"] {
            assert_eq!(parse(line), Ok(Action::Connect { peer: call("N0BBS"), via: via.clone() }));
        }
        let direct = Action::Connect { peer: call("N0BBS"), via: None };
        assert_eq!(Action::parse("c n0bbs", true), Ok(direct));
    }

    #[test]
    fn whatever_is_no_command_is_sent_as_it_is() {
        for line in ["", "c u later ", "/EX", "//dir", ":-)", " :quit"] {
            assert_eq!(parse(line), Ok(Action::Request(Request::Say(line.into()))));
        }
        assert_eq!(parse("::quit"), Ok(Action::Request(Request::Say(":quit".into()))));
    }

    #[test]
    fn a_file_name_is_the_rest_of_the_line() {
        let options = TransferOptions {
            protocol: Some(Protocol::BPlus),
            host: true,
            ..TransferOptions::default()
        };
        for line in [":send bplus --host my notes.txt", ":s --host --bplus 'my notes.txt'"] {
            let Ok(Action::Send(sending)) = parse(line) else { panic!("not a send") };
            assert_eq!(local_path(&sending.names), PathBuf::from("my notes.txt"));
            assert_eq!((sending.options, sending.fit), (options.clone(), None));
        }
    }

    #[test]
    fn receive_sends_no_command() {
        let Ok(Action::Request(Request::Fetch { name, options })) = parse(":r yapp") else {
            panic!("not a fetch");
        };
        assert_eq!((name, options.protocol), (None, Some(Protocol::Yapp)));
        assert_eq!(options.commands, Some(vec![String::new()]));
    }

    #[test]
    fn xmodem_can_be_given_the_size() {
        let Ok(Action::Request(Request::Fetch { name, options })) = parse(":g --size 300 xmodem a")
        else {
            panic!("not a fetch");
        };
        assert_eq!((name.as_deref(), options.size), (Some("a"), Some(300)));
    }

    #[test]
    fn a_mistake_gets_its_remedy() {
        for (line, remedy) in [
            (":get yapp", "write :get [PROTOCOL] NAME"),
            (":unproto cq", "write :unproto TO[,DIGI...] TEXT"),
            (":D thanks", "write :disconnect"),
            (":send --zmodem a", "try --no-command"),
            (":get --size a.zip", "write --size BYTES"),
            (":send --fit a.jpg", "write a size from 1kB"),
            (":get --fit 20k a.jpg", "only for :send"),
            (":c toolongcall", "is not a callsign"),
            (":xyz", "write ::xyz to send it"),
        ] {
            assert!(parse(line).unwrap_err().contains(remedy), "{line}");
        }
    }
}
