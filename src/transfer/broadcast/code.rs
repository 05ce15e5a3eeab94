//! The erasure code: Reed-Solomon over GF(2^16). Any `needed` of its symbols give the data.

use reed_solomon_simd::{
    // The faster engines keep a table of 8 MB for the life of the process.
    engine::Naive,
    rate::{LowRateDecoder, LowRateEncoder, RateDecoder, RateEncoder},
};

/// About 4 MB: an hour at 9600 bit/s, and nine at 1200.
pub const MOST_NEEDED: usize = 16_384;
pub const LONGEST_SYMBOL: usize = 244;

/// How data is cut up.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shape {
    /// How many symbols give the data: 1 to [`MOST_NEEDED`].
    pub needed: usize,
    /// The bytes in a symbol, an even number.
    pub len: usize,
}

impl Shape {
    pub fn checked(needed: usize, len: usize) -> Option<Self> {
        let fits = (1..=MOST_NEEDED).contains(&needed) && (2..=LONGEST_SYMBOL).contains(&len);
        (fits && len.is_multiple_of(2)).then_some(Self { needed, len })
    }

    /// For `size` bytes in symbols of at most `longest`, with as little padding as may be.
    pub fn fitting(size: usize, longest: usize) -> Self {
        let needed = size.div_ceil(longest & !1).max(1);
        Self { needed, len: size.div_ceil(needed).next_multiple_of(2) }
    }

    pub fn size(self) -> usize {
        self.needed * self.len
    }

    /// How many different symbols there are: so many that two broadcasts seldom share any.
    pub fn symbols(self) -> usize {
        let points = self.needed.next_power_of_two();
        (32 * points).clamp(256, 65_536) - points
    }

    /// All the symbols of `data`, which has this shape's size, one after the other.
    pub fn encode(self, data: &[u8]) -> Vec<u8> {
        let encode = || {
            let mut encoder =
                LowRateEncoder::new(self.needed, self.symbols(), self.len, Naive::new(), None)?;
            data.chunks(self.len).try_for_each(|piece| encoder.add_original_shard(piece))?;
            Ok::<_, reed_solomon_simd::Error>(
                Vec::from_iter(encoder.encode()?.recovery_iter()).concat(),
            )
        };
        encode().expect("every shape is one that the code supports")
    }

    /// The data, from enough different symbols with their numbers. A false one goes unnoticed.
    pub fn decode<'a>(self, symbols: impl Iterator<Item = (u16, &'a [u8])>) -> Option<Vec<u8>> {
        let mut decoder =
            LowRateDecoder::new(self.needed, self.symbols(), self.len, Naive::new(), None).ok()?;
        for (number, bytes) in symbols {
            decoder.add_recovery_shard(number.into(), bytes).ok()?;
        }
        let decoded = decoder.decode().ok()?;
        Some(decoded.restored_original_iter().flat_map(|(_, piece)| piece).copied().collect())
    }
}
