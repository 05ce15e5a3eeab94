//! The transport layer: whole messages in both directions, in `M` and `L` packets.

use std::{collections::VecDeque, time::Duration};

use super::{
    Role, Settings,
    connection::{Connection, Notice},
    failure::{Fault, code},
    packet::{Packet, kind},
    parameters::{Parameters, Resume},
};

/// One end of CompuServe B Plus's transport layer, which carries an application's messages.
///
/// Messages arrive whole and in order, in both directions at once, over any 8-bit byte stream.
/// This type does no I/O and reads no clock: give it the bytes that arrive, send the bytes that
/// it gives, and tell it when the peer has been silent for [`timeout`](Self::timeout).
///
/// ```
/// use std::time::Duration;
///
/// use hashbin::BPlusTransport;
///
/// let timeout = Duration::from_secs(60);
/// let mut host = BPlusTransport::initiator(1200, timeout);
/// let mut terminal = BPlusTransport::responder(1200, timeout);
/// host.send(b"What is your QTH?")?;
/// terminal.send(&[0x55; 5000])?;
///
/// let (mut at_host, mut at_terminal) = (Vec::new(), Vec::new());
/// while let Some(bytes) = host.poll_output() {
///     at_terminal.extend(terminal.handle_input(&bytes));
///     while let Some(bytes) = terminal.poll_output() {
///         at_host.extend(host.handle_input(&bytes));
///     }
/// }
/// assert_eq!(at_terminal, [b"What is your QTH?"]);
/// assert_eq!(at_host, [[0x55; 5000]]);
/// assert!(host.is_flushed() && terminal.is_flushed());
/// # Ok::<(), hashbin::BPlusError>(())
/// ```
#[derive(Debug)]
pub struct BPlusTransport {
    connection: Connection,
    /// The messages to send. The first may have partly gone.
    outgoing: VecDeque<VecDeque<u8>>,
    incoming: Vec<u8>,
    error: Option<BPlusError>,
}

/// Why a [`BPlusTransport`] does not carry a message.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BPlusError {
    /// The message is longer than [`BPlusTransport::MAX_MESSAGE`].
    #[error("the message is longer than {} bytes; split it", BPlusTransport::MAX_MESSAGE)]
    TooLong,
    /// We called [`BPlusTransport::close`].
    #[error("the transport has been closed")]
    Closed,
    /// The peer ended the exchange, for this reason.
    #[error("closed by the other station: {0}")]
    ClosedByPeer(String),
    /// The exchange broke down, for this reason.
    #[error("{0}")]
    Failed(String),
}

impl BPlusTransport {
    /// The longest message in either direction, in bytes.
    pub const MAX_MESSAGE: usize = 1 << 20;

    /// The host's end, which speaks first.
    ///
    /// `baud` sets the packet size, and `timeout` is how long to wait for an answer.
    pub fn initiator(baud: u32, timeout: Duration) -> Self {
        Self::new(Role::Initiator, Settings::new(baud, timeout))
    }

    /// The terminal's end, which ignores text until the host calls.
    pub fn responder(baud: u32, timeout: Duration) -> Self {
        Self::new(Role::Responder, Settings::new(baud, timeout))
    }

    fn new(role: Role, settings: Settings) -> Self {
        let offer = Parameters {
            transport: true,
            resume: Resume::Never,
            file_info: false,
            ..Parameters::for_files(&settings)
        };
        Self {
            connection: Connection::new(role, offer, settings),
            outgoing: VecDeque::new(),
            incoming: Vec::new(),
            error: None,
        }
    }

    /// Queues a message, which may be empty.
    ///
    /// # Errors
    ///
    /// If the message is too long, or the exchange has ended.
    pub fn send(&mut self, message: &[u8]) -> Result<(), BPlusError> {
        if let Some(error) = &self.error {
            return Err(error.clone());
        }
        if message.len() > Self::MAX_MESSAGE {
            return Err(BPlusError::TooLong);
        }
        self.outgoing.push_back(message.to_vec().into());
        Ok(())
    }

    /// Takes bytes from the peer, cut anywhere, and gives the messages that they complete.
    pub fn handle_input(&mut self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let mut messages = Vec::new();
        for &byte in bytes {
            match self.push(byte) {
                Ok(message) => messages.extend(message),
                Err(fault) => self.fail(fault),
            }
        }
        messages
    }

    /// The next bytes to send. Call it until it gives `None`, after any other call.
    pub fn poll_output(&mut self) -> Option<Vec<u8>> {
        while self.connection.is_open()
            && self.connection.window.has_room()
            && let Some(message) = self.outgoing.front_mut()
        {
            let len = message.len().min(self.connection.window.terms.block);
            let part = message.drain(..len).collect();
            if message.is_empty() {
                self.outgoing.pop_front();
                self.connection.window.send(kind::LAST, part);
            } else {
                self.connection.window.send(kind::MORE, part);
            }
        }
        let output = self.connection.take_output(usize::MAX);
        self.connection.handle_delivered();
        output
    }

    /// How long the peer may now stay silent, or `None` if we are not waiting for it.
    pub fn timeout(&self) -> Option<Duration> {
        let is_idle = self.connection.is_open() && self.connection.window.outstanding() == 0;
        (!is_idle && !self.connection.is_finished()).then(|| self.connection.timeout())
    }

    /// Nothing has been sent or received for as long as [`timeout`](Self::timeout) asked.
    pub fn handle_timeout(&mut self) {
        if self.timeout().is_some()
            && let Err(fault) = self.connection.handle_silence()
        {
            self.fail(fault);
        }
    }

    /// Whether the exchange is running and the peer has acknowledged every message.
    pub fn is_flushed(&self) -> bool {
        let window = &self.connection.window;
        self.connection.is_open() && self.outgoing.is_empty() && window.outstanding() == 0
    }

    /// Ends the exchange and tells the peer. Messages not yet acknowledged may be lost.
    pub fn close(&mut self) {
        self.error.get_or_insert(BPlusError::Closed);
        self.connection.fail(Fault::CANCELLED);
    }

    /// Why the exchange has ended, once it has.
    pub fn ended(&self) -> Option<&BPlusError> {
        self.error.as_ref()
    }

    fn push(&mut self, byte: u8) -> Result<Option<Vec<u8>>, Fault> {
        let reason = match self.connection.push(byte)? {
            Some(Notice::Packet(packet)) => return self.join(packet),
            Some(Notice::Complaint(complaint)) => complaint.reason,
            Some(Notice::Panic | Notice::Left { .. }) => "it has left B Plus".into(),
            _ => return Ok(None),
        };
        self.error.get_or_insert(BPlusError::ClosedByPeer(reason));
        Ok(None)
    }

    fn join(&mut self, packet: Packet) -> Result<Option<Vec<u8>>, Fault> {
        let window = &mut self.connection.window;
        if !window.terms.transport || !matches!(packet.kind, kind::MORE | kind::LAST) {
            return Err(Fault::unexpected(packet.kind));
        }
        if self.incoming.len() + packet.body.len() > Self::MAX_MESSAGE {
            return Err(Fault::protocol(code::CAPACITY, "its message is too long"));
        }
        self.incoming.extend(packet.body);
        window.acknowledge();
        Ok((packet.kind == kind::LAST).then(|| std::mem::take(&mut self.incoming)))
    }

    fn fail(&mut self, fault: Fault) {
        self.error.get_or_insert_with(|| BPlusError::Failed(fault.failure.to_string()));
        self.connection.fail(fault);
    }
}
