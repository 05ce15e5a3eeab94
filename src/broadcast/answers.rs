//! The answers that a listener owes, each until its slot has come.

use std::{
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    time::{Duration, Instant},
};

use crate::{
    callsign::Callsign,
    station::Burst,
    transfer::broadcast::{Content, Label, Message, Standing, address},
    wire::frame::{Header, Hop},
};

/// Of as many senders.
const MOST_OWED: usize = 8;
/// Forged polls must not keep the transmitter going: an answer uses up this much of the allowance.
const COST: Duration = Duration::from_secs(10);
const ALLOWANCE: Duration = Duration::from_secs(10 * 60);
/// Longer than the slots of any real poll, through eight digipeaters.
const LONGEST_WAIT: Duration = Duration::from_secs(15 * 60);
/// An answer that our own links hold up for longer would only be in the way.
const LATEST: Duration = Duration::from_secs(5);

struct Owed {
    to: Callsign,
    label: Label,
    serial: u8,
    via: Vec<Callsign>,
    due: Instant,
    standing: Standing,
}

#[derive(Default)]
pub struct Answers {
    owed: Vec<Owed>,
    /// When the allowance will be whole again.
    rested_at: Option<Instant>,
}

impl Answers {
    /// Takes any message. Returns whether it is a poll that names `own`.
    pub fn hear(
        &mut self,
        now: Instant,
        own: Callsign,
        header: &Header,
        message: &Message,
    ) -> bool {
        let Content::Poll { serial, poll } = &message.content else { return false };
        let (passed, to_come): (Vec<Hop>, Vec<Hop>) =
            header.path.iter().partition(|hop| hop.repeated);
        let Some(wait) = poll.wait_of(own, to_come.len()).filter(|wait| *wait <= LONGEST_WAIT)
        else {
            return false;
        };
        let (to, label) = (header.from, message.label);
        // A later copy tells the time better, and has come by a path that the sender chose.
        self.owed.retain(|owed| owed.to != to);
        self.owed.truncate(MOST_OWED - 1);
        let via = passed.iter().rev().map(|hop| hop.call).collect();
        let owed =
            Owed { to, label, serial: *serial, via, due: now + wait, standing: Standing::Busy };
        self.owed.insert(0, owed);
        true
    }

    /// Says how we stand with a parcel, as of a poll with this serial.
    pub fn fill_in(&mut self, to: Callsign, label: Label, serial: u8, standing: Standing) {
        let is_it = |it: &&mut Owed| (it.to, it.label, it.serial | 1) == (to, label, serial | 1);
        if let Some(owed) = self.owed.iter_mut().find(is_it) {
            owed.standing = standing;
        }
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        self.owed.iter().map(|owed| owed.due).min()
    }

    pub fn take_due(&mut self, now: Instant) -> Option<Burst> {
        let index = self.owed.iter().position(|owed| owed.due <= now)?;
        let Owed { to, label, serial, via, standing, .. } = self.owed.remove(index);
        let rested_at = self.rested_at.map_or(now, |at| at.max(now)) + COST;
        if rested_at > now + ALLOWANCE {
            return None;
        }
        self.rested_at = Some(rested_at);
        // A refusal with its reason fills the slot alone.
        let copies = if matches!(standing, Standing::Refuses { .. }) { 1 } else { 2 };
        let answer = |copy| {
            let content =
                Content::Answer { serial: serial & !1 | copy, standing: standing.clone() };
            Message { label, content }.encode()
        };
        // Another listener on the same station makes the same token, and so stays silent.
        let token =
            BuildHasherDefault::<DefaultHasher>::default().hash_one((to, label.id, serial | 1));
        let texts = (0..copies).map(answer).collect();
        Some(Burst { token, within: Some(LATEST), to: address(), via, texts })
    }
}
