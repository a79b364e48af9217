//! Why training, prediction or loading failed.

/// A result whose error is this crate's.
pub type Result<T> = std::result::Result<T, Error>;

/// Why training, prediction or loading failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Lengths or shapes do not fit together.
    #[error("{0}")]
    Shape(String),
    /// A feature is infinite.
    #[error(
        "X holds infinity, or a value too large for float32, in row {row}, column {column}: \
         replace it with a finite value or mark it as missing"
    )]
    Infinite {
        /// The row, from zero.
        row: usize,
        /// The column, from zero.
        column: usize,
    },
    /// A feature is missing, and this classifier needs them all.
    #[error(
        "X holds NaN in row {row}, column {column}, and only trees take missing values: \
         drop the row or fill it in, for example with SimpleImputer"
    )]
    Missing {
        /// The row, from zero.
        row: usize,
        /// The column, from zero.
        column: usize,
    },
    /// Fewer than two classes have any weight.
    #[error("y holds only one class with weight above zero: training needs at least two classes")]
    OneClass,
    /// A parameter is out of range.
    #[error("{name} must be {expected}")]
    Parameter {
        /// The parameter.
        name: &'static str,
        /// What it may be.
        expected: String,
    },
    /// The solver could not finish.
    #[error("{0}")]
    Solver(String),
    /// The bytes are not an intact model.
    #[error("the model is damaged ({0}): copy or train it again")]
    Damaged(&'static str),
    /// The bytes come from a later release.
    #[error("the model has format version {0}, which is newer than this release: upgrade apneakit")]
    Version(u8),
    /// [`Job::stop`](crate::Job::stop) was called.
    #[error("training was stopped")]
    Stopped,
    /// An error from linfa.
    #[error(transparent)]
    Linfa(#[from] linfa::Error),
}

/// Refuses the parameter `name` unless it is `valid`.
pub(crate) fn require(valid: bool, name: &'static str, expected: &str) -> Result<()> {
    if valid {
        return Ok(());
    }
    let expected = expected.to_owned();
    Err(Error::Parameter { name, expected })
}

/// Refuses the parameter `name` unless it is finite and above zero.
pub(crate) fn require_positive(value: f64, name: &'static str) -> Result<()> {
    require(
        value > 0.0 && value.is_finite(),
        name,
        "a number above zero",
    )
}

/// Refuses the parameter `name` unless it is finite and not below zero.
pub(crate) fn require_not_negative(value: f64, name: &'static str) -> Result<()> {
    require(value >= 0.0 && value.is_finite(), name, "zero or more")
}
