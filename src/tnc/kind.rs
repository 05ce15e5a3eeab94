//! What every kind of TNC provides.

use std::{
    fmt::{Debug, Display},
    panic::RefUnwindSafe,
    pin::Pin,
    time::Instant,
};

use super::{
    settings::TncSettings,
    upstream::{Ended, Upstream},
};
use crate::link::{Carriage, LinkLayer};

/// The life of one connection to a TNC.
pub type Serving<'a> = Pin<Box<dyn Future<Output = Result<(), Ended>> + Send + 'a>>;

/// A TNC of one kind, at one address. It displays as that address, in a form that reads again.
///
/// The other bounds are those that the public `Config`, which holds one, has promised.
pub trait Kind: Display + Debug + Send + Sync + RefUnwindSafe {
    /// Takes one `?name=value` of the address. An error says what to write instead.
    fn set_option(&mut self, name: &str, value: &str) -> Result<(), String>;

    /// Connects, reports that it is up, and passes packets until either end gives up.
    fn serve<'a>(&'a self, settings: &'a TncSettings, upstream: &'a mut Upstream) -> Serving<'a>;

    /// What runs the links of one connection. With `monitor`, it must report the frames heard.
    fn link_layer(&self, now: Instant, settings: &TncSettings, monitor: bool)
    -> Box<dyn LinkLayer>;

    /// How data travels on its links. One that keeps no frames has none outside a link either.
    fn carriage(&self) -> Carriage {
        Carriage::Frames
    }
}
