//! Runs core code on Python's behalf, so that every failure arrives as an ordinary exception.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

pyo3::import_exception!(apneakit._errors, InputError);

/// The `ak.InputError` that carries `error`'s message.
pub fn input_error(error: impl Display) -> PyErr {
    InputError::new_err(error.to_string())
}

/// Runs `work` without the GIL. Its error becomes `ak.InputError`.
pub fn detached<T: Send, E: Display>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T, E> + Send,
) -> PyResult<T> {
    py.detach(|| guarded(work))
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
