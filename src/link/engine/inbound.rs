//! The receiving half of a link: puts frames in order and asks for those that are missing.

use std::collections::{BTreeMap, BTreeSet};

use crate::wire::{
    frame::{Body, Modulus, PID_SEGMENT, PID_TEXT, Supervisory},
    xid::Recovery,
};

/// The sequence state of the frames that we receive.
#[derive(Debug)]
pub struct Inbound {
    modulus: Modulus,
    /// V(R).
    expected: u8,
    /// Frames that came after a gap, by number. Only a selective link keeps them.
    early: BTreeMap<u8, Body>,
    /// Missing frames that we have asked for.
    asked: BTreeSet<u8>,
    /// A frame was dropped because one before it is missing.
    dropped: bool,
    /// Frames heard since we last sent N(R).
    unacknowledged: usize,
    segments: Option<Segments>,
}

/// A segmented message so far. Its 7-bit count bounds it to 128 frames.
#[derive(Debug)]
struct Segments {
    to_come: u8,
    /// The message's own PID, then its bytes.
    bytes: Vec<u8>,
}

impl Inbound {
    pub fn new(modulus: Modulus) -> Self {
        Self {
            modulus,
            expected: 0,
            early: BTreeMap::new(),
            asked: BTreeSet::new(),
            dropped: false,
            unacknowledged: 0,
            segments: None,
        }
    }

    /// Takes the I frame numbered `ns` and returns the messages that it completes.
    pub fn accept(&mut self, ns: u8, body: Body, recovery: Recovery) -> Vec<Vec<u8>> {
        self.unacknowledged += 1;
        let ahead = self.modulus.distance(self.expected, ns);
        if ahead > 0 {
            if recovery == Recovery::GoBack {
                self.dropped = true;
            } else if ahead <= usize::from(self.modulus.max() / 2) {
                // Any further ahead, it would be an old duplicate.
                self.early.insert(ns, body);
            }
            return Vec::new();
        }
        self.dropped = false;
        let mut messages = Vec::new();
        let mut next = Some(body);
        while let Some(body) = next {
            messages.extend(self.reassemble(body));
            self.asked.remove(&self.expected);
            self.expected = self.modulus.add(self.expected, 1);
            next = self.early.remove(&self.expected);
        }
        messages
    }

    /// V(R).
    pub fn expected(&self) -> u8 {
        self.expected
    }

    /// N(R) for a frame that is going out now.
    pub fn acknowledge(&mut self) -> u8 {
        self.unacknowledged = 0;
        self.expected
    }

    pub fn unacknowledged(&self) -> usize {
        self.unacknowledged
    }

    /// Whether the frame numbered `ns` is the next, with none beyond it.
    pub fn is_next_and_last(&self, ns: u8) -> bool {
        ns == self.expected && self.early.is_empty()
    }

    /// Whether there is a gap that the peer has not been told about.
    pub fn has_new_gap(&self) -> bool {
        self.missing().iter().any(|number| !self.asked.contains(number))
    }

    /// The responses that say where we stand. A poll is told about every gap, since a plain RR
    /// would have everything sent again; otherwise each gap is asked for once.
    pub fn report(&mut self, polled: bool, busy: bool, recovery: Recovery) -> Vec<Body> {
        let nr = self.acknowledge();
        if busy {
            return vec![Body::supervisory(Supervisory::Rnr, nr, polled)];
        }
        let mut wanted = self.missing();
        wanted.retain(|&number| self.asked.insert(number) || polled && !self.early.is_empty());
        let Some((&first, more)) = wanted.split_first() else {
            return vec![Body::supervisory(Supervisory::Rr, nr, polled)];
        };
        // In an SREJ, F also acknowledges all before N(R), so only the oldest gap may have it.
        let srej = |&number: &u8| Body::supervisory(Supervisory::Srej, number, number == nr);
        match recovery {
            Recovery::GoBack => vec![Body::supervisory(Supervisory::Rej, nr, polled)],
            Recovery::Selective => wanted.iter().map(srej).collect(),
            Recovery::MultiSelective => {
                vec![Body::multi_srej(first, more, first == nr, self.modulus)]
            }
        }
    }

    /// The numbers of the frames known to be missing, oldest first.
    fn missing(&self) -> Vec<u8> {
        let ahead = |&number: &u8| self.modulus.distance(self.expected, number);
        let span = self.early.keys().map(ahead).max().unwrap_or(self.dropped.into());
        let numbers = (0..span).map(|step| self.modulus.add(self.expected, step));
        numbers.filter(|number| !self.early.contains_key(number)).collect()
    }

    /// Gives plain data as it is, and a segmented message once it is whole. Other layer 3
    /// protocols are not for us.
    fn reassemble(&mut self, body: Body) -> Option<Vec<u8>> {
        const FIRST: u8 = 0x80;
        let so_far = self.segments.take();
        if body.pid != Some(PID_SEGMENT) {
            return (body.pid == Some(PID_TEXT)).then_some(body.info);
        }
        let (&count, bytes) = body.info.split_first()?;
        let mut message = match count & FIRST {
            FIRST => Vec::new(),
            _ => so_far.filter(|segments| segments.to_come == count + 1)?.bytes,
        };
        message.extend_from_slice(bytes);
        match count & !FIRST {
            0 => message.strip_prefix(&[PID_TEXT]).map(<[u8]>::to_vec),
            to_come => {
                self.segments = Some(Segments { to_come, bytes: message });
                None
            }
        }
    }
}
