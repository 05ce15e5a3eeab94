//! The end that has the files.

use std::collections::VecDeque;

use super::{
    block::{Effort, History, LARGE},
    exchange::{Out, Role, Settings},
    message::{Answer, MOST_EAGER, MOST_ENTRIES, Offer, Reply, Request, Want},
    piece::Kind,
    record::{Item, Record},
    stream::{Mark, Stream},
};
use crate::transfer::{Event, Failure, Success, fields::Garbled};

/// An offer ends with the file that passes this size, so that nobody waits long for the digests.
const ENOUGH_FOR_AN_OFFER: u64 = 64 << 20;
/// Up to this size the stream is packed before the offer, to see whether it can go right behind.
const MAY_BE_EAGER: u64 = 8 * 1024;
/// Two frames cost less, should they be needless, than the turns that waiting for the reply takes.
const LONGEST_EAGER: usize = 560;
/// What a full window of the usual frames holds.
const BURST: u64 = 16 * 1024;
const MOST_BLOCKS_AT_ONCE: usize = 64;
/// Once as the receiver asks, and once whole if a sum has matched by chance.
const MOST_PASSES: u8 = 2;

/// The items for the names that the peer asks for, at least one for each.
pub type Library = Box<dyn FnOnce(Vec<String>) -> Vec<Item> + Send>;

/// A block, and the message that it makes at the start of a stream.
struct Guess {
    block: Vec<u8>,
    message: (Kind, Vec<u8>),
}

pub struct Sender {
    settings: Settings,
    /// Set until the peer has said what it wants.
    library: Option<Library>,
    items: VecDeque<Item>,
    /// Those of the present offer, and how many of them have been reported.
    records: Vec<Record>,
    reported: usize,
    has_sequel: bool,
    stream: Stream,
    history: History,
    marks: VecDeque<Mark>,
    /// The last that has been passed.
    mark: Option<Mark>,
    /// Packed while waiting for the first reply, which usually asks for just this.
    guess: Option<Guess>,
    peer_lacks_all: bool,
    has_offered: bool,
    has_begun: bool,
}

impl Sender {
    pub fn of(items: Vec<Item>, settings: Settings) -> Self {
        Self {
            settings,
            library: None,
            items: items.into(),
            records: Vec::new(),
            reported: 0,
            has_sequel: true,
            stream: Stream::default(),
            history: History::default(),
            marks: VecDeque::new(),
            mark: None,
            guess: None,
            peer_lacks_all: false,
            has_offered: false,
            has_begun: false,
        }
    }

    pub fn serving(library: Library, settings: Settings) -> Self {
        Self { library: Some(library), ..Self::of(Vec::new(), settings) }
    }

    fn offer(&mut self, out: &mut Out) {
        (self.records, self.reported, self.marks, self.mark) = Default::default();
        while self.records.len() < MOST_ENTRIES
            && self.size() < ENOUGH_FOR_AN_OFFER
            && let Some(item) = self.items.pop_front()
        {
            self.records.push(Record::new(item));
        }
        self.has_sequel = !self.items.is_empty();
        let is_first = !std::mem::replace(&mut self.has_offered, true);
        if is_first && self.size() <= MAY_BE_EAGER {
            self.make_guess();
        }
        let is_eager = self.guess.as_ref().is_some_and(|it| it.message.1.len() <= LONGEST_EAGER)
            || is_first && self.peer_lacks_all && self.size() <= MOST_EAGER;
        let entries = self.records.iter().map(Record::entry).collect();
        let offer = Offer {
            has_sequel: self.has_sequel,
            is_eager,
            takes_sums: self.settings.deltas,
            entries,
        };
        out.outbox.push(Kind::Offer, &offer.encode());
        if is_eager {
            self.stream = Stream::whole(&self.records);
            self.records.iter_mut().for_each(|record| record.passes = 1);
        }
    }

    fn size(&self) -> u64 {
        self.records.iter().map(Record::size).fold(0, u64::saturating_add)
    }

    fn effort(&self) -> Effort {
        if self.size() > LARGE { Effort::Quick } else { Effort::UpTo(self.settings.strongest) }
    }

    fn make_guess(&mut self) {
        let (block, _) = Stream::whole(&self.records).next_block(&mut self.records);
        self.records.iter_mut().for_each(|record| record.fault = None);
        self.guess = Some(Guess { message: self.history.pack(&block, self.effort()), block });
    }

    fn send_block(&mut self, out: &mut Out) {
        let (block, marks) = self.stream.next_block(&mut self.records);
        let (kind, message) = match self.guess.take().filter(|guess| guess.block == block) {
            Some(guess) => guess.message,
            None => self.history.pack(&block, self.effort()),
        };
        self.history.add(&block);
        let start = out.outbox.queued();
        out.outbox.push(kind, &message);
        let scale = |at| start + at * (out.outbox.queued() - start) / block.len() as u64;
        self.marks.extend(marks.into_iter().map(|mark| Mark { at: scale(mark.at), ..mark }));
    }

