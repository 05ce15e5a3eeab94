//! Receiving a file as uuencoded text, which is the only safe way out of JNOS.
//!
//! Nothing is acknowledged, and there is no check but the `size` line that JNOS adds.

#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use super::{Event, Failure, Success, Transfer, stream::ByteStream};
use crate::{
    config::Protocol,
    link::FrameSize,
    store::{Inbox, Offered, Sink},
};

/// A data line has 61 characters, and the first line a path.
const LONGEST_LINE: usize = 512;
/// How long the `size` line may take, which other programs do not send.
const BRIEFLY: Duration = Duration::from_secs(8);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    AwaitingBegin,
    Receiving,
    AwaitingEnd,
    AwaitingSize,
    /// The file is refused, but nothing stops it from coming.
    Skipping,
    Ended,
}

pub struct Receiver {
    inbox: Box<dyn Inbox>,
    sink: Option<Box<dyn Sink>>,
    stream: ByteStream,
    state: State,
    line: Vec<u8>,
    is_executable: bool,
    position: u64,
}

impl Receiver {
    pub fn new(inbox: Box<dyn Inbox>, timeout: Duration) -> Self {
        Self {
            inbox,
            sink: None,
            stream: ByteStream::new(timeout),
            state: State::AwaitingBegin,
            line: Vec::new(),
            is_executable: false,
            position: 0,
        }
    }

    fn take_line(&mut self, line: &[u8]) -> Result<(), Failure> {
        match self.state {
            State::AwaitingBegin => self.begin(line)?,
            State::Skipping if line == b"end" => self.state = State::Ended,
            State::Skipping | State::Ended => {}
            State::Receiving | State::AwaitingEnd if line == b"end" => {
                self.state = State::AwaitingSize
            }
            State::Receiving => {
                let bytes = decode(line)
                    .ok_or_else(|| Failure::Damaged("a line is not uuencoded".into()))?;
                self.sink.iter_mut().try_for_each(|sink| sink.append(&bytes))?;
                self.position += bytes.len() as u64;
                self.state = if bytes.is_empty() { State::AwaitingEnd } else { State::Receiving };
            }
            State::AwaitingEnd => {
                return Err(Failure::Damaged("data follows its last line".into()));
            }
            State::AwaitingSize => match line.strip_prefix(b"size ") {
                Some(size) if size.trim_ascii() == self.position.to_string().as_bytes() => {
                    self.commit()?
                }
                Some(_) => return Err(Failure::Damaged("its size is not the one stated".into())),
                None => {
                    self.commit()?;
                    self.stream.report_leftover([line, b"\r"].concat());
                }
            },
        }
        Ok(())
    }

    fn begin(&mut self, line: &[u8]) -> Result<(), Failure> {
        let mut words = line.splitn(3, |&byte| byte == b' ');
        let (Some(b"begin"), Some(mode), Some(name)) = (words.next(), words.next(), words.next())
        else {
            return Ok(());
        };
        let Some(mode) = str::from_utf8(mode).ok().and_then(|it| u32::from_str_radix(it, 8).ok())
        else {
            return Ok(());
        };
        (self.state, self.is_executable) = (State::Receiving, mode & 0o100 != 0);
        let offered =
            Offered { protocol: Protocol::Uuencode, name: name.into(), size: None, modified: None };
        let sink = self.sink.insert(self.inbox.open(&offered)?);
        sink.truncate(0)?;
        self.stream.report(Event::Started {
            name: sink.name().into(),
            size: None,
            resumed_from: 0,
        });
        Ok(())
    }

    fn commit(&mut self) -> Result<(), Failure> {
        if self.position == 0 && self.is_executable {
            // JNOS sends a folder as an empty file with the folder's mode.
            return Err(Failure::Refused("that is a folder".into()));
        }
        let path = self.sink.take().map(|sink| sink.commit()).transpose()?;
        self.stream.report(Event::Done(Success { size: self.position, path, verified: false }));
        self.state = State::Ended;
        Ok(())
    }

    fn fail(&mut self, failure: Failure) {
        if !matches!(self.state, State::Skipping | State::Ended) {
            self.stream.report_failure(failure, self.sink.take());
        }
        let is_mid_file = matches!(self.state, State::Receiving | State::AwaitingEnd);
        self.state = if is_mid_file { State::Skipping } else { State::Ended };
    }
}

/// The bytes in a line, whose first character says how many they are.
fn decode(line: &[u8]) -> Option<Vec<u8>> {
    let value = |byte: &u8| matches!(byte, b' '..=b'`').then(|| (byte - b' ') & 0x3F);
    let values: Vec<u8> = line.iter().map(value).collect::<Option<_>>()?;
    let (&len, values) = values.split_first()?;
    let (groups, []) = values.as_chunks() else { return None };
    let bytes =
        groups.iter().flat_map(|[a, b, c, d]| [a << 2 | b >> 4, b << 4 | c >> 2, c << 6 | d]);
    (groups.len() == usize::from(len).div_ceil(3)).then(|| bytes.take(len.into()).collect())
}

impl Transfer for Receiver {
    fn handle_frame(&mut self, _now: Instant, frame: &[u8]) {
        for (at, &byte) in frame.iter().enumerate() {
            match self.state {
                State::Ended => return self.stream.report_leftover(frame[at..].into()),
                State::AwaitingBegin => self.stream.show(byte),
                _ => {}
            }
            if !matches!(byte, b'\r' | b'\n') {
                self.line.extend((self.line.len() < LONGEST_LINE).then_some(byte));
            } else if let line @ [_, ..] = &std::mem::take(&mut self.line)[..]
                && let Err(failure) = self.take_line(line)
            {
                self.fail(failure);
            }
        }
    }

    fn handle_silence(&mut self, _now: Instant) {
        let result = match self.state {
            State::AwaitingBegin => Err(self.stream.no_start("the file")),
            State::AwaitingSize if !self.line.starts_with(b"s") => self.commit(),
            _ => Err(Failure::TimedOut("the rest of the file")),
        };
        result.unwrap_or_else(|failure| self.fail(failure));
        self.state = State::Ended;
    }

    fn handle_link_lost(&mut self) {
        self.fail(Failure::LinkLost);
        self.state = State::Ended;
    }

    fn cancel(&mut self) {
        if !matches!(self.state, State::Skipping | State::Ended) {
            self.fail(Failure::Cancelled);
        }
    }

    fn poll_frame(&mut self, _size: FrameSize) -> Option<Vec<u8>> {
        None
    }

    fn poll_event(&mut self) -> Option<Event> {
        self.stream.poll_event()
    }

    fn timeout(&self) -> Duration {
        if self.state == State::AwaitingSize && self.line.is_empty() {
            BRIEFLY
        } else {
            self.stream.timeout()
        }
    }

    fn awaits_peer(&self) -> bool {
        self.state == State::AwaitingBegin
    }

    fn position(&self) -> u64 {
        self.position
    }

    fn is_finished(&self) -> bool {
        self.state == State::Ended
    }
}
