//! A small compiler and bit-exact engine for int8 and binarised networks.
//!
//! Importers build a [`graph::Graph`]. [`lower::lower`] turns its operators into layers whose
//! every integer is decided, and executors and emitters read those.

pub mod engine;
mod error;
pub mod fixed;
pub mod graph;
pub mod lower;
pub mod plan;
pub mod reference;
pub mod summary;
pub mod tflite;
pub mod tuned;

pub use error::{Error, Result};
