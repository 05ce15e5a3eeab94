//! Whose turn it is, and the burst that results.

use std::time::{Duration, Instant};

use super::{Engine, Turn, burst::Burst, link::Link};
use crate::{
    callsign::Callsign,
    link::{Host, estimate::SLOT_LUCK},
};

/// However many links share the channel, a turn is worth at least this much air time.
const SHORTEST_TURN: Duration = Duration::from_secs(5);

impl Engine {
    /// Collects a burst, if there is anything to send, and returns what the TNC has room for.
    pub(super) fn transmit(&mut self, now: Instant, host: &mut dyn Host) -> Vec<Vec<u8>> {
        let mut frames = self.feed(now);
        let mut burst = Burst::new(&self.channel, self.feeder.capacity.burst());
        while self.loose.front().is_some_and(|frame| burst.has_room_for(frame.len())) {
            self.loose.pop_front().into_iter().for_each(|frame| burst.push(frame));
        }
        self.links.values_mut().for_each(|link| link.respond(&mut burst));
        let asker = self.give_turn(now, &mut burst, host);
        self.links.values_mut().for_each(|link| link.acknowledge(&mut burst));
        if burst.frames.is_empty() {
            return frames;
        }

        let (air, count) = (burst.air, burst.frames.len());
        self.channel.queue(now, air);
        self.rate.note_own_burst();
        self.pause_links(now, self.channel.airtime.key_up() + air);
        self.feeder.extend(burst.frames);
        frames.extend(self.feeder.feed(now, &self.channel.airtime));
        if let Some(peer) = asker
            && let Some(link) = self.links.get_mut(&peer)
        {
            link.await_answer(self.channel.empty_at().unwrap_or(now), air, self.rivals.count());
            link.note_handover(now, count, count.saturating_sub(self.feeder.waiting()));
            self.next_turn = link.claim();
            self.last_turn = Some(Turn { peer, queued_at: now, air, followed_by: Duration::ZERO });
            self.commands_queued = true;
            self.rivals.take_turn(now + self.channel.airtime.key_up() + air);
        } else if let Some(turn) = &mut self.last_turn {
            turn.followed_by += air;
        }
        frames
    }

    /// Goes on with a burst that the TNC could not take at once. The clocks wait for its end.
    fn feed(&mut self, now: Instant) -> Vec<Vec<u8>> {
        if self.feeder.waiting() == 0 {
            return Vec::new();
        }
        let frames = self.feeder.feed(now, &self.channel.airtime);
        if let Some(end) = self.feeder.ends_at(&self.channel.airtime) {
            let delay = self.channel.expect_until(now, end);
            self.pause_links(now, delay);
        }
        frames
    }

    /// Offers the turn to each link, starting after the one that had it last.
    fn give_turn(
        &mut self,
        now: Instant,
        burst: &mut Burst,
        host: &mut dyn Host,
    ) -> Option<Callsign> {
        let share = self.share();
        burst.restrict(share);
        let limit = share.min(self.channel.burst_limit);
        let claims = self.links.values().filter_map(Link::claim).chain(self.hidden_claim(limit));
        self.next_turn = claims.max().filter(|&at| at > now);

        let is_free = self.next_turn.is_none() && self.feeder.waiting() == 0;
        let last = self.last_turn.map(|turn| turn.peer);
        let (earlier, later): (Vec<_>, Vec<_>) =
            self.links.iter_mut().partition(|(peer, _)| Some(**peer) <= last);
        later.into_iter().chain(earlier).find_map(|(peer, link)| {
            ((is_free || link.is_leaving()) && link.ask(burst, host, limit)).then_some(*peer)
        })
    }

    /// The air time that one turn may take.
    fn share(&self) -> Duration {
        let own = self.links.values().filter(|link| link.backlogged).count().max(1);
        let longest_frame = self.channel.airtime.of_info(self.max_frame);
        (self.channel.burst_limit / (own + self.rivals.count()) as u32)
            .max(SHORTEST_TURN.max(2 * longest_frame))
    }

    /// Until when a station that we cannot hear may be transmitting.
    fn hidden_claim(&self, share: Duration) -> Option<Instant> {
        // While we get no answer it may not know of us, and take whole bursts.
        let is_unheard = self.links.values().any(|link| link.status().retries > 0);
        let theirs = if is_unheard { self.channel.burst_limit } else { share };
        self.rivals.our_turn_at(theirs + self.channel.airtime.turn_round() + SLOT_LUCK)
    }
}
