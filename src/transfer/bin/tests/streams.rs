//! On a link that keeps no frames, and may stall for long.

use super::{
    super::{extension::Terms, runs},
    *,
};
use crate::{link::Carriage, transfer::Event};

fn on_stream(software: &str) -> Dialect {
    Dialect { carriage: Carriage::Stream, ..dialect(software) }
}

#[test]
fn runs_that_come_after_our_abort_and_a_fade_are_no_text() {
    let terms = Some(Terms { compressed: false, digest: [0; 16], in_runs: true });
    let offer = Offer { terms, ..offer(OFFER) };
    let mut end = receiver(offer, &MemoryInbox::default(), on_stream("hashbin"));
    end.hear(runs::run(b"1"));
    end.act(|transfer, _| transfer.cancel());
    end.frames();
    end.wait();
    end.hear(runs::run(b"\r//QUIT\r"));
    assert_eq!(end.text(), b"");
    assert!(end.events.iter().any(|event| matches!(event, Event::Stuck)));
}
