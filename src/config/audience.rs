//! What a served folder is open to, summed up for the operator from each caller's [`Rights`].

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use serde::Serialize;
use serde_json::{Value as Json, json};

use super::{Access, Config, PeerSettings, Rights, settings::every_ssid};
use crate::{callsign::Callsign, os_path, text::printable};

/// A sentence names so many callsigns of a group, and counts the rest.
const MOST_NAMED: usize = 8;

/// A folder, and who may do what with it.
pub struct Audience {
    dir: PathBuf,
    read: Who,
    upload: Who,
    auto_bplus: Who,
    incoming_readable: bool,
}

impl Config {
    /// What serving `dir` with these settings comes to. It asks the disk where `dir` really is.
    pub(crate) fn audience(&self, dir: &Path) -> Audience {
        let reads = |peer: &_| Terms::of(peer, |rights| rights.access >= Access::Read);
        let uploads = |peer: &_| {
            let writes = Terms::of(peer, |rights| rights.access == Access::Write);
            writes.min(match Terms::of(peer, |rights| rights.auto_bin) {
                Terms::Yes => Terms::AutoBin,
                Terms::Password => Terms::AutoBinPassword,
                _ => Terms::No,
            })
        };
        Audience {
            dir: os_path::real(dir),
            read: Who::new(self, reads),
            upload: Who::new(self, uploads),
            auto_bplus: Who::new(self, |peer| Terms::of(peer, |rights| rights.auto_bplus)),
            incoming_readable: !self.server.private_incoming,
        }
    }
}

impl Audience {
    /// The folder, as it is safe to print.
    pub fn dir(&self) -> String {
        printable(self.dir.as_os_str().as_encoded_bytes())
    }

    /// Who may read, who may upload, and what becomes of the uploads.
    pub fn rules(&self) -> [String; 3] {
        let incoming = match self.incoming_readable {
            true => "whoever may read can also read incoming/",
            false => "nobody can read incoming/",
        };
        let (read, upload) = (self.read.phrase(), self.upload.phrase());
        [format!("may read: {read}"), format!("may upload: {upload}"), incoming.into()]
    }

    /// The folder, and then its rules.
    pub fn sentences(&self) -> impl Iterator<Item = String> + use<> {
        [format!("serving {}", self.dir())].into_iter().chain(self.rules())
    }

    /// The same for a console, which can also take B Plus unasked.
    pub fn console_sentences(&self) -> Vec<String> {
        let bplus = format!("may start a B Plus upload (auto_bplus): {}", self.auto_bplus.phrase());
        self.sentences().chain((!self.auto_bplus.is_nobody()).then_some(bplus)).collect()
    }

    pub fn json(&self) -> Json {
        json!({
            "dir": self.dir.to_string_lossy(),
            "read": self.read.json(),
            "upload": self.upload.json(),
            "incoming_readable": self.incoming_readable,
        })
    }
}

/// What it takes for a caller to be allowed something, from the least to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
enum Terms {
    Yes,
    Password,
    AutoBin,
    AutoBinPassword,
    No,
}

impl Terms {
    fn of(peer: &PeerSettings, is_allowed: fn(Rights) -> bool) -> Self {
        match [false, true].map(|has_logged_in| is_allowed(peer.rights(has_logged_in))) {
            [true, _] => Self::Yes,
            [false, true] => Self::Password,
            [false, false] => Self::No,
        }
    }

    fn phrase(self, callers: &str) -> String {
        match self {
            Self::Yes => callers.into(),
            Self::Password => format!("{callers} with a password"),
            Self::AutoBin => format!("{callers} by #BIN# (auto_bin)"),
            Self::AutoBinPassword => format!("{callers} by #BIN# (auto_bin) with a password"),
            Self::No => format!("not {callers}"),
        }
    }
}

/// Who is allowed one thing.
struct Who {
    default: Terms,
    /// Only the entries that differ from what they would get without one.
    calls: BTreeMap<Callsign, Terms>,
}

impl Who {
    fn new(config: &Config, terms: impl Fn(&PeerSettings) -> Terms) -> Self {
        let inherited = |call: Callsign| {
            let base = config.calls.get(&every_ssid(call)).filter(|_| call.ssid() != 0);
            terms(base.unwrap_or(&config.default))
        };
        let calls = config.calls.iter().map(|(&call, peer)| (call, terms(peer)));
        let calls = calls.filter(|&(call, own)| own != inherited(call)).collect();
        Self { default: terms(&config.default), calls }
    }

    fn is_nobody(&self) -> bool {
        self.default == Terms::No && self.calls.is_empty()
    }

    fn phrase(&self) -> String {
        if self.is_nobody() {
            return "nobody".into();
        }
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        self.calls.iter().for_each(|(&call, &terms)| groups.entry(terms).or_default().push(call));
        let everyone = if groups.is_empty() { "everyone" } else { "everyone else" };
        let everyone = (self.default != Terms::No).then(|| self.default.phrase(everyone));
        let named = groups.iter().map(|(terms, calls)| terms.phrase(&list(calls)));
        everyone.into_iter().chain(named).collect::<Vec<_>>().join("; ")
    }

    fn json(&self) -> Json {
        let calls = self.calls.iter().map(|(call, terms)| (call.to_string(), terms));
        json!({ "default": self.default, "calls": calls.collect::<BTreeMap<_, _>>() })
    }
}

fn list(calls: &[Callsign]) -> String {
    let named: Vec<_> = calls.iter().take(MOST_NAMED).map(Callsign::to_string).collect();
    match calls.len() - named.len() {
        0 => named.join(", "),
        more => format!("{} and {more} more", named.join(", ")),
    }
}