    fn take_reply(
        &mut self,
        Reply { is_final, answers }: Reply,
        out: &mut Out,
    ) -> Result<(), Failure> {
        let open: Vec<_> =
            (0..self.records.len()).filter(|&it| self.records[it].outcome.is_none()).collect();
        let wants_more = answers.iter().any(|answer| matches!(answer, Answer::Want(_)));
        let is_due = !self.records.is_empty() && !self.is_streaming(out);
        if !is_due || answers.len() != open.len() || is_final != (!wants_more && !self.has_sequel) {
            return Err(Garbled.into());
        }
        self.follow_marks(out);
        self.marks.clear();
        self.has_begun = true;
        for (index, answer) in open.into_iter().zip(answers) {
            let record = &mut self.records[index];
            record.outcome = match (answer, record.fault.take()) {
                (Answer::Want(_), _) if record.passes == MOST_PASSES || record.size() == 0 => {
                    return Err(Garbled.into());
                }
                (Answer::Want(want), _) => {
                    record.passes += 1;
                    let sums = want.sums.filter(|_| self.settings.deltas);
                    self.stream.wanted.push_back((index, Want { sums, ..want }));
                    None
                }
                (Answer::Stored { was_there, name }, _) => {
                    record.stored_as = name;
                    record.resumed_from =
                        if was_there { record.size() } else { record.resumed_from };
                    Some(Ok(Success { size: record.size(), path: None, verified: true }))
                }
                (_, Some(fault)) => Some(Err(fault.into())),
                (Answer::Refused(reason), _) => Some(Err(Failure::Refused(reason))),
                (Answer::Damaged, _) => Some(Err(Failure::Damaged("its digest is wrong".into()))),
            };
        }
        self.report(out);
        if !wants_more {
            (self.records, self.reported, self.guess) = Default::default();
        }
        Ok(())
    }

    fn is_streaming(&self, out: &Out) -> bool {
        !self.stream.is_empty() || out.outbox.has_waiting()
    }

    /// Reports the start of each file that the link has got to.
    fn follow_marks(&mut self, out: &mut Out) {
        while let Some(mark) = self.marks.pop_front_if(|mark| mark.at <= out.outbox.pulled()) {
            let record = &mut self.records[mark.record];
            if record.started.is_none() {
                (record.started, record.resumed_from) = (Some(out.now), mark.position);
                let (name, size) = (record.item.name.clone(), Some(record.size()));
                out.events.push_back(Event::Started { name, size, resumed_from: mark.position });
            }
            self.mark = Some(mark);
        }
    }

    /// Verdicts are reported in the order of the files.
    fn report(&mut self, out: &mut Out) {
        while let Some(report) =
            self.records.get_mut(self.reported).and_then(|it| it.report(out.now))
        {
            out.events.push_back(report);
            self.reported += 1;
        }
    }
}

impl Role for Sender {
    fn hear(&mut self, kind: Kind, message: &[u8], out: &mut Out) -> Result<(), Failure> {
        match (kind, self.library.take()) {
            (Kind::Request, Some(library)) => {
                let Request { names, lacks_all } = Request::decode(message)?;
                (self.items, self.peer_lacks_all) = (library(names).into(), lacks_all);
            }

            (Kind::Reply, None) => self.take_reply(Reply::decode(message)?, out)?,
            _ => return Err(Garbled.into()),
        }
        Ok(())
    }

    fn prepare(&mut self, out: &mut Out) -> Result<(), Failure> {
        if self.records.is_empty() && !self.items.is_empty() {
            self.offer(out);
        } else if self.has_offered
            && !self.has_begun
            && self.guess.is_none()
            && out.outbox.is_empty()
            && self.history.is_empty()
        {
            self.make_guess();
        }
        for _ in 0..MOST_BLOCKS_AT_ONCE {
            if self.stream.is_empty() || out.outbox.queued() - out.outbox.pulled() > BURST {
                break;
            }
            self.send_block(out);
        }
        self.follow_marks(out);
        Ok(())
    }

    fn fail(&mut self, failure: &Failure, _: (Kind, &[u8]), out: &mut Out) {
        let unoffered = self.items.drain(..).map(|item| Record::with(item, Err(failure.clone())));
        self.records.extend(unoffered);
        for record in &mut self.records {
            record.outcome.get_or_insert_with(|| Err(failure.clone()));
        }
        self.report(out);
        self.stream = Stream::default();
    }

    fn position(&self, _: (Kind, &[u8]), out: &Out) -> u64 {
        let Some(mut last) = self.mark else { return 0 };
        let (record, pulled) = (last.record, out.outbox.pulled());
        for &next in self.marks.iter().take_while(|next| next.record == record) {
            if next.at > pulled {
                let share =
                    pulled.saturating_sub(last.at) as f64 / (next.at - last.at).max(1) as f64;
                return last.position
                    + (next.position.saturating_sub(last.position) as f64 * share) as u64;
            }
            last = next;
        }
        last.position
    }

    fn has_begun(&self) -> bool {
        self.has_begun
    }

    fn is_done(&self) -> bool {
        self.has_offered && self.records.is_empty() && self.items.is_empty()
    }
}
