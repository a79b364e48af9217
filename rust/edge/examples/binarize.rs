//! Binarises a small network, runs it, and exports it as C and as Verilog.
//!
//! `cargo run -p apneakit-edge --example binarize [FOLDER]` also writes the files into `FOLDER`.

use std::error::Error;
use std::path::PathBuf;

use apneakit_edge::binarize::{self, Binarizer};
use apneakit_edge::engine::{Engine, Input, Output};
use apneakit_edge::graph::{Activation, Data, Graph, Node, Op, Rounding, Tensor};
use apneakit_edge::{c, verilog};

/// A made-up rule on two standardised features: a long RR interval with low SpO2 is an alarm.
fn float_network() -> apneakit_edge::Result<Graph> {
    let layers: [(&[f32], &[f32], _); 2] = [
        (&[0.9, -1.1, -0.8, 1.2], &[0.1, 0.0], Activation::RELU),
        (&[1.0, -0.7], &[-1.2], Activation::NONE),
    ];
    let mut graph = Graph::default();
    let mut x = graph.add_input(Tensor::float("rr_and_spo2").with_shape(&[1, 2]))?;
    for (at, (weights, bias, activation)) in layers.into_iter().enumerate() {
        let weights = Tensor::constant("weights", &[bias.len(), 2], Data::F32(weights.into()));
        let bias = Tensor::constant("bias", &[bias.len()], Data::F32(bias.into()));
        let inputs = [x, graph.add_constant(weights)?, graph.add_constant(bias)?];
        let dense = Node::new(
            Op::FullyConnected { keep_dims: false },
            &inputs,
            Rounding::Tflm,
        );
        x = graph.add_node(
            dense.with_activation(activation),
            Tensor::float(format!("layer{at}")),
        )?;
    }
    graph.outputs.push(x);
    Ok(graph)
}

fn main() -> Result<(), Box<dyn Error>> {
    let float = float_network()?;
    let examples = [0.0, 0.0, 1.5, -2.0, -1.0, 0.5, 0.5, -0.25, 3.0, -3.0];
    let mut binarizer = Binarizer::new(float.clone(), 8, None)?;
    binarizer.observe(&[&examples])?;
    let saved = binarize::export(&binarizer.finish()?)?;
    let engine = Engine::new(apneakit_edge::import(&saved, Default::default())?)?;

    let (mut scores, mut alarms) = ([0.0; 5], [0.0; 5]);
    Engine::new(float)?.run(&[Input::F32(&examples)], &mut [Output::F32(&mut scores)])?;
    engine.run(&[Input::F32(&examples)], &mut [Output::F32(&mut alarms)])?;
    for ((features, score), alarm) in examples.chunks(2).zip(scores).zip(alarms) {
        println!("{features:5.2?}: float score {score:5.2}, binarised decision {alarm}");
    }

    let (mut files, footprint) = c::export(&engine, "alarm")?;
    let hardware = verilog::export(&engine, "alarm", verilog::Design::Serial)?;
    println!(
        "C: {} bytes of RAM. Verilog: {} clock cycles.",
        footprint.ram_bytes, hardware.cycles
    );
    if let Some(folder) = std::env::args_os().nth(1).map(PathBuf::from) {
        std::fs::create_dir_all(folder.join("test"))?;
        std::fs::write(folder.join("alarm.akb"), saved)?;
        files.extend(hardware.files);
        for (path, text) in files {
            std::fs::write(folder.join(path), text)?;
        }
    }
    Ok(())
}
