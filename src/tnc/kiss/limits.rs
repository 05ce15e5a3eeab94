//! What is safe to give a KISS TNC of which we know only how it is connected.

use std::time::Duration;

use crate::{link::Port, tnc::settings::TncSettings, wire::radio::Radio};

/// A NinoTNC 3 has the smallest buffer of the TNCs in common use, at 2,100 bytes.
const SERIAL_BUFFER: usize = 2000;
/// Room for the longest header and a few escapes.
const HEADER: usize = 100;
/// Dire Wolf cuts a longer frame, and sends it with a good checksum.
const DIRE_WOLF_FRAME: usize = 2040;
/// QtSoundModem drops 350 bytes, counting the command and an ACKMODE tag.
const QT_SOUND_MODEM_FRAME: usize = 346;
const USUAL_INFO: usize = 256;

/// QtSoundModem discards everything once more than 10,000 bytes are unread.
const LONGEST_WRITE: usize = 4096;

pub fn serial(settings: &TncSettings) -> Port {
    // With fewer than two frames in the TNC, the transmission would break.
    let safe = SERIAL_BUFFER.max(2 * (settings.radio.max_frame + HEADER));
    Port { buffer: settings.radio.tnc_buffer.or(Some(safe)), ..any(settings) }
}

pub fn tcp(settings: &TncSettings, if_silent: String) -> Port {
    // A larger `max_frame` is the operator's word that the TNC takes more.
    let is_usual = settings.radio.max_frame <= USUAL_INFO;
    let longest_frame = Some(if is_usual { QT_SOUND_MODEM_FRAME } else { DIRE_WOLF_FRAME });
    Port { longest_frame, if_silent: Some(if_silent), ..any(settings) }
}

/// How much a sound modem is written in one go, and the time that it gets to read that. A whole
/// burst still reaches it within its first slot, and so goes out in one transmission.
pub fn pacing(radio: &Radio) -> (usize, Duration) {
    const FASTEST_SOUND_MODEM: u32 = 19_200;
    (LONGEST_WRITE, Duration::from_millis(if radio.baud <= FASTEST_SOUND_MODEM { 15 } else { 0 }))
}

fn any(settings: &TncSettings) -> Port {
    Port {
        ackmode: settings.kiss.ackmode,
        buffer: settings.radio.tnc_buffer,
        longest_frame: Some(DIRE_WOLF_FRAME),
        is_radio: true,
        if_silent: None,
    }
}
