//! A bundle as a third station hears it.
//!
//! Missed frames are bridged with stand-ins: as long as the frame before, and in pieces as hashbin
//! cuts them. A wrong guess costs only files that were lost without it, since each has its digest.

use std::ops::Range;

use super::{
    block::{CONTEXT, Head, History},
    gleaner::Gleaner,
    greeting::Greeting,
    message::{MOST_ENTRIES, MOST_FILES, Offer, Reply},
    piece::{Heard, Kind, Reader, USUAL_PIECE},
};
use crate::{
    compress::Method,
    transfer::{
        fields::Garbled,
        listener::{self, Finding, Haul, Loss},
    },
};

/// Starts behind the sender's [`Greeting::Put`].
pub struct Listener {
    strongest: Method,
    /// Not set while we do not know where that end's pieces begin.
    pieces: Option<Reader>,
    replies: Option<Reader>,
    gleaner: Gleaner,
    /// An offer is due, and its loss has not been told.
    awaits_offer: bool,
    entries_so_far: usize,
    history: History,
    /// How much more of the stream we must hear before the history is the sender's again.
    blind_for: usize,
    /// The stand-ins in the message that is under way.
    hole: Option<Range<usize>>,
    frame_len: usize,
    last_kind: Kind,
    is_over: bool,
}

impl Listener {
    pub fn new(strongest: Method) -> Self {
        Self {
            strongest,
            pieces: Some(Reader::new(false)),
            replies: None,
            gleaner: Gleaner::default(),
            awaits_offer: true,
            entries_so_far: 0,
            history: History::default(),
            blind_for: 0,
            hole: None,
            frame_len: 0,
            last_kind: Kind::More,
            is_over: false,
        }
    }

    fn read(&mut self, bytes: &mut &[u8], haul: &mut Haul) {
        while !self.is_over
            && let Some(reader) = &mut self.pieces
        {
            let result = match reader.next(bytes) {
                Ok(Some(Heard::Message(kind, message))) => self.hear(kind, &message, haul),
                Ok(Some(_)) => Ok(()),
                Ok(None) => return,
                Err(garbled) => Err(garbled),
            };
            if result.is_err() {
                self.lose_track(Loss::Damaged, haul);
            }
        }
    }

    fn hear(&mut self, kind: Kind, message: &[u8], haul: &mut Haul) -> Result<(), Garbled> {
        match kind {
            Kind::Abort => self.is_over = true,
            Kind::Packed | Kind::Plain => self.hear_block(kind, message, haul)?,
            Kind::Offer if self.hole.is_none() => {
                let offer = Offer::decode(message)?;
                self.entries_so_far += offer.entries.len();
                if self.entries_so_far > MOST_FILES + MOST_ENTRIES {
                    return Err(Garbled);
                }
                self.gleaner.break_off(haul);
                (self.gleaner, self.awaits_offer) = (Gleaner::new(offer, haul), false);
            }
            Kind::Offer | Kind::More | Kind::Request | Kind::Reply | Kind::Reserved => {
                return Err(Garbled);
            }
        }
        self.last_kind = kind;
        Ok(())
    }

    fn hear_block(&mut self, kind: Kind, message: &[u8], haul: &mut Haul) -> Result<(), Garbled> {
        let hole = self.hole.take().unwrap_or(message.len()..message.len());
        let (start, end) = (message.get(..hole.start), message.get(hole.end..));
        let (start, end) = start.zip(end).ok_or(Garbled)?;
        if kind == Kind::Plain {
            self.take(start, haul);
            self.skip(hole.len(), haul);
            self.take(end, haul);
            return Ok(());
        }
        let head = Head::of(start).ok_or(Garbled)?;
        if self.gleaner.expects_stream() && head.len as u64 > self.gleaner.longest_stream() {
            return Err(Garbled);
        }
        let stream = match self.can_unpack(&head) {
            false => Vec::new(),
            true if hole.is_empty() => self.history.peek(kind, message, self.strongest)?,
            true => self.history.salvage(kind, start, self.strongest),
        };
        self.take(&stream, haul);
        self.skip(head.len.saturating_sub(stream.len()), haul);
        Ok(())
    }

    /// A few bytes can claim seconds of work, so a block must fit the files that are to come.
    fn can_unpack(&self, head: &Head) -> bool {
        head.len as u64 <= self.gleaner.longest_stream()
            && (head.method != Method::Mixer || self.blind_for == 0)
    }

    fn take(&mut self, stream: &[u8], haul: &mut Haul) {
        self.history.add(stream);
        self.blind_for = self.blind_for.saturating_sub(stream.len());
        self.gleaner.take(stream, haul);
    }

    fn skip(&mut self, len: usize, haul: &mut Haul) {
        if len > 0 {
            self.blind_for = CONTEXT;
            self.gleaner.skip(len, haul);
        }
    }

