//! The crate's one error type.

/// Why a signal or an option was refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument is outside what the function accepts.
    #[error("{name} {problem}")]
    Argument {
        /// The argument's name.
        name: &'static str,
        /// What is wrong with it, and what would be right.
        problem: String,
    },
}

impl Error {
    pub(crate) fn argument(name: &'static str, problem: impl Into<String>) -> Self {
        let problem = problem.into();
        Self::Argument { name, problem }
    }
}

/// A result whose error is this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;
