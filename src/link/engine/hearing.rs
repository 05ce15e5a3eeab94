//! What each frame on the channel tells the engine: about the channel, the TNC and a link.

use std::time::{Duration, Instant};

use super::{
    Engine, Turn,
    link::{Arrival, Evidence, Progress, Route},
    notice::Notice,
    rate,
    rivals::Service,
};
use crate::{
    callsign::Callsign,
    link::Host,
    wire::{
        airtime,
        frame::{self, Header, Role, Unnumbered},
    },
};

impl Engine {
    pub(super) fn handle_frame(&mut self, now: Instant, frame: &[u8], host: &mut dyn Host) {
        if Header::decode_any(frame).is_ok_and(|(header, _)| header.is_from_the_tnc()) {
            return;
        }
        let decoded = Header::decode(frame).ok();
        if let Some((header, body)) = decoded.as_ref().filter(|it| Some(it.0.from) == self.own) {
            // A digipeater repeats us, which the timers have allowed for.
            if header.is_unrepeated() && !self.echoes.has_sent(header.to, body) {
                self.tell(Notice::SharedCallsign(header.from));
            }
            return;
        }
        // An answer may well repeat the last one at once, where the channel is a cable.
        let is_command = decoded.as_ref().is_some_and(|(header, _)| header.role == Role::Command);
        if self.echoes.is_double(now, frame, self.channel.airtime.of_frame(frame)) && is_command {
            return;
        }
        let for_others = decoded.as_ref().filter(|(header, _)| Some(header.to) != self.own);
        let follows_unheard = for_others.is_some_and(|(it, body)| self.overhear(now, it, body));
        let ours_waiting = self.note_busy(now, frame, follows_unheard);
        match decoded.filter(|(header, _)| Some(header.to) == self.own && header.has_arrived()) {
            Some((header, body)) => {
                self.handle_ours(now, frame, &header, body, ours_waiting, host);
                self.measure_rate(now, header.from, frame, body);
            }
            None => self.rate.interrupt(),
        }
    }

    /// Stops the clocks for a frame. Returns whether ours must still be waiting behind it.
    fn note_busy(&mut self, now: Instant, frame: &[u8], follows_unheard: bool) -> bool {
        let (air, empty_before) = (self.channel.airtime.of_frame(frame), self.channel.empty_at());
        let ours_waiting = self.channel.hear(now, air, follows_unheard);
        match ours_waiting {
            true => self.feeder.restart(now, &self.channel.airtime),
            false => self.feeder.confirm_all_but(0),
        }
        self.pause_links(now, air.max(self.channel.delay_from(empty_before)));
        ours_waiting
    }

    /// Takes a frame between others. Returns whether it is for a station that we cannot hear.
    fn overhear(&mut self, now: Instant, header: &Header, body: &[u8]) -> bool {
        let kind = Unnumbered::of(body);
        if kind == Some(Unnumbered::Ui) {
            return false;
        }
        let has_link_to_both = self.links.contains_key(&header.to);
        let Some(link) = self.links.get_mut(&header.from) else {
            self.rivals.hear(now, header.from);
            return false;
        };
        link.note_other_traffic(now, body);
        if has_link_to_both {
            return false;
        }
        let service = match kind {
            // A call is no sign that anybody is there. If it is answered, more frames follow.
            Some(Unnumbered::Sabm | Unnumbered::Sabme) => return false,
            Some(Unnumbered::Ua) => Service::Acceptance,
            Some(Unnumbered::Disc | Unnumbered::Dm) => Service::Farewell,
            _ => Service::Traffic,
        };
        // A command is followed by more of the burst, or by a response that we will not hear.
        let airtime = &self.channel.airtime;
        let reply = match header.role {
            Role::Response => Duration::ZERO,
            _ => airtime.turn_round().max(airtime.of_info(self.max_frame).mul_f64(1.1)),
        };
        self.rivals.hear_of(now, header.to, service, now + reply)
    }

