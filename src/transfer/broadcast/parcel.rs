//! What one broadcast carries: a file, or several small ones, with names and digests, packed.
//!
//! The same files give the same bytes on every machine and every day, so that a repeat completes
//! what an earlier broadcast began.

use std::path::PathBuf;

use super::{
    code::{MOST_NEEDED, Shape},
    message::Label,
};
use crate::{
    compress::{self, MAX_BLOCK, Method},
    config::Protocol,
    store::{Inbox, Offered, Opener, Sink, StoreError, safe_path},
    text,
    transfer::{
        digest::{Digest, Digester},
        fields::{Fields, Garbled, put_number, put_string},
    },
};

/// Files up to this size share a parcel, and so its polls and its compression.
const SMALL: u64 = 3800;
/// So many of them fit one block, whatever their names.
const MOST_FILES: usize = 16;
const LONGEST_NAME: usize = 255;
/// A longer stream would take a small listener minutes with the mixer.
const MOST_MIXED: u64 = 128 * 1024;
/// How much smaller the mixer may make a block, so that one frame cannot cost a listener seconds.
const BEST_MIXING: usize = 32;
/// For a stream beyond this, the best of brotli would cost minutes.
const LARGE: u64 = 1 << 20;
const METHODS: [Method; 3] = [Method::Stored, Method::Brotli, Method::Mixer];

/// A file in a parcel.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    /// With its folders, if it has any.
    pub name: String,
    pub size: u64,
}

#[derive(Debug, Clone)]
pub struct Parcel {
    pub label: Label,
    pub entries: Vec<Entry>,
    pub bytes: Vec<u8>,
}

impl Parcel {
    /// Pads the packed `bytes` to whole symbols.
    pub fn new(mut bytes: Vec<u8>, entries: Vec<Entry>, longest_symbol: usize) -> Self {
        let shape = Shape::fitting(bytes.len(), longest_symbol);
        bytes.resize(shape.size(), 0);
        Self { label: Label { id: id_of(&bytes), shape }, entries, bytes }
    }
}

/// Packs files for symbols of at most `longest_symbol` bytes. It reads them all, and may take long.
pub fn pack(files: &[(Entry, Opener)], longest_symbol: usize) -> Result<Vec<Parcel>, StoreError> {
    let mut room = MOST_NEEDED * longest_symbol;
    let groups = files.chunk_by(|(one, _), (next, _)| one.size.max(next.size) <= SMALL);
    let parcel = |files: &[(Entry, Opener)]| {
        let bytes = pack_stream(files, room)?.ok_or_else(|| too_much(longest_symbol))?;
        room -= bytes.len();
        let entries = files.iter().map(|(entry, _)| entry.clone()).collect();
        Ok(Parcel::new(bytes, entries, longest_symbol))
    };
    groups.flat_map(|group| group.chunks(MOST_FILES)).map(parcel).collect()
}

pub(super) fn id_of(bytes: &[u8]) -> [u8; 5] {
    Digester::of(bytes).finish()
}

fn too_much(longest_symbol: usize) -> StoreError {
    let most = text::bytes((MOST_NEEDED * longest_symbol) as u64);
    StoreError::refusal(format!("a broadcast holds at most {most} after compression"))
        .with_remedy("name fewer files, shrink pictures with --fit, or use `send`")
}

/// Gives up as soon as the result outgrows `room`.
fn pack_stream(files: &[(Entry, Opener)], room: usize) -> Result<Option<Vec<u8>>, StoreError> {
    let heads = files.iter().map(|(entry, _)| head_of(entry)).collect::<Result<Vec<_>, _>>()?;
    let sizes = files.iter().map(|(entry, _)| entry.size + size_of::<Digest>() as u64);
    let stream_len = sizes.sum::<u64>() + heads.concat().len() as u64;
    let mut packer = Packer { stream_len, block: Vec::new(), packed: Vec::new() };
    put_number(&mut packer.packed, stream_len);
    for ((entry, open), head) in files.iter().zip(heads) {
        let (mut source, mut digester) = (open()?, Digester::default());
        if source.size() != entry.size {
            return Err(StoreError::changed(&entry.name));
        }
        digester.update(&head);
        packer.add(&head);
        for offset in (0..entry.size).step_by(MAX_BLOCK) {
            let piece = source.read(offset, MAX_BLOCK)?;
            digester.update(&piece);
            packer.add(&piece);
            if packer.packed.len() > room {
                return Ok(None);
            }
        }
        packer.add(&digester.finish::<{ size_of::<Digest>() }>());
    }
    packer.end_block();
    Ok(Some(packer.packed).filter(|packed| packed.len() <= room))
}

