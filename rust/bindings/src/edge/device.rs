//! A model as C, and what it costs on a device.

use apneakit_edge::c::{self, Steps};
use apneakit_edge::energy::Work;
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
pub fn export_c(
    py: Python<'_>,
    model: &Model,
    name: &str,
) -> PyResult<(Vec<(String, String)>, Footprint)> {
    let (files, footprint) = detached(py, || c::export(&model.engine, name))?;
    Ok((files, footprint.into()))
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
