//! A client and a file station on the simulated channel, in virtual time.

use std::{fs, path::Path, time::Duration};

use super::*;
use crate::{
    callsign::call,
    session::FileStation,
    sim::{Channel, Conditions},
    station::{Answer, StationOptions},
    wire::radio::Radio,
};

const DISK: Disk = Disk::Simulated(Duration::ZERO);

fn config(own: &str, dir: &Path) -> Config {
    let mut config: Config = "[default]\naccess = 'write'".parse().unwrap();
    (config.station.call, config.station.dir) = (Some(call(own)), dir.join(own));
    config.server.min_free_disk = 0;
    config
}

/// A file that does not compress.
fn write(path: PathBuf, len: usize) -> PathBuf {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(len as u64).fill(&mut bytes);
    fs::write(&path, bytes).unwrap();
    path
}

/// Starts N0BBS, and gives a client for it.
fn serve(root: &Path) -> (Channel, Client) {
    let channel = Channel::start(&Radio::default(), Conditions::default(), 1);
    let theirs = config("N0BBS", root);
    let files = FileStation::open(&theirs.station.dir, &theirs, call("N0BBS")).unwrap();
    let options = StationOptions { answer: Answer::All, disk: DISK, ..StationOptions::default() };
    let mut station = Station::start(theirs, options, Some(files), channel.tnc());
    tokio::spawn(async move { while station.next().await.is_some() {} });
    (channel, Client::new(config("N0CALL", root), call("N0BBS")))
}

fn sizes(reports: &[Report]) -> Vec<Option<u64>> {
    reports.iter().map(|report| report.outcome.as_ref().ok().map(|file| file.size)).collect()
}

#[tokio::test(start_paused = true)]
async fn files_go_both_ways_on_one_link_and_show_their_progress() {
    for protocol in [Protocol::Bin, Protocol::Yapp] {
        let root = tempfile::tempdir().unwrap();
        let at = |name: &str| root.path().join(name);
        let (news, log) = (write(at("N0BBS/news.bin"), 9000), write(at("N0CALL/log.bin"), 12_000));
        let (channel, client) = serve(root.path());
        let jobs = vec![
            Job::Send(log.clone()),
            Job::Get("missing".into()),
            Job::Send(at("missing")),
            Job::Get("news.bin".into()),
            Job::Send(write(at("N0CALL/note.bin"), 10)),
        ];
        let (mut attempts, mut shown) = (0, Vec::new());
        let open_tnc = || {
            attempts += 1;
            channel.tnc()
        };
        let twice = [&jobs[..], &jobs[..]].concat();
        let client = client.protocol(protocol);
        let reports = client.transfer_on(open_tnc, DISK, twice, |it| shown.push(it.clone())).await;

        assert_eq!(attempts, 1);
        assert!(reports.iter().map(|report| &report.job).eq(&jobs));
        assert_eq!(sizes(&reports), [Some(12_000), None, None, Some(9000), Some(10)]);
        assert!(matches!(reports[1].outcome, Err(Error::Transfer(_))));
        let path = |index: usize| reports[index].outcome.clone().unwrap().path;
        assert_eq!(path(0), log);
        assert!(fs::read(path(3)).unwrap() == fs::read(news).unwrap());
        assert!(fs::read(at("N0BBS/incoming/log.bin")).unwrap() == fs::read(log).unwrap());
        for (name, is_outgoing, size) in [("log.bin", true, 12_000), ("news.bin", false, 9000)] {
            let steps: Vec<_> = shown.iter().filter(|it| it.name == name).collect();
            assert!(steps.iter().all(|it| (it.is_outgoing, it.size) == (is_outgoing, Some(size))));
            assert!(steps.len() > 2 && steps.is_sorted_by(|a, b| a.done < b.done), "{steps:?}");
            assert_eq!((steps[0].done, steps[steps.len() - 1].done), (0, size));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_retry_leaves_one_report_on_each_file_in_the_order_of_the_jobs() {
    let root = tempfile::tempdir().unwrap();
    let at = |name: &str| root.path().join(name);
    write(at("N0BBS/long.bin"), 20_000);
    let (channel, client) = serve(root.path());
    let jobs = vec![Job::Send(write(at("N0CALL/note.bin"), 10)), Job::Get("long.bin".into())];
    let mut attempts = 0;
    let open_tnc = || {
        attempts += 1;
        channel.set_conditions(Conditions::default());
        channel.tnc()
    };
    let mut outage = Some(Conditions { loss_ignores_length: true, ..Conditions::lossy(1.0) });
    let progress = |file: &Progress| {
        if let Some(outage) = outage.take_if(|_| file.done > 5000) {
            channel.set_conditions(outage);
        }
    };
    let reports = client.retries(1).transfer_on(open_tnc, DISK, jobs, progress).await;
    assert_eq!((attempts, sizes(&reports)), (2, vec![Some(10), Some(20_000)]));
}

#[tokio::test(start_paused = true)]
async fn without_a_link_each_job_says_so() {
    let root = tempfile::tempdir().unwrap();
    let channel = Channel::start(&Radio::default(), Conditions::default(), 1);
    let client = Client::new(config("N0CALL", root.path()), call("N0BBS"));
    let jobs = vec![Job::Get("a".into()), Job::Send(write(root.path().join("b"), 1))];
    let reports = client.transfer_on(|| channel.tnc(), DISK, jobs, |_| {}).await;
    let is_unanswered =
        |it: &&Report| matches!(&it.outcome, Err(Error::NoLink(why)) if why.contains("no answer"));
    assert_eq!(reports.iter().filter(is_unanswered).count(), 2);
}
