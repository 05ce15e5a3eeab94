//! Events as `--json` prints them. Scripts rely on these fields: add to them, and rename none.

use serde_json::{Value, json};

use crate::{
    callsign::Callsign,
    config::Protocol,
    link::CloseReason,
    session::{Direction, Estimate, SessionEvent, TransferInfo},
    station::Event,
    transfer::broadcast::Report,
};

/// One line: the kind of event, the time, and `fields`.
pub fn line(event: &str, mut fields: Value) -> String {
    fields["event"] = event.into();
    fields["time"] = chrono::Utc::now().to_rfc3339_opts(chrono::SecondsFormat::Millis, true).into();
    fields.to_string()
}

/// A line that a peer has sent.
pub fn text(peer: Callsign, text: &str) -> String {
    line("text", json!({ "peer": peer.to_string(), "text": text }))
}

/// The line for an event, if it has one.
pub fn event(event: &Event) -> Option<String> {
    Some(match event {
        Event::TncUp => line("tnc", json!({ "up": true })),
        Event::TncDown { reason, retry_in } => {
            let retry_in = retry_in.map(|time| time.as_secs_f64());
            line("tnc", json!({ "up": false, "message": reason, "retry_in": retry_in }))
        }
        Event::Connected { peer, incoming } => {
            line("connected", json!({ "peer": peer.to_string(), "incoming": incoming }))
        }
        Event::Closed { peer, reason, detail } => {
            let (name, message) =
                (reason_name(*reason), detail.clone().unwrap_or(reason.describe(*peer)));
            line(
                "disconnected",
                json!({ "peer": peer.to_string(), "reason": name, "message": message }),
            )
        }
        Event::Notice(message) => line("notice", json!({ "message": message })),
        Event::Crashed { peer } => line(
            "error",
            json!({ "peer": peer.map(|peer| peer.to_string()), "message": Event::CRASH }),
        ),
        Event::Session { peer, event } => return session_event(*peer, event),
        Event::Broadcast(report) => report.is_news().then(|| broadcast(report))?,
        Event::Frame { .. }
        | Event::ModemLine { .. }
        | Event::Status { .. }
        | Event::Lent(_)
        | Event::BurstSent(_) => return None,
    })
}

fn session_event(peer: Callsign, event: &SessionEvent) -> Option<String> {
    Some(match event {
        SessionEvent::Notice(message) => {
            line("notice", json!({ "peer": peer.to_string(), "message": message }))
        }
        SessionEvent::Estimate(Estimate { bytes, time, .. }) => {
            let seconds = time.as_secs();
            line(
                "estimate",
                json!({ "peer": peer.to_string(), "bytes": bytes, "seconds": seconds }),
            )
        }
        SessionEvent::Started(info) => line("started", transfer(peer, info)),
        SessionEvent::Finished(report) => {
            let mut fields = transfer(peer, &report.info);
            let path = |path: &std::path::PathBuf| path.to_string_lossy().into_owned();
            fields["ok"] = report.outcome.is_ok().into();
            fields["seconds"] = (report.elapsed.as_millis() as f64 / 1000.0).into();
            match &report.outcome {
                Ok(done) => {
                    fields["size"] = done.size.into();
                    fields["path"] = done.path.as_ref().map(path).into();
                    fields["stored_as"] = report.stored_as.clone().into();
                    fields["verified"] = done.verified.into();
                    fields["already_there"] = report.was_there().into();
                }
                Err(failure) => {
                    fields["error"] = failure.to_string().into();
                    fields["fragment"] = report.fragment.as_ref().map(path).into();
                }
            }
            line("transfer", fields)
        }
        _ => return None,
    })
}

fn broadcast(report: &Report) -> String {
    let file = |from: &Callsign, name: &str, size| {
        let mut fields = by_broadcast(Some(*from), Direction::Receive, name, size);
        fields["ok"] = matches!(report, Report::Stored { .. }).into();
        fields
    };
    match report {
        Report::Hearing { from, held, needed, .. } => {
            line("hearing", json!({ "peer": from.to_string(), "frames": held, "needed": needed }))
        }
        Report::Stored { from, name, size, path, .. } => {
            let mut fields = file(from, name, Some(*size));
            (fields["path"], fields["verified"]) = (path.to_string_lossy().into(), true.into());
            line("transfer", fields)
        }
        Report::Failed { from, file: known, reason } => {
            let (name, size) = known.clone().unzip();
            let mut fields = file(from, &name.unwrap_or_default(), size);
            fields["error"] = reason.clone().into();
            line("transfer", fields)
        }
        Report::Ended { from, .. } => {
            line("notice", json!({ "peer": from.to_string(), "message": report.to_string() }))
        }
    }
}

/// The fields of [`transfer`] for a file of a broadcast, which may be for nobody in particular.
pub fn by_broadcast(
    peer: Option<Callsign>,
    direction: Direction,
    name: &str,
    size: Option<u64>,
) -> Value {
    let (protocol, name) = (Protocol::Broadcast, name.into());
    transfer(peer, &TransferInfo { direction, protocol, name, size, resumed_from: 0 })
}

pub fn transfer(peer: impl Into<Option<Callsign>>, info: &TransferInfo) -> Value {
    json!({
        "peer": peer.into().map(|peer| peer.to_string()),
        "direction": if info.direction == Direction::Send { "send" } else { "receive" },
        "protocol": info.protocol.to_string(),
        "name": info.name,
        "size": info.size,
        "resumed_from": info.resumed_from,
    })
}

fn reason_name(reason: CloseReason) -> &'static str {
    match reason {
        CloseReason::Local => "local",
        CloseReason::Remote | CloseReason::Disowned => "remote",
        CloseReason::Busy => "busy",
        CloseReason::NoAnswer => "no-answer",
        CloseReason::PathTooLong => "path-too-long",
        CloseReason::PathInUse => "path-in-use",
        CloseReason::ChannelBusy => "channel-busy",
        CloseReason::ModemInUse => "modem-in-use",
        CloseReason::ModemRefused => "modem-refused",
        CloseReason::Lost | CloseReason::Stalled => "lost",
        CloseReason::Reset | CloseReason::Restarted | CloseReason::Misnumbered => "reset",
        CloseReason::TncLost => "tnc-lost",
    }
}
