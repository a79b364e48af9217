//! Runs core code on Python's behalf, so that every failure arrives as an ordinary exception.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::threads::pool_after_fork;

pyo3::import_exception!(apneakit._errors, InputError);

/// The `ak.InputError` that carries `error`'s message.
pub fn input_error(error: impl Display) -> PyErr {
    InputError::new_err(error.to_string())
}

/// Runs `work` without the GIL. Its error becomes `ak.InputError`.
///
/// In a forked process it runs on another thread.
pub fn detached<T: Send, E: Display>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T, E> + Send,
) -> PyResult<T> {
    let (mut work, mut outcome) = (Some(work), None);
    run_detached(py, &mut || outcome = work.take().map(guarded))?;
    outcome.expect("the work has run")
}

/// Not generic, so that the way into a pool is compiled once.
fn run_detached(py: Python<'_>, work: &mut (dyn FnMut() + Send)) -> PyResult<()> {
    let pool = pool_after_fork(py)?;
    py.detach(|| match pool {
        Some(pool) => pool.install(work),
        None => work(),
    });
    Ok(())
}

/// Runs `work` and keeps the GIL, for calls so short that releasing it would show.
pub fn guarded<T, E: Display>(work: impl FnOnce() -> Result<T, E>) -> PyResult<T> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(outcome) => outcome.map_err(input_error),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let cause = text.or(panic.downcast_ref::<&str>().copied());
            Err(PyRuntimeError::new_err(format!(
                "internal error in apneakit, please report it: {}",
                cause.unwrap_or("unknown cause")
            )))
        }
    }
}
