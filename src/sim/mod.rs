//! A simulated radio channel. It follows tokio's clock, so it runs in real or in virtual time.

mod air;
mod model;
#[cfg(test)]
pub mod modems;

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use tokio::{
    sync::{Notify, mpsc},
    time::{Instant, sleep_until},
};

#[cfg(test)]
pub use self::air::Air;
pub use self::{
    air::{Conditions, Usage},
    model::Model,
};
use crate::{
    link::Packet,
    tnc::{Tnc, TncDriver, TncEvent},
    wire::radio::Radio,
};

/// A channel that any number of stations can join. Its clones are the same channel.
#[derive(Clone)]
pub struct Channel(Arc<Shared>);

struct Shared {
    state: Mutex<State>,
    /// A frame has been queued, so the next event may be sooner.
    changed: Notify,
}

struct State {
    air: air::Air,
    receivers: BTreeMap<usize, mpsc::Sender<TncEvent>>,
}

impl Channel {
    /// Starts a channel. The same seed gives the same losses and the same choice of slots.
    pub fn start(radio: &Radio, conditions: Conditions, seed: u64) -> Self {
        let mut air = air::Air::new(radio, seed);
        air.conditions = conditions;
        let state = Mutex::new(State { air, receivers: BTreeMap::new() });
        let channel = Self(Arc::new(Shared { state, changed: Notify::new() }));
        tokio::spawn(channel.clone().carry());
        channel
    }

    /// A perfect KISS TNC on this channel.
    pub fn tnc(&self) -> Tnc {
        self.tnc_like(Model::default())
    }

    pub fn tnc_like(&self, model: Model) -> Tnc {
        let (tnc, TncDriver { mut packets, events }) = Tnc::with_driver();
        let _ = events.try_send(TncEvent::Up);
        let mut state = self.state();
        let station = (0..).find(|n| !state.receivers.contains_key(n)).unwrap_or_default();
        state.receivers.insert(station, events);
        state.air.install(station, model);
        let channel = self.clone();
        tokio::spawn(async move {
            while let Some(Packet::Frame(frame)) = packets.recv().await {
                channel.state().air.send(Instant::now().into_std(), station, frame);
                channel.0.changed.notify_one();
            }
            channel.state().receivers.remove(&station);
        });
        tnc
    }

    pub fn set_conditions(&self, conditions: Conditions) {
        self.state().air.conditions = conditions;
    }

    /// Keeps every TNC off the channel for a time.
    #[cfg(test)]
    pub fn occupy(&self, time: std::time::Duration) {
        self.state().air.occupy(Instant::now().into_std(), time);
    }

    /// Loses one frame of more than 100 bytes, after `others` of them have passed.
    #[cfg(test)]
    pub fn lose_long_frame(&self, others: usize) {
        self.state().air.doomed = Some(others);
    }

    pub fn usage(&self) -> Usage {
        self.state().air.usage
    }

    async fn carry(self) {
        loop {
            let next = self.state().air.next_event();
            tokio::select! {
                biased;
                () = self.0.changed.notified() => continue,
                () = sleep_until(next.map_or_else(Instant::now, Instant::from_std)), if next.is_some() => {}
            }
            let State { air, receivers } = &mut *self.state();
            for delivery in air.advance(Instant::now().into_std()) {
                for (&station, receiver) in receivers.iter() {
                    if !air.reaches(&delivery, station) || air.fades(&delivery, station) {
                        continue;
                    }
                    let event = TncEvent::Received(Packet::Frame(delivery.frame.clone()));
                    let copies = 1 + usize::from(air.model(station).doubles);
                    std::iter::repeat_n(event, copies).for_each(|it| _ = receiver.try_send(it));
                }
            }
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
