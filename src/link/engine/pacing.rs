//! Chooses the size of frames and bursts from the loss that a link has seen.

use std::time::Duration;

use crate::wire::airtime::{Airtime, FRAME_OVERHEAD};

/// Below this, headers cost more than any loss that a link can survive.
const SMALLEST_FRAME: usize = 64;

/// Lost frames per byte sent, over roughly the last hundred full frames.
#[derive(Debug)]
pub struct LossMeter {
    losses: f64,
    bytes: f64,
}

impl Default for LossMeter {
    /// Starts as if a few frames had gone well, so that one early loss is not taken for many.
    fn default() -> Self {
        Self { losses: 0.0, bytes: 2000.0 }
    }
}

impl LossMeter {
    const MEMORY_BYTES: f64 = 25_000.0;

    pub fn record(&mut self, info_len: usize, lost: bool) {
        let bytes = (info_len + FRAME_OVERHEAD) as f64;
        let fade = (-bytes / Self::MEMORY_BYTES).exp();
        self.losses = self.losses * fade + f64::from(u8::from(lost));
        self.bytes = self.bytes * fade + bytes;
    }

    /// The chance that a frame carrying `info_len` bytes is lost.
    pub fn chance(&self, info_len: usize) -> f64 {
        1.0 - (-self.losses / self.bytes * (info_len + FRAME_OVERHEAD) as f64).exp()
    }
}

/// The shape of a burst.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Pace {
    pub frame_len: usize,
    pub frames: usize,
}

/// The shape within `most` that should move the most bytes a second.
///
/// Long frames and bursts save headers and turn-rounds. But a long frame is lost more often, and
/// where recovery is not `selective` the rest of the burst is lost with it.
pub fn best_pace(
    most: Pace,
    selective: bool,
    loss: &LossMeter,
    airtime: &Airtime,
    burst_limit: Duration,
) -> Pace {
    let goodput = |pace: &Pace| {
        let arrives = 1.0 - loss.chance(pace.frame_len);
        let frames = pace.frames as f64;
        let (useful, turn_rounds) = if selective {
            // A gap holds the window shut, which costs turn-rounds as a burst nears its size.
            let all_arrive = arrives.powi(pace.frames as i32);
            (frames * arrives, 1.0 + 2.0 * (1.0 - all_arrive) * frames / most.frames as f64)
        } else {
            ((1..=pace.frames as i32).map(|n| arrives.powi(n)).sum(), 1.0)
        };
        let seconds = frames * airtime.of_info(pace.frame_len).as_secs_f64()
            + turn_rounds * airtime.turn_round().as_secs_f64();
        useful * pace.frame_len as f64 / seconds
    };
    let shorter = |&len: &usize| Some(len * 3 / 4).filter(|&len| len >= SMALLEST_FRAME);
    let shapes = std::iter::successors(Some(most.frame_len), shorter).flat_map(|frame_len| {
        let fitting = burst_limit.div_duration_f64(airtime.of_info(frame_len)) as usize;
        let longest = fitting.clamp(1, most.frames);
        let shortest = if selective { longest } else { 1 };
        (shortest..=longest).map(move |frames| Pace { frame_len, frames })
    });
    let scored = shapes.map(|pace| (goodput(&pace), pace));
    let best = scored.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(most, |(_, pace)| pace);
    // Short frames, such as resends of the last ones, are held back by air time alone.
    if selective { Pace { frames: most.frames, ..best } } else { best }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::radio::Radio;

    fn pace(lost_in_ten: usize, selective: bool) -> Pace {
        let mut loss = LossMeter::default();
        (0..200).for_each(|n| loss.record(256, n % 10 < lost_in_ten));
        let most = Pace { frame_len: 256, frames: if selective { 30 } else { 7 } };
        let airtime = Airtime::new(&Radio::default());
        best_pace(most, selective, &loss, &airtime, Duration::from_secs(30))
    }

    #[test]
    fn a_clean_channel_gets_full_frames_and_a_full_window() {
        assert_eq!(pace(0, false), Pace { frame_len: 256, frames: 7 });
        assert_eq!(pace(0, true), Pace { frame_len: 256, frames: 30 });
    }

    #[test]
    fn loss_shortens_frames_and_without_srej_bursts_too() {
        assert!(pace(4, true).frame_len < 200);
        assert!(pace(3, false).frames < 5);
    }
}
