//! Signing on to an AGWPE server, and noticing when it has stopped working.

use std::time::{Duration, Instant};

use super::settings::{Login, Settings};
use crate::{
    callsign::Callsign,
    wire::agwpe::{self, Kind, Message},
};

/// How long a server may take to answer a question.
pub const ANSWER_LIMIT: Duration = Duration::from_secs(10);
/// After this much silence we ask whether it is still there.
const PROBE_AFTER: Duration = Duration::from_secs(60);
/// QtSoundModem's major version. It says no to a callsign that is taken, then hands it over.
const QT_SOUND_MODEM: u32 = 2019;
/// The major version that Dire Wolf claims.
const DIRE_WOLF: u32 = 2005;

/// The server, apart from its links.
pub struct Server {
    port: u8,
    call: Option<Callsign>,
    state: State,
    version: Option<u32>,
    port_count: Option<u8>,
    requests: Vec<Message>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    SigningOn { deadline: Instant },
    Ready { probe_at: Instant },
    Probed { deadline: Instant },
    Failed,
}

impl Server {
    pub fn new(now: Instant, settings: &Settings) -> Self {
        let Settings { call, port, monitor, .. } = *settings;
        let mut server = Self {
            port,
            call,
            state: State::SigningOn { deadline: now + ANSWER_LIMIT },
            version: None,
            port_count: None,
            requests: Vec::new(),
        };
        if let Some(Login { user, password }) = &settings.login {
            server.request(Kind::Login, agwpe::login(user, password.expose()));
        }
        server.request(Kind::Version, Vec::new());
        server.request(Kind::Ports, Vec::new());
        if call.is_some() {
            server.request(Kind::Register, Vec::new());
        }
        if monitor {
            server.request(Kind::ToggleRaw, Vec::new());
        }
        server
    }

    /// A message from this station.
    pub fn message(&self, kind: Kind, to: Option<Callsign>, data: Vec<u8>) -> Message {
        Message { port: self.port, kind, from: self.call, to, data }
    }

    /// The other station of a message about one of our links. Servers differ in the order.
    pub fn peer_in(&self, message: &Message) -> Option<Callsign> {
        match (message.from?, message.to?) {
            (peer, own) | (own, peer) if Some(own) == self.call => Some(peer),
            _ => None,
        }
    }

    pub fn is_our_port(&self, message: &Message) -> bool {
        message.port == self.port
    }

    /// Whether it may be one that calls a station by the path of the first call on this socket.
    pub fn keeps_paths(&self) -> bool {
        self.version == Some(DIRE_WOLF)
    }

    /// Whether it has accepted us, so that links may be used.
    pub fn is_ready(&self) -> bool {
        matches!(self.state, State::Ready { .. } | State::Probed { .. })
    }

    /// Takes note of any message. An error is a sentence for the operator.
    pub fn handle_message(&mut self, now: Instant, message: &Message) -> Result<(), String> {
        match message.kind {
            Kind::Version => self.version = message.number(),
            Kind::Ports => self.port_count = message.port_count(),
            _ => {}
        }
        let is_signing_on = matches!(self.state, State::SigningOn { .. });
        if self.is_ready() || is_signing_on && self.is_signed_on_by(message)? {
            self.state = State::Ready { probe_at: now + PROBE_AFTER };
        }
        Ok(())
    }

    fn is_signed_on_by(&mut self, message: &Message) -> Result<bool, String> {
        let missing_port = self.port_count.filter(|&count| self.port >= count);
        match (message.kind, self.call, missing_port) {
            (Kind::Register, Some(_), _) if message.data.first() == Some(&1) => Ok(true),
            (Kind::Register, Some(_), Some(count)) | (Kind::Ports, None, Some(count)) => {
                self.fail(format!(
                    "the AGWPE server has no radio port {}; it has {count}, and ?port= in --tnc \
                     counts from 0",
                    self.port
                ))
            }
            (Kind::Register, Some(call), None) if self.version != Some(QT_SOUND_MODEM) => self
                .fail(format!(
                    "the AGWPE server refuses the callsign {call}; close the program that uses \
                     it, or choose another SSID"
                )),
            (Kind::Register, Some(_), None) | (Kind::Ports | Kind::Raw, None, _) => Ok(true),
            _ => Ok(false),
        }
    }

    pub fn handle_timeout(&mut self, now: Instant) -> Result<(), String> {
        match self.state {
            State::SigningOn { deadline } if now >= deadline => self.fail(
                "the AGWPE server does not answer; check that --tnc names its AGWPE port, that it \
                 has room for another program, and whether it wants a login",
            ),
            State::Probed { deadline } if now >= deadline => {
                self.fail("the AGWPE server has stopped answering; restart it")
            }
            State::Ready { probe_at } if now >= probe_at && self.version.is_some() => {
                self.request(Kind::Version, Vec::new());
                self.state = State::Probed { deadline: now + ANSWER_LIMIT };
                Ok(())
            }
            _ => Ok(()),
        }
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        match self.state {
            State::SigningOn { deadline } | State::Probed { deadline } => Some(deadline),
            // A server that never told its version would not answer the probe either.
            State::Ready { probe_at } => self.version.and(Some(probe_at)),
            State::Failed => None,
        }
    }

    pub fn take_requests(&mut self) -> Vec<Message> {
        std::mem::take(&mut self.requests)
    }

    fn request(&mut self, kind: Kind, data: Vec<u8>) {
        self.requests.push(self.message(kind, None, data));
    }

    fn fail<T>(&mut self, reason: impl Into<String>) -> Result<T, String> {
        self.state = State::Failed;
        Err(reason.into())
    }
}
