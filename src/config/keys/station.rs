//! The keys of `[station]`.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use super::{
    kiss,
    table::{Key, Table, field},
};
use crate::{
    callsign::{Callsign, parse_own},
    config::{Beacon, ConfigError, StationSettings, shown::Shown, value::Value},
    link::agwpe::Login,
    text::quantity::{BYTES, DAY, MILLISECONDS, MINUTE, SECOND, SECONDS, parse_baud},
    wire::radio::Radio,
};

/// The least that `paclen` and `max_frame` may be.
pub const SMALL_FRAME: u64 = 32;
pub const LARGEST_FRAME: u64 = 2048;

/// A tactical callsign is of no use without it.
const IDENTIFY_EVERY: Duration = Duration::from_secs(10 * 60);
const BEACON_EVERY: Duration = Duration::from_secs(30 * 60);

pub const KEYS: &[Key<StationSettings>] = &[
    field!("call", call, |v| own_call(v).map(Some), Shown::of),
    field!("tnc", tnc, |v| v.path()?.parse().map_err(|remedy| v.error(remedy)), Shown::text),
    field!("ptt", ptt, |v| v.parse(str::parse).map(Some), Shown::of),
    field!("baud", radio.baud, |v| v.parse(parse_baud), Shown::of),
    field!("dir", dir, folder, Shown::of),
    field!("log_dir", log_dir, |v| folder(v).map(Some), Shown::of),
    field!("max_burst", radio.max_burst, |v| v.time(&SECONDS, 2 * SECOND..=10 * MINUTE), Shown::of),
    field!("max_frame", radio.max_frame, |v| v.count(SMALL_FRAME..=LARGEST_FRAME), Shown::of),
    field!("tnc_buffer", radio.tnc_buffer, tnc_buffer, Shown::or_auto),
    field!("txdelay", radio.timing.txdelay, tnc_time, Shown::of),
    field!("persistence", radio.timing.persistence, |v| v.count(0..=255).map(Some), Shown::of),
    field!("slot_time", radio.timing.slot_time, tnc_time, Shown::of),
    field!("txtail", radio.timing.txtail, tnc_time, Shown::of),
    field!("full_duplex", radio.timing.full_duplex, |v| v.flag().map(Some), Shown::of),
    field!("ackmode", kiss.ackmode, |v| v.flag(), Shown::of),
    field!("open_pause", kiss.open_pause, |v| v.time(&SECONDS, 0..=MINUTE), Shown::of),
    Key {
        name: "kiss_preset",
        read: |s, v| kiss::preset(v).map(|it| (s.kiss.enter, s.kiss.exit, s.kiss.escape_c) = it),
        show: |_| Shown::Elsewhere,
    },
    field!("kiss_enter", kiss.enter, kiss::steps, kiss::show),
    field!("kiss_exit", kiss.exit, kiss::steps, kiss::show),
    field!("kiss_escape_c", kiss.escape_c, |v| v.flag(), Shown::of),
    // The two halves of the login are read together, by `agw_login`.
    Key {
        name: "agw_user",
        read: |_, _| Ok(()),
        show: |s| Shown::of(&s.agw_login.as_ref().map(|login| &login.user)),
    },
    Key {
        name: "agw_password",
        read: |_, _| Ok(()),
        show: |s| Shown::of(&s.agw_login.as_ref().map(|login| &login.password)),
    },
    Key {
        name: "beacon",
        read: |s, v| v.paragraph(256).map(|text| s.beacon = text.and_then(beacon)),
        show: |s| Shown::of(&s.beacon.as_ref().map(|beacon| &beacon.text)),
    },
    Key {
        name: "beacon_to",
        read: |s, v| v.callsign().map(|to| with_beacon(s, |beacon| beacon.to = to)),
        show: |s| Shown::of(&s.beacon.as_ref().map(|beacon| beacon.to)),
    },
    Key {
        name: "beacon_via",
        read: |s, v| v.digipeaters().map(|via| with_beacon(s, |beacon| beacon.via = via)),
        show: |s| Shown::of(&s.beacon.as_ref().map(|beacon| &beacon.via)),
    },
    Key {
        name: "beacon_every",
        read: |s, v| interval(v).map(|every| with_beacon(s, |beacon| beacon.every = every)),
        show: |s| Shown::of(&s.beacon.as_ref().map(|beacon| beacon.every)),
    },
    Key {
        name: "identify_as",
        read: |s, v| {
            v.callsign()
                .map(|call| (s.identify_as, s.identify) = (Some(call), Some(IDENTIFY_EVERY)))
        },
        show: |s| Shown::of(&s.identify_as),
    },
    field!("identify", identify, identify, Shown::of),
    field!(
        "name",
        name,
        |v| v.one_line(80).map(|it| Some(it.to_owned()).filter(|it| !it.is_empty())),
        Shown::of
    ),
];

