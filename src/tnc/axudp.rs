//! AXUDP: frames in UDP datagrams, to and from one node.

use std::{io, net::SocketAddr, time::Duration};

use tokio::{
    net::{UdpSocket, lookup_host},
    time::{Instant, interval_at},
};

use super::{
    Packet, TncEvent,
    dial::within,
    stream::cause,
    task::{Ended, Station},
};
use crate::wire::{axudp, frame::MAX_INFO};

const LOOKUP_LIMIT: Duration = Duration::from_secs(10);
/// Many nodes are on home connections, whose address changes.
const LOOKUP_EVERY: Duration = Duration::from_secs(10 * 60);

/// Serves the node from start to end.
pub async fn serve(server: &str, listen: SocketAddr, station: &mut Station) -> Result<(), Ended> {
    let unreachable = |error: io::Error| {
        let cause = cause(&error);
        format!("cannot reach the node at {server}: {cause}; check the network and --tnc")
    };
    let mut node = station.while_down(look_up(server, listen)).await?.map_err(unreachable)?;
    let socket = UdpSocket::bind(listen).await.map_err(|error| {
        format!("cannot listen on {listen}: {}; choose another ?listen= in --tnc", cause(&error))
    })?;
    station.report_up().await;

    let mut lookups = interval_at(Instant::now() + LOOKUP_EVERY, LOOKUP_EVERY);
    // Room for any datagram: Windows reports a longer one as an error.
    let mut datagram = vec![0; usize::from(u16::MAX)];
    loop {
        tokio::select! {
            packet = station.next_packet() => match packet {
                Some(Packet::Frame(frame)) => {
                    socket.send_to(&axudp::encode(&frame), node).await.map_err(unreachable)?;
                }
                Some(Packet::Agwpe(_)) => {}
                None => return Ok(()),
            },
            received = socket.recv_from(&mut datagram) => match received {
                // Not the port too: a router on the way may have changed it.
                Ok((len, sender)) if sender.ip() == node.ip() && len <= 2 * MAX_INFO => {
                    if let Some(frame) = axudp::decode(&datagram[..len]) {
                        station.report(TncEvent::Received(Packet::Frame(frame.to_vec()))).await;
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
