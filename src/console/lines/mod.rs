//! Line mode: the console for scripts and screen readers.

mod pacing;
#[cfg(test)]
mod tests;

use std::{
    io::{self, BufRead, IsTerminal, Read, Write},
    thread,
    time::{Duration, Instant},
};

use tokio::{sync::mpsc, time};

use super::{
    action::{Action, ViewAction},
    commands,
    entry::{Entry, Kind, Transcript},
    model::{Console, Output, Trouble},
};
use crate::{
    callsign::Callsign,
    config::StationSettings,
    session::{Request, SessionEvent},
    station::{Command, Event, Interrupts, Station},
    text::printable,
};

use pacing::{Pacer, Verdict};

/// A longer line of input is taken as several.
const MAX_LINE: u64 = 4096;
const PROGRESS_EVERY: Duration = Duration::from_secs(15);

/// What to tell a person at the start. A script is told nothing.
pub fn advice() -> Option<&'static str> {
    let advice = "Type :connect CALL to call a station, :help for the commands, :quit to leave.";
    io::stdin().is_terminal().then_some(advice)
}

pub async fn run(
    station: Station,
    console: Console,
    settings: &StationSettings,
    output: impl Write,
    interrupts: Interrupts,
    give_up: impl Future<Output = ()>,
    watch: impl FnMut(&Event),
) -> io::Result<Option<Trouble>> {
    let is_script = !io::stdin().is_terminal();
    let mode = LineMode::new(console, output, is_script, Pacer::new(settings, now()));
    attend(station, mode, read_lines(), interrupts, give_up, watch).await
}

fn now() -> Instant {
    time::Instant::now().into_std()
}

async fn attend(
    mut station: Station,
    mut mode: LineMode<impl Write>,
    mut input: mpsc::Receiver<String>,
    mut interrupts: Interrupts,
    give_up: impl Future<Output = ()>,
    mut watch: impl FnMut(&Event),
) -> io::Result<Option<Trouble>> {
    loop {
        let wake = mode.advance(now());
        mode.flush(|command| station.command(command));
        tokio::select! {
            event = station.next() => {
                let Some(event) = event else { break };
                watch(&event);
                mode.handle_event(event, now());
            }
            line = input.recv(), if mode.wants_input() => mode.handle_line(line.as_deref(), now()),
            () = mode.console.hear_from_disk() => {}
            () = time::sleep_until(wake.unwrap_or_else(now).into()), if wake.is_some() => {}
            Some(()) = interrupts.recv() => {
                mode.console.complain(Trouble::Failed, "interrupted");
                mode.console.stop();
            }
        }
    }
    let files = mode.console.close_files();
    let trouble = files.finish(give_up, |line| mode.print_line(Kind::Problem, line)).await;
    mode.output_error.map_or(mode.console.expect_end(), Err)?;
    Ok(mode.console.trouble.max(trouble).filter(|_| mode.is_script))
}

/// Reads on a thread of its own, which unlike tokio's does not hold up the program's exit.
fn read_lines() -> mpsc::Receiver<String> {
    let (lines, receiver) = mpsc::channel(1);
    thread::spawn(move || {
        let mut line = Vec::new();
        while io::stdin().lock().take(MAX_LINE).read_until(b'\n', &mut line).is_ok_and(|n| n > 0) {
            line.iter_mut().filter(|byte| **byte == b'\t').for_each(|tab| *tab = b' ');
            let text = printable(line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line));
            if lines.blocking_send(text).is_err() {
                break;
            }
            line.clear();
        }
    });
    receiver
}

struct LineMode<W> {
    console: Console,
    transcript: Transcript<W>,
    /// Once the output has failed, the links are hung up and nothing more is written.
    output_error: Option<io::Error>,
    /// Input comes from a file or a pipe, so it does not wait to see the answers.
    is_script: bool,
    pacer: Pacer,
    /// No more input is read until this is over.
    pause: Option<Pause>,
    input_has_ended: bool,
    /// What the terminal has shown as it was typed, and a screen reader need not say again.
    echoed: Option<Entry>,
    shows_monitor: bool,
    shows_times: bool,
    /// Whose tab was printed from last.
    speaker: Option<Callsign>,
    progress_due: Option<Instant>,
}

enum Pause {
    /// For the links to fall quiet, and then perhaps to do something.
    Quiet(Option<Action>),
    Text(String),
    Prompt,
}

impl<W: Write> LineMode<W> {
    fn new(console: Console, output: W, is_script: bool, pacer: Pacer) -> Self {
        Self {
            console,
            transcript: Transcript::new(output),
            output_error: None,
            is_script,
            pacer,
            pause: None,
            input_has_ended: false,
            echoed: None,
            shows_monitor: false,
            shows_times: false,
            speaker: None,
            progress_due: None,
        }
    }

    fn wants_input(&self) -> bool {
        // A script would outrun the TNC at the start. At the end a person may :quit again.
        let is_ready = self.console.tnc_is_up.is_some() && self.console.is_running();
        let is_heard = is_ready || !self.is_script;
        let is_paused = self.pause.is_some() || self.console.waits_for_disk();
        is_heard && !is_paused && !self.input_has_ended
    }

    /// Takes a line, or the end of the input.
    fn handle_line(&mut self, line: Option<&str>, now: Instant) {
        let Some(line) = line else {
            self.input_has_ended = true;
            self.pause = Some(Pause::Quiet(Some(Action::Quit)));
            return;
        };
        if !self.is_script {
            self.transcript.note_echoed_line();
            self.echoed = Some(Entry::Line(Kind::Sent, line.into()));
        }
        match self.console.interpret(line) {
            Some(action) if self.is_script && self.comes_too_soon(&action) => {
                self.pause = Some(Pause::Quiet(Some(action)));
            }
            Some(action) => self.perform(action, now),
            None => {}
        }
    }

