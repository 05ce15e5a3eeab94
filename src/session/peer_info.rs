//! The station at the far end: its entry in the settings, and what it has shown itself to be.

use crate::{
    callsign::Callsign,
    config::{PeerSettings, Software, UNKNOWN},
    transfer::bin::{
        Dialect, LONGEST_ELEMENT,
        extension::{Flags, Terms},
        is_station_prompt,
    },
};

pub struct PeerInfo {
    pub call: Callsign,
    pub settings: PeerSettings,
    pub software: &'static Software,
    /// What it has announced, if it is a hashbin.
    pub flags: Flags,
    /// It is a hashbin that has prompted us.
    pub is_file_station: bool,
    knows_us: bool,
    longest_frame: usize,
    /// From the line that hashbin sends before an offer.
    terms: Option<Terms>,
}

impl PeerInfo {
    pub fn new(call: Callsign, settings: PeerSettings) -> Self {
        Self {
            call,
            software: settings.software.unwrap_or(&UNKNOWN),
            settings,
            flags: Flags::default(),
            is_file_station: false,
            knows_us: false,
            longest_frame: 0,
            terms: None,
        }
    }

    /// Learns from a line what the peer is. Returns whether it has just turned out to be a BBS.
    pub fn recognise(&mut self, line: &str) -> bool {
        // Whatever a BBS says later may be quoted from a mail.
        let is_open = self.settings.software.is_none() && !self.software.is_bbs;
        let announced = Software::announced_by(line).filter(|_| is_open);
        self.software = announced.unwrap_or(self.software);
        if self.software.is_hashbin() {
            self.flags = Flags::announced_by(line).unwrap_or(self.flags);
            self.is_file_station |= is_station_prompt(line);
        }
        announced.is_some_and(|software| software.is_bbs)
    }

    pub fn note_frame(&mut self, frame: &[u8]) {
        self.longest_frame = self.longest_frame.max(frame.len());
    }

    /// To how few bytes it may cut a name. A hashbin fits its offer into one frame, however short.
    pub fn shortest_cut(&self) -> usize {
        const REST_OF_OFFER: usize = 40;
        let longest_offer = if self.flags.overwrite { LONGEST_ELEMENT } else { 80 };
        let frame = if self.software.is_hashbin() { self.longest_frame } else { usize::MAX };
        frame.min(longest_offer).saturating_sub(REST_OF_OFFER)
    }

    pub fn may_be_hashbin(&self) -> bool {
        self.software == &UNKNOWN || self.software.is_hashbin()
    }

    /// The line that says who we are, unless it has been sent.
    pub fn announce(&mut self, is_called: bool) -> Option<String> {
        let flags = Flags { extension: self.settings.extension, overwrite: is_called };
        (!std::mem::replace(&mut self.knows_us, true)).then(|| flags.identifier())
    }

    /// The same, for a peer that has announced the extension.
    pub fn return_announcement(&mut self) -> Option<String> {
        if self.shares_extension() { self.announce(false) } else { None }
    }

    /// Keeps the terms in a line for the offer on the next. Returns whether it held any.
    pub fn note_terms(&mut self, line: &[u8]) -> bool {
        self.terms = Terms::parse(line).filter(|_| self.knows_us && self.settings.extension);
        self.terms.is_some()
    }

    pub fn take_terms(&mut self) -> Option<Terms> {
        self.terms.take()
    }

    pub fn dialect(&self) -> Dialect {
        Dialect {
            extension: self.shares_extension(),
            prompts_afterwards: self.is_file_station,
            ..Dialect::new(&self.settings, self.software)
        }
    }

    fn shares_extension(&self) -> bool {
        self.settings.extension && self.flags.extension
    }
}
