//! Files that come as 7PLUS in the text: their parts are kept, and the whole one is stored.

use std::{
    collections::{BTreeMap, VecDeque},
    path::PathBuf,
};

use super::{
    api::{SessionEvent, TransferInfo, TransferOptions, TransferReport},
    context::Context,
    gate::{Admission, Gate},
    text_io::TextIo,
};
use crate::{
    config::Protocol,
    store::{self, Inbox, Offered, StoreError},
    transfer::{
        Direction, Failure, Success,
        sevenplus::{Assembly, Found, Held, Loss, Version},
    },
};

/// How many files may be unfinished or unanswered on one link, since nobody has agreed to them.
const MOST_OPEN: usize = 100;
/// The bytes of parts that the folder takes with no word from the operator. The largest file fits.
const MOST_UNAPPROVED: u64 = 16 << 20;
/// What the smallest fragment counts as, so that their number is bounded too.
const LEAST_CHARGE: u64 = 16 << 10;

#[derive(Default)]
pub struct MailFiles {
    /// Those that this link has left in fragments.
    unfinished: BTreeMap<Version, Lack>,
    /// The latest files that it has stored. A piece of one that comes again is of no account.
    stored: VecDeque<Version>,
    /// The pieces that were of no use, one for each file of which nothing else has come.
    losses: Vec<Loss>,
    /// A `receive` has been in force, which fails if the link ends with a file incomplete.
    is_receiving: bool,
    /// Whole files that wait for the operator's word, each with its name.
    waiting: VecDeque<(Version, String)>,
    /// The operator has been asked about the first.
    is_asked: bool,
}

/// How a file stood after its latest piece.
#[derive(Default)]
struct Lack {
    name: String,
    what: String,
    fragment: Option<PathBuf>,
}

/// The parts of a session that storing takes.
pub struct MailEnv<'a> {
    pub gate: &'a Gate,
    /// The options of the `receive` that is in force.
    pub receiving: Option<&'a TransferOptions>,
    pub io: &'a mut TextIo,
    pub cx: &'a Context,
}

impl MailFiles {
    /// Sees to all that has been caught. `may_ask`: no other file has the operator's attention.
    pub fn advance(&mut self, may_ask: bool, env: &mut MailEnv) {
        self.is_receiving |= env.receiving.is_some();
        while let Some(found) = env.io.catcher.poll() {
            let notice = match found {
                Found::Lines { what, assembly, repaired } => {
                    let mut what = format!("{what} of {}", assembly.version.name);
                    what.extend((repaired > 0).then(|| format!(" (lines repaired: {repaired})")));
                    let version = assembly.version.clone();
                    match self.take(assembly, env) {
                        Ok(Some(state)) => format!("{what} is caught; {state}"),
                        Ok(None) => continue,
                        // Only a `receive` is there to take files, and so fails without them.
                        Err(error) if env.receiving.is_some() => {
                            fail(&version.name, Some(version.size), error.into(), None, env.io);
                            continue;
                        }
                        Err(error) => format!("{what} is not kept: {error}"),
                    }
                }
                Found::Report(report) => format!(
                    "this is an error report on {}; save it, and answer with `hashbin 7plus correct`",
                    report.version.name
                ),
                Found::SpoiltReport(sentence) => sentence,
                Found::Lost(loss) => {
                    self.note_loss(&loss);
                    loss.sentence
                }
            };
            env.io.notify(format!("7PLUS: {notice}"));
        }
        self.is_asked &= may_ask;
        if let Some((version, name)) = self.waiting.front().filter(|_| may_ask && !self.is_asked) {
            let size = Some(version.size.into());
            env.io.events.push_back(SessionEvent::Offer { name: name.clone(), size });
            self.is_asked = true;
        }
    }

    /// Takes the operator's word on the file that it was asked about.
    pub fn answer(&mut self, accept: bool, env: &mut MailEnv) {
        if std::mem::take(&mut self.is_asked)
            && let Some((version, name)) = self.waiting.pop_front()
        {
            match open(&version, env) {
                // A part that has come since may have brought another name.
                Ok(held) if accept => {
                    let mut inbox = env.gate.downloads(env.cx).named(&name);
                    self.store(held, &name, &mut inbox, env.io);
                }
                Ok(held) => {
                    held.discard();
                    self.unfinished.remove(&version);
                    env.io.notify(format!("7PLUS: {name} is declined, and its parts are deleted"));
                }
                Err(error) => fail(&name, Some(version.size), error.into(), None, env.io),
            }
        }
    }

    /// The link has ended, so nobody will answer.
    pub fn close(&mut self, env: &mut MailEnv) {
        env.io.catcher.close();
        self.advance(false, env);
        for (version, name) in std::mem::take(&mut self.waiting) {
            let fragment = open(&version, env).ok().and_then(Held::keep);
            let how =
                fragment.map(|path| format!("; `hashbin 7plus decode '{}'` would", path.display()));
            env.io.notify(format!("7PLUS: {name} is not stored{}", how.unwrap_or_default()));
        }
        if self.is_receiving {
            self.fail_incomplete(env.io);
        }
    }

    fn note_loss(&mut self, loss: &Loss) {
        let is_known = self.unfinished.keys().chain(&self.stored).any(|it| loss.is_of(it))
            || self.losses.iter().any(|it| (&it.name, it.size) == (&loss.name, loss.size));
        if !is_known && self.losses.len() < MOST_OPEN {
            self.losses.push(loss.clone());
        }
    }

