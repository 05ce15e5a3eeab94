//! Taking over the terminal, and giving it back whatever happens.
//!
//! A terminal may stop reading, so all that goes to it is spooled.

use std::{
    io::{self, BufWriter, StdoutLock, Write},
    panic,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
    thread,
};

use ratatui::{
    Frame, Terminal,
    backend::CrosstermBackend,
    crossterm::{
        cursor::Show,
        event::{
            self, DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste,
            EnableMouseCapture, Event, MouseEventKind,
        },
        execute,
        terminal::{EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode, enable_raw_mode},
    },
};
use tokio::sync::mpsc;

use crate::spool::Spool;

/// Restoring twice would move the cursor back over a panic's message.
static IS_TAKEN: AtomicBool = AtomicBool::new(false);

/// The way to the terminal. Nothing waits for it, and nothing is dropped.
#[derive(Clone)]
pub struct Feed {
    spool: Arc<Spool>,
    failure: Arc<OnceLock<io::Error>>,
}

impl Feed {
    pub fn start() -> io::Result<Self> {
        // Half a picture is of no use. The bound is that each waits until the last is `written`.
        let spool = Spool::start(usize::MAX, |_| {})?;
        Ok(Self { spool: Arc::new(spool), failure: Arc::default() })
    }

    /// Prints a line, once the full screen has gone.
    pub fn print(&self, line: String) {
        self.in_turn(line.len(), move |out| writeln!(out, "{line}"));
    }

    /// Waits until the terminal has taken everything, which may be never.
    pub async fn written(&self) -> io::Result<()> {
        self.spool.drained().await;
        self.failure.get().map_or(Ok(()), |error| Err(io::Error::other(error.to_string())))
    }

    fn in_turn(
        &self,
        bytes: usize,
        write: impl FnOnce(&mut StdoutLock) -> io::Result<()> + Send + 'static,
    ) {
        let failure = self.failure.clone();
        self.spool.push(bytes, move || {
            let mut out = io::stdout().lock();
            if let Err(error) = write(&mut out).and_then(|()| out.flush()) {
                let _ = failure.set(error);
            }
        });
    }
}

/// For pictures, which must not land on a terminal that has been given back.
impl Write for Feed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let picture = bytes.to_vec();
        self.in_turn(picture.len(), move |out| match IS_TAKEN.load(Ordering::SeqCst) {
            true => out.write_all(&picture),
            false => Ok(()),
        });
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The terminal in full-screen mode, until this is dropped or any thread panics.
pub struct FullScreen {
    terminal: Terminal<CrosstermBackend<BufWriter<Feed>>>,
    feed: Feed,
    has_mouse: bool,
}

impl FullScreen {
    pub fn enter(feed: &Feed) -> io::Result<Self> {
        let terminal = Terminal::new(CrosstermBackend::new(BufWriter::new(feed.clone())))?;
        let mut screen = Self { terminal, feed: feed.clone(), has_mouse: false };
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            let _ = disable_raw_mode();
            let _ = restore(&mut io::stdout().lock());
            report(panic);
        }));
        IS_TAKEN.store(true, Ordering::SeqCst);
        enable_raw_mode()?;
        execute!(screen.terminal.backend_mut(), EnterAlternateScreen)?;
        // An old Windows console lacks it, and then a paste arrives as keys.
        let _ = execute!(screen.terminal.backend_mut(), EnableBracketedPaste);
        Ok(screen)
    }

    pub fn draw(&mut self, bell: bool, render: impl FnOnce(&mut Frame)) -> io::Result<()> {
        if !IS_TAKEN.load(Ordering::SeqCst) {
            return Err(io::Error::other("a part of the program has crashed"));
        }
        if bell {
            self.terminal.backend_mut().write_all(b"\x07")?;
        }
        self.terminal.draw(render).map(drop)
    }

    /// A terminal that cannot report its mouse simply keeps it.
    pub fn take_mouse(&mut self, takes: bool) {
        let _ = match (std::mem::replace(&mut self.has_mouse, takes), takes) {
            (false, true) => execute!(self.terminal.backend_mut(), EnableMouseCapture),
            (true, false) => execute!(self.terminal.backend_mut(), DisableMouseCapture),
            _ => Ok(()),
        };
    }

    /// Has the next `draw` write every cell again.
    pub fn repaint(&mut self) -> io::Result<()> {
        let size = self.terminal.size()?;
        self.terminal.resize(size.into())
    }
}

impl Drop for FullScreen {
    fn drop(&mut self) {
        // This needs no reader, and makes Ctrl-C a signal again, which ends the wait for one.
        let _ = disable_raw_mode();
        self.feed.in_turn(0, restore);
    }
}

fn restore(out: &mut StdoutLock) -> io::Result<()> {
    if IS_TAKEN.swap(false, Ordering::SeqCst) {
        let _ = execute!(out, DisableBracketedPaste);
        let _ = execute!(out, DisableMouseCapture);
        execute!(out, LeaveAlternateScreen, Show)?;
    }
    Ok(())
}

/// Keys, pastes, the mouse and changes of size, until the terminal is gone.
pub fn read_events() -> mpsc::Receiver<Event> {
    let (events, receiver) = mpsc::channel(64);
    let is_idle =
        |event: &Event| matches!(event, Event::Mouse(it) if it.kind == MouseEventKind::Moved);
    thread::spawn(move || {
        while let Ok(event) = event::read()
            && (is_idle(&event) || events.blocking_send(event).is_ok())
        {}
    });
    receiver
}
