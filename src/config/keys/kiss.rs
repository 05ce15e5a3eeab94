//! The steps that bring a TNC into KISS mode and out again.

use std::time::Duration;

use crate::{
    config::{ConfigError, shown::Shown, value::Value},
    text::quantity::{MINUTE, SECONDS},
    tnc::TncStep,
};

const MAX_STEPS: usize = 32;
const MAX_STEP_BYTES: usize = 256;

/// The KISS command that returns a TNC to its own command mode.
const RETURN: [u8; 3] = [0xC0, 0xFF, 0xC0];

/// The steps to enter, the steps to exit, and whether `C` must be escaped.
pub fn preset(value: Value) -> Result<(Vec<TncStep>, Vec<TncStep>, bool), ConfigError> {
    let pause = |millis| TncStep::Pause(Duration::from_millis(millis));
    // The empty line ends whatever the TNC has in its command buffer.
    let restart = |select, reset, wait| {
        vec![line(""), pause(200), line(select), pause(200), line(reset), pause(wait)]
    };
    let leave = || vec![TncStep::Send(RETURN.to_vec())];
    let leave_and_switch_off = [leave(), vec![pause(500), line("TN 0,0")]].concat();
    value.choice(&[
        ("tnc2", (restart("KISS ON", "RESTART", 3000), leave(), false)),
        ("kantronics", (restart("int kiss", "reset", 3000), leave(), false)),
        ("tm-d710", (restart("KISS ON", "RESTART", 9000), leave(), true)),
        ("th-d74", (vec![line("TN 2,0"), pause(1000)], leave_and_switch_off, false)),
    ])
}

pub fn steps(value: Value) -> Result<Vec<TncStep>, ConfigError> {
    value.items(MAX_STEPS)?.into_iter().map(step).collect()
}

fn step(value: Value) -> Result<TncStep, ConfigError> {
    let command = if value.is_table() { value.step() } else { Some(("send".into(), value)) };
    match command.as_ref().map(|(name, value)| (name.as_str(), *value)) {
        Some(("send", text)) => Ok(line(text.verbatim(MAX_STEP_BYTES)?)),
        Some(("pause", time)) => time.time(&SECONDS, 0..=MINUTE).map(TncStep::Pause),
        Some(("bytes", hex)) => from_hex(hex.one_line(3 * MAX_STEP_BYTES)?)
            .map(TncStep::Send)
            .ok_or_else(|| hex.error("write pairs of hex digits, as in \"C0 FF C0\"")),
        _ => Err(value
            .error(r#"write each step as "KISS ON", { bytes = "C0 FF C0" } or { pause = "2s" }"#)),
    }
}

/// A command with one CR at its end, whether or not the operator wrote one.
fn line(command: &str) -> TncStep {
    let command = command.trim_matches(' ').trim_end_matches(['\r', '\n']);
    TncStep::Send(format!("{command}\r").into_bytes())
}

fn from_hex(text: &str) -> Option<Vec<u8>> {
    hex::decode(text.replace(' ', "")).ok()
}

pub fn show(steps: &[TncStep]) -> Shown {
    let show = |step: &TncStep| match step {
        TncStep::Pause(time) => Shown::step("pause", Shown::of(time)),
        TncStep::Send(bytes) => match str::from_utf8(bytes).map(|text| text.strip_suffix('\r')) {
            Ok(Some(text)) if !text.contains(char::is_control) => {
                Shown::step("send", Shown::text(text))
            }
            _ => {
                let pairs: Vec<_> = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
                Shown::step("bytes", Shown::text(pairs.join(" ")))
            }
        },
    };
    Shown::List(steps.iter().map(show).collect())
}
