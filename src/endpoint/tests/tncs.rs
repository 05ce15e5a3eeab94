//! Opening a TNC, losing it and leaving it, and one that cannot hold a peer up.

use std::io::ErrorKind;

use tokio::net::TcpListener;

use super::*;
use crate::{
    endpoint::buffers::MOST_UNREAD,
    tnc::TncDriver,
    wire::agwpe::{Kind, Message},
};

/// An AGWPE server that has passed on one call.
struct Server(TncDriver);

impl Server {
    async fn called() -> (Self, Endpoint, LinkStream) {
        let (tnc, driver) = Tnc::with_driver();
        let mut server = Self(driver);
        let sign_on = async {
            server.0.events.send(TncEvent::Up).await.unwrap();
            while let Ok(request) = tokio::time::timeout(MINUTE / 60, server.next()).await {
                let data = match request.kind {
                    Kind::Version => 2005_u32.to_le_bytes().to_vec(),
                    Kind::Ports => b"1;Port1 radio;\0".to_vec(),
                    Kind::Register => vec![1],
                    _ => continue,
                };
                server.say(Message { data, ..request }).await;
            }
            server.relay(Kind::Connect, b"*** CONNECTED To Station\r\0").await;
        };
        let accept = async {
            let endpoint = open(tnc, CALLED, "[station]\ntnc = 'agw://radio'").await;
            let link = endpoint.accept().await.unwrap();
            (endpoint, link)
        };
        let ((), (endpoint, link)) = tokio::join!(sign_on, accept);
        (server, endpoint, link)
    }

    async fn next(&mut self) -> Message {
        match self.0.packets.recv().await {
            Some(Packet::Agwpe(message)) => message,
            other => panic!("{other:?} instead of a message"),
        }
    }

    async fn say(&self, message: Message) {
        self.0.events.send(TncEvent::Received(Packet::Agwpe(message))).await.unwrap();
    }

    async fn relay(&self, kind: Kind, data: &[u8]) {
        let (from, to) = (Some(call(CALLER)), Some(call(CALLED)));
        self.say(Message { port: 0, kind, from, to, data: data.into() }).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_cannot_be_held_up_is_disconnected_at_the_bound() {
    let (mut server, _endpoint, mut link) = Server::called().await;
    let data = noise(2 * MOST_UNREAD, 1);
    for frame in data.chunks(256) {
        server.relay(Kind::Data, frame).await;
    }
    assert_eq!(server.next().await.kind, Kind::Disconnect);
    let mut kept = Vec::new();
    assert_eq!(kind(link.read_to_end(&mut kept).await), ErrorKind::QuotaExceeded);
    assert!(data.starts_with(&kept));
    assert!((MOST_UNREAD * 7 / 8..=MOST_UNREAD).contains(&kept.len()), "{}", kept.len());
}

#[tokio::test(start_paused = true)]
async fn a_lost_tnc_fails_everything_with_its_reason() {
    let (server, endpoint, mut link) = Server::called().await;
    server.relay(Kind::Data, b"last").await;
    let lose = async {
        tokio::time::sleep(MINUTE).await;
        let down = TncEvent::Down { reason: "unplugged".into(), retry_in: None };
        server.0.events.send(down).await.unwrap();
    };
    let (calling, accepting, ()) =
        tokio::join!(endpoint.connect(call("N0BBS")), endpoint.accept(), lose);
    assert_eq!(link.read_frame().await.unwrap().unwrap(), b"last");
    let later = endpoint.connect(call("N0BBS")).await;
    let (read, written) = (link.read_u8().await, link.write(b"more").await);
    for error in [calling.err(), accepting.err(), later.err(), read.err(), written.err()] {
        let error = error.unwrap();
        assert_eq!((error.kind(), &*error.to_string()), (ErrorKind::NetworkDown, "unplugged"));
    }
}

#[tokio::test]
async fn what_cannot_be_opened_says_why() {
    let error = Endpoint::open(Config::default()).await.unwrap_err();
    assert!(error.kind() == ErrorKind::InvalidInput && error.to_string().contains("`call`"));
    let error = Endpoint::open_at("http://radio:80", call(CALLER)).await.unwrap_err();
    assert!(error.kind() == ErrorKind::InvalidInput && error.to_string().contains("kiss://"));

    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = format!("agw://{}", listener.local_addr().unwrap());
    let hang_up = async { drop(listener.accept().await) };
    let (opened, ()) = tokio::join!(Endpoint::open_at(&address, call(CALLER)), hang_up);
    assert_eq!(kind(opened), ErrorKind::NetworkDown);
}

#[tokio::test]
async fn dropping_it_takes_the_tnc_out_of_kiss_mode() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let toml = format!("[station]\ncall = 'N0CALL'\ntnc = '{address}'\nkiss_preset = 'kantronics'");
    drop(Endpoint::open(toml.parse().unwrap()).await.unwrap());
    let mut written = Vec::new();
    listener.accept().await.unwrap().0.read_to_end(&mut written).await.unwrap();
    assert_eq!(written, b"\rint kiss\rreset\r\xc0\xff\xc0");
}

#[tokio::test(start_paused = true)]
async fn a_modem_that_runs_the_link_carries_a_stream_too() {
    use crate::sim::modems::{Habits, Modems};
    let habits = Habits { turn: MINUTE / 3, block: 500, longest_piece: 7, is_mercury: true };
    let (modems, toml) = (Modems::start(habits, 1), "[station]\ntnc = 'vara://127.0.0.1'");
    let (caller, called) =
        (open(modems.tnc(0), CALLER, toml).await, open(modems.tnc(1), CALLED, toml).await);
    let ((mut near, mut far), data) = (join(&caller, &called).await, noise(3000, 1));
    let mut received = Vec::new();
    let write = async { near.write_all(&data).await.and(near.shutdown().await) };
    tokio::try_join!(write, far.read_to_end(&mut received)).unwrap();
    assert!(received == data);
    caller.close().await.unwrap();
}