fn head_of(Entry { name, size }: &Entry) -> Result<Vec<u8>, StoreError> {
    if name.len() > LONGEST_NAME {
        return Err(StoreError::refusal(format!("the name {name} is too long for a broadcast"))
            .with_remedy(format_args!("shorten it to {LONGEST_NAME} bytes, folders included")));
    }
    let mut head = Vec::new();
    put_string(&mut head, name.as_bytes());
    put_number(&mut head, *size);
    Ok(head)
}

fn may_mix(stream_len: u64, len: usize, packed: &[u8]) -> bool {
    stream_len <= MOST_MIXED && len <= packed.len() * BEST_MIXING
}

struct Packer {
    stream_len: u64,
    block: Vec<u8>,
    packed: Vec<u8>,
}

impl Packer {
    fn add(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            if self.block.len() == MAX_BLOCK {
                self.end_block();
            }
            let (fitting, rest) = bytes.split_at(bytes.len().min(MAX_BLOCK - self.block.len()));
            self.block.extend(fitting);
            bytes = rest;
        }
    }

    fn end_block(&mut self) {
        let block = std::mem::take(&mut self.block);
        let mixed =
            (self.stream_len <= MOST_MIXED).then(|| compress::pack(&[], &block, Method::Mixer));
        let packed = match mixed.filter(|it| may_mix(self.stream_len, block.len(), &it.bytes)) {
            Some(packed) => packed,
            None if self.stream_len <= LARGE => compress::pack(&[], &block, Method::Brotli),
            None => compress::pack_quickly(&block),
        };
        self.packed.extend((0..).zip(METHODS).find(|it| it.1 == packed.method).map(|it| it.0));
        put_string(&mut self.packed, &packed.bytes);
    }
}

/// What has become of one file of a parcel.
pub(super) struct Unpacked {
    /// With its name made safe. Not set for what makes no sense.
    pub entry: Option<Entry>,
    pub outcome: Result<PathBuf, StoreError>,
}

/// Stores each file whose digest holds, up to the first that is made up or badly made.
pub(super) fn unpack(parcel: &[u8], inbox: &mut dyn Inbox) -> Vec<Unpacked> {
    let mut files = Vec::new();
    if unpack_into(&mut files, parcel, inbox).is_err() {
        let error = StoreError::refusal("it does not fit its digest");
        files.push(Unpacked {
            entry: None,
            outcome: Err(error.with_remedy("ask the sender to repeat it")),
        });
    }
    files
}

fn unpack_into(
    files: &mut Vec<Unpacked>,
    parcel: &[u8],
    inbox: &mut dyn Inbox,
) -> Result<(), Garbled> {
    let mut fields = Fields(parcel);
    let stream_len = fields.number()?;
    let mut stream = Stream { fields, stream_len, left: stream_len, block: Vec::new(), at: 0 };
    while !stream.is_over() || files.is_empty() {
        // Otherwise a refused file could cost any amount of unpacking, just to reach the next.
        if files.len() == if stream_len <= MAX_BLOCK as u64 { MOST_FILES } else { 1 } {
            return Err(Garbled);
        }
        files.push(unpack_file(&mut stream, inbox)?);
    }
    Ok(())
}

