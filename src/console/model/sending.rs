//! `:send`, whose files are found and checked before the other station hears of any.

use std::path::PathBuf;

use super::{Console, Trouble};
use crate::{
    console::{
        action::{Sending, local_path},
        entry::Kind,
    },
    outgoing::{Named, Outgoing, Rules, ScratchOwner, typed_names},
    session::TransferOptions,
};

impl Console {
    pub(super) fn gather(&mut self, Sending { names, fit, options }: Sending) {
        self.gather_found(move || typed_names(&names, local_path), fit, options);
    }

    /// Sends the files and folders that the operator has picked from a list.
    pub fn send_picked(&mut self, paths: Vec<PathBuf>) {
        self.gather_found(|| paths, None, TransferOptions::default());
    }

    fn gather_found(
        &mut self,
        find: impl FnOnce() -> Vec<PathBuf> + Send + 'static,
        fit: Option<u64>,
        options: TransferOptions,
    ) {
        let scratch = self.scratch.insert(ScratchOwner::default()).scratch();
        let rules = Rules { fit, withheld: self.config.private_paths(), scratch };
        self.ask_disk(
            move || {
                let named = find().into_iter().map(Named::Path);
                Outgoing::gather(named.collect(), &rules)
            },
            move |console, gathered| match (gathered, console.scratch.take()) {
                (Ok(outgoing), scratch) => console.send(&outgoing, &options, scratch),
                (Err(problem), _) => console.complain(Trouble::Usage, &problem),
            },
        );
    }

    fn send(
        &mut self,
        outgoing: &Outgoing,
        options: &TransferOptions,
        scratch: Option<ScratchOwner>,
    ) {
        let Some(link) = self.link_or_complain() else { return };
        let (must_wait, digipeaters) = (link.has_transfers(), link.status.digipeaters);
        link.requested += outgoing.files.len();
        link.scratch.extend(scratch);

        let protocol = options.protocol.unwrap_or(self.usual_protocol());
        let estimate = (self.config.station.known_radio())
            .and_then(|radio| outgoing.estimate(protocol, radio, digipeaters));
        let notes = (outgoing.notes.iter().cloned())
            .chain(estimate.map(|estimate| estimate.to_string()))
            .chain(must_wait.then(|| super::QUEUED.into()));
        notes.for_each(|note| self.tell(self.current, Kind::Note, &note));
        outgoing.requests(options).into_iter().for_each(|request| self.ask(self.current, request));
    }
}
