//! The symbols of one parcel that a listener has heard. They lie in a fragment, in that order.

use std::collections::HashMap;

use super::{code::Shape, message::Label, parcel::id_of};
use crate::{
    config::Protocol,
    store::{Inbox, Offered, Sink, StoreError},
};

/// A record is a symbol's number, then the symbol.
const NUMBER_LEN: usize = 2;
/// A symbol this close to the last belongs to the same broadcast.
const NEAR: usize = 64;
/// After a false symbol, each further try waits for this part of the needed symbols more.
const TRIES: usize = 8;

pub struct SymbolLog {
    label: Label,
    sink: Box<dyn Sink>,
    /// Which record is the latest of each number. A false symbol does not keep the true one out.
    latest: HashMap<u16, usize>,
    /// Set once a false symbol has shown: how many more records the next try waits for.
    awaited: Option<usize>,
    reception: Reception,
}

impl SymbolLog {
    /// Takes up what has been heard before, if anything has.
    pub fn open(label: Label, inbox: &mut dyn Inbox) -> Result<Self, StoreError> {
        let offered = offer(label);
        let (sink, latest, reception) =
            (inbox.open(&offered)?, HashMap::new(), Reception::default());
        let mut log = Self { label, sink, latest, awaited: None, reception };
        let records = log.read()?;
        // A kill may have cut the last record short.
        log.sink.truncate(records.len() as u64)?;
        log.index(&records);
        Ok(log)
    }

    pub fn add(&mut self, number: u16, symbol: &[u8]) -> Result<(), StoreError> {
        let record = [&number.to_be_bytes()[..], symbol].concat();
        // Among false symbols, one that is heard again counts as new.
        if let Some(&known) = self.latest.get(&number).filter(|_| self.awaited.is_none())
            && self.sink.read((known * record.len()) as u64, record.len())? == record
        {
            return Ok(());
        }
        if self.records() >= most_records(self.label.shape) {
            self.keep_only_the_latest()?;
        }
        self.sink.append(&record)?;
        self.awaited = self.awaited.map(|count| count.saturating_sub(1));
        if self.latest.insert(number, self.records() - 1).is_none() {
            self.reception.note(number.into(), self.label.shape.symbols());
        }
        Ok(())
    }

    /// How many different symbols there are, and how many the next try wants.
    pub fn progress(&self) -> (usize, usize) {
        let held = self.latest.len();
        (held, self.label.shape.needed.max(held + self.awaited.unwrap_or(0)))
    }

    /// The percentage of the present broadcast that has been missed.
    pub fn loss(&self) -> u8 {
        self.reception.loss()
    }

    /// The parcel, if there are enough true symbols.
    ///
    /// A false one shows only in the result. So the spare symbols are left out, a run at a time,
    /// until the run covers it. The first to go are the oldest, however many of those are false.
    pub fn decode(&mut self) -> Result<Option<Vec<u8>>, StoreError> {
        let Label { id, shape } = self.label;
        let (held, wanted) = self.progress();
        if held < wanted {
            return Ok(None);
        }
        let (records, len) = (self.read()?, record_len(shape));
        let symbols = self.in_order();
        let spare = symbols.len() - shape.needed;
        let without_run_at = |start: usize| {
            let kept = symbols[..start].iter().chain(&symbols[start + spare..]);
            let symbol = |at: usize| records.get(at * len + NUMBER_LEN..(at + 1) * len);
            shape.decode(kept.filter_map(|&(at, number)| Some((number, symbol(at)?))))
        };
        let runs = if spare == 0 { 1 } else { shape.needed.div_ceil(spare).min(TRIES) + 1 };
        let starts = (0..runs).map(|run| (run * spare).min(shape.needed));
        let parcel = starts.filter_map(without_run_at).find(|parcel| id_of(parcel) == id);
        self.awaited = Some(shape.needed.div_ceil(TRIES));
        Ok(parcel)
    }

    /// Removes the fragment, which otherwise stays for a later broadcast.
    pub fn remove(mut self) -> Removed {
        let records = self.read().unwrap_or_default();
        self.sink.discard();
        Removed { label: self.label, records }
    }

