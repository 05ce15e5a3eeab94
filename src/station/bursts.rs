//! Gives bursts of UI frames to the link layer, one at a time and none above `max_burst`.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use super::api::Burst;
use crate::{
    callsign::Callsign,
    config::StationSettings,
    link::LinkLayer,
    wire::{airtime::Airtime, frame},
};

/// Each broadcast and each listener has one at a time.
const MOST_WAITING: usize = 64;

#[derive(Default)]
pub struct Bursts {
    waiting: VecDeque<Burst>,
    /// The tokens of those that have a time limit, until that has passed.
    limits: Vec<(u64, Instant)>,
    /// The token and the destination of the frames that the link layer has.
    leaving: Option<(u64, Callsign)>,
}

impl Bursts {
    pub fn push(&mut self, now: Instant, burst: Burst) {
        self.drop_the_late(now);
        let is_double = self.limits.iter().any(|&(token, _)| token == burst.token);
        if !is_double && self.waiting.len().max(self.limits.len()) < MOST_WAITING {
            self.limits.extend(burst.within.map(|within| (burst.token, now + within)));
            self.waiting.push_back(burst);
        }
    }

    pub fn withdraw(&mut self, token: u64, links: &mut dyn LinkLayer) {
        self.waiting.retain(|burst| burst.token != token);
        if let Some((_, to)) = self.leaving.take_if(|(leaving, _)| *leaving == token) {
            links.withdraw_frames(to);
        }
    }

    /// Goes on if the transmitter is free. Returns the token of a burst that has been sent.
    pub fn advance(
        &mut self,
        now: Instant,
        settings: &StationSettings,
        links: &mut dyn LinkLayer,
    ) -> Option<u64> {
        if !links.is_ready() || links.is_sending() {
            return None;
        }
        self.drop_the_late(now);
        let sent = self.leaving.take().map(|(token, _)| token);
        let sent =
            sent.filter(|&token| self.waiting.front().is_none_or(|rest| rest.token != token));
        if let Some((own, burst)) = settings.call.zip(self.waiting.front_mut()) {
            links.send_frames(take_frames(burst, own, settings));
            self.leaving = Some((burst.token, burst.to));
            self.waiting.pop_front_if(|burst| burst.texts.is_empty());
        }
        sent
    }

    fn drop_the_late(&mut self, now: Instant) {
        for (token, _) in self.limits.extract_if(.., |(_, until)| *until <= now) {
            self.waiting.retain(|burst| burst.token != token);
        }
    }
}

/// As many as one transmission holds. A guest may have reckoned with another radio.
fn take_frames(burst: &mut Burst, own: Callsign, settings: &StationSettings) -> Vec<Vec<u8>> {
    let airtime = Airtime::new(&settings.radio);
    let limit = airtime.for_frames(settings.radio.max_burst);
    let (mut frames, mut air) = (Vec::new(), Duration::ZERO);
    for text in &burst.texts {
        let frame = frame::unproto(own, burst.to, &burst.via, text);
        air += airtime.of_frame(&frame);
        if air > limit && !frames.is_empty() {
            break;
        }
        frames.push(frame);
    }
    burst.texts.drain(..frames.len());
    frames
}
