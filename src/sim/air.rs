//! A half-duplex radio channel with p-persistent TNCs, as a state machine.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use super::model::Model;
use crate::wire::{airtime::Airtime, radio::Radio};

/// A carrier is noticed only after this long, so two stations can key up together.
const CARRIER_DETECT: Duration = Duration::from_millis(30);
/// Like Dire Wolf, a TNC drops a frame that has waited this long for a clear channel.
const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// The length of a full frame, to which [`Conditions::loss`] applies.
const FULL_FRAME: f64 = 273.0;

/// What goes wrong on the channel, each as a chance per frame.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Conditions {
    /// For a frame of 256 bytes. Shorter frames are hit less often.
    pub loss: f64,
    /// Short frames are lost as often as long ones.
    pub loss_ignores_length: bool,
    /// The frame arrives again a little later, as it can over AXUDP.
    pub duplicates: f64,
    /// The frame arrives late, behind the next few.
    pub reordering: f64,
}

impl Conditions {
    /// A radio channel, which can only lose frames.
    pub const fn lossy(loss: f64) -> Self {
        Self { loss, loss_ignores_length: false, duplicates: 0.0, reordering: 0.0 }
    }
}

/// How the channel has been used.
#[derive(Debug, Clone, Copy, Default)]
pub struct Usage {
    pub frames: u64,
    pub frames_lost: u64,
    /// Frames that a TNC had no room for.
    pub frames_dropped: u64,
    pub key_ups: u64,
    pub longest_burst: Duration,
}

#[derive(Debug, Default)]
struct Transmitter {
    model: Model,
    queue: VecDeque<Vec<u8>>,
    /// When it next decides whether to key up, and since when it has wanted to.
    attempt: Option<(Instant, Instant)>,
}

#[derive(Debug)]
struct Carrier {
    station: usize,
    start: Instant,
    end: Instant,
    frames: usize,
}

/// A frame that has ended. [`Air::reaches`] says who has received it.
#[derive(Debug)]
pub struct Delivery {
    pub frame: Vec<u8>,
    sender: usize,
    /// Who else was transmitting.
    overlapping: Vec<usize>,
}

#[derive(Debug)]
struct InFlight {
    station: usize,
    start: Instant,
    end: Instant,
    frame: Vec<u8>,
    /// It has passed the channel already and is only being delayed.
    echo: bool,
}

/// The channel and the TNCs on it, which are numbered from 0.
#[derive(Debug)]
pub struct Air {
    pub conditions: Conditions,
    pub usage: Usage,
    /// How many long frames pass before one is lost for certain.
    pub doomed: Option<usize>,
    airtime: Airtime,
    random: fastrand::Rng,
    transmitters: Vec<Transmitter>,
    carriers: Vec<Carrier>,
    in_flight: Vec<InFlight>,
}

impl Air {
    pub fn new(radio: &Radio, seed: u64) -> Self {
        Self {
            conditions: Conditions::default(),
            usage: Usage::default(),
            doomed: None,
            airtime: Airtime::new(radio),
            random: fastrand::Rng::with_seed(seed),
            transmitters: Vec::new(),
            carriers: Vec::new(),
            in_flight: Vec::new(),
        }
    }

    pub fn install(&mut self, station: usize, model: Model) {
        self.transmitter(station).model = model;
    }

    /// Gives a frame to the TNC of `station`.
    pub fn send(&mut self, now: Instant, station: usize, frame: Vec<u8>) {
        let model = self.transmitter(station).model;
        let is_unsent = |it: &&InFlight| it.station == station && !it.echo && it.end > now;
        let on_air = self.in_flight.iter().filter(is_unsent).map(|it| &it.frame[..]);
        let is_keyed = on_air.clone().next().is_some();
        let queued = self.transmitters[station].queue.iter().map(Vec::as_slice);
        if !model.takes(on_air.chain(queued), &frame) {
            self.usage.frames_dropped += 1;
        } else if model.streams && is_keyed {
            self.lengthen_burst(station, frame);
        } else {
            let transmitter = &mut self.transmitters[station];
            transmitter.queue.push_back(frame);
            transmitter.attempt.get_or_insert((now + self.airtime.slot_time, now));
        }
    }

    /// Fills the channel with a carrier that nobody can read, so that every TNC holds its frames.
    #[cfg(test)]
    pub fn occupy(&mut self, now: Instant, time: Duration) {
        self.carriers.push(Carrier { station: usize::MAX, start: now, end: now + time, frames: 0 });
    }

