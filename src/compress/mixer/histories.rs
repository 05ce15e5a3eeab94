//! For each context, the last eight bytes that followed it.
//!
//! Most long contexts occur once or twice, so this takes far less memory than a counter for each
//! bit. The bytes that agree with the bits so far vote on the next, and an estimate learns what
//! such a vote is worth.

use super::{
    contexts::{CASELESS, HISTORIES},
    logistic::{Estimate, stretch},
    network::Inputs,
};
use crate::compress::memory::Table;

/// Each has four slots.
const BUCKETS: usize = 5 << 15;
/// The results that a vote of up to eight bytes can have.
const TALLIES: usize = 45;
/// Every tally, by the newest vote, by company and by origin.
const STATES: usize = TALLIES * 2 * 3 * 4;

/// In each mask, bit 0 stands for the newest byte and bit 7 for the oldest.
#[derive(Clone, Copy, Default)]
struct Slot {
    /// A mask for each place in a byte, from the top bit down: which bytes have a 1 there.
    ones: [u8; 8],
    used: u8,
    /// The bytes that come from `document`.
    local: u8,
    document: u8,
    check: u8,
}

/// One context, while a byte is coded.
#[derive(Clone, Copy, Default)]
struct Ballot {
    slot: Slot,
    home: usize,
    voters: u8,
    state: usize,
}

static BIT_COUNTS: [u8; 256] = {
    let (mut counts, mut mask) = ([0; 256], 0);
    while mask < 256 {
        counts[mask] = mask.count_ones() as u8;
        mask += 1;
    }
    counts
};

#[derive(Clone)]
pub struct Histories {
    slots: Table<Slot>,
    estimates: Table<Estimate>,
    ballots: [Ballot; HISTORIES],
}

impl Histories {
    pub fn new() -> Self {
        Self {
            slots: Table::new(Slot::default(), BUCKETS * 4),
            estimates: Table::new(Estimate::EVEN, HISTORIES * STATES),
            ballots: [Ballot::default(); HISTORIES],
        }
    }

    /// Looks up the contexts of the next byte. A new one takes the poorest slot of its bucket.
    pub fn select(&mut self, hashes: [u32; HISTORIES], document: u8) {
        let slots = &self.slots.0[..];
        let worth = |slot: &Slot| slot.used as u32 * 2 + (slot.document == document) as u32;
        for (ballot, hash) in self.ballots.iter_mut().zip(hashes) {
            let (first, check) = (((hash as u64 * BUCKETS as u64) >> 32) as usize * 4, hash as u8);
            let (mut home, mut at) = (first, first);
            while at < first + 4 && slots[home].check != check {
                if slots[at].check == check || worth(&slots[at]) < worth(&slots[home]) {
                    home = at;
                }
                at += 1;
            }
            let mut slot = slots[home];
            if slot.check != check {
                slot = Slot { ones: [0; 8], used: 0, local: 0, document, check };
            } else if slot.document != document {
                (slot.document, slot.local) = (document, 0);
            }
            *ballot = Ballot { slot, home, voters: slot.used, state: 0 };
        }
    }

    /// Gives two inputs for each context that has voters, and returns a mask of those.
    pub fn predict(&mut self, place: usize, baseline: i32, inputs: &mut Inputs) -> usize {
        let estimates = &self.estimates.0[..];
        let (mut known, mut i) = (0, 0);
        while i < HISTORIES {
            let ballot = &mut self.ballots[i];
            if ballot.voters == 0 {
                inputs.skip(2);
            } else {
                let (tally, state) = ballot.count(place);
                ballot.state = i * STATES + state;
                let chance = estimates[ballot.state].chance as i32;
                inputs.push(stretch(chance), tally);
                inputs.push((chance - baseline) >> 5, tally);
                known |= 1 << i;
            }
            i += 1;
        }
        known
    }

    /// `is_case` marks the bit that tells a capital from a small letter.
    pub fn update(&mut self, place: usize, bit: bool, is_case: bool) {
        let estimates = &mut self.estimates.0[..];
        let mut i = 0;
        while i < HISTORIES {
            let ballot = &mut self.ballots[i];
            if ballot.voters != 0 {
                estimates[ballot.state].update(bit, 127);
                if !(is_case && i < CASELESS) {
                    let ones = ballot.slot.ones[place];
                    ballot.voters &= if bit { ones } else { !ones };
                }
            }
            i += 1;
        }
    }

    /// Adds a finished byte to each of its contexts.
    pub fn record(&mut self, byte: u8) {
        let bits = u64::from_le_bytes(std::array::from_fn(|place| byte >> (7 - place) & 1));
        for Ballot { slot, home, .. } in &mut self.ballots {
            let older = u64::from_le_bytes(slot.ones) << 1 & 0xFEFE_FEFE_FEFE_FEFE;
            slot.ones = (older | bits).to_le_bytes();
            (slot.used, slot.local) = (slot.used << 1 | 1, slot.local << 1 | 1);
            self.slots.0[*home] = *slot;
        }
    }
}

impl Ballot {
    /// The tally of the vote on a bit, and the state that also says who voted.
    #[inline(always)]
    fn count(&self, place: usize) -> (usize, usize) {
        let (slot, voters) = (&self.slot, self.voters);
        let ayes = voters & slot.ones[place];
        let votes = BIT_COUNTS[voters as usize] as usize;
        let tally = votes * (votes + 1) / 2 + BIT_COUNTS[ayes as usize] as usize;
        let newest = (ayes & !(voters - 1) != 0) as usize;
        let company = if voters == slot.used { 0 } else { 2 - (voters & 1) as usize };
        let origin = match voters & slot.local {
            0 => (slot.local != 0) as usize,
            local if local == voters => 2,
            _ => 3,
        };
        (tally, ((tally * 2 + newest) * 3 + company) * 4 + origin)
    }
}
