//! One guest's socket, as its host serves it. Whatever the guest does, only this task waits for it.

use std::{io, sync::Arc, time::Duration};

use tokio::{
    io::{AsyncRead, AsyncWrite, BufReader},
    sync::{mpsc, oneshot},
    time::timeout,
};

use super::{
    links::GuestId,
    message::{self, Description, Hello, VERSION},
};
use crate::{
    config::Config,
    station::{Command, Event, StationOptions},
};

/// How many events may wait for a guest.
pub const BACKLOG: usize = 32 * 1024;
const TIME_TO_GREET: Duration = Duration::from_secs(10);
/// For a guest to take its last events.
const TIME_TO_LEAVE: Duration = Duration::from_secs(60);

/// What the hub has of a guest that stays.
pub struct Visit {
    pub config: Arc<Config>,
    pub options: StationOptions,
    pub is_persistent: bool,
    pub events: mpsc::Sender<Event>,
    /// Dropped by the hub when it has done with the guest.
    pub _stay: oneshot::Sender<()>,
}

pub enum Knock {
    Arrived(Option<Box<Visit>>, oneshot::Sender<Description>),
    Ordered(Command),
    Left,
}

pub async fn serve(
    stream: impl AsyncRead + AsyncWrite,
    id: GuestId,
    hub: mpsc::Sender<(GuestId, Knock)>,
) {
    // However it has ended, the guest is gone.
    let _ = converse(stream, id, &hub).await;
    let _ = hub.send((id, Knock::Left)).await;
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite,
    id: GuestId,
    hub: &mpsc::Sender<(GuestId, Knock)>,
) -> io::Result<()> {
    let (reader, mut writer) = tokio::io::split(stream);
    let mut reader = BufReader::new(reader);
    let greeting = async {
        let Some(version) = message::read::<String>(&mut reader).await? else { return Ok(None) };
        message::write(&mut writer, &VERSION).await?;
        let hello = message::read::<Hello>(&mut reader).await;
        if version == VERSION { hello } else { Ok(None) }
    };
    let Some(hello) = timeout(TIME_TO_GREET, greeting).await?? else { return Ok(()) };

    let ((events, mut backlog), (_stay, dismissed)) = (mpsc::channel(BACKLOG), oneshot::channel());
    let visit = match hello {
        Hello::Asking => None,
        Hello::Joining { config, options, is_persistent } => {
            let config = Arc::new(config.read().map_err(io::Error::other)?);
            Some(Box::new(Visit { config, options: *options, is_persistent, events, _stay }))
        }
    };
    let (is_staying, (reply, description)) = (visit.is_some(), oneshot::channel());
    hub.send((id, Knock::Arrived(visit, reply))).await.map_err(|_| io::ErrorKind::BrokenPipe)?;
    let description = description.await.map_err(io::Error::other)?;

    let telling = async {
        message::write(&mut writer, &description).await?;
        while is_staying && let Some(event) = backlog.recv().await {
            message::write(&mut writer, &event).await?;
        }
        Ok(())
    };
    let listening = async {
        while let Some(command) = message::read(&mut reader).await? {
            // A hub that has ended still has its last events delivered.
            let _ = hub.send((id, Knock::Ordered(command))).await;
        }
        Ok(())
    };
    let overdue = async {
        let _ = dismissed.await;
        tokio::time::sleep(TIME_TO_LEAVE).await;
    };
    tokio::select! {
        result = telling => result,
        result = listening => result,
        () = overdue => Ok(()),
    }
}
