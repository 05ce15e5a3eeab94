//! Opens TCP connections and serial ports, and says what to do when that fails.

use std::{fs::File, io, path::Path, time::Duration};

use serial2_tokio::{FlowControl, SerialPort, Settings};
use socket2::{SockRef, TcpKeepalive};
use tokio::{net::TcpStream, task::spawn_blocking, time::timeout};

use super::connection::{Connection, cause};

const CONNECT_LIMIT: Duration = Duration::from_secs(10);
/// Opening a Bluetooth port includes calling the device.
const OPEN_LIMIT: Duration = Duration::from_secs(30);
/// A TNC on a quiet channel says nothing, so only TCP can notice that its host has gone.
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(60)).with_interval(Duration::from_secs(10));

/// Connects to `server`, which should speak `protocol`.
pub async fn tcp(server: &str, protocol: &str) -> Result<Connection<TcpStream>, String> {
    let remedy = format!("check that it is running and that --tnc names its {protocol} port");
    let connect = async {
        let stream = TcpStream::connect(server).await?;
        stream.set_nodelay(true)?;
        SockRef::from(&stream).set_tcp_keepalive(&KEEPALIVE)?;
        Ok(stream)
    };
    match within(CONNECT_LIMIT, connect).await {
        Ok(stream) => Ok(Connection::new(stream, server, remedy)),
        Err(error) => Err(format!("cannot reach the TNC at {server}: {}; {remedy}", cause(&error))),
    }
}

/// Opens a port as 8N1. Never with XON/XOFF, which would eat those bytes from frames.
/// It is ours for as long as the file that comes with it is kept.
pub async fn serial(
    device: &Path,
    speed: u32,
    rts_cts: bool,
) -> Result<(Connection<SerialPort>, Option<File>), String> {
    let configure = move |mut settings: Settings| {
        settings.set_raw();
        settings.set_baud_rate(speed)?;
        settings.set_flow_control(if rts_cts { FlowControl::RtsCts } else { FlowControl::None });
        Ok(settings)
    };
    let path = port_name(device).to_owned();
    // The lock comes first, so that the settings of a port in use stay as they are.
    let open = move || lock(&path).and_then(|lock| Ok((SerialPort::open(path, configure)?, lock)));
    let open = async { spawn_blocking(open).await? };
    let place = device.display().to_string();
    let (stream, lock) = within(OPEN_LIMIT, open).await.map_err(|error| {
        format!("cannot open the TNC at {place}: {}; {}", cause(&error), serial_remedy(&error))
    })?;
    // Some TNCs stay mute without these lines. Pseudo-terminals have none, so errors are normal.
    let _ = stream.set_dtr(true);
    if !rts_cts {
        let _ = stream.set_rts(true);
    }
    Ok((Connection::new(stream, place, "check its power, its cable and its flow control"), lock))
}

/// `\\.\COM12` is `COM12`. The serial library puts that prefix before every name itself.
fn port_name(device: &Path) -> &Path {
    device.to_str().and_then(|name| name.strip_prefix(r"\\.\")).map_or(device, Path::new)
}

/// Two programs on one port would each get half of every frame.
#[cfg(unix)]
fn lock(device: &Path) -> io::Result<Option<File>> {
    // An ordinary open would wait for a carrier, and could make the port our terminal.
    let port = serial2::SerialPort::open(device, serial2::KeepSettings)?;
    let file = File::from(std::os::fd::OwnedFd::from(port));
    match file.try_lock() {
        Err(std::fs::TryLockError::WouldBlock) => {
            Err(io::Error::new(io::ErrorKind::ResourceBusy, "it is in use"))
        }
        // Not every driver knows locks.
        Ok(()) | Err(_) => Ok(Some(file)),
    }
}

/// Windows gives a port to one program only.
#[cfg(not(unix))]
fn lock(_device: &Path) -> io::Result<Option<File>> {
    Ok(None)
}

fn serial_remedy(error: &io::Error) -> &'static str {
    match error.kind() {
        io::ErrorKind::NotFound => "plug it in, or name the right port with --tnc",
        io::ErrorKind::PermissionDenied if cfg!(unix) => {
            "join the group that owns the port, usually dialout, and log in again"
        }
        io::ErrorKind::PermissionDenied | io::ErrorKind::ResourceBusy => {
            "close the other program that uses the port"
        }
        _ => "check that it is switched on, and that --tnc names a serial port and a usual speed",
    }
}

/// Gives `work` a time limit, whose passing is one more I/O error.
pub async fn within<T>(
    limit: Duration,
    work: impl Future<Output = io::Result<T>>,
) -> io::Result<T> {
    timeout(limit, work).await.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()))
}