    fn records(&self) -> usize {
        (self.sink.held() / record_len(self.label.shape) as u64) as usize
    }

    /// The whole records, as far as there can be any.
    fn read(&mut self) -> Result<Vec<u8>, StoreError> {
        let shape = self.label.shape;
        self.sink.read(0, self.records().min(most_records(shape)) * record_len(shape))
    }

    fn index(&mut self, records: &[u8]) {
        let shape = self.label.shape;
        let numbers = records.chunks_exact(record_len(shape));
        let numbers = numbers.map(|record| u16::from_be_bytes([record[0], record[1]]));
        let is_valid = |(number, _): &(u16, usize)| usize::from(*number) < shape.symbols();
        self.latest = numbers.zip(0..).filter(is_valid).collect();
    }

    /// The record and the number of each symbol, the oldest first.
    fn in_order(&self) -> Vec<(usize, u16)> {
        let mut symbols: Vec<_> = self.latest.iter().map(|(&number, &at)| (at, number)).collect();
        symbols.sort_unstable();
        symbols
    }

    /// Keeps as many as are needed.
    fn keep_only_the_latest(&mut self) -> Result<(), StoreError> {
        let (records, shape, symbols) = (self.read()?, self.label.shape, self.in_order());
        let (latest, len) =
            (&symbols[symbols.len().saturating_sub(shape.needed)..], record_len(shape));
        let kept = latest.iter().filter_map(|(at, _)| records.get(at * len..(at + 1) * len));
        let kept = Vec::from_iter(kept).concat();
        self.latest.clear();
        self.sink.truncate(0)?;
        self.sink.append(&kept)?;
        self.index(&kept);
        Ok(())
    }
}

/// What a removed fragment held.
pub struct Removed {
    label: Label,
    records: Vec<u8>,
}

impl Removed {
    /// If there is no room for that any more, a repeat has to bring everything.
    pub fn put_back(self, inbox: &mut dyn Inbox) {
        let _ = inbox.open(&offer(self.label)).and_then(|mut sink| sink.append(&self.records));
    }
}

/// Removes the fragment of a parcel, unless it is in use.
pub fn remove(label: Label, inbox: &mut dyn Inbox) {
    // Without a size, a full quota is less likely to be in the way.
    if let Ok(sink) = inbox.open(&Offered { size: None, ..offer(label) }) {
        sink.discard();
    }
}

fn offer(Label { id, shape }: Label) -> Offered {
    let name = format!("broadcast-{}-{}x{}.sym", hex::encode(id), shape.needed, shape.len);
    let size = Some((shape.needed * record_len(shape)) as u64);
    Offered { protocol: Protocol::Broadcast, name: name.into(), size, modified: None }
}

/// The parcel whose symbols are kept under this name.
pub fn label_in(name: &str) -> Option<Label> {
    let (id, shape) = name.strip_prefix("broadcast-")?.strip_suffix(".sym")?.split_once('-')?;
    let (needed, len) = shape.split_once('x')?;
    let shape = Shape::checked(needed.parse().ok()?, len.parse().ok()?)?;
    Some(Label { id: hex::decode(id).ok()?.try_into().ok()?, shape })
}

fn record_len(shape: Shape) -> usize {
    NUMBER_LEN + shape.len
}

fn most_records(shape: Shape) -> usize {
    2 * shape.needed
}

/// How many symbols have been heard of those sent. A sender numbers them in order.
#[derive(Default)]
struct Reception {
    last: Option<usize>,
    sent: usize,
    heard: usize,
}

impl Reception {
    fn note(&mut self, number: usize, symbols: usize) {
        let ahead = self.last.map(|last| (number + symbols - last) % symbols);
        self.heard += 1;
        match ahead {
            Some(ahead @ ..=NEAR) => self.sent += ahead,
            // A digipeater has filled a gap.
            Some(ahead) if ahead >= symbols - NEAR => return,
            _ => self.sent += 1,
        }
        self.last = Some(number);
    }

    fn loss(&self) -> u8 {
        (100 * self.sent.saturating_sub(self.heard) / self.sent.max(1)) as u8
    }
}
