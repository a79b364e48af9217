//! Layers with weights. A dense layer is a 1 x 1 convolution over one row of pixels.

use std::ops::Range;
use std::sync::Arc;

use super::{Context, ConvDynamic, Kernel, OutputRange, Rescale};
use crate::error::{Error, Result, ensure};
use crate::fixed::Multiplier;
use crate::graph::{Activation, Affine, Data, Op, Quantization, Rounding, Window};

/// The sizes of a convolution or a pool.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    /// The input's batch, height, width and channels.
    pub input: [usize; 4],
    /// The output's batch, height, width and channels.
    pub output: [usize; 4],
    /// The window's height and width, in taps.
    pub taps: [usize; 2],
    /// How the window slides.
    pub window: Window,
}

impl Geometry {
    pub(super) fn new(context: &Context, taps: [usize; 2], window: Window) -> Self {
        let image = |shape: &[usize]| [shape[0], shape[1], shape[2], shape[3]];
        let (input, output) = (image(&context.input(0).shape), image(&context.output.shape));
        Self {
            input,
            output,
            taps,
            window,
        }
    }

    /// The taps along `axis` (0 or 1) that fall inside the input, for output index `at`.
    #[inline]
    pub fn taps_inside(&self, axis: usize, at: usize) -> Range<usize> {
        let (start, before) = (at * self.window.stride[axis], self.window.padding[axis][0]);
        let reach = |edge: usize| {
            edge.saturating_sub(start)
                .div_ceil(self.window.dilation[axis])
                .min(self.taps[axis])
        };
        reach(before)..reach(before + self.input[axis + 1])
    }

    /// The input index that one of [`Geometry::taps_inside`] reads.
    #[inline]
    pub fn source(&self, axis: usize, at: usize, tap: usize) -> usize {
        let Window {
            stride,
            dilation,
            padding,
        } = &self.window;
        at * stride[axis] + tap * dilation[axis] - padding[axis][0]
    }

    /// For an output `pixel`, counted through the batch: each tap that falls inside the input,
    /// counted row by row, and where the input pixel under it starts.
    #[inline]
    pub fn window_of(&self, pixel: usize) -> impl Iterator<Item = (usize, usize)> {
        let ([_, height, width, channels], [_, rows, columns, _]) = (self.input, self.output);
        let (entry, y, x) = (
            pixel / (rows * columns),
            pixel / columns % rows,
            pixel % columns,
        );
        let across = self.taps_inside(1, x);
        self.taps_inside(0, y).flat_map(move |down| {
            let row = (entry * height + self.source(0, y, down)) * width;
            let tap = move |tap| {
                (
                    down * self.taps[1] + tap,
                    (row + self.source(1, x, tap)) * channels,
                )
            };
            across.clone().map(tap)
        })
    }
}

/// A convolution's sizes and weights.
#[derive(Clone, Debug, PartialEq)]
pub struct Filter<T> {
    /// The sizes.
    pub geometry: Geometry,
    /// Output channels fall into this many equal groups, each reading its share of the input's.
    pub groups: usize,
    /// Whether weights are `[height, width, out]`, and not `[out, height, width, depth]`.
    pub depthwise: bool,
    /// The weights, as in the graph.
    pub weights: Arc<[T]>,
}

impl<T> Filter<T> {
    /// How many input channels one output channel reads.
    #[inline]
    pub fn depth(&self) -> usize {
        self.geometry.input[3] / self.groups
    }

    /// The [`Filter::depth`] weights of output `channel` at `tap`, which counts row by row.
    #[inline]
    pub fn weights_at(&self, channel: usize, tap: usize) -> &[T] {
        let Geometry { taps, output, .. } = &self.geometry;
        if self.depthwise {
            return &self.weights[tap * output[3] + channel..][..1];
        }
        let depth = self.depth();
        &self.weights[(channel * taps[0] * taps[1] + tap) * depth..][..depth]
    }
}

/// `output.store(rescales[c].apply(bias[c] + sum((x - input_zero) * (w - weight_zeros[c]))))`.
/// The sum wraps in 32 bits, and padding adds nothing to it.
#[derive(Clone, Debug, PartialEq)]
pub struct ConvInt8 {
    /// The sizes and weights.
    pub filter: Filter<i8>,
    /// The input's zero point.
    pub input_zero: i32,
    /// Each output channel's weight zero point. They are rarely anything but 0.
    pub weight_zeros: Vec<i32>,
    /// Each output channel's bias.
    pub bias: Vec<i32>,
    /// Each output channel's factor. All are of one variant.
    pub rescales: Vec<Rescale>,
    /// The output's zero point and clamp.
    pub output: OutputRange,
}

