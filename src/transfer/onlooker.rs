//! Finds the transfers in a conversation between two other stations, and gives each a listener.

use super::{
    bin::{self, Lines, Offer, extension::Terms},
    bundle::{self, Greeting},
    listener::{Finding, Haul, Listener},
};
use crate::{compress::Method, store::Inbox};

/// Watches for the files that go one way on a link.
pub struct Onlooker {
    haul: Haul,
    strongest: Method,
    lines: Lines,
    /// From the line before.
    terms: Option<Terms>,
    last_offer: Option<Offer>,
    listener: Option<Box<dyn Listener>>,
}

impl Onlooker {
    pub fn new(inbox: Box<dyn Inbox>, strongest: Method) -> Self {
        let haul = Haul { inbox, findings: Vec::new() };
        Self {
            haul,
            strongest,
            lines: Lines::default(),
            terms: None,
            last_offer: None,
            listener: None,
        }
    }

    pub fn hear_sender(&mut self, frame: &[u8]) {
        let mut text = self.pass(|it, haul| it.hear_sender(frame, haul)).unwrap_or(frame);
        if Offer::is_begun_by(text) {
            // What went before may be the data of a transfer that we lost track of.
            self.lines.take();
        }
        while let Some(line) = self.lines.next(&mut text) {
            if let Some(listener) = self.opened_by(line.trim_ascii_end()) {
                self.finish();
                self.listener = Some(listener);
                text = self.pass(|it, haul| it.hear_sender(text, haul)).unwrap_or(text);
            }
        }
    }

    pub fn hear_receiver(&mut self, frame: &[u8]) {
        self.pass(|it, haul| it.hear_receiver(frame, haul));
    }

    pub fn miss_sender(&mut self, frames: usize) {
        self.lines.take();
        self.pass(|it, haul| it.miss_sender(frames, haul));
    }

    pub fn miss_receiver(&mut self) {
        self.pass(|it, _| it.miss_receiver());
    }

    /// Ends the transfer that is under way, if any.
    pub fn finish(&mut self) {
        if let Some(mut listener) = self.listener.take() {
            listener.finish(&mut self.haul);
        }
    }

    pub fn is_busy(&self) -> bool {
        self.listener.is_some()
    }

    pub fn take_findings(&mut self) -> Vec<Finding> {
        std::mem::take(&mut self.haul.findings)
    }

    fn pass<T>(&mut self, input: impl FnOnce(&mut dyn Listener, &mut Haul) -> T) -> Option<T> {
        let listener = self.listener.as_mut()?;
        let result = input(listener.as_mut(), &mut self.haul);
        if listener.is_over() {
            self.finish();
        }
        Some(result)
    }

    fn opened_by(&mut self, line: &[u8]) -> Option<Box<dyn Listener>> {
        let terms = std::mem::replace(&mut self.terms, Terms::parse(line));
        if let Some(Greeting::Put { .. }) = Greeting::ending(line) {
            return Some(Box::new(bundle::Listener::new(self.strongest)));
        }
        let mut offer = Offer::parse(line)?;
        // After a fragment that did not match, the offer comes again without its terms.
        let is_same = |last: &Offer| (last.size, last.checksum) == (offer.size, offer.checksum);
        offer.terms = terms.or(self.last_offer.take().filter(is_same).and_then(|last| last.terms));
        self.last_offer = Some(offer.clone());
        Some(Box::new(bin::Listener::new(offer)))
    }
}
