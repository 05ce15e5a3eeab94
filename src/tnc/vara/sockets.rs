//! A modem's two sockets, and the keying that its reports ask for.

use std::{collections::VecDeque, future::pending, io, time::Duration};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::{sleep, timeout},
};

use super::keyer::Keyer;
use crate::{
    link::Packet,
    tnc::{
        connection::{Connection, still_open},
        driver::TncEvent,
        upstream::Upstream,
    },
    wire::vara::{Command, Decoder, Message, Report},
};

const READ_SIZE: usize = 4096;
/// How many reports may wait for a station that is held up, and how soon it is tried again.
const MOST_UNREPORTED: usize = 16 * 1024;
const RETRY: Duration = Duration::from_millis(20);
/// How long the modem gets to read our last commands.
const TIME_TO_PART: Duration = Duration::from_millis(300);

/// Dropping it ends the modem's link and stops it taking calls, as far as it still listens to us.
pub struct Sockets {
    commands: Connection<TcpStream>,
    data: Connection<TcpStream>,
    unwritten_commands: Vec<u8>,
    unwritten_data: Vec<u8>,
    /// The modem has a link, or is calling.
    is_engaged: bool,
    is_listening: bool,
}

impl Sockets {
    pub fn new(commands: Connection<TcpStream>, data: Connection<TcpStream>) -> Self {
        Self {
            commands,
            data,
            unwritten_commands: Vec::new(),
            unwritten_data: Vec::new(),
            is_engaged: false,
            is_listening: false,
        }
    }

    /// Passes messages both ways until the station closes the connection. It never waits for the
    /// station or for a write, since `PTT OFF` may be the next thing to read.
    pub async fn relay(
        &mut self,
        keyer: &mut Option<Keyer>,
        upstream: &mut Upstream,
    ) -> Result<(), String> {
        let (mut decoder, mut unreported) = (Decoder::default(), VecDeque::new());
        let (mut lines, mut data) = ([0; READ_SIZE], [0; READ_SIZE]);
        let received = |message| TncEvent::Received(Packet::Modem(message));
        loop {
            upstream.report_what_fits(&mut unreported);
            if unreported.len() > MOST_UNREPORTED {
                return Err(self.commands.lost(&io::Error::other("it floods us with reports")));
            }
            let (mut from_commands, mut to_commands) = self.commands.stream.split();
            let (mut from_data, mut to_data) = self.data.stream.split();
            let failure = async {
                match keyer {
                    Some(keyer) => keyer.failure().await,
                    None => pending().await,
                }
            };
            let moved = tokio::select! {
                biased;
                reason = failure => return Err(reason),
                written = to_commands.write(&self.unwritten_commands), if !self.unwritten_commands.is_empty() => {
                    written.and_then(still_open).map(|len| _ = self.unwritten_commands.drain(..len))
                }
                written = to_data.write(&self.unwritten_data), if !self.unwritten_data.is_empty() => {
                    written.and_then(still_open).map(|len| _ = self.unwritten_data.drain(..len))
                }
                packet = upstream.next_packet() => {
                    let Some(packet) = packet else { return Ok(()) };
                    if let Packet::Modem(message) = packet {
                        self.queue(message, keyer);
                    }
                    Ok(())
                }
                read = from_commands.read(&mut lines) => read.and_then(still_open).map(|len| {
                    for report in decoder.push(&lines[..len]) {
                        self.follow(&report, keyer);
                        unreported.push_back(received(Message::Report(report)));
                    }
                }),
                read = from_data.read(&mut data), if unreported.is_empty() => {
                    let message = read.and_then(still_open).map(|len| Message::Data(data[..len].into()));
                    message.map(|message| unreported.push_back(received(message)))
                }
                () = sleep(RETRY), if !unreported.is_empty() => Ok(()),
            };
            moved.map_err(|error| self.commands.lost(&error))?;
        }
    }

    /// Closes gently, so that the modem reads our last commands.
    pub async fn hang_up(mut self) {
        let last = self.parting_commands();
        let stream = &mut self.commands.stream;
        let parting = async {
            stream.write_all(&last).await?;
            stream.shutdown().await?;
            tokio::io::copy(stream, &mut tokio::io::sink()).await
        };
        let _ = timeout(TIME_TO_PART, parting).await;
    }

    fn queue(&mut self, message: Message, keyer: &mut Option<Keyer>) {
        match message {
            Message::Command(command) => {
                match command {
                    Command::Connect { .. } => self.is_engaged = true,
                    Command::Listen(is_on) => self.is_listening = is_on,
                    _ => {}
                }
                self.unwritten_commands.extend(command.encode());
            }
            // What has crossed the end of a link would open the next one.
            Message::Data(bytes) if self.is_engaged => self.unwritten_data.extend(bytes),
            Message::Unkey => keyer.iter_mut().for_each(|keyer| keyer.key(false)),
            Message::Data(_) | Message::Report(_) => {}
        }
    }

    fn follow(&mut self, report: &Report, keyer: &mut Option<Keyer>) {
        match report {
            Report::Ptt(is_on) => keyer.iter_mut().for_each(|keyer| keyer.key(*is_on)),
            Report::Connected { .. } => self.is_engaged = true,
            Report::Disconnected => (self.is_engaged, self.unwritten_data) = (false, Vec::new()),
            _ => {}
        }
    }

    fn parting_commands(&mut self) -> Vec<u8> {
        let mut bytes = std::mem::take(&mut self.unwritten_commands);
        if std::mem::take(&mut self.is_engaged) {
            bytes.extend([Command::Abort, Command::Disconnect].iter().flat_map(Command::encode));
        }
        if std::mem::take(&mut self.is_listening) {
            bytes.extend(Command::Listen(false).encode());
        }
        bytes
    }
}

impl Drop for Sockets {
    fn drop(&mut self) {
        let last = self.parting_commands();
        if !last.is_empty() {
            let _ = self.commands.stream.try_write(&last);
        }
    }
}
