//! Threads for a forked process.
//!
//! A child inherits rayon's global pool without its threads, so work sent there would wait for ever.

use std::sync::{Mutex, PoisonError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// As much as the caller's own thread usually has.
const STACK_BYTES: usize = 8 << 20;

/// The pool to use in place of the global one, if this process was forked after a first call.
///
/// A fork holds the GIL, as this does, so no child inherits the lock while it is taken.
pub fn pool_after_fork(_: Python<'_>) -> PyResult<Option<&'static ThreadPool>> {
    static LATEST: Mutex<Option<(u32, Option<&'static ThreadPool>)>> = Mutex::new(None);
    let mut latest = LATEST.lock().unwrap_or_else(PoisonError::into_inner);
    let process = std::process::id();
    let (owner, pool) = latest.get_or_insert((process, None));
    if *owner != process {
        let built = ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
        let built = built.map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
        // Never dropped: that would wake threads which a later child does not have.
        (*owner, *pool) = (process, Some(&*Box::leak(Box::new(built))));
    }
    Ok(*pool)
}
