//! The command interpreter of one link.

use super::{
    Action, Context, FileStation,
    command::{Command, Line},
    gate::Gate,
    loop_guard::LoopGuard,
    replies,
    text_upload::{Step, TextUpload},
};
use crate::{
    callsign::Callsign,
    config::{Access, PeerSettings, Protocol},
    session::Direction,
    store::{Downloads, Inbox, ServedPath, Source, StoreError, safe_name},
};

/// How much of a file READ looks at to see whether it is text.
const SAMPLE_BYTES: usize = 4096;

/// One caller's dealings with the file station.
pub struct Shell {
    caller: Callsign,
    is_attended: bool,
    gate: Gate,
    guard: LoopGuard,
    folder: ServedPath,
    upload: Option<TextUpload>,
    has_left: bool,
}

impl Shell {
    pub fn new(caller: Callsign, peer: &PeerSettings) -> Self {
        Self {
            caller,
            is_attended: false,
            gate: Gate::new(caller, peer),
            guard: LoopGuard::default(),
            folder: ServedPath::default(),
            upload: None,
            has_left: false,
        }
    }

    /// For the console, where the caller talks to a person: only lines that start with `//`
    /// are commands, and there is no welcome and no prompt.
    pub fn attended(self, is_attended: bool) -> Self {
        Self { is_attended, ..self }
    }

    /// The welcome, the challenge if a login is due, and the first prompt.
    pub fn greet(&mut self, context: &mut Context) -> Vec<Action> {
        let station = &*context.station;
        if self.is_attended {
            return self.gate.challenge(station.call).into_iter().collect();
        }
        if self.gate.is_shut()
            && let Err(error) = self.gate.require(Access::Read)
        {
            self.has_left = true;
            let log = Action::Log(format!("refused: {error}"));
            return vec![log, Action::error(error.for_peer), Action::DisconnectAfterDelivery];
        }
        let name = station.name_of(self.caller).map_or(self.caller.to_string(), String::from);
        let welcome = format!("Hello {name}, this is {}. HELP lists the commands.", station.call);
        let mut actions = say(replies::text_or(station.settings().greeting.as_deref(), welcome));
        actions.extend(self.gate.challenge(station.call));
        self.prompted(actions, station)
    }

    /// The prompt, without its CR. There is none at the console or amid a text upload.
    pub fn prompt(&self, station: &FileStation) -> Option<String> {
        let is_due = !(self.is_attended || self.has_left || self.is_taking_text());
        is_due.then(|| format!("{}:{}>", station.call, self.folder))
    }

    /// Whether the caller's lines are going into a file, so that none of them is an offer.
    pub fn is_taking_text(&self) -> bool {
        self.upload.is_some()
    }

    /// Where a file goes that a caller with `auto_bin` offers without a command.
    pub fn automatic_inbox(&self, station: &FileStation) -> Result<Box<dyn Inbox>, StoreError> {
        self.gate.require_login()?;
        Ok(Box::new(station.folder.uploads(self.caller)))
    }

    /// Takes one line without its line end, but with any tab or Ctrl-Z in it.
    ///
    /// An endless line may be cut short, so long as it stays longer than `max_line`.
    pub fn handle_line(&mut self, line: &str, context: &mut Context) -> Vec<Action> {
        if let Some(upload) = &mut self.upload {
            return match upload.handle_line(line, context.station.settings().max_line) {
                Step::More(actions) => actions,
                Step::Ended(actions) => {
                    self.upload = None;
                    self.prompted(actions, context.station)
                }
            };
        }
        let is_marked = line.trim_start().starts_with("//");
        let took_bare = !self.is_attended && self.guard.takes_bare_commands();
        if self.has_left || line.trim().is_empty() || !(is_marked || took_bare) {
            return Vec::new();
        }
        let mut actions = self.interpret(line, is_marked, context);
        if took_bare && !self.guard.takes_bare_commands() && !actions.is_empty() {
            actions.insert(0, Action::error("start your next command with //"));
        }
        actions
    }

    fn interpret(&mut self, line: &str, is_marked: bool, context: &mut Context) -> Vec<Action> {
        let max_line = context.station.settings().max_line;
        let (command, argument) = match Line::parse(line.trim()) {
            Line::Command(command, argument) => (Some(command), argument),
            Line::Unknown => (None, ""),
            Line::Noise => {
                self.guard.note_noise();
                return Vec::new();
            }
        };
        let result = match command {
            _ if line.len() > max_line => Err(replies::too_long(max_line)),
            Some(command) => self.run(command, argument, context),
            None => Err(replies::unknown_command()),
        };
        match result {
            Ok(actions) => {
                let is_transfer =
                    matches!(command, Some(Command::Download(_) | Command::Upload(_)));
                self.guard.note_success(is_marked || is_transfer);
                if is_transfer || command == Some(Command::Read) {
                    return actions;
                }
                self.prompted(actions, context.station)
            }
            Err(error) => self.complain(command, error, context.station),
        }
    }

    fn complain(
        &mut self,
        command: Option<Command>,
        error: StoreError,
        station: &FileStation,
    ) -> Vec<Action> {
        let mut actions = Vec::new();
        // Where the two differ, there is something that only the operator can see to.
        if error.for_operator != error.for_peer {
            actions.push(Action::Log(error.for_operator));
        }
        let (reason, is_admitted) = (error.for_peer, self.guard.admits_error());
        // The caller's program waits for the refusal of a transfer, however many have gone before.
        match command {
            Some(Command::Download(protocol)) => {
                actions.push(Action::Refuse { protocol, direction: Direction::Send, reason });
            }
            Some(Command::Upload(protocol)) => {
                actions.push(Action::Refuse { protocol, direction: Direction::Receive, reason });
            }
            _ if is_admitted => {
                actions.push(Action::error(reason));
                return self.prompted(actions, station);
            }
            _ => {}
        }
        actions
    }

