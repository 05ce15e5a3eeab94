//! The progress bar on standard error. Drawing can block, so only `output` does it, in its turn.

use std::sync::{Mutex, MutexGuard, PoisonError};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// What the bar shows.
pub struct Reading {
    pub done: u64,
    pub size: Option<u64>,
    pub figures: String,
}

/// Whether standard error is a terminal that can have a bar.
pub fn is_possible() -> bool {
    !ProgressDrawTarget::stderr().is_hidden()
}

/// Draws the bar, or takes it off the screen.
pub fn show(reading: Option<Reading>) {
    let mut shown = lock();
    let Some(Reading { done, size, figures }) = reading else {
        return shown.take().iter().for_each(ProgressBar::finish_and_clear);
    };
    let bar = shown.get_or_insert_with(|| {
        let style = ProgressStyle::with_template("{wide_bar} {msg}");
        ProgressBar::no_length().with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
    });
    bar.update(|state| {
        state.set_len(size.unwrap_or(u64::MAX));
        state.set_pos(done);
    });
    bar.set_message(figures);
}

/// Takes the bar off the screen while something else is printed.
pub fn around<T>(print: impl FnOnce() -> T) -> T {
    match &*lock() {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

fn lock() -> MutexGuard<'static, Option<ProgressBar>> {
    BAR.lock().unwrap_or_else(PoisonError::into_inner)
}