    pub fn reaches(&self, delivery: &Delivery, station: usize) -> bool {
        station != delivery.sender
            && self.hears(station, delivery.sender)
            && !delivery.overlapping.iter().any(|&other| self.hears(station, other))
    }

    /// Whether a frame that reaches `station` is lost there alone.
    pub fn fades(&mut self, delivery: &Delivery, station: usize) -> bool {
        let loss = self.model(station).loss;
        loss > 0.0 && self.is_hit(loss, &delivery.frame)
    }

    fn is_hit(&mut self, loss: f64, frame: &[u8]) -> bool {
        let is_even = self.conditions.loss_ignores_length;
        let exposure = if is_even { 1.0 } else { frame.len() as f64 / FULL_FRAME };
        self.random.f64() >= (1.0 - loss).powf(exposure)
    }

    /// When [`advance`](Self::advance) next has something to do.
    pub fn next_event(&self) -> Option<Instant> {
        let attempts = self.transmitters.iter().filter_map(|t| t.attempt).map(|(at, _)| at);
        attempts.chain(self.in_flight.iter().map(|flight| flight.end)).min()
    }

    /// Moves on to `now`. Returns the frames that have just ended, less those that nobody gets.
    pub fn advance(&mut self, now: Instant) -> Vec<Delivery> {
        let mut received = Vec::new();
        while let Some(at) = self.next_event().filter(|&at| at <= now) {
            let is_due = |t: &Transmitter| t.attempt.is_some_and(|(due, _)| due == at);
            if let Some(index) = self.in_flight.iter().position(|flight| flight.end == at) {
                let flight = self.in_flight.remove(index);
                received.extend(self.land(flight));
            } else if let Some(station) = self.transmitters.iter().position(is_due) {
                self.try_to_key_up(at, station);
            }
        }
        let oldest = self.in_flight.iter().map(|flight| flight.start).fold(now, Instant::min);
        self.carriers.retain(|carrier| carrier.end + self.airtime.slot_time > oldest);
        received
    }

    fn try_to_key_up(&mut self, now: Instant, station: usize) {
        let slot = self.airtime.slot_time.max(Duration::from_millis(1));
        let sensed = |c: &&Carrier| {
            c.station == station
                || c.start + CARRIER_DETECT <= now && self.hears(station, c.station)
        };
        let busy_until = self.carriers.iter().filter(sensed).map(|carrier| carrier.end).max();
        let transmitter = &mut self.transmitters[station];
        let Some((_, mut since)) = transmitter.attempt.take() else { return };
        if now > since + LONGEST_WAIT {
            transmitter.queue.pop_front();
            since = now;
        }
        if transmitter.queue.is_empty() {
            return;
        }
        if let Some(end) = busy_until.filter(|&end| end + slot > now) {
            transmitter.attempt = Some((end + slot, since));
        } else if self.random.u8(..) > self.airtime.persistence {
            transmitter.attempt = Some((now + slot, since));
        } else {
            let frames = std::mem::take(&mut transmitter.queue);
            let end = now + self.airtime.txdelay + self.airtime.txtail;
            self.carriers.push(Carrier { station, start: now, end, frames: 0 });
            self.usage.key_ups += 1;
            frames.into_iter().for_each(|frame| self.lengthen_burst(station, frame));
        }
    }

    /// Adds a frame to the transmission that `station` has under way.
    fn lengthen_burst(&mut self, station: usize, frame: Vec<u8>) {
        let model = self.transmitters[station].model;
        let Some(carrier) = self.carriers.iter_mut().rfind(|it| it.station == station) else {
            return;
        };
        carrier.frames += 1;
        if model.longest_burst.is_some_and(|most| carrier.frames > most) {
            self.usage.frames_dropped += 1;
            return;
        }
        let frame = model.modulate(frame);
        let (start, air) = (carrier.end - self.airtime.txtail, self.airtime.of_frame(&frame));
        carrier.end += air;
        self.in_flight.push(InFlight { station, start, end: start + air, frame, echo: false });
        self.usage.longest_burst = self.usage.longest_burst.max(carrier.end - carrier.start);
    }

    fn transmitter(&mut self, station: usize) -> &mut Transmitter {
        if self.transmitters.len() <= station {
            self.transmitters.resize_with(station + 1, Transmitter::default);
        }
        &mut self.transmitters[station]
    }

