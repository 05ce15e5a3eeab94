//! Calling, being called, and leaving the air.

use std::io::ErrorKind;

use tokio::{
    io::{AsyncRead, AsyncWrite},
    task::JoinSet,
    time::{Instant, sleep, timeout},
};

use super::*;
use crate::{
    endpoint::handle::BACKLOG,
    wire::frame::{Control, Unnumbered},
};

#[test]
fn everything_can_go_to_another_thread() {
    fn shared<T: Send + Sync + Unpin + 'static>() {}
    fn stream<T: AsyncRead + AsyncWrite>() {}
    fn sent(_: impl Future + Send) {}
    let _ = (shared::<Endpoint>, shared::<LinkStream>, stream::<LinkStream>);
    let _ = |endpoint: Endpoint, mut link: LinkStream| {
        sent(Endpoint::open_at("", call(CALLER)));
        sent(endpoint.connect(call(CALLED)));
        sent(endpoint.accept());
        sent(endpoint.close());
        sent(link.read_frame());
        sent(link.write_frame(&[]));
    };
}

#[tokio::test(start_paused = true)]
async fn many_links_share_one_tnc() {
    let channel = channel(0.05, 1);
    let hub = open(channel.tnc(), CALLED, "").await;
    tokio::spawn(async move {
        while let Ok(link) = hub.accept().await {
            let (mut reader, mut writer) = tokio::io::split(link);
            tokio::spawn(async move { tokio::io::copy(&mut reader, &mut writer).await });
        }
    });
    let mut callers = JoinSet::new();
    for number in 1..=10 {
        let caller = open(channel.tnc(), &format!("{CALLER}-{number}"), "").await;
        callers.spawn(async move {
            let mut link = caller.connect(call(CALLED)).await?;
            let (data, mut echo) = (noise(5000, number), vec![0; 5000]);
            link.write_all(&data).await?;
            link.read_exact(&mut echo).await?;
            link.shutdown().await.map(|()| echo == data)
        });
    }
    assert_eq!(callers.join_all().await.into_iter().filter(|it| *it.as_ref().unwrap()).count(), 10);
}

#[tokio::test(start_paused = true)]
async fn a_link_whose_reader_sleeps_holds_up_no_other() {
    let channel = channel(0.0, 1);
    let (hub, called) = (open(channel.tnc(), CALLER, "").await, open(channel.tnc(), CALLED, ""));
    let (mut stuck, _asleep) = join(&hub, &called.await).await;
    assert!(timeout(2 * MINUTE, stuck.write_all(&noise(200_000, 1))).await.is_err());
    let other = open(channel.tnc(), "N0BBS", "").await;
    let (mut near, mut far) = tokio::try_join!(hub.connect(call("N0BBS")), other.accept()).unwrap();
    let data = noise(20_000, 2);
    let both = async { tokio::try_join!(send_all(&mut near, &data), read_all(&mut far)) };
    assert!(timeout(MINUTE, both).await.unwrap().unwrap().1 == data);
}

#[tokio::test(start_paused = true)]
async fn a_call_that_cannot_be_made_says_why() {
    let channel = channel(0.0, 1);
    let caller = open(channel.tnc(), CALLER, "").await;
    let error = caller.connect(call(CALLED)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TimedOut);
    assert!(error.to_string().contains("no answer from N0PEER"), "{error}");
    assert_eq!(kind(caller.connect(call(CALLER)).await), ErrorKind::InvalidInput);
    let path = [call("N0DIG"); 9];
    assert_eq!(kind(caller.connect_via(call(CALLED), &path).await), ErrorKind::InvalidInput);

    let called = open(channel.tnc(), CALLED, "").await;
    let (mut near, mut far) = join(&caller, &called).await;
    assert_eq!(kind(caller.connect(call(CALLED)).await), ErrorKind::AddrInUse);
    send_all(&mut near, b"still there").await.unwrap();
    assert_eq!(read_all(&mut far).await.unwrap(), b"still there");
}

#[tokio::test(start_paused = true)]
async fn calls_are_taken_only_while_wanted_and_within_the_limits() {
    let channel = channel(0.0, 1);
    let called = open(channel.tnc(), CALLED, "[calls.N0BAD]\naccess = 'none'").await;
    let dial = async |own: &str| open(channel.tnc(), own, "").await.connect(call(CALLED)).await;
    assert_eq!(kind(dial("N0SOON").await), ErrorKind::ConnectionRefused);

    assert!(timeout(MINUTE, called.accept()).await.is_err());
    assert_eq!(kind(dial("N0BAD").await), ErrorKind::ConnectionRefused);
    let mut waiting = Vec::new();
    for ssid in 0..BACKLOG {
        waiting.push(dial(&format!("{CALLER}-{ssid}")).await.unwrap());
    }
    assert_eq!(kind(dial("N0MANY").await), ErrorKind::ConnectionRefused);

    assert_eq!(called.accept().await.unwrap().peer(), call(CALLER));
    called.refuse_calls();
    assert_eq!(kind(dial("N0LATE").await), ErrorKind::ConnectionRefused);
}

