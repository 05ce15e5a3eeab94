//! Whether this machine is fast enough for the mixer.

use std::{
    sync::LazyLock,
    time::{Duration, Instant},
};

use super::{
    MAX_BLOCK, MAX_CONTEXT,
    mixer::{Model, PRIMER},
};

/// About as long as a link takes to come up and carry an offer: this time, or that of these bytes.
const LONGEST_PRIMING: (Duration, u64) = (Duration::from_secs(4), 600);
/// For a machine that gets busy, and for the brotli stream that is made too.
const MARGIN: u32 = 2;

static TIME_PER_BYTE: LazyLock<Duration> = LazyLock::new(|| {
    const SAMPLE: usize = 128;
    let mut model = Model::new();
    let times = PRIMER.chunks(SAMPLE).take(8).map(|sample| {
        let start = Instant::now();
        model.learn(sample);
        start.elapsed()
    });
    // The fastest sample is the one that no other process interrupted.
    times.min().unwrap_or_default() / SAMPLE as u32
});

/// Whether the mixer can feed a channel that carries so many packed bytes a second. The first call
/// measures the machine, in some milliseconds.
pub fn mixer_keeps_up(bytes_per_second: u32) -> bool {
    keeps_up(*TIME_PER_BYTE, bytes_per_second)
}

fn keeps_up(time_per_byte: Duration, bytes_per_second: u32) -> bool {
    // At worst each block needs priming and a full context, and packs to a quarter.
    let work = time_per_byte * (PRIMER.len() + MAX_CONTEXT + MAX_BLOCK) as u32 * MARGIN;
    let (priming, (time, bytes)) = (time_per_byte * PRIMER.len() as u32, LONGEST_PRIMING);
    (priming <= time || priming.saturating_mul(bytes_per_second) <= Duration::from_secs(bytes))
        && work.saturating_mul(bytes_per_second) <= Duration::from_secs(MAX_BLOCK as u64 / 4)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slow_machines_and_fast_channels_do_without() {
        let at = |micros, rate| keeps_up(Duration::from_micros(micros), rate);
        assert!(at(5, 1200) && at(25, 150) && at(100, 30));
        assert!(!at(5, 100_000) && !at(5, u32::MAX) && !at(100, 150) && !at(400, 30));
        assert!(!mixer_keeps_up(u32::MAX));
    }
}
