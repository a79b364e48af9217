//! Holds every tuned kernel to its reference, on seeded random layers.

use bytemuck::{cast_slice, cast_slice_mut};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::graph::*;
use crate::lower::{Arithmetic, lower};

/// A random graph of one node.
struct Case {
    rng: Xoshiro256PlusPlus,
    graph: Graph,
    float: bool,
}

impl Case {
    fn new(seed: u64) -> Self {
        let rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self {
            rng,
            graph: Graph::default(),
            float: seed.is_multiple_of(4),
        }
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.gen_range(0..choices.len())]
    }

    fn up_to(&mut self, most: usize) -> usize {
        self.rng.gen_range(1..=most)
    }

    /// Mostly near `typical`, often a power of two from it, and sometimes absurdly far.
    fn scale(&mut self, typical: f32) -> f32 {
        let octaves = self.pick(&[2.0, 2.0, 2.0, 30.0]) * self.rng.gen_range(-1.0..1.0f32);
        typical * self.pick(&[octaves, octaves.round()]).exp2()
    }

    fn tensor(&mut self, typical: f32) -> Tensor {
        let any = self.rng.gen_range(-128..128);
        let affine = Affine {
            scale: self.scale(typical),
            zero_point: self.pick(&[-128, 127, any, any]),
        };
        if self.float {
            Tensor::float("t")
        } else {
            Tensor::int8("t", affine)
        }
    }

    fn input(&mut self, shape: &[usize]) -> TensorId {
        let tensor = self.tensor(1.0).with_shape(shape);
        self.graph.add_input(tensor).unwrap()
    }

    /// Random values; or only the extremes, which would saturate a 16-bit sum.
    fn data(&mut self, dtype: DType, count: usize) -> Data {
        let extreme = self.rng.gen_bool(0.2);
        let huge = self.pick(&[1 << 10, 1 << 14, 1 << 30, i32::MAX]);
        match dtype {
            DType::F32 => Data::F32(
                (0..count)
                    .map(|_| self.rng.gen_range(-300.0..300.0))
                    .collect(),
            ),
            DType::I16 | DType::I32 => Data::I32(
                (0..count)
                    .map(|_| self.rng.gen_range(-huge..huge))
                    .collect(),
            ),
            DType::I8 if extreme => Data::I8((0..count).map(|_| self.pick(&[-128, 127])).collect()),
            DType::I8 => Data::I8((0..count).map(|_| self.rng.r#gen()).collect()),
        }
    }

    fn window(&mut self) -> ([usize; 3], [usize; 2], Window) {
        let flat = self.rng.gen_bool(0.4);
        let image = if self.rng.gen_bool(0.15) {
            [self.up_to(2), 1, 1]
        } else if flat {
            [1, 1, self.up_to(200)]
        } else {
            [self.up_to(2), self.up_to(9), self.up_to(12)]
        };
        let taps = [
            if flat { 1 } else { self.up_to(3) },
            self.pick(&[1, 1, 2, 3, 3, 7]),
        ];
        let [stride, dilation] = [0, 1].map(|_| [0, 1].map(|_| self.pick(&[1, 1, 1, 2, 3])));
        let padding = [0, 1].map(|axis| [0, 1].map(|_| self.rng.gen_range(0..taps[axis])));
        (
            image,
            taps,
            Window {
                stride,
                dilation,
                padding,
            },
        )
    }

    fn node(&mut self, op: Op, inputs: &[TensorId]) -> Node {
        let rounding = self.pick(&[
            Rounding::Tflm,
            Rounding::Tflm,
            Rounding::LiteRt,
            Rounding::Onnx,
        ]);
        let clamp = self.pick(&[
            Activation::NONE,
            Activation::RELU,
            Activation {
                min: -50.0,
                max: 90.0,
            },
        ]);
        let activation = if op.takes_activation() {
            clamp
        } else {
            Activation::NONE
        };
        Node {
            activation,
            asymmetric_inputs: self.rng.r#gen(),
            ..Node::new(op, inputs, rounding)
        }
    }

    fn convolution(&mut self) -> (Node, Tensor) {
        let ([batch, height, width], [down, across], window) = self.window();
        let (some, many) = (self.up_to(20), self.up_to(90));
        let (depth, channels) = (
            self.pick(&[1, 2, 8, some]),
            self.pick(&[1, 4, 8, 16, 48, many]),
        );
        let (op, inputs, shape, axis) = match self.up_to(6) {
            1 => (
                Op::FullyConnected { keep_dims: false },
                depth,
                vec![channels, depth],
                0,
            ),
            2 => (
                Op::DepthwiseConv2d(window),
                channels,
                vec![1, down, across, channels],
                3,
            ),
            3 => (
                Op::DepthwiseConv2d(window),
                depth,
                vec![1, down, across, 3 * depth],
                3,
            ),
            4 => (
                Op::Conv2d(window),
                2 * depth,
                vec![2 * some, down, across, depth],
                0,
            ),
            _ => (
                Op::Conv2d(window),
                depth,
                vec![channels, down, across, depth],
                0,
            ),
        };
        let x = self.input(&[batch, height, width, inputs]);
        let mut node = self.node(op, &[x]);
        let quantized = !self.float || self.rng.r#gen();
        let data = self.data(
            if quantized { DType::I8 } else { DType::F32 },
            shape.iter().product(),
        );
        let offset = !self.float && node.rounding == Rounding::Onnx && self.rng.r#gen();
        let zero_point = if offset {
            self.pick(&[-128, 5, 127])
        } else {
            0
        };
        let channels = (0..shape[axis])
            .map(|_| Affine {
                scale: self.scale(0.004),
                zero_point,
            })
            .collect();
        let bias = self.data(
            if self.float { DType::F32 } else { DType::I32 },
            shape[axis],
        );
        let weights =
            Tensor::constant("w", &shape, data).with_quantization(Quantization { channels, axis });
        for constant in [weights, Tensor::constant("b", &[shape[axis]], bias)] {
            node.inputs.push(self.graph.add_constant(constant).unwrap());
        }
        (node, self.tensor(1.0))
    }

    fn reduction(&mut self) -> (Node, Tensor) {
        let ([batch, height, width], size, window) = self.window();
        let channels = self.pick(&[1, 3, 8, 13, 16, 41]);
        let x = self.input(&[batch, height, width, channels]);
        let axes = (0..4).filter(|_| self.rng.r#gen()).collect();
        let op = match self.up_to(4) {
            1 => Op::MaxPool { size, window },
            2 => Op::AveragePool {
                size,
                window,
                count_include_pad: self.rng.r#gen(),
            },
            3 => Op::Mean {
                axes,
                keep_dims: false,
            },
            _ => Op::ReduceMax {
                axes,
                keep_dims: true,
            },
        };
        (self.node(op, &[x]), self.graph.tensors[x].clone())
    }

    /// A pool along a long signal, with no padding and no overlap.
    fn signal_pool(&mut self) -> (Node, Tensor) {
        let (batch, taps) = (self.up_to(2), 1 + self.up_to(4));
        let channels = self.pick(&[1, 4, 8, 16, 32, 48, 600]);
        let longest = self.pick(&[100, 100, 150_000 / channels]);
        let length = taps + self.up_to(longest);
        let x = self.input(&[batch, 1, length, channels]);
        let window = Window {
            stride: [1, taps],
            ..Window::default()
        };
        let op = match self.up_to(4) {
            1 => Op::Mean {
                axes: vec![2],
                keep_dims: false,
            },
            2 => Op::AveragePool {
                size: [1, length],
                window,
                count_include_pad: false,
            },
            _ => Op::MaxPool {
                size: [1, taps],
                window,
            },
        };
        (self.node(op, &[x]), self.graph.tensors[x].clone())
    }

    /// A sum that is long enough to be fitted with a plane.
    fn long_sum(&mut self) -> (Node, Tensor) {
        let shape = [1, 2048 + self.up_to(100)];
        let (inputs, op) = ([0, 1].map(|_| self.input(&shape)), self.up_to(2));
        let op = if op == 1 { Op::Add } else { Op::Sub };
        (self.node(op, &inputs), self.tensor(2.0))
    }

    fn elementwise(&mut self) -> (Node, Tensor) {
        let shape = [self.up_to(3), self.up_to(20), self.up_to(40)];
        let inputs = [0, 1].map(|_| {
            let own = shape.map(|length| self.pick(&[1, length, length, length]));
            self.input(&own)
        });
        match self.up_to(5) {
            1 => (self.node(Op::Add, &inputs), self.tensor(2.0)),
            2 => (self.node(Op::Sub, &inputs), self.tensor(2.0)),
            3 => (self.node(Op::Mul, &inputs), self.tensor(100.0)),
            4 => (self.node(Op::PRelu, &inputs), self.tensor(10.0)),
            _ => {
                self.float = false;
                (self.node(Op::Quantize, &inputs[..1]), self.tensor(2.0))
            }
        }
    }
}

fn agree(build: fn(&mut Case) -> (Node, Tensor)) {
    let mut compared = 0;
    for seed in 0..600 {
        let mut case = Case::new(seed);
        let (node, output) = build(&mut case);
        // Some random windows do not fit their image.
        let Ok(output) = case.graph.add_node(node, output) else {
            continue;
        };
        case.graph.outputs.push(output);
        let (graph, layer) = (case.graph.clone(), lower(&case.graph).unwrap().remove(0));
        let tensors = layer.inputs.iter().map(|&id| &graph.tensors[id]);
        let data: Vec<Data> = tensors
            .map(|it| case.data(it.dtype, it.elements()))
            .collect();
        let result = |tuned: Tuned| {
            let bytes = graph.tensors[output].byte_size();
            let (mut words, mut scratch) = (vec![0; bytes], Aligned::zeroed(tuned.scratch_bytes));
            scratch.fill(-1);
            let scratch = &mut cast_slice_mut(&mut scratch)[..tuned.scratch_bytes];
            tuned.run(
                &|at| data[at].bytes(),
                &mut cast_slice_mut(&mut words)[..bytes],
                scratch,
            );
            cast_slice::<i32, u8>(&words)[..bytes].to_vec()
        };
        let expected = result(Tuned::prepare(&layer.kernel, Isa::Reference));
        for isa in Isa::available().into_iter().skip(1) {
            let same = result(Tuned::prepare(&layer.kernel, isa)) == expected;
            assert!(same, "{isa} differs for seed {seed}: {:?}", graph.nodes[0]);
        }
        if let Some(quads) = tune_with_vnni(Portable::<true>, &layer.kernel) {
            assert!(
                result(quads) == expected,
                "the VNNI layout differs for seed {seed}"
            );
        }
        compared += 1;
    }
    assert!(compared > 400, "only {compared} layers were valid");
}

#[test]
fn convolutions_equal_their_reference() {
    agree(Case::convolution);
}

#[test]
fn pools_and_reductions_equal_their_reference() {
    agree(Case::reduction);
    agree(Case::signal_pool);
}

#[test]
fn elementwise_layers_equal_their_reference() {
    agree(Case::elementwise);
    agree(Case::long_sum);
}

#[test]
fn most_sums_fit_a_plane_that_is_right_for_every_pair() {
    let (mut rng, mut fitted) = (Xoshiro256PlusPlus::seed_from_u64(0), 0);
    for _ in 0..40 {
        let mut tensor = |scales: std::ops::Range<f32>| {
            let affine = Affine {
                scale: rng.gen_range(scales),
                zero_point: rng.gen_range(-128..128),
            };
            Tensor::int8("t", affine).with_shape(&[1 << 16])
        };
        let mut graph = Graph::default();
        let inputs = [0, 1].map(|_| graph.add_input(tensor(0.01..0.1)).unwrap());
        let node = Node::new(Op::Add, &inputs, Rounding::Tflm);
        let output = graph.add_node(node, tensor(0.05..0.15)).unwrap();
        graph.outputs.push(output);
        let kernel = lower(&graph).unwrap().remove(0).kernel;
        let pairs = [0, 8].map(|shift| Vec::from_iter((0..1 << 16).map(|it| (it >> shift) as u8)));
        let result = |isa| {
            let mut sums = vec![0; 1 << 16];
            Tuned::prepare(&kernel, isa).run(&|at| &pairs[at], &mut sums, &mut []);
            sums
        };
        let expected = result(Isa::Reference);
        assert!(
            Isa::available()
                .into_iter()
                .all(|it| result(it) == expected)
        );
        if let Kernel::Binary(layer) = &kernel
            && let Arithmetic::Int8 {
                zeros,
                combine,
                output,
            } = layer.arithmetic
        {
            fitted += usize::from(plane::Plane::fit(combine, zeros, output).is_some());
        }
    }
    assert!(fitted >= 20, "only {fitted} of 40 sums fit a plane");
}
