//! Threads, interrupts and progress, injected by the caller.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use rayon::prelude::*;

use crate::{Error, Result};

/// The caller's view of a running computation.
pub trait Monitor: Sync {
    /// Whether to stop. Called often, from any thread.
    fn interrupted(&self) -> bool {
        false
    }

    /// `done` of `total` tasks have finished. Called from the thread that started them.
    fn progress(&self, _done: usize, _total: usize) {}
}

struct Unwatched;
impl Monitor for Unwatched {}

/// Where and under whose eye work runs.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    /// Worker threads; 1 keeps all work on the calling thread.
    pub threads: usize,
    /// Receives progress and may interrupt.
    pub monitor: &'a dyn Monitor,
}

impl Run<'_> {
    /// A run that nobody watches.
    pub const fn unwatched(threads: usize) -> Run<'static> {
        Run { threads, monitor: &Unwatched }
    }

    /// Fails if the caller has asked to stop.
    pub fn check(&self) -> Result<()> {
        if self.monitor.interrupted() { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// The results of `count` independent tasks, in order.
    pub fn map<T: Send>(&self, count: usize, task: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
        let done = AtomicUsize::new(0);
        let counted = |index: usize| {
            self.check()?;
            let result = task(index);
            done.fetch_add(1, Ordering::Relaxed);
            result
        };
        let report = || self.monitor.progress(done.load(Ordering::Relaxed), count);

        // A pool for each call, because the global one hangs in a forked child.
        let threads = self.threads.min(count);
        let pool = (threads > 1).then(|| rayon::ThreadPoolBuilder::new().num_threads(threads).build().ok());
        let Some(pool) = pool.flatten() else {
            return (0..count).map(|index| counted(index).inspect(|_| report())).collect();
        };
        let (sender, receiver) = channel();
        let counted = &counted;
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| {
                let results = (0..count).into_par_iter().with_max_len(1).map(counted).collect();
                let _ = sender.send(results);
            });
            loop {
                match receiver.recv_timeout(Duration::from_millis(50)) {
                    Ok(results) => return results,
                    // A worker panicked; the scope passes the panic on.
                    Err(RecvTimeoutError::Disconnected) => return Err(Error::Interrupted),
                    Err(RecvTimeoutError::Timeout) => {
                        // Only this thread can learn of an interrupt; the workers then see it too.
                        if !self.monitor.interrupted() {
                            report();
                        }
                    }
                }
            }
        })
    }
}
