//! Threads, interrupts and progress, injected by the caller.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{channel, RecvTimeoutError};
use std::sync::Mutex;
use std::time::Duration;

use rayon::prelude::*;

use crate::{Error, Result};

/// A pass over fewer numbers than this takes less time than starting a thread.
const WORTH_SHARING: usize = 200_000;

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
        Run {
            threads,
            monitor: &Unwatched,
        }
    }

    /// Fails if the caller has asked to stop.
    pub fn check(&self) -> Result<()> {
        if self.monitor.interrupted() {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }

    /// The results for the pieces of one step, in order. Together they read about `size` numbers. The pieces must not
    /// depend on the number of threads, so that neither does the result.
    pub fn share<P: Send, T: Send>(
        &self,
        size: usize,
        pieces: impl IntoIterator<Item = P>,
        task: impl Fn(P) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let task = |piece: P| self.check().and_then(|()| task(piece));
        if !self.shares(size) {
            return pieces.into_iter().map(task).collect();
        }
        let pieces: Vec<P> = pieces.into_iter().collect();
        let (helpers, waiting) = (
            self.threads.min(pieces.len()),
            Mutex::new(pieces.into_iter().enumerate()),
        );
        let next = || waiting.lock().ok()?.next();
        let work = || {
            std::iter::from_fn(next)
                .map(|(index, piece)| (index, task(piece)))
                .collect::<Vec<_>>()
        };
        let mut results = std::thread::scope(|scope| {
            let helpers: Vec<_> = (1..helpers)
                .filter_map(|_| std::thread::Builder::new().spawn_scoped(scope, work).ok())
                .collect();
            let mut results = work();
            results.extend(helpers.into_iter().flat_map(joined));
            results
        });
        results.sort_by_key(|result| result.0);
        results.into_iter().map(|result| result.1).collect()
    }

    /// The results of two steps that need nothing of each other, and read about `size` numbers.
    pub fn both<A, B: Send>(
        &self,
        size: usize,
        first: impl FnOnce() -> Result<A>,
        second: impl FnOnce() -> Result<B> + Send,
    ) -> Result<(A, B)> {
        let second = Mutex::new(Some(second));
        let take = || second.lock().ok()?.take().map(|second| second());
        std::thread::scope(|scope| {
            let helper = self
                .shares(size)
                .then(|| std::thread::Builder::new().spawn_scoped(scope, take).ok())
                .flatten();
            let first = first()?;
            Ok((
                first,
                helper
                    .map_or_else(take, joined)
                    .expect("the second step is taken once")?,
            ))
        })
    }

    /// Whether a step of some size is shared. Within a task of `map`, the other threads have their own.
    fn shares(&self, size: usize) -> bool {
        self.threads > 1 && size >= WORTH_SHARING && rayon::current_thread_index().is_none()
    }

    /// The results of `count` independent tasks, in order.
    pub fn map<T: Send>(
        &self,
        count: usize,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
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
        let pool = (threads > 1).then(|| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .ok()
        });
        let Some(pool) = pool.flatten() else {
            return (0..count)
                .map(|index| counted(index).inspect(|_| report()))
                .collect();
        };
        let (sender, receiver) = channel();
        let counted = &counted;
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| {
                let results = (0..count)
                    .into_par_iter()
                    .with_max_len(1)
                    .map(counted)
                    .collect();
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

/// A thread's result, or its panic.
fn joined<T>(helper: std::thread::ScopedJoinHandle<T>) -> T {
    helper
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
