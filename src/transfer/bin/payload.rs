//! The file's bytes on their way between the disk and the frames: checked, and perhaps compressed.

use std::path::PathBuf;

use sha2::{Digest as _, Sha256};

use super::{
    Offer, crc,
    element::{ABORT, ABORTS, safe_length},
    extension::{Digest, Terms},
    offer::Checksum,
};
use crate::{
    compress::brotli::{self, Expander},
    store::{Sink, Source, StoreError},
    transfer::Failure,
};

/// How much of a file is in memory at a time, and goes into one brotli stream.
const BLOCK: usize = 128 * 1024;
/// What a full window of the usual frames holds.
const BURST: usize = 16 * 1024;
/// Up to this size, air time is always dearer than the slowest compression.
const THOROUGH_UP_TO: u64 = 2 << 20;
/// How a `bput` stream of unknown length ends.
const END_OF_STREAM: &[u8] = b"***END\r";

static FLEXPACKET: ::crc::Crc<u16> = ::crc::Crc::<u16>::new(&::crc::CRC_16_IBM_3740);

/// Shows `visit` the first `len` bytes that `read` gives, a block at a time.
fn read_through(
    len: u64,
    mut read: impl FnMut(u64, usize) -> Result<Vec<u8>, StoreError>,
    mut visit: impl FnMut(&[u8]),
) -> Result<(), StoreError> {
    for offset in (0..len).step_by(BLOCK) {
        visit(&read(offset, (len - offset).min(BLOCK as u64) as usize)?);
    }
    Ok(())
}

/// The CRC of the first `len` bytes that `read` gives.
fn crc_of(
    len: u64,
    read: impl FnMut(u64, usize) -> Result<Vec<u8>, StoreError>,
) -> Result<u16, StoreError> {
    let mut crc = 0;
    read_through(len, read, |block| crc = crc::update(crc, block))?;
    Ok(crc)
}

fn digest(hasher: Sha256) -> Digest {
    let whole = hasher.finalize();
    std::array::from_fn(|index| whole[index])
}

/// A file being cut into frames.
pub struct Outgoing {
    pub source: Box<dyn Source>,
    pub crc: u16,
    /// What we would propose, if the peer has the extension.
    pub terms: Option<Terms>,
    /// Some receivers stop at these bytes wherever they are.
    pub holds_abort: bool,
    /// The bytes for the air that stand for the file from `start` to `end`.
    block: Vec<u8>,
    sent: usize,
    start: u64,
    end: u64,
}

impl Outgoing {
    /// Reads the file once, since its checks go before it.
    pub fn scan(mut source: Box<dyn Source>, with_terms: bool) -> Result<Self, StoreError> {
        let (mut crc, mut hasher) = (0, with_terms.then(Sha256::new));
        let (mut matched, mut holds_abort) = (0, false);
        let size = source.size();
        let visit = |block: &[u8]| {
            crc = crc::update(crc, block);
            hasher.iter_mut().for_each(|hasher| hasher.update(block));
            for &byte in block {
                matched = if byte == ABORT[matched] { matched + 1 } else { (byte == b'\r').into() };
                holds_abort |= matched == ABORT.len();
                matched %= ABORT.len();
            }
        };
        read_through(size, |offset, len| source.read(offset, len), visit)?;
        let terms = match hasher {
            Some(hasher) => {
                let compressed = compresses(source.as_mut())?;
                Some(Terms { compressed, digest: digest(hasher), in_runs: false })
            }
            None => None,
        };
        Ok(Self { source, crc, terms, holds_abort, block: Vec::new(), sent: 0, start: 0, end: 0 })
    }

    /// Whether the file starts with `held` bytes of this CRC.
    pub fn starts_with(&mut self, held: u64, their_crc: u16) -> Result<bool, StoreError> {
        if held > self.source.size() {
            return Ok(false);
        }
        Ok(crc_of(held, |offset, len| self.source.read(offset, len))? == their_crc)
    }

