//! The transfer that has the link: its frames, its progress and its outcome.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use super::{
    api::{SessionEvent, TransferInfo},
    attempt::{Attempt, Conclusion},
    context::Context,
    estimate::{Estimate, turn_rounds},
    peer_info::PeerInfo,
    remote::WayOut,
    text_io::TextIo,
};
use crate::{
    config::SuccessMessage,
    link::FrameSize,
    transfer::{Direction, Event, Failure, NodeWatch, Spec, Success, Transfer, bin::extension},
};

pub struct ActiveTransfer {
    pub transfer: Box<dyn Transfer>,
    pub attempt: Attempt,
    /// Set if a caller's command has started it.
    pub way_out: Option<WayOut>,
    /// The failure that a cancel of our own is reported as.
    cancelled_for: Option<Failure>,
    progress: u64,
    /// How the latest file ended, unless another has started since.
    succeeded: Option<bool>,
    /// What has followed the transfer's last byte.
    left_over: VecDeque<Vec<u8>>,
    /// Set if the sender is to be told of a new name: the one that it has given, if it has yet.
    senders_name: Option<String>,
    /// What it is told once the protocol is over.
    new_name_line: Option<String>,
}

/// What the session has to see to.
pub enum News {
    /// The peer's text, to be shown but never obeyed.
    Text(Vec<u8>),
    /// The frames so far are no part of the file that has started.
    Started,
    Concluded(Conclusion),
    /// Only a disconnect ends the transfer at the far end.
    Stuck,
}

impl ActiveTransfer {
    /// `is_called`: the peer has made the call.
    pub fn new(
        mut transfer: Box<dyn Transfer>,
        attempt: Attempt,
        peer: &PeerInfo,
        is_called: bool,
    ) -> Self {
        if peer.may_be_behind_node() {
            let watch = NodeWatch::new(transfer, attempt.info.direction).on(peer.carriage());
            transfer = Box::new(if attempt.is_bundle() { watch.under_way() } else { watch });
        }
        let wants_silence = peer.software.is_bbs
            || peer.settings.success_message == Some(SuccessMessage::Off)
                && !peer.software.is_hashbin();
        let is_upload = is_called && attempt.job.as_ref().is_none_or(|job| !job.is_single());
        Self {
            transfer,
            way_out: None,
            cancelled_for: None,
            senders_name: (is_upload && !wants_silence).then(|| attempt.info.name.clone()),
            attempt,
            progress: 0,
            succeeded: None,
            left_over: VecDeque::new(),
            new_name_line: None,
        }
    }

    /// Whether all that is left is to swallow the remains of a failure.
    pub fn has_failed(&self) -> bool {
        self.succeeded == Some(false)
    }

    /// The silence that ends a `receive`, if it is only listening for one more file.
    pub fn idle_limit(&self) -> Option<Duration> {
        let job = self.attempt.unstarted_job()?;
        job.options.idle.filter(|_| job.takes_several() && self.transfer.awaits_peer())
    }

    /// Ends it because the peer talks and gets no further.
    pub fn give_up(&mut self, now: Instant) {
        if self.succeeded.is_some() {
            self.transfer.handle_silence(now);
        } else {
            self.cancelled_for = Some(Failure::TimedOut("anything but text"));
            self.transfer.cancel();
        }
    }

    /// The next frame, and how far into our file it reaches.
    pub fn poll_frame(&mut self, size: FrameSize) -> Option<(Vec<u8>, Option<u64>)> {
        let frame = self.transfer.poll_frame(size)?;
        let is_data = self.attempt.info.direction == Direction::Send && self.attempt.is_under_way();
        Some((frame, is_data.then(|| self.transfer.position())))
    }

