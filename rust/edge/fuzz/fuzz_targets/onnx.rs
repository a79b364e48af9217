#![no_main]

use apneakit_edge::onnx::{Surroundings, import};
use apneakit_edge_fuzz::exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(graph) = import(bytes, Surroundings::default()) {
        exercise(graph);
    }
});
