//! Ends any transfer when a node reports that the link beyond it is gone, and keeps that report
//! out of the file.
//!
//! The report is ordinary text on the same link, and a file may hold the same words. So what could
//! be one is held back, and is data after all if it completes the file, or more follows than a node
//! would say.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use super::{Direction, Event, Failure, Transfer, Verdict, bin};
use crate::{
    config::nodes,
    link::{Carriage, FrameSize},
    text::printable,
};

/// Behind a report come at most a few lines of the node's prompt.
const MOST_HELD: usize = 512;
/// How long more data may take to follow a whole report, and the start of one.
const AFTER_REPORT: Duration = Duration::from_secs(5);
const AFTER_START: Duration = Duration::from_secs(15);

pub struct NodeWatch {
    transfer: Box<dyn Transfer>,
    direction: Direction,
    carriage: Carriage,
    is_under_way: bool,
    /// The frames from the one in which the report would start.
    held: Vec<Vec<u8>>,
    suspect: Option<Suspect>,
    events: VecDeque<Event>,
}

struct Suspect {
    /// Where it starts in the frames held.
    offset: usize,
    /// Not set: it is only the start of what may become a report.
    line: Option<String>,
    is_whole_line: bool,
}

impl NodeWatch {
    pub fn new(transfer: Box<dyn Transfer>, direction: Direction) -> Self {
        Self {
            transfer,
            direction,
            carriage: Carriage::Frames,
            is_under_way: false,
            held: Vec::new(),
            suspect: None,
            events: VecDeque::new(),
        }
    }

    /// For a way that may include a stream.
    pub fn on(self, carriage: Carriage) -> Self {
        Self { carriage, ..self }
    }

    /// For a transfer that has no text before its files, or between them.
    pub fn under_way(self) -> Self {
        Self { is_under_way: true, ..self }
    }

    /// The first place in the frames held from which all is text that starts like a report.
    fn find_suspect(&self) -> Option<Suspect> {
        let bytes = self.held.concat();
        let is_text = |byte: &&u8| matches!(byte, b'\r' | b'\n' | b' '..=b'~');
        let from = bytes.len() - bytes.iter().rev().take_while(is_text).count().min(MOST_HELD);
        let text = str::from_utf8(&bytes[from..]).ok()?;

        let mut starts = Vec::new();
        let mut frame_start = 0;
        for frame in &self.held {
            let range = frame_start..frame_start + frame.len();
            frame_start = range.end;
            if !bin::is_chat(frame) {
                starts.push((range.start, true));
                let within: Vec<_> = match self.direction {
                    Direction::Send => text.match_indices('\r').map(|(at, _)| at + 1).collect(),
                    Direction::Receive => nodes::report_starts(text).collect(),
                };
                let within = within.into_iter().map(|at| from + at).filter(|at| range.contains(at));
                starts.extend(within.map(|at| (at, self.direction == Direction::Send)));
            }
        }
        starts.sort_by_key(|&(offset, may_be_start)| (offset, !may_be_start));
        starts.into_iter().find_map(|(offset, may_be_start)| {
            let rest = text.get(offset.checked_sub(from)?..)?.trim_start_matches(['\r', '\n']);
            let (line, is_whole_line) =
                rest.split_once(['\r', '\n']).map_or((rest, false), |(it, _)| (it, true));
            let is_report = nodes::is_report(line);
            let is_start =
                !is_whole_line && (may_be_start || line.len() > 8) && nodes::may_begin_report(line);
            (!line.is_empty() && (is_report || is_start)).then(|| Suspect {
                offset,
                line: is_report.then(|| printable(line.trim().as_bytes())),
                is_whole_line,
            })
        })
    }

    /// Passes on the frames that end before `offset`.
    fn release(&mut self, now: Instant, mut offset: usize) -> usize {
        while self.held.first().is_some_and(|frame| frame.len() <= offset) {
            let frame = self.held.remove(0);
            offset -= frame.len();
            self.transfer.handle_frame(now, &frame);
        }
        self.collect();
        offset
    }

    fn release_all(&mut self, now: Instant) {
        self.suspect = None;
        self.release(now, usize::MAX);
    }