    /// Settles where the data starts, and whether it follows the terms.
    pub fn start_at(&mut self, offset: u64, terms_agreed: bool) {
        let has_lost_terms = self.terms.take_if(|_| !terms_agreed).is_some();
        if has_lost_terms || offset > 0 {
            (self.block, self.start, self.end) = (Vec::new(), offset, offset);
        }
    }

    pub fn is_exhausted(&self) -> bool {
        self.sent == self.block.len() && self.end == self.source.size()
    }

    /// Reads on until there is enough for a burst.
    pub fn load(&mut self) -> Result<(), StoreError> {
        while self.block.len() - self.sent < BURST && self.end < self.source.size() {
            self.load_block()?;
        }
        Ok(())
    }

    /// The next frame of at most `len` bytes, if it has been loaded.
    pub fn next_frame(&mut self, len: usize) -> Option<Vec<u8>> {
        if self.block.len() - self.sent < len && self.end < self.source.size() {
            return None;
        }
        let rest = &self.block[self.sent..];
        let frame = &rest[..len.min(rest.len())];
        let frame = frame[..safe_length(frame)].to_vec();
        self.sent += frame.len();
        Some(frame)
    }

    /// Exact for plain data. Within a compressed block it is in proportion.
    pub fn position(&self) -> u64 {
        self.start + (self.end - self.start) * self.sent as u64 / self.block.len().max(1) as u64
    }

    fn load_block(&mut self) -> Result<(), StoreError> {
        let plain = self.source.read(self.end, BLOCK)?;
        self.start = self.position();
        self.end += plain.len() as u64;
        self.block.drain(..std::mem::take(&mut self.sent));
        if self.terms.is_some_and(|terms| terms.compressed) {
            self.block.extend(brotli::compress(&plain, self.source.size() <= THOROUGH_UP_TO));
        } else {
            self.block.extend(plain);
        }
        Ok(())
    }
}

