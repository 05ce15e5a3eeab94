//! Joins each link to the buffers of its stream, and decides which calls are taken.

use std::{io::ErrorKind, sync::Arc, time::Instant};

use tokio::sync::{Notify, mpsc};

use super::{
    buffers::{Fault, SharedBuffers},
    stream::LinkStream,
};
use crate::{
    callsign::Callsign,
    config::{Access, Config},
    link::{CloseReason, FrameSize, Host, LinkLayer, LinkSettings},
};

/// A stream, as the endpoint's task holds it.
pub struct Entry {
    peer: Callsign,
    buffers: SharedBuffers,
    stage: Stage,
}

enum Stage {
    /// A call over this path that the link layer has not been given.
    ToCall(Vec<Callsign>),
    Open,
    Disconnecting,
}

impl Entry {
    pub fn outgoing(stream: &LinkStream, via: Vec<Callsign>) -> Self {
        Self { peer: stream.peer(), buffers: stream.buffers.clone(), stage: Stage::ToCall(via) }
    }

    pub fn fail(self, fault: Fault) {
        self.buffers.lock().close(Some(fault));
    }
}

/// However the task ends, nobody is left waiting for it.
impl Drop for Entry {
    fn drop(&mut self) {
        self.buffers.lock().close(Some(Fault::stopped()));
    }
}

/// All the streams of an endpoint.
pub struct Streams {
    pub config: Arc<Config>,
    pub is_accepting: bool,
    /// Oldest first. The first with a peer has the link, and a later one waits for that to end.
    all: Vec<Entry>,
    /// Those that wait for `accept`.
    callers: mpsc::Sender<LinkStream>,
    changed: Arc<Notify>,
    /// What the link layer has last found amiss, which may explain the next failure.
    pub notice: Option<String>,
}

impl Streams {
    pub fn new(
        config: Arc<Config>,
        callers: mpsc::Sender<LinkStream>,
        changed: Arc<Notify>,
    ) -> Self {
        Self { config, is_accepting: false, all: Vec::new(), callers, changed, notice: None }
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub fn are_all_hung_up(&self) -> bool {
        self.all.iter().all(|entry| entry.buffers.lock().is_hung_up())
    }

    /// The buffers of the stream that has the link to `peer`.
    pub fn buffers(&self, peer: Callsign) -> Option<&SharedBuffers> {
        self.position(peer).map(|index| &self.all[index].buffers)
    }

    pub fn add_call(&mut self, call: Entry) {
        let peer = call.peer;
        if self.all.iter().any(|it| it.peer == peer && !it.buffers.lock().wants_disconnect()) {
            let message = format!("there is a link to {peer} already; shut it down or drop it");
            return call.fail(Fault::new(ErrorKind::AddrInUse, message));
        }
        self.all.push(call);
    }

    /// Tells the link layer what each stream wants of it.
    pub fn sync_links(&mut self, now: Instant, links: &mut dyn LinkLayer) {
        self.all
            .retain(|it| !(matches!(it.stage, Stage::ToCall(_)) && it.buffers.lock().is_hung_up()));
        for index in 0..self.all.len() {
            if self.position(self.all[index].peer) != Some(index) {
                continue;
            }
            let Entry { peer, buffers, stage } = &mut self.all[index];
            let buffers = buffers.lock();
            links.set_busy(*peer, buffers.is_busy());
            match stage {
                Stage::ToCall(via) => {
                    links.call(now, *peer, via, self.config.peer(*peer).link);
                    *stage = Stage::Open;
                }
                Stage::Open if buffers.wants_disconnect() => {
                    links.disconnect(now, *peer);
                    *stage = Stage::Disconnecting;
                }
                Stage::Open | Stage::Disconnecting => {}
            }
        }
    }

    /// A station that calls us as we are about to call it gives that call its link.
    pub fn connect(&mut self, peer: Callsign) {
        if let Some(index) = self.position(peer) {
            let entry = &mut self.all[index];
            if let Stage::ToCall(_) = entry.stage {
                entry.stage = Stage::Open;
            }
            return entry.buffers.lock().connect();
        }
        let stream = LinkStream::new(peer, self.changed.clone());
        stream.buffers.lock().connect();
        self.all.push(Entry { peer, buffers: stream.buffers.clone(), stage: Stage::Open });
        // If the endpoint has just been dropped, so is the stream, which disconnects.
        let _ = self.callers.try_send(stream);
    }

    pub fn close(&mut self, peer: Callsign, reason: CloseReason) {
        let Some(index) = self.position(peer) else { return };
        let mut fault = Fault::of_link(peer, reason);
        if let Some(fault) = &mut fault
            && let Some(notice) = self.notice.take()
        {
            fault.message += &format!(" (also: {notice})");
        }
        self.all.remove(index).buffers.lock().close(fault);
    }

    pub fn hang_up_all(&mut self) {
        self.all.iter().for_each(|entry| entry.buffers.lock().hang_up(Fault::stopped()));
    }

    pub fn fail_all(self, fault: &Fault) {
        self.all.into_iter().for_each(|entry| entry.fail(fault.clone()));
    }

    fn position(&self, peer: Callsign) -> Option<usize> {
        self.all.iter().position(|entry| entry.peer == peer)
    }
}

impl Host for Streams {
    fn admit(&mut self, peer: Callsign) -> Option<LinkSettings> {
        // A station that calls again replaces its own link.
        let others = self.all.iter().filter(|entry| entry.peer != peer).count();
        let has_room = others < self.config.server.max_links && self.callers.capacity() > 0;
        let settings = self.config.peer(peer);
        (self.is_accepting && has_room && settings.access != Access::None).then_some(settings.link)
    }

    fn takes_calls(&self) -> bool {
        self.is_accepting
    }

    fn next_frame(&mut self, peer: Callsign, size: FrameSize) -> Option<Vec<u8>> {
        self.buffers(peer)?.lock().next_frame(size)
    }
}
