//! The progress of one transfer: a bar on a terminal, and a plain line now and then elsewhere.

use std::time::Duration;

use tokio::time::Instant;

use super::{
    bar::{self, Reading},
    output,
};
use crate::{
    session::{Meter, TransferInfo},
    text,
};

const LINE_EVERY: Duration = Duration::from_secs(10);

pub struct Progress {
    info: TransferInfo,
    meter: Meter,
    has_bar: bool,
    /// By the real clock, also when the channel is simulated.
    last_line: std::time::Instant,
}

impl Progress {
    pub fn new(info: &TransferInfo) -> Self {
        let meter = Meter::new(info, Instant::now().into_std());
        let mut progress = Self {
            info: info.clone(),
            meter,
            has_bar: bar::is_possible(),
            last_line: std::time::Instant::now(),
        };
        progress.update(info.resumed_from);
        progress
    }

    pub fn update(&mut self, done: u64) {
        self.meter.update(done, Instant::now().into_std());
        if self.has_bar {
            let (size, figures) = (self.info.size, self.figures(done));
            output::progress(Some(Reading { done, size, figures }));
        } else if self.last_line.elapsed() >= LINE_EVERY {
            self.last_line = std::time::Instant::now();
            output::err(format!("{}: {}", self.info.name, self.figures(done)));
        }
    }

    fn figures(&self, done: u64) -> String {
        let of = |size: u64| {
            format!(
                "of {} ({}%)",
                text::bytes(size),
                u128::from(done) * 100 / u128::from(size.max(1))
            )
        };
        let amount =
            format!("{} {}", text::bytes(done), self.info.size.map_or("so far".into(), of));
        let rate = self.meter.rate().map(|rate| format!("{rate:.0} B/s"));
        let left = self.meter.time_left().map(|left| format!("{} left", text::duration(left)));
        [Some(amount), rate, left].into_iter().flatten().collect::<Vec<_>>().join(", ")
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.has_bar {
            output::progress(None);
        }
    }
}
