//! A KISS TNC: entering KISS mode, channel timing, ACKMODE, and leaving again.

use std::{io, time::Duration};

use kiss_tnc::tnc::TncWrite;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    time::{sleep, sleep_until},
};

use super::drain::Drain;
use crate::{
    link::Packet,
    tnc::{
        connection::{Connection, Framing},
        driver::TncEvent,
        settings::{TncSettings, TncStep},
        upstream::{Ended, Upstream},
    },
    wire::{
        kiss::{self, Command},
        radio::ChannelTiming,
    },
};

/// KISS names the radio port in four bits.
pub const LAST_RADIO_PORT: u8 = 15;

/// Serves one connection from start to end. With `has_backlog`, the TNC may hold old frames.
pub async fn serve<S: AsyncRead + AsyncWrite + Unpin>(
    mut connection: Connection<S>,
    port: u8,
    has_backlog: bool,
    settings: &TncSettings,
    upstream: &mut Upstream,
) -> Result<(), Ended> {
    // Not cut short by a close: a TNC that is still restarting would miss the exit steps.
    perform(&settings.kiss.enter, &mut connection).await?;
    if has_backlog {
        connection.drop_backlog().await;
    }
    if settings.call.is_some() {
        connection.write(&timing_commands(port, settings.radio.timing)).await?;
    }
    let mut kiss = Kiss {
        port,
        last_tag: settings.kiss.ackmode.then_some(0),
        escape_c: settings.kiss.escape_c,
        decoder: kiss::Decoder::default(),
        drain: Drain::new(&settings.radio),
    };
    upstream.report_up().await;
    connection.relay(&mut kiss, upstream).await?;
    // Some firmware restarts on the exit steps, and loses what it has not sent.
    if let Some(empty_at) = kiss.drain.empty_at().filter(|_| !settings.kiss.exit.is_empty()) {
        sleep_until(empty_at).await;
    }
    // A TNC that has gone by now needs no farewell.
    let _ = perform(&settings.kiss.exit, &mut connection).await;
    connection.hang_up().await;
    Ok(())
}

async fn perform<S: AsyncRead + AsyncWrite + Unpin>(
    steps: &[TncStep],
    connection: &mut Connection<S>,
) -> Result<(), String> {
    for step in steps {
        match step {
            TncStep::Send(bytes) => connection.write(bytes).await?,
            TncStep::Pause(time) => sleep(*time).await,
        }
    }
    Ok(())
}

/// The commands for the values that are set. They hold for every user of the TNC.
fn timing_commands(port: u8, timing: ChannelTiming) -> Vec<u8> {
    let in_10_ms = |time: Duration| u8::try_from(time.as_millis().div_ceil(10)).unwrap_or(u8::MAX);
    [
        (Command::TxDelay, timing.txdelay.map(in_10_ms)),
        (Command::Persistence, timing.persistence),
        (Command::SlotTime, timing.slot_time.map(in_10_ms)),
        (Command::TxTail, timing.txtail.map(in_10_ms)),
        (Command::FullDuplex, timing.full_duplex.map(u8::from)),
    ]
    .into_iter()
    .filter_map(|(command, value)| Some(kiss::encode(port, command, &[value?])))
    .flatten()
    .collect()
}

/// The frames of one radio port.
struct Kiss {
    port: u8,
    /// In ACKMODE, the tag of the newest frame.
    last_tag: Option<u16>,
    escape_c: bool,
    decoder: kiss::Decoder,
    drain: Drain,
}

impl Kiss {
    async fn wrap(&mut self, frame: &[u8]) -> io::Result<Vec<u8>> {
        if let Some(tag) = &mut self.last_tag {
            *tag = next_tag(*tag);
            let tagged = [&tag.to_be_bytes()[..], frame].concat();
            return Ok(kiss::encode(self.port, Command::AckMode, &tagged));
        }
        if self.port == kiss::ESCAPED_PORT {
            return Ok(kiss::encode(self.port, Command::Data, frame));
        }
        let mut bytes = Vec::new();
        let mut writer = TncWrite::new(&mut bytes);
        writer.set_port(self.port & 0x0F);
        writer.send_frame(frame).await?;
        writer.flush().await?;
        Ok(bytes)
    }
}

/// Skips the tags that need escaping, which QtSoundModem forgets in its echo.
fn next_tag(last: u16) -> u16 {
    let mut tags = (1..=u16::MAX).map(|step| last.wrapping_add(step));
    tags.find(|tag| !tag.to_be_bytes().into_iter().any(kiss::is_escaped)).unwrap_or(0)
}

impl Framing for Kiss {
    async fn encode(&mut self, packet: Packet) -> io::Result<Vec<u8>> {
        let Packet::Frame(frame) = packet else { return Ok(Vec::new()) };
        self.drain.write(&frame);
        let bytes = self.wrap(&frame).await?;
        Ok(if self.escape_c { kiss::escape_c(&bytes) } else { bytes })
    }

    fn decode(&mut self, bytes: &[u8]) -> io::Result<Vec<TncEvent>> {
        let frames = self.decoder.push(bytes).into_iter().filter(|frame| frame.port == self.port);
        let events = frames.filter_map(|frame| match frame.command {
            Command::Data => {
                self.drain.hear();
                Some(TncEvent::Received(Packet::Frame(frame.data)))
            }
            // A TNC sends in order, so the newest tag speaks for all.
            _ => (frame.data == self.last_tag?.to_be_bytes()).then(|| {
                self.drain.confirm();
                TncEvent::Transmitted
            }),
        });
        Ok(events.collect())
    }

    /// The next delimiter would put half a frame on the air, with a good FCS.
    fn rest_of_packet(unwritten: &[u8]) -> &[u8] {
        unwritten.split_inclusive(|&byte| byte == kiss::FEND).next().unwrap_or_default()
    }
}
