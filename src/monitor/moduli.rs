//! How each link on a channel numbers its frames, which a frame alone does not say.

use std::collections::VecDeque;

use crate::wire::{
    address::Address,
    frame::{Body, Control, Modulus, PID_SEGMENT, PID_TEXT, Supervisory, Unnumbered},
};

/// How many links' moduli are remembered.
pub const MAX_PAIRS: usize = 256;
const PID_NETROM: u8 = 0xCF;

/// Most recently active first.
#[derive(Debug, Default)]
pub struct Moduli(VecDeque<([Address; 2], Modulus)>);

impl Moduli {
    #[cfg(test)]
    pub fn pairs(&self) -> usize {
        self.0.len()
    }

    /// The modulus of a frame with this body.
    pub fn of(&mut self, from: Address, to: Address, body: &[u8]) -> Modulus {
        let pair = [from.min(to), from.max(to)];
        let index = self.0.iter().position(|&(known, _)| known == pair);
        let remembered = index.and_then(|index| self.0.remove(index)).map(|entry| entry.1);
        let Some(modulus) = proven_modulus(body).or(remembered) else {
            return likely_modulus(body);
        };
        self.0.push_front((pair, modulus));
        self.0.truncate(MAX_PAIRS);
        modulus
    }
}

/// The modulus, if the frame leaves no doubt about it.
fn proven_modulus(body: &[u8]) -> Option<Modulus> {
    match (Body::decode(body, Modulus::Eight).ok()?.control, body.len()) {
        (Control::U(Unnumbered::Sabm), _) | (Control::S { .. }, 1) => Some(Modulus::Eight),
        (Control::S { kind: Supervisory::Srej, .. }, _) => None,
        (Control::U(Unnumbered::Sabme), _) | (Control::S { .. }, 2) => Some(Modulus::Extended),
        _ => None,
    }
}

/// A guess for a link whose start we missed.
fn likely_modulus(body: &[u8]) -> Modulus {
    match *body {
        [first, _, ..] if first == Supervisory::Srej as u8 => Modulus::Extended,
        [_, PID_TEXT | PID_NETROM, ..] => Modulus::Eight,
        [first, _, PID_TEXT | PID_NETROM | PID_SEGMENT, ..] if first & 1 == 0 => Modulus::Extended,
        _ => Modulus::Eight,
    }
}