fn unpack_file(stream: &mut Stream, inbox: &mut dyn Inbox) -> Result<Unpacked, Garbled> {
    let (mut digester, start) = (Digester::default(), stream.ahead()?);
    let mut fields = Fields(start);
    let (name, size) = (fields.string(LONGEST_NAME)?.to_vec(), fields.number()?);
    let head_len = start.len() - fields.0.len();
    digester.update(stream.take(head_len as u64)?);
    let entry = Some(Entry { name: safe_path(&name, "a file"), size });
    let end = stream.left().checked_sub(size + size_of::<Digest>() as u64).ok_or(Garbled)?;

    let offered = Offered { protocol: Protocol::Broadcast, name, size: Some(size), modified: None };
    let stored = inbox.open_bundled(&offered).map_err(CopyError::Store).and_then(|mut sink| {
        match copy(stream, size, digester, sink.as_mut()) {
            Ok(()) => Ok(sink.commit()?),
            Err(error) => {
                sink.discard();
                Err(error)
            }
        }
    });
    match stored {
        Ok(path) => Ok(Unpacked { entry, outcome: Ok(path) }),
        Err(CopyError::Store(error)) => {
            stream.skip_to(end).map(|()| Unpacked { entry, outcome: Err(error) })
        }
        Err(CopyError::Garbled) => Err(Garbled),
    }
}

fn copy(
    stream: &mut Stream,
    size: u64,
    mut digester: Digester,
    sink: &mut dyn Sink,
) -> Result<(), CopyError> {
    sink.truncate(0)?;
    while sink.held() < size {
        let piece = stream.take(size - sink.held())?;
        digester.update(piece);
        sink.append(piece)?;
    }
    Ok(stream.check(digester.finish())?)
}

enum CopyError {
    Garbled,
    Store(StoreError),
}

impl From<Garbled> for CopyError {
    fn from(_: Garbled) -> Self {
        Self::Garbled
    }
}

impl From<StoreError> for CopyError {
    fn from(error: StoreError) -> Self {
        Self::Store(error)
    }
}

/// The files' bytes, unpacked a block at a time.
struct Stream<'a> {
    fields: Fields<'a>,
    stream_len: u64,
    /// In the blocks that are still packed.
    left: u64,
    block: Vec<u8>,
    at: usize,
}

impl Stream<'_> {
    fn left(&self) -> u64 {
        self.left + (self.block.len() - self.at) as u64
    }

    fn is_over(&self) -> bool {
        self.left() == 0
    }

    /// The rest of the block, or the next one.
    fn ahead(&mut self) -> Result<&[u8], Garbled> {
        if self.at == self.block.len() {
            let method = *METHODS.get(usize::from(self.fields.byte()?)).ok_or(Garbled)?;
            let len = self.left.min(MAX_BLOCK as u64) as usize;
            let packed = self.fields.string(2 * MAX_BLOCK)?;
            if len == 0 || method == Method::Mixer && !may_mix(self.stream_len, len, packed) {
                return Err(Garbled);
            }
            self.block = compress::unpack(method, &[], packed, len).map_err(|_| Garbled)?;
            (self.left, self.at) = (self.left - len as u64, 0);
        }
        Ok(&self.block[self.at..])
    }

    /// At least one byte, and at most `most`.
    fn take(&mut self, most: u64) -> Result<&[u8], Garbled> {
        let len = most.min(self.ahead()?.len() as u64) as usize;
        self.at += len;
        Ok(&self.block[self.at - len..self.at])
    }

    fn check(&mut self, digest: Digest) -> Result<(), Garbled> {
        let mut expected = digest.into_iter();
        expected.try_for_each(|byte| if self.take(1)? == [byte] { Ok(()) } else { Err(Garbled) })
    }

    /// Goes on to where `left` bytes are left, without unpacking anything.
    fn skip_to(&mut self, left: u64) -> Result<(), Garbled> {
        match left {
            0 => (self.left, self.at) = (0, self.block.len()),
            _ if self.left == 0 => self.at = self.block.len() - left as usize,
            _ => return Err(Garbled),
        }
        Ok(())
    }
}
