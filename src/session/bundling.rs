//! Which jobs go as a bundle, and the bundles that either end starts.

use std::{collections::HashSet, path::PathBuf, sync::Arc};

use super::{
    api::TransferOptions,
    attempt::Attempt,
    context::Context,
    gate::Admission,
    interrupt::Interrupt,
    job::{Job, JobKind},
    peer_info::PeerInfo,
    side::Side,
    wanted::{self, Within},
};
use crate::{
    compress::Method,
    config::Protocol,
    store::{
        self, Downloads, Inbox, Offered, Opener, ServedFolder, ServedPath, Sink, StoreError,
        is_pattern,
    },
    transfer::{
        Direction, Transfer,
        bundle::{self, Item, Settings, Wish},
    },
};

/// A bundle that is ready to take the link.
pub type Start = (Box<dyn Transfer>, Attempt);

/// Whether a job, whose protocol has been chosen, can go in a bundle.
pub fn suits(job: &Job, peer: &PeerInfo) -> bool {
    // A challenge that is late could not be answered amid a bundle.
    let may_be_challenged =
        peer.settings.password.is_some() && !peer.has_our_answer && !peer.is_file_station;
    let is_possible = match &job.kind {
        JobKind::Send(_) => peer.flags.takes_bundles,
        JobKind::Fetch(Some(name)) | JobKind::List { pattern: name, is_to_fetch: true } => {
            peer.flags.serves_bundles && (1..=bundle::LONGEST_NAME).contains(&name.len())
        }
        _ => false,
    };
    is_possible
        && peer.knows_bundles()
        && job.protocol() == Protocol::Bin
        && job.options.commands.is_none()
        && !may_be_challenged
}

/// Whether `next` can join the bundle of `jobs`.
pub fn joins(jobs: &[Job], next: &Job, peer: &PeerInfo) -> bool {
    let terms = |job: &Job| (job.is_upload(), job.options.overwrite, job.options.dir.clone());
    let most = if next.is_upload() { bundle::MOST_FILES } else { bundle::MOST_ENTRIES };
    suits(next, peer) && jobs.len() < most && jobs.iter().take(1).all(|it| terms(it) == terms(next))
}

/// The operator's jobs, which all go the same way.
pub fn start(jobs: Vec<Job>, peer: &PeerInfo, cx: &Context) -> Start {
    let (mut items, mut wishes) = (Vec::new(), Vec::new());
    let dir = jobs.first().map_or(&*cx.config.station.dir, |job| job.dir(&cx.config));
    let inbox = Downloads::new(dir, peer.call).asked_for(cx.config.private_paths());
    for job in &jobs {
        match &job.kind {
            JobKind::Send(path) => items.push(item(job, path.clone(), cx)),
            _ => wishes.push(wish(job, inbox.clone(), cx)),
        }
    }
    if wishes.is_empty() {
        let overwrite = jobs.iter().any(|job| job.options.overwrite);
        let transfer = bundle::put(items, overwrite, settings(peer), cx.now);
        (transfer, Attempt::for_bundle(Direction::Send, jobs))
    } else {
        let lacks_all = wanted::lacks_all(dir, &wishes);
        (
            bundle::get(wishes, lacks_all, settings(peer), cx.now),
            Attempt::for_bundle(Direction::Receive, jobs),
        )
    }
}

/// The peer has answered our command for one file with a bundle.
pub fn take_for(job: Job, inbox: Box<dyn Inbox>, peer: &PeerInfo, cx: &Context) -> Start {
    let transfer = bundle::take_only(Wish { name: job.name(), inbox }, settings(peer), cx.now);
    (transfer, Attempt::for_bundle(Direction::Receive, vec![job]))
}

