//! Predicts a text bit by bit, and learns from each.

use super::{
    contexts::Contexts, counters::Counters, histories::Histories, matcher::Matcher,
    network::Network,
};
use crate::compress::{memory::Table, t};

#[derive(Clone)]
pub struct Model {
    text: Table<u8>,
    len: usize,
    partial: usize,
    place: usize,
    contexts: Contexts,
    histories: Histories,
    counters: Counters,
    matchers: [Matcher; 2],
    network: Network,
}

impl Model {
    pub fn new() -> Self {
        let mut model = Self {
            text: Table::new(0, 1 << 19),
            len: 0,
            partial: 1,
            place: 0,
            contexts: Contexts::default(),
            histories: Histories::new(),
            counters: Counters::new(),
            matchers: [Matcher::new(t(30, 10) as usize), Matcher::new(t(31, 4) as usize)],
            network: Network::new(),
        };
        model.begin_document();
        model
    }

    pub fn begin_document(&mut self) {
        self.contexts = Contexts::default();
        self.histories.document += 1;
        self.network.age = 0;
        self.select();
    }

    pub fn learn(&mut self, text: &[u8]) {
        for byte in text {
            for place in (0..8).rev() {
                self.predict();
                self.update(byte >> place & 1 == 1);
            }
        }
    }

    fn select(&mut self) {
        let (h, c) = self.contexts.hashes(self.matchers[1].expected);
        self.histories.select(&h);
        self.counters.hashes = c;
    }

    pub fn predict(&mut self) -> i32 {
        let inputs = &mut self.network.inputs;
        inputs.len = 0;
        let known = self.histories.predict(self.place, inputs);
        self.counters.predict(self.partial, inputs);
        let a = self.matchers[0].predict(self.place, self.partial, inputs);
        let b = self.matchers[1].predict(self.place, self.partial, inputs);
        inputs.push(256, 0);
        let order = (known >> 5 & 31).count_ones() as usize;
        self.network.predict([
            self.partial,
            order * 32 + (known & 3) * 8 + self.place,
            self.contexts.kind() * 8 + self.place,
            a * 4 + b,
        ])
    }

    pub fn update(&mut self, bit: bool) {
        self.network.update(bit);
        self.histories.update(self.place, bit, self.partial == 5);
        self.counters.update(bit);
        self.matchers.iter_mut().for_each(|m| m.update(bit));
        self.partial = self.partial * 2 + usize::from(bit);
        self.place += 1;
        if self.place == 8 {
            let byte = self.partial as u8;
            (self.partial, self.place) = (1, 0);
            self.text.0[self.len] = byte;
            self.len += 1;
            self.histories.record(byte);
            self.contexts.push(byte);
            self.matchers.iter_mut().for_each(|m| m.follow(&self.text.0[..self.len]));
            self.select();
        }
    }
}