    fn run(
        &mut self,
        command: Command,
        argument: &str,
        context: &mut Context,
    ) -> Result<Vec<Action>, StoreError> {
        self.gate.require(access_for(command))?;
        let station = &mut *context.station;
        Ok(match command {
            Command::Help => say(replies::help(argument)?),
            Command::Info => {
                let fallback = format!("Info: {} is a file station", station.call);
                say(replies::text_or(station.settings().info.as_deref(), fallback))
            }
            Command::News => {
                say(replies::text_or(station.settings().news.as_deref(), "News: none".into()))
            }
            Command::Version => say([replies::version()]),
            Command::Dir => say(replies::listing(&station.folder.list(&self.folder, argument)?)),
            Command::Cd => self.change_folder(argument, station)?,
            Command::Read => self.read(argument, station)?,
            Command::Write => self.write(argument, station)?,
            Command::Download(protocol) => {
                vec![Action::Send { protocol, source: self.file(argument, station)? }]
            }
            Command::Upload(protocol) => self.receive(protocol, argument, station)?,
            Command::Abort => vec![Action::StopOutput],
            Command::Echo => say([replies::echo(argument)?]),
            Command::Name => self.name(argument, station)?,
            Command::Heard => say(replies::heard(context.heard)),
            Command::Users => say([replies::users(context.connected)]),
            Command::Rtt => say([replies::round_trip(context.round_trip)]),
            Command::Auth => self.gate.log_in(argument, context)?,
            Command::Quit => {
                self.has_left = true;
                vec![
                    Action::Say(format!("73 de {}", station.call)),
                    Action::DisconnectAfterDelivery,
                ]
            }
            Command::Disconnect => {
                self.has_left = true;
                vec![Action::DisconnectNow]
            }
        })
    }

    fn change_folder(
        &mut self,
        request: &str,
        station: &FileStation,
    ) -> Result<Vec<Action>, StoreError> {
        let request = if request.is_empty() { "/" } else { request };
        self.folder = station.folder.folder(&self.folder, request)?;
        // Otherwise the prompt shows it.
        Ok(say(self.is_attended.then(|| format!("Folder: {}", self.folder))))
    }

    fn file(&self, request: &str, station: &FileStation) -> Result<Box<dyn Source>, StoreError> {
        station.folder.file(&self.folder, required(request)?)
    }

    fn read(&self, request: &str, station: &FileStation) -> Result<Vec<Action>, StoreError> {
        let mut source = self.file(request, station)?;
        // Besides white space, old text files hold bells, backspaces, Ctrl-Z and colour codes.
        let is_binary = |byte: &u8| matches!(byte, 0..=6 | 0x0e..=0x19);
        if source.read(0, SAMPLE_BYTES)?.iter().any(is_binary) {
            return Err(StoreError::refusal("not a text file, use RPRG"));
        }
        Ok(vec![Action::SendText(source)])
    }

    fn write(&mut self, name: &str, station: &FileStation) -> Result<Vec<Action>, StoreError> {
        if name.eq_ignore_ascii_case("off") {
            return Err(StoreError::refusal("no text is being stored"));
        }
        self.upload = Some(TextUpload::start(&mut self.inbox(required(name)?, station))?);
        Ok(say(["Ready: send the text, then /EX".into()]))
    }

    fn receive(
        &self,
        protocol: Protocol,
        name: &str,
        station: &FileStation,
    ) -> Result<Vec<Action>, StoreError> {
        // With these the sender speaks first, and names its file.
        let has_offer = matches!(protocol, Protocol::Bin | Protocol::Yapp);
        let name = safe_name(name.as_bytes(), "");
        if !has_offer {
            required(&name)?;
        }
        let mut actions = say(has_offer.then(|| "Ready: send the file".into()));
        actions.push(Action::Receive {
            protocol,
            inbox: Box::new(self.inbox(&name, station)),
            name,
        });
        Ok(actions)
    }

    fn inbox(&self, name: &str, station: &FileStation) -> Downloads {
        station.folder.uploads(self.caller).named(name)
    }

    fn name(&self, name: &str, station: &mut FileStation) -> Result<Vec<Action>, StoreError> {
        if !name.is_empty() {
            replies::check_name(name)?;
            station.remember_name(self.caller, name);
        }
        Ok(say([format!("Name: {}", station.name_of(self.caller).unwrap_or("not known"))]))
    }

    fn prompted(&self, mut actions: Vec<Action>, station: &FileStation) -> Vec<Action> {
        actions.extend(self.prompt(station).map(Action::Say));
        actions
    }
}

fn access_for(command: Command) -> Access {
    use Command::*;
    match command {
        Help | Info | Version | Abort | Auth | Quit | Disconnect => Access::None,
        News | Dir | Cd | Read | Download(_) | Echo | Name | Heard | Users | Rtt => Access::Read,
        Write | Upload(_) => Access::Write,
    }
}

fn required(name: &str) -> Result<&str, StoreError> {
    if name.is_empty() { Err(StoreError::refusal("give a file name")) } else { Ok(name) }
}

fn say(lines: impl IntoIterator<Item = String>) -> Vec<Action> {
    lines.into_iter().map(Action::Say).collect()
}