/// `activation.apply(sum(x * w) + bias[c])`, summed in the order of the taps and channels.
#[derive(Clone, Debug, PartialEq)]
pub struct ConvFloat {
    /// The sizes and weights.
    pub filter: Filter<f32>,
    /// Each output channel's bias.
    pub bias: Vec<f32>,
    /// The clamp.
    pub activation: Activation,
}

fn filter<T>(context: &Context, weights: &Arc<[T]>) -> Filter<T> {
    let (input, shape) = (context.input(0), &context.input(1).shape);
    let depthwise = matches!(context.node.op, Op::DepthwiseConv2d(_));
    let (geometry, groups) = match context.node.op {
        Op::Conv2d(window) | Op::DepthwiseConv2d(window) => {
            let depth = if depthwise { 1 } else { shape[3] };
            (
                Geometry::new(context, [shape[1], shape[2]], window),
                input.shape[3] / depth,
            )
        }
        _ => {
            let rows = input.elements() / shape[1];
            let dynamic = context.graph.is_dynamic_range(context.node);
            let [input, output] = [shape[1], shape[0]].map(|depth| {
                if dynamic {
                    [rows, 1, 1, depth]
                } else {
                    [1, 1, rows, depth]
                }
            });
            (
                Geometry {
                    input,
                    output,
                    taps: [1, 1],
                    window: Window::default(),
                },
                1,
            )
        }
    };
    Filter {
        geometry,
        groups,
        depthwise,
        weights: weights.clone(),
    }
}

pub(super) fn lower(context: &Context) -> Result<Kernel> {
    let Context { node, output, .. } = context;
    let weights = context.input(1);
    let channels = output.shape[output.shape.len() - 1];
    let bias = node
        .inputs
        .get(2)
        .and_then(|_| context.input(2).data.as_ref());
    let float_bias = || match bias {
        Some(Data::F32(bias)) => bias.to_vec(),
        _ => vec![0.0; channels],
    };
    let activation = node.activation;
    let (filter, quantization) = match (&weights.data, &weights.quantization) {
        (Some(Data::F32(values)), _) => {
            let filter = filter(context, values);
            return Ok(Kernel::ConvFloat(ConvFloat {
                filter,
                bias: float_bias(),
                activation,
            }));
        }
        (Some(Data::I8(values)), Some(quantization)) => (filter(context, values), quantization),
        _ => return Err(Error::Invalid("its weights are missing".into())),
    };
    let per_channel = quantization.channels.len() > 1;
    let Quantization { axis, .. } = *quantization;
    ensure!(
        !per_channel || axis == if filter.depthwise { 3 } else { 0 },
        Unsupported,
        "its weights have scales along axis {axis}, and not one for each output channel"
    );
    let affines = (0..channels).map(|channel| quantization.channel(channel));
    let dynamic = context.graph.is_dynamic_range(node);
    let dense = matches!(node.op, Op::FullyConnected { .. });
    let takes_zero_point = !dynamic && (node.rounding == Rounding::Onnx || dense && !per_channel);
    ensure!(
        takes_zero_point || affines.clone().all(|affine| affine.zero_point == 0),
        Unsupported,
        "its weights have a zero point, which TFLite's kernels ignore; quantise them symmetrically"
    );
    if dynamic {
        let (asymmetric, bias) = (node.asymmetric_inputs, float_bias());
        let scales = affines.map(|affine| affine.scale).collect();
        return Ok(Kernel::ConvDynamic(ConvDynamic {
            filter,
            asymmetric,
            joint_scale: dense || !asymmetric,
            scales,
            bias,
            activation,
        }));
    }
    let (from, to) = (context.input(0).affine()?, output.affine()?);
    let rescale = |weight: Affine| {
        let exact = f64::from(from.scale) * f64::from(weight.scale) / f64::from(to.scale);
        match node.rounding {
            Rounding::Onnx => Rescale::Float(from.scale * weight.scale / to.scale),
            Rounding::LiteRt if dense => Rescale::Double(exact),

            _ => Rescale::Fixed(Multiplier::new(exact)),
        }
    };
    Ok(Kernel::ConvInt8(ConvInt8 {
        filter,
        input_zero: from.zero_point,
        weight_zeros: affines.clone().map(|affine| affine.zero_point).collect(),
        bias: match bias {
            Some(Data::I32(bias)) => bias.to_vec(),
            _ => vec![0; channels],
        },
        rescales: affines.map(rescale).collect(),
        output: context.output_range()?,
    }))
}
