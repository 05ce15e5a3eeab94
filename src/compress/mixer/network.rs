//! Weighs all predictions into one.

use super::{
    contexts::{COUNTERS, HISTORIES},
    logistic::{LIMIT, squash},
};
use crate::compress::{memory::Table, t};

const N: usize = 2 * (HISTORIES + COUNTERS + 2) + 2;
pub const SETS: usize = 4;

#[derive(Clone)]
pub struct Inputs {
    values: [i32; N],
    classes: [usize; N],
    pub len: usize,
}

impl Inputs {
    #[inline(always)]
    pub fn push(&mut self, value: i32, class: usize) {
        self.values[self.len] = value;
        self.classes[self.len] = self.len * 48 + class;
        self.len += 1;
    }
}

#[derive(Clone)]
pub struct Network {
    pub inputs: Inputs,
    own: Vec<i32>,
    sets: Table<[i32; N]>,
    chosen: [usize; SETS],
    logits: [i32; SETS + 1],
    last: [i32; SETS + 1],
    p: i32,
    pub age: i32,
    pub total: i32,
}

impl Network {
    pub fn new() -> Self {
        Self {
            inputs: Inputs { values: [0; N], classes: [0; N], len: 0 },
            own: vec![t(10, 2500); N * 48],
            sets: Table::new([if t(9, 1) == 1 { t(10, 2500) } else { 0 }; N], SETS * 256),
            chosen: [0; SETS],
            logits: [0; SETS + 1],
            last: [65536 / (SETS as i32 + 1); SETS + 1],
            p: 0,
            age: 0,
            total: 0,
        }
    }

    pub fn predict(&mut self, chosen: [usize; SETS]) -> i32 {
        let x = &self.inputs.values;
        let mut base = 0;
        for i in 0..N {
            base += (self.own[self.inputs.classes[i]] * x[i]) >> 8;
        }
        let mut dots = [base; SETS + 1];
        for s in 0..SETS {
            self.chosen[s] = s * 256 + chosen[s];
            let w = &self.sets.0[self.chosen[s]];
            let mut dot = 0;
            for i in 0..N {
                dot += (w[i] * x[i]) >> 8;
            }
            dots[s] = dot;
        }
        let logit = if t(9, 1) == 0 {
            dots.iter().sum::<i32>() >> 8
        } else {
            let mut sum = 0;
            for s in 0..=SETS {
                self.logits[s] = ((dots[s] + if t(9, 1) == 2 && s < SETS { base } else { 0 }) >> 8)
                    .clamp(-LIMIT, LIMIT);
                sum += self.logits[s] * self.last[s];
            }
            sum >> 16
        };
        self.p = squash(logit.clamp(-LIMIT, LIMIT));
        self.p
    }

    pub fn update(&mut self, bit: bool) {
        let goal = (bit as i32) << 16;
        let error = goal - self.p;
        self.age += 1;
        self.total += 1;
        if error.abs() < t(11, 64) {
            return;
        }
        let x = &self.inputs.values;
        let boost = 64
            + t(12, 64) * 1024 / (1024 + self.age / t(13, 8))
            + t(14, 64) * 1024 / (1024 + self.total / t(15, 64));
        for s in 0..=SETS {
            let e = if t(9, 1) == 0 {
                error
            } else {
                self.last[s] += (((error * self.logits[s]) >> 12) * t(16, 8) + 512) >> 10;
                goal - squash(self.logits[s])
            };
            let e = (((e * boost) >> 6) * t(20 + s, if s == SETS { 24 } else { 8 })) >> 8;
            if s == SETS {
                for i in 0..N {
                    self.own[self.inputs.classes[i]] += (x[i] * e + 4096) >> 13;
                }
            } else {
                let w = &mut self.sets.0[self.chosen[s]];
                for i in 0..N {
                    w[i] += (x[i] * e + 4096) >> 13;
                }
            }
        }
    }
}
