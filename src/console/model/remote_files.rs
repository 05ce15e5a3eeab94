//! The far station's files, for the operator to pick from.

use std::time::Duration;

use super::{Console, Listing, QUEUED};
use crate::{
    console::entry::Kind,
    session::{Estimate, Request, TransferOptions, TransferReport, turn_rounds},
};

impl Console {
    /// Asks the station of this tab for a folder's list, unless one is on its way.
    pub fn list_remote(&mut self, folder: String) {
        let Some(link) = self.link_or_complain() else { return };
        if link.open_listing().is_none() {
            link.requested += 1;
            link.listing =
                Some(Listing { folder: folder.clone(), files: Vec::new(), outcome: None });
            self.ask(self.current, Request::List { pattern: folder, fetch: None });
        }
    }

    /// Fetches the files and folders that the operator has picked from the list.
    pub fn get_picked(&mut self, names: Vec<String>) {
        let Some(link) = self.link_or_complain() else { return };
        let must_wait = link.has_transfers();
        link.requested += names.len();
        if must_wait {
            self.tell(self.current, Kind::Note, QUEUED);
        }
        for name in names {
            let options = TransferOptions::default();
            self.ask(self.current, Request::Fetch { name: Some(name), options });
        }
    }

    /// How long a file would take on the link of this tab, without compression, if that is known.
    pub fn air_time(&self, size: u64) -> Option<Duration> {
        let digipeaters = self.tab().link.as_ref().map_or(0, |link| link.status.digipeaters);
        let turn_rounds = turn_rounds(self.usual_protocol(), size);
        Some(Estimate::new(size, turn_rounds, self.config.station.known_radio()?, digipeaters).time)
    }

    /// Takes a report if it is the failure of the list. Returns whether it was.
    pub(super) fn list_failed(&mut self, index: usize, report: &TransferReport) -> bool {
        let listing = self.tabs[index].link.as_mut().and_then(|link| link.open_listing());
        let listing = listing.filter(|it| report.requested && it.folder == report.info.name);
        let (Some(listing), Err(failure)) = (listing, &report.outcome) else { return false };
        listing.outcome = Some(Err(failure.to_string()));
        self.tell(index, Kind::Problem, &format!("the files were not listed: {failure}"));
        true
    }
}
