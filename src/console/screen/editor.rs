//! The input line, with its history.

use std::collections::VecDeque;

use ratatui::crossterm::event::Event;
use tui_input::{Input, backend::crossterm::EventHandler};

use super::completion::Completion;
use crate::text::is_printable;

/// Stands for a line end in pasted text, which is not sent before the operator's Enter.
pub const LINE_END: char = '↵';
const MAX_HISTORY: usize = 500;

#[derive(Debug, Default)]
pub struct Editor {
    input: Input,
    /// Newest first.
    history: VecDeque<String>,
    /// The index of the line recalled, and what was being typed before.
    recalled: Option<(usize, String)>,
    /// The choices that Tab is going through, and the index of the present one.
    choices: Option<(Completion, usize)>,
}

impl Editor {
    pub fn line(&self) -> &str {
        self.input.value()
    }

    pub fn before_cursor(&self) -> &str {
        let cursor = self.line().char_indices().nth(self.input.cursor());
        cursor.map_or(self.line(), |(index, _)| &self.line()[..index])
    }

    pub fn set(&mut self, line: impl Into<String>) {
        self.input = Input::new(line.into());
        self.choices = None;
    }

    pub fn edit(&mut self, key: &Event) {
        self.input.handle_event(key);
        self.choices = None;
    }

    pub fn paste(&mut self, text: &str) {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let characters = text.trim_end_matches('\n').chars().map(|character| match character {
            '\n' => LINE_END,
            '\t' => ' ',
            other => other,
        });
        let text: String = characters.filter(|&character| is_printable(character)).collect();
        self.replace_from(self.before_cursor().len(), &text);
        self.choices = None;
    }

    /// Empties the line into the history.
    pub fn take(&mut self) -> String {
        let line = self.line().to_owned();
        if !line.is_empty() && self.history.front() != Some(&line) {
            self.history.push_front(line.clone());
            self.history.truncate(MAX_HISTORY);
        }
        self.set("");
        self.recalled = None;
        line
    }

    pub fn recall_older(&mut self) {
        let index = self.recalled.as_ref().map_or(0, |(index, _)| index + 1);
        if let Some(line) = self.history.get(index).cloned() {
            let draft = self.recalled.take().map_or(self.line().into(), |(_, draft)| draft);
            self.recalled = Some((index, draft));
            self.set(line);
        }
    }

    pub fn recall_newer(&mut self) {
        match self.recalled.take() {
            Some((0, draft)) => self.set(draft),
            Some((index, draft)) => {
                self.set(self.history[index - 1].clone());
                self.recalled = Some((index - 1, draft));
            }
            None => {}
        }
    }

    /// Puts in the first choice. Returns whether there is any.
    pub fn complete(&mut self, completion: Completion) -> bool {
        self.put_in(completion, 0)
    }

    /// Puts in the next choice. Returns whether Tab is going through any.
    pub fn next_choice(&mut self) -> bool {
        let Some((completion, index)) = self.choices.take() else { return false };
        let next = (index + 1) % completion.choices.len();
        self.put_in(completion, next)
    }

    fn put_in(&mut self, completion: Completion, index: usize) -> bool {
        let Some(choice) = completion.choices.get(index) else { return false };
        self.replace_from(completion.start, choice);
        self.choices = (completion.choices.len() > 1).then_some((completion, index));
        true
    }

    /// While Tab is going through several choices: the present one and those after it.
    pub fn choices(&self) -> Option<impl Iterator<Item = &String>> {
        let (Completion { choices, .. }, index) = self.choices.as_ref()?;
        Some(choices[*index..].iter().chain(&choices[..*index]))
    }

    /// Replaces what lies between byte `start` and the cursor.
    fn replace_from(&mut self, start: usize, text: &str) {
        let head = [&self.line()[..start], text].concat();
        let tail = &self.line()[self.before_cursor().len()..];
        self.input = Input::new([&head, tail].concat()).with_cursor(head.chars().count());
    }
}
