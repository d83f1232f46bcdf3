//! Decides when a connection is closed: when a phase takes too long, or when its place is needed.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

/// A client that has sent no whole head after this long is the first to lose its place.
const PROMPT_HEAD: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// The handshake and the first request's head, or a later head from its first byte.
    Head,
    /// The body, the work and the reply.
    Exchange,
    Idle,
}

impl Phase {
    fn limit(self) -> Duration {
        Duration::from_secs(match self {
            Self::Head => 10,
            Self::Exchange => 40,
            // The API server closes an idle connection after 90 s. If Weir closed first, a call could
            // meet a closing connection.
            Self::Idle => 120,
        })
    }
}

/// Tracks a connection's phase and its deadline. hyper has only one timeout for both an idle connection
/// and a slow request head.
pub struct Watchdog {
    state: Mutex<(Phase, Instant)>,
    /// Closes the connection, so that another request can have what it holds.
    pub cut_off: CancellationToken,
}

impl Watchdog {
    fn state(&self) -> MutexGuard<'_, (Phase, Instant)> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn enter(&self, phase: Phase) {
        *self.state() = (phase, Instant::now());
    }

    pub fn saw(&self, bytes: &[u8]) {
        if !bytes.is_empty() && self.state().0 == Phase::Idle {
            self.enter(Phase::Head);
        }
    }

    pub async fn expired(&self) {
        loop {
            let (phase, since) = *self.state();
            let (deadline, now) = (since + phase.limit(), Instant::now());
            if deadline <= now {
                return;
            }
            // The sleep is at most the shortest phase's limit, so the deadline of a phase that begins
            // meanwhile is not missed.
            sleep_until(deadline.min(now + Phase::Head.limit())).await;
        }
    }
}

/// The connections of one port. Each holds a bounded amount of memory, so their number bounds the sum.
pub struct OpenConnections {
    most: usize,
    watchdogs: Vec<Weak<Watchdog>>,
}

impl OpenConnections {
    pub fn new(most: usize) -> Self {
        Self { most, watchdogs: Vec::new() }
    }

    /// Adds a connection. When all places are taken, the stalest connection is cut off: refusing the new
    /// one would let stalled clients shut out the API server.
    pub fn admit(&mut self, now: Instant) -> Arc<Watchdog> {
        if self.watchdogs.len() >= self.most {
            self.watchdogs.retain(|watchdog| watchdog.strong_count() > 0);
        }
        if self.watchdogs.len() >= self.most
            && let Some(index) = self.stalest(now)
            && let Some(watchdog) = self.watchdogs.swap_remove(index).upgrade()
        {
            watchdog.cut_off.cancel();
        }
        let state = Mutex::new((Phase::Head, now));
        let watchdog = Arc::new(Watchdog { state, cut_off: CancellationToken::new() });
        self.watchdogs.push(Arc::downgrade(&watchdog));
        watchdog
    }

    fn stalest(&self, now: Instant) -> Option<usize> {
        let claim = |watchdog: &Weak<Watchdog>| {
            let (phase, since) = *watchdog.upgrade()?.state();
            Some((phase != Phase::Head || now < since + PROMPT_HEAD, since))
        };
        self.watchdogs.iter().enumerate().min_by_key(|(_, watchdog)| claim(watchdog)).map(|(index, _)| index)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_port_drops_a_stalled_head_and_then_whoever_has_been_still_the_longest() {
        let (mut open, start) = (OpenConnections::new(3), Instant::now());
        let at = |seconds| start + Duration::from_secs(seconds);
        let [idle, silent, sending] = [0, 1, 2].map(|seconds| open.admit(at(seconds)));
        *idle.state() = (Phase::Idle, at(0));
        *sending.state() = (Phase::Exchange, at(2));
        let cut_off = || [&idle, &silent, &sending].map(|watchdog| watchdog.cut_off.is_cancelled());
        assert_eq!(cut_off(), [false; 3]);
        let fresh = open.admit(at(5));
        assert_eq!(cut_off(), [false, true, false]);
        drop(open.admit(at(5)));
        assert_eq!(cut_off(), [true, true, false]);
        // The last one has closed, so its place is free.
        open.admit(at(5));
        assert_eq!((cut_off(), fresh.cut_off.is_cancelled()), ([true, true, false], false));
    }
}
