//! Watching and stopping a training run from another thread.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::{Error, Result};

/// Shared with a training run: tells how far it is, and stops it.
#[derive(Debug, Default)]
pub struct Job {
    stopped: AtomicBool,
    done: AtomicUsize,
    steps: AtomicUsize,
}

impl Job {
    /// Makes the run end soon with [`Error::Stopped`].
    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    /// The steps that are done, and the steps in all.
    pub fn progress(&self) -> (usize, usize) {
        (self.done.load(Relaxed), self.steps.load(Relaxed))
    }

    /// Starts counting towards `steps`.
    pub fn begin(&self, steps: usize) {
        self.done.store(0, Relaxed);
        self.steps.store(steps, Relaxed);
    }

    /// Counts one step as done.
    pub fn advance(&self) {
        self.done.fetch_add(1, Relaxed);
    }

    /// Fails once the run was told to stop.
    pub fn check(&self) -> Result<()> {
        if self.stopped.load(Relaxed) {
            return Err(Error::Stopped);
        }
        Ok(())
    }
}
