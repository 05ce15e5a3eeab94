//! Recovers the files that other stations send each other.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use super::{
    moduli::Moduli,
    sequence::{Passage, Sequence},
};
use crate::{
    callsign::Callsign,
    compress::Method,
    store::Inbox,
    transfer::{Finding, Onlooker},
    wire::frame::{Body, Control, Header, MAX_INFO, Modulus, PID_TEXT, Supervisory, Unnumbered},
};

/// How many links are followed at a time.
const MAX_LINKS: usize = 32;
/// A link that is alive is polled well within this time.
const SILENCE: Duration = Duration::from_secs(15 * 60);

/// What has become of a file that one station offered another.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Extracted {
    pub from: Callsign,
    pub to: Callsign,
    pub finding: Finding,
}

/// Takes every frame of a channel, in order. Its calls unpack and write, so they may take long.
pub struct Extractor {
    inbox_for: Box<dyn FnMut(Callsign) -> Box<dyn Inbox> + Send>,
    strongest: Method,
    moduli: Moduli,
    /// Most recently active first.
    links: VecDeque<Link>,
}

struct Link {
    ends: [End; 2],
    /// Not set until a numbered frame has come.
    modulus: Option<Modulus>,
    first_number: Option<u8>,
    /// We have heard the call that began it.
    is_called: bool,
    last_heard: Instant,
}

/// A station, and what it sends.
struct End {
    call: Callsign,
    sequence: Sequence,
    onlooker: Onlooker,
    /// The most digipeaters that one of its frames has passed on the way to us.
    hops: usize,
}

impl Extractor {
    /// `inbox_for` gives the place for a sender's files. Methods beyond `strongest` are not unpacked.
    pub fn new(
        strongest: Method,
        inbox_for: impl FnMut(Callsign) -> Box<dyn Inbox> + Send + 'static,
    ) -> Self {
        Self {
            inbox_for: Box::new(inbox_for),
            strongest,
            moduli: Moduli::default(),
            links: VecDeque::new(),
        }
    }

    pub fn hear(&mut self, frame: &[u8], now: Instant) -> Vec<Extracted> {
        use Unnumbered::{Disc, Dm, Frmr, Sabm, Sabme, Ua};

        let mut found = Vec::new();
        let Ok((header, body)) = Header::decode(frame) else { return found };
        let modulus = self.moduli.of(header.from.into(), header.to.into(), body);
        let Ok(body) = Body::decode(body, modulus) else { return found };
        let is_reset = matches!(body.control, Control::U(Sabm | Sabme | Ua | Disc | Dm | Frmr));
        if matches!(body.control, Control::U(_)) && !is_reset || body.info.len() > MAX_INFO {
            return found;
        }
        let calls = [header.from, header.to];
        let known = self.links.iter().position(|link| link.joins(calls));
        let mut link = known.and_then(|index| self.links.remove(index));
        // Each copy of a call gets its UA, even when data has passed meanwhile.
        let is_answer =
            body.control == Control::U(Ua) && link.as_ref().is_some_and(|it| it.is_called);
        let is_reset = is_reset && !is_answer;
        if let Some(old) = link.take_if(|it| is_reset || it.modulus.is_some_and(|it| it != modulus))
        {
            old.close(&mut found);
        }
        let mut link = link.unwrap_or_else(|| self.open(calls, is_reset.then_some(0), now));
        link.last_heard = now;
        link.is_called |= matches!(body.control, Control::U(Sabm | Sabme));
        if !matches!(body.control, Control::U(_)) {
            link.hear(&header, body, modulus);
            link.collect(&mut found);
        }
        if self.links.len() == MAX_LINKS {
            let idle = self.links.iter().rposition(|link| !link.is_busy());
            let dropped = self.links.remove(idle.unwrap_or(MAX_LINKS - 1));
            dropped.into_iter().for_each(|link| link.close(&mut found));
        }
        self.links.push_front(link);
        found
    }

