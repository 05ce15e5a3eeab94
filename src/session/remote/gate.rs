//! What one caller may do, before and after logging in.

use super::{Action, Context};
use crate::{
    callsign::Callsign,
    config::{Access, PeerSettings, Secret},
    session::login::Challenge,
    store::StoreError,
};

const LOG_IN_FIRST: &str = "log in first, with AUTH";

pub(super) struct Gate {
    caller: Callsign,
    access: Access,
    access_before_login: Access,
    /// Set until the caller has proved it.
    password: Option<Secret>,
    challenge: Option<Challenge>,
}

impl Gate {
    pub fn new(caller: Callsign, peer: &PeerSettings) -> Self {
        Self {
            caller,
            access: peer.access,
            access_before_login: peer.access_before_login,
            password: peer.password.clone(),
            challenge: None,
        }
    }

    /// Whether not even a login would let the caller do anything.
    pub fn is_shut(&self) -> bool {
        self.access == Access::None
    }

    pub fn require(&self, needed: Access) -> Result<(), StoreError> {
        let reason = if needed > self.access {
            let kind = if self.is_shut() { "access" } else { "write access" };
            format!("no {kind} for {}", self.caller)
        } else if self.password.is_some() && needed > self.access_before_login {
            LOG_IN_FIRST.into()
        } else {
            return Ok(());
        };
        Err(StoreError::refusal(reason))
    }

    /// Passes a caller who has all that its entry grants, unless that is nothing.
    pub fn require_login(&self) -> Result<(), StoreError> {
        match self.password {
            Some(_) if !self.is_shut() => Err(StoreError::refusal(LOG_IN_FIRST)),
            _ => self.require(Access::Read),
        }
    }

    /// Replaces the challenge, if a login is due, and returns the line to send.
    pub fn challenge(&mut self, called: Callsign) -> Option<Action> {
        self.password.as_ref()?;
        self.challenge = Challenge::new(self.caller, called).ok();
        Some(match &self.challenge {
            Some(challenge) => Action::Say(challenge.line()),
            None => Action::error("no login is possible now"),
        })
    }

    /// Carries out AUTH.
    pub fn log_in(
        &mut self,
        answer: &str,
        context: &mut Context,
    ) -> Result<Vec<Action>, StoreError> {
        let Some(password) = &self.password else {
            return Ok(vec![Action::Say("Login: not needed".into())]);
        };
        if answer.is_empty() {
            return Ok(self.challenge(context.station.call).into_iter().collect());
        }
        let limiter = &mut context.station.limiter;
        if let Some(wait) = limiter.wait(self.caller, context.now) {
            let seconds = wait.as_secs_f64().ceil();
            return Err(StoreError::refusal(format!("too many failed logins, wait {seconds} s")));
        }
        let Some(challenge) = self.challenge.take() else {
            return Err(StoreError::refusal("send AUTH alone for a new challenge"));
        };
        if !challenge.accepts(answer, password) {
            limiter.penalise(self.caller, context.now);
            return Err(StoreError {
                for_operator: "login failed: wrong answer to the challenge".into(),
                for_peer: "login failed".into(),
            });
        }
        self.password = None;
        Ok(vec![Action::Log("logged in".into()), Action::Say("Login: accepted".into())])
    }
}
