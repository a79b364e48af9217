//! After its first inference, an engine allocates nothing.

// An allocator cannot be written without it.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use apneakit_edge::engine::{Engine, Input, Output};
use apneakit_edge::graph::{
    Affine, DType, Data, Graph, Node, Op, Rounding, SliceRange, Tensor, TensorId, Window,
};
use apneakit_edge::tuned::Isa;

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: the system's allocator does the work. The provided `realloc` and `alloc_zeroed` call
// `alloc`, so they count too.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `pointer` came from `System` with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn allocations(work: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.get();
    work();
    ALLOCATIONS.get() - before
}

fn affine(scale: f32, zero_point: i32) -> Affine {
    Affine { scale, zero_point }
}

struct Builder {
    graph: Graph,
    activations: DType,
    weights: DType,
    rounding: Rounding,
}

impl Builder {
    fn add(&mut self, op: Op, inputs: &[TensorId]) -> TensorId {
        let output = match (self.activations, &op) {
            (DType::F32, _) | (_, Op::Dequantize) => Tensor::float("t"),
            (_, Op::Logistic | Op::Softmax { .. }) => Tensor::int8("t", affine(1.0 / 256.0, -128)),
            (_, Op::Tanh) => Tensor::int8("t", affine(1.0 / 128.0, 0)),
            _ => Tensor::int8("t", affine(0.1, 3)),
        };
        let node = Node::new(op, inputs, self.rounding);
        let id = self.graph.add_node(node, output).unwrap();
        self.graph.outputs.push(id);
        id
    }

    fn weigh(&mut self, op: Op, x: TensorId, shape: &[usize]) -> TensorId {
        let values = (0..shape.iter().product()).map(|at: usize| (at * 37) as i8 / 2);
        let weights = if self.weights == DType::I8 {
            Tensor::constant("w", shape, Data::I8(values.collect()))
                .with_quantization(affine(0.01, 0))
        } else {
            Tensor::constant("w", shape, Data::F32(values.map(f32::from).collect()))
        };
        let weights = self.graph.add_constant(weights).unwrap();
        self.add(op, &[x, weights])
    }

    /// A network with every operator, whose every result is an output.
    fn every_operator(mut self) -> Graph {
        let input = Tensor::float("x").with_shape(&[1, 6, 40, 1]);
        let mut x = self.graph.add_input(input).unwrap();
        if self.activations == DType::I8 {
            x = self.add(Op::Quantize, &[x]);
            self.add(Op::Dequantize, &[x]);
        }
        let (size, window) = ([3, 3], Window::default());
        let same = window.with_same_padding([6, 40], size);
        self.weigh(Op::Conv2d(window), x, &[8, 1, 7, 1]);
        let x = self.weigh(Op::Conv2d(same), x, &[20, 3, 3, 1]);
        self.weigh(Op::Conv2d(window), x, &[17, 1, 1, 20]);
        self.weigh(Op::Conv2d(same), x, &[6, 3, 3, 10]);
        self.weigh(Op::DepthwiseConv2d(same), x, &[1, 3, 3, 40]);
        let y = self.weigh(Op::DepthwiseConv2d(same), x, &[1, 3, 3, 20]);
        let keep_dims = true;
        self.weigh(Op::FullyConnected { keep_dims }, x, &[5, 20]);
        let axes = vec![1, 2];
        let mean = self.add(Op::Mean { axes, keep_dims }, &[x]);
        self.weigh(Op::FullyConnected { keep_dims }, mean, &[5, 20]);
        for op in [Op::Add, Op::Sub, Op::Mul, Op::PRelu] {
            self.add(op.clone(), &[x, y]);
            self.add(op, &[x, mean]);
        }
        self.add(Op::Concat { axis: 3 }, &[x, y]);
        let (axes, shape) = (vec![2], vec![1, 3, 20, 10]);
        let halve = |&count: &usize| SliceRange {
            start: 0,
            step: 2,
            count,
        };
        let ranges = shape.iter().map(halve).collect();
        let (block, padding) = (vec![2, 2], vec![[1, 1]; 2]);
        let crops = padding.clone();
        let spread = self.add(Op::SpaceToBatch { block, padding }, &[x]);
        self.add(
            Op::BatchToSpace {
                block: vec![2, 2],
                crops,
            },
            &[spread],
        );
        for op in [
            Op::MaxPool { size, window },
            Op::AveragePool {
                size,
                window: same,
                count_include_pad: false,
            },
            Op::ReduceMax { axes, keep_dims },
            Op::Pad {
                amounts: vec![[0, 0], [1, 2], [3, 0], [0, 1]],
                value: 0.0,
            },
            Op::Reshape {
                shape: vec![1, 4800],
            },
            Op::Transpose {
                permutation: vec![0, 3, 1, 2],
            },
            Op::Slice { ranges, shape },
            Op::Clip,
            Op::LeakyRelu { alpha: 0.2 },
            Op::Logistic,
            Op::Tanh,
            Op::Softmax { beta: 1.0 },
        ] {
            self.add(op, &[x]);
        }
        self.graph
    }
}

#[test]
fn only_the_first_inference_allocates() {
    use DType::{F32, I8};
    let x: Vec<f32> = (0..240).map(|at| (at % 23) as f32 - 11.0).collect();
    for (activations, weights) in [(I8, I8), (F32, F32), (F32, I8)] {
        for rounding in [Rounding::Tflm, Rounding::LiteRt, Rounding::Onnx] {
            let graph = Graph::default();
            let graph = Builder {
                graph,
                activations,
                weights,
                rounding,
            }
            .every_operator();
            let room = |&id: &TensorId| vec![0.0; graph.tensors[id].elements()];
            let mut results: Vec<_> = graph.outputs.iter().map(room).collect();
            let mut outputs: Vec<_> = results.iter_mut().map(|it| Output::F32(it)).collect();
            for isa in Isa::available() {
                let engine = Engine::with_isa(graph.clone(), isa).unwrap();
                let mut run = || engine.run(&[Input::F32(&x)], &mut outputs).unwrap();
                assert!(allocations(&mut run) > 0, "the arena was not counted");
                assert_eq!(
                    allocations(|| (0..3).for_each(|_| run())),
                    0,
                    "{activations} with {weights} weights, {rounding} rounding, {isa}"
                );
            }
        }
    }
}
