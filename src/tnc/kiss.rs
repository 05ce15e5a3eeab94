//! A KISS TNC: entering KISS mode, channel timing, ACKMODE, and leaving again.

use std::{io, time::Duration};

use kiss_tnc::tnc::TncWrite;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    time::sleep,
};

use super::{
    Packet, TncEvent,
    stream::{Framing, Line},
    task::{Ended, Station},
};
use crate::{
    config::{ChannelTiming, Interface, StationSettings, TncStep},
    wire::kiss::{self, Command},
};

/// Serves one connection from start to end.
pub async fn serve<S: AsyncRead + AsyncWrite + Unpin>(
    mut line: Line<S>,
    settings: &StationSettings,
    station: &mut Station,
) -> Result<(), Ended> {
    let port = settings.tnc.port;
    // Not cut short by a close: a TNC that is still restarting would miss the exit steps.
    perform(&settings.kiss.enter, &mut line).await?;
    // A new TCP connection has no past, unless it leads on to a serial TNC.
    let is_serial = matches!(settings.tnc.interface, Interface::KissSerial { .. });
    if is_serial || !settings.kiss.enter.is_empty() {
        line.drop_backlog().await;
    }
    if settings.call.is_some() {
        line.write(&timing_commands(port, settings.radio.timing)).await?;
    }
    let last_tag = settings.kiss.ackmode.then_some(0);
    line.relay(Kiss { port, last_tag, decoder: kiss::Decoder::default() }, station).await?;
    // A TNC that has gone by now needs no farewell.
    let _ = perform(&settings.kiss.exit, &mut line).await;
    line.hang_up().await;
    Ok(())
}

async fn perform<S: AsyncRead + AsyncWrite + Unpin>(
    steps: &[TncStep],
    line: &mut Line<S>,
) -> Result<(), String> {
    for step in steps {
        match step {
            TncStep::Send(bytes) => line.write(bytes).await?,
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
    decoder: kiss::Decoder,
}

impl Framing for Kiss {
    async fn encode(&mut self, packet: Packet) -> io::Result<Vec<u8>> {
        let Packet::Frame(frame) = packet else { return Ok(Vec::new()) };
        if let Some(tag) = &mut self.last_tag {
            *tag = tag.wrapping_add(1);
            let tagged = [&tag.to_be_bytes()[..], &frame].concat();
            return Ok(kiss::encode(self.port, Command::AckMode, &tagged));
        }
        if self.port == kiss::ESCAPED_PORT {
            return Ok(kiss::encode(self.port, Command::Data, &frame));
        }
        let mut bytes = Vec::new();
        let mut writer = TncWrite::new(&mut bytes);
        writer.set_port(self.port & 0x0F);
        writer.send_frame(&frame).await?;
        writer.flush().await?;
        Ok(bytes)
    }

    fn decode(&mut self, bytes: &[u8]) -> io::Result<Vec<TncEvent>> {
        let frames = self.decoder.push(bytes).into_iter().filter(|frame| frame.port == self.port);
        let events = frames.filter_map(|frame| match frame.command {
            Command::Data => Some(TncEvent::Received(Packet::Frame(frame.data))),
            // A TNC sends in order, so the newest tag speaks for all.
            _ => (frame.data == self.last_tag?.to_be_bytes()).then_some(TncEvent::Transmitted),
        });
        Ok(events.collect())
    }

    /// The next delimiter would put half a frame on the air, with a good FCS.
    fn rest_of_packet(unwritten: &[u8]) -> &[u8] {
        unwritten.split_inclusive(|&byte| byte == kiss::FEND).next().unwrap_or_default()
    }
}
