//! The single rows around the conversation. Each says the most important thing first, since a
//! narrow screen cuts off the end.

use ratatui::{
    buffer::Buffer,
    layout::{Constraint, Layout, Rect},
    style::Stylize,
    text::{Line, Span},
    widgets::{Gauge, Widget},
};

use super::{Page, Screen, editor::LINE_END};
use crate::console::{
    action::{command_part, first_word},
    commands::{COMMANDS, Spec},
    model::{Console, Progress, Tab},
    palette::{self, ALERT, BAR},
};

/// Returns the number and the place of each tab that is in sight.
pub fn tabs(console: &Console, area: Rect, buffer: &mut Buffer) -> Vec<(usize, Rect)> {
    let is_current = |tab: &Tab| tab.peer == console.tab().peer;
    let label = |(index, tab): (usize, &Tab)| {
        let mark = if tab.unread { "*" } else { "" };
        let name = format!("{index} {}{mark}", tab.title());
        match tab {
            _ if is_current(tab) => Span::from(format!("[{name}]")).bold().reversed(),
            Tab { unread: true, .. } => Span::styled(format!(" {name} "), ALERT),
            Tab { link: None, peer: Some(_), .. } => Span::from(format!(" {name} ")).italic(),
            _ => Span::from(format!(" {name} ")),
        }
    };
    let mut labels: Vec<_> = console.tabs().iter().enumerate().map(label).collect();
    // Tabs leave on the left until the current one is in sight.
    let current = console.tabs().iter().position(is_current).unwrap_or_default();
    let fits = |&first: &usize| width(&labels[first..=current]) <= area.width.into();
    let first = (0..current).find(fits).unwrap_or(current);
    labels.drain(..first);
    let places = labels.iter().scan(area.x, |x, label| {
        let place = Rect { x: *x, width: label.width() as u16, ..area };
        *x = place.right();
        Some(place.intersection(area))
    });
    let places = (first..).zip(places).collect();
    let call = console.call.map(|call| format!("{call} ")).unwrap_or_default();
    bar(labels, call.bold(), area, buffer);
    places
}

pub fn status(console: &Console, area: Rect, buffer: &mut Buffer) {
    let tab = console.tab();
    let mut spans = Vec::new();
    if console.tnc_is_up == Some(false) {
        spans.push(Span::styled(" no TNC, retrying ", ALERT));
    }
    if !console.is_running() {
        spans.push(Span::styled(" quitting ", ALERT));
    }
    if console.is_away() {
        spans.push(Span::styled(" away ", ALERT));
    }
    spans.extend(tab.peer.map(|peer| format!(" {peer}").bold()));
    spans.push(format!(" {}", tab.facts().join(" │ ")).into());
    bar(spans, format!("{} ", console.tnc_name).into(), area, buffer);
}

/// Draws `aside` at the right end only if there is room for all of it.
fn bar(spans: Vec<Span>, aside: Span, area: Rect, buffer: &mut Buffer) {
    buffer.set_style(area, BAR);
    if width(&spans) + aside.width() < area.width.into() {
        aside.into_right_aligned_line().render(area, buffer);
    }
    Line::from(spans).render(area, buffer);
}

fn width(spans: &[Span]) -> usize {
    spans.iter().map(Span::width).sum()
}

/// Whether there is anything for [`activity`] to show.
pub fn has_activity(tab: &Tab) -> bool {
    tab.link.as_ref().is_some_and(|link| link.offer.is_some() || link.has_transfers())
}

/// The open question, or else the transfer.
pub fn activity(tab: &Tab, area: Rect, buffer: &mut Buffer) {
    if let Some(offer) = tab.offer() {
        let question = format!(" Type y or n, then Enter: accept {offer}?");
        Line::styled(question, ALERT).render(area, buffer);
    } else if let Some(transfer) = tab.transfer() {
        gauge(transfer, area, buffer);
    } else {
        let listing = tab.link.as_ref().and_then(|link| link.listing.as_ref());
        let is_listing = listing.is_some_and(|listing| listing.outcome.is_none());
        let what = if is_listing { "list its files" } else { "start the transfer" };
        Line::styled(format!(" waiting for the other station to {what}"), palette::FAINT)
            .render(area, buffer);
    }
}

