//! The TNC task against stand-ins on the loopback interface.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use tokio::{
    io::{AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream},
    net::{TcpListener, TcpSocket, TcpStream, UdpSocket},
    time::{Instant, sleep},
};

use super::{
    Tnc, TncEvent, TncSettings, TncStep,
    connection::Connection,
    kiss,
    upstream::{Ended, Upstream},
};
use crate::{
    callsign::call,
    link::Packet,
    wire::{self, agwpe, axudp},
};

/// The station N0CALL with every default.
fn settings() -> TncSettings {
    TncSettings { call: Some(call("N0CALL")), ..TncSettings::default() }
}

fn open(address: &str, reconnect: bool) -> Tnc {
    Tnc::open(&address.parse().unwrap(), settings(), reconnect)
}

async fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let server = listener.local_addr().unwrap().to_string();
    (listener, server)
}

async fn accept(listener: &TcpListener, tnc: &mut Tnc) -> TcpStream {
    let (stream, _) = listener.accept().await.unwrap();
    assert_eq!(tnc.next().await, Some(TncEvent::Up));
    stream
}

/// Closes the TNC and gives everything that it has written.
async fn written(tnc: Tnc, mut far_end: impl AsyncReadExt + Unpin) -> Vec<u8> {
    let read = async move {
        let mut bytes = Vec::new();
        far_end.read_to_end(&mut bytes).await.unwrap();
        bytes
    };
    tokio::join!(tnc.close(), read).1
}

async fn next_down(tnc: &mut Tnc) -> (String, Option<Duration>) {
    match tnc.next().await {
        Some(TncEvent::Down { reason, retry_in }) => (reason, retry_in),
        other => panic!("{other:?} instead of Down"),
    }
}

fn frame(bytes: &[u8]) -> Packet {
    Packet::Frame(bytes.to_vec())
}

fn received(bytes: &[u8]) -> Option<TncEvent> {
    Some(TncEvent::Received(frame(bytes)))
}

/// A serial TNC in memory, so that time can be virtual.
fn serial_tnc(adjust: impl FnOnce(&mut TncSettings)) -> (Tnc, DuplexStream) {
    let mut settings = settings();
    adjust(&mut settings);
    let (tnc, driver) = Tnc::with_driver();
    let (stream, far_end) = tokio::io::duplex(1024);
    tokio::spawn(async move {
        let mut upstream = Upstream::new(driver, &settings);
        let connection = Connection::new(stream, "COM1", "check it");
        if let Err(Ended::Failed(reason)) =
            kiss::serve::serve(connection, 0, true, &settings, &mut upstream).await
        {
            upstream.report(TncEvent::Down { reason, retry_in: None }).await;
        }
    });
    (tnc, far_end)
}

fn needs_setting_up(settings: &mut TncSettings) {
    let restart = TncStep::Pause(Duration::from_secs(9));
    settings.kiss.enter = vec![TncStep::Send(b"KISS ON\r".to_vec()), restart];
    settings.kiss.exit = vec![TncStep::Send(b"\xC0\xFF\xC0".to_vec())];
    settings.radio.timing.txdelay = Some(Duration::from_millis(250));
    settings.radio.timing.full_duplex = Some(false);
}

#[tokio::test]
async fn kiss_over_tcp_carries_the_frames_of_its_radio_port() {
    for (port, kind) in [(1, &b"\x10"[..]), (12, b"\xDB\xDC")] {
        let (listener, server) = listen().await;
        let mut tnc = open(&format!("kiss://{server}?port={port}"), false);
        let mut far_end = accept(&listener, &mut tnc).await;
        far_end.write_all(&[b"\xC0\x00other\xC0", kind, b"ours\xC0"].concat()).await.unwrap();
        assert_eq!(tnc.next().await, received(b"ours"));
        tnc.send(frame(b"a\xC0"));
        assert_eq!(written(tnc, far_end).await, [b"\xC0", kind, b"a\xDB\xDC\xC0"].concat());
    }
}