    /// Works through the transfer's events, up to the next that concerns the session.
    pub fn poll_news(&mut self, io: &mut TextIo, cx: &Context) -> Option<News> {
        self.transfer.prepare();
        let (outcome, fragment) = loop {
            match self.transfer.poll_event()? {
                Event::Started { name, size, resumed_from } => {
                    self.senders_name
                        .iter_mut()
                        .filter(|it| it.is_empty())
                        .for_each(|it| it.clone_from(&name));
                    let info = TransferInfo { name, size, resumed_from, ..self.attempt.info };
                    self.attempt.start(info.clone(), cx.now);
                    (self.progress, self.succeeded) = (resumed_from, None);
                    io.events.push_back(SessionEvent::Started(info));
                    if let Some(size) = size.filter(|_| !self.attempt.is_bundle()) {
                        io.events.extend(self.estimate(size.saturating_sub(resumed_from), cx));
                    }
                    io.dialogue.forget();
                    return Some(News::Started);
                }
                Event::Asks { name, size } => {
                    io.events.push_back(SessionEvent::Offer { name, size: Some(size) });
                }
                Event::Awaits { bytes } => io.events.extend(self.estimate(bytes, cx)),
                Event::NothingNew => {
                    io.events.extend(self.attempt.pass_over().then_some(SessionEvent::Listed));
                }
                Event::Settled(mut verdict) => {
                    if let (Err(failure @ Failure::Cancelled), Some(cause)) =
                        (&mut verdict.outcome, &self.cancelled_for)
                    {
                        *failure = cause.clone();
                    }
                    return Some(News::Concluded(self.attempt.settle(verdict, cx)));
                }
                Event::BundleEnded { is_broken_off } => self.succeeded = Some(!is_broken_off),
                Event::Leftover(bytes) => self.left_over.push_back(bytes),
                Event::Text(bytes) => return Some(News::Text(bytes)),
                Event::Stuck => return Some(News::Stuck),
                Event::Done(success) => {
                    self.tell_new_name(&success, io);
                    break (Ok(success), None);
                }
                Event::Failed { failure, fragment } => {
                    break (Err(self.cancelled_for.take().unwrap_or(failure)), fragment);
                }
            }
        };
        self.succeeded = Some(outcome.is_ok());
        Some(News::Concluded(self.attempt.conclude(outcome, fragment, cx)))
    }

    /// Follows the last of the news. Once the transfer is over, returns what it has left over.
    pub fn settle(&mut self, io: &mut TextIo, size: FrameSize) -> Option<VecDeque<Vec<u8>>> {
        if self.succeeded.is_some() || !self.left_over.is_empty() {
            // Its last words need not keep the next transfer or command waiting.
            while let Some(frame) = self.transfer.poll_frame(size) {
                io.queue.push_frame(frame);
            }
        }
        if self.transfer.is_finished() || !self.left_over.is_empty() {
            self.new_name_line.take().into_iter().for_each(|line| io.reply(line));
            return Some(std::mem::take(&mut self.left_over));
        }
        if self.attempt.info.direction == Direction::Receive {
            self.report_progress(self.transfer.position(), io);
        }
        None
    }

    pub fn report_progress(&mut self, position: u64, io: &mut TextIo) {
        if self.attempt.is_under_way() && position > self.progress {
            self.progress = position;
            io.events.push_back(SessionEvent::Progress(position));
        }
    }

    /// For a download. An upload has had its own before the call, and a server has no operator.
    fn estimate(&self, bytes: u64, cx: &Context) -> Option<SessionEvent> {
        let TransferInfo { direction, protocol, .. } = self.attempt.info;
        let is_watched = self.attempt.is_ours() || cx.files.is_none();
        let radio = cx.config.station.known_radio()?;
        let estimate = Estimate::new(bytes, turn_rounds(protocol, bytes), radio, cx.digipeaters);
        estimate
            .if_long()
            .filter(|_| direction == Direction::Receive && is_watched)
            .map(SessionEvent::Estimate)
    }

    fn tell_new_name(&mut self, success: &Success, io: &mut TextIo) {
        let Some(given) = self.senders_name.as_mut().map(std::mem::take) else { return };
        let name = success.path.as_ref().and_then(|path| path.file_name()?.to_str());
        let Some(name) = name.filter(|name| *name != given) else { return };
        let line = extension::stored_line(name, success.size);
        if Spec::of(self.attempt.info.protocol).takes_text_before_verdict {
            io.reply(line);
        } else {
            self.new_name_line = Some(line);
        }
    }
}