fn gauge(transfer: &Progress, area: Rect, buffer: &mut Buffer) {
    // Wide enough for most figures, so that the bar does not twitch as they change.
    let figures =
        Line::from(format!(" {:1$}", transfer.figures(), usize::from(area.width / 2).min(38)));
    let title = Line::from(format!(" {} ", transfer.title()));
    let rest = area.width.saturating_sub(figures.width() as u16);
    let title_width = title.width().min(usize::from(rest) * 2 / 3) as u16;
    let [left, middle, right] =
        Layout::horizontal([title_width.into(), (rest - title_width).into(), Constraint::Fill(1)])
            .areas(area);
    title.bold().render(left, buffer);
    if let Some(ratio) = transfer.ratio() {
        let gauge = Gauge::default().ratio(ratio).label("").gauge_style(palette::GAUGE);
        gauge.render(middle, buffer);
    }
    figures.render(right, buffer);
}

/// What the operator can do next.
pub fn hints(screen: &Screen, width: u16) -> Line<'static> {
    let line = screen.editor.line();
    let waiting = screen.waits_for_disk().then_some("Waiting for the disk. Ctrl-C gives up.");
    if let Some(flash) = waiting.or(screen.flash) {
        return Line::styled(flash, palette::NOTE);
    }
    if let Some(picker) = &screen.picker {
        let (enter, again) =
            if picker.local.is_some() { ("Send", None) } else { ("Get", Some(("F6", "Reload"))) };
        let is_folder = picker.current(&screen.console).is_some_and(|it| it.size.is_none());
        let enter = if is_folder && !picker.has_marks() { "Open" } else { enter };
        let keys = [
            ("Esc", "Close"),
            ("Enter", enter),
            ("Space", "Mark"),
            ("←", "Up"),
            ("Tab", "As a command"),
        ];
        return key_hints(&keys.into_iter().chain(again).collect::<Vec<_>>(), width);
    }
    if let Some(choices) = screen.editor.choices() {
        let mut choices = choices.map(|choice| Span::from(format!(" {} ", choice.trim_end())));
        return choices.next().map(Stylize::reversed).into_iter().chain(choices).collect();
    }
    if line.contains(LINE_END) {
        let count = line.split(LINE_END).count();
        return format!("Enter sends these {count} lines as text. Esc drops them.").into();
    }
    let command = command_part(line, screen.console.is_at_home())
        .filter(|_| !line.is_empty() && !screen.is_smiley(line));
    command.and_then(command_hint).unwrap_or_else(|| key_hints(&keys(screen), width))
}

fn command_hint(command: &str) -> Option<Line<'static>> {
    if command.is_empty() {
        let names: Vec<_> = COMMANDS.iter().map(|spec| spec.name).collect();
        return Some(Line::styled(names.join(" "), palette::FAINT));
    }
    let spec = Spec::find(first_word(command).0)?;
    Some(Line::from(vec![spec.usage().bold(), "  ".into(), spec.summary.into()]))
}

fn keys(screen: &Screen) -> Vec<(&'static str, &'static str)> {
    if screen.pager.is_searching() {
        return vec![("Esc", "Back"), ("Enter", "Earlier match"), ("PgUp PgDn", "Scroll")];
    }
    if screen.is_reading() {
        let back = match screen.paged {
            Page::Tab(_) => "Back to the latest text",
            Page::Monitor => "Leave the monitor",
            Page::Help => "Leave the help",
        };
        return vec![("Esc", back), ("PgUp PgDn", "Scroll"), ("F7", "Find")];
    }
    let mut keys = vec![("F1", "Help")];
    if screen.console.tabs().iter().any(|tab| tab.unread) {
        keys.push(("Ctrl-N", "Next tab"));
    } else {
        keys.extend([("F2", "Monitor"), ("F3", "Heard")]);
    }
    match &screen.console.tab().link {
        Some(link) if link.has_transfers() => keys.extend([("F4", "Disconnect"), ("F8", "Abort")]),
        Some(_) => keys.extend([("F4", "Disconnect"), ("F5", "Send"), ("F6", "Get")]),
        None => keys.push(("F4", "Connect")),
    }
    keys.push(("F10", "Quit"));
    keys.push(("F7", "Find"));
    keys
}

/// As many whole hints as fit.
fn key_hints(keys: &[(&'static str, &'static str)], room: u16) -> Line<'static> {
    let mut spans = Vec::new();
    for &(key, meaning) in keys {
        let hint = [Span::styled(key, palette::OURS.bold()), format!(" {meaning}").into()];
        if width(&spans) + width(&hint) > room.into() {
            break;
        }
        spans.extend(hint.into_iter().chain(["  ".into()]));
    }
    spans.into()
}
