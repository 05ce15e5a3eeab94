//! Follows a station to its end, for the commands that run until they are stopped.

use super::fault::{Exit, Fault};
use crate::station::{Command, Event, Interrupts, Station};

pub struct Watch {
    station: Station,
    interrupts: Interrupts,
    /// What stops the station, until that has been sent.
    stop: Option<Command>,
    has_lost_tnc: bool,
}

impl Watch {
    pub fn new(station: Station, interrupts: Interrupts, stop: Command) -> Self {
        Self { station, interrupts, stop: Some(stop), has_lost_tnc: false }
    }

    /// The next event, until the station has ended. An interrupt or the end of `enough` stops it.
    pub async fn next(&mut self, enough: impl Future<Output = ()>) -> Option<Event> {
        if !self.is_stopping() {
            tokio::select! {
                biased;
                Some(()) = self.interrupts.recv() => {}
                () = enough => {}
                event = self.station.next() => return event.inspect(|event| self.note(event)),
            }
            self.stop.take().into_iter().for_each(|stop| self.station.command(stop));
        }
        self.station.next().await.inspect(|event| self.note(event))
    }

    pub fn is_stopping(&self) -> bool {
        self.stop.is_none()
    }

    /// Fails if anything but our command has ended the station. An event tells of a lost TNC.
    pub fn ending(&self) -> Result<(), Fault> {
        match (self.has_lost_tnc, self.is_stopping()) {
            (true, _) => Err(Fault::already_told(Exit::NoLink)),
            (false, false) => Err(Fault::station_gone(Exit::Failed)),
            (false, true) => Ok(()),
        }
    }

    fn note(&mut self, event: &Event) {
        self.has_lost_tnc |= matches!(event, Event::TncDown { retry_in: None, .. });
    }
}
