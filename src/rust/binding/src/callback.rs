//! Calls from the core back into R. They go through `entrypoint.c`, which holds any jump
//! of R until the task has returned.

use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::thread::{self, ThreadId};
use std::time::Instant;

use extendr_api::prelude::{Function, Robj};
use extendr_api::{Conversions, GetSexp, SEXP};
use faer::{Mat, MatRef};
use hdel_core::model::custom::Callbacks;
use hdel_core::numeric::memory;
use hdel_core::{Error, Monitor, Result};

use crate::guard;

// A SEXP is a pointer to an opaque type.
#[allow(improper_ctypes)]
extern "C" {
    fn hdel_call_back(function: SEXP, first: SEXP, second: SEXP, interruptible: bool) -> SEXP;
}

/// An R function that only R's own thread may call.
pub struct Callback {
    function: Function,
    owner: ThreadId,
}

// SAFETY: a shared reference reaches the R object only through `call`, which checks the thread.
unsafe impl Sync for Callback {}

impl Callback {
    pub fn new(function: &Robj) -> Option<Self> {
        Some(Self {
            function: function.as_function()?,
            owner: thread::current().id(),
        })
    }

    fn on_own_thread(&self) -> bool {
        thread::current().id() == self.owner
    }

    /// Calls it with one or two vectors, after R has looked for an interrupt if the call is `interruptible`.
    fn call(&self, arguments: &[&[f64]], interruptible: bool) -> Result<Robj> {
        assert!(self.on_own_thread(), "R was called from a worker thread");
        let arguments: Vec<Robj> = arguments
            .iter()
            .map(|values| guard::doubles(values))
            .collect();
        // SAFETY: this is R's thread, each object is protected for the call, and no jump leaves it.
        unsafe {
            let second = arguments
                .get(1)
                .map_or(null_mut(), |argument| argument.get());
            let value = hdel_call_back(
                self.function.get(),
                arguments[0].get(),
                second,
                interruptible,
            );
            if value.is_null() {
                return Err(Error::Callback);
            }
            let value = Robj::from_sexp(value);
            guard::expand(&value);
            Ok(value)
        }
    }

    /// Calls a function that returns doubles.
    pub fn numbers(&self, arguments: &[&[f64]]) -> Result<Vec<f64>> {
        self.call(arguments, false)?
            .as_real_vector()
            .ok_or(Error::Callback)
    }
}

/// The functions of `hdel_moments()`.
pub struct UserEquations {
    pub values: Callback,
    pub jacobian: Option<Callback>,
    pub units: usize,
}

impl UserEquations {
    fn matrix(&self, arguments: &[&[f64]]) -> Result<Mat<f64>> {
        let matrix = self.values.call(arguments, false)?;
        let entries = matrix.as_real_slice().ok_or(Error::Callback)?;
        memory::require(self.units, entries.len() / self.units);
        Ok(
            MatRef::from_column_major_slice(entries, self.units, entries.len() / self.units)
                .to_owned(),
        )
    }
}

impl Callbacks for UserEquations {
    fn values(&self, theta: &[f64]) -> Result<Mat<f64>> {
        self.matrix(&[theta])
    }

    /// The R function gets a second argument where it may fail.
    fn explore(&self, theta: &[f64]) -> Result<Mat<f64>> {
        self.matrix(&[theta, &[]])
    }

    fn jacobian(&self, theta: &[f64], weights: &[f64]) -> Result<Option<Vec<f64>>> {
        self.jacobian
            .as_ref()
            .map(|jacobian| jacobian.numbers(&[theta, weights]))
            .transpose()
    }
}

/// Lets R look for an interrupt and draw progress ten times a second, and tells the workers.
pub struct Watch {
    poll: Callback,
    started: Instant,
    /// Milliseconds from the start to the next poll.
    due: AtomicU64,
    progress: [AtomicUsize; 2],
    stopped: AtomicBool,
}

const POLL_MILLISECONDS: u64 = 100;

impl Watch {
    pub fn new(poll: Callback) -> Self {
        Self {
            poll,
            started: Instant::now(),
            due: POLL_MILLISECONDS.into(),
            progress: Default::default(),
            stopped: false.into(),
        }
    }
}

impl Monitor for Watch {
    fn interrupted(&self) -> bool {
        let now = self.started.elapsed().as_millis() as u64;
        if now >= self.due.load(Relaxed) && self.poll.on_own_thread() && !self.stopped.load(Relaxed)
        {
            self.due.store(now + POLL_MILLISECONDS, Relaxed);
            let progress = self
                .progress
                .each_ref()
                .map(|count| count.load(Relaxed) as f64);
            self.stopped
                .store(self.poll.call(&[&progress], true).is_err(), Relaxed);
        }
        self.stopped.load(Relaxed)
    }

    fn progress(&self, done: usize, total: usize) {
        self.progress[0].store(done, Relaxed);
        self.progress[1].store(total, Relaxed);
    }
}
