mod dialects;
mod extension;
mod receiving;
mod sending;
mod streams;

use super::{Dialect, Offer, Receiver, Resume, Sender};
use crate::{
    config::{PeerSettings, Software, UNKNOWN},
    store::memory::{MemoryInbox, MemorySource},
    transfer::{Direction, NodeWatch, testing::End},
};

const DIGITS: &[u8] = b"123456789";
const OFFER: &str = "#BIN#9#|48879#$1CBFB0D7?#Test.TXT";
const PLAIN_OFFER: &str = "#BIN#9#|48879#$1CBFB0D7#Test.TXT";

fn dialect(software: &str) -> Dialect {
    Dialect::new(&PeerSettings::default(), Software::named(software).unwrap_or(&UNKNOWN))
}

fn sender(file: &[u8], dialect: Dialect) -> End {
    let sender = Sender::new(MemorySource::boxed("Test.TXT", file), dialect).unwrap();
    End::new(NodeWatch::new(Box::new(sender), Direction::Send))
}

fn receiver(offer: Offer, inbox: &MemoryInbox, dialect: Dialect) -> End {
    let inbox = &mut inbox.clone();
    let receiver = Receiver::accept(offer, &[], inbox, Resume::IfPossible, dialect);
    let mut end = End::new(NodeWatch::new(Box::new(receiver), Direction::Receive));
    end.act(|_, _| ());
    end
}

fn offer(line: &str) -> Offer {
    Offer::parse(line.as_bytes()).unwrap()
}

fn holding(fragment: &[u8]) -> MemoryInbox {
    let inbox = MemoryInbox::default();
    inbox.contents().fragment = fragment.into();
    inbox
}

/// The frames that an end has to send, as text.
fn said(end: &mut End) -> Vec<String> {
    end.frames().iter().map(|frame| String::from_utf8_lossy(frame).into_owned()).collect()
}
