//! The times and sizes that a broadcast keeps to on one radio and path.

use std::time::Duration;

use super::{
    code::LONGEST_SYMBOL,
    message::{ANSWER_LEN, POLL_OVERHEAD, SYMBOL_OVERHEAD},
};
use crate::wire::{
    airtime::{Airtime, FRAME_OVERHEAD},
    radio::Radio,
};

/// Dire Wolf drops what goes beyond about 100 frames in its queue.
const MOST_FRAMES: usize = 64;
/// A digipeater has to hold a whole burst, and is built for a window of seven.
const MOST_REPEATED: usize = 7;
/// Room for a poll of one station, which is the longest message that cannot be made shorter.
const SHORTEST_INFO: usize = POLL_OVERHEAD + 10;

#[derive(Debug, Clone, Copy)]
pub struct Pace {
    airtime: Airtime,
    burst_limit: Duration,
    hops: usize,
    longest_info: usize,
}

impl Pace {
    /// For frames through `hops` digipeaters, and with at most `paclen` bytes if that is set.
    pub fn new(radio: &Radio, paclen: Option<usize>, hops: usize) -> Self {
        let airtime = Airtime::new(radio);
        let burst_limit = airtime.for_frames(radio.max_burst);
        // A little of the TNC's buffer is left for KISS escapes.
        let frames = [airtime.bytes_sure_to_fit(burst_limit)].into_iter();
        let frames = frames.chain(radio.tnc_buffer.map(|bytes| bytes * 15 / 16));
        let infos = frames.map(|bytes| bytes.saturating_sub(FRAME_OVERHEAD + 7 * hops));
        let longest_info = infos.chain(paclen).fold(radio.max_frame, usize::min);
        let longest_info = longest_info.clamp(SHORTEST_INFO, LONGEST_SYMBOL + SYMBOL_OVERHEAD);
        Self { airtime, burst_limit, hops, longest_info }
    }

    /// The same with bursts half as long, for a channel that others are using.
    pub fn sharing(self) -> Self {
        Self { burst_limit: self.burst_limit / 2, ..self }
    }

    pub fn longest_symbol(&self) -> usize {
        (self.longest_info - SYMBOL_OVERHEAD) & !1
    }

    pub(super) fn longest_info(&self) -> usize {
        self.longest_info
    }

    /// The time of a frame that carries `len` bytes.
    pub(super) fn air(&self, len: usize) -> Duration {
        self.airtime.of_info(len + 7 * self.hops)
    }

    /// How many symbols of `len` bytes fit in a burst with other frames that take `beside`.
    pub(super) fn symbols_in_burst(&self, len: usize, beside: Duration) -> usize {
        let frame = self.air(len + SYMBOL_OVERHEAD);
        // A frame is begun only if it would end in time with the most stuffing.
        let room = self.burst_limit.saturating_sub(beside + frame / 5);
        let most = if self.hops == 0 { MOST_FRAMES } else { MOST_REPEATED };
        (room.div_duration_f64(frame) as usize).min(most)
    }

    /// How long a station takes to get the channel and send frames that last `air`, with bad luck
    /// in the choice of its slot.
    pub(super) fn transmission(&self, air: Duration) -> Duration {
        2 * self.airtime.key_up() - self.airtime.txdelay + air + self.airtime.txtail
    }

    /// How long the digipeaters take to repeat frames that last `air`.
    pub(super) fn relay(&self, air: Duration) -> Duration {
        self.transmission(air) * self.hops as u32
    }

    /// The time for one listener's answer to reach the sender. It is sent twice.
    pub(super) fn slot(&self) -> Duration {
        let air = 2 * self.air(ANSWER_LEN);
        self.transmission(air) + self.relay(air)
    }

    /// For how long after a frame of another station more may follow, from it or its peer.
    pub fn exchange(&self) -> Duration {
        self.airtime.of_info(256) + self.airtime.turn_round()
    }
}
