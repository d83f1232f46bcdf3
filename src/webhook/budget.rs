//! The memory that large requests and their replies share, and who loses it when it runs short.

use std::collections::{BTreeMap, BTreeSet};
use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::{Instant, timeout};
use tokio_util::sync::CancellationToken;

/// The bytes a second that a client must send or read to keep its share while another waits.
const PACE: u32 = 4 << 20;
/// How far a client may fall behind that pace.
const GRACE: Duration = Duration::from_secs(2);
/// Nothing announces that a client has fallen behind, so a waiting request looks this often.
const RECHECK: Duration = Duration::from_millis(250);

/// The size that a request asked for, and its place among those that asked.
type Ticket = (usize, u64);

pub struct Budget {
    ledger: Mutex<Ledger>,
    changed: Notify,
}

#[derive(Default)]
struct Ledger {
    capacity: usize,
    tickets: u64,
    /// The smallest goes first, so that a queue of huge requests does not hold up a modest one.
    waiting: BTreeSet<Ticket>,
    holders: BTreeMap<Ticket, Holder>,
}

struct Holder {
    size: usize,
    activity: Activity,
    cut_off: CancellationToken,
}

enum Activity {
    /// The client is sending its body or reading its reply, and is too slow once `due` has passed.
    Transfer { due: Instant },
    /// The client is waiting for Weir.
    Work,
}

impl Activity {
    fn transfer() -> Self {
        Self::Transfer { due: Instant::now() + GRACE }
    }
}

impl Holder {
    /// A fast start earns no more than the grace, or a client could send nearly all and then stall.
    fn moved(&mut self, bytes: usize, now: Instant) {
        if let Activity::Transfer { due } = &mut self.activity {
            let earned = Duration::from_secs(bytes as u64) / PACE;
            *due = (*due + earned.min(GRACE)).min(now + GRACE);
        }
    }

    fn is_behind(&self, now: Instant) -> bool {
        matches!(self.activity, Activity::Transfer { due } if due < now)
    }
}

impl Ledger {
    /// Whether `size` more bytes fit. If they do not, the clients that have fallen behind are cut off.
    fn make_room(&self, size: usize, now: Instant) -> bool {
        let fits = self.holders.values().map(|holder| holder.size).sum::<usize>() + size <= self.capacity;
        if !fits {
            let behind = self.holders.values().filter(|holder| holder.is_behind(now));
            behind.for_each(|holder| holder.cut_off.cancel());
        }
        fits
    }
}

impl Budget {
    pub fn new(capacity: usize) -> Arc<Self> {
        let ledger = Mutex::new(Ledger { capacity, ..Ledger::default() });
        Arc::new(Self { ledger, changed: Notify::new() })
    }

    /// Waits for `size` bytes. `cut_off` fires when the client has proved too slow to keep them.
    pub async fn take(self: &Arc<Self>, size: usize, cut_off: &CancellationToken) -> Share {
        let ticket = self.change(|ledger| {
            ledger.tickets += 1;
            let ticket = (size, ledger.tickets);
            ledger.waiting.insert(ticket);
            ticket
        });
        // The share exists while it waits, so that a request that gives up leaves the queue.
        let share = Share { budget: self.clone(), ticket };
        self.until(
            |ledger| ledger.waiting.first() == Some(&ticket) && ledger.make_room(size, Instant::now()),
            |ledger| {
                ledger.waiting.remove(&ticket);
                let holder = Holder { size, activity: Activity::transfer(), cut_off: cut_off.clone() };
                ledger.holders.insert(ticket, holder);
                self.changed.notify_waiters();
            },
        )
        .await;
        share
    }

    /// Waits until no reply overdraws the budget. A reply can be larger than the body that it answers.
    pub async fn settled(&self) {
        self.until(|ledger| ledger.make_room(0, Instant::now()), |_| ()).await;
    }

