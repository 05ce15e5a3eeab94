//! The command interpreter of one link.

use super::{
    action::Action,
    command::{Command, Parsed},
    loop_guard::LoopGuard,
    replies,
    text_upload::{Progress, TextUpload},
    way_out::without_signals,
};
use crate::{
    callsign::Callsign,
    config::{Access, Protocol},
    session::{
        context::Context,
        file_station::FileStation,
        gate::{Admission, Gate},
        text_file::is_binary,
    },
    store::{ServedPath, Source, StoreError, safe_name},
    text::printable,
    transfer::{FirstSpeaker, Spec},
};

/// The entries that DIR shows, and that it shows with `-s`.
const SHORT_PAGE: usize = 40;
const LONG_PAGE: usize = 500;
/// Those that it skips are in memory too.
const MOST_SKIPPED: usize = 20_000;

/// One caller's dealings with the station.
///
/// At the console the caller talks to a person: only lines that start with `//` are commands,
/// and there is no prompt. With neither a person nor a served folder, only AUTH is a command.
pub struct Shell {
    caller: Callsign,
    guard: LoopGuard,
    folder: ServedPath,
    upload: Option<TextUpload>,
    refused: Option<RefusedTransfer>,
    /// The sysop has spoken, so a line that is no command is an answer.
    pub is_chatting: bool,
    has_left: bool,
}

/// A caller's program opens its protocol without waiting to hear that its command was refused.
enum RefusedTransfer {
    /// The offer that follows is refused for this reason.
    Offer(StoreError),
    /// If this frame follows, it is dropped.
    Signal(&'static [u8]),
}

impl Shell {
    pub fn new(caller: Callsign) -> Self {
        Self {
            caller,
            guard: LoopGuard::default(),
            folder: ServedPath::default(),
            upload: None,
            refused: None,
            is_chatting: false,
            has_left: false,
        }
    }

    /// A console's welcome, and its away text.
    pub fn greet_for_operator(&self, gate: &Gate, cx: &Context) -> Vec<Action> {
        if !gate.is_attended() || gate.check_entry().is_err() {
            return Vec::new();
        }
        let mut lines = self.welcome("Type to the operator, or //HELP.", cx);
        let away = cx.shared().away.clone();
        lines.extend(away.iter().flat_map(|text| text.lines()).map(|line| format!("Away: {line}")));
        say(lines)
    }

    fn welcome(&self, advice: &str, cx: &Context) -> Vec<String> {
        let name = cx.shared().name_of(self.caller).unwrap_or(self.caller.to_string());
        let usual = format!("Hello {name}, this is {}. {advice}", own_call(cx));
        replies::text_or(cx.config.server.greeting.as_deref(), usual)
    }

    /// A file station's welcome, the challenge if a login is due, and the first prompt.
    pub fn greet(&mut self, gate: &mut Gate, cx: &Context) -> Vec<Action> {
        let mut lines = Vec::new();
        if gate.is_at_server(cx) {
            lines = self.welcome("HELP lists the commands.", cx);
        }
        lines.extend(gate.challenge(cx));
        self.prompted(say(lines), gate, cx)
    }

    pub fn prompt(&self, gate: &Gate, cx: &Context) -> Option<Action> {
        let is_due = gate.is_at_server(cx) && !self.has_left && !self.is_taking_text();
        let station = cx.files.as_ref().filter(|_| is_due)?;
        Some(Action::Say(format!("{}:{}>", station.call, self.folder)))
    }

    /// Whether the caller's lines are going into a file, by [`handle_text`](Self::handle_text).
    pub fn is_taking_text(&self) -> bool {
        self.upload.is_some()
    }

    /// What opens the protocol of a command that has just been refused.
    pub fn refused_signal(&self) -> Option<&'static [u8]> {
        match self.refused {
            Some(RefusedTransfer::Signal(signal)) => Some(signal),
            _ => None,
        }
    }

    /// Whether a frame only opens the protocol of a command that has just been refused.
    pub fn is_refused_signal(&mut self, frame: &[u8]) -> bool {
        let refused = self.refused.take_if(|it| matches!(it, RefusedTransfer::Signal(_)));
        matches!(refused, Some(RefusedTransfer::Signal(signal)) if signal == frame)
    }

    /// Why the offer that has just come is to be refused, if its command was.
    pub fn take_refusal(&mut self) -> Option<StoreError> {
        match self.refused.take()? {
            RefusedTransfer::Offer(error) => Some(error),
            RefusedTransfer::Signal(_) => None,
        }
    }