#[tokio::test(start_paused = true)]
async fn kiss_mode_is_entered_set_up_and_left() {
    let start = Instant::now();
    let (mut tnc, far_end) = serial_tnc(needs_setting_up);
    tnc.send(frame(b"too early"));
    assert_eq!(tnc.next().await, Some(TncEvent::Up));
    assert_eq!(start.elapsed().as_secs(), 9);
    tnc.send(frame(b"x"));
    let bytes = b"KISS ON\r\xC0\x01\x19\xC0\xC0\x05\x00\xC0\xC0\x00x\xC0\xC0\xFF\xC0";
    assert_eq!(written(tnc, far_end).await, bytes);
}

#[tokio::test(start_paused = true)]
async fn without_a_callsign_no_frame_and_no_timing_is_written() {
    let (mut tnc, far_end) = serial_tnc(|settings| {
        needs_setting_up(settings);
        settings.call = None;
    });
    assert_eq!(tnc.next().await, Some(TncEvent::Up));
    tnc.send(frame(b"x"));
    assert_eq!(written(tnc, far_end).await, b"KISS ON\r\xC0\xFF\xC0");
}

#[tokio::test(start_paused = true)]
async fn a_close_while_entering_kiss_mode_still_leaves_it() {
    let (tnc, far_end) = serial_tnc(needs_setting_up);
    assert!(written(tnc, far_end).await.ends_with(b"\xC0\xFF\xC0"));
}

#[tokio::test(start_paused = true)]
async fn a_close_on_a_slow_line_drops_whole_frames_only() {
    let (mut tnc, mut far_end) = serial_tnc(needs_setting_up);
    tnc.next().await;
    (0..100).for_each(|_| tnc.send(frame(&[b'x'; 256])));
    let read_slowly = async {
        let (mut decoder, mut frames) = (wire::kiss::Decoder::default(), Vec::new());
        let mut bytes = [0; 96];
        while let len @ 1.. = far_end.read(&mut bytes).await.unwrap() {
            frames.extend(decoder.push(&bytes[..len]));
            sleep(Duration::from_millis(100)).await;
        }
        frames
    };
    let (_, frames) = tokio::join!(tnc.close(), read_slowly);
    assert!((10..30).contains(&frames.len()), "{} frames", frames.len());
    assert!(frames.iter().all(|frame| frame.data.len() == 256));
}

#[tokio::test(start_paused = true)]
async fn a_port_that_cannot_be_shut_down_gets_time_for_its_last_bytes() {
    struct Port;
    impl AsyncWrite for Port {
        fn poll_write(
            self: Pin<&mut Self>,
            _: &mut Context,
            bytes: &[u8],
        ) -> Poll<io::Result<usize>> {
            Poll::Ready(Ok(bytes.len()))
        }
        fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
            Poll::Ready(Ok(()))
        }
        fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
            Poll::Ready(Err(io::ErrorKind::Unsupported.into()))
        }
    }
    let (input, _far_end) = tokio::io::duplex(1);
    let stream = tokio::io::join(input, Port);
    let start = Instant::now();
    Connection::new(stream, "", "").hang_up().await;
    assert_eq!(start.elapsed(), Duration::from_millis(200));
}

#[tokio::test(start_paused = true)]
async fn a_serial_backlog_is_dropped() {
    let (mut tnc, mut far_end) = serial_tnc(|_| {});
    far_end.write_all(b"cmd:\xC0\x00stale\xC0\xC0\x00par").await.unwrap();
    assert_eq!(tnc.next().await, Some(TncEvent::Up));
    far_end.write_all(b"\x00tial\xC0\xC0\x00fresh\xC0").await.unwrap();
    assert_eq!(tnc.next().await, received(b"fresh"));
}

#[tokio::test(start_paused = true)]
async fn in_ackmode_only_the_newest_tag_means_transmitted() {
    let (mut tnc, mut far_end) = serial_tnc(|settings| settings.kiss.ackmode = true);
    tnc.next().await;
    tnc.send(frame(b"a"));
    tnc.send(frame(b"b"));
    let mut bytes = [0; 12];
    far_end.read_exact(&mut bytes).await.unwrap();
    assert_eq!(&bytes, b"\xC0\x0C\x00\x01a\xC0\xC0\x0C\x00\x02b\xC0");
    far_end.write_all(b"\xC0\x0C\x00\x01\xC0\x00heard\xC0\x0C\x00\x02\xC0").await.unwrap();
    assert_eq!(tnc.next().await, received(b"heard"));
    assert_eq!(tnc.next().await, Some(TncEvent::Transmitted));
}

