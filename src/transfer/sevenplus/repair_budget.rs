//! Keeps the work of repair in proportion to the text read: each attempt tries 15,000 lines.

use super::line::{self, Data, LEN, Line};

/// How many bytes of text pay for one attempt.
const PRICE: usize = 2048;
/// How many attempts may be made in advance on code lines.
const FOR_CODE: usize = 64;
/// The first and last lines get more, since no correction can replace them.
const FOR_HEADINGS: usize = FOR_CODE + 8;

#[derive(Default)]
pub struct RepairBudget {
    /// In bytes.
    debt: usize,
}

impl RepairBudget {
    pub fn earn(&mut self, bytes: usize) {
        self.debt = self.debt.saturating_sub(bytes);
    }

    pub fn repair_code(&mut self, damaged: &[u8]) -> Option<(u32, Data)> {
        self.spend(damaged, FOR_CODE).then(|| line::repair(damaged, line::read_code))?
    }

    pub fn repair_heading<T: PartialEq>(
        &mut self,
        damaged: &[u8],
        read: fn(&Line) -> Option<T>,
    ) -> Option<T> {
        self.spend(damaged, FOR_HEADINGS).then(|| line::repair(damaged, read))?
    }

    fn spend(&mut self, damaged: &[u8], most: usize) -> bool {
        let may_try = damaged.len().abs_diff(LEN) <= 1 && self.debt + PRICE <= most * PRICE;
        self.debt += if may_try { PRICE } else { 0 };
        may_try
    }
}
