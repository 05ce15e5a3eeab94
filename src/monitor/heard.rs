//! The stations heard lately.

mod file;

use std::{collections::VecDeque, io, path::Path, time::SystemTime};

use crate::{
    callsign::Callsign,
    wire::{address::Address, frame::Header},
};

/// When the list is full, the station that has been silent longest makes room.
const MAX_STATIONS: usize = 200;

/// The heard list.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Heard {
    stations: VecDeque<HeardStation>,
}

/// One entry of the heard list.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HeardStation {
    pub call: Callsign,
    /// The digipeaters that its latest frame had passed; empty if it was heard directly.
    pub path: Vec<Address>,
    pub last: SystemTime,
    pub frames: u64,
}

impl Heard {
    /// Notes the sender of a frame. Returns its entry, unless the frame is from no station.
    pub fn record(&mut self, frame: &[u8], at: SystemTime) -> Option<&HeardStation> {
        let (header, _) = Header::decode_any(frame).ok()?;
        let call = header.from.callsign().filter(|_| !header.is_from_the_tnc())?;
        let index = self.stations.iter().position(|station| station.call == call);
        let before = index.and_then(|index| self.stations.remove(index));
        self.stations.push_front(HeardStation {
            call,
            path: header.path.iter().filter(|hop| hop.repeated).map(|hop| hop.call).collect(),
            last: at,
            frames: before.map_or(0, |station| station.frames).saturating_add(1),
        });
        self.stations.truncate(MAX_STATIONS);
        self.stations.front()
    }

    /// Puts the stations of an earlier time behind these.
    pub fn add_earlier(&mut self, earlier: Self) {
        for old in earlier.stations {
            match self.stations.iter_mut().find(|station| station.call == old.call) {
                Some(station) => station.frames = station.frames.saturating_add(old.frames),
                None => self.stations.push_back(old),
            }
        }
        self.stations.truncate(MAX_STATIONS);
    }

    /// The list that [`save`](Self::save) has left, as far as it can be read.
    pub fn load(path: &Path) -> Self {
        let stations = file::read(path)
            .iter()
            .filter_map(|line| file::parse(line))
            .take(MAX_STATIONS)
            .collect();
        let mut heard = Self::default();
        heard.add_earlier(Self { stations });
        heard
    }

    /// Replaces the file, but keeps what it has of other stations or from a later release.
    pub fn save(mut self, path: &Path) -> io::Result<()> {
        let mut earlier = Self::load(path);
        earlier.stations.retain(|old| self.entries().all(|station| station.call != old.call));
        self.add_earlier(earlier);
        file::write(path, self.entries())
    }

    /// Newest first.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = &HeardStation> {
        self.stations.iter()
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, UNIX_EPOCH};

    use super::{super::frame, *};
    use crate::callsign::call;

    #[test]
    fn a_station_heard_again_moves_to_the_top() {
        let later = UNIX_EPOCH + Duration::from_secs(9);
        let mut heard = Heard::default();
        heard.record(&frame("A", "CQ", &[], b"\x03\xF0"), UNIX_EPOCH);
        heard.record(&frame("B", "CQ", &[], b"\x03\xF0"), UNIX_EPOCH);
        heard.record(&frame("A", "CQ", &["ONE*", "TWO"], b"\x03\xF0"), later);
        heard.record(b"noise", later);
        let a = HeardStation {
            call: call("A"),
            path: vec![call("ONE").into()],
            last: later,
            frames: 2,
        };
        let b = HeardStation { call: call("B"), path: vec![], last: UNIX_EPOCH, frames: 1 };
        assert_eq!(heard.entries().collect::<Vec<_>>(), [&a, &b]);
    }

    #[test]
    fn an_odd_digipeater_hides_no_station_and_a_ninotncs_diagnostics_are_none() {
        let mut heard = Heard::default();
        let mut odd = frame("A", "CQ", &["WIDE1*"], b"\x03\xF0");
        odd[18] = b'!' << 1;
        assert_eq!(heard.record(&odd, UNIX_EPOCH).unwrap().path[0].to_string(), "WIDE!");
        assert_eq!(heard.record(&frame("TNC", "USB", &[], b"\x03\xF0=00:"), UNIX_EPOCH), None);
        assert_eq!(heard.entries().len(), 1);
    }

    #[test]
    fn the_list_outlasts_a_restart_damage_and_a_later_release() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/heard");
        let mut heard = Heard::load(&path);
        heard.record(&frame("A", "CQ", &["ONE*"], b"\x03\xF0"), UNIX_EPOCH);
        heard.record(&frame("B", "CQ", &[], b"\x03\xF0"), UNIX_EPOCH + Duration::from_secs(9));
        heard.clone().save(&path).unwrap();
        let later = r#"{"version":2,"call":"C","path":[],"last":1,"frames":1}"#;
        let damage = br#"{"version":1,"call":"D","path":[],"last":99999999999999999,"frames":1}"#;
        let saved = std::fs::read(&path).unwrap();
        let parts = [&b"\xff\0{"[..], later.as_bytes(), damage, &saved, &saved[..20]];
        std::fs::write(&path, parts.join(&b'\n')).unwrap();
        assert_eq!(Heard::load(&path), heard);

        Heard::default().save(&path).unwrap();
        assert_eq!(Heard::load(&path), heard);
        assert!(std::fs::read_to_string(&path).unwrap().contains(later));
    }

    #[test]
    fn a_full_list_forgets_the_oldest() {
        let mut heard = Heard::default();
        for number in 0..=MAX_STATIONS {
            heard.record(&frame(&format!("N{number}"), "CQ", &[], b"\x03\xF0"), UNIX_EPOCH);
        }
        assert_eq!(heard.entries().len(), MAX_STATIONS);
        assert_eq!(heard.entries().last().unwrap().call, call("N1"));
    }
}