/// The peer has files that the operator has not asked for by name.
pub fn take(admission: Admission, peer: &PeerInfo, cx: &Context) -> Start {
    let (inbox, asks): (Box<dyn Inbox>, _) = match admission {
        Admission::Take(inbox, _) => (inbox, false),
        Admission::AskOperator => {
            (Box::new(Downloads::new(&cx.config.station.dir, peer.call)), true)
        }
        Admission::Refuse(error) => (Box::new(Refusing(error)), false),
    };
    let transfer = bundle::take(cx.interrupt.watch_inbox(inbox), asks, settings(peer), cx.now);
    (transfer, Attempt::for_bundle(Direction::Receive, Vec::new()))
}

/// An inbox that takes nothing.
struct Refusing(StoreError);

impl Inbox for Refusing {
    fn open(&mut self, _: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        Err(self.0.clone())
    }
}

/// The peer wants files.
pub fn serve(side: &Side, peer: &PeerInfo, cx: &Context) -> Start {
    let place = match side {
        Side::Incoming { gate, shell } => gate.served_folder(cx).map(|it| (it, shell.folder())),
        _ => Err(StoreError::refusal("no files are served")),
    };
    let interrupt = cx.interrupt.clone();
    let library = move |names: Vec<String>| match place {
        Ok((served, from)) => look_up(names, &served, &from, &interrupt),
        Err(error) => names.into_iter().map(|name| missing(name, error.clone())).collect(),
    };
    let transfer = bundle::serve(Box::new(library), settings(peer), cx.now);
    (transfer, Attempt::for_bundle(Direction::Send, Vec::new()))
}

/// The items for each of the names. A pattern leaves out what is in the bundle anyway.
fn look_up(
    names: Vec<String>,
    served: &Arc<ServedFolder>,
    from: &ServedPath,
    interrupt: &Interrupt,
) -> Vec<Item> {
    let mut room = bundle::MOST_FILES;
    let gather = |name: &String| match interrupt.is_raised() {
        true => Err(StoreError::cancelled()),
        false => {
            served.gather(from, name, room).inspect(|files| room = room.saturating_sub(files.len()))
        }
    };
    let found: Vec<_> = names.iter().map(gather).collect();
    let by_name = names.iter().zip(&found).filter(|(name, _)| !is_pattern(name));
    let mut taken: HashSet<_> =
        by_name.flat_map(|(_, files)| files.iter().flatten().cloned()).collect();
    let mut items = Vec::new();
    for (name, mut files) in names.into_iter().zip(found) {
        if let Ok(files) = &mut files
            && is_pattern(&name)
        {
            files.retain(|file| taken.insert(file.clone()));
        }
        match files {
            Err(error) => items.push(missing(name, error)),
            Ok(files) if files.is_empty() => items.push(Item::nothing_new(name)),
            Ok(files) => {
                let last = files.len() - 1;
                items.extend(files.into_iter().enumerate().map(|(index, file)| Item {
                    name: file.name.clone(),
                    has_sequel: index < last,
                    opener: Ok(interrupt.watch_opener(served.opener(file))),
                }));
            }
        }
    }
    items
}

fn missing(name: String, error: StoreError) -> Item {
    Item { name, has_sequel: false, opener: Err(error) }
}

fn item(job: &Job, path: PathBuf, cx: &Context) -> Item {
    let TransferOptions { folder, .. } = &job.options;
    let name = if folder.is_empty() { job.name() } else { format!("{folder}/{}", job.name()) };
    let opener: Opener = Box::new(move || store::open_file(&path));
    Item { name, has_sequel: false, opener: Ok(cx.interrupt.watch_opener(opener)) }
}

fn wish(job: &Job, inbox: Downloads, cx: &Context) -> Wish {
    let inbox = inbox.overwrite(job.options.overwrite);
    let inbox = Box::new(Within { inbox, asked: job.name() });
    Wish { name: job.name(), inbox: cx.interrupt.watch_inbox(inbox) }
}

fn settings(peer: &PeerInfo) -> Settings {
    let both_mix = peer.flags.mixer && peer.our_flags.is_some_and(|ours| ours.mixer);
    Settings {
        timeout: peer.settings.timeout,
        strongest: if both_mix { Method::Mixer } else { Method::Brotli },
        deltas: peer.settings.deltas,
    }
}
