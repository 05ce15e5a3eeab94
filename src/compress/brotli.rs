//! Brotli streams (RFC 7932), made and expanded in bounded memory.

use brotli::{
    Allocator, BrotliDecompressStream, BrotliResult, BrotliState, SliceWrapper, SliceWrapperMut,
    enc::{BrotliAlloc, BrotliEncoderParams, StandardAlloc},
};

use super::{memory::Table, worker};

/// The size of brotli's window, as a power of two. It bounds the receiver's memory.
const WINDOW_BITS: u8 = 18;

/// Makes one brotli stream of a block. `thorough` is some fifty times slower and a tenth smaller.
pub fn compress(block: &[u8], thorough: bool) -> Vec<u8> {
    let parameters = BrotliEncoderParams {
        quality: if thorough { 11 } else { 5 },
        lgwin: WINDOW_BITS.into(),
        size_hint: block.len(),
        ..Default::default()
    };
    let block = block.to_vec();
    worker::run(if thorough { block.len() } else { block.len() / 50 }, move |_| {
        let mut stream = Vec::new();
        brotli::BrotliCompressCustomAlloc(
            &mut &block[..],
            &mut stream,
            &mut [0; 4096],
            &mut [0; 4096],
            &parameters,
            Tables,
        )
        .expect("reading a slice and writing a vector cannot fail");
        stream
    })
}

/// Gives the encoder memory that goes back to the operating system.
struct Tables;

impl BrotliAlloc for Tables {}

impl<T: Clone + Default> Allocator<T> for Tables {
    type AllocatedMemory = Table<T>;

    fn alloc_cell(&mut self, len: usize) -> Table<T> {
        Table::new(T::default(), len)
    }

    fn free_cell(&mut self, _: Table<T>) {}
}

impl<T> SliceWrapper<T> for Table<T> {
    fn slice(&self) -> &[T] {
        &self.0
    }
}

impl<T> SliceWrapperMut<T> for Table<T> {
    fn slice_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

/// Up to `length` bytes from the start of a stream, and whether they are exactly all of it.
pub(super) fn expand(mut stream: &[u8], length: usize) -> (Vec<u8>, bool) {
    let (mut expander, mut data) = (Expander::default(), Vec::new());
    while let Ok(piece) = expander.expand(&mut stream) {
        data.extend(&piece);
        if data.len() > length {
            data.truncate(length);
            break;
        }
        if expander.is_between_streams() {
            let is_whole = data.len() == length && stream.is_empty();
            return (data, is_whole);
        }
        if piece.is_empty() && stream.is_empty() {
            break;
        }
    }
    (data, false)
}

/// The compressed data makes no sense.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Corrupt;

/// Expands brotli streams that follow one another.
#[derive(Default)]
pub struct Expander {
    stream: Option<Box<BrotliState<StandardAlloc, StandardAlloc, StandardAlloc>>>,
}

impl Expander {
    /// The most that one call returns, however well the data compresses.
    const PIECE: usize = 16 * 1024;

    /// Takes bytes off `input` and returns the next piece of the file. Once that is empty and
    /// `input` is too, more input is needed.
    pub fn expand(&mut self, input: &mut &[u8]) -> Result<Vec<u8>, Corrupt> {
        let stream = match (&mut self.stream, input.first()) {
            (Some(stream), _) => stream,
            (None, None) => return Ok(Vec::new()),
            // RFC 7932, 9.1: these three bits are the window size less 17.
            (None, Some(first)) if first & 1 == 1 && 17 + (first >> 1 & 7) > WINDOW_BITS => {
                return Err(Corrupt);
            }
            (stream @ None, Some(_)) => {
                let heap = StandardAlloc::default;
                stream.insert(Box::new(BrotliState::new_strict(heap(), heap(), heap())))
            }
        };
        let mut piece = vec![0; Self::PIECE];
        let (mut unread, mut read, mut room, mut written) = (input.len(), 0, piece.len(), 0);
        let result = BrotliDecompressStream(
            &mut unread,
            &mut read,
            input,
            &mut room,
            &mut written,
            &mut piece,
            &mut 0,
            stream,
        );
        *input = input.get(read..).unwrap_or_default();
        piece.truncate(written);
        match result {
            BrotliResult::ResultFailure => return Err(Corrupt),
            BrotliResult::ResultSuccess => self.stream = None,
            BrotliResult::NeedsMoreInput | BrotliResult::NeedsMoreOutput => {}
        }
        Ok(piece)
    }

    pub fn is_between_streams(&self) -> bool {
        self.stream.is_none()
    }
}
