//! Ends an exchange between two programs that take each other's replies for commands.

/// Errors in a row that are answered.
const MAX_ERRORS: u32 = 3;
/// What the lines without `//` may cost between one clearly meant command and the next.
const BUDGET: u32 = 100;
/// A person sends few lines that are no use, and a program many.
const COST_OF_USELESS_LINE: u32 = 5;

#[derive(Default)]
pub(super) struct LoopGuard {
    errors_in_a_row: u32,
    spent: u32,
}

impl LoopGuard {
    /// Whether commands still count without `//`.
    pub fn takes_bare_commands(&self) -> bool {
        self.spent < BUDGET
    }

    pub fn note_noise(&mut self) {
        self.spent = self.spent.saturating_add(COST_OF_USELESS_LINE);
    }

    /// Notes a line that deserves an error, and says whether to send that.
    pub fn admits_error(&mut self) -> bool {
        self.note_noise();
        self.errors_in_a_row = self.errors_in_a_row.saturating_add(1);
        self.errors_in_a_row <= MAX_ERRORS
    }

    /// Notes a command that worked. It is `deliberate` if no stray text could have been it.
    pub fn note_success(&mut self, deliberate: bool) {
        self.errors_in_a_row = 0;
        self.spent = if deliberate { 0 } else { self.spent.saturating_add(1) };
    }
}
