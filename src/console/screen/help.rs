//! The page behind F1.

use std::sync::LazyLock;

use ratatui::style::Stylize;

use crate::console::{commands, scrollback::Scrollback};

const KEYS: &str = "\
F2  show or hide the monitor          Tab         complete, or else the next tab
F3  show or hide the heard list       Ctrl-N, -P  next tab, previous tab
F4  connect, or disconnect            Alt-0 to 9  the tab of that number
F5  pick files to send                Up, Down    lines typed earlier
F6  pick files to get                 PgUp, PgDn  scroll
F7  search (also Ctrl-F)              Esc         back to the latest text
F8  abort the transfer                Ctrl-C      clear the line, abort, or quit
F9  the monitor on the whole screen   Ctrl-L      draw the screen again
F10 quit (also Ctrl-Q)                Ctrl-A, -E, -K, -U, -W edit as in a shell

The wheel scrolls and a click picks a tab. To select text, drag with Shift held,
or drag twice. A smiley such as :D is sent as text; :d disconnects.";

pub static PAGE: LazyLock<Scrollback> = LazyLock::new(|| {
    let mut page = Scrollback::default();
    page.push("Commands (the keys follow below)".bold().into());
    commands::help().for_each(|row| page.push(row.into()));
    page.push("".into());
    page.push("Keys".bold().into());
    KEYS.lines().for_each(|row| page.push(row.into()));
    page
});
