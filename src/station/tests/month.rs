//! A file station that is left alone for days, with callers who vanish and a TNC that restarts.

use std::{fs::File, path::Path};

use tokio::{
    sync::Notify,
    time::{Instant, sleep_until},
};

use super::*;
use crate::{
    store,
    tnc::{Tnc, TncEvent},
    transfer::testing::noise,
};

const DAY: Duration = Duration::from_secs(24 * 3600);
const SIZE: usize = 6000;
/// With a small window, a file can be broken off well before its end.
const SETTINGS: &str = "[default]\naccess = 'write'\nwindow = 4\n";
const PROTOCOLS: [Protocol; 4] =
    [Protocol::Bin, Protocol::BPlus, Protocol::Xmodem1k, Protocol::Yapp];

/// What the server has reported. Keeping the events themselves would be a leak of our own.
#[derive(Debug, Clone, Copy, Default)]
struct Tally {
    calls: usize,
    links: usize,
    files: usize,
    failures: usize,
    restarts: usize,
    expired: usize,
}

impl Tally {
    fn count(&mut self, event: &Event) {
        match event {
            Event::Connected { .. } => (self.calls, self.links) = (self.calls + 1, self.links + 1),
            Event::Closed { .. } => self.links -= 1,
            Event::Session { event: SessionEvent::Finished(report), .. } => match report.outcome {
                Ok(_) => self.files += 1,
                Err(_) => self.failures += 1,
            },
            Event::TncDown { .. } => self.restarts += 1,
            Event::Notice(notice) if notice.contains("abandoned upload") => self.expired += 1,
            _ => {}
        }
    }
}

/// What happens in the middle of a caller's transfer.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Mishap {
    None,
    CallerVanishes,
    TncRestarts,
}

struct Site {
    world: World,
    tally: Arc<Mutex<Tally>>,
    restart: Arc<Notify>,
    midnight: Instant,
}

impl Site {
    fn open(limits: &str) -> Self {
        let world = World::new(9600, Conditions::lossy(0.02), 1);
        world.write(SERVER, "news.bin", &noise(SIZE, 0));
        let config = world.config(SERVER, &format!("{SETTINGS}[server]\n{limits}"));
        let files = FileStation::open(&config.station.dir, &config, call(SERVER)).unwrap();
        let options = StationOptions { answer: Answer::All, ..simulated() };
        let (tally, restart) = (Arc::<Mutex<Tally>>::default(), Arc::<Notify>::default());
        let tnc = restarting(world.channel.tnc(), restart.clone());
        let (mut station, counter) =
            (Station::start(config, options, Some(files), tnc), tally.clone());
        tokio::spawn(async move {
            while let Some(event) = station.next().await {
                counter.lock().unwrap().count(&event);
            }
        });
        Self { world, tally, restart, midnight: Instant::now() }
    }

    fn tally(&self) -> Tally {
        *self.tally.lock().unwrap()
    }

    fn fragments(&self) -> Vec<store::Fragment> {
        store::fragments(&self.world.path(SERVER, "incoming")).unwrap()
    }

    /// Makes one request, calling again if need be. A caller that vanishes learns no outcome.
    async fn visit(&self, caller: &str, request: Request, mut mishap: Mishap) -> Option<Outcome> {
        let gone = Notify::new();
        let watch = |event: &Event, _: &Station| {
            if let Event::Session { event: SessionEvent::Progress(2500..), .. } = event {
                match std::mem::replace(&mut mishap, Mishap::None) {
                    Mishap::None => {}
                    Mishap::CallerVanishes => gone.notify_one(),
                    Mishap::TncRestarts => self.restart.notify_one(),
                }
            }
        };
        let config = self.world.config(caller, SETTINGS);
        tokio::select! {
            biased;
            () = gone.notified() => None,
            outcome = self.world.visit(&config, vec![request], 3, watch) => Some(outcome),
        }
    }

    /// Call number `n`, from a station never heard before. It must succeed unless that vanishes.
    async fn take_call(&self, n: usize) {
        let caller = format!("N{n}C");
        let mishap = match n {
            _ if n % 5 == 4 => Mishap::CallerVanishes,
            _ if n % 31 == 7 => Mishap::TncRestarts,
            _ => Mishap::None,
        };
        let options = TransferOptions { size: Some(SIZE as u64), ..by(PROTOCOLS[n % 4]) };
        let (request, copy, content) = if n.is_multiple_of(3) {
            let (name, content) = (format!("{n}.bin"), noise(SIZE, n as u64));
            let request = send(self.world.write(&caller, &name, &content), options);
            (request, self.world.path(SERVER, "incoming").join(name), content)
        } else {
            (fetch("news.bin", options), self.world.path(&caller, "news.bin"), noise(SIZE, 0))
        };
        if let Some(outcome) = self.visit(&caller, request, mishap).await {
            assert!(outcome.is_success(), "call {n}, {mishap:?}: {outcome:#?}");
            // XMODEM pads an upload.
            assert!(fs::read(&copy).unwrap().starts_with(&content), "call {n}");
            // The operator takes finished uploads away.
            fs::remove_file(copy).unwrap();
        }
        // Windows removes no folder that a caller's station, in its last moment, has open.
        sleep(Duration::from_secs(1)).await;
        fs::remove_dir_all(self.world.path(&caller, "")).unwrap();
    }