    /// Ends the transfer if a report is held, and says whether one was.
    fn end_at_report(&mut self, now: Option<Instant>) -> bool {
        let Some(Suspect { offset, line: Some(line), .. }) =
            self.suspect.take_if(|it| it.line.is_some())
        else {
            return false;
        };
        let mut before = std::mem::take(&mut self.held).concat();
        let report = before.split_off(offset);
        if let Some(now) = now.filter(|_| !before.is_empty()) {
            self.transfer.handle_frame(now, &before);
        }
        self.collect();
        // What the link still holds of the file would be typed at the node.
        let is_stuck = self.is_under_way && self.direction == Direction::Send;
        self.transfer.handle_link_failure();
        self.transfer.handle_link_lost();
        self.collect();
        for event in &mut self.events {
            if let Event::Failed { failure: failure @ Failure::LinkLost, .. }
            | Event::Settled(Verdict { outcome: Err(failure @ Failure::LinkLost), .. }) = event
            {
                *failure = Failure::Node(line.clone());
            }
        }
        self.events.extend(is_stuck.then_some(Event::Stuck));
        self.events.push_back(Event::Leftover(report));
        true
    }

    fn collect(&mut self) {
        while let Some(event) = self.transfer.poll_event() {
            match event {
                Event::Started { .. } => self.is_under_way = true,
                Event::Done(_) | Event::Failed { .. } => self.is_under_way = false,
                Event::BundleEnded { is_broken_off: false } => self.is_under_way = false,
                _ => {}
            }
            self.events.push_back(event);
        }
    }
}

impl Transfer for NodeWatch {
    fn handle_frame(&mut self, now: Instant, frame: &[u8]) {
        self.collect();
        self.held.push(frame.into());
        let Some(mut suspect) = self.is_under_way.then(|| self.find_suspect()).flatten() else {
            return self.release_all(now);
        };
        suspect.offset = self.release(now, suspect.offset);
        let is_certain = self.direction == Direction::Send && suspect.is_whole_line;
        self.suspect = Some(suspect);
        if !self.is_under_way || self.transfer.is_completed_by(&self.held.concat()) {
            self.release_all(now);
        } else if is_certain {
            self.end_at_report(Some(now));
        }
    }

    fn handle_delivered(&mut self, now: Instant) {
        self.transfer.handle_delivered(now);
    }

    fn handle_silence(&mut self, now: Instant) {
        if self.held.is_empty() {
            self.transfer.handle_silence(now);
        } else if !self.end_at_report(Some(now)) {
            self.release_all(now);
        }
    }

    fn handle_link_failure(&mut self) {
        self.transfer.handle_link_failure();
    }

    fn handle_link_lost(&mut self) {
        if !self.end_at_report(None) {
            // The start of a report is no acknowledgement, and no part of a fragment.
            if !std::mem::take(&mut self.held).is_empty() {
                self.transfer.handle_link_failure();
            }
            self.transfer.handle_link_lost();
        }
    }

    fn cancel(&mut self) {
        if !self.end_at_report(None) {
            self.transfer.cancel();
        }
    }

    fn decide(&mut self, accept: bool) -> bool {
        self.transfer.decide(accept)
    }

    fn chat(&mut self, line: &[u8]) -> bool {
        self.transfer.chat(line)
    }

    fn prepare(&mut self) {
        self.transfer.prepare();
    }

    fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        self.transfer.poll_frame(size)
    }

    fn poll_event(&mut self) -> Option<Event> {
        self.collect();
        if self.transfer.is_finished() {
            // What has come behind the transfer's end may have looked like the start of a report.
            self.suspect = None;
            self.events.extend(self.held.drain(..).map(Event::Leftover));
        }
        self.events.pop_front()
    }

    fn timeout(&self) -> Duration {
        match &self.suspect {
            // A modem may stop anywhere in a file, for as long as a fade lasts.
            Some(Suspect { line: Some(_), .. }) if !self.carriage.keeps_frames() => {
                self.transfer.timeout().max(AFTER_REPORT)
            }
            Some(Suspect { line: Some(_), .. }) => AFTER_REPORT,
            Some(_) => AFTER_START,
            None => self.transfer.timeout(),
        }
    }

    fn is_pausing(&self) -> bool {
        self.suspect.is_none() && self.transfer.is_pausing()
    }

    fn awaits_peer(&self) -> bool {
        self.transfer.awaits_peer()
    }

    fn position(&self) -> u64 {
        self.transfer.position()
    }

    fn is_finished(&self) -> bool {
        self.events.is_empty() && self.transfer.is_finished()
    }
}
