//! The search for the scale and the quality that make the most of a number of bytes.

use std::ops::RangeInclusive;

use image::{DynamicImage, imageops::FilterType};
use jpeg_encoder::{
    ChromaSubsamplingMethod, ColorType, Encoder, QuantizationTableType, SamplingFactor,
};

/// Below this, blocks spoil more than the further pixels show.
const FAIR_QUALITY: u32 = 40;
/// Above this, bytes buy nothing that can be seen.
const BEST_QUALITY: u32 = 90;
/// The longer side is searched in steps of one block of colour.
const STEP: u32 = 16;

pub struct Jpeg {
    pub bytes: Vec<u8>,
    pub width: u32,
    pub height: u32,
    pub quality: u32,
}

/// More pixels than this cannot pay, even in a drawing. It bounds the time of the search.
pub fn most_pixels(budget: usize) -> u64 {
    (budget as u64 * 128).min(8_400_000)
}

/// The largest picture that fits at a fair quality, at the best quality that then fits.
pub fn best(picture: &DynamicImage, budget: usize) -> Result<Jpeg, String> {
    let full = picture.width().max(picture.height());
    let scaled = |steps: u32| match steps * STEP {
        side if side >= full => picture.clone(),
        side => picture.resize(side, side, FilterType::CatmullRom),
    };
    let within = |picture: &DynamicImage, quality| {
        encode(picture, quality).filter(|jpeg| jpeg.bytes.len() <= budget)
    };
    let fair = |steps| Some(scaled(steps)).filter(|it| within(it, FAIR_QUALITY).is_some());
    highest(1..=full.div_ceil(STEP), fair)
        .and_then(|picture| highest(FAIR_QUALITY..=BEST_QUALITY, |it| within(&picture, it)))
        .ok_or_else(|| format!("nothing of it fits {budget} bytes; allow more"))
}

/// What `attempt` makes of the highest number with which it succeeds, by bisection.
fn highest<T>(range: RangeInclusive<u32>, attempt: impl Fn(u32) -> Option<T>) -> Option<T> {
    let (mut low, mut high, mut best) = (*range.start(), *range.end() + 1, None);
    while low < high {
        let middle = low.midpoint(high - 1);
        match attempt(middle) {
            None => high = middle,
            found => (low, best) = (middle + 1, found),
        }
    }
    best
}

fn encode(picture: &DynamicImage, quality: u32) -> Option<Jpeg> {
    let (width, height, mut bytes) = (picture.width(), picture.height(), Vec::new());
    let mut encoder = Encoder::new(&mut bytes, quality.try_into().ok()?);
    encoder.set_sampling_factor(SamplingFactor::R_4_2_0);
    encoder.set_chroma_subsampling_method(ChromaSubsamplingMethod::Average);
    encoder.set_optimized_huffman_tables(true);
    // Fitted tables give each colour a scan, which some readers follow only in a progressive file.
    encoder.set_progressive_scans(2);
    // These spend less on the finest detail than the standard's, which suits few bytes.
    let table = QuantizationTableType::ImageMagick;
    encoder.set_quantization_tables(table.clone(), table);
    let (across, down) = (width.try_into().ok()?, height.try_into().ok()?);
    encoder.encode(picture.as_bytes(), across, down, ColorType::Rgb).ok()?;
    Some(Jpeg { bytes, width, height, quality })
}