    /// Gives up the links that have fallen silent.
    pub fn expire(&mut self, now: Instant) -> Vec<Extracted> {
        let mut found = Vec::new();
        while let Some(link) = self.links.pop_back_if(|link| now - link.last_heard >= SILENCE) {
            link.close(&mut found);
        }
        found
    }

    /// Gives up every link.
    pub fn finish(&mut self) -> Vec<Extracted> {
        let mut found = Vec::new();
        self.links.drain(..).for_each(|link| link.close(&mut found));
        found
    }

    fn open(&mut self, calls: [Callsign; 2], first_number: Option<u8>, now: Instant) -> Link {
        let ends = calls.map(|call| End {
            call,
            sequence: Sequence::new(Modulus::Eight, first_number),
            onlooker: Onlooker::new((self.inbox_for)(call), self.strongest),
            hops: 0,
        });
        Link { ends, modulus: None, first_number, is_called: false, last_heard: now }
    }
}

impl Link {
    fn joins(&self, [one, other]: [Callsign; 2]) -> bool {
        [[one, other], [other, one]].contains(&self.ends.each_ref().map(|end| end.call))
    }

    fn is_busy(&self) -> bool {
        self.ends.iter().any(|end| end.onlooker.is_busy())
    }

    fn hear(&mut self, header: &Header, body: Body, modulus: Modulus) {
        if self.modulus.replace(modulus).is_none() {
            for end in &mut self.ends {
                end.sequence = Sequence::new(modulus, self.first_number);
            }
        }
        let [first, second] = &mut self.ends;
        let (from, to) = if first.call == header.from { (first, second) } else { (second, first) };
        // Copies come late, with an old N(R). Those from the end of the path are at least in order.
        let hops = header.path.iter().filter(|hop| hop.repeated).count();
        from.hops = from.hops.max(hops);
        let may_be_old = hops < from.hops
            || matches!(body.control, Control::I { ns, .. } if from.sequence.is_repeat(ns, &body.info));
        if let Some(number) = acknowledged(&body, modulus).filter(|_| !may_be_old) {
            to.sequence.acknowledge(number, matches!(body.control, Control::I { .. }));
            to.deliver(from);
        }
        if let Control::I { ns, .. } = body.control {
            let text = if body.pid == Some(PID_TEXT) { body.info } else { Vec::new() };
            from.sequence.hear(ns, text);
            from.deliver(to);
        }
    }

    fn collect(&mut self, found: &mut Vec<Extracted>) {
        let [first, second] = self.ends.each_ref().map(|end| end.call);
        for (end, to) in self.ends.iter_mut().zip([second, first]) {
            let findings = end.onlooker.take_findings().into_iter();
            found.extend(findings.map(|finding| Extracted { from: end.call, to, finding }));
        }
    }

    fn close(mut self, found: &mut Vec<Extracted>) {
        let [first, second] = &mut self.ends;
        first.sequence.flush();
        first.deliver(second);
        second.sequence.flush();
        second.deliver(first);
        self.ends.iter_mut().for_each(|end| end.onlooker.finish());
        self.collect(found);
    }
}

impl End {
    fn deliver(&mut self, peer: &mut Self) {
        while let Some(passage) = self.sequence.poll() {
            match passage {
                Passage::Frame(frame) if frame.is_empty() => {}
                Passage::Frame(frame) => {
                    peer.onlooker.hear_receiver(&frame);
                    self.onlooker.hear_sender(&frame);
                }
                Passage::Gap(frames) => {
                    peer.onlooker.miss_receiver();
                    self.onlooker.miss_sender(frames);
                }
            }
        }
    }
}

/// The N(R) of a frame, if it acknowledges the frames before that number.
fn acknowledged(body: &Body, modulus: Modulus) -> Option<u8> {
    match body.control {
        Control::S { kind: Supervisory::Srej, .. } if !body.poll_final => None,
        // IL2P may have made it up.
        Control::I { nr: 16, .. } if !body.poll_final && modulus == Modulus::Extended => None,
        Control::I { nr, .. } | Control::S { nr, .. } => Some(nr),
        Control::U(_) => None,
    }
}
