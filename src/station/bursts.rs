//! Gives bursts of UI frames to the link layer, one at a time and none above `max_burst`.

use std::{collections::VecDeque, time::Duration};

use super::api::Burst;
use crate::{
    config::StationSettings,
    link::LinkLayer,
    wire::{airtime::Airtime, frame},
};

/// Each broadcast and each listener has one at a time.
const MOST_WAITING: usize = 64;

#[derive(Default)]
pub struct Bursts {
    waiting: VecDeque<Burst>,
    /// The token of the burst whose last frames the link layer has.
    leaving: Option<u64>,
}

impl Bursts {
    pub fn push(&mut self, burst: Burst) {
        if self.waiting.len() < MOST_WAITING {
            self.waiting.push_back(burst);
        }
    }

    /// Goes on if the transmitter is free. Returns the token of a burst that has been sent.
    pub fn advance(
        &mut self,
        settings: &StationSettings,
        links: &mut dyn LinkLayer,
    ) -> Option<u64> {
        if !links.is_ready() || links.is_sending() {
            return None;
        }
        let sent = self.leaving.take();
        if let Some((own, Burst { to, via, texts, .. })) =
            settings.call.zip(self.waiting.front_mut())
        {
            let airtime = Airtime::new(&settings.radio);
            let limit = settings.radio.max_burst.saturating_sub(airtime.txdelay + airtime.txtail);
            let (mut frames, mut air) = (Vec::new(), Duration::ZERO);
            for text in texts.iter() {
                let frame = frame::unproto(own, *to, via, text);
                air += airtime.of_frame(&frame);
                if air > limit && !frames.is_empty() {
                    break;
                }
                frames.push(frame);
            }
            texts.drain(..frames.len());
            links.send_frames(frames);
            self.leaving =
                self.waiting.pop_front_if(|it| it.texts.is_empty()).and_then(|it| it.token);
        }
        sent
    }
}