    pub fn model(&self, station: usize) -> Model {
        self.transmitters.get(station).map(|it| it.model).unwrap_or_default()
    }

    fn hears(&self, station: usize, other: usize) -> bool {
        self.model(station).hears(&self.model(other))
    }

    fn land(&mut self, flight: InFlight) -> Option<Delivery> {
        let sender = flight.station;
        if flight.echo {
            return Some(Delivery { frame: flight.frame, sender, overlapping: Vec::new() });
        }
        let Conditions { loss, duplicates, reordering, .. } = self.conditions;
        let collides = |carrier: &&Carrier| {
            carrier.station != flight.station
                && carrier.start < flight.end
                && carrier.end > flight.start
        };
        let overlapping: Vec<_> =
            self.carriers.iter().filter(collides).map(|it| it.station).collect();
        let is_lost_to_all = overlapping.iter().any(|&other| self.model(other).valley.is_none());
        self.usage.frames += 1;
        let is_long = flight.frame.len() > 100;
        let is_doomed = is_long && self.doomed == Some(0);
        self.doomed = self.doomed.and_then(|others| others.checked_sub(is_long.into()));
        if is_lost_to_all || is_doomed || self.is_hit(loss, &flight.frame) {
            self.usage.frames_lost += 1;
            return None;
        }
        let is_late = self.random.f64() < reordering;
        if is_late || self.random.f64() < duplicates {
            let end = flight.end + self.airtime.of_info(256).mul_f64(3.0 * self.random.f64());
            self.in_flight.push(InFlight {
                end,
                frame: flight.frame.clone(),
                echo: true,
                ..flight
            });
        }
        (!is_late).then_some(Delivery { frame: flight.frame, sender, overlapping })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::radio::ChannelTiming;

    /// A channel whose TNCs key up in the first slot.
    fn eager_air() -> Air {
        let timing = ChannelTiming { persistence: Some(255), ..ChannelTiming::default() };
        Air::new(&Radio { timing, ..Radio::default() }, 1)
    }

    /// The first byte of each frame that `station` receives until `millis` after `start`.
    fn heard(air: &mut Air, station: usize, start: Instant, millis: u64) -> Vec<u8> {
        let deliveries = air.advance(start + Duration::from_millis(millis));
        deliveries.iter().filter(|it| air.reaches(it, station)).map(|it| it.frame[0]).collect()
    }

    #[test]
    fn a_frame_takes_its_air_time() {
        let (mut air, start) = (eager_air(), Instant::now());
        air.send(start, 0, vec![0; 296]);
        assert_eq!(heard(&mut air, 1, start, 2390), b"");
        assert_eq!(heard(&mut air, 1, start, 2410), [0]);
    }

    #[test]
    fn stations_that_key_up_together_collide_and_a_later_one_waits() {
        let (mut air, start) = (eager_air(), Instant::now());
        air.send(start, 0, vec![0; 20]);
        air.send(start, 1, vec![1; 20]);
        air.send(start + Duration::from_millis(50), 2, vec![2; 20]);
        assert_eq!(heard(&mut air, 3, start, 5000), [2]);
        assert_eq!(air.usage.frames_lost, 2);
    }

    #[test]
    fn hidden_stations_collide_only_where_both_are_heard() {
        for (listener, frames) in [(2, &[0][..]), (3, &[])] {
            let (mut air, start) = (eager_air(), Instant::now());
            for (station, valley) in [(0, 1), (1, 2), (2, 1)] {
                air.install(station, Model { valley: Some(valley), ..Model::default() });
            }
            air.send(start, 0, vec![0; 200]);
            air.send(start + Duration::from_millis(500), 1, vec![1; 20]);
            assert_eq!(heard(&mut air, listener, start, 5000), frames);
        }
    }

    #[test]
    fn a_small_tnc_drops_what_does_not_fit_and_takes_more_as_it_sends() {
        let (mut air, start) = (eager_air(), Instant::now());
        air.install(0, Model { buffer: Some((1, 300)), streams: true, ..Model::default() });
        (0..3).for_each(|n| air.send(start, 0, vec![n; 280]));
        assert_eq!(heard(&mut air, 1, start, 3000), [0]);
        air.send(start + Duration::from_secs(3), 0, vec![3; 280]);
        assert_eq!(heard(&mut air, 1, start, 9000), [1, 3]);
        assert_eq!((air.usage.frames_dropped, air.usage.key_ups), (1, 1));
    }
}
