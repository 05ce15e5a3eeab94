//! Settings as the rest of the program sees them: checked, with every default filled in.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    path::PathBuf,
    time::Duration,
};

use super::{protocol::Protocol, protocol_settings::BPlusSettings, software::Software};
use crate::{
    callsign::Callsign,
    link::{LinkSettings, agwpe::Login},
    secret::Secret,
    text::Charset,
    tnc::{KissSettings, PttAddress, TncAddress, TncSettings},
    wire::radio::Radio,
};

/// Long enough for the boot loader of a TNC that restarts when its port is opened.
const OPEN_PAUSE: Duration = Duration::from_secs(2);

/// What a program is told whose settings have no `call`.
pub const NO_CALLSIGN: &str = "there is no callsign to transmit with: set `call` under [station]";

/// All the settings of a station.
///
/// ```
/// # use hashbin::Config;
/// let config: Config = "[station]\ncall = 'N0CALL-1'\nbaud = 9600".parse()?;
/// assert_ne!(config, Config::default());
/// # Ok::<(), hashbin::ConfigError>(())
/// ```
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Config {
    pub(crate) station: StationSettings,
    pub(crate) server: ServerSettings,
    /// The file that was loaded, as an absolute path.
    pub(crate) path: Option<PathBuf>,
    /// For a station without an entry.
    pub(super) default: PeerSettings,
    /// Each entry, already laid over the less exact ones.
    pub(super) calls: BTreeMap<Callsign, PeerSettings>,
    /// The entries that say `access = "none"` themselves, as opposed to inheriting it.
    pub(super) barred: BTreeSet<Callsign>,
    pub(super) origin: Origin,
}

/// How the settings came about. It is no part of what they say, and holds the passwords.
#[derive(Clone, Default)]
pub(super) struct Origin {
    pub text: String,
    /// Those whose encoding is a guess.
    pub guessed_lines: Vec<usize>,
    pub is_only_ax25_2_0: bool,
    /// The private paths of other processes.
    pub private: Vec<PathBuf>,
}

impl PartialEq for Origin {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl std::fmt::Debug for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Origin").finish_non_exhaustive()
    }
}

impl Config {
    /// What applies to `call`: `[default]`, then its entry without an SSID, then its exact one.
    pub(crate) fn peer(&self, call: Callsign) -> PeerSettings {
        let entry = self.calls.get(&call).or_else(|| self.calls.get(&every_ssid(call)));
        entry.unwrap_or(&self.default).clone()
    }

    /// The config and the logs, of which no peer is to learn.
    pub(crate) fn private_paths(&self) -> Vec<PathBuf> {
        self.path.iter().chain(&self.station.log_dir).chain(&self.origin.private).cloned().collect()
    }

    /// The same settings, with more such paths.
    pub(crate) fn hiding(mut self, paths: impl IntoIterator<Item = PathBuf>) -> Self {
        self.origin.private.extend(paths);
        self
    }

    /// The same settings, with AX.25 2.0 for every station.
    pub(crate) fn with_ax25_2_0(mut self) -> Self {
        let peers = self.calls.values_mut().chain([&mut self.default]);
        peers.for_each(|peer| peer.link.version = crate::link::Ax25Version::V20);
        self.origin.is_only_ax25_2_0 = true;
        self
    }
}

/// The name of the entry that covers every SSID of `call`.
pub(super) fn every_ssid(call: Callsign) -> Callsign {
    Callsign::from_parts(call.base(), 0).unwrap_or(call)
}

/// The `[station]` table: this station, its radio and its TNC.
#[derive(Debug, Clone, PartialEq)]
pub struct StationSettings {
    /// Without one, nothing is transmitted.
    pub call: Option<Callsign>,
    pub tnc: TncAddress,
    /// Where received files go, and the folder that `serve` serves.
    pub dir: PathBuf,
    /// Where logs go.
    pub log_dir: Option<PathBuf>,
    pub radio: Radio,
    pub kiss: KissSettings,
    /// For an AGWPE server that asks who we are.
    pub agw_login: Option<Login>,
    /// What keys the radio, for a modem that leaves that to its host.
    pub ptt: Option<PttAddress>,
    pub beacon: Option<Beacon>,
    /// How often to send our callsign to `ID` while we are on the air.
    pub identify: Option<Duration>,
    /// The licensed callsign, where `call` is a tactical one.
    pub identify_as: Option<Callsign>,
    /// The operator's name, for a mailbox that asks.
    pub name: Option<String>,
}

impl Default for StationSettings {
    fn default() -> Self {
        Self {
            call: None,
            tnc: TncAddress::default(),
            dir: ".".into(),
            log_dir: None,
            radio: Radio::default(),
            kiss: KissSettings { open_pause: OPEN_PAUSE, ..KissSettings::default() },
            agw_login: None,
            ptt: None,
            beacon: None,
            identify: None,
            identify_as: None,
            name: None,
        }
    }
}

impl StationSettings {
    /// Whether the file says `dir`. Loading makes that absolute, and the default is not.
    pub fn names_dir(&self) -> bool {
        self.dir.is_absolute()
    }

    /// The part that the TNC and its link layer go by.
    pub fn tnc_settings(&self) -> TncSettings {
        let (kiss, agw_login) = (self.kiss.clone(), self.agw_login.clone());
        TncSettings { call: self.call, radio: self.radio, kiss, agw_login, ptt: self.ptt.clone() }
    }

