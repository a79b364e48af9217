//! Computes operators whose inputs are all known at load.

use super::Importer;
use super::array::{Array, Kind, checked_count, lengths};
use super::call::{Call, Value, axis_in};
use crate::error::{Error, Result, ensure};

/// The shape to which all of `shapes` broadcast.
pub(super) fn broadcast(shapes: &[&[usize]]) -> Result<Vec<usize>> {
    let mut result = vec![1; shapes.iter().map(|it| it.len()).max().unwrap_or(0)];
    for shape in shapes {
        for (joint, &length) in result.iter_mut().rev().zip(shape.iter().rev()) {
            let fits = *joint == 1 || length == 1 || length == *joint;
            ensure!(fits, Invalid, "the shapes {shapes:?} do not broadcast");
            *joint = if length == 1 { *joint } else { length };
        }
    }
    Ok(result)
}

fn list(values: Vec<i64>) -> Array {
    Array::integers(Kind::Int64, &[values.len()], values)
}

fn on_floats(operator: &str) -> Option<fn(f32, f32) -> f32> {
    Some(match operator {
        "Add" | "Sum" => |a, b| a + b,
        "Sub" => |a, b| a - b,
        "Mul" => |a, b| a * b,
        "Div" => |a, b| a / b,
        "Pow" => f32::powf,
        "Max" => f32::max,
        "Min" => f32::min,
        _ => return None,
    })
}

fn on_integers(call: &Call) -> Option<fn(i64, i64) -> Option<i64>> {
    Some(match call.operator {
        "Add" | "Sum" => i64::checked_add,
        "Sub" => i64::checked_sub,
        "Mul" => i64::checked_mul,
        "Div" => i64::checked_div,
        "Pow" => |a, b| a.checked_pow(b.try_into().ok()?),
        "Max" => |a, b| Some(a.max(b)),
        "Min" => |a, b| Some(a.min(b)),
        "Mod" if call.int("fmod", 0) != 0 => i64::checked_rem,
        "Mod" => |a, b| a.checked_rem(b)?.checked_add(b)?.checked_rem(b),
        _ => return None,
    })
}

fn unsupported(call: &Call) -> Error {
    Error::Unsupported(format!(
        "the operator {} is not supported on these constants",
        call.operator
    ))
}

fn overflow() -> Error {
    Error::Invalid("its shape arithmetic overflows or divides by zero".into())
}

/// All elements of `arrays`, one array after the other.
fn chained(arrays: &[&Array]) -> Array {
    let count = [arrays.iter().map(|it| it.count()).sum()];
    match arrays.iter().any(|it| it.is_real()) {
        true => Array::floats(&count, arrays.iter().flat_map(|it| it.to_floats().to_vec())),
        false => Array::integers(
            arrays[0].kind,
            &count,
            arrays.iter().flat_map(|it| it.to_integers()),
        ),
    }
}

