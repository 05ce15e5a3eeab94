//! Packets out of frames, and the way back to text when the transfer is over.

use std::time::Duration;

use super::packet::{self, Framing, Packet, Signal, is_lead};
use crate::transfer::{
    Event, Failure,
    stream::{ByteStream, LULL, MOST_SWALLOWED, ROUND_TRIP},
};

/// What the peer may still send once the transfer is over.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InFlight {
    Nothing,
    /// The rest of its burst: LinPac follows a cancel with a flood of CA.
    Burst,
    /// Whole packets.
    Packets,
    /// A prompt, and then packets.
    Prompt,
    /// Data whose boundaries we have lost.
    Junk,
}

pub struct Framer {
    pub stream: ByteStream,
    pub framing: Framing,
    /// Received and not yet parsed: between frames, less than a packet.
    input: Vec<u8>,
    /// Set when the transfer is over.
    in_flight: Option<InFlight>,
    swallowed: usize,
}

impl Framer {
    pub fn new(timeout: Duration) -> Self {
        let stream = ByteStream::new(timeout);
        Self { stream, framing: Framing::Control, input: Vec::new(), in_flight: None, swallowed: 0 }
    }

    pub fn signal(&mut self, signal: Signal) {
        self.stream.send(signal.bytes());
    }

    pub fn push(&mut self, frame: &[u8]) {
        self.input.extend_from_slice(frame);
        if self.in_flight == Some(InFlight::Junk) {
            // Data may hold these two bytes too, but hardly at the edge of a frame.
            let accepted = Signal::CancelAccepted.bytes();
            if frame.starts_with(&accepted) {
                self.input = frame.into();
                self.close(InFlight::Burst);
            } else if frame.ends_with(&accepted) {
                self.input.clear();
                self.close(InFlight::Burst);
            }
        }
    }

    /// The next packet for the transfer. Once that is over, there are none.
    pub fn next_packet(&mut self) -> Option<Packet> {
        if self.is_closed() {
            self.drain();
            return None;
        }
        self.parse()
    }

    fn parse(&mut self) -> Option<Packet> {
        let (packet, len) = Packet::parse(&self.input, self.framing)?;
        self.input.drain(..len);
        Some(packet)
    }

    /// Forgets the start of a packet that never ended.
    pub fn resynchronise(&mut self) {
        self.input.clear();
    }

    pub fn show(&mut self, byte: u8) {
        if !is_lead(byte) {
            self.stream.show(byte);
        }
    }

    pub fn show_line(&mut self, line: &[u8]) {
        line.iter().chain(b"\r").for_each(|byte| self.show(*byte));
    }

    /// Ends the transfer because the peer, which never started it, will not.
    pub fn take_refusal(&mut self, reason: &[u8]) -> Failure {
        self.stream.withdraw();
        self.close(InFlight::Burst);
        self.stream.refusal(if reason.is_empty() { &self.input } else { reason })
    }

    pub fn accept_cancel(&mut self) {
        self.stream.withdraw();
        self.signal(Signal::CancelAccepted);
        self.close(InFlight::Burst);
    }

    /// Ends the transfer at a CA that answers no cancel of ours, which is how PoPT cancels.
    pub fn take_bare_cancel(&mut self) {
        self.stream.withdraw();
        self.close(InFlight::Burst);
    }

    pub fn cancel(&mut self, failure: &Failure, in_flight: InFlight) {
        let reason = match failure {
            Failure::Store(error) => &error.for_peer,
            Failure::Damaged(reason) | Failure::Protocol(reason) => reason,
            Failure::TimedOut(_) => "timed out",
            _ => "cancelled",
        };
        self.stream.withdraw();
        self.stream.send(packet::cancel(reason));
        self.close(in_flight);
    }

    pub fn close(&mut self, in_flight: InFlight) {
        self.in_flight = Some(in_flight);
    }

    /// Ends the transfer at a byte that shows the peer to be back in text mode.
    pub fn close_at_text(&mut self, byte: u8) {
        self.input.insert(0, byte);
        self.close(InFlight::Burst);
    }

    fn drain(&mut self) {
        self.swallowed += self.input.len();
        let mut text = Vec::new();
        while self.in_flight != Some(InFlight::Junk)
            && let Some(packet) = self.parse()
        {
            match packet {
                Packet::Stray(byte) if !is_lead(byte) => text.push(byte),
                _ if self.in_flight == Some(InFlight::Nothing) => {}
                Packet::Signal(Signal::CancelAccepted) | Packet::Cancel(_) => {
                    self.close(InFlight::Burst);
                }
                Packet::Damaged(_) => self.close(InFlight::Junk),
                _ => {}
            }
        }
        match self.in_flight {
            Some(InFlight::Junk) => self.input.clear(),
            Some(InFlight::Burst | InFlight::Packets) if !text.is_empty() => {
                self.close(InFlight::Nothing);
            }
            // The start of a packet is counted again with its rest.
            _ => self.swallowed -= self.input.len(),
        }
        self.stream.report_leftover(text);
        if self.swallowed > MOST_SWALLOWED && self.in_flight != Some(InFlight::Nothing) {
            self.close(InFlight::Nothing);
            self.stream.report(Event::Stuck);
        }
    }

    /// How long to wait for what is in flight, once the transfer is over.
    pub fn closing_wait(&self) -> Option<Duration> {
        self.in_flight.map(|what| if what == InFlight::Burst { LULL } else { ROUND_TRIP })
    }

    pub fn is_closed(&self) -> bool {
        self.in_flight.is_some()
    }

    pub fn is_finished(&self) -> bool {
        self.in_flight == Some(InFlight::Nothing) && !self.stream.has_output()
    }
}

/// Adds the remedy to a failure that the peer's YappC may have caused, as PoPT's does.
pub fn advise_plain(mut failure: Failure) -> Failure {
    const ADVICE: &str = "YappC is broken in PoPT, so try plain YAPP: \
                          set yappc = false in the station's entry";
    if let Failure::Aborted(reason) | Failure::Damaged(reason) | Failure::Protocol(reason) =
        &mut failure
    {
        *reason = if reason.is_empty() { ADVICE.into() } else { format!("{reason}; {ADVICE}") };
    }
    failure
}