    /// The radio, if air times follow from it. A modem chooses its own speed as it goes.
    pub fn known_radio(&self) -> Option<&Radio> {
        self.tnc.carriage().keeps_frames().then_some(&self.radio)
    }
}

/// A text sent unconnected at intervals.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Beacon {
    pub text: String,
    pub to: Callsign,
    pub via: Vec<Callsign>,
    pub every: Duration,
}

/// The `[server]` table: what callers are told, and how much they may use.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ServerSettings {
    pub greeting: Option<String>,
    pub away: Option<String>,
    pub info: Option<String>,
    pub news: Option<String>,
    pub max_links: usize,
    /// A caller who does nothing for this long is disconnected.
    pub idle: Duration,
    /// The longest command line, in bytes.
    pub max_line: usize,
    /// The largest file that is taken unattended.
    pub max_file_size: u64,
    /// What one callsign, over all its SSIDs, may have in `incoming/`.
    pub quota_per_call: u64,
    pub quota_total: u64,
    /// No file is taken that would leave less than this on the disk.
    pub min_free_disk: u64,
    /// An upload that has not been resumed for this long is deleted.
    pub fragment_expiry: Duration,
    /// Callers can neither list nor read `incoming/`.
    pub private_incoming: bool,
}

impl Default for ServerSettings {
    fn default() -> Self {
        const MIB: u64 = 1 << 20;
        Self {
            greeting: None,
            away: None,
            info: None,
            news: None,
            max_links: 32,
            idle: Duration::from_secs(15 * 60),
            max_line: 256,
            max_file_size: 128 * MIB,
            quota_per_call: 256 * MIB,
            quota_total: 1024 * MIB,
            min_free_disk: 64 * MIB,
            fragment_expiry: Duration::from_secs(14 * 24 * 3600),
            private_incoming: false,
        }
    }
}

/// Everything that applies to one other station: its entries laid over `[default]`.
#[derive(Debug, Clone, PartialEq)]
pub struct PeerSettings {
    pub access: Access,
    /// What the station may do before it has proved `password`.
    pub access_before_login: Access,
    pub password: Option<Secret>,
    /// For the station's own challenge, if it is a mailbox or a node.
    pub bbs_password: Option<Secret>,
    /// Not set: recognised from the station's greeting, if at all.
    pub software: Option<&'static Software>,
    pub auto_bin: bool,
    /// Not set: on, except for a BBS.
    pub success_message: Option<SuccessMessage>,
    /// Whether the station knows `SP\-` chat. Not set: told from its software or its headers.
    pub chat: Option<bool>,
    /// Not set: the one that the station's software speaks.
    pub protocol: Option<Protocol>,
    pub charset: Charset,
    pub via: Vec<Callsign>,
    /// The node that is really called, and that connects us onwards.
    pub node: Option<Callsign>,
    /// The node's radio port on which the station is.
    pub node_port: Option<String>,
    pub script: Vec<ScriptStep>,
    /// Offer and use hashbin's extension to #BIN#.
    pub extension: bool,
    /// With the extension, move files in bundles.
    pub bundles: bool,
    /// In a bundle, send only the changes to a file that the receiver has in an older form.
    pub deltas: bool,
    /// Let the station start B Plus by sending ENQ.
    pub auto_bplus: bool,
    pub bplus: BPlusSettings,
    /// Ask an XMODEM sender for the checksum from the start.
    pub xmodem_checksum: bool,
    /// Offer and ask for YappC's sums.
    pub yappc: bool,
    /// How long a transfer waits for a silent station.
    pub timeout: Duration,
    pub link: LinkSettings,
}

impl Default for PeerSettings {
    fn default() -> Self {
        Self {
            access: Access::Read,
            access_before_login: Access::Read,
            password: None,
            bbs_password: None,
            software: None,
            auto_bin: false,
            success_message: None,
            chat: None,
            protocol: None,
            charset: Charset::Auto,
            via: Vec::new(),
            node: None,
            node_port: None,
            script: Vec::new(),
            extension: true,
            bundles: true,
            deltas: true,
            auto_bplus: false,
            bplus: BPlusSettings::default(),
            xmodem_checksum: false,
            yappc: true,
            timeout: Duration::from_secs(120),
            link: LinkSettings::default(),
        }
    }
}

/// What a caller may do with the served folder. Each level includes those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    None,
    Read,
    Write,
}

/// What we tell the other station after a good #BIN# transfer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SuccessMessage {
    Off,
    /// `BIN-RX OK #crc` or `BIN-TX OK #crc`.
    Standard,
    Text(String),
}

/// One step of a connect script.
#[derive(Clone, PartialEq, Eq)]
pub enum ScriptStep {
    /// Sends a line. It may be a password, so it is never shown.
    Send(String),
    /// Waits for this text, in any letter case.
    Expect(String),
    /// Sends this command, unless it is empty, and answers the challenge with `bbs_password`.
    Login(String),
}

impl fmt::Debug for ScriptStep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Send(_) => f.write_str("Send((secret))"),
            Self::Expect(text) => write!(f, "Expect({text:?})"),
            Self::Login(command) => write!(f, "Login({command:?})"),
        }
    }
}
