//! Weighs all predictions into one: five mixers, and a sixth that weighs those.
//!
//! No sum can overflow. An input is below 2^12, a weight moves by less than 2^16 for each bit, and a
//! model sees fewer than 2^21 bits.

use super::{
    contexts::{COUNTERS, HISTORIES, SITUATIONS},
    logistic::{squash, to_logit},
};
use crate::compress::memory::Table;

/// Two for each context, one for each matcher, and a constant.
const INPUTS: usize = 2 * (COUNTERS + HISTORIES) + 3;
/// The degrees of trust that an input can come with.
const TRUSTS: usize = 48;
/// The mixers that choose among 256 rows of weights. The fifth chooses each weight by its trust.
const CHOOSERS: usize = 4;
const MIXERS: usize = CHOOSERS + 1;
/// A smaller error teaches too little to be worth the time.
const NEGLIGIBLE: i32 = 256;

#[derive(Clone, Copy, Default)]
struct Input {
    value: i64,
    number: usize,
    by_trust: usize,
}

/// The predictions for one bit. Those that have nothing to say are left out, which saves time.
#[derive(Clone)]
pub struct Inputs {
    list: [Input; INPUTS],
    len: usize,
    number: usize,
}

impl Inputs {
    #[inline(always)]
    pub fn push(&mut self, value: i32, trust: usize) {
        let number = self.number;
        self.list[self.len] =
            Input { value: value as i64, number, by_trust: number * TRUSTS + trust };
        (self.len, self.number) = (self.len + 1, number + 1);
    }

    #[inline(always)]
    pub fn skip(&mut self, count: usize) {
        self.number += count;
    }
}

#[derive(Clone, Copy)]
struct Row {
    weights: [i64; INPUTS],
    lessons: i64,
}

#[derive(Clone)]
pub struct Network {
    pub inputs: Inputs,
    rows: Table<Row>,
    by_trust: Table<i64>,
    last_weights: [[i64; MIXERS]; SITUATIONS],
    /// The bits since the document began. It learns faster while they are few.
    pub age: i64,
    chosen: [usize; CHOOSERS],
    situation: usize,
    logits: [i32; MIXERS],
    chance: i32,
}

impl Network {
    pub fn new() -> Self {
        const WEIGHT: i64 = 5000;
        Self {
            inputs: Inputs { list: [Input::default(); INPUTS], len: 0, number: 0 },
            rows: Table::new(Row { weights: [WEIGHT; INPUTS], lessons: 0 }, CHOOSERS * 256),
            by_trust: Table::new(WEIGHT, INPUTS * TRUSTS),
            last_weights: [[65536 / MIXERS as i64; MIXERS]; SITUATIONS],
            age: 0,
            chosen: [0; CHOOSERS],
            situation: 0,
            logits: [0; MIXERS],
            chance: 0,
        }
    }

    /// The chance of a 1, by the inputs and by the row that each mixer has chosen.
    pub fn predict(&mut self, rows: [usize; CHOOSERS], situation: usize) -> i32 {
        self.situation = situation;
        self.chosen = [rows[0], 256 + rows[1], 512 + rows[2], 768 + rows[3]];
        let (rows, by_trust, [a, b, c, d]) = (&self.rows.0[..], &self.by_trust.0[..], self.chosen);
        let (a, b, c, d) = (&rows[a], &rows[b], &rows[c], &rows[d]);
        let (mut sums, mut i) = ([0; MIXERS], 0);
        while i < self.inputs.len {
            let input = &self.inputs.list[i];
            sums[0] += input.value * a.weights[input.number];
            sums[1] += input.value * b.weights[input.number];
            sums[2] += input.value * c.weights[input.number];
            sums[3] += input.value * d.weights[input.number];
            sums[4] += input.value * by_trust[input.by_trust];
            i += 1;
        }
        let (mut sum, mut mixer) = (0, 0);
        while mixer < MIXERS {
            self.logits[mixer] = to_logit(sums[mixer]);
            sum += self.logits[mixer] as i64 * self.last_weights[situation][mixer];
            mixer += 1;
        }
        self.chance = squash(to_logit(sum));
        self.chance
    }

    pub fn update(&mut self, bit: bool) {
        let goal = (bit as i32) << 16;
        if (goal - self.chance).abs() >= NEGLIGIBLE {
            self.train(goal);
        }
        self.age += 1;
        (self.inputs.len, self.inputs.number) = (0, 0);
    }

    fn train(&mut self, goal: i32) {
        let error = (goal - self.chance) as i64;
        let pace = 80 + 655_360 / (4096 + self.age);
        let (rows, by_trust) = (&mut self.rows.0[..], &mut self.by_trust.0[..]);
        let (mut steps, mut mixer) = ([0; MIXERS], 0);
        while mixer < MIXERS {
            let mut gain = 48;
            if mixer < CHOOSERS {
                // A row that is seldom chosen must learn from few lessons.
                let lessons = &mut rows[self.chosen[mixer]].lessons;
                gain = 14 + 18_432 / (256 + *lessons);
                *lessons += 1;
            }
            let logit = self.logits[mixer];
            steps[mixer] = ((goal - squash(logit)) as i64 * pace * gain) >> 14;
            self.last_weights[self.situation][mixer] += (error * logit as i64 + (1 << 18)) >> 19;
            mixer += 1;
        }
        let [a, b, c, d] = rows.get_disjoint_mut(self.chosen).expect("each mixer has its own rows");
        let mut i = 0;
        while i < self.inputs.len {
            let input = &self.inputs.list[i];
            a.weights[input.number] += (input.value * steps[0] + 4096) >> 13;
            b.weights[input.number] += (input.value * steps[1] + 4096) >> 13;
            c.weights[input.number] += (input.value * steps[2] + 4096) >> 13;
            d.weights[input.number] += (input.value * steps[3] + 4096) >> 13;
            by_trust[input.by_trust] += (input.value * steps[4] + 4096) >> 13;
            i += 1;
        }
    }
}
