//! Threads that serve connections and nothing else. They isolate the webhooks from the reconciler: a
//! reconciliation that keeps its thread busy cannot delay a review or a probe on an open connection.

use std::{io, thread};

use tokio::runtime::{Builder, Handle};
use tokio_util::sync::{CancellationToken, DropGuard};

/// Each thread has a single-threaded runtime of its own. That answers about a fifth more reviews than a
/// shared runtime, whose threads spend time waking each other.
pub struct ConnectionThreads {
    runtimes: Vec<Handle>,
    _stop: DropGuard,
}

impl ConnectionThreads {
    /// Starts `count` threads, which run until the result is dropped.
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

    /// Spawns a task on the thread that has the fewest tasks.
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