    fn handle_ours(
        &mut self,
        now: Instant,
        frame: &[u8],
        header: &Header,
        body: &[u8],
        ours_waiting: bool,
        host: &mut dyn Host,
    ) {
        let (peer, kind) = (header.from, Unnumbered::of(body));
        let turn = self.last_turn.filter(|turn| turn.peer == peer);
        let Some(link) = self.links.get_mut(&peer).filter(|_| kind != Some(Unnumbered::Test))
        else {
            if kind == Some(Unnumbered::Ua) && !self.echoes.has_addressed(peer) {
                // It answers a call that was made in our name, perhaps through our own TNC.
                self.tell(Notice::SharedCallsign(header.to));
            }
            return self.handle_unconnected(now, header, body, host);
        };
        if matches!(kind, Some(Unnumbered::Sabm | Unnumbered::Sabme)) {
            link.reroute(Route::back(header));
        }
        let airtime = self.channel.airtime;
        let air = airtime.of_frame(frame);
        let is_early = turn.is_some_and(|turn| turn.is_under_way(now));
        let is_too_early = is_early && !self.is_outpaced;
        let is_hasty = turn.is_some_and(|it| now < it.queued_at + it.air + airtime.txdelay + air);
        let role = header.role;
        let arrival = Arrival { now, role, body, air, ours_waiting, is_too_early, is_hasty };
        let evidence = link.handle_frame(arrival);
        self.rivals.be_served(now);
        self.follow_burst(now, peer);
        if header.path.is_empty() && frame::is_from_dama_master(frame) {
            self.tell(Notice::DamaMaster(peer));
        }
        self.settle(peer);
        match (evidence, turn) {
            (Evidence::Answered { is_proof }, Some(Turn { air, followed_by, .. })) => {
                self.channel.note_answer();
                // A short burst that was answered late may only have met a slow peer.
                if is_proof && (is_early || air > Duration::from_secs(2)) {
                    self.is_outpaced = is_early;
                }
                if is_proof || !is_too_early {
                    self.confirm_all_but(followed_by);
                }
            }
            // It has had our responses, except perhaps the last few.
            (Evidence::NewData, _) if !self.commands_queued => {
                self.confirm_all_but(self.channel.burst_limit / 15)
            }
            (Evidence::Restarted, _) => self.handle_unconnected(now, header, body, host),
            _ => {}
        }
    }

    /// Takes what the peer has just said about our last burst of data.
    fn follow_burst(&mut self, now: Instant, peer: Callsign) {
        let Some(link) = self.links.get_mut(&peer) else { return };
        let (progress, fate) = link.take_findings();
        if !self.port.is_radio {
            return;
        }
        // A hidden station cuts bursts off too.
        if fate.is_some_and(|it| !self.rivals.has_hidden() && self.feeder.capacity.learn(&it)) {
            link.forget_losses();
        }
        let Some(Progress { air, proven, elapsed, frames_left, is_first_run }) = progress else {
            return;
        };
        let is_its_turn = self.last_turn.is_some_and(|turn| turn.peer == peer);
        if frames_left > 0 && is_its_turn && link.is_direct() && !self.channel.awaits_echo() {
            // The peer got the channel in the middle of our burst: the TNC has run empty, or
            // has dropped the rest.
            self.channel.confirm(air);
            self.feeder.confirm_all_but(frames_left);
            self.feeder.restart(now, &self.channel.airtime);
            if self.feeder.waiting() == 0 {
                link.handle_break(now, is_first_run);
            }
        }
        // A peer can acknowledge what it has not heard, but cannot send faster than the channel.
        if !self.rate.is_settled()
            && let Some(least) = rate::proven_by_answer(self.channel.airtime.baud, proven, elapsed)
        {
            self.set_baud(now, least);
            self.tell(Notice::BaudTooLow { set: self.stated_baud, least });
        }
    }

    fn measure_rate(&mut self, now: Instant, peer: Callsign, frame: &[u8], body: &[u8]) {
        if !self.port.is_radio || !rate::is_measurable(self.stated_baud) {
            return;
        }
        let goes_on = Unnumbered::of(body).is_some()
            || self.links.get(&peer).is_some_and(|link| link.expects_more());
        self.rate.hear(now, peer, frame, airtime::bits(frame), !goes_on);
        if let Some(measured) = self.rate.correction(self.channel.airtime.baud) {
            self.set_baud(now, measured);
            if measured != self.stated_baud {
                self.tell(Notice::WrongBaud { set: self.stated_baud, measured });
            }
        }
    }

    fn set_baud(&mut self, now: Instant, baud: u32) {
        let (old, empty_before) = (self.channel.airtime.baud, self.channel.empty_at());
        self.channel.set_baud(baud);
        self.feeder.rescale(old, baud);
        self.feeder.restart(now, &self.channel.airtime);
        if let Some(turn) = &mut self.last_turn {
            turn.air = turn.air * old / baud;
        }
        self.links.values_mut().for_each(|link| link.retime(&self.channel));
        self.pause_links(now, self.channel.delay_from(empty_before));
    }
}
