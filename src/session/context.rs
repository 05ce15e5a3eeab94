//! What a session knows of the station around it.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use super::{file_station::FileStation, interrupt::Interrupt, login::Limiter};
use crate::{callsign::Callsign, config::Config, link::Carriage, monitor::Heard};

const MAX_NAMES: usize = 1024;

/// The station at one moment. It is cheap to clone, so that a session can take it to the worker.
#[derive(Clone)]
pub struct Context {
    pub now: Instant,
    /// For how long in all the channel has been in use.
    pub channel_busy: Duration,
    /// Of this session's link.
    pub round_trip: Option<Duration>,
    /// On the path to this peer.
    pub digipeaters: usize,
    /// Whether this machine packs and unpacks text as fast as so many bytes a second go.
    pub can_mix: fn(u32) -> bool,
    pub interrupt: Interrupt,
    pub config: Arc<Config>,
    /// The served folder, if there is one.
    pub files: Option<FileStation>,
    shared: Arc<Mutex<Shared>>,
}

impl Context {
    pub fn new(now: Instant, config: Config, files: Option<FileStation>) -> Self {
        let shared = Shared { away: config.server.away.clone(), ..Shared::default() };
        Self {
            now,
            channel_busy: Duration::ZERO,
            round_trip: None,
            digipeaters: 0,
            can_mix: |_| false,
            interrupt: Interrupt::default(),
            config: Arc::new(config),
            files,
            shared: Arc::new(Mutex::new(shared)),
        }
    }

    /// The station as a link sees it: with a guest's settings, if it has one, and no served folder.
    pub fn for_guest(&self, config: Option<&Arc<Config>>) -> Self {
        match config {
            Some(config) => Self { config: config.clone(), files: None, ..self.clone() },
            None => self.clone(),
        }
    }

    /// How data travels on the station's links.
    pub fn carriage(&self) -> Carriage {
        self.config.station.tnc.carriage()
    }

    /// The station's loop takes this lock too, so it is never held while using the disk.
    pub fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What all sessions see and change, and what lasts from one call to the next.
#[derive(Default)]
pub struct Shared {
    pub connected: Vec<Callsign>,
    pub heard: Heard,
    /// What a console tells its callers about the operator's absence.
    pub away: Option<String>,
    pub(super) limiter: Limiter,
    /// What callers have said with NAME, the latest first.
    names: VecDeque<(Callsign, String)>,
}

impl Shared {
    pub(super) fn name_of(&self, caller: Callsign) -> Option<String> {
        let (_, name) = self.names.iter().find(|(call, _)| call.base() == caller.base())?;
        Some(name.clone())
    }

    pub(super) fn remember_name(&mut self, caller: Callsign, name: &str) {
        self.names.retain(|(call, _)| call.base() != caller.base());
        self.names.truncate(MAX_NAMES - 1);
        self.names.push_front((caller, name.into()));
    }
}
