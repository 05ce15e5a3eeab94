//! Proving a password without sending it.
//!
//! The called station sends `Challenge: hashbin-1 CALLER CALLED NONCE`. The caller answers
//! `//AUTH` and the HMAC-SHA-256 of everything after `Challenge: `, in hex.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::{callsign::Callsign, config::Secret};

const LABEL: &str = "Challenge: ";
const SCHEME: &str = "hashbin-1";
const NONCE_BYTES: usize = 16;

/// A callsign may fail this often in a row, and then once in each `PENALTY`.
const FREE_FAILURES: u32 = 3;
const PENALTY: Duration = Duration::from_secs(30);
const MAX_PENALISED: usize = 1024;

/// The command that answers `line`, if it is a challenge from `called` to `caller`.
pub fn answer(line: &str, secret: &Secret, caller: Callsign, called: Callsign) -> Option<String> {
    let words: Vec<_> = line.trim().strip_prefix(LABEL)?.split(' ').collect();
    let [SCHEME, seen_as, challenger, nonce] = words[..] else { return None };
    let mut challenge =
        Challenge { caller: seen_as.parse().ok()?, called, nonce: [0; NONCE_BYTES] };
    hex::decode_to_slice(nonce, &mut challenge.nonce).ok()?;
    // A node on the way changes the caller's SSID.
    if challenge.caller.base() != caller.base() || challenger.parse() != Ok(called) {
        return None;
    }
    Some(format!("//AUTH {}", hex::encode(challenge.mac(secret)?.finalize().into_bytes())))
}

/// A question that can be answered once.
pub struct Challenge {
    caller: Callsign,
    called: Callsign,
    nonce: [u8; NONCE_BYTES],
}

impl Challenge {
    pub fn new(caller: Callsign, called: Callsign) -> Result<Self, getrandom::Error> {
        let mut nonce = [0; NONCE_BYTES];
        getrandom::fill(&mut nonce)?;
        Ok(Self { caller, called, nonce })
    }

    pub fn line(&self) -> String {
        format!("{LABEL}{}", self.message())
    }

    /// Compares in constant time.
    pub fn accepts(self, digest: &str, secret: &Secret) -> bool {
        let both = self.mac(secret).zip(hex::decode(digest).ok());
        both.is_some_and(|(mac, digest)| mac.verify_slice(&digest).is_ok())
    }

    /// The callsigns have fixed places, so an answer is no good in the other direction.
    fn message(&self) -> String {
        format!("{SCHEME} {} {} {}", self.caller, self.called, hex::encode(self.nonce))
    }

    fn mac(&self, secret: &Secret) -> Option<Hmac<Sha256>> {
        Some(Hmac::new_from_slice(secret.expose()).ok()?.chain_update(self.message()))
    }
}

/// Slows guessing down, over all links and SSIDs.
///
/// An attempt that is turned away costs nothing, so the owner of a callsign waits one
/// `PENALTY` at most once a forger has stopped.
#[derive(Default)]
pub struct Limiter {
    /// When each base callsign will have served all its penalties.
    clear_at: HashMap<String, Instant>,
}

impl Limiter {
    /// How long `caller` must wait before another attempt, if at all.
    pub fn wait(&mut self, caller: Callsign, now: Instant) -> Option<Duration> {
        self.clear_at.retain(|_, at| *at > now);
        match self.clear_at.get(caller.base()) {
            Some(at) => (*at - now).checked_sub(PENALTY * (FREE_FAILURES - 1)),
            None => (self.clear_at.len() >= MAX_PENALISED).then_some(PENALTY),
        }
        .filter(|wait| !wait.is_zero())
    }

    /// Notes the failure of an attempt that [`wait`](Self::wait) let through.
    pub fn penalise(&mut self, caller: Callsign, now: Instant) {
        *self.clear_at.entry(caller.base().into()).or_insert(now) += PENALTY;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::callsign::call;

    /// The example in the manual. Its answer comes from `openssl dgst`.
    const LINE: &str = "Challenge: hashbin-1 N0CALL-2 N0CALL-1 000102030405060708090a0b0c0d0e0f";
    const ANSWER: &str = "//AUTH fba7fa218bec19a80a8f48793fd4d1fa04269399ef2984d4b712e2b4568a5f26";

    fn answer_as(line: &str, caller: &str, called: &str) -> Option<String> {
        answer(line, &Secret::new("correct horse"), call(caller), call(called))
    }

    #[test]
    fn the_answer_is_that_of_openssl_also_through_a_node() {
        assert_eq!(answer_as(LINE, "N0CALL-2", "N0CALL-1").unwrap(), ANSWER);
        assert_eq!(answer_as(LINE, "N0CALL-13", "N0CALL-1").unwrap(), ANSWER);
    }

    #[test]
    fn a_challenge_for_other_stations_or_roles_is_not_answered() {
        assert_eq!(answer_as(LINE, "N0CALL-1", "N0CALL-2"), None);
        assert_eq!(answer_as(LINE, "N0BBS", "N0CALL-1"), None);
        assert_eq!(answer_as(&LINE[..LINE.len() - 2], "N0CALL-2", "N0CALL-1"), None);
    }

    #[test]
    fn failures_under_many_callsigns_fill_the_limiter_only_for_a_while() {
        let (mut limiter, now) = (Limiter::default(), Instant::now());
        for caller in (0..2 * MAX_PENALISED).map(|number| call(&number.to_string())) {
            if limiter.wait(caller, now).is_none() {
                limiter.penalise(caller, now);
            }
        }
        assert_eq!(limiter.clear_at.len(), MAX_PENALISED);
        assert_eq!(limiter.wait(call("N0CALL"), now + PENALTY), None);
    }
}
