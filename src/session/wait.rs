//! When the far end has said enough to go on, or to give up.
//!
//! Words that we know decide at once. Only where there are none does a silence decide.

use std::time::Duration;

use super::{
    dialogue::{Dialogue, Said},
    job::Job,
    peer_info::PeerInfo,
};
use crate::{
    config::{Config, Meaning, Protocol, pattern},
    store::StoreError,
    transfer::{
        Failure,
        bin::{self, extension},
    },
};

/// A station that has said something and then nothing for this long has finished.
const LULL: Duration = Duration::from_secs(1);
/// How long a station may take to start talking, if it is going to.
const TIME_TO_SPEAK: Duration = Duration::from_millis(2500);
/// Long enough for a lost frame to be sent again.
const TIME_TO_REPEAT: Duration = Duration::from_secs(4);
/// For what nearly always comes, such as the rest of a line.
const TIME_TO_FINISH: Duration = Duration::from_secs(10);
/// For what is sure to come: a mailbox's prompt, or the challenge for our password.
const TIME_TO_PROMPT: Duration = Duration::from_secs(20);

/// What a step waits for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Wait {
    /// The end of its greeting, and the answer to any question in it.
    Greeting {
        may_wake: bool,
    },
    /// The same from a node, which may have none.
    NodeGreeting,
    /// The words by which a node shows what it is.
    NodeStyle,
    /// A node's word that it has connected us onwards.
    Link,
    /// A script's `expect`.
    Text(String),
    /// The challenge for the `bbs_password`.
    Challenge,
    Prompt,
    /// The prompt that follows a transfer.
    TrailingPrompt,
    /// The answer to one of our own commands, and the prompt behind it.
    Answer,
    Listing,
    /// Its word that it waits for our file.
    Ready,
    /// Its word on what it has called our file.
    StoredName,
    /// A silence, whatever it has said.
    Lull,
}

/// What is to be done, now or once the far end has been silent for a while.
pub struct Outlook {
    pub after: Option<Duration>,
    pub decision: Decision,
}

pub enum Decision {
    Go,
    /// Sends this line, and waits on.
    Reply(String),
    Fail(Failure),
}

impl Decision {
    fn now(self) -> Outlook {
        Outlook { after: None, decision: self }
    }

    fn after(self, silence: Duration) -> Outlook {
        Outlook { after: Some(silence), decision: self }
    }
}

/// All that a decision rests on.
#[derive(Clone, Copy)]
pub struct Situation<'a> {
    pub dialogue: &'a Dialogue,
    pub peer: &'a PeerInfo,
    pub config: &'a Config,
}

