//! The TFLite file format.

mod import;
mod names;

pub use import::{import, is_tflite};
