//! Large tables that go back to the operating system when they are dropped.
//!
//! glibc maps a large allocation by itself, but once it has freed one, it serves that size from a
//! heap that it seldom shrinks. It never does so above a limit. So a table reserves that much
//! address space, of which only the part in use ever becomes memory.

/// From this size on, freeing an allocation would make glibc keep more.
const LARGE: usize = 128 * 1024;
/// glibc's `DEFAULT_MMAP_THRESHOLD_MAX`. Other allocators need no help.
const ALWAYS_MAPPED: usize = match (cfg!(all(target_env = "gnu", not(fuzzing))), usize::BITS) {
    (false, _) => 0,
    (true, 64) => 32 << 20,
    (true, _) => 512 << 10,
};

/// A vector that keeps its length.
#[derive(Default)]
pub struct Table<T>(pub Vec<T>);

impl<T: Clone> Table<T> {
    pub fn new(value: T, len: usize) -> Self {
        let mut cells = room(len);
        cells.resize(len.min(1), value);
        // Copying in bulk is fast in a debug build too.
        while cells.len() < len {
            cells.extend_from_within(..cells.len().min(len - cells.len()));
        }
        Self(cells)
    }
}

impl<T: Clone> Clone for Table<T> {
    fn clone(&self) -> Self {
        let mut cells = room(self.0.len());
        cells.extend_from_slice(&self.0);
        Self(cells)
    }
}

fn room<T>(len: usize) -> Vec<T> {
    let mut cells = Vec::new();
    if len * size_of::<T>() >= LARGE {
        // Where address space is rationed, the plain size will do.
        let _ = cells.try_reserve_exact(len.max(ALWAYS_MAPPED.div_ceil(size_of::<T>())));
    }
    cells.reserve_exact(len);
    cells
}
