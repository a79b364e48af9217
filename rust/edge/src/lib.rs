//! A small compiler and bit-exact engine for int8 and binarised networks.
//!
//! Importers build a [`graph::Graph`]. [`lower::lower`] turns its operators into layers whose
//! every integer is decided, and executors and emitters read those.

pub mod binarize;
pub mod c;
pub mod energy;
pub mod engine;
mod error;
pub mod fixed;
pub mod graph;
pub mod lower;
pub mod onnx;
#[cfg(feature = "onnxruntime")]
pub mod onnxruntime;
pub mod plan;
pub mod quantize;
pub mod reference;
pub mod simplify;
pub mod summary;
pub mod tflite;
pub mod tuned;
pub mod verilog;
pub mod xnor;

pub use error::{Error, Result};

/// The graph of a TFLite, an ONNX or a binarised model, whichever `bytes` hold.
pub fn import(bytes: &[u8], surroundings: onnx::Surroundings) -> Result<graph::Graph> {
    match tflite::is_tflite(bytes) {
        true => tflite::import(bytes),
        false if binarize::is_binarized(bytes) => binarize::import(bytes),
        false => onnx::import(bytes, surroundings),
    }
}
