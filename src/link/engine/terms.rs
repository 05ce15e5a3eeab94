//! The parameters that a link runs on, and their negotiation by XID.

use std::time::Duration;

use crate::{
    link::{Ax25Version, LinkSettings, estimate::ChannelEstimate},
    wire::{
        airtime::FRAME_OVERHEAD,
        frame::{ADDRESS_LEN, Modulus, Role},
        xid::{ImpliedFinal, Options, Recovery, Xid},
    },
};

/// Every station takes frames of this length.
const STANDARD_INFO: usize = 256;
/// What a peer asks for is honoured only within reason, so that every retry loop still ends.
const SHORTEST_INFO: usize = 16;
const LONGEST_FRACK: Duration = Duration::from_secs(30);
const MOST_RETRIES: u8 = 20;

/// Our own limits, and the peer's as far as it has stated them.
#[derive(Debug, Clone, Copy)]
pub struct Terms {
    settings: LinkSettings,
    /// The bytes of a frame on this path besides its information field.
    overhead: usize,
    /// What the TNC takes, after KISS escaping.
    longest_frame: Option<usize>,
    /// The longest information field that we want on the air, either way.
    own_info: usize,
    /// How many frames we ask the peer to send ahead at most.
    own_window: u8,
    peer: Xid,
}

impl Terms {
    pub fn new(
        settings: LinkSettings,
        max_frame: usize,
        longest_frame: Option<usize>,
        channel: &ChannelEstimate,
        hops: usize,
    ) -> Self {
        let overhead = FRAME_OVERHEAD + ADDRESS_LEN * hops;
        // A little is left for escapes, so that few frames have to be cut.
        let taken = longest_frame.map(|bytes| (bytes * 31 / 32).saturating_sub(overhead));
        let wanted = [settings.paclen, taken].into_iter().flatten().fold(max_frame, usize::min);
        let (own_info, own_window, peer) = (wanted, 0, Xid::default());
        let mut terms = Self { settings, overhead, longest_frame, own_info, own_window, peer };
        terms.fit(channel);
        terms
    }

    /// Suits our limits to the bit rate.
    pub fn fit(&mut self, channel: &ChannelEstimate) {
        // One frame must fit in a burst, behind an acknowledgement and before a poll.
        let fitting = channel.airtime.bytes_sure_to_fit(channel.burst_limit);
        let fitting = fitting.saturating_sub(3 * self.overhead);
        self.own_info = self.own_info.min(fitting).max(SHORTEST_INFO);
        // Twice a burst, so that the next burst can be full while a gap is being filled.
        let per_burst =
            channel.burst_limit.div_duration_f64(channel.airtime.of_info(self.own_info));
        self.own_window = (per_burst as u8).saturating_mul(2).max(7);
    }

    /// The most that an information field may be after KISS escaping.
    pub fn max_escaped_info(&self) -> Option<usize> {
        // The TNC adds the FCS and the flags, but the control field may need escapes of its own.
        let header = self.overhead - 2;
        self.longest_frame.map(|bytes| bytes.saturating_sub(header).max(2 * SHORTEST_INFO))
    }

    /// Takes the peer's XID, be it an offer or the answer to ours.
    pub fn agree(&mut self, xid: Xid, role: Role) {
        let meant = implied_final_in(role);
        self.peer = Xid {
            options: xid.options.or(self.peer.options),
            max_info: xid.max_info.or(self.peer.max_info),
            window: xid.window.or(self.peer.window),
            ack_time: xid.ack_time.or(self.peer.ack_time),
            retries: xid.retries.or(self.peer.retries),
            implied_final: xid.implied_final.filter(|word| *word == meant),
            reversed: xid.reversed,
        };
    }

    /// Our XID: an offer before [`agree`](Self::agree), the answer after it.
    pub fn xid(&self, modulus: Modulus, role: Role) -> Xid {
        let recovery = self.peer.options.map_or(Recovery::MultiSelective, |peer| peer.recovery);
        Xid {
            options: Some(Options { recovery, modulo_128: modulus == Modulus::Extended }),
            max_info: Some(self.own_info),
            window: Some(self.own_window.min(widest_window(modulus, recovery))),
            ack_time: Some(self.frack()),
            retries: Some(self.retries()),
            implied_final: (role == Role::Command || self.implies_final())
                .then(|| implied_final_in(role)),
            reversed: self.peer.reversed,
        }
    }

    /// Whether the operator has left the version to us.
    pub fn is_version_free(&self) -> bool {
        self.settings.version == Ax25Version::Auto
    }

    pub fn are_negotiated(&self) -> bool {
        self.peer.options.is_some()
    }

    /// Whether the peer takes an I frame that acknowledges everything for the answer to its poll.
    pub fn implies_final(&self) -> bool {
        self.peer.implied_final.is_some()
    }

    /// How we ask for lost frames: by REJ, until the peer has said that it knows better ways.
    pub fn recovery(&self) -> Recovery {
        self.peer.options.map_or(Recovery::GoBack, |options| options.recovery)
    }

    /// The longest information field that we send.
    pub fn max_info(&self) -> usize {
        self.own_info.min(self.peer.max_info.unwrap_or(STANDARD_INFO).max(SHORTEST_INFO))
    }

    /// The most frames that we leave unacknowledged.
    pub fn window(&self, modulus: Modulus) -> usize {
        const UNNEGOTIATED: u8 = 32;
        let peers = self.peer.window.unwrap_or(UNNEGOTIATED);
        let wanted = self.settings.window.unwrap_or(u8::MAX).min(peers);
        wanted.clamp(1, widest_window(modulus, self.recovery())).into()
    }

    /// The least wait for an answer.
    pub fn frack(&self) -> Duration {
        let own = self.settings.frack.unwrap_or(Duration::from_secs(3));
        own.max(self.peer.ack_time.unwrap_or_default().min(LONGEST_FRACK))
    }

    /// N2.
    pub fn retries(&self) -> u8 {
        self.settings.retries.max(self.peer.retries.unwrap_or(0).min(MOST_RETRIES))
    }
}

fn implied_final_in(role: Role) -> ImpliedFinal {
    if role == Role::Command { ImpliedFinal::Offered } else { ImpliedFinal::Accepted }
}

/// Beyond half the modulus, a station that keeps early frames could take an old duplicate for
/// one. At modulo 128 some keep them without having said so.
fn widest_window(modulus: Modulus, recovery: Recovery) -> u8 {
    match (modulus, recovery) {
        (Modulus::Eight, Recovery::GoBack) => 7,
        (Modulus::Eight, _) => 4,
        (Modulus::Extended, _) => 64,
    }
}
