//! How long frames take on the air.

use std::time::Duration;

use super::radio::Radio;

/// The bytes of a frame besides its information field: two addresses, a control field at modulo
/// 128, the PID, the FCS and two flags.
pub const FRAME_OVERHEAD: usize = 21;

/// The timing of one radio port. What is not configured is taken to be as most TNCs have it.
#[derive(Debug, Clone, Copy)]
pub struct Airtime {
    pub baud: u32,
    pub txdelay: Duration,
    pub txtail: Duration,
    pub slot_time: Duration,
    pub persistence: u8,
}

impl Airtime {
    pub fn new(radio: &Radio) -> Self {
        let millis = Duration::from_millis;
        Self {
            baud: radio.baud,
            txdelay: radio.timing.txdelay.unwrap_or(millis(300)),
            txtail: radio.timing.txtail.unwrap_or(millis(100)),
            slot_time: radio.timing.slot_time.unwrap_or(millis(100)),
            persistence: radio.timing.persistence.unwrap_or(63),
        }
    }

    /// The time of exactly this frame.
    pub fn of_frame(&self, frame: &[u8]) -> Duration {
        self.of_bits(bits(frame))
    }

    /// The usual time of a frame that carries `len` bytes.
    pub fn of_info(&self, len: usize) -> Duration {
        self.of_bits((len + FRAME_OVERHEAD) * 8 * 63 / 62)
    }

    /// How many bytes go out in `time` even if every fifth bit needs stuffing.
    pub fn bytes_sure_to_fit(&self, time: Duration) -> usize {
        (time.as_secs_f64() * f64::from(self.baud) / 9.6) as usize
    }

    /// The time that is left for frames in a transmission of `keyed`.
    pub fn for_frames(&self, keyed: Duration) -> Duration {
        keyed.saturating_sub(self.txdelay + self.txtail)
    }

    /// The mean time from handing a frame to the TNC until it starts, on a clear channel.
    pub fn key_up(&self) -> Duration {
        self.slot_time * 256 / (u32::from(self.persistence) + 1) + self.txdelay
    }

    /// The mean time from the end of one burst to the first frame of the next from the same
    /// station, with an acknowledgement in between.
    pub fn turn_round(&self) -> Duration {
        2 * (self.txtail + self.key_up()) + self.of_info(0)
    }

    fn of_bits(&self, bits: usize) -> Duration {
        Duration::from_nanos(bits as u64 * 1_000_000_000 / u64::from(self.baud))
    }
}

/// The bits of a frame on the air. Stuffing adds up to a fifth, so it is counted.
pub fn bits(frame: &[u8]) -> usize {
    const FCS_AND_FLAGS: usize = 4 * 8 + 1;
    let (mut ones, mut stuffed) = (0, 0);
    for &byte in frame {
        let (ones_after, added) = STUFFING[ones][byte as usize];
        (ones, stuffed) = (ones_after as usize, stuffed + added as usize);
    }
    frame.len() * 8 + stuffed + FCS_AND_FLAGS
}

/// For the ones in a row so far and the next byte: the ones in a row after it, and the bits added.
static STUFFING: [[(u8, u8); 256]; 5] = {
    let mut table = [[(0, 0); 256]; 5];
    let mut index = 0;
    while index < 5 * 256 {
        let (mut ones, mut stuffed, mut bit) = (index / 256, 0, 0);
        while bit < 8 {
            ones = if index >> bit & 1 == 1 { ones + 1 } else { 0 };
            if ones == 5 {
                (ones, stuffed) = (0, stuffed + 1);
            }
            bit += 1;
        }
        table[index / 256][index % 256] = (ones as u8, stuffed);
        index += 1;
    }
    table
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stuffed_bits_take_time() {
        let airtime = Airtime::new(&Radio { baud: 1000, ..Radio::default() });
        assert_eq!(airtime.of_frame(&[0x00; 100]), Duration::from_millis(833));
        assert_eq!(airtime.of_frame(&[0xFF; 100]), Duration::from_millis(993));
    }
}
