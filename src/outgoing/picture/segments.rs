//! A JPEG without its metadata, and otherwise byte for byte.

const START_OF_SCAN: u8 = 0xDA;
const END: u8 = 0xD9;
const PROGRESSIVE: u8 = 0xC2;
const ADOBE: u8 = 0xEE;
/// Each scan costs a pass over the whole picture, however short it is. Encoders use about ten.
const MOST_SCANS: usize = 32;

/// Keeps only what decoding needs. Whatever follows the end goes too: phones put whole pictures
/// and films there.
pub fn strip(jpeg: &[u8]) -> Result<Vec<u8>, String> {
    let cut_short = || "it is damaged or cut short; send it without --fit".to_owned();
    let (mut bare, mut rest) = (b"\xFF\xD8".to_vec(), jpeg.get(2..).unwrap_or_default());
    let (mut scans, mut is_in_scan) = (0, false);
    // The decoder makes nonsense of a sequential file with a scan for each colour.
    let mut most_scans = 1;
    loop {
        let (before, from_marker) = rest.split_at(next_marker(rest).ok_or_else(cut_short)?);
        bare.extend(if is_in_scan { before } else { &[] });
        let (marker, len) = match *from_marker {
            [_, END, ..] => return Ok([&bare[..], &[0xFF, END]].concat()),
            [_, marker, high, low, ..] => (marker, usize::from(u16::from_be_bytes([high, low]))),
            _ => return Err(cut_short()),
        };
        let segment;
        (segment, rest) = from_marker.split_at_checked(2 + len).ok_or_else(cut_short)?;
        // Adobe's twelve bytes say what the colours mean.
        if matches!(marker, 0xC0..=0xDF) || marker == ADOBE && len == 14 {
            bare.extend(segment);
        }
        is_in_scan = marker == START_OF_SCAN;
        scans += usize::from(is_in_scan);
        if marker == PROGRESSIVE {
            most_scans = MOST_SCANS;
        } else if scans > most_scans {
            return Err("it has too many scans; save it as a plain JPEG".into());
        }
    }
}

/// Stuffed bytes, padding and restart marks are part of the data.
fn next_marker(bytes: &[u8]) -> Option<usize> {
    bytes.windows(2).position(|it| it[0] == 0xFF && !matches!(it[1], 0x00 | 0xD0..=0xD7 | 0xFF))
}