    pub fn folder(&self) -> ServedPath {
        self.folder.clone()
    }

    pub fn leave(&mut self) {
        (self.has_left, self.upload) = (true, None);
    }

    /// Takes a line of a text upload, as it came.
    pub fn handle_text(&mut self, line: &[u8], gate: &Gate, cx: &Context) -> Vec<Action> {
        let Some(upload) = &mut self.upload else { return Vec::new() };
        match upload.handle_line(line, cx.config.server.max_line) {
            Progress::More(actions) => actions,
            Progress::Ended(actions) => {
                self.upload = None;
                self.prompted(actions, gate, cx)
            }
        }
    }

    /// Takes one line without its line end.
    ///
    /// An endless line may be cut short, so long as it stays longer than `max_line`.
    pub fn handle_line(&mut self, line: &str, gate: &mut Gate, cx: &Context) -> Vec<Action> {
        let line = without_signals(line);
        let is_marked = line.trim_start().starts_with("//");
        let took_bare = gate.is_at_server(cx) && self.guard.takes_bare_commands();
        if self.has_left || line.trim().is_empty() || !(is_marked || took_bare) {
            return Vec::new();
        }
        let mut actions = self.interpret(line, is_marked, gate, cx);
        if took_bare && !self.guard.takes_bare_commands() && !actions.is_empty() {
            actions.insert(0, Action::error("start your next command with //"));
        }
        actions
    }

    fn interpret(
        &mut self,
        line: &str,
        is_marked: bool,
        gate: &mut Gate,
        cx: &Context,
    ) -> Vec<Action> {
        let max_line = cx.config.server.max_line;
        let (command, argument) = match Parsed::of(line.trim()) {
            Parsed::Command(command, argument) => (Some(command), argument),
            Parsed::Unknown if self.is_chatting && !is_marked => return Vec::new(),
            Parsed::Unknown => (None, ""),
            Parsed::Noise => {
                self.guard.note_noise();
                return Vec::new();
            }
        };
        let result = match (command, &cx.files) {
            // Nobody is left to read the answer.
            (Some(command), _) if command.access() == Access::Read && cx.interrupt.is_raised() => {
                return Vec::new();
            }
            (Some(Command::Auth), None) => log_in(argument, gate, cx),
            // The file itself is what the operator is asked about, or takes with `:receive`.
            (Some(Command::Upload(_)), None) => return Vec::new(),
            (_, None) if !gate.is_attended() => return Vec::new(),
            _ if line.len() > max_line => Err(replies::too_long(max_line)),
            (Some(command), _) => self.run(command, argument, gate, cx),
            (None, _) => Err(replies::unknown_command()),
        };
        self.refused = None;
        match result {
            Ok(actions) => {
                let is_transfer = command.is_some_and(Command::is_transfer);
                self.guard.note_success(is_marked || is_transfer);
                if is_transfer { actions } else { self.prompted(actions, gate, cx) }
            }
            Err(error) => self.complain(command, line, error, gate, cx),
        }
    }

    fn complain(
        &mut self,
        command: Option<Command>,
        line: &str,
        error: StoreError,
        gate: &Gate,
        cx: &Context,
    ) -> Vec<Action> {
        let mut actions = Vec::new();
        if command.is_some_and(Command::is_about_files) {
            actions.push(log_refusal(line, &error));
        } else if error.for_operator != error.for_peer {
            // There is something that only the operator can see to.
            actions.push(Action::Log(error.for_operator.clone()));
        }
        // The caller's program waits for the refusal of a transfer, however many have gone before.
        if self.guard.admits_error() || command.is_some_and(Command::is_transfer) {
            actions.push(Action::error(&error.for_peer));
            actions.extend(self.prompt(gate, cx));
        }
        if let Some(command @ (Command::Download(protocol) | Command::Upload(protocol))) = command {
            let spec = Spec::of(protocol);
            self.refused = match spec.signal {
                _ if spec.is_opened_by_us(command == Command::Download(protocol), true) => None,
                [] => Some(RefusedTransfer::Offer(error)),
                signal => Some(RefusedTransfer::Signal(signal)),
            };
        }
        actions
    }

