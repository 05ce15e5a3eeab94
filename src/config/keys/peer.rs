//! The keys of `[default]` and of each `[calls.CALLSIGN]`.

use std::collections::BTreeMap;

use super::{
    station::{LARGEST_FRAME, SMALL_FRAME},
    table::{Key, Table, field},
};
use crate::{
    callsign::Callsign,
    config::{
        Access, ConfigError, PeerSettings, Protocol, Quoting, ScriptStep, Software, SuccessMessage,
        pattern, settings::every_ssid, shown::Shown, value::Value,
    },
    link::Ax25Version,
    text::{
        Charset,
        quantity::{HOUR, MINUTE, SECOND, SECONDS},
    },
    wire::radio::Radio,
};

/// Undoes what a less exact entry has set, for a key that hashbin can work out.
const AUTO: &str = "auto";

const ACCESS: &[(&str, Access)] =
    &[("none", Access::None), ("read", Access::Read), ("write", Access::Write)];

const VERSIONS: &[(&str, Ax25Version)] =
    &[(AUTO, Ax25Version::Auto), ("2.0", Ax25Version::V20), ("2.2", Ax25Version::V22)];

const CHARSETS: &[(&str, Charset)] = &[
    (AUTO, Charset::Auto),
    ("utf-8", Charset::Utf8),
    ("cp437", Charset::Cp437),
    ("cp850", Charset::Cp850),
    ("windows-1252", Charset::Windows1252),
    ("cp1252", Charset::Windows1252),
];

const BPLUS_CHECKS: &[(&str, u8)] =
    &[("checksum", 0), ("crc-16", 1), ("ccitt-16", 2), ("crc-32", 3)];

const QUOTINGS: &[(&str, Quoting)] = &[
    ("minimal", Quoting::Minimal),
    ("usual", Quoting::Usual),
    ("controls", Quoting::Controls),
    ("all", Quoting::All),
];

pub const KEYS: &[Key<PeerSettings>] = &[
    field!("access", access, |v| v.choice(ACCESS), show_access),
    field!("password", password, |v| v.secret().map(Some), Shown::of),
    field!("bbs_password", bbs_password, |v| v.secret().map(Some), Shown::of),
    field!("software", software, |v| v.unless(AUTO, software), Shown::or_auto),
    field!("auto_bin", auto_bin, |v| v.flag(), Shown::of),
    field!("success_message", success_message, |v| v.unless(AUTO, success), Shown::or_auto),
    field!("chat", chat, |v| v.unless(AUTO, Value::flag), Shown::or_auto),
    field!("protocol", protocol, |v| v.unless(AUTO, protocol), |it: &Option<Protocol>| {
        it.map_or(Shown::Auto(Protocol::default().to_string()), Shown::text)
    }),
    field!("charset", charset, |v| v.choice(CHARSETS), |set| Shown::choice(CHARSETS, set)),
    field!("via", via, |v| v.digipeaters(), Shown::of),
    field!("node", node, |v| v.unless("", Value::callsign), Shown::of),
    field!("node_port", node_port, |v| v.unless("", node_port), Shown::of),
    field!("script", script, |v| v.items(32)?.into_iter().map(step).collect(), show_script),
    field!("extension", extension, |v| v.flag(), Shown::of),
    field!("bundles", bundles, |v| v.flag(), Shown::of),
    field!("deltas", deltas, |v| v.flag(), Shown::of),
    field!("auto_bplus", auto_bplus, |v| v.flag(), Shown::of),
    field!("bplus_window", bplus.window, |v| v.unless(AUTO, |v| v.count(0..=7)), Shown::or_auto),
    field!("bplus_block", bplus.block, |v| v.unless(AUTO, bplus_block), Shown::or_auto),
    field!("bplus_check", bplus.check, |v| v.choice(BPLUS_CHECKS), |it| {
        Shown::choice(BPLUS_CHECKS, it)
    }),
    field!("bplus_quoting", bplus.quoting, |v| v.choice(QUOTINGS), |it| {
        Shown::choice(QUOTINGS, it)
    }),
    field!("bplus_relaxed", bplus.relaxed, |v| v.unless(AUTO, Value::flag), Shown::or_auto),
    field!("xmodem_checksum", xmodem_checksum, |v| v.flag(), Shown::of),
    field!("yappc", yappc, |v| v.flag(), Shown::of),
    field!("timeout", timeout, |v| v.time(&SECONDS, SECOND..=HOUR), Shown::of),
    field!("ax25", link.version, |v| v.choice(VERSIONS), |it| Shown::choice(VERSIONS, it)),
    field!(
        "paclen",
        link.paclen,
        |v| v.unless(AUTO, |v| v.count(SMALL_FRAME..=LARGEST_FRAME)),
        Shown::or_auto
    ),
    field!("window", link.window, |v| v.unless(AUTO, |v| v.count(1..=63)), Shown::or_auto),
    field!(
        "frack",
        link.frack,
        |v| v.unless(AUTO, |v| v.time(&SECONDS, SECOND / 10..=2 * MINUTE)),
        Shown::or_auto
    ),
    field!("retries", link.retries, |v| v.count(1..=100), Shown::of),
];

