//! Our own call: which version it settles on, when no answer says which request it is for.
//!
//! On a busy channel the TNC holds our requests while T1 runs, and then sends them all. Each gets
//! its answer, so the answers are counted against them.

use std::time::Instant;

use super::{Arrival, Link, Phase, XID_TRIES};
use crate::{
    link::CloseReason,
    wire::frame::{Modulus, Unnumbered},
};

/// Unanswered SABMEs before we try SABM. Some old TNCs ignore what they do not know.
const SABME_TRIES: u8 = 3;

/// The requests that have gone out, and what has come back.
#[derive(Debug, Default)]
pub struct Call {
    /// Those that have not been refused yet.
    sabmes: u8,
    sabms: u8,
    acceptances: u8,
    is_refused: bool,
    /// The peer has been heard to use modulo 128.
    pub peer_is_modern: bool,
    /// The link was up already, at modulo 8, and this call is to raise it.
    pub is_second: bool,
}

impl Link {
    /// Whether the peer has answered SABME with DM or FRMR.
    pub fn has_refused_sabme(&self) -> bool {
        self.call.is_refused
    }

    pub(super) fn is_outgoing(&self) -> bool {
        self.call.sabmes > 0 || self.call.sabms > 0
    }

    pub(super) fn next_request(&mut self) -> Unnumbered {
        let (count, request) = match self.modulus {
            Modulus::Extended => (&mut self.call.sabmes, Unnumbered::Sabme),
            Modulus::Eight => (&mut self.call.sabms, Unnumbered::Sabm),
        };
        *count = count.saturating_add(1);
        request
    }

    pub(super) fn handle_unanswered_call(&mut self, may_fall_back: bool, limit: u8) {
        let tries = SABME_TRIES.min(self.terms.retries().div_ceil(2));
        if self.retries >= limit {
            self.close(if self.call.is_second { CloseReason::Lost } else { CloseReason::NoAnswer });
        } else if may_fall_back && self.retries >= tries && !self.call.peer_is_modern {
            self.fall_back();
        }
    }

    /// Takes a DM or an FRMR.
    pub(super) fn handle_refusal(&mut self, arrival: Arrival, kind: Unnumbered, is_final: bool) {
        let may_fall_back = self.phase == Phase::Calling { may_fall_back: true };
        if may_fall_back || self.modulus == Modulus::Eight && self.call.sabmes > 0 {
            self.call.sabmes = self.call.sabmes.saturating_sub(1);
            (self.call.is_refused, self.retries) = (true, 0);
            if may_fall_back {
                self.take_answer(arrival);
                self.fall_back();
            }
            return;
        }
        // A doubled frame comes before our SABM can have been answered. A busy peer says it again.
        let is_too_soon = self.call.sabms == 0 || self.call.sabms == 1 && arrival.is_hasty;
        let is_about_sabme = self.call.is_refused && (kind == Unnumbered::Frmr || is_too_soon);
        if is_final && !is_about_sabme {
            self.close(CloseReason::Busy);
        }
    }

    pub(super) fn handle_acceptance(&mut self, arrival: Arrival) {
        if self.is_about_to_call_again() {
            return;
        }
        self.take_answer(arrival);
        self.establish(false);
        self.call.acceptances = 1;
        self.xids_to_send = if self.modulus == Modulus::Extended { XID_TRIES } else { 0 };
        // A greeting may be right behind it, and so may the sign that it has taken a SABME.
        let next = if self.may_be_raised() { self.terms.max_info() } else { 0 };
        self.hold_for(arrival.now, self.airtime.of_info(next));
        if self.call.peer_is_modern {
            self.raise(arrival.now);
        }
    }

    /// Departure: the diagrams reset the link. But this only answers a request that we repeated.
    pub(super) fn handle_further_acceptance(&mut self, now: Instant) {
        self.timer.take_straggler();
        self.call.acceptances = self.call.acceptances.saturating_add(1);
        if self.call.acceptances > self.call.sabms {
            self.raise(now);
        }
    }

    /// Calls again with SABME, if only a delay has made us fall back and no data has passed yet.
    pub(super) fn raise(&mut self, now: Instant) {
        if self.may_be_raised() {
            self.call = Call { is_second: true, ..Call::default() };
            self.phase = Phase::Calling { may_fall_back: true };
            self.set_modulus(Modulus::Extended);
            self.timer.stop();
            self.hold_for(now, self.full_frame());
        }
    }

    /// Until then, whatever the peer sends belongs to the first call.
    pub(super) fn is_about_to_call_again(&self) -> bool {
        matches!(self.phase, Phase::Calling { .. })
            && self.call.is_second
            && self.call.sabmes == 0
            && self.modulus == Modulus::Extended
    }

    /// Departure: the diagrams give up on DM, and keep the 2.2 parameters after FRMR.
    pub(super) fn fall_back(&mut self) {
        self.phase = Phase::Calling { may_fall_back: false };
        self.set_modulus(Modulus::Eight);
    }

    fn may_be_raised(&self) -> bool {
        let Call { sabmes, sabms, is_refused, is_second, .. } = self.call;
        let fell_back_in_silence = sabmes > 0 && sabms > 0 && !is_refused && !is_second;
        fell_back_in_silence
            && self.phase == Phase::Connected
            && self.modulus == Modulus::Eight
            && !self.proven
            && self.outbound.is_empty()
    }
}