/// Reads the table of a file that is in the folder `base`.
pub fn read(table: &Table, base: &Path) -> Result<StationSettings, ConfigError> {
    let mut station = table.apply(KEYS, StationSettings::default())?;
    if table.get("dir").is_some() {
        station.dir = base.join(&station.dir).components().collect();
    }
    station.log_dir = station.log_dir.map(|dir| base.join(dir).components().collect());
    station.agw_login = agw_login(table)?;

    let max_frame = station.radio.max_frame;
    if station.beacon.as_ref().is_some_and(|beacon| beacon.text.len() > max_frame) {
        let remedy = format!("shorten the text to max_frame, which is {max_frame} bytes");
        return Err(table.conflict("beacon", remedy));
    }
    station.check_burst().map_err(|remedy| table.conflict("max_burst", remedy))?;
    Ok(station)
}

impl StationSettings {
    /// Makes sure that a small frame and the beacon each fit into `max_burst`.
    ///
    /// To be called again when an option has changed the bit rate.
    pub fn check_burst(&self) -> Result<(), String> {
        /// Flags, two addresses, control, PID and FCS.
        const FRAMING: u64 = 21;
        /// Eight, and the most that bit stuffing adds, rounded up.
        const BITS_PER_BYTE: u64 = 10;
        /// What TNCs commonly come with.
        const USUAL_TXDELAY: Duration = Duration::from_millis(300);

        let Radio { baud, max_burst, timing, .. } = self.radio;
        let beacon = self.beacon.as_ref().map_or(0, |b| b.text.len() + 7 * b.via.len());
        let bits = (FRAMING + SMALL_FRAME.max(beacon as u64)) * BITS_PER_BYTE;
        let needed = Duration::from_secs(bits) / baud
            + timing.txdelay.unwrap_or(USUAL_TXDELAY)
            + timing.txtail.unwrap_or_default();
        if needed <= max_burst {
            return Ok(());
        }
        let seconds = needed.as_secs() + 1;
        Err(format!(
            "one frame takes longer at {baud} bit/s: raise max_burst to {seconds} s or more"
        ))
    }
}

fn own_call(value: Value) -> Result<Callsign, ConfigError> {
    parse_own(value.one_line(256)?).map_err(|remedy| value.error(remedy))
}

fn folder(value: Value) -> Result<PathBuf, ConfigError> {
    let text = value.path()?;
    if text.is_empty() {
        return Err(value.error("name a folder, or write \".\" for the one that this file is in"));
    }
    let Ok(in_home) = Path::new(text).strip_prefix("~") else { return Ok(text.into()) };
    let home = dirs::home_dir().ok_or_else(|| value.error("~ is not known here: write it out"))?;
    Ok(home.join(in_home))
}

fn tnc_buffer(value: Value) -> Result<Option<usize>, ConfigError> {
    let bytes = |value: Value| value.parse(|text| BYTES.parse(text, 256..=1 << 20));
    Ok(value.unless("auto", bytes)?.map(|bytes| bytes as usize))
}

/// KISS carries these in one byte, in steps of 10 ms.
fn tnc_time(value: Value) -> Result<Option<Duration>, ConfigError> {
    value.time(&MILLISECONDS, 0..=2550).map(Some)
}

/// The time between unattended transmissions.
fn interval(value: Value) -> Result<Duration, ConfigError> {
    value.time(&SECONDS, MINUTE..=DAY)
}

fn identify(value: Value) -> Result<Option<Duration>, ConfigError> {
    if value.flag() == Ok(false) { Ok(None) } else { interval(value).map(Some) }
}

fn agw_login(table: &Table) -> Result<Option<Login>, ConfigError> {
    match (table.get("agw_user"), table.get("agw_password")) {
        (Some(user), Some(password)) => {
            Ok(Some(Login { user: user.one_line(255)?.into(), password: password.secret()? }))
        }
        (Some(half), None) | (None, Some(half)) => {
            Err(half.error("set both agw_user and agw_password, or neither"))
        }
        (None, None) => Ok(None),
    }
}

fn beacon(text: String) -> Option<Beacon> {
    let to = Callsign::from_parts("BEACON", 0)?;
    Some(Beacon { text, to, via: Vec::new(), every: BEACON_EVERY })
}

/// The other beacon keys may stay in the file while the text is commented out.
fn with_beacon(station: &mut StationSettings, change: impl FnOnce(&mut Beacon)) {
    if let Some(beacon) = &mut station.beacon {
        change(beacon);
    }
}