/// Whether compression helps, judged by samples from the start, the middle and the end.
fn compresses(source: &mut dyn Source) -> Result<bool, StoreError> {
    const SAMPLE: usize = 16 * 1024;
    let last = source.size().saturating_sub(SAMPLE as u64);
    for offset in [0, last / 2, last] {
        let sample = source.read(offset, SAMPLE)?;
        if brotli::compress(&sample, false).len() < sample.len() * 97 / 100 {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The running checks of a file that is being received.
#[derive(Clone, Default)]
struct Checks {
    crc: u16,
    flexpacket: Option<::crc::Digest<'static, u16>>,
    hasher: Option<Sha256>,
}

impl Checks {
    fn update(&mut self, bytes: &[u8]) {
        self.crc = crc::update(self.crc, bytes);
        self.flexpacket.iter_mut().for_each(|digest| digest.update(bytes));
        self.hasher.iter_mut().for_each(|hasher| hasher.update(bytes));
    }

    /// Whether the file is the one offered, or what is wrong. `None`: the offer has no check.
    fn judge(self, offer: &Offer) -> Option<Result<(), String>> {
        let (Checksum::Standard(stated) | Checksum::Flexpacket(stated)) = offer.checksum?;
        let other = self.flexpacket.map(|digest| digest.finalize());
        Some(if stated != self.crc && Some(stated) != other {
            Err(format!("CRC error, {} instead of {stated}", self.crc))
        } else if self.hasher.map(digest) != offer.terms.map(|terms| terms.digest) {
            Err("its digest differs".into())
        } else {
            Ok(())
        })
    }
}

/// A file being put together from frames.
pub struct Incoming {
    sink: Box<dyn Sink>,
    size: Option<u64>,
    checks: Checks,
    expander: Option<Expander>,
    /// A stream of unknown length has ended.
    has_ended: bool,
}

impl Incoming {
    /// Carries on from what `sink` holds if `resume`, and otherwise starts afresh.
    pub fn new(mut sink: Box<dyn Sink>, offer: &Offer, resume: bool) -> Result<Self, StoreError> {
        if !resume || Some(sink.held()) > offer.size {
            sink.truncate(0)?;
        }
        let is_flexpacket = matches!(offer.checksum, Some(Checksum::Flexpacket(_)));
        let mut checks = Checks {
            crc: 0,
            flexpacket: is_flexpacket.then(|| FLEXPACKET.digest()),
            hasher: offer.terms.map(|_| Sha256::new()),
        };
        read_through(sink.held(), |at, len| sink.read(at, len), |block| checks.update(block))?;
        let expander = offer.terms.filter(|terms| terms.compressed).map(|_| Expander::default());
        Ok(Self { sink, size: offer.size, checks, expander, has_ended: false })
    }

    pub fn name(&self) -> &str {
        self.sink.name()
    }

    pub fn held(&self) -> u64 {
        self.sink.held()
    }

    pub fn crc(&self) -> u16 {
        self.checks.crc
    }

    /// How many bytes of the file are still to come, as far as is known.
    pub fn missing(&self) -> u64 {
        self.size.map_or(u64::MAX, |size| size.saturating_sub(self.held()))
    }

    pub fn is_complete(&self) -> bool {
        let is_mid_stream = self.expander.as_ref().is_some_and(|e| !e.is_between_streams());
        self.has_ended || self.missing() == 0 && !is_mid_stream
    }

    /// Whether these plain bytes would complete the file and pass its check.
    pub fn would_pass_with(&self, bytes: &[u8], offer: &Offer) -> bool {
        let Some(last) = bytes.get(..self.missing().try_into().unwrap_or(usize::MAX)) else {
            return false;
        };
        let mut checks = self.checks.clone();
        checks.update(last);
        checks.judge(offer) == Some(Ok(()))
    }

    /// Stores the part of `input` that belongs to the file, and leaves the rest there.
    pub fn take(&mut self, input: &mut &[u8]) -> Result<(), Failure> {
        while !self.is_complete() {
            let missing = self.missing().try_into().unwrap_or(usize::MAX);
            let piece = match &mut self.expander {
                Some(expander) => {
                    expander.expand(input).ok().filter(|piece| piece.len() <= missing)
                }
                None => input.split_off(..input.len().min(missing)).map(Vec::from),
            };
            let piece = piece.ok_or_else(|| Failure::Damaged("bad compressed data".into()))?;
            if piece.is_empty() && input.is_empty() {
                break;
            }
            self.sink.append(&piece)?;
            self.checks.update(&piece);
            if self.size.is_none() {
                self.find_end_of_stream()?;
            }
        }
        Ok(())
    }

    fn find_end_of_stream(&mut self) -> Result<(), StoreError> {
        let start = self.held().saturating_sub(END_OF_STREAM.len() as u64);
        self.has_ended = self.sink.read(start, END_OF_STREAM.len())? == END_OF_STREAM;
        if self.has_ended {
            self.sink.truncate(start)?;
            self.checks.crc = crc_of(start, |offset, len| self.sink.read(offset, len))?;
        }
        Ok(())
    }

    /// Whether the complete file is the one offered. `None`: the offer has no check.
    pub fn judge(&self, offer: &Offer) -> Option<Result<(), String>> {
        self.checks.clone().judge(offer)
    }

    /// Takes an abort off the end. Should it have been data, it only has to come again.
    pub fn drop_abort(&mut self) {
        let start = self.held().saturating_sub(ABORT.len() as u64);
        let tail = self.sink.read(start, ABORT.len()).unwrap_or_default();
        if let Some(abort) = ABORTS.iter().find(|abort| tail.ends_with(abort)) {
            // A fragment that keeps it does not match, and is replaced.
            let _ = self.sink.truncate(self.held() - abort.len() as u64);
        }
    }

    pub fn into_sink(self) -> Box<dyn Sink> {
        self.sink
    }

    pub fn keep(self) -> Option<PathBuf> {
        self.sink.keep()
    }
}
