//! What the peer may do. Every command, and every file that the operator has not asked for by
//! name, passes here.

use std::sync::Arc;

use super::{
    api::{TransferOptions, UnaskedOffers},
    context::Context,
    login::Challenge,
};
use crate::{
    callsign::Callsign,
    config::{Access, PeerSettings, Protocol, Rights, Secret, ServerSettings},
    store::{Downloads, Inbox, ServedFolder, StoreError},
    transfer::{Opening, bin::Resume},
};

/// What becomes of a file that the peer wants to send.
pub enum Admission {
    Take(Box<dyn Inbox>, Resume),
    AskOperator,
    Refuse(StoreError),
}

pub struct Gate {
    peer: Callsign,
    rights: Rights,
    /// Set until the caller has proved its password.
    login: Option<Login>,
    is_attended: bool,
    /// The served folder, if there is one, is there for this peer.
    is_caller: bool,
}

struct Login {
    password: Secret,
    challenge: Option<Challenge>,
    rights: Rights,
}

impl Gate {
    pub fn for_caller(peer: Callsign, settings: &PeerSettings, offers: UnaskedOffers) -> Self {
        let login = |password| Login { password, challenge: None, rights: settings.rights(true) };
        Self {
            peer,
            rights: settings.rights(false),
            login: settings.password.clone().map(login),
            is_attended: offers == UnaskedOffers::Ask,
            is_caller: true,
        }
    }

    /// For a station that we have called. `access` and `password` are about its calls to us.
    pub fn for_called(peer: Callsign, settings: &PeerSettings, offers: UnaskedOffers) -> Self {
        let PeerSettings { auto_bin, auto_bplus, .. } = *settings;
        Self {
            peer,
            rights: Rights { access: Access::Read, auto_bin, auto_bplus },
            login: None,
            is_attended: offers == UnaskedOffers::Ask,
            is_caller: false,
        }
    }

    pub fn is_attended(&self) -> bool {
        self.is_attended
    }

    /// Whether the peer finds a file station here and no operator.
    pub fn is_at_server(&self, cx: &Context) -> bool {
        self.is_caller && cx.files.is_some() && !self.is_attended
    }

    pub fn awaits_login(&self) -> bool {
        self.login.is_some()
    }

    /// Fails if not even a login would let the peer do anything.
    pub fn check_entry(&self) -> Result<(), StoreError> {
        self.require_at_best(Access::Read)
    }

    pub fn require(&self, needed: Access) -> Result<(), StoreError> {
        self.require_at_best(needed)?;
        if needed > self.rights.access { Err(log_in_first()) } else { Ok(()) }
    }

    /// Decides on a file that the peer has begun to send with no command before it.
    /// `receiving` has the options of the `receive` that is in force.
    pub fn admit(
        &self,
        opening: &Opening,
        receiving: Option<&TransferOptions>,
        cx: &Context,
    ) -> Admission {
        self.admit_by(opening.protocol(), opening.is_probe(), receiving, cx)
    }

    /// Decides on a bundle, which stands for both a command and its offers by #BIN#.
    pub fn admit_bundle(
        &self,
        overwrite: bool,
        receiving: Option<&TransferOptions>,
        cx: &Context,
    ) -> Admission {
        match self.upload_place("", overwrite, cx) {
            Ok(inbox) => Admission::Take(Box::new(inbox), Resume::IfPossible),
            Err(_) => self.admit_by(Protocol::Bin, false, receiving, cx),
        }
    }

    /// The folder that a caller may ask for a bundle from.
    pub fn served_folder(&self, cx: &Context) -> Result<Arc<ServedFolder>, StoreError> {
        self.require(Access::Read)?;
        let station = cx.files.as_ref().filter(|_| self.is_caller);
        Ok(station.ok_or_else(|| StoreError::refusal("no files are served"))?.folder.clone())
    }

    fn admit_by(
        &self,
        protocol: Protocol,
        is_probe: bool,
        receiving: Option<&TransferOptions>,
        cx: &Context,
    ) -> Admission {
        let take = |inbox| Admission::Take(Box::new(inbox), Resume::Never);
        if let Err(error) = self.check_entry() {
            return Admission::Refuse(error);
        }
        let is_automatic = |rights: Rights| match protocol {
            Protocol::Bin => rights.auto_bin,
            Protocol::BPlus => rights.auto_bplus && !self.is_at_server(cx),
            _ => false,
        };
        match (receiving, self.uploads(cx).filter(|_| self.is_at_server(cx))) {
            _ if is_probe && !is_automatic(self.rights) => Admission::Refuse(unasked()),
            (Some(_), _) if self.awaits_login() => Admission::Refuse(log_in_first()),
            // The operator has asked for it, so this is not automatic #BIN#.
            (Some(options), _) => Admission::Take(
                Box::new(self.downloads(cx).overwrite(options.overwrite)),
                Resume::IfPossible,
            ),
            (_, Some(uploads)) if is_automatic(self.rights) => take(uploads),
            _ if is_automatic(self.rights) => take(self.downloads(cx)),
            _ if is_automatic(self.at_best()) && !self.is_attended => {
                Admission::Refuse(log_in_first())
            }
            _ => self.admit_upload("", false, cx),
        }
    }

