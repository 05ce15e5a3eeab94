//! How a fuzzer's bytes are read as a series of steps.
//!
//! Steps are separated by a mark and carry no length, so a mutation in one leaves the others whole.

/// Stands between steps. No text holds it, and no count from 0 to 255.
pub const SEPARATOR: &[u8] = b"\xFE\xFD\xFE";

/// One step: a few bytes that make choices, then data. Missing bytes read as 0.
#[derive(Debug, Clone, Copy, Default)]
pub struct Step<'a>(&'a [u8]);

impl<'a> Step<'a> {
    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub fn flag(&mut self) -> bool {
        self.byte() & 1 == 1
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[usize::from(self.byte()) % choices.len()]
    }

    /// The bytes that no choice has used.
    pub fn data(self) -> &'a [u8] {
        self.0
    }
}

/// The first step, which sets the scene, and the steps after it.
pub fn read(mut input: &[u8]) -> (Step<'_>, Vec<Step<'_>>) {
    let mut steps = Vec::new();
    while let Some(end) = input.windows(SEPARATOR.len()).position(|bytes| bytes == SEPARATOR) {
        steps.push(Step(&input[..end]));
        input = &input[end + SEPARATOR.len()..];
    }
    steps.push(Step(input));
    (steps.remove(0), steps)
}

/// The input that [`read`] takes apart into these steps.
pub fn write(scene: &[u8], steps: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    steps.into_iter().fold(scene.to_vec(), |input, step| [&input, SEPARATOR, &step].concat())
}
