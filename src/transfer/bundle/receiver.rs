//! The end that stores the files.

use std::collections::VecDeque;

use super::{
    block::{self, History, LARGE},
    exchange::{Out, Role, Settings},
    intake::{Basis, Intake, Plan},
    message::{
        Answer, File, MOST_EAGER, MOST_ENTRIES, MOST_FILES, NOTHING_NEW, Offer, Reply, Want,
    },
    piece::Kind,
    slot::Slot,
    step::{Move, StepReader},
    wishes::Wishes,
};
use crate::{
    compress::{self, Method},
    transfer::{Event, Failure, Verdict, fields::Garbled},
};

/// The most bytes of sums in one reply.
const ROOM_FOR_SUMS: usize = 64 * 1024;
/// The largest file that is let pass, once it is refused, for the sake of those behind it.
const MOST_SWALLOWED: u64 = MOST_EAGER;

/// A file that the stream is going to bring.
struct Due {
    slot: usize,
    file: File,
    /// Not set: it is settled, but was sent before we could say so.
    basis: Option<Basis>,
}

/// The file that the stream is bringing.
enum Current {
    Taking(usize, Box<Intake>),
    Skipping { missing: u64, basis: Basis },
}

/// An offer that waits for the operator, and the messages that have followed it.
type Question = (Offer, Vec<(Kind, Vec<u8>)>);

pub struct Receiver {
    settings: Settings,
    wishes: Wishes,
    asks: bool,
    question: Option<Question>,
    slots: Vec<Slot>,
    reported: usize,
    entries_so_far: usize,
    has_sequel: bool,
    due: VecDeque<Due>,
    current: Option<Current>,
    /// Those to be asked for again, whole.
    again: VecDeque<Due>,
    history: History,
    steps: StepReader,
    has_begun: bool,
}

impl Receiver {
    pub fn new(wishes: Wishes, asks: bool, settings: Settings) -> Self {
        Self {
            settings,
            wishes,
            asks,
            question: None,
            slots: Vec::new(),
            reported: 0,
            entries_so_far: 0,
            has_sequel: true,
            due: VecDeque::new(),
            current: None,
            again: VecDeque::new(),
            history: History::default(),
            steps: StepReader::default(),
            has_begun: false,
        }
    }

    fn hear_offer(&mut self, offer: Offer, out: &mut Out) -> Result<(), Failure> {
        let sizes = || offer.entries.iter().filter_map(|it| Some(it.file.as_ref().ok()?.size));
        let size = sizes().fold(0, u64::saturating_add);
        self.entries_so_far += offer.entries.len();
        if offer.is_eager && size > MOST_EAGER || self.entries_so_far > MOST_FILES + MOST_ENTRIES {
            return Err(Garbled.into());
        }
        (self.has_sequel, self.reported) = (offer.has_sequel, 0);
        for entry in offer.entries.iter().cloned() {
            let may_be_void = self.wishes.may_be_void() && !entry.has_sequel;
            if !may_be_void && entry.file.as_ref().is_err_and(|reason| reason == NOTHING_NEW) {
                return Err(Garbled.into());
            }
            self.slots.push(Slot::new(self.wishes.assign(&entry), entry));
        }
        let mut names = self.slots.iter().filter(|slot| slot.is_open).map(Slot::name);
        match names.next().filter(|_| self.asks) {
            Some(first) => {
                let name = match names.count() {
                    0 => first,
                    others => format!("{first} and {others} more"),
                };
                out.events.push_back(Event::Asks { name, size });
                self.question = Some((offer, Vec::new()));
                Ok(())
            }
            None => self.answer_offer(&offer, out),
        }
    }

