//! The TFLite file format.

mod conform;
mod export;
mod import;
mod names;

pub use conform::conform;
pub(crate) use conform::fixed_output;
pub use export::export;
pub use import::{import, is_tflite};
