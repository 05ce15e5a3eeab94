//! The sending end of one parcel: what goes into each burst, and how long to listen after it.

use std::time::Duration;

use super::{
    code::Shape,
    message::{Content, Label, Message, POLL_OVERHEAD, Poll, SYMBOL_OVERHEAD},
    pace::Pace,
    parcel::Parcel,
    roster::{Roster, Verdict},
};
use crate::callsign::Callsign;

/// The channel is left to others for this long once a burst has surely ended.
const GAP: Duration = Duration::from_millis(500);
/// That certainty takes about this long.
const DOUBT: Duration = Duration::from_millis(1500);
/// How long the first station gets to find its answer.
const TIME_TO_LOOK: Duration = Duration::from_millis(250);
/// How long a station that is checking the files gets before it is asked again.
const TIME_TO_CHECK: Duration = Duration::from_secs(5);
/// The first poll only finds out how lossy the channel is, for which so many stations do.
const SAMPLE: usize = 3;
const MOST_ASKED: usize = 16;
/// A poll is sent so many times in its burst, and the end once more.
const COPIES: u8 = 2;
/// Chance counts for more among few frames, so any surplus is at least this many.
const LEAST_SURPLUS: usize = 4;
/// The same for the limit.
const LEAST_LIMIT: usize = 16;

/// How much is sent beyond the frames needed, in percent of those.
#[derive(Debug, Clone, Copy)]
pub struct Amounts {
    /// Whether or not anybody asks for it.
    pub surplus: usize,
    /// At most, for stations that say that they lack something.
    pub limit: usize,
}

impl Amounts {
    /// Enough for nearly every listener that misses a fifth of the frames.
    pub const UNCONFIRMED: Self = Self { surplus: 50, limit: 0 };
    pub const CONFIRMED: Self = Self { surplus: 0, limit: 300 };

    /// The fewest frames of symbols that a parcel takes.
    pub fn least(self, label: Label) -> usize {
        with_surplus(label.shape, self.surplus, LEAST_SURPLUS)
    }

    /// The most, if there are stations to confirm it.
    pub fn most(self, label: Label) -> usize {
        with_surplus(label.shape, self.limit, LEAST_LIMIT).max(self.least(label))
    }
}

fn with_surplus(shape: Shape, percent: usize, least: usize) -> usize {
    let surplus = (shape.needed * percent).div_ceil(100);
    shape.needed + if percent == 0 { 0 } else { surplus.max(least) }
}

/// One transmission.
pub struct Turn {
    pub messages: Vec<Vec<u8>>,
    /// How long to listen once it has surely ended.
    pub pause: Duration,
    /// The pause may end with this station's answer.
    pub last_asked: Option<Callsign>,
}

pub struct Sender {
    label: Label,
    symbols: Vec<u8>,
    /// The number of the first symbol.
    start: usize,
    sent: usize,
    /// How many had been sent at the latest poll.
    polled_at: usize,
    least: usize,
    most: usize,
    is_polled: bool,
    roster: Roster,
    has_ended: bool,
}

impl Sender {
    /// Encodes the parcel, which takes a moment. With another `seed`, it sends other symbols.
    pub fn new(parcel: &Parcel, roster: Roster, amounts: Amounts, seed: u64) -> Self {
        let label = parcel.label;
        Self {
            label,
            symbols: label.shape.encode(&parcel.bytes),
            start: (seed % label.shape.symbols() as u64) as usize,
            sent: 0,
            polled_at: 0,
            least: amounts.least(label),
            most: amounts.most(label),
            is_polled: !roster.open().is_empty(),
            roster,
            has_ended: false,
        }
    }

    /// About how long so many frames of a parcel take, with one poll of so many stations.
    pub fn time_for(label: Label, frames: usize, stations: usize, pace: &Pace) -> Duration {
        let turn = |air| pace.transmission(air) + pace.relay(air) + DOUBT;
        let in_burst = pace.symbols_in_burst(label.shape.len, Duration::ZERO).max(1);
        let (bursts, frame) =
            (frames.div_ceil(in_burst) as u32, pace.air(label.shape.len + SYMBOL_OVERHEAD));
        let data = turn(frame * frames as u32 / bursts) * bursts;
        let poll = turn(2 * pace.air(POLL_OVERHEAD + 8 * stations)) + pace.slot() * stations as u32;
        data + if stations > 0 { poll } else { Duration::ZERO }
    }

