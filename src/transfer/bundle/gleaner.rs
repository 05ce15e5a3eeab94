//! The files of one offer, as a listener picks them out of a stream that may have holes.

use std::{collections::VecDeque, path::PathBuf};

use super::{
    intake::{Basis, Intake},
    message::{Answer, File, Offer, Want},
    step::{LONGEST_STEP, Move, Step, StepReader},
};
use crate::{
    compress::MAX_BLOCK,
    store::safe_path,
    transfer::{
        Failure,
        digest::Digester,
        fields::Garbled,
        listener::{Finding, Haul, Loss},
    },
};

/// The most that is hashed to find out which file comes next.
const MOST_TRIED: usize = 4 * MAX_BLOCK;

struct Watched {
    name: String,
    file: File,
    /// The next reply has an answer for it.
    is_open: bool,
    is_told: bool,
}

/// A file that the stream is going to bring, and the lengths of what the receiver has of it.
#[derive(Clone, Copy)]
struct Due {
    index: usize,
    fragment: Option<u64>,
    chunk: Option<u64>,
}

struct Current {
    due: Due,
    missing: u64,
    /// One that is lost is still followed, since the next begins where it ends.
    intake: Result<Intake, Loss>,
}

#[derive(Default)]
pub struct Gleaner {
    files: Vec<Watched>,
    awaits_answer: bool,
    due: VecDeque<Due>,
    current: Option<Current>,
    steps: StepReader,
    /// How full the sender's block is, which decides its next step.
    filled: usize,
    /// Why our place in the stream is only a guess.
    doubt: Option<Loss>,
}

impl Gleaner {
    pub fn new(offer: Offer, haul: &mut Haul) -> Self {
        let files = offer.entries.into_iter().filter_map(|entry| {
            Some(Watched {
                file: entry.file.ok()?,
                name: entry.name,
                is_open: true,
                is_told: false,
            })
        });
        let mut this = Self { files: files.collect(), awaits_answer: true, ..Self::default() };
        for index in 0..this.files.len() {
            if this.files[index].file.size == 0 {
                let empty = this.open(Due::whole(index), haul);
                this.put_down(empty, haul);
            }
        }
        if offer.is_eager {
            this.expect_all();
        }
        this
    }

    pub fn expects_stream(&self) -> bool {
        self.awaits_answer || self.current.is_some() || !self.due.is_empty()
    }

    /// The most that the files to come can take, were there a step for each of their bytes.
    pub fn longest_stream(&self) -> u64 {
        let all = (0..self.files.len()).filter(|_| self.awaits_answer);
        let due = all.chain(self.due.iter().map(|due| due.index));
        let sizes = due
            .map(|it| self.files[it].file.size)
            .chain(self.current.as_ref().map(|it| it.missing));
        sizes
            .map(|size| size.saturating_mul(2).saturating_add(LONGEST_STEP as u64))
            .fold(0, u64::saturating_add)
    }

    /// Whether the sender's next bytes are certain to be of the stream.
    pub fn is_sure(&self) -> bool {
        self.expects_stream() && !self.awaits_answer && self.doubt.is_none()
    }

    pub fn note_gap(&mut self) {
        self.doubt = Some(Loss::Missed);
    }

    /// Fails, and does nothing, if these are not the answers to this offer.
    pub fn answer(&mut self, answers: Vec<Answer>, haul: &mut Haul) -> Result<(), Garbled> {
        let open: Vec<_> = (0..self.files.len()).filter(|&it| self.files[it].is_open).collect();
        if open.len() != answers.len() {
            return Err(Garbled);
        }
        if !std::mem::take(&mut self.awaits_answer) {
            self.abandon(Loss::Missed, haul);
        }
        (self.steps, self.filled, self.doubt) = Default::default();
        for (index, answer) in open.into_iter().zip(answers) {
            let watched = &mut self.files[index];
            let loss = match answer {
                Answer::Want(_) if watched.file.size == 0 => continue,
                Answer::Want(Want { fragment, sums }) => {
                    let chunk = sums.map(|sums| sums.chunk_len() as u64);
                    self.due.push_back(Due { index, fragment: fragment.map(|it| it.0), chunk });
                    continue;
                }
                Answer::Stored { .. } => Loss::AlreadyThere,
                Answer::Refused(reason) => Loss::Refused(reason),
                Answer::Damaged => Loss::Damaged,
            };
            watched.is_open = false;
            self.tell(index, Err(loss), haul);
        }
        Ok(())
    }

    pub fn take(&mut self, mut stream: &[u8], haul: &mut Haul) {
        while !stream.is_empty()
            && let Some(current) = self.pick_up(stream, haul)
        {
            self.advance(current, &mut stream, haul);
        }
    }

    /// Passes over bytes that were not heard. Steps among them are taken to be hashbin's usual ones.
    pub fn skip(&mut self, mut len: usize, haul: &mut Haul) {
        while len > 0
            && let Some(mut current) = self.pick_up(&[], haul)
        {
            self.note_gap();
            current.spoil(Loss::Missed);
            let mut stand_in = vec![0; self.steps.bytes_due().min(len as u64) as usize];
            if stand_in.is_empty() {
                Step::filling(current.missing, MAX_BLOCK - self.filled).encode(&mut stand_in);
                stand_in.truncate(len);
            }
            let mut rest = &stand_in[..];
            self.advance(current, &mut rest, haul);
            len -= stand_in.len() - rest.len();
        }
    }

