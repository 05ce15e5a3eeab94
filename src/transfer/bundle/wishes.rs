//! Which inbox each entry of an offer goes to.

use super::message::Entry;
use crate::store::{Inbox, StoreError, is_pattern};

/// A name that we ask for, and the place for what it stands for.
pub struct Wish {
    pub name: String,
    pub inbox: Box<dyn Inbox>,
}

pub struct Wishes {
    wishes: Vec<Wish>,
    /// The first for which entries are still to come.
    next: usize,
    /// There is one inbox, which takes whatever comes.
    takes_any: bool,
}

impl Wishes {
    pub fn of(wishes: Vec<Wish>) -> Self {
        Self { wishes, next: 0, takes_any: false }
    }

    pub fn any(inbox: Box<dyn Inbox>) -> Self {
        Self { takes_any: true, ..Self::of(vec![Wish { name: String::new(), inbox }]) }
    }

    pub fn takes_any(&self) -> bool {
        self.takes_any
    }

    /// The number of the wish that the next entry is for.
    pub fn assign(&mut self, entry: &Entry) -> usize {
        let number = self.next;
        self.next += usize::from(!self.takes_any && !entry.has_sequel);
        number
    }

    /// Whether the next wish is a pattern, whose files may all come for another wish.
    pub fn may_be_void(&self) -> bool {
        self.wishes.len() > 1 && self.wishes.get(self.next).is_some_and(|it| is_pattern(&it.name))
    }

    pub fn inbox(&mut self, number: usize) -> Result<&mut dyn Inbox, StoreError> {
        let wish =
            self.wishes.get_mut(number).ok_or_else(|| StoreError::refusal("not asked for"))?;
        Ok(&mut *wish.inbox)
    }

    /// The names for which entries are still to come.
    pub fn unanswered(&self) -> impl Iterator<Item = &str> {
        let rest = self.wishes.iter().skip(self.next).filter(|_| !self.takes_any);
        rest.map(|wish| wish.name.as_str())
    }
}