    fn run(
        &mut self,
        command: Command,
        argument: &str,
        gate: &mut Gate,
        cx: &Context,
    ) -> Result<Vec<Action>, StoreError> {
        gate.require(command.access())?;
        let settings = &cx.config.server;
        let station = || cx.files.as_ref().ok_or_else(replies::no_files);
        Ok(match command {
            Command::Help => say(replies::help(argument, cx.files.is_some())?),
            Command::Info => {
                let kind =
                    if cx.files.is_some() { "a file station" } else { "an operator's console" };
                let fallback = format!("Info: {} is {kind}", own_call(cx));
                say(replies::text_or(settings.info.as_deref(), fallback))
            }
            Command::News => say(replies::text_or(settings.news.as_deref(), "News: none".into())),
            Command::Version => say([replies::version()]),
            Command::Dir => self.list(argument, station()?)?,
            Command::Cd => {
                let request = if argument.is_empty() { "/" } else { argument };
                self.folder = station()?.folder.folder(&self.folder, request)?;
                // Otherwise the prompt shows it.
                say(gate.is_attended().then(|| format!("Folder: {}", self.folder)))
            }
            Command::Read => read(self.file(argument, station()?)?)?,
            Command::Write => station().and_then(|_| self.write(argument, gate, cx))?,
            Command::Download(_) if cx.files.is_none() => pass_on_wish(argument, cx)?,
            Command::Download(protocol) => {
                let (name, Options { is_text, .. }) =
                    split_options(argument, false, Spec::of(protocol).has_text_mode);
                vec![Action::Send { protocol, source: self.file(name, station()?)?, is_text }]
            }
            Command::Upload(protocol) => upload(protocol, argument, gate, cx)?,
            Command::Abort => vec![Action::StopOutput],
            Command::Echo => say([replies::echo(argument)?]),
            Command::Name => self.name(argument, cx)?,
            Command::Heard => say(replies::heard(&cx.shared().heard)),
            Command::Users => say([replies::users(&cx.shared().connected)]),
            Command::Rtt => say([replies::round_trip(cx.round_trip)]),
            Command::Auth => log_in(argument, gate, cx)?,
            Command::Quit => {
                self.leave();
                vec![
                    Action::Say(format!("73 de {}", own_call(cx))),
                    Action::DisconnectAfterDelivery,
                ]
            }
            Command::Disconnect => {
                self.leave();
                vec![Action::DisconnectNow]
            }
        })
    }

    fn list(&self, argument: &str, station: &FileStation) -> Result<Vec<Action>, StoreError> {
        let paged =
            argument.strip_prefix("-s ").map(|rest| rest.split_once(' ').unwrap_or((rest, "")));
        let (skip, most, request) =
            match paged.and_then(|(skip, rest)| Some((skip.parse().ok()?, rest))) {
                Some((skip @ ..MOST_SKIPPED, request)) => (skip, LONG_PAGE, request.trim()),
                Some(_) => return Err(StoreError::refusal("too many files, give a pattern")),
                None => (0, SHORT_PAGE, argument),
            };
        let mut listing = station.folder.list(&self.folder, request, skip + most)?;
        listing.entries.drain(..skip.min(listing.entries.len()));
        Ok(say(replies::listing(&listing)))
    }

    fn file(&self, request: &str, station: &FileStation) -> Result<Box<dyn Source>, StoreError> {
        station.folder.file(&self.folder, required(request)?)
    }

    fn write(
        &mut self,
        argument: &str,
        gate: &Gate,
        cx: &Context,
    ) -> Result<Vec<Action>, StoreError> {
        let (name, Options { overwrite, .. }) = split_options(argument, true, false);
        let mut inbox = gate.upload_place(name, overwrite, cx)?;
        if required(name)?.eq_ignore_ascii_case("off") {
            return Err(StoreError::refusal("no text is being stored"));
        }
        self.upload = Some(TextUpload::start(&mut inbox)?);
        Ok(say(["Ready: send the text, then /EX".into()]))
    }

    fn name(&self, name: &str, cx: &Context) -> Result<Vec<Action>, StoreError> {
        let mut shared = cx.shared();
        if !name.is_empty() {
            replies::check_name(name)?;
            shared.remember_name(self.caller, name);
        }
        Ok(say([format!("Name: {}", shared.name_of(self.caller).unwrap_or("not known".into()))]))
    }

    fn prompted(&self, mut actions: Vec<Action>, gate: &Gate, cx: &Context) -> Vec<Action> {
        actions.extend(self.prompt(gate, cx));
        actions
    }
}

