//! Filters, QRS detection, respiration, heart-rate variability and oximetry.
//!
//! `cargo run --example heart_rate` goes from an ECG to its beats and their variability.

pub mod contamination;
pub mod edr;
mod error;
pub mod events;
pub mod filter;
pub mod grid;
pub mod hrv;
mod isa;
pub mod qrs;
pub mod resample;
pub mod rhythm;
mod samples;
pub mod segments;
pub mod spectrum;
mod spline;
pub mod spo2;
mod stats;

pub use error::{Error, Result};

/// The longest recording that is accepted, in seconds: 14 days.
pub const MAX_DURATION: f64 = 14.0 * 86_400.0;
