//! The keys of `[server]`.

use super::table::{Key, Table, field};
use crate::{
    config::{ConfigError, ServerSettings, shown::Shown, value::Value},
    text::quantity::{DAY, HOUR, SECOND, SECONDS},
};

pub const KEYS: &[Key<ServerSettings>] = &[
    field!("greeting", greeting, |v| v.paragraph(1024), Shown::of),
    field!("away", away, |v| v.paragraph(1024), Shown::of),
    field!("info", info, |v| v.paragraph(8192), Shown::of),
    field!("news", news, |v| v.paragraph(8192), Shown::of),
    field!("max_links", max_links, |v| v.count(1..=1000), Shown::of),
    field!("idle", idle, |v| v.time(&SECONDS, SECOND..=DAY), Shown::of),
    field!("max_line", max_line, |v| v.count(80..=4096), Shown::of),
    field!("max_file_size", max_file_size, |v| v.size(), Shown::size),
    field!("quota_per_call", quota_per_call, |v| v.size(), Shown::size),
    field!("quota_total", quota_total, |v| v.size(), Shown::size),
    field!("min_free_disk", min_free_disk, |v| v.size(), Shown::size),
    field!("fragment_expiry", fragment_expiry, |v| v.time(&SECONDS, HOUR..=3650 * DAY), Shown::of),
    field!("private_incoming", private_incoming, |v| v.flag(), Shown::of),
];

pub fn read(table: &Table) -> Result<ServerSettings, ConfigError> {
    table.apply(KEYS, ServerSettings::default())
}
