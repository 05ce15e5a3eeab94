//! Numbers, times and sizes as people write them.

use std::ops::RangeInclusive;

/// A kind of quantity, counted in its smallest unit.
pub struct Scale {
    /// Largest first. The first name of each is the one that is shown.
    units: &'static [(&'static [&'static str], u64)],
    /// The unit of a plain number.
    plain: u64,
    /// How to write one, for an error message.
    advice: &'static str,
}

pub const SECOND: u64 = 1000;
pub const MINUTE: u64 = 60 * SECOND;
pub const HOUR: u64 = 60 * MINUTE;
pub const DAY: u64 = 24 * HOUR;

const COUNT: Scale = Scale { units: &[], plain: 1, advice: "a whole number" };

/// Milliseconds, where a plain number means seconds.
pub const SECONDS: Scale = Scale {
    units: &[
        (&["d", "day", "days"], DAY),
        (&["h", "hour", "hours"], HOUR),
        (&["min", "m", "minute", "minutes"], MINUTE),
        (&["s", "sec", "second", "seconds"], SECOND),
        (&["ms"], 1),
    ],
    plain: SECOND,
    advice: "seconds, or a number and a unit (ms, s, min, h, d) in quotes,",
};

pub const MILLISECONDS: Scale = Scale {
    plain: 1,
    advice: "milliseconds, or a number and a unit (ms, s) in quotes,",
    ..SECONDS
};

pub const BYTES: Scale = Scale {
    units: &[
        (&["TiB"], 1 << 40),
        (&["TB", "T"], 1_000_000_000_000),
        (&["GiB"], 1 << 30),
        (&["GB", "G"], 1_000_000_000),
        (&["MiB"], 1 << 20),
        (&["MB", "M"], 1_000_000),
        (&["KiB"], 1 << 10),
        (&["kB", "k"], 1000),
        (&["B", "byte", "bytes"], 1),
    ],
    plain: 1,
    advice: "bytes, or a number and a unit (kB, MB, GB, KiB, MiB, GiB) in quotes,",
};

impl Scale {
    /// Reads a quantity within `range`. The error says what to write instead.
    pub fn parse(&self, text: &str, range: RangeInclusive<u64>) -> Result<u64, String> {
        self.amount(text.trim()).filter(|amount| range.contains(amount)).ok_or_else(|| {
            let (least, most) = (self.show(*range.start()), self.show(*range.end()));
            format!("write {} from {least} to {most}", self.advice)
        })
    }

    fn amount(&self, text: &str) -> Option<u64> {
        let (number, name) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let is_named = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
        let unit = match name {
            "" => self.plain,
            _ => self.units.iter().find(|(names, _)| is_named(names))?.1,
        };
        let number = number.trim_end();
        let Some((whole, fraction)) = number.split_once('.') else {
            return number.parse::<u64>().ok()?.checked_mul(unit);
        };
        // The smallest unit has no fractions, and 9.600 may well mean 9600.
        if unit == 1 {
            return None;
        }
        let digits: u128 = format!("{whole}{fraction}").parse().ok()?;
        let divisor = 10_u128.checked_pow(fraction.len().try_into().ok()?)?;
        (digits.checked_mul(unit.into())? / divisor).try_into().ok()
    }

    /// The amount in the largest unit that divides it.
    pub fn show(&self, amount: u64) -> String {
        match self.units.iter().find(|(_, unit)| amount >= *unit && amount.is_multiple_of(*unit)) {
            Some(([name, ..], unit)) => format!("{} {name}", amount / unit),
            _ => amount.to_string(),
        }
    }
}

/// Reads a whole number within `range`.
pub fn parse_count<T>(text: &str, range: RangeInclusive<u64>) -> Result<T, String>
where
    T: TryFrom<u64, Error: ToString>,
{
    T::try_from(COUNT.parse(text, range)?).map_err(|error| error.to_string())
}

/// Reads a bit rate on the air.
pub fn parse_baud(text: &str) -> Result<u32, String> {
    parse_count(text, 300..=10_000_000)
}

/// Reads a switch.
pub fn parse_flag(text: &str) -> Result<bool, String> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "on" | "yes" | "1" => Ok(true),
        "false" | "off" | "no" | "0" => Ok(false),
        _ => Err("write true or false".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ANY: RangeInclusive<u64> = 0..=u64::MAX;

    #[test]
    fn a_unit_may_have_any_case_and_spacing() {
        for text in ["90", "90s", " 90 S ", "1.5m", "1.5 Minutes", "90000ms"] {
            assert_eq!(SECONDS.parse(text, ANY), Ok(90_000), "{text}");
        }
        assert_eq!(MILLISECONDS.parse("300", ANY), Ok(300));
        assert_eq!(BYTES.parse("10 mb", ANY), Ok(10_000_000));
        assert_eq!(BYTES.parse("0.5KiB", ANY), Ok(512));
    }

    #[test]
    fn what_is_ambiguous_or_too_large_is_refused() {
        for text in ["", ".", "MB", "-1", "1,5 MB", "10.000", "1e3", "inf", "99999999 TiB"] {
            assert!(BYTES.parse(text, ANY).is_err(), "{text}");
        }
    }

    #[test]
    fn a_bit_rate_starts_at_300() {
        assert_eq!(parse_baud(" 300"), Ok(300));
        assert_eq!(parse_baud("299").unwrap_err(), "write a whole number from 300 to 10000000");
    }
}
