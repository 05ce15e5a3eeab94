//! `monitor --extract`. Unpacking and writing take time, so they are spooled.

use std::{
    path::Path,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant},
};

use serde_json::json;
use tokio::time::{Interval, interval};

use super::{fault::Fault, json, output, signals};
use crate::{
    compress::Method,
    config::ServerSettings,
    monitor::{Extracted, Extractor},
    spool::Spool,
    store::{Downloads, check_writable},
    text,
    transfer::Finding,
};

/// How many bytes of frames may wait to be read: an hour at 9600 bit/s.
const BACKLOG: usize = 4 << 20;
const CHECK_FOR_SILENCE: Duration = Duration::from_secs(60);

pub struct Extraction {
    spool: Spool,
    /// Only the spool's jobs lock it.
    extractor: Arc<Mutex<Extractor>>,
    ticks: Interval,
    as_json: bool,
}

impl Extraction {
    pub fn start(dir: &Path, limits: &ServerSettings, as_json: bool) -> Result<Self, Fault> {
        check_writable(dir).map_err(Fault::usage)?;
        let (dir, limits) = (dir.to_owned(), limits.clone());
        let extractor = Extractor::new(Method::Mixer, move |from| {
            Box::new(Downloads::new(&dir, from).limited(&limits))
        });
        let tell_gap = |dropped| {
            output::err(format!(
                "hashbin: extracting fell behind, and has missed {dropped} frames; narrow it with \
                 --filter"
            ));
        };
        Ok(Self {
            spool: Spool::start(BACKLOG, tell_gap).map_err(Fault::cannot_start)?,
            extractor: Arc::new(Mutex::new(extractor)),
            ticks: interval(CHECK_FOR_SILENCE),
            as_json,
        })
    }

    pub fn hear(&self, frame: Vec<u8>) {
        let now = Instant::now();
        self.queue(frame.len(), move |extractor| extractor.hear(&frame, now));
    }

    /// Looks for silent links, for as long as it is polled.
    pub async fn keep_time(&mut self) -> ! {
        loop {
            self.ticks.tick().await;
            let now = Instant::now();
            self.queue(0, move |extractor| extractor.expire(now));
        }
    }

    pub async fn finish(self) {
        signals::unless_hurried(async {
            // A full spool would drop the last job.
            self.spool.drained().await;
            self.queue(0, Extractor::finish);
            self.spool.drained().await;
        })
        .await;
    }

    fn queue(
        &self,
        bytes: usize,
        job: impl FnOnce(&mut Extractor) -> Vec<Extracted> + Send + 'static,
    ) {
        let (extractor, as_json) = (self.extractor.clone(), self.as_json);
        self.spool.push(bytes, move || {
            for file in job(&mut extractor.lock().unwrap_or_else(PoisonError::into_inner)) {
                match as_json {
                    true => output::out(event(&file)),
                    // Standard output holds only what was on the air.
                    false => output::err(sentence(&file)),
                }
            }
        });
    }
}

fn sentence(Extracted { from, to, finding: Finding { file, outcome } }: &Extracted) -> String {
    let what = match file {
        Some((name, Some(size))) => format!("{name} ({})", text::bytes(*size)),
        Some((name, None)) => name.clone(),
        None => "the files of a bundle".into(),
    };
    let time = chrono::Utc::now().format("%H:%M:%S");
    match outcome {
        Ok(path) => format!("{time} Recovered {what} from {from} to {to} as {}", path.display()),
        Err(loss) => format!("{time} Cannot recover {what} from {from} to {to}: {loss}"),
    }
}

fn event(Extracted { from, to, finding: Finding { file, outcome } }: &Extracted) -> String {
    let mut fields = json!({
        "from": from.to_string(),
        "to": to.to_string(),
        "name": file.as_ref().map(|(name, _)| name),
        "size": file.as_ref().and_then(|(_, size)| *size),
        "ok": outcome.is_ok(),
    });
    match outcome {
        Ok(path) => fields["path"] = path.to_string_lossy().into(),
        Err(loss) => {
            fields["reason"] = loss.code().into();
            fields["error"] = loss.to_string().into();
        }
    }
    json::line("extracted", fields)
}
