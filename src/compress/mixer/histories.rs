//! For each context, the last eight bytes that followed it.

use super::{
    contexts::HISTORIES,
    logistic::{Estimate, stretch},
    network::Inputs,
};
use crate::compress::{memory::Table, t};

const SLOTS: usize = 3 << 18;
const STATES: usize = 128 * 12;

#[derive(Clone, Copy, Default)]
struct Slot {
    planes: [u8; 8],
    check: u8,
    used: u8,
    local: u8,
    document: u8,
}

static SUMMARY: [u8; 65536] = {
    let mut table = [0; 65536];
    let mut at = 256;
    while at < 65536 {
        let (live, ones) = (at >> 8, at >> 8 & at & 255);
        let (n, n1) = ((live as u8).count_ones(), (ones as u8).count_ones());
        let newest = live & (live as usize).wrapping_neg();
        table[at] = ((n * (n + 1) / 2 + n1) * 2) as u8 + (ones & newest != 0) as u8;
        at += 1;
    }
    table
};

#[derive(Clone)]
pub struct Histories {
    slots: Table<Slot>,
    estimates: Table<Estimate>,
    pub document: u8,
    places: [usize; HISTORIES],
    current: [Slot; HISTORIES],
    live: [u8; HISTORIES],
    states: [usize; HISTORIES],
}

impl Histories {
    pub fn new() -> Self {
        let mut estimates = Table::new(Estimate::EVEN, HISTORIES * STATES);
        for (at, e) in estimates.0.iter_mut().enumerate() {
            let s = at % 128 / 2;
            let n = (0..12).rfind(|n| n * (n + 1) / 2 <= s).unwrap();
            let n1 = s - n * (n + 1) / 2;
            *e = Estimate {
                chance: (65536 * (2 * n1 + 1) / (2 * n + 2)) as u16,
                count: t(1, 4) as u8,
            };
        }
        Self {
            slots: Table::new(Slot::default(), SLOTS * t(2, 1) as usize),
            estimates,
            document: 0,
            places: [0; HISTORIES],
            current: [Slot::default(); HISTORIES],
            live: [0; HISTORIES],
            states: [0; HISTORIES],
        }
    }

    pub fn select(&mut self, hashes: &[u32; HISTORIES]) {
        let slots = &mut self.slots.0[..];
        for i in 0..HISTORIES {
            let first = ((hashes[i] as u64 * (slots.len() / 4) as u64) >> 32) as usize * 4;
            let check = hashes[i] as u8;
            let mut place = first;
            let mut worst = 9999;
            for at in first..first + 4 {
                let s = &slots[at];
                if s.check == check {
                    place = at;
                    break;
                }
                let worth =
                    s.used as u32 + if s.document == self.document && s.used > 0 { 4 } else { 0 };
                if worth < worst {
                    (place, worst) = (at, worth);
                }
            }
            let mut slot = slots[place];
            if slot.check != check {
                slot = Slot { check, ..Slot::default() };
            }
            if slot.document != self.document {
                (slot.document, slot.local) = (self.document, 0);
            }
            (self.places[i], self.current[i], self.live[i]) = (place, slot, slot.used);
        }
    }

    /// Returns how many know something.
    pub fn predict(&mut self, place: usize, inputs: &mut Inputs) -> usize {
        let estimates = &self.estimates.0[..];
        let mut known = 0;
        for i in 0..HISTORIES {
            let (slot, live) = (&self.current[i], self.live[i]);
            if live == 0 {
                inputs.push(0, 0);
                inputs.push(0, 0);
                continue;
            }
            known |= 1 << i;
            let summary = SUMMARY[(live as usize) << 8 | slot.planes[place] as usize] as usize;
            let company = if live == slot.used {
                0
            } else if live & 1 == 1 {
                1
            } else {
                2
            };
            let local = if live & slot.local == 0 {
                (slot.local != 0) as usize
            } else if live & !slot.local == 0 {
                2
            } else {
                3
            };
            let class = company * 4 + local;
            self.states[i] = i * STATES + class * 128 + summary;
            let chance = estimates[self.states[i]].chance as i32;
            let class = class
                + 12 * ((summary > 5) as usize + (summary > 19) as usize + (summary > 71) as usize);
            inputs.push(stretch(chance), class);
            inputs.push(((chance - 32768) * t(3, 16)) >> 10, class);
        }
        known
    }

    pub fn update(&mut self, place: usize, bit: bool, is_case: bool) {
        let estimates = &mut self.estimates.0[..];
        for i in 0..HISTORIES {
            if self.live[i] != 0 {
                estimates[self.states[i]].update(bit, t(4, 255) as u8);
                if !(is_case && i < t(5, 4) as usize) {
                    let plane = self.current[i].planes[place];
                    self.live[i] &= if bit { plane } else { !plane };
                }
            }
        }
    }

    pub fn record(&mut self, byte: u8) {
        for i in 0..HISTORIES {
            let slot = &mut self.current[i];
            for place in 0..8 {
                slot.planes[place] = slot.planes[place] << 1 | byte >> (7 - place) & 1;
            }
            (slot.used, slot.local) = (slot.used << 1 | 1, slot.local << 1 | 1);
            self.slots.0[self.places[i]] = *slot;
        }
    }
}
