//! From a night or a stream of beats and SpO2 to a screening result.
//!
//! A [`Night`] holds the cleaned signals, and its [`Evidence`] the series that are made from them,
//! one value a minute. A [`Model`] adds log odds to the evidence, and sums up in a [`Screening`].
//! A [`monitor::Monitor`] judges a stream as it arrives: see `cargo run --example monitor`.
//!
//! ```
//! use apneakit_screen::{Evidence, Model, Night, Severity};
//!
//! let file = "/../../python/apneakit/_screening/bundled/screening.akm";
//! let model = Model::from_bytes(&std::fs::read(env!("CARGO_MANIFEST_DIR").to_owned() + file)?)?;
//!
//! // An hour in which the saturation dips by eight points every 50 s.
//! let dipping = |second: i32| 92.0 + 4.0 * (f64::from(second) / 8.0).cos();
//! let spo2: Vec<f64> = (0..3600).map(dipping).collect();
//! let night = Night::new(3600.0)?.with_spo2(&spo2, 1.0)?;
//! assert_eq!(model.screen(&mut Evidence::new(night))?.severity, Severity::Severe);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod ahi;
mod channels;
mod container;
mod error;
mod events;
mod evidence;
mod mend;
mod model;
pub mod monitor;
mod network;
mod night;
mod screening;
mod series;
mod stages;
mod step;

pub use ahi::{Calibration, Severity};
pub use channels::{CHANNELS, Channels};
pub use container::pack;
pub use error::{Error, Result};
pub use events::Event;
pub use evidence::{Column, Evidence};
pub use model::{Calibrations, Model};
pub use night::{Night, Source};
pub use screening::Screening;
pub use stages::Stage;
