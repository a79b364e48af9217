//! The plain kernels. They are the specification, to which tests hold the tuned ones.

mod accumulate;
mod conv;
mod elementwise;
mod reduce;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::lower::{Fill, Kernel, Rearrange, walk};

/// Gives the bytes of a layer's input by its position.
pub type Inputs<'a> = &'a dyn Fn(usize) -> &'a [u8];

/// Runs one layer. Float tensors must be aligned as floats.
pub fn run(kernel: &Kernel, inputs: Inputs, output: &mut [u8]) {
    let input = inputs(0);
    match kernel {
        Kernel::Copy => output.copy_from_slice(input),
        Kernel::Rearrange(moves) => rearrange(moves, inputs, output),
        Kernel::ConvInt8(layer) => conv::int8(layer, cast_slice(input), cast_slice_mut(output)),
        Kernel::ConvFloat(layer) => conv::float(layer, cast_slice(input), cast_slice_mut(output)),
        Kernel::ConvDynamic(layer) => {
            conv::dynamic(layer, cast_slice(input), cast_slice_mut(output))
        }
        Kernel::Accumulate(layer) => accumulate::run(layer, inputs, output),
        Kernel::Pool(pool) => reduce::pool(pool, input, output),
        Kernel::Reduce(axes) => reduce::over_axes(axes, input, output),
        Kernel::Binary(binary) => elementwise::binary(binary, [input, inputs(1)], output),
        Kernel::Table(table) => map(input, output, |x: u8| table[usize::from(x ^ 0x80)]),
        Kernel::Map(function) => map(input, output, |x| function.apply(x)),
        Kernel::Softmax { depth, softmax } => elementwise::softmax(softmax, *depth, input, output),
        Kernel::Quantize(to, rounding) => map(input, output, |x| rounding.quantize(x, *to)),
        Kernel::Dequantize(from) => map(input, output, |x| from.dequantize(x)),
    }
}

fn map<X: Pod, Y: Pod>(input: &[u8], output: &mut [u8], function: impl Fn(X) -> Y) {
    for (y, &x) in cast_slice_mut(output).iter_mut().zip(cast_slice(input)) {
        *y = function(x);
    }
}

fn rearrange(moves: &Rearrange, inputs: Inputs, output: &mut [u8]) {
    match moves.fill {
        Some(Fill::I8(value)) => output.fill(value as u8),
        Some(Fill::F32(value)) => cast_slice_mut(output).fill(value),
        None => {}
    }
    let size = moves.dtype.size();
    for block in &moves.blocks {
        let input = inputs(block.input);
        let (loops, run) = match block.loops.split_last() {
            Some((inner, outer)) if inner.strides == [1, 1] => (outer, inner.count * size),
            _ => (&block.loops[..], size),
        };
        walk(loops, block.start, &mut |[from, to]| match run {
            1 => output[to] = input[from],
            _ => output[to * size..][..run].copy_from_slice(&input[from * size..][..run]),
        });
    }
}
