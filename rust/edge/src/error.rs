//! Why a model cannot be loaded or run.

/// Why a model cannot be loaded or run. Each text gives the cause and, where there is one, the cure.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// The file is cut off, or its bytes are not a model.
    #[error("the file is cut off or damaged ({0}); copy or export it again")]
    Damaged(String),
    /// A sound model uses an operator, type or attribute that we do not implement.
    #[error("{0}")]
    Unsupported(String),
    /// The model contradicts itself, such as by shapes that do not fit together.
    #[error("{0}")]
    Invalid(String),
    /// The model is past a stated limit.
    #[error("{0}")]
    TooLarge(String),
    /// The caller's data or argument does not suit the model.
    #[error("{0}")]
    Input(String),
    /// One of the above, in a known layer.
    #[error("layer {index} ({operator}): {cause}")]
    Layer {
        /// The operator's position in the model file.
        index: usize,
        /// The operator's name in the model file.
        operator: String,
        /// What is wrong with it.
        cause: Box<Error>,
    },
}

impl Error {
    /// Says in which layer this happened, unless that is already said.
    pub fn in_layer(self, index: usize, operator: &str) -> Self {
        match self {
            Self::Layer { .. } => self,
            cause => Self::Layer {
                index,
                operator: operator.to_owned(),
                cause: Box::new(cause),
            },
        }
    }
}

/// The result of anything that loads, builds or runs a model.
pub type Result<T> = std::result::Result<T, Error>;

/// Returns the given kind of [`Error`] with a formatted text, unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $kind:ident, $($text:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::$kind(format!($($text)+)));
        }
    };
}
pub(crate) use ensure;
