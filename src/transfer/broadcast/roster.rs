//! What the sender knows of the stations that are to confirm, and how much more they need.

use super::message::Standing;
use crate::callsign::Callsign;

/// A station is given up after so many polls in a row without an answer.
const MOST_SILENCES: u32 = 10;
/// So many are left for one that has been silent throughout the parcel before.
const SECOND_CHANCES: u32 = 2;
/// A station is given up after so many answers that it is busy.
const MOST_DELAYS: u32 = 20;
/// Beyond this, a loss is taken for a fade that may well be over.
const MOST_LOSS: f64 = 0.6;

/// How a broadcast has ended for one station.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Verdict {
    Has,
    /// It has only the files whose bits are set in `stored`.
    Refused {
        stored: u16,
        reason: String,
    },
    /// It lacked so many frames when it last answered.
    Lacks(usize),
    /// It was still checking or storing the files.
    Busy,
    Silent,
}

struct Member {
    call: Callsign,
    verdict: Verdict,
    /// What it lacked when `as_of` symbols had been sent, unless it has been guessed.
    lacks: usize,
    as_of: usize,
    loss: Option<f64>,
    silences: u32,
    delays: u32,
    /// The number of the poll that last named it.
    asked_in: u32,
}

impl Member {
    fn is_open(&self) -> bool {
        !matches!(self.verdict, Verdict::Has | Verdict::Refused { .. })
            && self.silences < MOST_SILENCES
            && self.delays < MOST_DELAYS
    }

    /// The chance that it has enough once `sent` symbols have gone, by the normal approximation.
    fn chance(&self, sent: usize, usual_loss: f64) -> f64 {
        // Its own figure is partly luck, which will not last.
        let loss = self.loss.map_or(usual_loss, |own| own.midpoint(usual_loss));
        let since = (sent - self.as_of) as f64;
        let spare = since * (1.0 - loss) - self.lacks as f64 + 0.5;
        let deviation = (since * loss * (1.0 - loss)).sqrt().max(0.01);
        1.0 / (1.0 + (-1.7 * spare / deviation).exp())
    }
}

pub struct Roster {
    members: Vec<Member>,
    polls: u32,
}

impl Roster {
    /// Stations that have yet to get `needed` symbols, of which some seem `absent`.
    pub fn new(stations: &[Callsign], absent: &[Callsign], needed: usize) -> Self {
        let member = |&call| Member {
            call,
            verdict: Verdict::Silent,
            lacks: needed,
            as_of: 0,
            loss: None,
            silences: if absent.contains(&call) { MOST_SILENCES - SECOND_CHANCES } else { 0 },
            delays: 0,
            asked_in: 0,
        };
        Self { members: stations.iter().map(member).collect(), polls: 0 }
    }

    /// The stations that may yet confirm, those that have waited longest for a poll first.
    pub fn open(&self) -> Vec<Callsign> {
        let mut open: Vec<_> = self.members.iter().filter(|it| it.is_open()).collect();
        open.sort_by_key(|member| member.asked_in);
        open.into_iter().map(|member| member.call).collect()
    }

    /// Whether every open station has said that it lacks something since `sent` symbols had gone.
    pub fn all_lack(&self, sent: usize) -> bool {
        let mut open = self.members.iter().filter(|it| it.is_open());
        open.all(|it| matches!(it.verdict, Verdict::Lacks(_)) && it.as_of == sent)
    }

    pub fn is_anyone_busy(&self) -> bool {
        self.members.iter().any(|it| it.is_open() && it.verdict == Verdict::Busy)
    }

    /// The most polls in a row that one of `stations` has not answered.
    pub fn silences(&self, stations: &[Callsign]) -> u32 {
        let named = self.members.iter().filter(|it| stations.contains(&it.call));
        named.map(|member| member.silences.min(self.polls)).max().unwrap_or(0)
    }

    pub fn polls(&self) -> u32 {
        self.polls
    }

    /// Takes note of a poll. Each station counts as silent until it answers.
    pub fn ask(&mut self, stations: &[Callsign]) {
        self.polls += 1;
        for member in self.members.iter_mut().filter(|it| stations.contains(&it.call)) {
            (member.asked_in, member.silences) = (self.polls, member.silences + 1);
        }
    }

    /// Takes an answer, given when `sent` symbols had gone. Returns the verdict if it has changed.
    pub fn hear(&mut self, from: Callsign, standing: Standing, sent: usize) -> Option<Verdict> {
        let is_final = |it: &Verdict| matches!(it, Verdict::Has | Verdict::Refused { .. });
        let member =
            self.members.iter_mut().find(|it| it.call == from && !is_final(&it.verdict))?;
        // Its second copy, or an answer that nobody asked for, must not keep us asking for ever.
        let is_due = std::mem::take(&mut member.silences) > 0;
        let verdict = match standing {
            Standing::Has => Verdict::Has,
            Standing::Refuses { stored, reason } => Verdict::Refused { stored, reason },
            Standing::Busy => {
                member.delays += u32::from(is_due);
                Verdict::Busy
            }
            Standing::Lacks { symbols, loss } => {
                (member.lacks, member.as_of) = (usize::from(symbols).max(1), sent);
                member.loss = Some((f64::from(loss) / 100.0).min(MOST_LOSS));
                Verdict::Lacks(member.lacks)
            }
        };
        (std::mem::replace(&mut member.verdict, verdict.clone()) != verdict).then_some(verdict)
    }

    /// How many symbols to have sent before the next poll: at least `sent`, and at most `limit`.
    ///
    /// One frame too many costs about as much as asking one station again, so this aims at leaving
    /// a fifth of the stations short, or less than half of one.
    pub fn target(&self, sent: usize, limit: usize) -> usize {
        let losses: Vec<_> = self.members.iter().filter_map(|member| member.loss).collect();
        let usual_loss = losses.iter().sum::<f64>() / losses.len().max(1) as f64;
        let open = || self.members.iter().filter(|member| member.is_open());
        let short = |count| open().map(|it| 1.0 - it.chance(count, usual_loss)).sum::<f64>();
        let is_enough = |&count: &usize| short(count) <= (open().count() as f64 / 5.0).max(0.4);
        (sent..limit).find(is_enough).unwrap_or(limit)
    }

    pub fn verdicts(self) -> Vec<(Callsign, Verdict)> {
        self.members.into_iter().map(|member| (member.call, member.verdict)).collect()
    }
}
