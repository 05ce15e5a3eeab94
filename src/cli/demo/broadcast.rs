//! `demo --broadcast`: one station and three listeners on the simulated channel, in virtual time.

use std::path::{Path, PathBuf};

use tokio::{sync::mpsc, task::JoinSet, time::Instant};

use super::playback::{DISK, are_identical, narrate, settings};
use crate::{
    broadcast::{self, Broadcast, ListenerFolder, SenderEvent},
    cli::{
        broadcast_report::BroadcastReporter,
        fault::{Exit, Fault},
        options::Globals,
    },
    outgoing::File,
    sim::{Channel, Conditions, Model},
    station::{Event, Station, StationOptions},
    text,
    transfer::broadcast::{Amounts, Pace, Report, pack},
};

/// The listeners, and the percentage of the frames that each misses.
const LISTENERS: [(&str, u8); 3] = [("N0CALL-2", 10), ("N0CALL-3", 20), ("N0CALL-4", 30)];

pub async fn play(
    globals: &Globals,
    path: PathBuf,
    size: u64,
    scratch: &Path,
) -> Result<(), Fault> {
    let (config, own) = settings("N0CALL-1", globals)?;
    let (radio, json) = (config.station.radio, globals.json);
    let channel = Channel::start(&radio, Conditions::default(), 1);
    let start = |config, model| {
        Station::start(config, StationOptions::for_broadcasts(DISK), None, channel.tnc_like(model))
    };
    narrate(
        json,
        &format!(
            "{own} broadcasts a file over a simulated {} bit/s channel. Its three listeners\nmiss \
             10%, 20% and 30% of the frames, each its own, and cannot hear each other.\n",
            radio.baud
        ),
    );
    let (mut to, mut listeners) = (Vec::new(), JoinSet::new());
    for (valley, (call, loss)) in (0..).zip(LISTENERS) {
        let (mut config, call) = settings(call, globals)?;
        config.station.dir = scratch.join(call.to_string());
        let model =
            Model { loss: f64::from(loss) / 100.0, valley: Some(valley), ..Model::default() };
        let folder = ListenerFolder::asked_for(&config);
        let mut station = broadcast::listen(start(config, model), folder, DISK, false);
        to.push(call);
        listeners.spawn(async move {
            while let Some(event) = station.next().await {
                if let Event::Broadcast(Report::Stored { path, .. }) = event {
                    narrate(json, &format!("{call} has heard enough frames, and stores the file."));
                    // It must stay on the air to confirm.
                    tokio::spawn(async move { while station.next().await.is_some() {} });
                    return Some(path);
                }
            }
            None
        });
    }

    let pace = Pace::new(&radio, None, 0);
    let file = File { path: path.clone(), shown: String::new(), folder: String::new(), size };
    let parcels = pack(&[file.for_broadcast()], pace.longest_symbol()).map_err(Fault::usage)?;
    let (via, amounts) = (Vec::new(), Amounts::CONFIRMED);
    let job = Broadcast { own, parcels, to, via, amounts, pace, seed: 1, disk: DISK };
    let (mut reporter, began) = (BroadcastReporter::new(json, globals.trace), Instant::now());
    reporter.announce(&job, radio.baud);
    let (_, mut never) = mpsc::unbounded_channel();
    let watch = |news: SenderEvent| match news {
        // They would flash by.
        SenderEvent::Sent(..) => {}
        news => reporter.tell(news),
    };
    let ending = job.run(start(config, Model::default()), &mut never, watch).await;
    reporter.conclude(ending)?;

    let is_same = |copy: PathBuf| are_identical(&path, &copy).unwrap_or(false);
    if !listeners.join_all().await.into_iter().all(|copy| copy.is_some_and(is_same)) {
        return Err(Fault::new(Exit::Failed, "a copy is not identical to the file"));
    }
    let (time, longest) = (text::duration(began.elapsed()), channel.usage().longest_burst);
    narrate(
        json,
        &format!(
            "\nAll three copies are identical: {size} bytes compared.\nOn the air this would have \
             taken {time}, with no burst above {:.1} s.",
            longest.as_secs_f64()
        ),
    );
    Ok(())
}
