//! Reads a picture within bounds that a forged header cannot move.

use std::{io::Cursor, panic};

use image::{
    DynamicImage, ImageDecoder, ImageFormat, ImageReader, Limits, Rgb, RgbImage,
    metadata::Orientation,
};

/// Admits the 64 megapixels of a phone.
const MOST_PIXELS: u64 = 65_000_000;
const MOST_BYTES: u64 = 4 * MOST_PIXELS;
/// For a PNG's rows, texts and profiles.
const MOST_BYTES_BESIDES: u64 = 32_000_000;

pub struct Picture {
    pub pixels: DynamicImage,
    pub was_turned: bool,
}

/// The picture the right way up, on white, and with no more than about `most_pixels`.
pub fn upright(bytes: &[u8], format: ImageFormat, most_pixels: u64) -> Result<Picture, String> {
    // The decoders are other people's, and the file may be anybody's.
    let (picture, orientation) =
        panic::catch_unwind(|| decode(bytes, format)).map_err(|_| damaged("no sense in it"))??;
    let mut pixels = DynamicImage::ImageRgb8(on_white(picture));
    let (width, height) = (u64::from(pixels.width()), u64::from(pixels.height()));
    // JPEG has sixteen bits for a side.
    let mut side = width.max(height).min(u16::MAX.into());
    side = side.min((most_pixels * width.max(height) / width.min(height).max(1)).isqrt());
    if side < width.max(height) {
        pixels = pixels.thumbnail(side as u32, side as u32);
    }
    pixels.apply_orientation(orientation);
    Ok(Picture { pixels, was_turned: orientation != Orientation::NoTransforms })
}

fn decode(bytes: &[u8], format: ImageFormat) -> Result<(DynamicImage, Orientation), String> {
    let mut limits = Limits::default();
    limits.max_alloc = Some(MOST_BYTES_BESIDES);
    let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
    reader.limits(limits);
    let mut decoder = reader.into_decoder().map_err(damaged)?;
    let (width, height) = decoder.dimensions();
    if u64::from(width) * u64::from(height) > MOST_PIXELS || decoder.total_bytes() > MOST_BYTES {
        return Err(format!(
            "{width} x {height} pixels would take too much memory; shrink it with another program"
        ));
    }
    let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms);
    Ok((DynamicImage::from_decoder(decoder).map_err(damaged)?, orientation))
}

fn on_white(picture: DynamicImage) -> RgbImage {
    if !picture.color().has_alpha() {
        return picture.into_rgb8();
    }
    let picture = picture.into_rgba8();
    RgbImage::from_fn(picture.width(), picture.height(), |x, y| {
        let [red, green, blue, alpha] = picture.get_pixel(x, y).0.map(u32::from);
        Rgb([red, green, blue].map(|it| ((it * alpha + 255 * (255 - alpha) + 127) / 255) as u8))
    })
}

fn damaged(error: impl ToString) -> String {
    let error = error.to_string();
    format!("it is damaged or of a rare kind ({}); send it without --fit", error.trim())
}