    /// Decides on a file that comes as 7PLUS in the text, as on an offer by #BIN#. A file station
    /// takes none.
    pub fn admit_mail(&self, receiving: Option<&TransferOptions>, cx: &Context) -> Admission {
        let take = |inbox| Admission::Take(Box::new(inbox), Resume::Never);
        match (self.require(Access::Read), receiving) {
            (Err(error), _) => Admission::Refuse(error),
            _ if self.awaits_login() => Admission::Refuse(log_in_first()),
            (_, Some(options)) => take(self.downloads(cx).overwrite(options.overwrite)),
            _ if self.rights.auto_bin && !self.is_at_server(cx) => take(self.downloads(cx)),
            _ if self.is_attended => Admission::AskOperator,
            _ => Admission::Refuse(unasked().with_remedy("`receive` and the console take it")),
        }
    }

    /// The place for the parts of such a file, which are larger than the file itself.
    pub fn place_for_parts(&self, cx: &Context) -> Downloads {
        let limits = ServerSettings { max_file_size: u64::MAX, ..cx.config.server.clone() };
        self.downloads(cx).limited(&limits)
    }

    /// Decides on an upload to the served folder, under `name` unless that is empty.
    pub fn admit_upload(&self, name: &str, overwrite: bool, cx: &Context) -> Admission {
        match self.upload_place(name, overwrite, cx) {
            Ok(inbox) => Admission::Take(Box::new(inbox), Resume::IfPossible),
            Err(error) if !self.is_attended => Admission::Refuse(error),
            Err(_) => self
                .require(Access::Read)
                .map_or_else(Admission::Refuse, |()| Admission::AskOperator),
        }
    }

    /// The place for an upload that nobody can be asked about.
    pub fn upload_place(
        &self,
        name: &str,
        overwrite: bool,
        cx: &Context,
    ) -> Result<Downloads, StoreError> {
        let uploads = self.uploads(cx).ok_or_else(unasked)?;
        self.require(Access::Write)?;
        Ok(uploads.named(name).overwrite(overwrite))
    }

    /// The place for what has come of a file on which the operator never decided.
    pub fn fragment_place(&self, cx: &Context) -> Option<Downloads> {
        (!self.awaits_login()).then(|| self.downloads(cx))
    }

    /// Replaces the challenge, if a login is due, and returns the line to send.
    pub fn challenge(&mut self, cx: &Context) -> Option<String> {
        let (login, own) = self.login.as_mut().zip(cx.config.station.call)?;
        login.challenge = Challenge::new(self.peer, own).ok();
        Some(
            login.challenge.as_ref().map_or("*** no login is possible now".into(), Challenge::line),
        )
    }

    /// Checks the answer to the challenge.
    pub fn log_in(&mut self, answer: &str, cx: &Context) -> Result<(), StoreError> {
        let Some(login) = &mut self.login else { return Ok(()) };
        let limiter = &mut cx.shared().limiter;
        if let Some(wait) = limiter.wait(self.peer, cx.now) {
            let seconds = wait.as_secs_f64().ceil();
            return Err(StoreError::refusal(format!("too many failed logins, wait {seconds} s")));
        }
        let Some(challenge) = login.challenge.take() else {
            return Err(StoreError::refusal("send AUTH alone for a new challenge"));
        };
        if !challenge.accepts(answer, &login.password) {
            limiter.penalise(self.peer, cx.now);
            return Err(StoreError {
                for_operator: "login failed: wrong answer to the challenge".into(),
                for_peer: "login failed".into(),
            });
        }
        (self.rights, self.login) = (login.rights, None);
        Ok(())
    }

    fn at_best(&self) -> Rights {
        self.login.as_ref().map_or(self.rights, |login| login.rights)
    }

    fn require_at_best(&self, needed: Access) -> Result<(), StoreError> {
        let peer = self.peer;
        Err(StoreError::refusal(match self.at_best().access {
            access if access >= needed => return Ok(()),
            Access::None => {
                format!("no access for {peer}; the sysop can give it with access = \"read\"")
            }
            _ if self.is_attended => {
                format!("no write access for {peer}; the sysop can give it with access = \"write\"")
            }
            _ => format!(
                "no write access for {peer}; the sysop can give it with --allow-upload {peer}"
            ),
        }))
    }

    fn uploads(&self, cx: &Context) -> Option<Downloads> {
        Some(cx.files.as_ref().filter(|_| self.is_caller)?.folder.uploads(self.peer))
    }

    pub fn downloads(&self, cx: &Context) -> Downloads {
        Downloads::new(&cx.config.station.dir, self.peer).limited(&cx.config.server)
    }
}

fn log_in_first() -> StoreError {
    StoreError::refusal("log in first, with AUTH")
}

fn unasked() -> StoreError {
    StoreError::refusal("not asked for")
}