    /// Whether a script's line would upset what its earlier lines have begun.
    fn comes_too_soon(&self, action: &Action) -> bool {
        match action {
            Action::Connect { .. } | Action::Redial | Action::Disconnect | Action::Quit => true,
            // Read before the transfer has even started, it was not meant as chat.
            Action::Request(Request::Say(_) | Request::SendText(_)) => {
                let link = self.console.tab().link.as_ref();
                link.is_some_and(|link| link.has_transfers() && link.transfer.is_none())
            }
            _ => false,
        }
    }

    fn perform(&mut self, action: Action, now: Instant) {
        self.pacer.note_action(&action, now);
        let switches_tab = matches!(action, Action::Tab(_) | Action::Close);
        match self.console.perform(action) {
            Some(ViewAction::Help) => self.console.list(commands::help()),
            Some(ViewAction::Monitor) => {
                self.shows_monitor = !self.shows_monitor;
                let state = if self.shows_monitor { "on" } else { "off" };
                self.print_line(Kind::Note, format!("the monitor is {state}"));
            }
            Some(ViewAction::Find(wanted)) => {
                let found: Vec<_> = self.console.tab().scrollback.find(&wanted).collect();
                self.print_line(Kind::Note, format!("lines with {wanted:?}: {}", found.len()));
                found.into_iter().for_each(|(_, line)| self.print_line(Kind::Listing, line));
            }
            Some(ViewAction::Wait(text)) => {
                self.pause = Some(text.map_or(Pause::Quiet(None), Pause::Text));
            }
            Some(ViewAction::Prompt) => self.pause = Some(Pause::Prompt),
            Some(ViewAction::Time) => self.shows_times = !self.shows_times,
            Some(ViewAction::Mouse) => {
                self.console.complain(Trouble::Usage, ":mouse is for the full screen");
            }
            None if switches_tab => {
                self.print_line(Kind::Note, format!("now in {}", self.console.tab().title()));
            }
            None => {}
        }
    }

    fn handle_event(&mut self, event: Event, now: Instant) {
        let (peer, current) = (event.peer(), self.console.tab().peer);
        if peer == current
            || !self.console.tabs().iter().any(|tab| tab.peer == peer && tab.is_only_watched())
        {
            self.pacer.note_event(&event, current, now);
        }
        // The TNC is worth waiting for only if it has ever been there.
        let gives_up = self.is_script
            && self.console.tnc_is_up.is_none()
            && matches!(event, Event::TncDown { .. });
        let progressed = match event {
            Event::Session { peer, event: SessionEvent::Progress(_) } => Some(peer),
            Event::Session { event: SessionEvent::Started(_), .. } => {
                self.progress_due = Some(now + PROGRESS_EVERY);
                None
            }
            _ => None,
        };
        self.console.handle_event(event, now, false);
        if gives_up {
            self.console.trouble = Some(Trouble::NoLink);
            self.console.stop();
        }
        if progressed == self.console.tab().peer
            && self.progress_due.is_some_and(|due| due <= now)
            && let Some(transfer) = self.console.tab().transfer()
        {
            self.print_line(Kind::Note, format!("{}: {}", transfer.title(), transfer.figures()));
            self.progress_due = Some(now + PROGRESS_EVERY);
        }
    }

    /// Ends the pause if it is over, or else says when to look again.
    fn advance(&mut self, now: Instant) -> Option<Instant> {
        let verdict = match self.pause.as_ref().filter(|_| self.console.is_running())? {
            Pause::Quiet(_) => self.pacer.quiet(&self.console, now),
            Pause::Text(text) => self.pacer.text(text, self.console.tab(), now),
            Pause::Prompt => self.pacer.prompt(&self.console, now),
        };
        if let Verdict::NotYet(wake) = verdict {
            return wake;
        }
        match self.pause.take()? {
            Pause::Quiet(Some(action)) => self.perform(action, now),
            Pause::Text(text) if verdict == Verdict::Never => self.miss(&format!("{text:?}")),
            Pause::Prompt if verdict == Verdict::Never => self.miss("the prompt"),
            Pause::Quiet(None) | Pause::Text(_) | Pause::Prompt => {}
        }
        None
    }

    fn miss(&mut self, awaited: &str) {
        self.console.complain(Trouble::Failed, &format!("{awaited} did not come"));
        // The rest of a script would be typed at the wrong prompt.
        if self.is_script {
            self.console.stop();
        }
    }

    fn flush(&mut self, mut send: impl FnMut(Command)) {
        while let Some(output) = self.console.poll_output() {
            match output {
                Output::Command(command) => send(command),
                Output::Entry(peer, entry) => self.print_entry(peer, &entry),
                Output::Frame(line) if self.shows_monitor => self.print_line(Kind::Listing, line),
                Output::Frame(_) | Output::Bell => {}
            }
        }
    }

    fn print_entry(&mut self, peer: Option<Callsign>, entry: &Entry) {
        if let Some(speaker) = peer
            && self.speaker.replace(speaker).is_some_and(|before| before != speaker)
        {
            self.print_line(Kind::Listing, format!("--- {speaker} ---"));
        }
        if self.echoed.take().as_ref() != Some(entry) {
            self.print(entry);
        }
    }

    fn print_line(&mut self, kind: Kind, line: String) {
        self.print(&Entry::Line(kind, line));
    }

    fn print(&mut self, entry: &Entry) {
        if self.output_error.is_none()
            && let Err(error) =
                self.transcript.write(entry, self.shows_times.then(|| self.console.now()))
        {
            self.output_error = Some(error);
            self.console.stop();
        }
    }
}
