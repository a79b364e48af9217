#![no_main]

use apneakit_edge::graph::Rounding;
use apneakit_edge::tflite::import;
use apneakit_edge_fuzz::exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(mut graph) = import(bytes) {
        // The last byte chooses, so that a mutation can change the profile alone.
        let profiles = [Rounding::Tflm, Rounding::LiteRt, Rounding::Onnx];
        graph.set_rounding(profiles[usize::from(bytes[bytes.len() - 1]) % 3]);
        exercise(graph);
    }
});
