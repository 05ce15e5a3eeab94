//! How long a job will take, before any of it has been on the air.

use std::{fmt, time::Duration};

use serde::{Deserialize, Serialize};

use crate::{
    config::Protocol,
    text,
    wire::{airtime::Airtime, frame::ADDRESS_LEN, radio::Radio},
};

/// A shorter job is over before the operator could think again.
const LONG: Duration = Duration::from_secs(60);
/// The most frames in a burst, however short they are.
const WINDOW: f64 = 64.0;

/// The time of a job on a clear channel, without compression.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Estimate {
    pub bytes: u64,
    pub baud: u32,
    pub time: Duration,
    /// The time at a station without bundles, if that is much longer.
    pub one_by_one: Option<Duration>,
}

impl Estimate {
    /// For `bytes` of data, and `turn_rounds` waits for an answer besides those of the link.
    pub fn new(bytes: u64, turn_rounds: u64, radio: &Radio, digipeaters: usize) -> Self {
        let (airtime, len) = (Airtime::new(radio), radio.max_frame.min(256));
        let frame = airtime.of_info(len + ADDRESS_LEN * digipeaters).as_secs_f64();
        let frames = bytes as f64 / len as f64;
        let bursts = frames / (radio.max_burst.as_secs_f64() / frame).floor().clamp(1.0, WINDOW);
        // A protocol's question and answer are about a line each.
        let talk = turn_rounds as f64 * (airtime.turn_round() + airtime.of_info(100)).as_secs_f64();
        let direct = frames * frame + bursts * airtime.turn_round().as_secs_f64() + talk;
        // Each digipeater sends everything again, on the same channel.
        let time = Duration::try_from_secs_f64(direct * (digipeaters + 1) as f64);
        Self { bytes, baud: radio.baud, time: time.unwrap_or(Duration::MAX), one_by_one: None }
    }

    pub fn unless_one_by_one(self, time: Duration) -> Self {
        Self { one_by_one: Some(time).filter(|time| *time / 5 > self.time / 4), ..self }
    }

    pub fn if_long(self) -> Option<Self> {
        (self.one_by_one.unwrap_or(self.time) > LONG).then_some(self)
    }
}

/// How often one file of `size` bytes waits for an answer: to its offer, its end, and its blocks.
pub fn turn_rounds(protocol: Protocol, size: u64) -> u64 {
    2 + match protocol {
        // Its acknowledgement is much shorter than a line.
        Protocol::Xmodem => size / 128 * 3 / 4,
        Protocol::Xmodem1k => size / 1024,
        _ => 0,
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (time, size, baud) = (roughly(self.time), text::bytes(self.bytes), self.baud);
        write!(f, "about {time} for {size} at {baud} bit/s")?;
        if let Some(time) = self.one_by_one {
            write!(f, ", or {} if the files go one by one", roughly(time))?;
        }
        write!(f, "; less if compressed or partly there")
    }
}

/// Such as `3 minutes`.
pub fn roughly(time: Duration) -> String {
    match time.as_secs().saturating_add(30) / 60 {
        ..=1 => "a minute".into(),
        minutes @ ..120 => format!("{minutes} minutes"),
        minutes @ ..2880 => format!("{:.1} hours", minutes as f64 / 60.0),
        minutes => format!("{} days", (minutes + 720) / 1440),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn said(bytes: u64, digipeaters: usize) -> Option<String> {
        let estimate = Estimate::new(bytes, 2, &Radio::default(), digipeaters);
        estimate.if_long().map(|it| it.to_string())
    }

    #[test]
    fn many_small_files_have_two_times() {
        let with = |turns| Estimate::new(43_000, turns, &Radio::default(), 0);
        let said = |turns| with(62).unless_one_by_one(with(turns).time).to_string();
        assert!(
            said(1200).contains("bit/s, or 57 minutes if the files go one by one;"),
            "{}",
            said(1200)
        );
        assert!(!said(64).contains("one by one"));
    }

    #[test]
    fn only_a_long_job_is_worth_a_sentence() {
        assert_eq!(said(5000, 0), None);
        for (bytes, digipeaters, start) in [
            (6000, 1, "about 2 minutes for 5.9 KiB at 1200 bit/s; less if"),
            (8192, 0, "about a minute for"),
            (2_000_000, 0, "about 4.3 hours for"),
            (100_000_000, 0, "about 9 days for"),
            (u64::MAX, 8, "about "),
        ] {
            let said = said(bytes, digipeaters).unwrap();
            assert!(said.starts_with(start), "{said}");
        }
    }
}