impl Situation<'_> {
    pub fn outlook(self, wait: &Wait) -> Outlook {
        let (dialogue, timeout) = (self.dialogue, self.peer.settings.timeout);
        match wait {
            Wait::Text(text) if let found @ Outlook { after: None, .. } = self.expect(text) => {
                found
            }
            _ if dialogue.is_at_pager() => Decision::Reply(String::new()).now(),
            Wait::Text(text) => self.expect(text),
            Wait::NodeStyle if self.peer.node.is_some() && !dialogue.is_mid_line() => {
                // A node with a prompt has greeted us late, and has yet to answer the probe.
                let is_answered = self.node_trouble().is_some();
                Outlook { after: (!is_answered).then_some(TIME_TO_REPEAT), decision: Decision::Go }
            }
            Wait::NodeStyle => Decision::Fail(own_failure(
                "the node is of no kind that hashbin knows; give its entry a script",
            ))
            .after(TIME_TO_PROMPT),
            Wait::StoredName => self.stored_name(),
            Wait::Lull => Decision::Go.after(TIME_TO_SPEAK),
            _ if let Some(trouble) = self.node_trouble() => trouble,
            Wait::Greeting { may_wake } => {
                self.question().unwrap_or_else(|| self.greeting(*may_wake))
            }
            Wait::NodeGreeting if dialogue.is_at_prompt() => Decision::Go.now(),
            Wait::NodeGreeting => Decision::Go.after(self.time_to_fall_silent()),
            Wait::Link => self.link(),
            Wait::Challenge => self.challenge(),
            Wait::Prompt => {
                self.prompt(if self.peer.holds_files() { TIME_TO_PROMPT } else { Duration::ZERO })
            }
            Wait::TrailingPrompt => self.prompt(TIME_TO_REPEAT),
            Wait::Listing if dialogue.find(Meaning::NoFiles).is_some() => {
                self.prompt(TIME_TO_SPEAK)
            }
            Wait::Listing if dialogue.find(Meaning::Entry).is_some() => {
                match dialogue.is_at_prompt() {
                    true => Decision::Go.now(),
                    false if dialogue.has_known_prompt => {
                        Decision::Fail(Failure::TimedOut("the end of the list")).after(timeout)
                    }
                    false => Decision::Go.after(TIME_TO_FINISH),
                }
            }
            _ if let Some(error) = self.error() => error,
            Wait::Ready if dialogue.find(Meaning::Ready).is_some() => Decision::Go.now(),
            Wait::Ready if let Some(refusal) = self.unexplained_prompt() => refusal,
            Wait::Ready if dialogue.is_silent() && self.peer.software.is_bbs => {
                Decision::Go.after(TIME_TO_PROMPT)
            }
            Wait::Ready if dialogue.may_be_at_prompt() => Decision::Go.after(LULL),
            Wait::Ready => Decision::Go.after(self.time_to_fall_silent().max(TIME_TO_SPEAK)),
            // A prompt alone may be left over from something earlier.
            Wait::Listing if dialogue.is_at_prompt() && dialogue.last_statement().is_none() => {
                Decision::Go.after(TIME_TO_REPEAT)
            }
            Wait::Listing if let Some(refusal) = self.unexplained_prompt() => refusal,
            // A hashbin's refusals are known, so other words are its operator's.
            Wait::Listing => match dialogue
                .last_statement()
                .filter(|_| !dialogue.has_known_prompt && !self.peer.software.is_hashbin())
            {
                Some(line) => refused(line).after(TIME_TO_FINISH),
                None => Decision::Fail(Failure::TimedOut("the list of files")).after(timeout),
            },
            Wait::Answer if dialogue.last_statement().is_some() => self.prompt(TIME_TO_PROMPT),
            Wait::Answer if dialogue.is_at_prompt() => Decision::Go.after(TIME_TO_REPEAT),
            Wait::Answer => self.prompt(TIME_TO_PROMPT),
        }
    }

    /// Whether the far end has shown that the transfer of `job` is not going to start.
    pub fn refusal(self, job: &Job) -> Option<Outlook> {
        let Self { dialogue, peer, .. } = self;
        if let Some(trouble) = self.node_trouble() {
            // What a command of the operator's brings may be a mail that quotes a node.
            let is_doubtful = job.options.commands.is_some() && peer.software.is_bbs;
            return Some(Outlook {
                after: trouble.after.or(is_doubtful.then_some(TIME_TO_SPEAK)),
                ..trouble
            });
        }
        if dialogue.is_at_pager() {
            return Some(Decision::Reply(String::new()).now());
        }
        let is_offering = job.protocol() == Protocol::Bin && job.is_upload();
        // A terminal may not know our command and yet take the file, so its answer is waited for.
        if !job.has_commands && !peer.software.is_bbs || is_offering && !self.has_prompt() {
            return None;
        }
        if let Some(reason) = dialogue.reply().find_map(|line| bin::refusal_in(&line.text)) {
            return Some(Decision::Fail(Failure::Refused(reason)).now());
        }
        let is_usual = job.options.commands.is_none();
        let is_plausible = is_usual
            || !peer.software.is_bbs
            || dialogue.is_at_prompt()
            || dialogue.may_be_at_prompt();
        self.error()
            .filter(|_| is_plausible)
            .or_else(|| self.unexplained_prompt())
            .filter(|_| job.has_commands || job.speaks_first())
    }

    /// What ends the wait for one more offer.
    pub fn while_receiving(self, job: &Job) -> Outlook {
        let idle = job.options.idle.unwrap_or(self.peer.settings.timeout);
        let is_for_text = |outlook: &Outlook| {
            !matches!(outlook.decision, Decision::Fail(Failure::Refused(_)))
                || self.node_trouble().is_some()
        };
        self.refusal(job).filter(is_for_text).unwrap_or(Decision::Go.after(idle))
    }

    /// Why the far end was about to disconnect, if it has said so.
    pub fn parting_reason(self) -> Option<String> {
        let is_reason = |line: &&Said| {
            line.text.starts_with("*** ")
                || matches!(line.meaning, Some(Meaning::Error | Meaning::NodeFailure))
        };
        self.dialogue.last_statement().filter(is_reason).map(Said::reason)
    }

    /// The name under which a hashbin says that it has stored our file.
    pub fn name_given(self) -> Option<String> {
        self.dialogue
            .lines()
            .rev()
            .find_map(|line| extension::stored_name(&line.text).map(String::from))
    }

    /// Whether it takes commands at a prompt, and nothing else.
    fn has_prompt(self) -> bool {
        self.peer.software.is_bbs || self.peer.node.is_some()
    }

    fn time_to_fall_silent(self) -> Duration {
        match self.dialogue {
            dialogue if dialogue.is_mid_line() => TIME_TO_FINISH,
            dialogue if dialogue.is_silent() => TIME_TO_SPEAK,
            _ => LULL,
        }
    }

    /// Its prompt, for which we wait no less than `least`.
    fn prompt(self, least: Duration) -> Outlook {
        match self.dialogue {
            dialogue if dialogue.is_at_prompt() => Decision::Go.now(),
            dialogue if dialogue.may_be_at_prompt() => Decision::Go.after(LULL),
            dialogue if dialogue.last_words().is_some_and(is_question) => Decision::Go.after(LULL),
            _ => Decision::Go.after(self.time_to_fall_silent().max(least)),
        }
    }

    fn greeting(self, may_wake: bool) -> Outlook {
        let Self { dialogue, peer, .. } = self;
        let awaits_challenge = peer.settings.password.is_some() && !peer.has_our_answer;
        let is_sleepy = peer.software.needs_waking || may_wake && peer.is_unknown();
        match dialogue.last_words() {
            _ if dialogue.is_greeted || peer.has_our_answer => Decision::Go.now(),
            Some(line) if line.means(Meaning::Error) && refusal_of(line).is_transient() => {
                refused(line).after(if peer.holds_files() {
                    TIME_TO_PROMPT
                } else {
                    TIME_TO_REPEAT
                })
            }
            // An empty line is the one thing that does no harm, whatever is asked later.
            None if dialogue.is_silent() && is_sleepy && !dialogue.was_spoken_to => {
                let silence = if awaits_challenge {
                    TIME_TO_PROMPT
                } else if peer.is_unknown() {
                    TIME_TO_REPEAT
                } else {
                    LULL
                };
                Decision::Reply(String::new()).after(silence)
            }
            // A hashbin that serves nothing says who it is and no more.
            Some(line) if extension::Flags::announced_by(&line.text).is_some() => {
                match awaits_challenge {
                    true => Decision::Go.after(TIME_TO_FINISH),
                    false => Decision::Go.now(),
                }
            }
            // Its prompt is known, so words that only look like one count for little.
            _ if peer.holds_files()
                && !dialogue.is_at_prompt()
                && peer.software.has_known_prompt() =>
            {
                Decision::Go.after(if dialogue.may_be_at_prompt() {
                    TIME_TO_REPEAT
                } else {
                    TIME_TO_PROMPT
                })
            }
            _ if peer.holds_files() || awaits_challenge && !dialogue.was_spoken_to => {
                self.prompt(TIME_TO_PROMPT)
            }
            _ => self.prompt(Duration::ZERO),
        }
    }

    /// The question at which it is waiting, if it is.
    fn question(self) -> Option<Outlook> {
        let Self { dialogue, peer, config } = self;
        let unfinished = dialogue.unfinished();
        let (text, meaning) = match unfinished {
            "" | ">" if dialogue.is_at_prompt() => return None,
            "" | ">" => dialogue.last_statement().map(|line| (&*line.text, line.meaning))?,
            _ => {
                (unfinished, peer.software.phrases().find(|it| it.is_in(unfinished)).map(|it| it.0))
            }
        };
        let decision = match (meaning?, &config.station.name) {
            (Meaning::AsksName, Some(name)) if !peer.has_our_name => Decision::Reply(name.clone()),
            (Meaning::AsksName, None) => Decision::Fail(own_failure(format!(
                "it asks \"{text}\"; set name {}, or answer once in the console",
                config.place_for("station")
            ))),
            (Meaning::AsksName | Meaning::Question, _) => Decision::Fail(own_failure(format!(
                "it asks \"{text}\"; answer in the console or in a script"
            ))),
            _ => return None,
        };
        // A line that we sent too early may have been taken for the answer.
        let is_certain = dialogue.may_be_at_prompt() && !dialogue.was_spoken_to;
        Some(if is_certain { decision.now() } else { decision.after(TIME_TO_REPEAT) })
    }

    /// A node's last word, if it shows that nobody else is there.
    fn node_trouble(self) -> Option<Outlook> {
        let is_nodes =
            |line: &&Said| matches!(line.meaning, Some(Meaning::NodeFailure | Meaning::NodeReply));
        // A mailbox may be quoting a node, but not in a list of files.
        let is_genuine = !self.peer.holds_files() || self.dialogue.is_listing;
        let failure = self.dialogue.find(Meaning::NodeFailure).filter(|_| is_genuine);
        let line = failure.or(self.dialogue.last_statement().filter(is_nodes))?;
        let remedy = if line.text.contains("needs port number") { "; set node_port" } else { "" };
        let is_report = pattern(r"(?i)returned to|reconnected|disconnected").is_match(&line.text);
        let decision = Decision::Fail(match is_report {
            true => Failure::Node(line.text.clone()),
            false => Failure::Refused(format!("{}{remedy}", line.text)),
        });
        Some(if line.means(Meaning::NodeFailure) {
            decision.now()
        } else {
            decision.after(TIME_TO_REPEAT)
        })
    }

    /// The first error in its reply.
    fn error(self) -> Option<Outlook> {
        let Self { dialogue, peer, .. } = self;
        let line = dialogue
            .reply()
            .find(|it| matches!(it.meaning, Some(Meaning::Error | Meaning::NoFiles)))?;
        let is_own_wording =
            pattern(r"^\*\*\* (?:no|log in|not|busy|too many|give|the)\b").is_match(&line.text);
        Some(match peer.software.is_hashbin() {
            true if is_own_wording || !dialogue.is_amid_greeting => refused(line).now(),
            _ if dialogue.is_at_prompt() => refused(line).now(),
            // It may be a line of a greeting that has come late.
            _ if dialogue.is_amid_greeting && peer.holds_files() || dialogue.is_mid_line() => {
                refused(line).after(TIME_TO_FINISH)
            }
            _ => refused(line).after(TIME_TO_SPEAK),
        })
    }

    /// Back at its prompt, it has probably given a reason in words that we do not know.
    fn unexplained_prompt(self) -> Option<Outlook> {
        let is_back = self.dialogue.is_at_prompt() || self.dialogue.may_be_at_prompt();
        let is_prompt_like = |line: &&Said| line.is_prompt() || line.text.ends_with('>');
        let reason = self
            .dialogue
            .reply()
            .filter(|it| !it.means(Meaning::Greeting))
            .rfind(|it| !is_prompt_like(it));
        reason
            .filter(|_| is_back && self.has_prompt())
            .map(|line| refused(line).after(TIME_TO_REPEAT))
    }

    fn link(self) -> Outlook {
        let Self { dialogue, peer, .. } = self;
        let has_arrived = dialogue.lines().any(|it| it.means(Meaning::LinkMade))
            || dialogue.is_amid_greeting
            || dialogue.has_known_prompt;
        // Only without a script is the node's greeting known to be over.
        let unexplained = self.unexplained_prompt().filter(|_| peer.settings.script.is_empty());
        match self.error().or(unexplained) {
            _ if has_arrived => Decision::Go.now(),
            Some(error) => error,
            // A node that we do not know may have said so in its own words.
            None if peer.node.is_none() && !dialogue.is_silent() => {
                Decision::Go.after(TIME_TO_FINISH)
            }
            None => Decision::Fail(Failure::TimedOut("the node to connect us"))
                .after(peer.settings.timeout),
        }
    }

    fn expect(self, text: &str) -> Outlook {
        let Self { dialogue, peer, .. } = self;
        let awaited = text.to_lowercase();
        let has_passed_node = dialogue.lines().any(|line| line.means(Meaning::LinkMade));
        let wants_link = pattern(r"^\W*connected(?: to)?\W*$").is_match(&awaited);
        let fits = |line: &Said| {
            let text = line.text.to_lowercase();
            let starts_word = |(at, _)| !text[..at].ends_with(char::is_alphabetic);
            match line.meaning {
                Some(Meaning::LinkMade) if wants_link => true,
                // However late it comes, a node's greeting is no reply to our command.
                Some(Meaning::Greeting)
                    if dialogue.is_connecting() && !has_passed_node && !peer.holds_files() =>
                {
                    false
                }
                // "Disconnected" does not say "connected".
                Some(Meaning::NodeFailure) => text.match_indices(&awaited).any(starts_word),
                _ => text.contains(&awaited),
            }
        };
        let trouble = self.node_trouble().filter(|it| it.after.is_none());
        let error = dialogue
            .last_statement()
            .filter(|it| it.means(Meaning::Error) && dialogue.is_connecting());
        if dialogue.lines().any(fits) {
            Decision::Go.now()
        } else if dialogue.unfinished().to_lowercase().contains(&awaited) {
            Outlook {
                after: dialogue.is_mid_line().then_some(TIME_TO_FINISH),
                decision: Decision::Go,
            }
        } else if let Some(outlook) =
            trouble.or(error.map(|line| refused(line).after(TIME_TO_SPEAK)))
        {
            outlook
        } else {
            let failure = own_failure(format!(
                "the connect script did not get \"{text}\"; check the script and the path"
            ));
            Decision::Fail(failure).after(peer.settings.timeout)
        }
    }

    fn challenge(self) -> Outlook {
        let none = || Decision::Fail(own_failure("it has sent no challenge that hashbin knows"));
        match self.error() {
            Some(error) if self.peer.login_request.as_deref() != Some("") => error,
            _ if self.peer.login_request.is_none() => Decision::Go.now(),
            _ => none().after(TIME_TO_PROMPT),
        }
    }

    fn stored_name(self) -> Outlook {
        match self.dialogue.is_at_prompt() || self.name_given().is_some() {
            true => Decision::Go.now(),
            false => Decision::Go.after(if self.peer.is_file_station {
                TIME_TO_PROMPT
            } else {
                TIME_TO_SPEAK
            }),
        }
    }
}

fn is_question(line: &Said) -> bool {
    matches!(line.meaning, Some(Meaning::AsksName | Meaning::Question))
}

fn refusal_of(line: &Said) -> Failure {
    Failure::Refused(line.reason())
}

fn refused(line: &Said) -> Decision {
    Decision::Fail(refusal_of(line))
}

/// A failure that only the operator can mend.
fn own_failure(message: impl Into<String>) -> Failure {
    StoreError::refusal(message).into()
}