#[tokio::test(start_paused = true)]
async fn max_links_bounds_the_callers() {
    let channel = channel(0.0, 1);
    let called = open(channel.tnc(), CALLED, "[server]\nmax_links = 1").await;
    let _link = join(&open(channel.tnc(), CALLER, "").await, &called).await;
    let second = open(channel.tnc(), "N0MANY", "").await;
    assert_eq!(kind(second.connect(call(CALLED)).await), ErrorKind::ConnectionRefused);
}

#[tokio::test(start_paused = true)]
async fn a_call_waits_for_the_disconnect_of_a_dropped_stream() {
    let channel = channel(0.0, 1);
    let caller = open(channel.tnc(), CALLER, "").await;
    let called = open(channel.tnc(), CALLED, "").await;
    let (near, mut old) = join(&caller, &called).await;
    drop(near);
    let (mut near, mut new) = join(&caller, &called).await;
    send_all(&mut near, b"again").await.unwrap();
    assert_eq!(read_all(&mut old).await.unwrap(), b"");
    assert_eq!(read_all(&mut new).await.unwrap(), b"again");
}

#[tokio::test(start_paused = true)]
async fn a_call_takes_its_path_and_ends_when_it_is_cancelled() {
    let channel = channel(0.0, 1);
    let mut listener = channel.tnc();
    let caller = open(channel.tnc(), CALLER, "[calls.N0PEER]\nvia = ['N0DIG']").await;
    let mut paths = async || {
        sleep(10 * MINUTE).await;
        let path = |header: Header| header.path.iter().map(|hop| hop.call).collect::<Vec<_>>();
        heard(&mut listener).into_iter().map(|(header, _)| path(header)).collect::<Vec<_>>()
    };
    let (second, path) = (Duration::from_secs(1), [call("N0DIG-1"), call("N0DIG-2")]);
    assert!(timeout(second, caller.connect(call(CALLED))).await.is_err());
    assert_eq!(paths().await, [[call("N0DIG")]]);
    assert!(timeout(second, caller.connect_via(call(CALLED), &path)).await.is_err());
    assert_eq!(paths().await, [path]);
}

#[tokio::test(start_paused = true)]
async fn it_identifies_on_time_and_once_more_when_everything_is_dropped() {
    let channel = channel(0.0, 1);
    let mut listener = channel.tnc();
    let toml = format!("[station]\nidentify = '5m'\nidentify_as = 'N0REAL'\n{MODULO_8}");
    let caller = open(channel.tnc(), CALLER, &toml).await;
    let (mut near, mut far) = join(&caller, &open(channel.tnc(), CALLED, "").await).await;
    let mut ours = || -> Vec<Body> {
        let frames = heard(&mut listener).into_iter();
        frames.filter(|(header, _)| header.from == call(CALLER)).map(|(_, body)| body).collect()
    };
    for _ in 0..12 {
        near.write_all(b"hello").await.unwrap();
        sleep(MINUTE).await;
    }
    assert_eq!(ours().iter().filter(|body| body.info == b"N0REAL\r").count(), 2);

    near.write_all(b"discarded").await.unwrap();
    drop((near, caller));
    assert_eq!(read_all(&mut far).await.unwrap(), b"hello".repeat(12));
    sleep(60 * MINUTE).await;
    let last: Vec<_> = ours().iter().map(|body| body.control).collect();
    assert_eq!(last, [Unnumbered::Disc, Unnumbered::Ui].map(Control::U));
}

#[tokio::test(start_paused = true)]
async fn close_disconnects_and_does_not_wait_long_for_a_silent_peer() {
    for (loss, limit) in [(0.0, MINUTE / 12), (1.0, MINUTE)] {
        let channel = channel(0.0, 1);
        let caller = open(channel.tnc(), CALLER, "").await;
        let (mut near, mut far) = join(&caller, &open(channel.tnc(), CALLED, "").await).await;
        channel.set_conditions(Conditions { loss_ignores_length: true, ..Conditions::lossy(loss) });
        let start = Instant::now();
        caller.close().await.unwrap();
        assert!(start.elapsed() <= limit, "{:?}", start.elapsed());
        assert_eq!(kind(near.read_u8().await), ErrorKind::ConnectionAborted);
        assert_eq!(read_all(&mut far).await.is_ok(), loss == 0.0);
    }
}