/// The answer to a request for a file or a list, where there is no shell to take it.
pub fn answer_without_shell(line: &str, cx: &Context) -> Vec<Action> {
    let answer = match Parsed::of(line.trim()) {
        _ if !line.starts_with("//") => return Vec::new(),
        Parsed::Command(Command::Download(_), name) => pass_on_wish(name, cx),
        Parsed::Command(Command::Dir, _) => Err(replies::no_files()),
        _ => return Vec::new(),
    };
    answer.unwrap_or_else(|error| vec![log_refusal(line, &error), Action::error(&error.for_peer)])
}

/// With no folder served, only an operator who is there can answer with a file.
fn pass_on_wish(name: &str, cx: &Context) -> Result<Vec<Action>, StoreError> {
    if cx.shared().away.is_some() {
        return Err(StoreError::refusal(
            "not found: no files are served, and the operator is away",
        ));
    }
    let name = printable(required(name)?.as_bytes());
    let wait = "Wait: no files are served, so the operator has been asked";
    Ok(vec![Action::Say(wait.into()), Action::TellOfWish(name)])
}

fn log_refusal(line: &str, error: &StoreError) -> Action {
    let line: String = printable(line.trim().as_bytes()).chars().take(160).collect();
    Action::Log(format!("refused: {error} ({line})"))
}

fn own_call(cx: &Context) -> String {
    let call = cx.files.as_ref().map(|station| station.call).or(cx.config.station.call);
    call.map(|call| call.to_string()).unwrap_or_default()
}

fn log_in(answer: &str, gate: &mut Gate, cx: &Context) -> Result<Vec<Action>, StoreError> {
    if !gate.awaits_login() {
        return Ok(say(["Login: not needed".into()]));
    } else if answer.is_empty() {
        return Ok(say(gate.challenge(cx)));
    }
    gate.log_in(answer, cx)?;
    Ok(vec![Action::Log("logged in".into()), Action::Say("Login: accepted".into())])
}

fn read(mut source: Box<dyn Source>) -> Result<Vec<Action>, StoreError> {
    if is_binary(&mut *source)? {
        return Err(StoreError::refusal("not a text file, use RPRG"));
    }
    let log = format!("reads {}, {} bytes", source.name(), source.size());
    Ok(vec![Action::Log(log), Action::SendText(source)])
}

fn upload(
    protocol: Protocol,
    argument: &str,
    gate: &Gate,
    cx: &Context,
) -> Result<Vec<Action>, StoreError> {
    let (name, Options { overwrite, is_text }) =
        split_options(argument, true, Spec::of(protocol).has_text_mode);
    let name = safe_name(name.as_bytes(), "");
    let has_offer = Spec::of(protocol).first == FirstSpeaker::Sender;
    let action = match gate.admit_upload(&name, overwrite, cx) {
        Admission::Refuse(error) => return Err(error),
        _ if name.is_empty() && !has_offer => return Err(missing_name()),
        Admission::Take(inbox, _) => Some(Action::Receive { protocol, inbox, name, is_text }),
        // An offer says more about the file, so the question waits for it.
        Admission::AskOperator => {
            (!has_offer).then_some(Action::AskOperator { protocol, name, is_text })
        }
    };
    // The session speaks for a transfer that takes the link at once.
    let takes_link = action.is_some() && Spec::of(protocol).receive.is_some();
    let ready = (!takes_link).then(|| Action::Say("Ready: send the file".into()));
    Ok(ready.into_iter().chain(action).collect())
}

#[derive(Default)]
struct Options {
    overwrite: bool,
    is_text: bool,
}

/// The name in an argument, and the options before it. One that the command lacks is in the name.
fn split_options(mut argument: &str, has_overwrite: bool, has_text: bool) -> (&str, Options) {
    let mut options = Options::default();
    loop {
        let (word, rest) = argument.split_once(' ').unwrap_or((argument, ""));
        match word {
            "-o" | "-O" if has_overwrite && !options.overwrite => options.overwrite = true,
            "-t" | "-T" if has_text && !options.is_text => options.is_text = true,
            _ => return (argument, options),
        }
        argument = rest.trim();
    }
}

fn required(name: &str) -> Result<&str, StoreError> {
    if name.is_empty() { Err(missing_name()) } else { Ok(name) }
}

fn missing_name() -> StoreError {
    StoreError::refusal("give a file name")
}

fn say(lines: impl IntoIterator<Item = String>) -> Vec<Action> {
    lines.into_iter().map(Action::Say).collect()
}
