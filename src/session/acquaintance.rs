//! What the two ends of a link have learnt about each other.

use super::login;
use crate::{
    callsign::Callsign,
    config::{PeerSettings, Secret, Software, UNKNOWN},
    transfer::bin::{
        extension::{self, Terms},
        is_station_prompt,
    },
};

pub struct Acquaintance {
    pub software: &'static Software,
    /// It is a hashbin that has prompted us.
    pub is_file_station: bool,
    is_configured: bool,
    /// Our settings allow the extension with this peer.
    may_extend: bool,
    has_announced: bool,
    peer_has_extension: bool,
    /// From the line that hashbin sends before an offer.
    terms: Option<Terms>,
    /// Spent on the first challenge, so that nobody can have us answer challenges of their choosing.
    password: Option<Secret>,
}

impl Acquaintance {
    pub fn new(settings: &PeerSettings) -> Self {
        Self {
            software: settings.software.unwrap_or(&UNKNOWN),
            is_file_station: false,
            is_configured: settings.software.is_some(),
            may_extend: settings.extension,
            has_announced: false,
            peer_has_extension: false,
            terms: None,
            password: settings.password.clone(),
        }
    }

    /// Learns from a line what the peer is. Returns whether it has just turned out to be a BBS.
    pub fn recognise(&mut self, line: &str) -> bool {
        // Whatever a BBS says later may be quoted from a mail.
        let is_open = !self.is_configured && !self.software.is_bbs;
        let announced = Software::announced_by(line).filter(|_| is_open);
        self.software = announced.unwrap_or(self.software);
        self.peer_has_extension |= self.software.is_hashbin() && extension::is_announced_by(line);
        self.is_file_station |= self.software.is_hashbin() && is_station_prompt(line);
        announced.is_some_and(|software| software.is_bbs)
    }

    pub fn may_be_hashbin(&self) -> bool {
        self.software == &UNKNOWN || self.software.is_hashbin()
    }

    /// Whether we may propose the extension.
    pub fn shares_extension(&self) -> bool {
        self.may_extend && self.peer_has_extension
    }

    /// The line that says who we are, unless it has been sent.
    pub fn announce(&mut self) -> Option<String> {
        (!std::mem::replace(&mut self.has_announced, true))
            .then(|| extension::identifier(self.may_extend))
    }

    /// The same, for a peer that has announced the extension.
    pub fn return_announcement(&mut self) -> Option<String> {
        if self.shares_extension() { self.announce() } else { None }
    }

    /// Keeps the terms in a line for the offer on the next. Returns whether it held any.
    pub fn note_terms(&mut self, line: &[u8]) -> bool {
        self.terms = Terms::parse(line).filter(|_| self.has_announced && self.may_extend);
        self.terms.is_some()
    }

    pub fn take_terms(&mut self) -> Option<Terms> {
        self.terms.take()
    }

    /// Our answer, if the line is a challenge to our call from `own` to `peer`.
    pub fn answer_challenge(
        &mut self,
        line: &str,
        own: Callsign,
        peer: Callsign,
    ) -> Option<String> {
        let answer = login::answer(line, self.password.as_ref()?, own, peer)?;
        self.password = None;
        Some(answer)
    }
}