    /// Waits until `is_ready` holds, and runs `then` under the same lock.
    async fn until(&self, is_ready: impl Fn(&Ledger) -> bool, then: impl FnOnce(&mut Ledger)) {
        loop {
            let changed = pin!(self.changed.notified());
            {
                let mut ledger = self.ledger();
                if is_ready(&ledger) {
                    return then(&mut ledger);
                }
            }
            timeout(RECHECK, changed).await.ok();
        }
    }

    fn change<T>(&self, change: impl FnOnce(&mut Ledger) -> T) -> T {
        let result = change(&mut self.ledger());
        self.changed.notify_waiters();
        result
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One request's part of a budget, which goes back when this is dropped.
pub struct Share {
    budget: Arc<Budget>,
    ticket: Ticket,
}

impl Share {
    /// Notes that the client has sent or read this many more bytes.
    pub fn moved(&self, bytes: usize) {
        self.update(|holder| holder.moved(bytes, Instant::now()));
    }

    pub fn begin_work(&self) {
        self.update(|holder| holder.activity = Activity::Work);
    }

    /// The share now stands for a reply of this size, whether or not that fits.
    pub fn begin_reply(&self, size: usize) {
        self.update(|holder| (holder.size, holder.activity) = (size, Activity::transfer()));
        self.budget.changed.notify_waiters();
    }

    fn update(&self, update: impl FnOnce(&mut Holder)) {
        if let Some(holder) = self.budget.ledger().holders.get_mut(&self.ticket) {
            update(holder);
        }
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.budget.change(|ledger| {
            ledger.waiting.remove(&self.ticket);
            ledger.holders.remove(&self.ticket);
        });
    }
}

#[cfg(test)]
mod tests {
    use futures::{FutureExt, poll};

    use super::*;

    #[test]
    fn only_a_client_that_keeps_the_pace_stays_ahead() {
        let start = Instant::now();
        let is_behind_after = |seconds: &[u32]| {
            let activity = Activity::Transfer { due: start + GRACE };
            let (mut holder, mut now) =
                (Holder { size: 0, activity, cut_off: CancellationToken::new() }, start);
            for bytes in seconds {
                now += Duration::from_secs(1);
                holder.moved(*bytes as usize, now);
            }
            holder.is_behind(now)
        };
        assert!(!is_behind_after(&[PACE; 30]));
        assert!(!is_behind_after(&[0, 0]));
        assert!(is_behind_after(&[PACE / 4; 3]));
        assert!(is_behind_after(&[60 * PACE, 0, 0, 0]));
    }

    #[tokio::test]
    async fn a_slow_client_is_cut_off_only_for_room_and_one_that_waits_for_weir_never() {
        let (budget, [slow, served]) = (Budget::new(10), [(); 2].map(|()| CancellationToken::new()));
        let shares = (budget.take(4, &slow).await, budget.take(4, &served).await);
        shares.1.begin_work();
        let later = Instant::now() + 2 * GRACE;
        assert!(budget.ledger().make_room(2, later) && !slow.is_cancelled());
        assert!(!budget.ledger().make_room(3, later));
        assert!(slow.is_cancelled() && !served.is_cancelled());
    }

    #[tokio::test]
    async fn a_modest_request_passes_a_huge_one_that_waits() {
        let (budget, client) = (Budget::new(10), CancellationToken::new());
        let first = budget.take(8, &client).await;
        let mut huge = pin!(budget.take(8, &client));
        assert!(poll!(&mut huge).is_pending());
        assert!(budget.take(2, &client).now_or_never().is_some());
        // This one gives up, and must not keep its place before the huge one.
        assert!(budget.take(3, &client).now_or_never().is_none());
        drop(first);
        assert!(poll!(&mut huge).is_ready());
    }

    #[tokio::test]
    async fn a_reply_that_overdraws_the_budget_stops_further_work_until_it_is_sent() {
        let (budget, client) = (Budget::new(10), CancellationToken::new());
        let share = budget.take(1, &client).await;
        share.begin_reply(11);
        assert!(budget.settled().now_or_never().is_none());
        drop(share);
        assert!(budget.settled().now_or_never().is_some());
    }
}
