//! A TNC, as a program holds it.

use std::{
    fmt,
    future::poll_fn,
    io::{self, ErrorKind},
    sync::Arc,
};

use tokio::sync::{Mutex, Notify, mpsc, watch};

use super::{
    buffers::Fault,
    stream::LinkStream,
    streams::{Entry, Streams},
    task::{self, Order, Phase},
};
use crate::{
    callsign::{Callsign, check_path},
    config::{Config, NO_CALLSIGN},
    tnc::Tnc,
};

/// How many callers may wait for `accept`. Any more are refused.
pub const BACKLOG: usize = 16;

/// One callsign on one TNC, with a [`LinkStream`] to each of any number of stations.
///
/// It runs as a task of the tokio runtime, which must have its I/O and its timers enabled. Share
/// it by reference or in an `Arc`.
///
/// Its streams outlive it. Once they too have been dropped or have ended, the task finishes the
/// disconnects, identifies if `identify` is set, and takes the TNC out of KISS mode. That needs
/// the runtime, so a program that is about to exit calls [`close`](Self::close).
///
/// ```no_run
/// use tokio::io::{AsyncReadExt, AsyncWriteExt};
///
/// # async fn visit() -> Result<(), Box<dyn std::error::Error>> {
/// let endpoint = hashbin::Endpoint::open_at("kiss://127.0.0.1:8001", "N0CALL".parse()?).await?;
/// let mut link = endpoint.connect("N0BBS".parse()?).await?;
/// link.write_all(b"BYE\r").await?;
/// let mut answer = Vec::new();
/// link.read_to_end(&mut answer).await?;
/// endpoint.close().await?;
/// # Ok(()) }
/// ```
pub struct Endpoint {
    call: Callsign,
    config: Arc<Config>,
    orders: mpsc::UnboundedSender<Order>,
    callers: Mutex<mpsc::Receiver<LinkStream>>,
    changed: Arc<Notify>,
    phase: watch::Receiver<Phase>,
}

impl Endpoint {
    /// Opens the TNC of `config`, under its `call`.
    ///
    /// The keys for the TNC, the radio and the links apply, and so do `identify`, `via`,
    /// `max_links` and `access = "none"`. No beacon is sent, no password is asked for, and no
    /// node or connect script is used.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidInput`] without a `call`, and [`ErrorKind::NetworkDown`] if the TNC
    /// cannot be used. A TNC that is lost later is not opened again.
    pub async fn open(config: Config) -> io::Result<Self> {
        let station = &config.station;
        let call = station.call.ok_or_else(|| invalid(NO_CALLSIGN.into()))?;
        let tnc = Tnc::open(&station.tnc, station.tnc_settings(), false);
        Self::start(call, config, tnc).await
    }

    /// Opens the TNC at `address`, which is anything that `hashbin --tnc` takes, with the default
    /// settings. Those are for a channel of 1200 bit/s.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidInput`] for a mistake in the address, and those of [`open`](Self::open).
    pub async fn open_at(address: &str, call: Callsign) -> io::Result<Self> {
        let mut config = Config::default();
        (config.station.tnc, config.station.call) = (address.parse().map_err(invalid)?, Some(call));
        Self::open(config).await
    }

    pub(super) async fn start(call: Callsign, config: Config, tnc: Tnc) -> io::Result<Self> {
        let (config, changed) = (Arc::new(config), Arc::new(Notify::new()));
        let (orders, ordered) = mpsc::unbounded_channel();
        let (answered, callers) = mpsc::channel(BACKLOG);
        let (report, mut phase) = watch::channel(Phase::Opening);
        let streams = Streams::new(config.clone(), answered, changed.clone());
        tokio::spawn(task::run(streams, tnc, ordered, changed.clone(), report));
        let _ = phase.wait_for(|phase| !matches!(phase, Phase::Opening)).await;
        let endpoint = Self { call, config, orders, callers: Mutex::new(callers), changed, phase };
        if matches!(*endpoint.phase.borrow(), Phase::Ready) {
            return Ok(endpoint);
        }
        let fault = endpoint.fault();
        // The program may exit on the error, and the TNC must be out of KISS mode by then.
        endpoint.close().await?;
        Err(fault.into())
    }

