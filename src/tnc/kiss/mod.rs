//! A KISS TNC, over TCP or on a serial port. Our own engine runs its links.

mod drain;
pub mod limits;
mod serial;
pub mod serve;
mod tcp;

pub use serial::is_device;
pub use tcp::Tcp;

use super::kind::Kind;

/// Reads what follows `kiss:` in an address.
pub fn parse(target: &str) -> Result<Box<dyn Kind>, String> {
    Ok(match is_device(target) {
        true => Box::new(serial::Serial::new(target)),
        false => Box::new(Tcp::parse(target)?),
    })
}
