//! The file's tensors as views of ours.
//!
//! The file's images are channels-first and ours are channels-last. A transposition or a reshape
//! only changes the view, and values move when a layer needs them in an order that they are not
//! in. So a chain of layers has at most one transposition at each end.

use super::Importer;
use super::array::{Array, Elements, Kind};
use super::call::Value;
use crate::error::{Error, Result, ensure};
use crate::graph::{Affine, DType, Data, Layout, Node, Op, Origin, Rounding, Tensor, TensorId};

/// The values that a quantised tensor can hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Grid {
    pub affine: Affine,
    pub unsigned: bool,
}

impl Grid {
    pub fn tensor(self, name: String) -> Tensor {
        Tensor {
            unsigned: self.unsigned,
            ..Tensor::int8(name, self.affine)
        }
    }
}

/// A tensor of the file: one of ours, transposed and then reshaped.
#[derive(Clone, Debug)]
pub(super) struct View {
    pub id: TensorId,
    /// Our axes that are longer than 1, from the file's slowest to its fastest.
    pub order: Vec<usize>,
    /// The shape in the file.
    pub shape: Vec<usize>,
    /// Whether the file sees the floats that our int8 values stand for.
    pub dequantized: bool,
}

/// For each axis of one of our tensors, the file's axis, or `None` for an added one of length 1.
#[derive(Clone, Debug)]
pub(super) struct Frame(pub Vec<Option<usize>>);

impl Frame {
    pub fn unchanged(rank: usize) -> Self {
        Self((0..rank).map(Some).collect())
    }

    /// The file's order, but with `axis` last.
    pub fn ending_in(axis: usize, rank: usize) -> Self {
        Self(
            (0..rank)
                .filter(|&it| it != axis)
                .chain([axis])
                .map(Some)
                .collect(),
        )
    }

    /// Channels-last, with a 1-D signal as an image of height 1.
    pub fn image(rank: usize) -> Self {
        match rank {
            0..=2 => Self::unchanged(rank),
            3 => Self(vec![Some(0), None, Some(2), Some(1)]),
            _ => Self::ending_in(1, rank),
        }
    }

    /// Our axis for the file's `axis`.
    pub fn position(&self, axis: usize) -> usize {
        self.0.iter().take_while(|&&it| it != Some(axis)).count()
    }

    /// One entry for each of our axes, from one for each of the file's.
    pub fn spread<T: Copy>(&self, entries: &[T], added: T) -> Vec<T> {
        self.0
            .iter()
            .map(|axis| axis.map_or(added, |it| entries[it]))
            .collect()
    }

    fn permutation(&self) -> Vec<usize> {
        self.0.iter().flatten().copied().collect()
    }
}

