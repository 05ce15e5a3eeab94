//! For short contexts, the chance of each bit in the long run.

use super::{
    contexts::COUNTERS,
    logistic::{Estimate, stretch},
    network::Inputs,
};
use crate::compress::memory::Table;

const SLOTS: usize = 1 << 20;

#[derive(Clone, Copy)]
struct Slot {
    estimate: Estimate,
    check: u8,
}

#[derive(Clone)]
pub struct Counters {
    slots: Table<Slot>,
    hashes: [u32; COUNTERS],
    homes: [usize; COUNTERS],
}

impl Counters {
    pub fn new() -> Self {
        let slots = Table::new(Slot { estimate: Estimate::EVEN, check: 0 }, SLOTS);
        Self { slots, hashes: [0; COUNTERS], homes: [0; COUNTERS] }
    }

    pub fn select(&mut self, hashes: [u32; COUNTERS]) {
        self.hashes = hashes;
    }

    /// Gives two inputs for each context, and returns the chance in the first.
    pub fn predict(&mut self, partial: usize, inputs: &mut Inputs) -> i32 {
        let slots = &mut self.slots.0[..];
        let mut i = 0;
        while i < COUNTERS {
            self.homes[i] = ((self.hashes[i] >> 12) as usize + partial) % SLOTS;
            let (slot, check) = (&mut slots[self.homes[i]], self.hashes[i] as u8);
            if slot.check != check {
                *slot = Slot { estimate: Estimate::EVEN, check };
            }
            let chance = slot.estimate.chance as i32;
            let trust = 8 - slot.estimate.count.leading_zeros() as usize;
            inputs.push(stretch(chance), trust);
            inputs.push((chance - 32768) >> 5, trust);
            i += 1;
        }
        slots[self.homes[0]].estimate.chance as i32
    }

    pub fn update(&mut self, bit: bool) {
        let slots = &mut self.slots.0[..];
        let mut i = 0;
        while i < COUNTERS {
            slots[self.homes[i]].estimate.update(bit, 255);
            i += 1;
        }
    }
}
