//! What a guest and its host say to each other: one line of JSON each. Both are the same program, so
//! this is no interface for others.

use std::io;

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::{callsign::Callsign, config::Portable, session::TransferInfo, station::StationOptions};

pub const VERSION: &str = env!("CARGO_PKG_VERSION");
/// Room for the largest config.
const LONGEST_LINE: u64 = 16 << 20;

/// A guest's first message, after its [`VERSION`]. Its commands follow.
#[derive(Serialize, Deserialize)]
pub enum Hello {
    /// It wants only the [`Description`].
    Asking,
    Joining {
        config: Portable,
        options: Box<StationOptions>,
        /// It stays while the TNC is down.
        is_persistent: bool,
    },
}

/// The host's first message, after its [`VERSION`]. Its events follow.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Description {
    pub owner: Owner,
    pub process: u32,
    /// Why the TNC is not ready, if it is not.
    pub tnc_fault: Option<String>,
    pub links: Vec<LinkSummary>,
    /// Not counting those that only ask.
    pub guests: usize,
}

/// The command that runs a station.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Owner {
    pub command: String,
    pub call: Callsign,
    pub tnc: String,
    pub served: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LinkSummary {
    pub peer: Callsign,
    pub incoming: bool,
    pub is_connected: bool,
    /// With the bytes done.
    pub transfer: Option<(TransferInfo, u64)>,
}

impl Description {
    /// Such as `hashbin serve (process 123)`.
    pub fn name(&self) -> String {
        format!("hashbin {} (process {})", self.owner.command, self.process)
    }
}

pub async fn write(
    stream: &mut (impl AsyncWrite + Unpin),
    message: &impl Serialize,
) -> io::Result<()> {
    let mut line = serde_json::to_vec(message)?;
    line.push(b'\n');
    stream.write_all(&line).await
}

/// `None` at the end. Not safe to cancel.
pub async fn read<T: DeserializeOwned>(
    stream: &mut (impl AsyncBufRead + Unpin),
) -> io::Result<Option<T>> {
    let mut line = Vec::new();
    stream.take(LONGEST_LINE).read_until(b'\n', &mut line).await?;
    Ok((!line.is_empty()).then(|| serde_json::from_slice(&line)).transpose()?)
}
