"""Builds TFLite models from the published schema, and runs them on the real runtimes."""

from dataclasses import dataclass

import numpy as np

import apneakit as ak
from apneakit._core import edge

from . import need_module

TYPE_CODES = {"float32": 0, "float16": 1, "int32": 2, "uint8": 3, "int64": 4, "int16": 7, "int8": 9}
SAME, VALID = 0, 1
NONE, RELU, RELU_N1_TO_1, RELU6 = range(4)


def schema():
    return need_module("ai_edge_litert.schema_py_generated")


class Builder:
    """One subgraph. Tensors are known by their numbers, and tensor n is named "tn"."""

    def __init__(self):
        self.schema = schema()
        self.graph = self.schema.SubGraphT(tensors=[], inputs=[], outputs=[], operators=[])
        self.model = self.schema.ModelT(
            version=3, operatorCodes=[], subgraphs=[self.graph], buffers=[self.schema.BufferT()]
        )

    def tensor(self, shape, dtype="int8", scale=None, zero_point=0, axis=0):
        index = len(self.graph.tensors)
        tensor = self.schema.TensorT(
            shape=[int(length) for length in shape],
            type=TYPE_CODES[np.dtype(dtype).name],
            name=f"t{index}",
        )
        if scale is not None:
            scales = np.atleast_1d(scale).astype(np.float32)
            tensor.quantization = self.schema.QuantizationParametersT(
                scale=scales,
                zeroPoint=np.full(len(scales), zero_point, np.int64),
                quantizedDimension=axis,
            )
        self.graph.tensors.append(tensor)
        return index

    def input(self, *description, **more):
        self.graph.inputs.append(self.tensor(*description, **more))
        return self.graph.inputs[-1]

    def constant(self, values, scale=None, zero_point=0, axis=0):
        """A list becomes int32."""
        values = values if isinstance(values, np.ndarray) else np.array(values, np.int32)
        index = self.tensor(values.shape, values.dtype, scale, zero_point, axis)
        self.graph.tensors[index].buffer = len(self.model.buffers)
        self.model.buffers.append(self.schema.BufferT(np.frombuffer(values.tobytes(), np.uint8)))
        return index

    def op(self, name, inputs, output, options=None, **fields):
        """Add an operator. `options` names the schema's table, as "Conv2D", with its `fields`."""
        code = getattr(self.schema.BuiltinOperator, name)
        self.model.operatorCodes.append(
            self.schema.OperatorCodeT(deprecatedBuiltinCode=min(code, 127), builtinCode=code)
        )
        operator = self.schema.OperatorT(len(self.model.operatorCodes) - 1, inputs, [output])
        if options:
            operator.builtinOptionsType = getattr(self.schema.BuiltinOptions, f"{options}Options")
            operator.builtinOptions = getattr(self.schema, f"{options}OptionsT")(**fields)
        self.graph.operators.append(operator)
        return output

    def finish(self, *outputs):
        """The file's bytes. By default its output is the last operator's."""
        self.graph.outputs = list(outputs) or self.graph.operators[-1].outputs
        return pack(self.model)


def pack(model):
    builder = need_module("flatbuffers").Builder()
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())


def unpack(content):
    return schema().ModelT.InitFromPackedBuf(bytearray(content), 0)


@dataclass
class Runtime:
    """Runs one inference, and gives each operator's result by its tensor's number."""

    content: bytes

    def __post_init__(self):
        self.graph = unpack(self.content).subgraphs[0]
        self.results = [int(operator.outputs[0]) for operator in self.graph.operators]
        self.interpreter = self.start()


class Tflm(Runtime):
    def start(self):
        runtime = need_module("tflite_micro.python.tflite_micro.runtime")
        return runtime.Interpreter.from_bytes(
            self.content,
            arena_size=1 << 24,
            intrepreter_config=runtime.InterpreterConfig.kPreserveAllTensors,
        )

    def __call__(self, *inputs):
        for position, values in enumerate(inputs):
            self.interpreter.set_input(values, position)
        self.interpreter.invoke()
        return {i: self.interpreter.GetTensor(i, 0)["tensor_data"].copy() for i in self.results}


class LiteRt(Runtime):
    """LiteRT's reference kernels."""

    def start(self):
        litert = need_module("ai_edge_litert.interpreter")
        interpreter = litert.Interpreter(
            model_content=self.content,
            experimental_op_resolver_type=litert.OpResolverType.BUILTIN_REF,
            experimental_preserve_all_tensors=True,
        )
        interpreter.allocate_tensors()
        return interpreter

    def __call__(self, *inputs):
        for index, values in zip(self.graph.inputs, inputs, strict=True):
            self.interpreter.set_tensor(int(index), values)
        self.interpreter.invoke()
        return {index: self.interpreter.get_tensor(index) for index in self.results}


def random_inputs(network, rng, count=1):
    """For each input, `count` inferences of values over its whole range."""
    arrays = []
    for tensor in network.inputs:
        shape = (count * tensor.shape[0], *tensor.shape[1:])
        if tensor.dtype.kind == "f":
            arrays.append(rng.normal(size=shape).astype(np.float32))
        else:
            limits = np.iinfo(tensor.dtype)
            arrays.append(rng.integers(limits.min, limits.max, shape, tensor.dtype, endpoint=True))
    return arrays


def traced_by_number(network, *inputs):
    """Our result of each layer, by its tensor's number in the file."""
    tensors = [layer.output for layer in network._layers]
    return dict(zip((t.index for t in tensors), network._trace(inputs, tensors), strict=True))


def network_of(content, rounding=None):
    return ak.Network(edge.load(content, rounding), "model")
