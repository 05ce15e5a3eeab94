//! `--fit`: a picture as the best JPEG within a size.

mod decode;
mod encode;
mod segments;

use std::path::Path;

use image::ImageFormat;

use super::{scratch::Scratch, selection::File};
use crate::{store, text::quantity::BYTES};

/// More than any camera's JPEG, and all of it is read into memory.
const LARGEST_FILE: u64 = 64_000_000;
/// From a quarter of an hour at 1200 bit/s on, the operator is told of `--fit`.
const WORTH_FITTING: u64 = 100_000;

/// Reads the size that pictures are to fit.
pub fn parse_size(text: &str) -> Result<u64, String> {
    BYTES.parse(text, 1000..=10_000_000).map_err(|_| "write a size from 1kB to 10MB".into())
}

pub fn is_worth_fitting(file: &File) -> bool {
    let format = ImageFormat::from_path(&file.path);
    file.size > WORTH_FITTING && matches!(format, Ok(ImageFormat::Jpeg | ImageFormat::Png))
}

/// Puts a JPEG of at most `budget` bytes in the place of a picture, and says what was done.
pub fn fit(file: &mut File, budget: u64, scratch: &Scratch) -> Result<Option<String>, String> {
    let cannot = |why: String| format!("cannot fit {}: {why}", file.shown);
    let mut source = store::open_file(&file.path).map_err(|error| error.for_operator)?;
    let mut read = |len| source.read(0, len).map_err(|error| error.for_operator);
    let format = match kind(&read(16)?) {
        Kind::Readable(format) => format,
        Kind::Plain(_) if file.size <= budget => return Ok(None),
        Kind::Plain(name) | Kind::Tagged(name) => {
            return Err(cannot(format!("{name} cannot be read; save it as JPEG or PNG")));
        }
        Kind::NoPicture => return Ok(None),
    };
    if file.size > LARGEST_FILE {
        return Err(cannot("it is larger than 64 MB; shrink it with another program".into()));
    }
    let original = read(LARGEST_FILE as usize)?;
    let (jpeg, how) = shrink(&original, format, budget as usize).map_err(cannot)?;

    let name = Path::new(&file.name()).with_extension("jpg").display().to_string();
    let note =
        format!("{} goes as {name}, {} bytes: {how}, without metadata", file.shown, jpeg.len());
    // With the original's date, the next run makes the very same offer.
    file.path = scratch.put(&name, &jpeg, source.modified())?;
    file.size = jpeg.len() as u64;
    Ok(Some(note))
}

fn shrink(
    original: &[u8],
    format: ImageFormat,
    budget: usize,
) -> Result<(Vec<u8>, String), String> {
    let bare = (format == ImageFormat::Jpeg).then(|| segments::strip(original)).transpose()?;
    let picture = decode::upright(original, format, encode::most_pixels(budget))?;
    // Encoding it again could only make it worse.
    if let Some(bare) = bare.filter(|bare| bare.len() <= budget && !picture.was_turned) {
        return Ok((bare, "the same picture".into()));
    }
    let best = encode::best(&picture.pixels, budget)?;
    let how = format!("{} x {} at quality {}", best.width, best.height, best.quality);
    Ok((best.bytes, how))
}

enum Kind {
    Readable(ImageFormat),
    /// A picture that we cannot read, of a kind that holds no position.
    Plain(&'static str),
    /// One that may, so it must not slip through.
    Tagged(&'static str),
    NoPicture,
}

/// By the first bytes, since names lie. `image::guess_format` would take some texts for pictures.
fn kind(start: &[u8]) -> Kind {
    let has = |at: usize, mark: &[u8]| start.get(at..).is_some_and(|it| it.starts_with(mark));
    let is_heif = [b"heic", b"heix", b"mif1", b"avif"].iter().any(|brand| has(8, *brand));
    match () {
        () if has(0, b"\xFF\xD8\xFF") => Kind::Readable(ImageFormat::Jpeg),
        () if has(0, b"\x89PNG\r\n\x1A\n") => Kind::Readable(ImageFormat::Png),
        () if has(0, b"GIF87a") || has(0, b"GIF89a") => Kind::Plain("GIF"),
        () if has(0, b"BM") && has(6, &[0; 4]) => Kind::Plain("BMP"),
        () if has(0, b"II*\0") || has(0, b"MM\0*") => Kind::Tagged("TIFF"),
        () if has(0, b"RIFF") && has(8, b"WEBP") => Kind::Tagged("WebP"),
        () if has(4, b"ftyp") && is_heif => Kind::Tagged("HEIC or AVIF"),
        () => Kind::NoPicture,
    }
}
