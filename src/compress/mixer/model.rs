//! Predicts a text bit by bit, and learns from each.

use super::{
    contexts::Contexts, counters::Counters, histories::Histories, matcher::Matcher,
    network::Network,
};
use crate::compress::memory::Table;

/// The most bytes that a model can see: the primer, a context and a block.
pub const CAPACITY: usize = 1 << 18;

#[derive(Clone)]
pub struct Model {
    text: Table<u8>,
    len: usize,
    document: u8,
    /// A 1, then the bits of the byte so far.
    partial: usize,
    /// How many those are.
    place: usize,
    contexts: Contexts,
    counters: Counters,
    histories: Histories,
    long_match: Matcher,
    short_match: Matcher,
    network: Network,
}

impl Model {
    /// One that knows nothing.
    pub fn new() -> Self {
        let mut model = Self {
            text: Table::new(0, CAPACITY),
            len: 0,
            document: 0,
            partial: 1,
            place: 0,
            contexts: Contexts::default(),
            counters: Counters::new(),
            histories: Histories::new(),
            long_match: Matcher::new(16),
            short_match: Matcher::new(5),
            network: Network::new(),
        };
        model.begin_document();
        model
    }

    /// From here on, all earlier text counts as another's, which is a weaker guide.
    pub fn begin_document(&mut self) {
        self.document += 1;
        self.contexts = Contexts::default();
        self.network.age = 0;
        self.select();
    }

    pub fn learn(&mut self, text: &[u8]) {
        for byte in text {
            for shift in [7, 6, 5, 4, 3, 2, 1, 0] {
                self.predict();
                self.update(byte >> shift & 1 == 1);
            }
        }
    }

    /// The chance that the next bit is a 1, from 1 to 65535. `update` must follow.
    pub fn predict(&mut self) -> i32 {
        let (partial, place, inputs) = (self.partial, self.place, &mut self.network.inputs);
        let baseline = self.counters.predict(partial, inputs);
        let known = self.histories.predict(place, baseline, inputs);
        self.long_match.predict(&self.text.0, place, partial, inputs);
        self.short_match.predict(&self.text.0, place, partial, inputs);
        inputs.push(256, 0);
        let situation = self.contexts.situation();
        // The bit after 00 tells a space from a line end.
        let layout =
            if partial == 0b100 { 128 + self.contexts.fullness() } else { situation * 8 + place };
        let rows = [partial, known & 0xFF, layout, self.contexts.last_byte() as usize];
        self.network.predict(rows, situation)
    }

    pub fn update(&mut self, bit: bool) {
        self.network.update(bit);
        self.counters.update(bit);
        // ASCII letters start with the bits 01, and the next is their case.
        self.histories.update(self.place, bit, self.partial == 0b101);
        self.long_match.update(bit);
        self.short_match.update(bit);
        (self.partial, self.place) = (self.partial * 2 + bit as usize, self.place + 1);
        if self.place == 8 {
            self.finish_byte(self.partial as u8);
        }
    }

    fn finish_byte(&mut self, byte: u8) {
        (self.partial, self.place) = (1, 0);
        self.text.0[self.len] = byte;
        self.len += 1;
        self.histories.record(byte);
        self.contexts.push(byte);
        self.long_match.follow(&self.text.0[..self.len]);
        self.short_match.follow(&self.text.0[..self.len]);
        self.select();
    }

    fn select(&mut self) {
        self.counters.select(self.contexts.for_counters(self.document));
        self.histories.select(self.contexts.for_histories(), self.document);
    }
}