impl Importer<'_> {
    /// Adds a node whose result is on `grid`, or float.
    pub(super) fn emit(
        &mut self,
        op: Op,
        inputs: &[TensorId],
        grid: Option<Grid>,
    ) -> Result<TensorId> {
        let name = format!("{}/{}", self.place.result, self.graph.nodes.len());
        let tensor = match grid {
            Some(grid) => grid.tensor(name),
            None => Tensor::float(name),
        };
        let node = Node::new(op, inputs, Rounding::Onnx)
            .with_source(self.place.index, &self.place.operator);
        self.graph.add_node(
            node,
            Tensor {
                origin: None,
                ..tensor
            },
        )
    }

    /// Like `emit`, but gives the earlier result if the same conversion was made before.
    pub(super) fn convert(&mut self, op: Op, id: TensorId, grid: Option<Grid>) -> Result<TensorId> {
        let key = (id, format!("{op:?} {grid:?}"));
        if let Some(&known) = self.conversions.get(&key) {
            return Ok(known);
        }
        let result = self.emit(op, &[id], grid)?;
        self.conversions.insert(key, result);
        Ok(result)
    }

    /// The grid of tensor `id`, unless it is float.
    pub(super) fn grid_of(&self, id: TensorId) -> Option<Grid> {
        let tensor = &self.graph.tensors[id];
        let affine = tensor.affine().ok()?;
        Some(Grid {
            affine,
            unsigned: tensor.unsigned,
        })
    }

    /// The file's tensor that tensor `id` holds in `frame`. If it is int8, the file sees floats.
    pub(super) fn view_of(&self, id: TensorId, frame: &Frame) -> View {
        let Tensor { shape, dtype, .. } = &self.graph.tensors[id];
        let axes = (0..frame.permutation().len()).map(|axis| frame.position(axis));
        View {
            id,
            order: axes.clone().filter(|&axis| shape[axis] > 1).collect(),
            shape: axes.map(|axis| shape[axis]).collect(),
            dequantized: *dtype == DType::I8,
        }
    }

    /// Tensor `id` as it lies in memory, which the file sees in `shape`.
    pub(super) fn flat_view(&self, id: TensorId, shape: &[usize]) -> View {
        let frame = Frame::unchanged(self.graph.tensors[id].shape.len());
        View {
            shape: shape.to_vec(),
            ..self.view_of(id, &frame)
        }
    }

    /// The frame in which the values of `view` already lie, if it is a usual one.
    pub(super) fn frame_of(&self, view: &View) -> Frame {
        let rank = view.shape.len();
        let mut frames = vec![Frame::unchanged(rank), Frame::image(rank)];
        frames.extend((rank == 3).then(|| Frame::ending_in(1, rank)));
        let cost = |frame: &Frame| {
            let order = self.order_after(view, &frame.permutation());
            let moves = !order.is_some_and(|order| order.is_sorted());
            let reshapes = frame.spread(&view.shape, 1) != self.graph.tensors[view.id].shape;
            (moves, moves || reshapes)
        };
        frames
            .into_iter()
            .min_by_key(cost)
            .unwrap_or(Frame::unchanged(rank))
    }

    /// Our axes that make up each of the file's, unless the file splits one of ours.
    pub(super) fn groups<'v>(&self, view: &'v View) -> Option<Vec<&'v [usize]>> {
        let ours = &self.graph.tensors[view.id].shape;
        let mut rest = &view.order[..];
        let group = |&length: &usize| {
            let (mut covered, mut taken) = (1, 0);
            while covered < length {
                covered *= ours[*rest.get(taken)?];
                taken += 1;
            }
            rest.split_off(..taken).filter(|_| covered == length)
        };
        view.shape.iter().map(group).collect()
    }

    fn order_after(&self, view: &View, permutation: &[usize]) -> Option<Vec<usize>> {
        if permutation
            .iter()
            .filter(|&&axis| view.shape[axis] > 1)
            .is_sorted()
        {
            return Some(view.order.clone());
        }
        let groups = self.groups(view)?;
        Some(
            permutation
                .iter()
                .flat_map(|&axis| groups[axis])
                .copied()
                .collect(),
        )
    }

    /// `permutation` must name each of the file's axes once.
    pub(super) fn transposed(&mut self, view: &View, permutation: &[usize]) -> Result<View> {
        let Some(order) = self.order_after(view, permutation) else {
            let id = self.materialize(view, &view.shape)?;
            let plain = View {
                dequantized: view.dequantized,
                ..self.flat_view(id, &view.shape)
            };
            return self.transposed(&plain, permutation);
        };
        let shape = permutation.iter().map(|&axis| view.shape[axis]).collect();
        Ok(View {
            order,
            shape,
            ..*view
        })
    }

    /// The transposition of our tensor into the file's order. Where it can, it gives `shape`.
    fn permutation_of(&self, view: &View, shape: &[usize]) -> Vec<usize> {
        let ours = &self.graph.tensors[view.id].shape;
        let mut units = (0..ours.len()).filter(|&axis| ours[axis] == 1);
        let mut others = view.order.iter().copied();
        let next = |&length: &usize| {
            if length == 1 {
                units.next()
            } else {
                others.next()
            }
        };
        let placed: Vec<usize> = shape.iter().filter_map(next).collect();
        placed.into_iter().chain(others).chain(units).collect()
    }

    /// A tensor of `shape` that holds `view` in the file's order.
    pub(super) fn materialize(&mut self, view: &View, shape: &[usize]) -> Result<TensorId> {
        let (mut id, grid) = (view.id, self.grid_of(view.id));
        if !view.order.is_sorted() {
            let permutation = self.permutation_of(view, shape);
            id = self.convert(Op::Transpose { permutation }, id, grid)?;
        }
        if self.graph.tensors[id].shape != shape {
            id = self.convert(
                Op::Reshape {
                    shape: shape.to_vec(),
                },
                id,
                grid,
            )?;
        }
        Ok(id)
    }

    /// A tensor that holds `view` in `frame`.
    pub(super) fn arrange(&mut self, view: &View, frame: &Frame) -> Result<TensorId> {
        let transposed = self.transposed(view, &frame.permutation())?;
        self.materialize(&transposed, &frame.spread(&view.shape, 1))
    }

    /// A tensor that holds `value` in `frame`, which may have more axes: they are added in front.
    /// It is int8 if `int8`, and then the value must be quantised.
    pub(super) fn operand(&mut self, value: &Value, frame: &Frame, int8: bool) -> Result<TensorId> {
        let permutation = frame.permutation();
        let mut shape = vec![1; permutation.len() - value.shape().len()];
        shape.extend(value.shape());
        match value {
            Value::Live(view) => {
                let id = self.arrange(
                    &View {
                        shape,
                        ..view.clone()
                    },
                    frame,
                )?;
                if int8 {
                    Ok(id)
                } else {
                    self.as_floats(id, view)
                }
            }
            Value::Constant(array) => {
                let array = if int8 {
                    array.clone()
                } else {
                    array.dequantized()
                };
                let array = array.reshaped(&shape).transposed(&permutation);
                self.add_array("constant", &array.reshaped(&frame.spread(&shape, 1)))
            }
        }
    }

    /// The floats of tensor `id`, which holds `view`.
    pub(super) fn as_floats(&mut self, id: TensorId, view: &View) -> Result<TensorId> {
        if self.grid_of(id).is_none() {
            return Ok(id);
        }
        ensure!(
            view.dequantized,
            Unsupported,
            "it is not supported on integers that have no scale; add a DequantizeLinear before it"
        );
        self.convert(Op::Dequantize, id, None)
    }

    /// Adds floats, quantised bytes or an int32 bias as a constant.
    pub(super) fn add_array(&mut self, role: &str, array: &Array) -> Result<TensorId> {
        self.spend(&array.shape)?;
        let data = match &array.elements {
            Elements::Floats(values) => Data::F32(values.clone()),
            Elements::Bytes(values) => Data::I8(values.clone()),
            Elements::Integers(values) => Data::I32(values.iter().map(|&it| it as i32).collect()),
        };
        let name = format!("{}/{role}", self.place.result);
        self.graph.add_constant(Tensor {
            quantization: array.quantization.clone(),
            unsigned: array.kind == Kind::Uint8,
            origin: None,
            ..Tensor::constant(name, &array.shape, data)
        })
    }

    /// Lets a trace show `view` under the file's `name`.
    pub(super) fn reveal(&mut self, view: &View, name: &str) {
        let layout = Layout {
            permutation: self.permutation_of(view, &view.shape),
            shape: view.shape.clone(),
        };
        let tensor = &mut self.graph.tensors[view.id];
        if let Some(origin) = &mut tensor.origin {
            origin.aliases.push((name.into(), layout));
            return;
        }
        let differs = !view.order.is_sorted() || view.shape != tensor.shape;
        tensor.name = name.into();
        tensor.origin = Some(Origin {
            layout: differs.then_some(layout),
            ..Origin::default()
        });
    }

    /// Makes the file's tensor `name` the next output.
    pub(super) fn add_output(&mut self, name: &str) -> Result<()> {
        let Value::Live(view) = self.value(name)? else {
            return Err(Error::Unsupported(format!(
                "the output {name:?} does not depend on the model's input"
            )));
        };
        let mut id = self.materialize(&view, &view.shape)?;
        if view.dequantized {
            id = self.as_floats(id, &view)?;
        }
        let tensor = &self.graph.tensors[id];
        if tensor.origin.is_some() && tensor.name != name || self.graph.outputs.contains(&id) {
            let shape = view.shape.clone();
            id = self.emit(Op::Reshape { shape }, &[id], self.grid_of(id))?;
        }
        if self.graph.tensors[id].origin.is_none() {
            self.reveal(&self.flat_view(id, &view.shape), name);
        }
        self.graph.outputs.push(id);
        Ok(())
    }
}
