//! The rate of a transfer and the time that it has left.

use std::time::{Duration, Instant};

use super::api::TransferInfo;

/// Measures from the start to the latest progress. Acknowledgements come a burst at a time, so
/// anything more recent than the mean would only jump about.
#[derive(Debug, Clone)]
pub struct Meter {
    size: Option<u64>,
    start: (u64, Instant),
    latest: (u64, Instant),
}

impl Meter {
    pub fn new(info: &TransferInfo, now: Instant) -> Self {
        let start = (info.resumed_from, now);
        Self { size: info.size, start, latest: start }
    }

    pub fn update(&mut self, done: u64, now: Instant) {
        self.latest = (done, now);
    }

    /// Bytes a second, once there is something to measure.
    pub fn rate(&self) -> Option<f64> {
        let bytes = self.latest.0.saturating_sub(self.start.0);
        let seconds = (self.latest.1 - self.start.1).as_secs_f64();
        (bytes > 0 && seconds > 0.0).then(|| bytes as f64 / seconds)
    }

    pub fn time_left(&self) -> Option<Duration> {
        let missing = self.size?.saturating_sub(self.latest.0);
        Duration::try_from_secs_f64(missing as f64 / self.rate()?).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{config::Protocol, session::Direction};

    #[test]
    fn a_resumed_part_does_not_count_towards_the_rate() {
        let info = TransferInfo {
            direction: Direction::Receive,
            protocol: Protocol::Bin,
            name: "a".into(),
            size: Some(1000),
            resumed_from: 400,
        };
        let start = Instant::now();
        let mut meter = Meter::new(&info, start);
        assert_eq!(meter.time_left(), None);
        meter.update(600, start + Duration::from_secs(2));
        assert_eq!((meter.rate(), meter.time_left()), (Some(100.0), Some(Duration::from_secs(4))));
    }
}