    /// Up to `most` bytes in place of the next that were missed, if there is a fair guess.
    fn stand_in(&mut self, most: usize) -> Option<Vec<u8>> {
        let reader = self.pieces.as_ref()?;
        let (_, so_far) = reader.unfinished();
        if let Some((kind, left)) = reader.current() {
            let (start, len) = (so_far.len(), left.min(most));
            if kind != Kind::Abort {
                self.hole.get_or_insert(start..start).end = start + len;
            }
            return Some(vec![0; len]);
        }
        let (kind, len) = match so_far {
            [] => (self.last_kind == Kind::Plain).then_some((Kind::Plain, USUAL_PIECE))?,
            _ => match Head::of(so_far)?.to_come() {
                ..=0 => return None,
                left @ ..=USUAL_PIECE => (Kind::Packed, left),
                _ => (Kind::More, USUAL_PIECE),
            },
        };
        Some(reader.rest_of_header(kind, len).take(most).collect())
    }

    /// Takes the files that are whole in a block that will never end.
    fn salvage(&mut self, haul: &mut Haul) {
        let (Some(reader), hole) = (self.pieces.take(), self.hole.take()) else { return };
        let (kind, start) = reader.unfinished();
        let start = hole.and_then(|hole| start.get(..hole.start)).unwrap_or(start);
        if kind == Kind::Plain || Head::of(start).is_some_and(|head| self.can_unpack(&head)) {
            self.take(&self.history.salvage(kind, start, self.strongest), haul);
        }
    }

    fn lose_track(&mut self, loss: Loss, haul: &mut Haul) {
        self.salvage(haul);
        self.blind_for = CONTEXT;
        self.tell_lost_offer(&loss, haul);
        self.gleaner.abandon(loss, haul);
    }

    fn tell_lost_offer(&mut self, loss: &Loss, haul: &mut Haul) {
        if std::mem::take(&mut self.awaits_offer) {
            haul.findings.push(Finding { file: None, outcome: Err(loss.clone()) });
        }
    }

    fn hear_reply(&mut self, Reply { is_final, answers }: Reply, haul: &mut Haul) {
        let is_ours = self.gleaner.answer(answers, haul).is_ok();
        // Unless it has been heard out, the stream is over and we are out of step.
        if is_ours && self.hole.take().is_some() || self.pieces.is_none() {
            self.pieces = Some(Reader::new(false));
        }
        self.is_over |= is_final && !self.gleaner.is_sure();
        self.awaits_offer |= is_ours && !is_final && !self.gleaner.expects_stream();
    }
}

impl listener::Listener for Listener {
    fn hear_sender<'a>(&mut self, frame: &'a [u8], haul: &mut Haul) -> &'a [u8] {
        let (mut rest, was_sure) = (frame, self.gleaner.is_sure());
        self.frame_len = frame.len();
        self.read(&mut rest, haul);
        if self.pieces.is_some() && (was_sure || self.gleaner.is_sure()) { rest } else { frame }
    }

    fn hear_receiver(&mut self, mut frame: &[u8], haul: &mut Haul) {
        // Its greeting may have been missed, or have come before the sender's. So a piece is also
        // looked for at the start of each frame, where a reply usually begins.
        let greeting = [Greeting::Take.line(), b"\r"].concat();
        if let Some(at) = frame.windows(greeting.len()).position(|it| it == greeting) {
            (frame, self.replies) = (&frame[at + greeting.len()..], None);
        }
        let mut reader = self.replies.take().unwrap_or_else(|| Reader::new(false));
        while let Ok(heard) = reader.next(&mut frame) {
            match heard {
                Some(Heard::Message(Kind::Reply, message)) => match Reply::decode(&message) {
                    Ok(reply) => self.hear_reply(reply, haul),
                    Err(Garbled) => return,
                },
                Some(_) => {}
                None => return self.replies = Some(reader),
            }
        }
    }

    fn miss_sender(&mut self, frames: usize, haul: &mut Haul) {
        self.gleaner.note_gap();
        let mut len = (frames * self.frame_len).max(1);
        while len > 0 && !self.is_over {
            let Some(bytes) = self.stand_in(len).filter(|_| !self.awaits_offer) else {
                return self.lose_track(Loss::Missed, haul);
            };
            len -= bytes.len();
            self.read(&mut &bytes[..], haul);
        }
    }

    fn miss_receiver(&mut self) {
        self.replies = None;
    }

    fn finish(&mut self, haul: &mut Haul) {
        self.salvage(haul);
        self.tell_lost_offer(&Loss::BrokenOff, haul);
        self.gleaner.break_off(haul);
    }

    fn is_over(&self) -> bool {
        self.is_over
    }
}
