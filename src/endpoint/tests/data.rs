//! What passes on a link, and how it ends.

use std::io::ErrorKind;

use tokio::time::{sleep, timeout};

use super::*;
use crate::{
    endpoint::buffers::{MOST_UNSENT, UNREAD_UNTIL_BUSY},
    wire::frame::{Control, Supervisory},
};

#[tokio::test(start_paused = true)]
async fn both_directions_at_once_survive_loss() {
    // Without SREJ, the engine does not always last through 15% loss with bulk data both ways.
    for (seed, (toml, loss)) in (0..6).zip([("", 0.15), (MODULO_8, 0.05)].into_iter().cycle()) {
        let channel = channel(loss, seed);
        let (near, far) = pair(&channel, toml).await;
        let (out, back) = (noise(70_000, seed), noise(50_000, seed + 100));
        let exchange = async |stream: LinkStream, ours: &[u8], theirs: &[u8]| {
            let (mut reader, mut writer) = tokio::io::split(stream);
            let mut received = vec![0; theirs.len()];
            let write = async { writer.write_all(ours).await.and(writer.flush().await) };
            tokio::try_join!(write, reader.read_exact(&mut received)).unwrap();
            assert!(received == theirs, "seed {seed}");
            reader.unsplit(writer)
        };
        let (mut near, _far) =
            tokio::join!(exchange(near, &out, &back), exchange(far, &back, &out));
        near.shutdown().await.unwrap();
        assert!(channel.usage().frames_lost > 10);
    }
}

#[tokio::test(start_paused = true)]
async fn a_reader_that_lags_holds_the_writer_up() {
    let channel = channel(0.0, 1);
    let mut listener = channel.tnc();
    let (mut near, mut far) = pair(&channel, MODULO_8).await;
    let (data, mut written) = (noise(200_000, 1), 0);
    while let Ok(len) = timeout(2 * MINUTE, near.write(&data[written..])).await {
        written += len.unwrap();
    }
    let unread = written - near.unacknowledged();
    assert!((UNREAD_UNTIL_BUSY * 3 / 4..UNREAD_UNTIL_BUSY + 7 * 256).contains(&unread), "{unread}");
    assert_eq!(near.unacknowledged(), MOST_UNSENT);
    let is_rnr = |it: &Body| matches!(it.control, Control::S { kind: Supervisory::Rnr, .. });
    assert!(heard(&mut listener).iter().any(|(_, body)| is_rnr(body)));

    // Slower than the channel, and in pieces that end amid frames.
    let read = async {
        let (mut all, mut piece) = (Vec::<u8>::new(), [0; 1000]);
        while let len @ 1.. = far.read(&mut piece).await.unwrap() {
            all.extend(&piece[..len]);
            sleep(Duration::from_secs(3)).await;
        }
        all
    };
    let (sent, all) = tokio::join!(send_all(&mut near, &data[written..]), read);
    sent.unwrap();
    assert!(all == data);
}