    /// Spreads these calls over the first 22 hours of a day, and sees the day out.
    async fn pass_day(&mut self, calls: std::ops::Range<usize>) {
        let gap = DAY * 22 / 24 / calls.len().max(1) as u32;
        for (n, slot) in calls.zip(0..) {
            sleep_until(self.midnight + gap * slot).await;
            self.take_call(n).await;
        }
        sleep_until(self.midnight + DAY * 45 / 48).await;
        // Expiry goes by the dates of files, which know nothing of virtual time.
        self.fragments().iter().for_each(|fragment| backdate(&fragment.path, DAY));
        self.midnight += DAY;
        sleep_until(self.midnight).await;
        assert_eq!(self.tally().links, 0, "a link has outlived its caller");
    }
}

fn backdate(path: &Path, by: Duration) {
    let file = File::options().write(true).open(path).unwrap();
    file.set_modified(file.metadata().unwrap().modified().unwrap() - by).unwrap();
}

/// The TNC `radio`, which is deaf and dumb for a while each time that it is told to restart.
fn restarting(mut radio: Tnc, restart: Arc<Notify>) -> Tnc {
    const TIME_TO_BOOT: Duration = Duration::from_secs(5);
    let (tnc, mut driver) = Tnc::with_driver();
    tokio::spawn(async move {
        loop {
            let event = tokio::select! {
                biased;
                () = restart.notified() => {
                    let down = TncEvent::Down { reason: "reset".into(), retry_in: Some(TIME_TO_BOOT) };
                    driver.events.send(down).await.unwrap();
                    sleep(TIME_TO_BOOT).await;
                    while radio.try_next().is_some() || driver.packets.try_recv().is_ok() {}
                    TncEvent::Up
                }
                Some(packet) = driver.packets.recv() => {
                    radio.send(packet);
                    continue;
                }
                Some(event) = radio.next() => event,
            };
            driver.events.send(event).await.unwrap();
        }
    });
    tnc
}

#[test]
fn days_of_mishaps_leave_no_link_and_in_the_end_no_file() {
    in_virtual_time(async {
        let mut site = Site::open("fragment_expiry = '3d'");
        site.pass_day(0..30).await;
        site.pass_day(30..60).await;
        let (busy, abandoned) = (site.tally(), site.fragments().len());
        assert_eq!((busy.files, busy.restarts, busy.expired, abandoned), (48, 2, 0, 4), "{busy:?}");

        site.pass_day(0..0).await;
        assert_eq!((site.tally().expired, site.fragments().len()), (2, 2));
        site.pass_day(0..0).await;
        let left: Vec<_> = fs::read_dir(site.world.path(SERVER, "incoming")).unwrap().collect();
        assert!(matches!(&left[..], [Ok(only)] if only.file_name() == ".hashbin-uploads"));
    });
}

#[test]
fn an_abandoned_upload_counts_against_the_quota_until_it_expires() {
    // The first quota stops the same caller under another SSID, and the second stops anybody.
    for (quota, next_caller) in [("quota_per_call", "N0CALL-1"), ("quota_total", "N1CALL")] {
        in_virtual_time(async {
            let mut site = Site::open(&format!("{quota} = {SIZE}\nfragment_expiry = '2d'"));
            let [first, second] = ["first.bin", "second.bin"].map(|name| {
                send(site.world.write(CLIENT, name, &noise(SIZE, 1)), by(Protocol::Bin))
            });
            site.visit(CLIENT, first, Mishap::CallerVanishes).await;
            site.pass_day(0..0).await;

            let outcome = site.visit(next_caller, second.clone(), Mishap::None).await.unwrap();
            let refusal = outcome.reports[0].outcome.clone().unwrap_err().to_string();
            let left = SIZE as u64 - site.fragments()[0].held;
            assert!(refusal.ends_with(&format!(", {left} bytes left")), "{refusal}");

            site.pass_day(0..0).await;
            assert!(site.visit(next_caller, second, Mishap::None).await.unwrap().is_success());
        });
    }
}

/// Must run alone, since it measures the whole process: the server, the callers and the channel.
#[cfg(target_os = "linux")]
#[test]
#[ignore = "takes minutes unless built for release"]
fn a_whole_month() {
    const CALLS: usize = 10_000;
    /// By then fragments expire as fast as they come.
    const SETTLED_ON: usize = 15;
    /// About 50 bytes for each of the calls after that.
    const SLACK_KIB: u64 = 256;

    let resident_kib = || -> u64 {
        let status = fs::read_to_string("/proc/self/status").unwrap();
        let (_, rest) = status.split_once("VmRSS:").unwrap();
        rest.split_whitespace().next().unwrap().parse().unwrap()
    };
    in_virtual_time(async {
        let mut site = Site::open("");
        let mut days = Vec::new();
        println!(
            "\n| Day | Calls | Broken off | TNC restarts | Fragments | Expired | Resident, KiB | Open files |"
        );
        println!("|---|---|---|---|---|---|---|---|");
        for day in 1..=30 {
            site.pass_day(CALLS * (day - 1) / 30..CALLS * day / 30).await;
            let (memory, files) = (resident_kib(), fs::read_dir("/proc/self/fd").unwrap().count());
            days.push((memory, files));
            let Tally { calls, failures, restarts, expired, .. } = site.tally();
            let fragments = site.fragments().len();
            if day == 1 || day % 5 == 0 {
                println!(
                    "| {day} | {calls} | {failures} | {restarts} | {fragments} | {expired} | {memory} | {files} |"
                );
            }
        }
        assert!(days.iter().all(|(_, files)| *files == days[0].1), "{days:?}");
        assert!(days[29].0 <= days[SETTLED_ON - 1].0 + SLACK_KIB, "{days:?}");
        assert!(site.tally().expired > 0);
        assert!(site.fragments().iter().all(|fragment| fragment.age < DAY * 14));
    });
}