    /// Calls `peer`, over the digipeaters of its `via` in the settings if it has any.
    ///
    /// Cancelling it ends the call.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::TimedOut`] without an answer, [`ErrorKind::ConnectionRefused`] if the station
    /// refuses, [`ErrorKind::AddrInUse`] while another stream has a link to it,
    /// [`ErrorKind::InvalidInput`] for our own callsign, and [`ErrorKind::NetworkDown`] once the
    /// TNC is lost.
    pub async fn connect(&self, peer: Callsign) -> io::Result<LinkStream> {
        self.connect_via(peer, &self.config.peer(peer).via).await
    }

    /// Calls `peer` over these digipeaters, the nearest first, or with none directly.
    ///
    /// # Errors
    ///
    /// Those of [`connect`](Self::connect), and [`ErrorKind::InvalidInput`] for more than eight.
    pub async fn connect_via(&self, peer: Callsign, via: &[Callsign]) -> io::Result<LinkStream> {
        if peer == self.call {
            return Err(invalid(format!("{peer} is our own callsign; give one end another SSID")));
        }
        check_path(via).map_err(invalid)?;
        let stream = LinkStream::new(peer, self.changed.clone());
        self.order(Order::Call(Entry::outgoing(&stream, via.to_vec())));
        match poll_fn(|cx| stream.buffers.lock().poll_connected(cx)).await {
            Ok(()) => Ok(stream),
            // A call that the task never saw does not know why it has stopped.
            Err(_) if self.orders.is_closed() => Err(self.fault().into()),
            Err(error) => Err(error),
        }
    }

    /// Waits for a station to call us. Cancelling it loses no caller.
    ///
    /// Calls are refused until it is first used. From then on they are answered, and up to 16
    /// wait for the next `accept`.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::NetworkDown`] once the TNC is lost.
    pub async fn accept(&self) -> io::Result<LinkStream> {
        self.order(Order::Accept(true));
        self.callers.lock().await.recv().await.ok_or_else(|| self.fault().into())
    }

    /// Refuses calls again, until the next [`accept`](Self::accept) begins. Callers that have been
    /// answered go on waiting for that.
    pub fn refuse_calls(&self) {
        self.order(Order::Accept(false));
    }

    /// Disconnects every link at once, and waits until the TNC has been given up. That takes about
    /// a minute at most if peers do not answer. Cancelled, it goes on by itself.
    ///
    /// Streams that are still open fail with [`ErrorKind::ConnectionAborted`], so shut down first
    /// those whose data must arrive.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::NetworkDown`] if the TNC could not be left as it should be, such as a radio
    /// that `ptt` could not unkey.
    pub async fn close(self) -> io::Result<()> {
        self.order(Order::HangUpAll);
        let mut phase = self.phase.clone();
        drop(self);
        while phase.changed().await.is_ok() {}
        match &*phase.borrow() {
            Phase::ClosedBadly(fault) => Err(fault.clone().into()),
            _ => Ok(()),
        }
    }

    /// One for a task that has stopped is dropped, which fails its call.
    fn order(&self, order: Order) {
        let _ = self.orders.send(order);
    }

    /// Why the task has stopped.
    fn fault(&self) -> Fault {
        match &*self.phase.borrow() {
            Phase::Stopped(fault) | Phase::ClosedBadly(fault) => fault.clone(),
            Phase::Opening | Phase::Ready => Fault::stopped(),
        }
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tnc = self.config.station.tnc.to_string();
        f.debug_struct("Endpoint").field("call", &self.call).field("tnc", &tnc).finish()
    }
}

fn invalid(message: String) -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, message)
}
