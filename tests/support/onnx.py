"""Builds ONNX models, and quantises and runs them with ONNX Runtime."""

import logging

import numpy as np

from . import need_module

onnx = need_module("onnx")
ort = need_module("onnxruntime")


class Builder:
    """A graph whose tensors are known by name."""

    def __init__(self, opset=17):
        self.opset = opset
        self.nodes, self.inputs, self.constants = [], [], []

    def input(self, shape, dtype="float32"):
        name = f"x{len(self.inputs)}"
        code = onnx.helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        self.inputs.append(onnx.helper.make_tensor_value_info(name, code, shape))
        return name

    def constant(self, values):
        """A float becomes float32."""
        array = np.asarray(values, np.float32 if isinstance(values, float) else None)
        self.constants.append(onnx.numpy_helper.from_array(array, f"c{len(self.constants)}"))
        return self.constants[-1].name

    def op(self, operator, *inputs, outputs=1, **attributes):
        """Add a node. An input that is not a name becomes a constant."""
        names = [it if isinstance(it, str) else self.constant(it) for it in inputs]
        results = [f"t{len(self.nodes)}_{at}" for at in range(outputs)]
        self.nodes.append(onnx.helper.make_node(operator, names, results, **attributes))
        return results[0] if outputs == 1 else results

    def save(self, path, *outputs):
        """Write the model. By default its outputs are the last node's."""
        results = [onnx.ValueInfoProto(name=name) for name in outputs or self.nodes[-1].output]
        graph = onnx.helper.make_graph(self.nodes, "test", self.inputs, results, self.constants)
        sets = [onnx.helper.make_opsetid(*it) for it in [("", self.opset), ("com.microsoft", 1)]]
        onnx.save(onnx.helper.make_model(graph, opset_imports=sets, ir_version=10), path)
        return path


def session(model, *, optimised=True, widened=True):
    options = ort.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 4
    # Without VNNI, the default kernels add pairs of uint8 x int8 products in 16 bits, and saturate.
    options.add_session_config_entry("session.x64quantprecision", str(int(widened)))
    if not optimised:
        options.graph_optimization_level = ort.GraphOptimizationLevel.ORT_DISABLE_ALL
    content = model.SerializeToString() if isinstance(model, onnx.ModelProto) else str(model)
    return ort.InferenceSession(content, options, providers=["CPUExecutionProvider"])


def run(model, *inputs, **options):
    """ONNX Runtime's outputs."""
    running = session(model, **options)
    names = [it.name for it in running.get_inputs()]
    return running.run(None, dict(zip(names, inputs, strict=True)))


def run_exposing(path, names, *inputs):
    """ONNX Runtime's value of each of the tensors `names`."""
    model = onnx.load(path)
    del model.graph.output[:]
    model.graph.output.extend(onnx.ValueInfoProto(name=name) for name in names)
    return dict(zip(names, run(model, *inputs), strict=True))


def ort_quantize(source, target, calibration, form="QDQ", types=("int8", "int8"), **options):
    """Quantise statically with ONNX Runtime. `types` are those of activations and weights."""
    tools = need_module("onnxruntime.quantization")
    name = onnx.load(source, load_external_data=False).graph.input[0].name

    class Reader(tools.CalibrationDataReader):
        batches = iter([{name: calibration}])

        def get_next(self):
            return next(self.batches, None)

    kinds = {"int8": tools.QuantType.QInt8, "uint8": tools.QuantType.QUInt8}
    logging.disable(logging.WARNING)
    try:
        tools.quantize_static(
            source,
            target,
            Reader(),
            quant_format=tools.QuantFormat[form],
            activation_type=kinds[types[0]],
            weight_type=kinds[types[1]],
            **{"per_channel": True, **options},
        )
    finally:
        logging.disable(logging.NOTSET)
    return target