#[tokio::test(start_paused = true)]
async fn a_tnc_that_takes_no_data_is_still_heard_and_then_given_up() {
    let (mut tnc, mut far_end) = serial_tnc(|_| {});
    tnc.next().await;
    tnc.send(frame(&[0; 2000]));
    far_end.write_all(b"\xC0\x00heard\xC0").await.unwrap();
    assert_eq!(tnc.next().await, received(b"heard"));
    let reason = "lost the TNC at COM1: it has stopped taking data; check it";
    assert_eq!(next_down(&mut tnc).await.0, reason);
}

#[tokio::test(start_paused = true)]
async fn retries_back_off_and_a_close_ends_them() {
    let mut tnc = open("./no-such-device", true);
    for seconds in [1, 2, 4, 8, 16, 30, 30] {
        let (reason, retry_in) = next_down(&mut tnc).await;
        assert!(reason.starts_with("cannot open the TNC at"), "{reason}");
        assert_eq!(retry_in, Some(Duration::from_secs(seconds)));
    }
    let start = Instant::now();
    tnc.close().await;
    assert_eq!(start.elapsed(), Duration::ZERO);
}

#[tokio::test]
async fn without_reconnect_a_refusal_is_the_last_event() {
    let not_listening = TcpSocket::new_v4().unwrap();
    not_listening.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let server = not_listening.local_addr().unwrap().to_string();
    let mut tnc = open(&server, false);
    let (reason, retry_in) = next_down(&mut tnc).await;
    assert!(reason.contains(&server) && reason.ends_with("its KISS port"), "{reason}");
    assert_eq!((retry_in, tnc.next().await), (None, None));
}

#[tokio::test]
async fn a_tnc_given_up_is_reconnected_and_old_packets_are_not_sent() {
    let (listener, server) = listen().await;
    let mut tnc = open(&server, true);
    let _first = accept(&listener, &mut tnc).await;
    tnc.give_up("it is silent".into());
    assert_eq!(next_down(&mut tnc).await.0, "it is silent");
    tnc.send(frame(b"old"));
    let second = accept(&listener, &mut tnc).await;
    tnc.send(frame(b"new"));
    assert_eq!(written(tnc, second).await, b"\xC0\x00new\xC0");
}

#[tokio::test]
async fn agwpe_without_a_callsign_writes_only_passive_requests() {
    let message = |kind| agwpe::Message { port: 0, kind, from: None, to: None, data: Vec::new() };
    let (listener, server) = listen().await;
    let address = format!("agw://{server}").parse().unwrap();
    let mut tnc = Tnc::open(&address, TncSettings::default(), false);
    let mut far_end = accept(&listener, &mut tnc).await;
    let version = message(agwpe::Kind::Version);
    far_end.write_all(&version.encode()).await.unwrap();
    assert_eq!(tnc.next().await, Some(TncEvent::Received(Packet::Agwpe(version.clone()))));
    for kind in [agwpe::Kind::Register, agwpe::Kind::Raw, agwpe::Kind::Version] {
        tnc.send(Packet::Agwpe(message(kind)));
    }
    assert_eq!(written(tnc, far_end).await, version.encode());
}

#[tokio::test]
async fn a_server_that_is_not_agwpe_is_named_as_such() {
    let (listener, server) = listen().await;
    let mut tnc = open(&format!("agw://{server}"), false);
    let mut far_end = accept(&listener, &mut tnc).await;
    far_end.write_all(&[0xC0; 40]).await.unwrap();
    assert!(next_down(&mut tnc).await.0.contains("does not speak AGWPE"));
}

#[tokio::test]
async fn axudp_takes_only_good_datagrams_from_the_node() {
    let node = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let server = node.local_addr().unwrap().to_string();
    let mut tnc = open(&format!("axudp://{server}?listen=127.0.0.1:0"), false);
    assert_eq!(tnc.next().await, Some(TncEvent::Up));
    tnc.send(frame(b"out"));
    let mut datagram = [0; 16];
    let (len, station) = node.recv_from(&mut datagram).await.unwrap();
    assert_eq!(datagram[..len], axudp::encode(b"out"));

    // macOS has only one loopback address, and Wine sends from the first whichever is bound.
    if let Ok(stranger) = UdpSocket::bind("127.0.0.2:0").await {
        stranger.send_to(b"who am I?", &server).await.unwrap();
        if node.recv_from(&mut datagram).await.unwrap().1.ip() != station.ip() {
            stranger.send_to(&axudp::encode(b"stranger"), station).await.unwrap();
        }
    }
    node.send_to(b"bad FCS", station).await.unwrap();
    node.send_to(&axudp::encode(b"good"), station).await.unwrap();
    assert_eq!(tnc.next().await, received(b"good"));
}

