//! The 32-bit DOS date that #BIN# and YAPP send. It has no time zone; we take it as UTC.

use std::time::SystemTime;

use chrono::{DateTime, Datelike, NaiveDate, Timelike};

/// Packs a time, or gives 0 for one that DOS cannot express.
pub fn pack(time: Option<SystemTime>) -> u32 {
    let packed = || {
        let seconds = time?.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_secs();
        let time = DateTime::from_timestamp(seconds.try_into().ok()?, 0)?;
        let year = u32::try_from(time.year() - 1980).ok().filter(|year| *year < 128)?;
        let date = year << 9 | time.month() << 5 | time.day();
        Some(date << 16 | time.hour() << 11 | time.minute() << 5 | (time.second() / 2))
    };
    packed().unwrap_or(0)
}

/// Unpacks a time, or gives `None` for junk.
pub fn unpack(packed: u32) -> Option<SystemTime> {
    let field = |shift: u32, bits: u32| packed >> shift & ((1 << bits) - 1);
    let date = NaiveDate::from_ymd_opt(1980 + field(25, 7) as i32, field(21, 4), field(16, 5))?;
    // LinPac does not halve its seconds.
    let time = date.and_hms_opt(field(11, 5), field(5, 6), (field(0, 5) * 2).min(59))?;
    Some(time.and_utc().into())
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_date_survives_the_round_trip() {
        let time = Some(SystemTime::UNIX_EPOCH + Duration::from_secs(770_422_006));
        assert_eq!(pack(time), 0x1CBF_B0D7);
        assert_eq!(unpack(0x1CBF_B0D7), time);
    }

    #[test]
    fn junk_is_no_date() {
        assert_eq!(pack(Some(SystemTime::UNIX_EPOCH)), 0);
        assert_eq!(unpack(0), None);
        assert_eq!(unpack(u32::MAX), None);
    }
}
