//! A station that is really another process's.

use std::{io, path::Path, time::Duration};

use tokio::{
    io::{AsyncBufRead, AsyncWrite, BufReader},
    sync::mpsc,
    time::timeout,
};

use super::{
    message::{self, Description, Hello, VERSION},
    place::Place,
    socket,
};
use crate::{
    config::Config,
    os_path::absolute,
    session::{Request, SessionEvent},
    station::{Answer, Command, Event, Station, StationOptions},
};

const TIME_TO_ANSWER: Duration = Duration::from_secs(10);

/// What the station at `place` is doing, or a sentence on why there is no telling.
pub async fn describe(place: &Place) -> Result<Description, String> {
    Ok(enter(place, Hello::Asking).await?.0)
}

/// Works through the station at `place`. The links that we make go by `config`, but for the radio.
/// One that `is_persistent` stays while the TNC is down.
pub fn join(place: Place, config: Config, options: StationOptions, is_persistent: bool) -> Station {
    Station::spawn(async move |orders, reports| {
        let may_end = options.answer == Answer::One;
        let hello =
            Hello::Joining { config: config.portable(), options: Box::new(options), is_persistent };
        let trouble = match enter(&place, hello).await {
            Ok((host, reader, writer)) => {
                let mut has_cause_to_end = false;
                let mut has_stopped = false;
                tokio::select! {
                    () = pass_orders(orders, writer, &config.station.dir, &mut has_stopped) => {}
                    () = pass_events(reader, &reports, &config.station.dir, |event| {
                        has_cause_to_end |= matches!(event, Event::TncDown { retry_in: None, .. })
                            || may_end && matches!(event, Event::Lent(None));
                    }) => {}
                }
                (!has_stopped && !has_cause_to_end).then(|| {
                    format!("{}, which ran the station, has stopped or has dropped us", host.name())
                })
            }
            Err(reason) => Some(reason),
        };
        if let Some(reason) = trouble {
            let _ = reports.send(Event::TncDown { reason, retry_in: None }).await;
        }
    })
}

async fn enter(
    place: &Place,
    hello: Hello,
) -> Result<(Description, impl AsyncBufRead + Unpin + use<>, impl AsyncWrite + Unpin + use<>), String>
{
    let greeting = async {
        let (reader, mut writer) = tokio::io::split(socket::connect(&place.0).await?);
        let mut reader = BufReader::new(reader);
        message::write(&mut writer, &VERSION).await?;
        message::write(&mut writer, &hello).await?;
        let gone = || io::Error::other("it has hung up");
        let version: String = message::read(&mut reader).await?.ok_or_else(gone)?;
        if version != VERSION {
            return Err(io::Error::other(format!("it is hashbin {version}")));
        }
        Ok((message::read(&mut reader).await?.ok_or_else(gone)?, reader, writer))
    };
    let result = timeout(TIME_TO_ANSWER, greeting).await;
    result
        .unwrap_or_else(|_| Err(io::Error::other("it does not answer")))
        .map_err(|error| format!("cannot work through the running station: {error}; restart it"))
}

/// Ends only if we are to wait for nothing.
async fn pass_orders(
    mut orders: mpsc::UnboundedReceiver<Command>,
    mut writer: impl AsyncWrite + Unpin,
    dir: &Path,
    has_stopped: &mut bool,
) {
    loop {
        let mut order = orders.recv().await.unwrap_or(Command::StopNow);
        match &mut order {
            Command::StopNow => return *has_stopped = true,
            Command::Stop => *has_stopped = true,
            Command::Link(_, Request::Send { path, .. } | Request::SendText(path)) => {
                *path = absolute(path)
            }
            // The link may be one of the host's own, which goes by the host's folder.
            Command::Link(
                _,
                Request::Fetch { options, .. }
                | Request::ReceiveAll { options }
                | Request::List { fetch: Some(options), .. },
            ) => {
                options.dir = Some(absolute(dir));
            }
            _ => {}
        }
        // If the host is gone, its last events say more than this.
        let _ = message::write(&mut writer, &order).await;
    }
}

async fn pass_events(
    mut reader: impl AsyncBufRead + Unpin,
    reports: &mpsc::Sender<Event>,
    dir: &Path,
    mut watch: impl FnMut(&Event),
) {
    let whole_dir = absolute(dir);
    while let Ok(Some(mut event)) = message::read::<Event>(&mut reader).await {
        if let Event::Session { event: SessionEvent::Finished(report), .. } = &mut event {
            let stored = report.outcome.iter_mut().flat_map(|done| &mut done.path);
            // The operator is shown the folder as it was given.
            for path in stored.chain(&mut report.fragment) {
                *path = path.strip_prefix(&whole_dir).map_or(path.clone(), |rest| dir.join(rest));
            }
        }
        watch(&event);
        if reports.send(event).await.is_err() {
            return;
        }
    }
}
