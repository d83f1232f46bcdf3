//! Threads for open connections alone, so that no reconciliation holds up a review on one.

use std::{io, thread};

use tokio::runtime::{Builder, Handle};
use tokio_util::sync::{CancellationToken, DropGuard};

/// Each lane is a thread with a runtime of its own. A review is too short to repay the wake-ups with
/// which threads of one runtime share their work.
pub struct ConnectionThreads {
    runtimes: Vec<Handle>,
    _stop: DropGuard,
}

impl ConnectionThreads {
    /// They run until this is dropped.
    pub fn start(count: usize) -> io::Result<Self> {
        let stop = CancellationToken::new();
        let mut threads = Self { runtimes: Vec::new(), _stop: stop.clone().drop_guard() };
        for _ in 0..count {
            let runtime = Builder::new_current_thread().enable_all().build()?;
            threads.runtimes.push(runtime.handle().clone());
            let stopped = stop.clone().cancelled_owned();
            thread::Builder::new().name("connections".into()).spawn(move || runtime.block_on(stopped))?;
        }
        Ok(threads)
    }

    /// Runs a task to its end in the lane that has the fewest.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        if let Some(runtime) = self.runtimes.iter().min_by_key(|runtime| runtime.metrics().num_alive_tasks())
        {
            runtime.spawn(task);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::sync::mpsc::{RecvTimeoutError, channel};
    use std::time::Duration;

    use super::*;

    #[test]
    fn lasting_tasks_get_a_thread_each_and_end_on_drop() {
        let (threads, (sender, thread_ids)) = (ConnectionThreads::start(3).unwrap(), channel());
        for _ in 0..3 {
            let sender = sender.clone();
            threads.spawn(async move {
                sender.send(thread::current().id()).unwrap();
                std::future::pending::<()>().await;
            });
        }
        drop(sender);
        let next = || thread_ids.recv_timeout(Duration::from_secs(60));
        assert_eq!(HashSet::from([next().unwrap(), next().unwrap(), next().unwrap()]).len(), 3);
        drop(threads);
        assert_eq!(next(), Err(RecvTimeoutError::Disconnected));
    }
}
