//! The crate's one error type.

/// Why a night could not be screened, or a model not be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A signal was refused.
    #[error(transparent)]
    Signal(#[from] apneakit_signal::Error),
    /// Too little of the night can be used.
    #[error(
        "only {usable} of its {minutes} minutes have a usable {signal}, and screening needs at \
         least {needed}: check that the sensor was on, and that the right channel and rate are read{}",
        concern.map(|it| format!(". Its rhythm looks like {it}")).unwrap_or_default()
    )]
    TooLittleSignal {
        /// The usable minutes.
        usable: usize,
        /// All minutes.
        minutes: usize,
        /// The fewest that would do.
        needed: usize,
        /// What was looked at.
        signal: String,
        /// A rhythm that may be why.
        concern: Option<apneakit_signal::rhythm::Concern>,
    },
    /// A model is damaged, or does not fit the request.
    #[error("{0}")]
    Model(String),
    /// A monitor was given what it does not take.
    #[error("{0}")]
    Input(String),
}

impl Error {
    pub(crate) fn damaged(cause: impl std::fmt::Display) -> Self {
        Self::Model(format!(
            "the model is damaged ({cause}): copy or train it again"
        ))
    }

    pub(crate) fn too_new(version: u32, newest: u32) -> Self {
        Self::Model(format!(
            "the model has format version {version}, and this apneakit reads up to {newest}: \
             upgrade apneakit"
        ))
    }

    pub(crate) fn unknown_series(name: &str) -> Self {
        Self::Model(format!("the model reads {name:?}, which is not known here"))
    }
}

/// A result whose error is this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;
