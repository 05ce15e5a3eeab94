//! A half-duplex radio channel with p-persistent TNCs, as a state machine.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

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
    pub longest_burst: Duration,
}

#[derive(Debug, Default)]
struct Transmitter {
    queue: VecDeque<Vec<u8>>,
    /// When it next decides whether to key up, and since when it has wanted to.
    attempt: Option<(Instant, Instant)>,
}

#[derive(Debug)]
struct Carrier {
    station: usize,
    start: Instant,
    end: Instant,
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
            airtime: Airtime::new(radio),
            random: fastrand::Rng::with_seed(seed),
            transmitters: Vec::new(),
            carriers: Vec::new(),
            in_flight: Vec::new(),
        }
    }

    /// Gives a frame to the TNC of `station`.
    pub fn send(&mut self, now: Instant, station: usize, frame: Vec<u8>) {
        if self.transmitters.len() <= station {
            self.transmitters.resize_with(station + 1, Transmitter::default);
        }
        let transmitter = &mut self.transmitters[station];
        transmitter.queue.push_back(frame);
        transmitter.attempt.get_or_insert((now + self.airtime.slot_time, now));
    }

    /// When [`advance`](Self::advance) next has something to do.
    pub fn next_event(&self) -> Option<Instant> {
        let attempts = self.transmitters.iter().filter_map(|t| t.attempt).map(|(at, _)| at);
        attempts.chain(self.in_flight.iter().map(|flight| flight.end)).min()
    }

    /// Moves on to `now`. Returns the frames that all but their sender have just received.
    pub fn advance(&mut self, now: Instant) -> Vec<(usize, Vec<u8>)> {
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
        let sensed = |c: &&Carrier| c.station == station || c.start + CARRIER_DETECT <= now;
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
            let mut end = now + self.airtime.txdelay;
            for frame in transmitter.queue.drain(..) {
                let start = end;
                end += self.airtime.of_frame(&frame);
                self.in_flight.push(InFlight { station, start, end, frame, echo: false });
            }
            end += self.airtime.txtail;
            self.carriers.push(Carrier { station, start: now, end });
            self.usage.longest_burst = self.usage.longest_burst.max(end - now);
        }
    }

    fn land(&mut self, flight: InFlight) -> Option<(usize, Vec<u8>)> {
        if flight.echo {
            return Some((flight.station, flight.frame));
        }
        let Conditions { loss, loss_ignores_length, duplicates, reordering } = self.conditions;
        let exposure =
            if loss_ignores_length { 1.0 } else { flight.frame.len() as f64 / FULL_FRAME };
        let collides = |carrier: &Carrier| {
            carrier.station != flight.station
                && carrier.start < flight.end
                && carrier.end > flight.start
        };
        self.usage.frames += 1;
        if self.carriers.iter().any(collides) || self.random.f64() >= (1.0 - loss).powf(exposure) {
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
        (!is_late).then_some((flight.station, flight.frame))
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

    #[test]
    fn a_frame_takes_its_air_time() {
        let (mut air, start) = (eager_air(), Instant::now());
        air.send(start, 0, vec![0; 296]);
        assert_eq!(air.advance(start + Duration::from_millis(2390)), []);
        assert_eq!(air.advance(start + Duration::from_millis(2410)), [(0, vec![0; 296])]);
    }

    #[test]
    fn stations_that_key_up_together_collide_and_a_later_one_waits() {
        let (mut air, start) = (eager_air(), Instant::now());
        air.send(start, 0, vec![0; 20]);
        air.send(start, 1, vec![1; 20]);
        air.send(start + Duration::from_millis(50), 2, vec![2; 20]);
        assert_eq!(air.advance(start + Duration::from_secs(5)), [(2, vec![2; 20])]);
        assert_eq!(air.usage.frames_lost, 2);
    }
}
