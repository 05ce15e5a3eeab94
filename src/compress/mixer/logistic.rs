//! Chances and their logits, in integers.
//!
//! A chance is that of a 1, in 65536ths. A logit is ln(p / (1 - p)), in 256ths.

/// The largest logit.
pub const LIMIT: i32 = 2815;

static SQUASH: [u16; 2 * LIMIT as usize + 1] = {
    let mut table = [0; 2 * LIMIT as usize + 1];
    // e to the power of -x / 256, in units of 2^-32.
    let (mut x, mut power) = (0, 1_u64 << 32);
    while x <= LIMIT as usize {
        let p = (1 << 48) / ((1 << 32) + power);
        table[LIMIT as usize + x] = p as u16;
        table[LIMIT as usize - x] = (65536 - p) as u16;
        power = (power * 4_278_222_805) >> 32;
        x += 1;
    }
    table
};

static STRETCH: [i16; 4096] = {
    let mut table = [0; 4096];
    let (mut step, mut at) = (0, 0);
    while step < 4096 {
        while (SQUASH[at] as usize) < step * 16 + 8 {
            at += 1;
        }
        table[step] = (at as i32 - LIMIT) as i16;
        step += 1;
    }
    table
};

/// The chance for a logit that is within the limit.
#[inline(always)]
pub fn squash(logit: i32) -> i32 {
    SQUASH[(logit + LIMIT) as usize] as i32
}

#[inline(always)]
pub fn stretch(chance: i32) -> i32 {
    STRETCH[(chance >> 4) as usize] as i32
}

/// The logit for a sum of inputs whose weights are in 65536ths.
#[inline(always)]
pub fn to_logit(sum: i64) -> i32 {
    (sum >> 16).clamp(-LIMIT as i64, LIMIT as i64) as i32
}

/// A chance that learns: fast at first, then ever more steadily.
#[derive(Clone, Copy)]
#[repr(C, packed)] // Leaves room for a check byte in four.
pub struct Estimate {
    pub chance: u16,
    pub count: u8,
}

impl Estimate {
    pub const EVEN: Self = Self { chance: 32768, count: 0 };

    #[inline(always)]
    pub fn update(&mut self, bit: bool, count_limit: u8) {
        let (chance, goal) = (self.chance as i32, if bit { 65535 } else { 0 });
        let step = ((goal - chance) * RATES[self.count as usize] + 16384) >> 15;
        self.chance = (chance + step) as u16;
        self.count += (self.count < count_limit) as u8;
    }
}

/// 1 / (count + 1.5), in 32768ths.
static RATES: [i32; 256] = {
    let (mut rates, mut count) = ([0; 256], 0);
    while count < 256 {
        rates[count] = 65536 / (2 * count as i32 + 3);
        count += 1;
    }
    rates
};
