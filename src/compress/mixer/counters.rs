//! For short contexts, the chance of each bit in the long run.

use super::{
    contexts::COUNTERS,
    logistic::{Estimate, stretch},
    network::Inputs,
};
use crate::compress::{memory::Table, t};

const SLOTS: usize = 1 << 20;

#[derive(Clone, Copy)]
struct Slot {
    chance: u16,
    count: u8,
    check: u8,
}

#[derive(Clone)]
pub struct Counters {
    slots: Table<Slot>,
    pub hashes: [u32; COUNTERS],
    places: [usize; COUNTERS],
}

impl Counters {
    pub fn new() -> Self {
        Self {
            slots: Table::new(Slot { chance: 32768, count: 0, check: 0 }, SLOTS),
            hashes: [0; COUNTERS],
            places: [0; COUNTERS],
        }
    }

    pub fn predict(&mut self, partial: usize, inputs: &mut Inputs) {
        for i in 0..COUNTERS {
            let check = self.hashes[i] as u8;
            self.places[i] = ((self.hashes[i] >> 12) as usize + partial) % SLOTS;
            let slot = &mut self.slots.0[self.places[i]];
            if slot.check != check {
                *slot = Slot { chance: 32768, count: 0, check };
            }
            let class = (8 - slot.count.leading_zeros()) as usize;
            inputs.push(stretch(slot.chance as i32), class);
            inputs.push(((slot.chance as i32 - 32768) * t(6, 16)) >> 10, class);
        }
    }

    pub fn update(&mut self, bit: bool) {
        for i in 0..COUNTERS {
            let slot = &mut self.slots.0[self.places[i]];
            let mut e = Estimate { chance: slot.chance, count: slot.count };
            e.update(bit, t(7, 127).min(255) as u8);
            (slot.chance, slot.count) = (e.chance, e.count);
        }
    }
}
