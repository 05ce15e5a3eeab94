//! Hamlib's `rigctld`, as far as keying needs it. All of this blocks.

use std::{
    io::{self, BufRead, BufReader, ErrorKind, Read, Write},
    net::{TcpStream, ToSocketAddrs},
    time::Duration,
};

use crate::{
    text::printable,
    tnc::{connection::cause, ptt::PttAddress},
};

/// For connecting, and for an answer that has to come from the radio over a slow cable.
pub const PATIENCE: Duration = Duration::from_secs(2);
const LONGEST_ANSWER: u64 = 80;

pub enum Trouble {
    Lost(io::Error),
    /// With this answer.
    Refused(String),
}

impl From<io::Error> for Trouble {
    fn from(error: io::Error) -> Self {
        let is_late = error.kind() == ErrorKind::WouldBlock;
        Self::Lost(if is_late { ErrorKind::TimedOut.into() } else { error })
    }
}

impl Trouble {
    /// One sentence with the cause and the remedy. `verb` says what has become of the connection.
    pub fn describe(&self, verb: &str, address: &PttAddress) -> String {
        let server = address.server();
        match self {
            Self::Lost(error) => format!(
                "{verb} rigctld at {server}, which keys the radio: {}; check that it is running \
                 and that ptt names its port",
                cause(error)
            ),
            Self::Refused(answer) => format!(
                "rigctld at {server} refuses to switch the PTT (\"{answer}\"); check that the \
                 radio is on, and rigctld's --ptt-type"
            ),
        }
    }
}

pub struct Rigctld {
    stream: BufReader<TcpStream>,
    /// An answer that comes late must not pass for that to the next command.
    unanswered: usize,
}

impl Rigctld {
    /// Connects and unkeys, which shows that keying works and ends what a killed process has left.
    pub fn open(address: &PttAddress) -> Result<Self, Trouble> {
        let mut attempt = Err(ErrorKind::AddrNotAvailable.into());
        for candidate in address.server().to_socket_addrs()? {
            attempt = attempt.or_else(|_| TcpStream::connect_timeout(&candidate, PATIENCE));
        }
        let stream = attempt?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        let mut rig = Self { stream: BufReader::new(stream), unanswered: 0 };
        rig.key(false)?;
        Ok(rig)
    }

    pub fn key(&mut self, is_on: bool) -> Result<(), Trouble> {
        self.stream.get_mut().write_all(if is_on { b"T 1\n" } else { b"T 0\n" })?;
        let mut answer = Vec::new();
        self.unanswered += 1;
        while self.unanswered > 0 {
            answer.clear();
            self.stream.by_ref().take(LONGEST_ANSWER).read_until(b'\n', &mut answer)?;
            self.unanswered -= 1;
        }
        match answer.trim_ascii() {
            _ if answer.is_empty() => Err(closed()),
            b"RPRT 0" => Ok(()),
            other => Err(Trouble::Refused(printable(other))),
        }
    }

    /// Looks whether it has hung up, without troubling the radio.
    pub fn check(&mut self) -> Result<(), Trouble> {
        self.stream.get_ref().set_nonblocking(true)?;
        let read = self.stream.read(&mut [0; LONGEST_ANSWER as usize]);
        self.stream.get_ref().set_nonblocking(false)?;
        match read {
            Ok(0) => Err(closed()),
            Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error.into()),
            _ => Ok(()),
        }
    }
}

fn closed() -> Trouble {
    io::Error::other("it closed the connection").into()
}