#[tokio::test(start_paused = true)]
async fn the_exit_steps_wait_until_the_last_frame_has_been_sent() {
    let (mut tnc, far_end) = serial_tnc(needs_setting_up);
    tnc.next().await;
    let start = Instant::now();
    (0..2).for_each(|_| tnc.send(frame(&[0; 300])));
    assert!(written(tnc, far_end).await.ends_with(b"\xC0\xFF\xC0"));
    assert!((5..8).contains(&start.elapsed().as_secs()), "{:?}", start.elapsed());
}

#[tokio::test(start_paused = true)]
async fn a_tm_d710s_command_is_hidden_in_data_only_if_that_is_asked_for() {
    for (escape_c, sent) in [(true, &b"QT\xDBC 0\r"[..]), (false, b"QTC 0\r")] {
        let (mut tnc, far_end) = serial_tnc(|it| it.kiss.escape_c = escape_c);
        tnc.next().await;
        tnc.send(frame(b"QTC 0\r"));
        assert_eq!(written(tnc, far_end).await, [b"\xC0\x00", sent, b"\xC0"].concat());
    }
}

#[tokio::test(start_paused = true)]
async fn no_ackmode_tag_needs_escaping() {
    let (mut tnc, far_end) = serial_tnc(|settings| settings.kiss.ackmode = true);
    tnc.next().await;
    (0..300).for_each(|_| tnc.send(frame(b"x")));
    assert_eq!(written(tnc, far_end).await.len(), 300 * b"\xC0\x0Cttx\xC0".len());
}

#[tokio::test(start_paused = true)]
async fn a_long_burst_is_written_in_pieces_with_time_to_read_each() {
    let (mut tnc, driver) = Tnc::with_driver();
    let (stream, mut far_end) = tokio::io::duplex(1 << 16);
    tokio::spawn(async move {
        let mut connection = Connection::new(stream, "", "");
        connection.pacing = Some(kiss::limits::pacing(&settings().radio));
        let mut upstream = Upstream::new(driver, &settings());
        kiss::serve::serve(connection, 0, false, &settings(), &mut upstream).await
    });
    tnc.next().await;
    (0..64).for_each(|_| tnc.send(frame(&[0; 273])));
    let (start, mut total, mut unread) = (Instant::now(), 0, vec![0; 1 << 16]);
    while total < 64 * 276 {
        sleep(Duration::from_millis(20)).await;
        let len = far_end.read(&mut unread).await.unwrap();
        assert!(len <= 10_000, "{len} bytes");
        total += len;
    }
    assert!(start.elapsed() < Duration::from_millis(100), "it misses the first slot");
}

#[tokio::test]
async fn a_server_that_hangs_up_on_kiss_may_be_an_agwpe_server() {
    for (greeting, is_suspected) in [(&b""[..], true), (b"\xC0\x00frame\xC0", false)] {
        let (listener, server) = listen().await;
        let mut tnc = open(&server, false);
        accept(&listener, &mut tnc).await.write_all(greeting).await.unwrap();
        if !is_suspected {
            assert_eq!(tnc.next().await, received(b"frame"));
        }
        let (reason, _) = next_down(&mut tnc).await;
        assert_eq!(reason.contains(&format!("agw://{server}")), is_suspected, "{reason}");
    }
}

#[tokio::test]
async fn agwpe_reopens_its_socket_without_going_down() {
    let version =
        agwpe::Message { port: 0, kind: agwpe::Kind::Version, from: None, to: None, data: vec![] };
    let (listener, server) = listen().await;
    let mut tnc = open(&format!("agw://{server}"), false);
    let _first = accept(&listener, &mut tnc).await;
    tnc.send(Packet::Reopen);
    tnc.send(Packet::Agwpe(version.clone()));
    let (second, _) = listener.accept().await.unwrap();
    assert_eq!(tnc.try_next(), None);
    assert_eq!(written(tnc, second).await, version.encode());
}
