//! The digest that names a file's contents.

use sha2::{Digest as _, Sha256};

use crate::store::StoreError;

/// The start of a SHA-256. Each of its bytes is sent for every file.
pub type Digest = [u8; 12];

const CHUNK: u64 = 64 * 1024;

#[derive(Default)]
pub struct Digester(Sha256);

impl Digester {
    pub fn of(bytes: &[u8]) -> Self {
        Self(Sha256::new_with_prefix(bytes))
    }

    /// One that has seen the first `len` bytes of a file.
    pub fn over(
        len: u64,
        mut read: impl FnMut(u64, usize) -> Result<Vec<u8>, StoreError>,
    ) -> Result<Self, StoreError> {
        let mut digester = Self::default();
        for offset in (0..len).step_by(CHUNK as usize) {
            digester.update(&read(offset, CHUNK.min(len - offset) as usize)?);
        }
        Ok(digester)
    }

    pub fn update(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    /// The first `N` bytes of the hash.
    pub fn finish<const N: usize>(self) -> [u8; N] {
        let hash = self.0.finalize();
        std::array::from_fn(|index| hash[index])
    }
}
