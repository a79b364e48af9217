//! Fits an int8 graph from another format to the arithmetic of TFLite's kernels.

use crate::error::{Result, ensure};
use crate::graph::{Affine, DType, Data, Graph, Node, Op, Rounding, Tensor};

/// The one quantisation that TFLite's int8 kernel for `op` can write, if there is only one.
pub(crate) fn fixed_output(op: &Op) -> Option<Affine> {
    match op {
        Op::Logistic | Op::Softmax { .. } => Some(Affine {
            scale: 1.0 / 256.0,
            zero_point: -128,
        }),
        Op::Tanh => Some(Affine {
            scale: 1.0 / 128.0,
            zero_point: 0,
        }),
        _ => None,
    }
}

/// Makes every node of `graph` follow `rounding`.
///
/// ONNX allows what TFLite's kernels do not. So under their rounding, a curve or an average pool
/// writes the scale that it must and a `Quantize` follows, and weights lose their zero point.
pub fn conform(graph: &mut Graph, rounding: Rounding) -> Result<()> {
    graph.rewrite(|graph, node| {
        let from_onnx = node.rounding == Rounding::Onnx && rounding != Rounding::Onnx;
        let mut node = Node { rounding, ..node };
        if from_onnx && graph.tensors[node.output].dtype == DType::I8 {
            let written = match node.op {
                Op::AveragePool { .. } => Some(graph.tensors[node.inputs[0]].affine()?),
                _ => fixed_output(&node.op),
            };
            let wanted = graph.tensors[node.output].affine()?;
            if let Some(affine) = written.filter(|&it| it != wanted) {
                let tensor = graph
                    .tensor_like(node.output, "unscaled")
                    .with_quantization(affine);
                let result = graph.add_node(node.clone(), tensor)?;
                let rescale = Node::new(Op::Quantize, &[result], rounding);
                node = Node {
                    output: node.output,
                    source: node.source,
                    ..rescale
                };
            } else if node.op.has_weights() {
                centre(&mut graph.tensors[node.inputs[1]], &node.op)?;
            }
        }
        graph.nodes.push(node);
        Ok(())
    })
}

/// Takes the zero points out of `weights`, where the result still fits in int8.
fn centre(weights: &mut Tensor, op: &Op) -> Result<()> {
    let (Some(Data::I8(stored)), Some(scales)) = (&weights.data, &mut weights.quantization) else {
        return Ok(());
    };
    let kernel_takes_it = matches!(op, Op::FullyConnected { .. }) && scales.channels.len() == 1;
    let inner: usize = weights.shape.iter().skip(scales.axis + 1).product();
    let centred = |(at, &it): (usize, &i8)| {
        let zero = scales.channels[at / inner % scales.channels.len()].zero_point;
        i8::try_from(i32::from(it) - zero).ok()
    };
    let centred: Option<_> = stored.iter().enumerate().map(centred).collect();
    ensure!(
        centred.is_some() || kernel_takes_it,
        Unsupported,
        "its weights have a zero point, which TFLite's kernels do not take; quantise them \
         symmetrically to int8, such as with `apneakit quantize` on the float model"
    );
    if let Some(centred) = centred {
        scales.channels.iter_mut().for_each(|it| it.zero_point = 0);
        (weights.data, weights.unsigned) = (Some(Data::I8(centred)), false);
    }
    Ok(())
}
