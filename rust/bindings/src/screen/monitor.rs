//! The streaming monitor, and the inputs of its model for training.

use apneakit_edge::engine::Engine;
use apneakit_learn::Classifier;
use apneakit_screen::monitor::{self, Decision, History, Measures, Rule, Scale, WindowNetwork};
use apneakit_screen::{Column, Result};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use super::evidence::{ColumnFields, column};
use crate::Vector;
use crate::edge::model::Model as Network;
use crate::guard::{detached, guarded, input_error};

type RuleFields = (f64, f64, f64, Option<f64>);
type DecisionFields = (f64, &'static str, f64, bool, bool, f64, f64, f64, f64);

const SCALES: [(&str, Scale); 2] = [("probability", Scale::Probability), ("logit", Scale::Logit)];

#[pyfunction]
pub fn measure_night<'py>(
    py: Python<'py>,
    names: Vec<String>,
    beats: PyReadonlyArray1<'_, f64>,
    duration: f64,
    step: u32,
) -> PyResult<Vector<'py, f32>> {
    let beats = beats.as_slice()?;
    let table = detached(py, || {
        Measures::new(&names)?.of_night(beats, duration, step)
    })?;
    Ok(table.into_pyarray(py))
}

#[pyfunction]
pub fn past_columns<'py>(
    py: Python<'py>,
    names: Vec<String>,
    values: PyReadonlyArray1<'_, f32>,
    columns: Vec<ColumnFields>,
    memory: usize,
) -> PyResult<Vector<'py, f32>> {
    let values = values.as_slice()?;
    let columns: Vec<Column> = columns.into_iter().map(column).collect();
    let table = detached(py, || -> Result<Vec<f32>> {
        let mut history = History::new(&names, &columns, memory)?;
        let rows = values.chunks(names.len().max(1));
        Ok(rows.flat_map(|row| history.push(row)).collect())
    })?;
    Ok(table.into_pyarray(py))
}

#[pyclass(frozen, module = "apneakit._core.screen")]
pub struct MonitorModel(monitor::MonitorModel);

#[pymethods]
impl MonitorModel {
    #[new]
    fn new(py: Python<'_>, data: &[u8]) -> PyResult<Self> {
        detached(py, || monitor::MonitorModel::from_bytes(data).map(Self))
    }

    fn card(&self) -> &str {
        self.0.card()
    }

    fn delay(&self) -> f64 {
        self.0.delay()
    }

    fn trees(&self) -> (Vec<u8>, Vec<ColumnFields>) {
        let (trees, columns) = self.0.trees();
        let fields = |it: &Column| (it.name.clone(), it.scaled, it.first, it.last);
        (trees.to_bytes(), columns.iter().map(fields).collect())
    }
}

#[pyclass(module = "apneakit._core.screen")]
pub struct Monitor(monitor::Monitor);

fn fields(decisions: Vec<Decision>) -> Vec<DecisionFields> {
    let known = |value: Option<f64>| value.unwrap_or(f64::NAN);
    let of = |it: Decision| {
        (
            it.time,
            it.state.name(),
            known(it.probability),
            it.alarm,
            it.alarm_started,
            it.share,
            known(it.heart_rate),
            it.span.start,
            it.span.end,
        )
    };
    decisions.into_iter().map(of).collect()
}

#[pymethods]
impl Monitor {
    #[new]
    fn new(model: &MonitorModel, fs: Option<f64>) -> PyResult<Self> {
        guarded(|| match fs {
            Some(fs) => monitor::Monitor::of_ecg(model.0.clone(), fs).map(Self),
            None => Ok(Self(monitor::Monitor::of_beats(model.0.clone()))),
        })
    }

    /// The monitor, the samples in its window, and how it reads the output.
    #[staticmethod]
    fn of_network(
        network: &Network,
        fs: f64,
        stride: Option<usize>,
        output: Option<&str>,
    ) -> PyResult<(Self, usize, &'static str)> {
        let named = |name| {
            let found = SCALES.into_iter().find(|it| it.0 == name);
            let cause = format!("output must be \"probability\" or \"logit\", not {name:?}");
            found.map(|it| it.1).ok_or_else(|| input_error(cause))
        };
        let scale = output.map(named).transpose()?;
        let engine = guarded(|| Engine::new(network.engine.graph().clone()))?;
        guarded(|| -> Result<_> {
            let stride = stride.unwrap_or(WindowNetwork::CAREY_STRIDE);
            let network = WindowNetwork::new(engine, stride, scale)?;
            let (name, _) = SCALES[usize::from(network.scale() == Scale::Logit)];
            let window = network.window();
            Ok((
                Self(monitor::Monitor::of_network(network, fs)?),
                window,
                name,
            ))
        })
    }

    fn rule(&self) -> RuleFields {
        let rule = self.0.rule();
        (rule.threshold, rule.ratio, rule.release, rule.recent)
    }

    fn set_rule(&mut self, rule: RuleFields) -> PyResult<()> {
        let (threshold, ratio, release, recent) = rule;
        guarded(|| {
            self.0.set_rule(Rule {
                threshold,
                ratio,
                release,
                recent,
            })
        })
    }

    fn step(&self) -> f64 {
        self.0.step()
    }

    fn elapsed(&self) -> f64 {
        self.0.elapsed()
    }

    fn state(&self) -> &'static str {
        self.0.state().name()
    }

    fn heart_rate(&self) -> f64 {
        self.0.heart_rate().unwrap_or(f64::NAN)
    }

    fn push(
        &mut self,
        py: Python<'_>,
        samples: PyReadonlyArray1<'_, f64>,
    ) -> PyResult<Vec<DecisionFields>> {
        let samples = samples.as_slice()?;
        detached(py, || self.0.push(samples).map(fields))
    }

    fn push_beats(
        &mut self,
        py: Python<'_>,
        beats: PyReadonlyArray1<'_, f64>,
        until: Option<f64>,
    ) -> PyResult<Vec<DecisionFields>> {
        let beats = beats.as_slice()?;
        detached(py, || self.0.push_beats(beats, until).map(fields))
    }
}
