//! Screening models and their results.

use std::collections::BTreeMap;

use apneakit_screen::{self as screen, Calibration, Stage};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;

use super::evidence::Evidence;
use crate::guard::{detached, input_error};

#[pyfunction]
pub fn pack(description: &str, blobs: Vec<PyBackedBytes>) -> Vec<u8> {
    let blobs: Vec<&[u8]> = blobs.iter().map(|blob| &**blob).collect();
    screen::pack(description, &blobs)
}

#[pyfunction]
pub fn estimate_ahi(calibration: [f64; 4], load: f64, usable_hours: f64) -> (f64, f64, f64) {
    let [floor, scale, power, spread] = calibration;
    let calibration = Calibration {
        floor,
        scale,
        power,
        spread,
    };
    let ahi = calibration.ahi(load);
    let (low, high) = calibration.interval(ahi, usable_hours);
    (ahi, low, high)
}

#[pyclass(frozen, module = "apneakit._core.screen")]
pub struct Model(screen::Model);

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, data: &[u8]) -> PyResult<Self> {
        detached(py, || screen::Model::from_bytes(data).map(Self))
    }

    fn cards(&self) -> BTreeMap<String, String> {
        self.0.cards().clone()
    }

    fn calibration(&self, signals: &str) -> PyResult<(Option<[f64; 4]>, [f64; 4])> {
        let found = self.0.calibration(signals).map_err(input_error)?;
        let numbers = |it: Calibration| [it.floor, it.scale, it.power, it.spread];
        Ok((found.sleep.map(numbers), numbers(found.recording)))
    }

    fn reads(&self, prefix: &str) -> Vec<&str> {
        self.0.reads(prefix)
    }

    fn apply(&self, py: Python<'_>, evidence: &mut Evidence) -> PyResult<()> {
        detached(py, || self.0.apply(&mut evidence.0))
    }

    fn screen<'py>(
        &self,
        py: Python<'py>,
        evidence: &mut Evidence,
    ) -> PyResult<Bound<'py, PyDict>> {
        let found = detached(py, || self.0.screen(&mut evidence.0))?;
        let stage = |stage: &Option<Stage>| stage.map_or(-1, |it| it as i8);
        let stages: Vec<i8> = found.stages.iter().map(stage).collect();
        let events = (found.events.iter()).map(|it| (it.onset, it.duration, it.source.name()));
        let sources: Vec<&str> = found.sources.iter().map(|it| it.name()).collect();
        let oximetry = found.oximetry.map(|it| (it.odi, it.t90));
        let fields = PyDict::new(py);
        fields.set_item("probability", found.probability.into_pyarray(py))?;
        fields.set_item("stages", stages.into_pyarray(py))?;
        fields.set_item("events", events.collect::<Vec<_>>())?;
        fields.set_item("ahi", found.ahi)?;
        fields.set_item("ahi_interval", found.ahi_interval)?;
        fields.set_item("severity", found.severity.to_string())?;
        fields.set_item("sleep_hours", found.sleep_hours)?;
        fields.set_item("load", found.load)?;
        fields.set_item("oximetry", oximetry)?;
        fields.set_item("sources", sources)?;
        fields.set_item("warnings", found.warnings)?;
        Ok(fields)
    }
}