/// The settings for a station without an entry, and those of each entry with what it inherits.
pub fn read(
    default: &Table,
    entries: &BTreeMap<Callsign, Table>,
    radio: &Radio,
) -> Result<(PeerSettings, BTreeMap<Callsign, PeerSettings>), ConfigError> {
    let default = lay_over(default, PeerSettings::default(), Access::None, radio)?;
    let mut calls = BTreeMap::new();
    // An entry without an SSID sorts before those that inherit from it.
    for (&call, entry) in entries {
        let inherited = calls.get(&every_ssid(call)).unwrap_or(&default).clone();
        calls.insert(call, lay_over(entry, inherited, default.access_before_login, radio)?);
    }
    Ok((default, calls))
}

/// `unproved` is the most that a caller gets who has yet to prove a password.
fn lay_over(
    table: &Table,
    inherited: PeerSettings,
    unproved: Access,
    radio: &Radio,
) -> Result<PeerSettings, ConfigError> {
    let mut peer = table.apply(KEYS, inherited)?;
    peer.access_before_login =
        if peer.password.is_some() { peer.access.min(unproved) } else { peer.access };

    let max_frame = radio.max_frame;
    if peer.link.paclen.is_some_and(|paclen| paclen > max_frame) {
        let remedy = format!(
            "lower this to {max_frame}, or raise max_frame under [station] if the TNC takes more"
        );
        return Err(table.conflict("paclen", remedy));
    }
    if peer.bbs_password.is_none()
        && peer.script.iter().any(|it| matches!(it, ScriptStep::Login(_)))
    {
        return Err(table.conflict("script", "a login step needs a bbs_password".into()));
    }
    Ok(peer)
}

fn software(value: Value) -> Result<&'static Software, ConfigError> {
    let known = Software::names().filter_map(|name| Some((name, Software::named(name)?)));
    value.choice(&known.collect::<Vec<_>>())
}

fn protocol(value: Value) -> Result<Protocol, ConfigError> {
    let known = Protocol::CHOICES.iter().map(|&it| (it.to_string(), it));
    value.choice(&known.collect::<Vec<_>>())
}

fn node_port(value: Value) -> Result<String, ConfigError> {
    let name = value.one_line(16).ok().filter(|name| pattern(r"^\w[\w.-]*$").is_match(name));
    let number = value.count::<u8>(0..=255).ok().map(|number| number.to_string());
    name.map(String::from).or(number).ok_or_else(|| {
        value.error("write the port's number or name, as the node's PORTS command shows it")
    })
}

fn bplus_block(value: Value) -> Result<usize, ConfigError> {
    let block: usize = value.count(128..=2048)?;
    if !block.is_multiple_of(128) {
        return Err(value.error("write a multiple of 128, such as 512 or 1024"));
    }
    Ok(block)
}

fn success(value: Value) -> Result<SuccessMessage, ConfigError> {
    Ok(match value.flag() {
        Ok(true) => SuccessMessage::Standard,
        Ok(false) => SuccessMessage::Off,
        Err(_) => match value.one_line(120)? {
            "" => SuccessMessage::Off,
            text => SuccessMessage::Text(text.into()),
        },
    })
}

fn step(value: Value) -> Result<ScriptStep, ConfigError> {
    match value.step() {
        Some((name, text)) if name == "send" => Ok(ScriptStep::Send(text.one_line(200)?.into())),
        Some((name, text)) if name == "login" => Ok(ScriptStep::Login(text.one_line(200)?.into())),
        Some((name, text)) if name == "expect" => match text.one_line(200)? {
            "" => Err(text.error("write the text to wait for")),
            text => Ok(ScriptStep::Expect(text.into())),
        },
        _ => Err(value.error(
            r#"give each step its own braces, as in [{ send = "C N0BBS" }, { expect = "Connected" }]"#,
        )),
    }
}

pub fn show_access(access: &Access) -> Shown {
    Shown::choice(ACCESS, access)
}

/// There is no telling which line is a password, so all are hidden.
fn show_script(script: &[ScriptStep]) -> Shown {
    let show = |step: &ScriptStep| match step {
        ScriptStep::Expect(text) => Shown::step("expect", Shown::text(text)),
        ScriptStep::Login(_) => Shown::step("login", Shown::Secret),
        ScriptStep::Send(_) => Shown::step("send", Shown::Secret),
    };
    Shown::List(script.iter().map(show).collect())
}
