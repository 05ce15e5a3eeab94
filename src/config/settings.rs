//! Settings as the rest of the program sees them: checked, with every default filled in.

use std::{net::SocketAddr, path::PathBuf, time::Duration};

use super::Software;
use crate::{callsign::Callsign, text::Charset};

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
    /// Name and password, for an AGWPE server that asks for them.
    pub agw_login: Option<(String, Secret)>,
    pub beacon: Option<Beacon>,
    /// How often to send our callsign to `ID` while we are on the air.
    pub identify: Option<Duration>,
}

/// Where the TNC is and how to talk to it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TncAddress {
    pub interface: Interface,
    /// The radio port of a TNC that has several, from 0.
    pub port: u8,
}

/// The kinds of TNC. A `server` is `HOST:PORT`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Interface {
    KissTcp { server: String },
    KissSerial { device: PathBuf, speed: u32, rts_cts: bool },
    Agwpe { server: String },
    Axudp { server: String, listen: SocketAddr },
}

/// What the air-time estimate needs to know about the channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Radio {
    /// Bits per second on the air.
    pub baud: u32,
    /// The longest that we keep the transmitter keyed.
    pub max_burst: Duration,
    /// The longest information field that the TNC can take.
    pub max_frame: usize,
    pub timing: ChannelTiming,
}

impl Default for Radio {
    fn default() -> Self {
        Self {
            baud: 1200,
            max_burst: Duration::from_secs(30),
            max_frame: 256,
            timing: ChannelTiming::default(),
        }
    }
}

/// The TNC's channel access. A value that is not set is left as the TNC has it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct ChannelTiming {
    pub txdelay: Option<Duration>,
    pub persistence: Option<u8>,
    pub slot_time: Option<Duration>,
    pub txtail: Option<Duration>,
    pub full_duplex: Option<bool>,
}

/// How to bring a TNC into KISS mode and out again.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub struct KissSettings {
    /// The wait after opening a serial port, for TNCs that reboot then.
    pub open_pause: Duration,
    pub enter: Vec<TncStep>,
    pub exit: Vec<TncStep>,
    /// The TNC reports each frame once it has been transmitted.
    pub ackmode: bool,
}

/// One step of entering or leaving KISS mode.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum TncStep {
    Send(Vec<u8>),
    Pause(Duration),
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
    /// Not set: recognised from the station's greeting, if at all.
    pub software: Option<&'static Software>,
    pub auto_bin: bool,
    /// Not set: on, except for a BBS.
    pub success_message: Option<SuccessMessage>,
    /// Whether the station knows `SP\-` chat. Not set: told from its software or its headers.
    pub chat: Option<bool>,
    pub protocol: Protocol,
    pub charset: Charset,
    pub via: Vec<Callsign>,
    /// The node that is really called, when `script` hops on from there.
    pub node: Option<Callsign>,
    pub script: Vec<ScriptStep>,
    /// Offer and use hashbin's extension to #BIN#.
    pub extension: bool,
    /// Let the station start B Plus by sending ENQ.
    pub auto_bplus: bool,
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
            software: None,
            auto_bin: false,
            success_message: None,
            chat: None,
            protocol: Protocol::Bin,
            charset: Charset::Auto,
            via: Vec::new(),
            node: None,
            script: Vec::new(),
            extension: true,
            auto_bplus: false,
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
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ScriptStep {
    /// Sends a line.
    Send(String),
    /// Waits for this text, in any letter case.
    Expect(String),
}

/// A file transfer protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, clap::ValueEnum)]
#[non_exhaustive]
pub enum Protocol {
    /// #BIN#, also called AutoBIN
    #[default]
    Bin,
    /// CompuServe B Plus
    #[value(name = "bplus")]
    BPlus,
    /// XMODEM with blocks of 128 bytes
    Xmodem,
    /// XMODEM with blocks of 1024 bytes
    #[value(name = "xmodem-1k")]
    Xmodem1k,
    /// YAPP and YappC
    Yapp,
}

impl std::fmt::Display for Protocol {
    /// The name that `--protocol` takes.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        clap::ValueEnum::to_possible_value(self).map_or(Ok(()), |value| f.pad(value.get_name()))
    }
}

/// The parameters of a link. What is not set is negotiated or measured.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LinkSettings {
    pub version: Ax25Version,
    /// The longest information field that we send.
    pub paclen: Option<usize>,
    /// The most frames that we leave unacknowledged.
    pub window: Option<u8>,
    /// The least that we wait for an answer once our frames have left the TNC.
    pub frack: Option<Duration>,
    /// How often we ask again before giving the link up.
    pub retries: u8,
}

impl Default for LinkSettings {
    fn default() -> Self {
        Self { version: Ax25Version::Auto, paclen: None, window: None, frack: None, retries: 10 }
    }
}

/// Which AX.25 we ask for when calling.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ax25Version {
    /// 2.2, falling back to 2.0.
    Auto,
    V20,
    V22,
}

/// A password. It has no `Display`, and its `Debug` hides it, so it cannot slip into a log.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("(secret)")
    }
}