    /// How many symbols have been given out, and how many are planned by now.
    pub fn progress(&self) -> (usize, usize) {
        (self.sent, self.target())
    }

    /// The next transmission, until there is none.
    pub fn next_turn(&mut self, pace: &Pace) -> Option<Turn> {
        if self.has_ended {
            return None;
        }
        let (len, due) = (self.label.shape.len, self.target() - self.sent);
        let full = pace.symbols_in_burst(len, Duration::ZERO).max(1);
        let mut stations = self.roster.open();
        if self.sent >= self.most && self.roster.all_lack(self.sent) {
            stations.clear();
        }
        // The sample is taken in the last gap that there would be anyway.
        let is_sample = self.roster.polls() == 0 && stations.len() > SAMPLE;
        stations.truncate(if is_sample { SAMPLE } else { MOST_ASKED });
        while POLL_OVERHEAD + names_len(&stations) > pace.longest_info() {
            stations.pop();
        }
        let copies = if stations.is_empty() { COPIES + 1 } else { COPIES };
        let closing_air = pace.air(POLL_OVERHEAD + names_len(&stations)) * copies.into();
        let beside_closing = pace.symbols_in_burst(len, closing_air);
        let closes = due <= beside_closing || is_sample && due <= 2 * beside_closing;
        let count = due.min(if closes { beside_closing } else { full });

        let mut messages: Vec<_> = (0..count).map(|_| self.next_symbol()).collect();
        let air = messages.iter().map(|message| pace.air(message.len())).sum();
        if !closes {
            return Some(Turn { messages, pause: pace.relay(air) + GAP, last_asked: None });
        }
        let air = air + closing_air;
        if stations.is_empty() {
            self.has_ended = true;
            messages.extend((0..copies).map(|serial| self.encode(Content::End { serial })));
            return Some(Turn { messages, pause: pace.relay(air), last_asked: None });
        }
        // Answers may be colliding, where the listeners' TNCs are slower than ours.
        let widening = self.roster.silences(&stations).saturating_sub(1).min(4);
        let slot = pace.slot() * (2 + widening) / 2;
        let respite =
            if self.roster.is_anyone_busy() && count == 0 { TIME_TO_CHECK } else { TIME_TO_LOOK };
        self.roster.ask(&stations);
        self.polled_at = self.sent;
        for copy in 0..COPIES {
            let lead = closing_air / COPIES.into() * u32::from(COPIES - 1 - copy) + respite;
            let poll = Poll { lead, hop: pace.transmission(air), slot, stations: stations.clone() };
            messages.push(self.encode(Content::Poll { serial: self.serial() | copy, poll }));
        }
        let pause = pace.relay(air) + respite + slot * stations.len() as u32;
        Some(Turn { messages, pause, last_asked: stations.last().copied() })
    }

    /// Takes another station's message. If it answers the latest poll, returns what is new in it.
    pub fn hear(&mut self, from: Callsign, message: Message) -> Option<Option<Verdict>> {
        match message.content {
            Content::Answer { serial, standing }
                if message.label == self.label && serial & !1 == self.serial() =>
            {
                Some(self.roster.hear(from, standing, self.polled_at))
            }
            _ => None,
        }
    }

    pub fn verdicts(self) -> Vec<(Callsign, Verdict)> {
        self.roster.verdicts()
    }

    fn target(&self) -> usize {
        self.roster.target(self.sent, self.most).max(self.least)
    }

    fn serial(&self) -> u8 {
        (self.roster.polls() * 2) as u8
    }

    fn next_symbol(&mut self) -> Vec<u8> {
        let Shape { len, .. } = self.label.shape;
        let number = (self.start + self.sent) % self.label.shape.symbols();
        self.sent += 1;
        let bytes = self.symbols[number * len..][..len].to_vec();
        self.encode(Content::Symbol { number: number as u16, bytes, is_polled: self.is_polled })
    }

    fn encode(&self, content: Content) -> Vec<u8> {
        Message { label: self.label, content }.encode()
    }
}

/// With commas between them.
fn names_len(stations: &[Callsign]) -> usize {
    stations.iter().map(|call| call.to_string().len() + 1).sum::<usize>().saturating_sub(1)
}
