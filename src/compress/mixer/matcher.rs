//! Finds where the latest bytes stood before, and expects what followed there.

use super::{
    contexts::hash,
    logistic::{Estimate, stretch},
    network::Inputs,
};
use crate::compress::{memory::Table, t};

#[derive(Clone)]
pub struct Matcher {
    order: usize,
    latest: Table<u32>,
    at: usize,
    length: usize,
    misses: u8,
    estimates: [Estimate; 256],
    state: Option<(usize, bool)>,
    pub expected: u32,
}

impl Matcher {
    pub fn new(order: usize) -> Self {
        Self {
            order,
            latest: Table::new(0, 1 << 17),
            at: 0,
            length: 0,
            misses: 0,
            estimates: [Estimate::EVEN; 256],
            state: None,
            expected: 0,
        }
    }

    pub fn follow(&mut self, text: &[u8]) {
        let end = text.len();
        if self.at > 0 {
            let hit = text[self.at] == text[end - 1];
            self.length = if hit { self.length + 1 } else { 0 };
            self.misses = self.misses << 1 | u8::from(!hit);
            // Line ends of either kind are passed together.
            match (text[self.at], text[end - 1]) {
                (b'\n', b'\r') => {}
                (b'\r', b'\n') if text[self.at + 1] == b'\n' && self.at + 2 < end => self.at += 2,
                _ => self.at += 1,
            }
        }
        if end >= self.order {
            let key = text[end - self.order..].iter().fold(0, |h, &b| hash(h, b.into()));
            let other =
                std::mem::replace(&mut self.latest.0[key as usize >> 15], end as u32) as usize;
            let same = (1..=other.min(32))
                .take_while(|back| text[other - back] == text[end - back])
                .count();
            if same >= self.order && (same > self.length || self.order < 5 && same == self.length) {
                (self.at, self.length, self.misses) = (other, same, 0);
            }
        }
        if self.misses.count_ones() > t(8, 6) as u32 {
            (self.at, self.length, self.misses) = (0, 0, 0);
        }
        self.expected = if self.at > 0 { 256 | u32::from(text[self.at]) } else { 0 };
    }

    pub fn predict(&mut self, place: usize, partial: usize, inputs: &mut Inputs) -> usize {
        if (self.expected >> (8 - place)) as usize != partial {
            self.state = None;
            inputs.push(0, 0);
            inputs.push(0, 0);
            return 0;
        }
        let bit = self.expected >> (7 - place) & 1 == 1;
        let l = self.length;
        let grade = if l < 8 {
            l
        } else if l < 32 {
            6 + l / 4
        } else if l < 128 {
            14
        } else {
            15
        };
        let class = grade + 16 * self.misses.count_ones().min(2) as usize;
        let state = class * 2 + bit as usize;
        self.state = Some((state, bit));
        let chance = self.estimates[state].chance as i32;
        inputs.push(stretch(chance), class);
        inputs.push((chance - 32768) >> 6, class);
        1 + (l >= 8) as usize + (l >= 24) as usize
    }

    pub fn update(&mut self, bit: bool) {
        if let Some((state, _)) = self.state {
            self.estimates[state].update(bit, 255);
        }
    }
}