#[tokio::test(start_paused = true)]
async fn frames_keep_their_boundaries_through_loss() {
    let (mut near, mut far) = pair(&channel(0.2, 1), "").await;
    let frames: Vec<_> = (0..60).map(|n| noise([1, 256, 40][n % 3], n as u64)).collect();
    near.write_all(b"be").await.unwrap();
    near.write_all(b"fore").await.unwrap();
    for frame in &frames {
        near.write_frame(frame).await.unwrap();
    }
    near.write_frame(&[7; 300]).await.unwrap();
    assert_eq!(kind(near.write_frame(&[]).await), ErrorKind::InvalidInput);
    assert_eq!(kind(near.write_frame(&[0; 2049]).await), ErrorKind::InvalidInput);
    send_all(&mut near, b"after").await.unwrap();

    assert_eq!(far.read_u8().await.unwrap(), b'b');
    let cut = [vec![7; 256], vec![7; 44], b"after".to_vec()];
    for frame in [b"efore".to_vec()].into_iter().chain(frames).chain(cut) {
        assert_eq!(far.read_frame().await.unwrap(), Some(frame));
    }
    assert_eq!(far.read_frame().await.unwrap(), None);
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_frame_is_not_queued_in_part() {
    let (mut near, mut far) = pair(&channel(0.0, 1), "").await;
    let data = noise(MOST_UNSENT - 10, 1);
    near.write_all(&data).await.unwrap();
    tokio::select! {
        biased;
        _ = near.write_frame(&[0; 11]) => panic!("there is no room for it"),
        () = async {} => {}
    }
    assert!(tokio::try_join!(near.shutdown(), read_all(&mut far)).unwrap().1 == data);
}

#[tokio::test(start_paused = true)]
async fn flush_waits_for_the_acknowledgement() {
    let channel = channel(0.0, 1);
    let (mut near, mut far) = pair(&channel, "").await;
    channel.occupy(MINUTE / 2);
    near.write_all(b"hello").await.unwrap();
    assert!(timeout(MINUTE / 4, near.flush()).await.is_err());
    assert_eq!(near.unacknowledged(), 5);
    near.flush().await.unwrap();
    assert_eq!(near.unacknowledged(), 0);
    assert_eq!(far.read_frame().await.unwrap().unwrap(), b"hello");
}

#[tokio::test(start_paused = true)]
async fn an_answer_shares_a_burst_with_its_acknowledgement() {
    let channel = channel(0.0, 1);
    let (mut near, far) = pair(&channel, "").await;
    let (mut reader, mut writer) = tokio::io::split(far);
    tokio::spawn(async move { tokio::io::copy(&mut reader, &mut writer).await });
    let before = channel.usage().key_ups;
    for byte in 0..20 {
        near.write_u8(byte).await.unwrap();
        assert_eq!(near.read_u8().await.unwrap(), byte);
    }
    assert_eq!(channel.usage().key_ups - before, 2 * 20);
}

#[tokio::test(start_paused = true)]
async fn a_disconnect_ends_the_stream_after_its_data() {
    let (mut near, mut far) = pair(&channel(0.0, 1), "").await;
    send_all(&mut near, b"73").await.unwrap();
    assert_eq!(read_all(&mut far).await.unwrap(), b"73");
    assert_eq!(read_all(&mut near).await.unwrap(), b"");
    for stream in [&mut near, &mut far] {
        assert_eq!(kind(stream.write(b"more").await), ErrorKind::BrokenPipe);
        stream.shutdown().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn dropping_a_stream_disconnects_and_the_writer_learns_what_is_missing() {
    let (mut near, mut far) = pair(&channel(0.0, 1), "").await;
    near.write_all(&noise(MOST_UNSENT, 1)).await.unwrap();
    far.read_u8().await.unwrap();
    drop(far);
    let error = near.shutdown().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BrokenPipe);
    assert!(error.to_string().contains(&format!("the last {} bytes", near.unacknowledged())));
}

#[tokio::test(start_paused = true)]
async fn a_lost_link_is_an_error_at_both_ends() {
    let channel = channel(0.0, 1);
    let (mut near, mut far) = pair(&channel, "").await;
    near.write_all(b"first").await.unwrap();
    near.flush().await.unwrap();
    channel.set_conditions(Conditions { loss_ignores_length: true, ..Conditions::lossy(1.0) });
    near.write_all(b"second").await.unwrap();
    assert_eq!(kind(near.flush().await), ErrorKind::TimedOut);
    assert_eq!(near.unacknowledged(), 6);
    assert_eq!(kind(near.read_u8().await), ErrorKind::TimedOut);
    assert_eq!(far.read_frame().await.unwrap().unwrap(), b"first");
    assert_eq!(kind(far.read_frame().await), ErrorKind::TimedOut);
}

#[tokio::test(start_paused = true)]
async fn a_link_that_the_peer_has_given_up_is_no_clean_end() {
    let channel = channel(0.0, 1);
    let caller = open(channel.tnc(), CALLER, "").await;
    let (mut near, mut far) = join(&caller, &open(channel.tnc(), CALLED, "").await).await;
    channel.set_conditions(Conditions { loss_ignores_length: true, ..Conditions::lossy(1.0) });
    assert_eq!(kind(send_all(&mut near, b"lost").await), ErrorKind::TimedOut);
    channel.set_conditions(Conditions::default());
    assert_eq!(kind(read_all(&mut far).await), ErrorKind::ConnectionReset);
}
