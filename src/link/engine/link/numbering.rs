//! Notices when something on the path damages N(R) at modulo 128.
//!
//! QtSoundModem's IL2P takes the second control octet of an I frame for a PID, and turns half of
//! its values into one. We read past that, so the link goes on. Another program cannot, and each
//! kind fails in its own way.

use super::Link;
use crate::{
    link::CloseReason,
    wire::frame::{Body, Control, Modulus},
};

/// What a damaged N(R) arrives as, without P.
const DAMAGED: u8 = 16;

impl Link {
    /// Whether the frame's N(R) may stand for another, so that it must acknowledge nothing.
    pub(super) fn has_suspect_number(&mut self, body: &Body) -> bool {
        let Control::I { ns, nr: DAMAGED } = body.control else { return false };
        // An old frame that comes late may acknowledge anything, but is not the next one.
        let is_proof = ns == self.inbound.expected() && !self.outbound.is_valid(DAMAGED);
        self.blame_path(is_proof && !body.poll_final);
        !body.poll_final
    }

    /// Why the link ends after an FRMR from either side.
    pub(super) fn explain_rejection(&mut self, is_bad_number: bool) -> CloseReason {
        self.blame_path(is_bad_number).unwrap_or(CloseReason::Reset)
    }

    /// Why the peer takes no data. It may be dropping each frame for its number.
    pub(super) fn explain_stall(&mut self) -> CloseReason {
        self.blame_path(self.is_at_risk()).unwrap_or(CloseReason::Stalled)
    }

    /// Why the peer has set the link up again, as Dire Wolf does on an impossible N(R).
    pub(super) fn explain_restart(&mut self, modulus: Modulus) -> CloseReason {
        let follows_data = self.trail.is_some() && self.timer.is_running() && self.retries == 0;
        let reason = self.blame_path(modulus == self.modulus && follows_data && self.is_at_risk());
        // A caller goes on calling by itself.
        reason.filter(|_| self.is_outgoing()).unwrap_or(CloseReason::Restarted)
    }

    /// Whether the N(R) that we are sending is one of those that get damaged.
    fn is_at_risk(&self) -> bool {
        (8..24).contains(&(self.inbound.expected() % 32))
    }

    fn blame_path(&mut self, has_sign: bool) -> Option<CloseReason> {
        let is_cause =
            has_sign && self.modulus == Modulus::Extended && self.terms.is_version_free();
        self.is_misnumbered |= is_cause;
        is_cause.then_some(CloseReason::Misnumbered)
    }
}
