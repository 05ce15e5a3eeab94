//! AXUDP: frames in UDP datagrams, to and from one node.

use std::{
    fmt, io,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    time::{Duration, Instant},
};

use tokio::{
    net::{UdpSocket, lookup_host},
    time::{self, interval_at},
};

use super::{
    connection::cause,
    dial::within,
    driver::TncEvent,
    kind::{Kind, Serving},
    settings::TncSettings,
    spelling,
    upstream::{Ended, Upstream},
};
use crate::{
    link::{Engine, LinkLayer, Packet, Port},
    wire::{axudp, frame::MAX_INFO},
};

const USUAL_PORT: u16 = 10093;
const LOOKUP_LIMIT: Duration = Duration::from_secs(10);
/// Many nodes are on home connections, whose address changes.
const LOOKUP_EVERY: Duration = Duration::from_secs(10 * 60);

/// `axudp://HOST:PORT?listen=ADDR:PORT`
#[derive(Debug)]
pub struct Node {
    server: String,
    listen: SocketAddr,
}

impl Node {
    pub fn parse(target: &str) -> Result<Self, String> {
        let (server, port) = spelling::server("axudp", target, USUAL_PORT)?;
        let any: IpAddr = if server.starts_with('[') {
            Ipv6Addr::UNSPECIFIED.into()
        } else {
            Ipv4Addr::UNSPECIFIED.into()
        };
        Ok(Self { server, listen: SocketAddr::new(any, port) })
    }
}

impl Kind for Node {
    fn set_option(&mut self, name: &str, value: &str) -> Result<(), String> {
        let remedy = "write an address and a port, as in 0.0.0.0:10093";
        match name {
            "listen" => {
                self.listen = listen_address(value, self.listen.ip())
                    .ok_or_else(|| spelling::bad_option(name, remedy))?;
            }
            _ => return Err(spelling::unknown_option("?listen=0.0.0.0:10093")),
        }
        Ok(())
    }

    fn serve<'a>(&'a self, _: &'a TncSettings, upstream: &'a mut Upstream) -> Serving<'a> {
        Box::pin(serve(&self.server, self.listen, upstream))
    }

    fn link_layer(&self, _: Instant, settings: &TncSettings, _: bool) -> Box<dyn LinkLayer> {
        Box::new(Engine::new(settings.call, &settings.radio, Port::default()))
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "axudp://{}?listen={}", self.server, self.listen)
    }
}

/// `ADDR:PORT`, or a port alone on the address `any`.
fn listen_address(text: &str, any: IpAddr) -> Option<SocketAddr> {
    let text = text.to_ascii_lowercase().replace("localhost", "127.0.0.1");
    let port_alone = text.trim_start_matches(':').parse().map(|port| SocketAddr::new(any, port));
    port_alone.ok().or_else(|| text.parse().ok())
}

/// Serves the node from start to end.
async fn serve(server: &str, listen: SocketAddr, upstream: &mut Upstream) -> Result<(), Ended> {
    let unreachable = |error: io::Error| {
        let cause = cause(&error);
        format!("cannot reach the node at {server}: {cause}; check the network and --tnc")
    };
    let mut node = upstream.while_down(look_up(server, listen)).await?.map_err(unreachable)?;
    let socket = UdpSocket::bind(listen).await.map_err(|error| {
        format!("cannot listen on {listen}: {}; choose another ?listen= in --tnc", cause(&error))
    })?;
    upstream.report_up().await;

    let mut lookups = interval_at(time::Instant::now() + LOOKUP_EVERY, LOOKUP_EVERY);
    // Room for any datagram: Windows reports a longer one as an error.
    let mut datagram = vec![0; usize::from(u16::MAX)];
    loop {
        tokio::select! {
            packet = upstream.next_packet() => match packet {
                Some(Packet::Frame(frame)) => {
                    socket.send_to(&axudp::encode(&frame), node).await.map_err(unreachable)?;
                }
                Some(_) => {}
                None => return Ok(()),
            },
            received = socket.recv_from(&mut datagram) => match received {
                // Not the port too: a router on the way may have changed it.
                Ok((len, sender)) if sender.ip() == node.ip() && len <= 2 * MAX_INFO => {
                    if let Some(frame) = axudp::decode(&datagram[..len]) {
                        upstream.report(TncEvent::Received(Packet::Frame(frame.to_vec()))).await;
                    }
                }
                Ok(_) => {}
                // How Windows says that an earlier datagram was not delivered.
                Err(error) if error.kind() == io::ErrorKind::ConnectionReset => {}
                Err(error) => return Err(unreachable(error).into()),
            },
            _ = lookups.tick() => node = look_up(server, listen).await.unwrap_or(node),
        }
    }
}

/// The node's address in the family of `listen`.
async fn look_up(server: &str, listen: SocketAddr) -> io::Result<SocketAddr> {
    let mut addresses = within(LOOKUP_LIMIT, lookup_host(server)).await?;
    addresses
        .find(|address| address.is_ipv4() == listen.is_ipv4())
        .ok_or_else(|| io::Error::other(format!("it and {listen} are not both IPv4 or both IPv6")))
}
