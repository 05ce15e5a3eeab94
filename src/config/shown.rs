//! One setting's value as `check` shows it, in TOML and in JSON.

use std::{fmt, path::PathBuf, time::Duration};

use serde_json::{Value as Json, json};

use super::{Software, SuccessMessage};
use crate::{
    callsign::Callsign,
    secret::Secret,
    text::quantity::{BYTES, SECONDS},
    tnc::PttAddress,
};

const HIDDEN: &str = "(secret)";

/// The value of a setting, ready for either notation.
pub enum Shown {
    Unset,
    /// The key's effect shows under other keys.
    Elsewhere,
    Secret,
    Flag(bool),
    Count(u64),
    Bytes(u64),
    Time(Duration),
    Text(String),
    /// `auto`, for which JSON has this value, the one that holds for an unknown station.
    Auto(String),
    List(Vec<Shown>),
    Step(&'static str, Box<Shown>),
}

impl Shown {
    pub fn of(setting: &impl Show) -> Self {
        setting.show()
    }

    pub fn or_auto(setting: &Option<impl Show>) -> Self {
        setting.as_ref().map_or_else(|| Self::text("auto"), Show::show)
    }

    pub fn text(text: impl fmt::Display) -> Self {
        Self::Text(text.to_string())
    }

    pub fn size(bytes: &u64) -> Self {
        Self::Bytes(*bytes)
    }

    pub fn step(name: &'static str, value: Self) -> Self {
        Self::Step(name, Box::new(value))
    }

    pub fn choice<T: PartialEq>(choices: &[(&str, T)], chosen: &T) -> Self {
        let found = choices.iter().find(|(_, choice)| choice == chosen);
        found.map_or(Self::Unset, |(name, _)| Self::text(name))
    }

    pub fn json(&self) -> Json {
        match self {
            Self::Unset | Self::Elsewhere => Json::Null,
            Self::Secret => json!(HIDDEN),
            Self::Flag(flag) => json!(flag),
            Self::Count(number) | Self::Bytes(number) => json!(number),
            Self::Time(time) if time.subsec_nanos() == 0 => json!(time.as_secs()),
            Self::Time(time) => json!(time.as_secs_f64()),
            Self::Text(text) | Self::Auto(text) => json!(text),
            Self::List(items) => items.iter().map(Self::json).collect(),
            Self::Step(name, value) => json!({ *name: value.json() }),
        }
    }
}

impl fmt::Display for Shown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unset | Self::Elsewhere => Ok(()),
            Self::Secret => f.write_str(HIDDEN),
            Self::Auto(_) => f.write_str("\"auto\""),
            // These look the same in TOML as in JSON.
            Self::Flag(_) | Self::Count(_) | Self::Text(_) => self.json().fmt(f),
            Self::Bytes(bytes) => write!(f, "\"{}\"", BYTES.show(*bytes)),
            Self::Time(time) => {
                let millis = time.as_millis().try_into().unwrap_or(u64::MAX);
                write!(f, "\"{}\"", SECONDS.show(millis))
            }
            Self::List(items) => {
                let items: Vec<_> = items.iter().map(Self::to_string).collect();
                write!(f, "[{}]", items.join(", "))
            }
            Self::Step(name, value) => write!(f, "{{ {name} = {value} }}"),
        }
    }
}

/// A type of setting that is always shown the same way.
pub trait Show {
    fn show(&self) -> Shown;
}

macro_rules! show {
    ($($type:ty: |$it:pat_param| $shown:expr;)+) => {$(
        impl Show for $type {
            fn show(&self) -> Shown {
                let $it = self;
                $shown
            }
        }
    )+};
}

show! {
    bool: |flag| Shown::Flag(*flag);
    u8: |count| Shown::Count((*count).into());
    u32: |count| Shown::Count((*count).into());
    usize: |count| Shown::Count(*count as u64);
    Duration: |time| Shown::Time(*time);
    String: |text| Shown::text(text);
    PathBuf: |path| Shown::text(path.display());
    Callsign: |call| Shown::text(call);
    Vec<Callsign>: |path| Shown::List(path.iter().map(Shown::text).collect());
    PttAddress: |address| Shown::text(address);
    Secret: |_| Shown::Secret;
    Software: |software| Shown::text(software.name);
    SuccessMessage: |message| match message {
        SuccessMessage::Off => Shown::Flag(false),
        SuccessMessage::Standard => Shown::Flag(true),
        SuccessMessage::Text(text) => Shown::text(text),
    };
}

impl<T: Show> Show for Option<T> {
    fn show(&self) -> Shown {
        self.as_ref().map_or(Shown::Unset, Show::show)
    }
}

impl<T: Show> Show for &T {
    fn show(&self) -> Shown {
        T::show(self)
    }
}