    fn answer_offer(&mut self, offer: &Offer, out: &mut Out) -> Result<(), Failure> {
        self.has_begun = true;
        let takes_sums = offer.takes_sums && self.settings.deltas && !offer.is_eager;
        let (mut room_for_sums, mut bytes) = (if takes_sums { ROOM_FOR_SUMS } else { 0 }, 0_u64);
        for index in 0..self.slots.len() {
            let slot = &mut self.slots[index];
            let Ok(file) = slot.entry.file else { continue };
            let offered = file.offered_as(&slot.entry.name);
            let plan = |inbox| Plan::new(inbox, &offered, file, room_for_sums);
            let mut basis = None;
            match self.wishes.inbox(slot.wish).and_then(plan) {
                Ok(Plan::IsThere(path)) => slot.succeed(path, true, self.wishes.takes_any()),
                Ok(Plan::Made(intake)) => self.finish(index, intake),
                Ok(Plan::Want(want, held)) => {
                    room_for_sums -= want.sums.as_ref().map_or(0, |sums| sums.wire_len());
                    bytes = bytes.saturating_add(file.size - want.fragment.map_or(0, |it| it.0));
                    slot.answer = Some(Answer::Want(want));
                    basis = Some(if offer.is_eager { Basis::default() } else { held });
                }
                Err(error) => slot.refuse(error),
            }
            if basis.is_some() || offer.is_eager && file.size > 0 {
                self.due.push_back(Due { slot: index, file, basis });
            }
        }
        if let Some(Some(Err(refusal))) = self.slots.first().map(|slot| &slot.outcome)
            && self.has_sequel
            && self.slots.len() > 1
            && self.slots.iter().all(|slot| slot.outcome.as_ref() == Some(&Err(refusal.clone())))
        {
            // The further offers would cost minutes, and fare no better.
            return Err(refusal.clone());
        }
        if !self.due.is_empty() {
            out.events.push_back(Event::Awaits { bytes });
        }
        if !offer.is_eager && !self.due.is_empty() {
            self.reply(out);
        }
        self.go_on(out)
    }

    /// Turns to the next file of the stream, or else replies.
    fn go_on(&mut self, out: &mut Out) -> Result<(), Failure> {
        if self.due.is_empty() {
            self.due = std::mem::take(&mut self.again);
            self.reply(out);
        }
        self.report(out);
        let Some(Due { slot: index, file, basis }) = self.due.pop_front() else {
            self.slots.clear();
            if !self.has_sequel {
                self.fail_unanswered(
                    &Failure::Refused("it has offered nothing for that".into()),
                    out,
                );
            }
            return Ok(());
        };
        let slot = &mut self.slots[index];
        self.current = Some(match basis {
            None => Current::Skipping { missing: file.size, basis: Basis::default() },
            Some(basis) => {
                let offered = file.offered_as(&slot.entry.name);
                match Intake::open(self.wishes.inbox(slot.wish)?, &offered, file, basis.clone()) {
                    Ok(intake) => {
                        slot.start(intake.likely_start(), out);
                        Current::Taking(index, Box::new(intake))
                    }
                    Err(error) if file.size > MOST_SWALLOWED => return Err(error.into()),
                    Err(error) => {
                        slot.refuse(error);
                        Current::Skipping { missing: file.size, basis }
                    }
                }
            }
        });
        Ok(())
    }

    fn reply(&mut self, out: &mut Out) {
        let mut answers = Vec::new();
        for slot in self.slots.iter_mut().filter(|slot| slot.is_open) {
            slot.is_open = slot.outcome.is_none();
            answers.extend(slot.answer.take());
        }
        let is_final = !self.has_sequel && self.due.is_empty();
        out.outbox.push(Kind::Reply, &Reply { is_final, answers }.encode());
    }

    fn take_stream(&mut self, mut stream: &[u8], out: &mut Out) -> Result<(), Failure> {
        while !stream.is_empty() {
            let missing = self.current.as_ref().ok_or(Garbled)?.missing();
            let Some(next) = self.steps.next(&mut stream, missing)? else { break };
            match (&mut self.current, next) {
                (_, Move::Withdrawn) => self.withdraw(),
                (Some(Current::Taking(index, intake)), next) => {
                    if intake.position == 0 && next != Move::Fragment {
                        self.slots[*index].resumed_from = 0;
                    }
                    intake.apply(next)?;
                }
                (Some(Current::Skipping { missing, basis }), next) => {
                    *missing -= basis.length_of(&next, *missing)?
                }
                _ => return Err(Garbled.into()),
            }
            if let Some(Current::Taking(index, intake)) =
                self.current.take_if(|it| it.missing() == 0)
            {
                self.finish(index, *intake);
            }
            if self.current.is_none() {
                if self.due.is_empty() && !stream.is_empty() {
                    return Err(Garbled.into());
                }
                self.go_on(out)?;
            }
        }
        Ok(())
    }

    fn withdraw(&mut self) {
        if let Some(Current::Taking(index, intake)) = self.current.take() {
            let slot = &mut self.slots[index];
            slot.answer = Some(Answer::Refused("withdrawn".into()));
            slot.outcome =
                Some(Err(Failure::Aborted("the file has changed or cannot be read".into())));
            slot.fragment = intake.keep();
        }
    }