    fn fail_incomplete(&mut self, io: &mut TextIo) {
        for (version, Lack { name, what, fragment }) in std::mem::take(&mut self.unfinished) {
            if !what.is_empty() && !self.stored.contains(&version) {
                let failure = Failure::Incomplete(format!("it lacks {what}"));
                fail(&name, Some(version.size), failure, fragment, io);
            }
        }
        for Loss { name, size, sentence } in std::mem::take(&mut self.losses) {
            fail(&name, size, Failure::Incomplete(sentence), None, io);
        }
    }

    /// Keeps the lines, and returns what is to be said of a file that is not yet whole.
    fn take(&mut self, lines: Assembly, env: &mut MailEnv) -> Result<Option<String>, StoreError> {
        let inbox = match env.gate.admit_mail(env.receiving, env.cx) {
            Admission::Take(inbox, _) => Some(inbox),
            Admission::AskOperator => check_room(&lines, env.cx).map(|()| None)?,
            Admission::Refuse(error) => return Err(error),
        };
        let version = lines.version.clone();
        if self.unfinished.len() >= MOST_OPEN && !self.unfinished.contains_key(&version) {
            let reason = format!("{MOST_OPEN} files are unfinished on this link");
            return Err(StoreError::refusal(reason).with_remedy("call again for more"));
        }
        // The limits are asked about the file's own size, before any of it is kept.
        let whole = Offered { size: Some(version.size.into()), ..Held::offer(&version) };
        env.gate.downloads(env.cx).open(&whole)?.keep();
        let mut held = open(&version, env)?;
        self.unfinished.insert(version.clone(), Lack::default());
        self.losses.retain(|loss| !loss.is_of(&version));
        if let Some(conflict) = held.add(lines)? {
            let name = &version.name;
            env.io.notify(format!("7PLUS: {name}: {conflict}, so the earlier parts are dropped"));
            self.is_asked &= self.waiting.front().is_none_or(|(first, _)| *first != version);
            self.waiting.retain(|(other, _)| *other != version);
        }
        let name = held.assembly.name();
        match inbox {
            _ if !held.assembly.is_complete() => return Ok(Some(self.keep(held))),
            Some(mut inbox) => self.store(held, &name, &mut *inbox, env.io),
            None if self.waiting.iter().any(|(other, _)| *other == version) => {}
            None => self.waiting.push_back((version, name)),
        }
        Ok(None)
    }

    /// Leaves an unfinished file in its fragment, and returns what is to be said of it.
    fn keep(&mut self, held: Held) -> String {
        let Held { assembly, .. } = &held;
        let (version, can_report) = (assembly.version.clone(), assembly.report().is_some());
        let lack = Lack { name: assembly.name(), what: assembly.lack(), fragment: held.keep() };
        let mut state = format!("the file lacks {}", lack.what);
        if let Some(path) = lack.fragment.as_ref().filter(|_| can_report) {
            state +=
                &format!("; `hashbin 7plus decode '{}'` writes the error report", path.display());
        }
        self.unfinished.insert(version, lack);
        state
    }

    fn store(&mut self, held: Held, name: &str, inbox: &mut dyn Inbox, io: &mut TextIo) {
        let version = held.assembly.version.clone();
        let size = Some(version.size);
        match held.store(inbox) {
            Ok(path) => {
                let success =
                    Success { size: version.size.into(), path: Some(path), verified: false };
                report(name, size, Ok(success), None, io);
                self.unfinished.remove(&version);
                self.stored.truncate(MOST_OPEN);
                self.stored.push_front(version);
            }
            Err((error, fragment)) => fail(name, size, error.into(), fragment, io),
        }
    }
}

fn open(version: &Version, env: &MailEnv) -> Result<Held, StoreError> {
    Held::open(&mut env.gate.place_for_parts(env.cx), version)
}

/// Refuses lines that nobody has agreed to once the folder holds its fill of parts. It is the
/// folder that counts, since a caller can come again under any callsign.
fn check_room(lines: &Assembly, cx: &Context) -> Result<(), StoreError> {
    let fragments = store::fragments(&cx.config.station.dir)?;
    let parts = fragments.iter().filter(|it| it.name.as_deref().is_some_and(Held::is_name));
    let held: u64 = parts.map(|it| it.held.max(LEAST_CHARGE)).sum();
    if held + Held::room_for(lines).max(LEAST_CHARGE) <= MOST_UNAPPROVED {
        return Ok(());
    }
    let reason = format!("the parts of unfinished files fill their {} MiB", MOST_UNAPPROVED >> 20);
    Err(StoreError::refusal(reason)
        .with_remedy("decode or delete the .$pl files, or use `receive`"))
}

fn fail(
    name: &str,
    size: Option<u32>,
    failure: Failure,
    fragment: Option<PathBuf>,
    io: &mut TextIo,
) {
    report(name, size, Err(failure), fragment, io);
}

fn report(
    name: &str,
    size: Option<u32>,
    outcome: Result<Success, Failure>,
    fragment: Option<PathBuf>,
    io: &mut TextIo,
) {
    let info = TransferInfo {
        direction: Direction::Receive,
        protocol: Protocol::SevenPlus,
        name: name.into(),
        size: size.map(u64::from),
        resumed_from: 0,
    };
    let report = TransferReport { fragment, ..TransferReport::new(info, outcome) };
    io.events.push_back(SessionEvent::Finished(report));
}
