//! Computes at load the integer arithmetic that converters emit for an open batch size.
//!
//! The integers are held flat, which is enough for scalars, vectors and stacks of them.

use super::tensors::Tensors;
use super::{Operator, entry, slicing};
use crate::error::{Error, Result, ensure};
use crate::graph::Op;

/// The integers that `operator` gives.
pub(super) fn fold(operator: &Operator, tensors: &mut Tensors) -> Result<Vec<i64>> {
    let source = operator.input(0)?;
    if operator.name == "SHAPE" {
        return Ok(tensors
            .get(source)?
            .shape
            .iter()
            .map(|&length| length as i64)
            .collect());
    }
    let input = |position| tensors.integers(operator.input(position)?);
    let flat = tensors.stored_shape(source)?.len() <= 1;
    let pairwise = |combine: fn(i64, i64) -> Option<i64>| {
        let (a, b) = (input(0)?, input(1)?);
        let [count] = Op::Add.output_shape(&[&[a.len()], &[b.len()]])?[..] else {
            return Ok(vec![]);
        };
        let pairs = a.iter().cycle().zip(b.iter().cycle()).take(count);
        let results: Option<Vec<i64>> = pairs.map(|(&a, &b)| combine(a, b)).collect();
        results.ok_or_else(|| Error::Invalid("it divides by zero".into()))
    };
    let on_first_axis =
        |kind, slot| Ok::<_, Error>(operator.options(kind)?.scalar::<i32>(slot)? == 0);
    let joined = || {
        (0..operator.inputs.len())
            .map(input)
            .collect::<Result<Vec<_>>>()
    };
    match operator.name {
        "CAST" | "RESHAPE" | "EXPAND_DIMS" | "SQUEEZE" => input(0),
        "PACK" if on_first_axis(59, 1)? => Ok(joined()?.concat()),
        "CONCATENATION" if flat || on_first_axis(10, 0)? => Ok(joined()?.concat()),
        "ADD" if flat => pairwise(i64::checked_add),
        "SUB" if flat => pairwise(i64::checked_sub),
        "MUL" if flat => pairwise(i64::checked_mul),
        "FLOOR_DIV" if flat => pairwise(floor_divide),
        "FLOOR_MOD" if flat => pairwise(|a, b| Some(a - b * floor_divide(a, b)?)),
        "REDUCE_PROD" if flat => Ok(vec![input(0)?.into_iter().fold(1, i64::saturating_mul)]),
        "GATHER" if flat => {
            let integers = input(0)?;
            input(1)?
                .into_iter()
                .map(|at| entry(&integers, at as i32, "axis").copied())
                .collect()
        }
        "STRIDED_SLICE" if flat => {
            let integers = input(0)?;
            let range = slicing::strided_slice(operator, tensors, &[integers.len()])?.0[0];
            let at = |turn| range.start.wrapping_add_signed(range.step * turn as isize);
            let taken: Vec<i64> = (0..range.count)
                .filter_map(|turn| integers.get(at(turn)).copied())
                .collect();
            ensure!(
                taken.len() == range.count,
                Invalid,
                "it reaches outside {integers:?}"
            );
            Ok(taken)
        }
        _ => Err(super::operators::unsupported()),
    }
}

fn floor_divide(a: i64, b: i64) -> Option<i64> {
    (a * b.signum()).checked_div_euclid(b.abs())
}
