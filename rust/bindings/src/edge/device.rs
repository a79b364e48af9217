//! A model as C or Verilog, and what it costs on a device.

use apneakit_edge::c::{self, Steps};
use apneakit_edge::energy::Work;
use apneakit_edge::verilog::{self, Design};
use pyo3::prelude::*;

use super::model::Model;
use crate::guard::detached;

/// Becomes the keywords of Python's `Footprint`.
#[derive(IntoPyObject)]
pub struct Footprint {
    ram_bytes: usize,
    data_bytes: usize,
    routines: Vec<String>,
    operands: usize,
    steps: Vec<Steps>,
}

impl From<c::Footprint> for Footprint {
    fn from(footprint: c::Footprint) -> Self {
        let c::Footprint {
            ram_bytes,
            data_bytes,
            routines,
            operands,
            steps,
        } = footprint;
        Self {
            ram_bytes,
            data_bytes,
            routines,
            operands,
            steps,
        }
    }
}

#[derive(IntoPyObject)]
pub struct LayerWork {
    float: bool,
    multiply_adds: u64,
    depth: usize,
    operations: u64,
    weights: usize,
    inputs: usize,
    outputs: usize,
}

#[pyfunction]
pub fn export_c(py: Python<'_>, model: &Model, name: &str) -> PyResult<(Files, Footprint)> {
    let (files, footprint) = detached(py, || c::export(&model.engine, name))?;
    Ok((files, footprint.into()))
}

/// The path and text of each file.
type Files = Vec<(String, String)>;

#[pyfunction]
pub fn export_verilog(
    py: Python<'_>,
    model: &Model,
    name: &str,
    serial: bool,
) -> PyResult<(Files, usize, usize)> {
    let design = if serial {
        Design::Serial
    } else {
        Design::Parallel
    };
    let export = detached(py, || verilog::export(&model.engine, name, design))?;
    Ok((export.files, export.cycles, export.cases))
}

#[pyfunction]
pub fn c_footprint(py: Python<'_>, model: &Model) -> PyResult<Footprint> {
    let program = detached(py, || {
        c::Program::new(model.engine.graph(), model.engine.layers())
    })?;
    Ok(program.footprint.into())
}

#[pyfunction]
pub fn work(model: &Model) -> Vec<LayerWork> {
    let layers = model.engine.layers().iter().map(|layer| {
        let Work {
            float,
            multiply_adds,
            depth,
            operations,
            weights,
            inputs,
            outputs,
        } = Work::of(model.engine.graph(), layer);
        LayerWork {
            float,
            multiply_adds,
            depth,
            operations,
            weights,
            inputs,
            outputs,
        }
    });
    layers.collect()
}