    fn finish(&mut self, index: usize, intake: Intake) {
        let (slot, is_patched) = (&mut self.slots[index], intake.is_patched);
        match (intake.finish(), slot.entry.file.as_ref()) {
            (Ok(Some(path)), _) => slot.succeed(path, false, self.wishes.takes_any()),
            (Ok(None), Ok(&file)) if is_patched => {
                slot.answer = Some(Answer::Want(Want::default()));
                self.again.push_back(Due { slot: index, file, basis: Some(Basis::default()) });
            }
            (Ok(None), _) => {
                slot.answer = Some(Answer::Damaged);
                slot.outcome = Some(Err(Failure::Damaged("its digest is wrong".into())));
            }
            (Err(error), _) => slot.refuse(error),
        }
    }

    /// Verdicts are reported in the order of the files.
    fn report(&mut self, out: &mut Out) {
        while let Some(report) = self.slots.get_mut(self.reported).and_then(|it| it.report(out.now))
        {
            out.events.push_back(report);
            self.reported += 1;
        }
    }

    fn fail_unanswered(&self, failure: &Failure, out: &mut Out) {
        let verdicts = self.wishes.unanswered().map(|name| Verdict::failed(name, failure.clone()));
        out.events.extend(verdicts.map(Event::Settled));
    }
}

impl Current {
    fn missing(&self) -> u64 {
        match self {
            Self::Taking(_, intake) => intake.missing(),
            Self::Skipping { missing, .. } => *missing,
        }
    }
}

impl Role for Receiver {
    fn hear(&mut self, kind: Kind, message: &[u8], out: &mut Out) -> Result<(), Failure> {
        match (kind, &mut self.question) {
            (Kind::Offer, _) if self.slots.is_empty() => {
                self.hear_offer(Offer::decode(message)?, out)
            }
            (Kind::Packed | Kind::Plain, Some((offer, held))) => {
                held.push((kind, message.into()));
                let bytes: usize = held.iter().map(|(_, message)| message.len() + 64).sum();
                if offer.is_eager && bytes as u64 <= MOST_SWALLOWED {
                    Ok(())
                } else {
                    Err(Garbled.into())
                }
            }
            (Kind::Packed | Kind::Plain, None) if self.current.is_some() && !message.is_empty() => {
                let stream = self.history.unpack(kind, message, self.settings.strongest)?;
                self.take_stream(&stream, out)
            }
            _ => Err(Garbled.into()),
        }
    }

    /// Keeps the mixer primed while a block may be on its way, so that the verdict need not wait.
    fn prepare(&mut self, _: &mut Out) -> Result<(), Failure> {
        let size = || self.slots.iter().filter_map(Slot::size).fold(0, u64::saturating_add);
        if self.current.is_some() && self.settings.strongest == Method::Mixer && size() <= LARGE {
            compress::warm_up();
        }
        Ok(())
    }

    fn accept(&mut self, out: &mut Out) -> Result<(), Failure> {
        let Some((offer, held)) = self.question.take() else { return Ok(()) };
        self.answer_offer(&offer, out)?;
        held.iter().try_for_each(|(kind, message)| self.hear(*kind, message, out))
    }

    fn fail(&mut self, failure: &Failure, (kind, start): (Kind, &[u8]), out: &mut Out) {
        if self.current.is_some() && !matches!(failure, Failure::Protocol(_) | Failure::Store(_)) {
            let stream = self.history.salvage(kind, start, self.settings.strongest);
            // Whatever stops this, the failure that led here is the one to report.
            let _ = self.take_stream(&stream, out);
            if self.is_done() {
                return;
            }
        }
        if let Some(Current::Taking(index, intake)) = self.current.take() {
            self.slots[index].fragment = intake.keep();
        }
        for slot in &mut self.slots {
            slot.outcome.get_or_insert_with(|| Err(failure.clone()));
        }
        self.report(out);
        self.fail_unanswered(failure, out);
        if self.entries_so_far == 0 && self.wishes.takes_any() {
            out.events.push_back(Event::Settled(Verdict::failed("", failure.clone())));
        }
    }

    fn position(&self, (kind, start): (Kind, &[u8]), _: &Out) -> u64 {
        match &self.current {
            Some(Current::Taking(_, intake)) => {
                let known =
                    if intake.position == 0 { intake.likely_start() } else { intake.position };
                (known + block::worth(kind, start)).min(intake.position + intake.missing() - 1)
            }
            _ => 0,
        }
    }

    fn has_begun(&self) -> bool {
        self.has_begun
    }

    fn is_asking(&self) -> bool {
        self.question.is_some()
    }

    fn is_done(&self) -> bool {
        !self.has_sequel && self.slots.is_empty()
    }
}
