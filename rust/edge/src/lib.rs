//! A small compiler and bit-exact engine for int8 and binarised networks.
//!
//! Importers build a [`graph::Graph`]. [`lower::lower`] turns its operators into layers whose
//! every integer is decided, and executors and emitters read those.

mod error;
pub mod fixed;
pub mod graph;
pub mod lower;

pub use error::{Error, Result};