    /// Gives up the rest of the stream. `loss` is the reason, unless there has been a better one.
    pub fn abandon(&mut self, loss: Loss, haul: &mut Haul) {
        if self.awaits_answer {
            self.expect_all();
            self.doubt.get_or_insert(Loss::AnswerMissed);
        }
        let loss = self.doubt.clone().unwrap_or(loss);
        if let Some(mut current) = self.current.take() {
            current.spoil(loss.clone());
            current.missing = 0;
            self.put_down(current, haul);
        }
        while let Some(due) = self.due.pop_front() {
            self.tell(due.index, Err(loss.clone()), haul);
        }
    }

    /// The same for a stream that has stopped. In mid-file, no missed answer is to blame.
    pub fn break_off(&mut self, haul: &mut Haul) {
        self.doubt.take_if(|doubt| *doubt == Loss::AnswerMissed && self.current.is_some());
        self.abandon(Loss::BrokenOff, haul);
    }

    fn expect_all(&mut self) {
        let with_bytes = (0..self.files.len()).filter(|&it| self.files[it].file.size > 0);
        (self.due, self.awaits_answer) = (with_bytes.map(Due::whole).collect(), false);
    }

    /// The file to which the start of `stream` belongs.
    fn pick_up(&mut self, stream: &[u8], haul: &mut Haul) -> Option<Current> {
        if self.awaits_answer {
            self.expect_all();
            self.doubt.get_or_insert(Loss::AnswerMissed);
        }
        if self.steps.is_between_steps() && self.filled + LONGEST_STEP >= MAX_BLOCK {
            self.filled = 0;
        }
        if self.current.is_none() && self.doubt == Some(Loss::AnswerMissed) {
            for _ in 0..self.recognise(stream).unwrap_or(0) {
                let unsent = self.due.pop_front()?;
                self.tell(unsent.index, Err(Loss::AnswerMissed), haul);
            }
        }
        self.current.take().or_else(|| self.due.pop_front().map(|due| self.open(due, haul)))
    }

    /// Which of the files that may be due stands whole at the start of `stream`.
    fn recognise(&self, mut stream: &[u8]) -> Option<usize> {
        stream.split_off_first()?;
        let mut tried = 0;
        self.due.iter().position(|due| {
            let File { size, digest, .. } = self.files[due.index].file;
            let bytes = usize::try_from(size).ok().and_then(|size| stream.get(..size));
            bytes.filter(|_| tried < MOST_TRIED).is_some_and(|bytes| {
                tried += bytes.len();
                Digester::of(bytes).finish() == digest
            })
        })
    }

    fn open(&self, due: Due, haul: &mut Haul) -> Current {
        let Watched { name, file, .. } = &self.files[due.index];
        let intake =
            Intake::open(&mut *haul.inbox, &file.offered_as(name), *file, Basis::default());
        Current { due, missing: file.size, intake: intake.map_err(Loss::Store) }
    }

    fn advance(&mut self, mut current: Current, stream: &mut &[u8], haul: &mut Haul) {
        let before = stream.len();
        let next = self.steps.next(stream, current.missing);
        self.filled = MAX_BLOCK.min(self.filled + before - stream.len());
        match next.and_then(|next| next.map_or(Ok(()), |next| current.apply(next, &self.doubt))) {
            Ok(()) => self.put_down(current, haul),
            Err(Garbled) => {
                self.current = Some(current);
                self.abandon(Loss::Damaged, haul);
            }
        }
    }

    fn put_down(&mut self, current: Current, haul: &mut Haul) {
        if current.missing > 0 {
            return self.current = Some(current);
        }
        let damaged = self.doubt.clone().unwrap_or(Loss::Damaged);
        let outcome = current.intake.and_then(|intake| intake.finish()?.ok_or(damaged));
        self.tell(current.due.index, outcome, haul);
    }

    /// A file that was lost may yet be recovered, if it is wanted a second time.
    fn tell(&mut self, index: usize, outcome: Result<PathBuf, Loss>, haul: &mut Haul) {
        let Watched { name, file, is_told, .. } = &mut self.files[index];
        if !std::mem::replace(is_told, true) || outcome.is_ok() {
            let file = Some((safe_path(name.as_bytes(), "unnamed"), Some(file.size)));
            haul.findings.push(Finding { file, outcome });
        }
    }
}

impl Due {
    fn whole(index: usize) -> Self {
        Self { index, fragment: None, chunk: None }
    }
}

impl Current {
    fn apply(&mut self, next: Move, doubt: &Option<Loss>) -> Result<(), Garbled> {
        let (len, loss) = match next {
            Move::Bytes(bytes) => {
                let loss = match self.intake.as_mut().map(|intake| intake.apply(next)) {
                    Ok(Err(Failure::Store(error))) => Some(Loss::Store(error)),
                    Ok(Err(_)) => Some(Loss::Damaged),
                    Ok(Ok(())) | Err(_) => None,
                };
                (Some(bytes.len() as u64), loss)
            }
            Move::Chunks { count, .. } => {
                (self.due.chunk.and_then(|it| it.checked_mul(count)), Some(Loss::OnlyChanges))
            }
            Move::Fragment => (self.due.fragment, Some(Loss::OnlyEnd)),
            Move::Withdrawn => (Some(self.missing), Some(Loss::BrokenOff)),
        };
        if let Some(loss) = loss {
            // Behind a hole, a step that the receiver has not asked for is only noise.
            let is_noise = len.is_none() && *doubt == Some(Loss::Missed);
            self.spoil(if is_noise { Loss::Missed } else { loss });
        }
        self.missing = len.and_then(|len| self.missing.checked_sub(len)).ok_or(Garbled)?;
        Ok(())
    }

    /// The first reason stands.
    fn spoil(&mut self, loss: Loss) {
        if self.intake.is_ok()
            && let Ok(intake) = std::mem::replace(&mut self.intake, Err(loss))
        {
            intake.discard();
        }
    }
}