impl Importer<'_> {
    pub(super) fn fold(&mut self, call: &Call) -> Result<Array> {
        match call.operator {
            "Constant" => self.constant(call),
            "Size" => {
                let count = call.input(0)?.shape().iter().product::<usize>();
                Ok(Array::integers(Kind::Int64, &[], [count as i64]))
            }
            "Shape" => {
                let shape = call.input(0)?.shape();
                let rank = shape.len() as i64;
                let index = |it: i64| (if it < 0 { it + rank } else { it }).clamp(0, rank) as usize;
                let chosen = index(call.int("start", 0))..index(call.int("end", rank));
                Ok(list(chosen.map(|axis| shape[axis] as i64).collect()))
            }
            "ConstantOfShape" => {
                let shape = lengths(&call.required_list("shape", 0)?)?;
                let value = match call.attribute("value") {
                    Some(_) => self.constant(call)?,
                    None => Array::floats(&[], [0.0]),
                };
                value.scalar()?;
                self.spend(&shape)?;
                Ok(value.reshaped(&[]).expanded(&shape))
            }
            "Expand" => {
                let array = call.constant(0)?;
                let shape =
                    broadcast(&[&array.shape, &lengths(&call.required_list("shape", 1)?)?])?;
                self.spend(&shape)?;
                Ok(array.expanded(&shape))
            }
            "Range" => self.fold_range(call),
            "Gather" => self.fold_gather(call),
            "Concat" => self.fold_concat(call),
            "ReduceProd" if call.constant(0)?.shape.len() == 1 && !call.constant(0)?.is_real() => {
                let all = call.constant(0)?.to_integers();
                let product = all
                    .into_iter()
                    .try_fold(1, i64::checked_mul)
                    .ok_or_else(overflow)?;
                let shape = vec![1; usize::from(call.int("keepdims", 1) != 0)];
                Ok(Array::integers(Kind::Int64, &shape, [product]))
            }
            _ => self.fold_elementwise(call),
        }
    }

    fn constant(&mut self, call: &Call) -> Result<Array> {
        let [attribute] = &call.node.attributes[..] else {
            return Err(Error::Invalid("it must have one value".into()));
        };
        Ok(match (attribute.name.as_str(), &attribute.tensor) {
            ("value", Some(tensor)) => self.storage.read(tensor)?,
            ("value_float", _) => Array::floats(&[], [attribute.float]),
            ("value_floats", _) => {
                Array::floats(&[attribute.floats.len()], attribute.floats.clone())
            }
            ("value_int", _) => Array::integers(Kind::Int64, &[], [attribute.int]),
            ("value_ints", _) => list(attribute.ints.clone()),
            _ => return Err(Error::Invalid("it has no value".into())),
        })
    }

    fn fold_range(&mut self, call: &Call) -> Result<Array> {
        let number = |position| Ok(f64::from(call.constant(position)?.scalar()?));
        let (start, limit, step): (f64, f64, f64) = (number(0)?, number(1)?, number(2)?);
        let count = self.spend(&[((limit - start) / step).ceil() as usize])?;
        let values = (0..count).map(|at| (start + at as f64 * step) as f32);
        Ok(Array::floats(&[count], values).cast(call.constant(0)?.kind))
    }

    fn fold_gather(&mut self, call: &Call) -> Result<Array> {
        let (array, indices) = (call.constant(0)?.with_one_scale(), call.constant(1)?);
        let axis = axis_in(call.int("axis", 0), array.shape.len())?;
        let (length, after) = (array.shape[axis], &array.shape[axis + 1..]);
        let shape = [&array.shape[..axis], &indices.shape, after].concat();
        let (count, inner) = (self.spend(&shape)?, after.iter().product::<usize>());
        let chosen = indices
            .to_integers()
            .into_iter()
            .map(|index| axis_in(index, length));
        let chosen = chosen.collect::<Result<Vec<_>>>()?;
        let position = |at: usize| {
            let (outer, index) = (at / inner / chosen.len(), chosen[at / inner % chosen.len()]);
            (outer * length + index) * inner + at % inner
        };
        Ok(array.picked(&shape, (0..count).map(position)))
    }

    fn fold_concat(&mut self, call: &Call) -> Result<Array> {
        let arrays = constants(call)?;
        let mut shape = arrays[0].shape.clone();
        let axis = axis_in(call.int("axis", i64::MAX), shape.len())?;
        let fits = |it: &&Array| {
            it.shape.len() == shape.len()
                && (0..shape.len()).all(|at| at == axis || it.shape[at] == shape[at])
        };
        ensure!(
            arrays.iter().all(fits),
            Invalid,
            "its inputs cannot be joined on axis {axis}"
        );
        shape[axis] = arrays.iter().map(|it| it.shape[axis]).sum();
        let rows = if self.spend(&shape)? == 0 {
            0
        } else {
            checked_count(&shape[..axis])?
        };
        let mut positions = Vec::new();
        for row in 0..rows {
            let mut start = 0;
            for array in &arrays {
                let width = array.count() / rows;
                positions.extend(start + row * width..start + (row + 1) * width);
                start += array.count();
            }
        }
        Ok(chained(&arrays).picked(&shape, positions.into_iter()))
    }

    fn fold_elementwise(&mut self, call: &Call) -> Result<Array> {
        let arrays = constants(call)?;
        ensure!(
            arrays.len() <= 3,
            Unsupported,
            "it has too many constant inputs"
        );
        let shape = broadcast(&arrays.iter().map(|it| &it.shape[..]).collect::<Vec<_>>())
            .map_err(|_| unsupported(call))?;
        let count = self.spend(&shape)?;
        let arrays: Vec<Array> = arrays.iter().map(|it| it.expanded(&shape)).collect();
        let mapped = |array: &Array, function: fn(f32) -> f32| {
            Array::floats(&shape, array.to_floats().iter().map(|&it| function(it)))
        };
        Ok(match (call.operator, &arrays[..]) {
            ("Where", [condition, yes, no]) => {
                let holds = condition.to_integers();
                let position = |at: usize| if holds[at] == 0 { count + at } else { at };
                chained(&[yes, no]).picked(&shape, (0..count).map(position))
            }
            ("Not", [a]) => Array::integers(
                Kind::Bool,
                &shape,
                a.to_integers().iter().map(|&it| i64::from(it == 0)),
            ),
            ("Neg", [a]) if !a.is_real() => Array::integers(
                a.kind,
                &shape,
                a.to_integers().into_iter().map(i64::wrapping_neg),
            ),
            ("Neg", [a]) => mapped(a, |it| -it),
            ("Floor", [a]) => mapped(a, f32::floor),
            ("Ceil", [a]) => mapped(a, f32::ceil),
            ("Sqrt", [a]) => mapped(a, f32::sqrt),
            ("Reciprocal", [a]) => mapped(a, f32::recip),
            ("Equal" | "Less" | "Greater", [a, b]) => {
                let exact = |it: &Array| match it.is_real() {
                    true => it
                        .to_floats()
                        .iter()
                        .map(|&it| f64::from(it))
                        .collect::<Vec<_>>(),
                    false => it.to_integers().iter().map(|&it| it as f64).collect(),
                };
                let holds = |(a, b): (f64, f64)| match call.operator {
                    "Equal" => a == b,
                    "Less" => a < b,
                    _ => a > b,
                };
                let outcomes = exact(a).into_iter().zip(exact(b)).map(holds);
                Array::integers(Kind::Bool, &shape, outcomes.map(i64::from))
            }
            (_, [a, b]) if a.is_real() => {
                let function = on_floats(call.operator).ok_or_else(|| unsupported(call))?;
                let (a, b) = (a.to_floats(), b.to_floats());
                Array::floats(&shape, (0..count).map(|at| function(a[at], b[at])))
            }
            (_, [a, b]) => {
                let function = on_integers(call).ok_or_else(|| unsupported(call))?;
                let pairs = a.to_integers().into_iter().zip(b.to_integers());
                let values: Option<Vec<i64>> = pairs.map(|(a, b)| function(a, b)).collect();
                Array::integers(a.kind, &shape, values.ok_or_else(overflow)?)
            }
            _ => return Err(unsupported(call)),
        })
    }
}

fn constants<'c>(call: &'c Call) -> Result<Vec<&'c Array>> {
    let inputs: Vec<&Value> = call.all_inputs()?;
    (0..inputs.len())
        .map(|position| call.constant(position))
        .collect()
}
