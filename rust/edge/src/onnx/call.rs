//! One node of the file, with its inputs looked up.

use super::array::{Array, lengths};
use super::proto;
use super::view::{Grid, View};
use crate::error::{Error, Result, ensure};

/// What a name in the file stands for.
#[derive(Clone, Debug)]
pub(super) enum Value {
    Constant(Array),
    Live(View),
}

impl Value {
    /// The shape in the file.
    pub fn shape(&self) -> &[usize] {
        match self {
            Self::Constant(array) => &array.shape,
            Self::Live(view) => &view.shape,
        }
    }
}

pub(super) struct Call<'a> {
    pub node: &'a proto::Node,
    /// The operator; for one of the `QLinear` family, its float counterpart.
    pub operator: &'a str,
    /// `None` where an optional input is left out.
    pub inputs: Vec<Option<Value>>,
    /// The quantisation of the result, if the operator states it.
    pub grid: Option<Grid>,
}

/// `axis`, which may count from the end, as an index below `rank`.
pub(super) fn axis_in(axis: i64, rank: usize) -> Result<usize> {
    let index = if axis < 0 { axis + rank as i64 } else { axis };
    ensure!(
        (0..rank as i64).contains(&index),
        Invalid,
        "{axis} is not an index below {rank}"
    );
    Ok(index as usize)
}

impl<'a> Call<'a> {
    pub fn optional(&self, position: usize) -> Option<&Value> {
        self.inputs.get(position)?.as_ref()
    }

    pub fn input(&self, position: usize) -> Result<&Value> {
        self.optional(position)
            .ok_or_else(|| Error::Invalid(format!("its input {position} is missing")))
    }

    pub fn all_inputs(&self) -> Result<Vec<&Value>> {
        (0..self.inputs.len().max(1))
            .map(|at| self.input(at))
            .collect()
    }

    pub fn live(&self, position: usize) -> Result<&View> {
        match self.input(position)? {
            Value::Live(view) => Ok(view),
            Value::Constant(_) => Err(Error::Unsupported(format!(
                "its input {position} is a constant, and must come from the model's input"
            ))),
        }
    }

    pub fn constant(&self, position: usize) -> Result<&Array> {
        match self.input(position)? {
            Value::Constant(array) => Ok(array),
            Value::Live(_) => Err(Error::Unsupported(format!(
                "it is supported only where its input {position} is a constant, \
                 and here that comes from the model's input"
            ))),
        }
    }

    pub fn optional_constant(&self, position: usize) -> Result<Option<&Array>> {
        self.optional(position)
            .map(|_| self.constant(position))
            .transpose()
    }

    pub fn attribute(&self, name: &str) -> Option<&'a proto::Attribute> {
        self.node.attributes.iter().find(|it| it.name == name)
    }

    pub fn int(&self, name: &str, default: i64) -> i64 {
        self.attribute(name).map_or(default, |it| it.int)
    }

    pub fn float(&self, name: &str, default: f32) -> f32 {
        self.attribute(name).map_or(default, |it| it.float)
    }

    pub fn text(&self, name: &str, default: &str) -> String {
        self.attribute(name).map_or(default.into(), |it| {
            String::from_utf8_lossy(&it.text).into()
        })
    }

    /// An attribute of `count` lengths, each `default` if it is absent.
    pub fn lengths(&self, name: &str, count: usize, default: usize) -> Result<Vec<usize>> {
        let Some(attribute) = self.attribute(name) else {
            return Ok(vec![default; count]);
        };
        let found = attribute.ints.len();
        ensure!(
            found == count,
            Invalid,
            "{name} must have {count} values, not {found}"
        );
        lengths(&attribute.ints)
    }

    /// A list that is an attribute in older operator sets, and an input in newer ones.
    pub fn list(&self, name: &str, position: usize) -> Result<Option<Vec<i64>>> {
        Ok(match self.attribute(name) {
            Some(attribute) => Some(attribute.ints.clone()),
            None => self.optional_constant(position)?.map(Array::to_integers),
        })
    }

    pub fn required_list(&self, name: &str, position: usize) -> Result<Vec<i64>> {
        self.list(name, position)?
            .ok_or_else(|| Error::Invalid(format!("it has no {name}")))
    }

    /// A number that is an attribute in older operator sets, and an input in newer ones.
    pub fn number(&self, name: &str, position: usize, default: f32) -> Result<f32> {
        self.optional_constant(position)?
            .map_or(Ok(self.float(name, default)), Array::scalar)
    }

    /// Refuses the attribute `name` unless it is absent or `allowed`.
    pub fn require(&self, name: &str, allowed: i64) -> Result<()> {
        let value = self.int(name, allowed);
        ensure!(
            value == allowed,
            Unsupported,
            "the attribute {name} = {value} is not supported"
        );
        Ok(())
    }
}
