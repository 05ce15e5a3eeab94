//! A file on which the operator has yet to decide.

use std::path::PathBuf;

use super::{api::SessionEvent, attempt::Attempt, peer_info::PeerInfo, text_io::TextIo};
use crate::{
    callsign::Callsign,
    config::Protocol,
    store::{Inbox, Offered, safe_name},
    transfer::{Description, Direction, Failure, Opening, bin},
};

/// From this much on, a sender that does not wait for the operator is asked to pause.
const HELD_UNTIL_BUSY: usize = 256 * 1024;
/// One that does not pause either is refused here.
const MOST_HELD: usize = 4 << 20;

const CAN: u8 = 0x18;

pub struct Question {
    /// Not set: the caller has given a command, and it is for us to open the protocol.
    pub opening: Option<Opening>,
    pub attempt: Attempt,
    /// What has come since the opening.
    pub frames: Vec<Vec<u8>>,
    held: usize,
    /// False until the peer has said which file it has.
    pub is_put: bool,
    /// The offer is on a plain stream, so no piece of what follows can be judged by itself.
    is_unmarked: bool,
}

/// Why a question does not wait for the operator after all.
pub enum Lapse {
    Withdrawn(Failure),
    /// The caller has cancelled, or has given another command.
    Overtaken,
    /// What looked like an opening was none.
    NoFile,
    TooMuchData,
}

impl Question {
    pub fn about_opening(mut opening: Opening, peer: &PeerInfo, io: &mut TextIo) -> Self {
        if let Some(invitation) = opening.invite() {
            io.queue.push_frame(invitation.into());
        }
        let is_unmarked = !peer.carriage().keeps_frames()
            && matches!(&opening, Opening::Line { offer, .. } if !offer.is_in_runs());
        let mut question =
            Self { is_unmarked, ..Self::new(attempt_at(&opening, peer.call), Some(opening)) };
        question.put_if_described(peer.call, io);
        question
    }

    pub fn about_command(protocol: Protocol, name: String, io: &mut TextIo) -> Self {
        let mut question = Self::new(Attempt::for_peer(Direction::Receive, protocol, name), None);
        question.put(io);
        question
    }

    fn new(attempt: Attempt, opening: Option<Opening>) -> Self {
        Self { opening, attempt, frames: Vec::new(), held: 0, is_put: false, is_unmarked: false }
    }

    pub fn is_filling_up(&self) -> bool {
        self.held > HELD_UNTIL_BUSY
    }

    /// Whether a line of the operator's can go before the answer.
    pub fn lets_us_say(&self, line: &[u8], dialect: &bin::Dialect) -> bool {
        matches!(&self.opening, Some(Opening::Line { offer, .. }) if offer.lets_us_say(line, dialect))
    }

    /// Keeps a frame that arrives before the answer, unless it is somebody's typing.
    pub fn hear(&mut self, frame: Vec<u8>, peer: Callsign, io: &mut TextIo) -> Option<Lapse> {
        let is_line = matches!(self.opening, Some(Opening::Line { .. }));
        if self.is_put && !is_line && (frame.starts_with(&[CAN]) || frame.starts_with(b"//")) {
            // Only a protocol that has been opened has a use for the cancel.
            self.frames.extend((self.opening.is_some() || frame[0] != CAN).then_some(frame));
            return Some(Lapse::Overtaken);
        }
        let is_typed = match &self.opening {
            Some(Opening::Line { offer, data })
                if data.is_empty() && self.frames.iter().all(|held| held == b"\r") =>
            {
                if bin::is_abort(&frame) {
                    return Some(Lapse::Withdrawn(Failure::Aborted(String::new())));
                }
                if let Some(chat) = offer.chat_in(&frame).filter(|_| !self.is_unmarked) {
                    io.show(chat);
                    return None;
                }
                !self.is_unmarked && offer.is_interrupted_by(&frame)
            }
            opening => opening.is_none(),
        };
        if is_typed {
            io.show(&frame);
            return None;
        }
        self.held += frame.len() + size_of::<Vec<u8>>();
        self.frames.push(frame);
        if self.held > MOST_HELD {
            Some(Lapse::TooMuchData)
        } else {
            self.put_if_described(peer, io)
        }
    }

    /// Shows what has come on a plain stream, if all of it together is somebody's typing.
    pub fn show_typing(&mut self, io: &mut TextIo) {
        if let Some(Opening::Line { offer, .. }) =
            self.opening.as_ref().filter(|_| self.is_unmarked)
            && let all = self.frames.concat()
            && offer.is_interrupted_by(&all)
        {
            self.frames.clear();
            io.show(&all);
        }
    }

    /// Stores the data that has come unasked as a fragment, and says where.
    pub fn keep_data(&self, inbox: &mut dyn Inbox) -> Option<PathBuf> {
        let Some(Opening::Line { offer, data }) = &self.opening else { return None };
        let mut bytes = [&data[..], &self.frames.concat()].concat();
        bytes.truncate(offer.size.and_then(|size| size.try_into().ok()).unwrap_or(usize::MAX));
        // A lone CR is the first half of an abort.
        if bytes.len() <= 1 {
            return None;
        }
        let mut sink = inbox.open(&offer.offered()).ok()?;
        sink.truncate(0).and_then(|()| sink.append(&bytes)).ok()?;
        sink.keep()
    }

    fn put_if_described(&mut self, peer: Callsign, io: &mut TextIo) -> Option<Lapse> {
        let opening = self.opening.as_ref().filter(|_| !self.is_put)?;
        match opening.describe(&self.frames.concat()) {
            Description::Unfinished => {}
            Description::NoFile => return Some(Lapse::NoFile),
            Description::File(file) => {
                self.attempt = attempt_for(&file, peer);
                self.put(io);
            }
        }
        None
    }

    fn put(&mut self, io: &mut TextIo) {
        self.is_put = true;
        let info = &self.attempt.info;
        io.events.push_back(SessionEvent::Offer { name: info.name.clone(), size: info.size });
    }
}

/// The attempt that an opening begins, with as much as that says of the file.
pub fn attempt_at(opening: &Opening, peer: Callsign) -> Attempt {
    match opening.describe(&[]) {
        Description::File(file) => attempt_for(&file, peer),
        _ => Attempt::for_peer(Direction::Receive, opening.protocol(), String::new()),
    }
}

fn attempt_for(file: &Offered, peer: Callsign) -> Attempt {
    let name = safe_name(&file.name, peer.base());
    let mut attempt = Attempt::for_peer(Direction::Receive, file.protocol, name);
    attempt.info.size = file.size;
    attempt
}
