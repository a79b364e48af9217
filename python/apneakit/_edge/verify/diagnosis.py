"""Why a runtime differs or does not run, and what to do about it."""

import math

from ..info import LayerInfo
from ..network import Network
from .runtimes import Runtime
from .tally import Tally

_CURE_FOR_ROUNDING = {
    "TFLite": 'Take expected outputs from ak.load_model(path, rounding="tflm") for a '
    "microcontroller, and not from a desktop runtime.",
    "ONNX": "Test against ONNX Runtime with a tolerance, or use ak.quantize for a model that gives "
    "the same bits everywhere.",
}


def place(layer: LayerInfo) -> str:
    return f"layer {layer.index} ({layer.operator})"


def dynamic_range(network: Network) -> tuple[LayerInfo, str, str] | None:
    """The first layer that TensorFlow Lite Micro has no kernel for, with the cause and the cure."""
    for layer in network._layers:
        if layer.dynamic_range:
            return (
                layer,
                f"{place(layer)} is dynamic-range: it has int8 weights and float activations, "
                "and TensorFlow Lite Micro cannot run that.",
                "Make a full-integer model from the float one, with `apneakit quantize` or "
                "ak.quantize.",
            )
    return None


def stale_shape(network: Network) -> tuple[LayerInfo, str, str] | None:
    """The first layer to which TensorFlow Lite Micro gives the wrong size."""
    for layer in network._layers:
        stored, needed = layer.output.stored_shape, layer.output.shape
        if stored is not None and math.prod(stored) != math.prod(needed):
            what = f"shape {stored}, where the model needs {needed}"
            if stored[1:] == needed[1:]:
                what = f"batch of {stored[0]}, where the model needs {needed[0]}"
            return (
                layer,
                f"TensorFlow Lite Micro never resizes a tensor: after {place(layer)} it keeps the "
                f"file's stored {what}. The model was converted with an open batch size.",
                "Convert it again with a fixed batch size, as in keras.Input(shape, batch_size=1), "
                "and verify that too. Or use export_c, which computes what the model means.",
            )
    return None


def _signed_qdq(layer: LayerInfo) -> bool:
    return layer.operator in ("Conv", "Gemm", "MatMul") and layer.output.dtype.name == "int8"


def difference(
    network: Network, runtime: Runtime, layer: LayerInfo, tally: Tally, profile_agrees: bool
) -> tuple[str, str]:
    """The cause and the cure for the first layer that differs."""
    stale = stale_shape(network)
    if runtime.name == "tflm" and stale and stale[0].index <= layer.index:
        return stale[1:]
    if runtime.name == "tflm" and layer.operator == "SPACE_TO_BATCH_ND":
        return (
            "TensorFlow Lite Micro never sets this layer's pad value: it pads with whatever its "
            "arena held, where the model needs the zero point.",
            "Export the model to ONNX and use ak.quantize, which keeps a dilated convolution in "
            "one layer, or use export_c.",
        )
    rounding = _CURE_FOR_ROUNDING[runtime.format]
    if profile_agrees:
        return (
            f'{runtime.title} rounds {layer.operator} in another way than "{layer.rounding}" '
            f'does. With rounding="{runtime.profile}", apneakit gives its values in every layer.',
            rounding,
        )
    if layer.dynamic_range:
        return (
            "This layer quantises its input as it runs, and kernels do that in different ways.",
            "Use ak.quantize for a full-integer model.",
        )
    fuses = runtime.name not in ("tflm", "litert")
    if runtime.name == "onnxruntime-default" and (tally.largest > 1 or not layer.output.scale):
        return (
            "On x86 processors without VNNI, ONNX Runtime's default int8 kernels saturate pairs "
            "of products in 16 bits. That is the likely cause, here or in a layer fused before.",
            'Set "session.x64quantprecision" to "1" in its options, or quantise with reduce_range.',
        )
    if _signed_qdq(layer) and tally.largest <= 1:
        return (
            "ONNX Runtime on x86 runs a signed QDQ layer in float32 when one of its tensors has a "
            "second reader, such as a residual connection or this comparison. apneakit sums "
            "exactly, so a rare value falls across a tie, and later layers spread that step.",
            'Set "session.qdqisint8allowed" to "1" in its options, which keeps it in integers, or '
            "quantise with uint8 activations.",
        )
    if fuses and layer.output in network.outputs and not layer.multiply_adds:
        return (
            "Only the output differs. The runtime fuses layers that it keeps apart when asked to "
            "show them, so the cause may lie in an earlier one.",
            rounding,
        )
    if runtime.profile != layer.rounding or runtime.format == "ONNX":
        if tally.largest <= 1 and layer.output.scale:
            return f"Its kernel for {layer.operator} rounds in another way.", rounding
        return (
            f"Its kernel for {layer.operator} uses other arithmetic, which can depend on the "
            "processor.",
            rounding,
        )
    return (
        "The cause is not known: the two should agree.",
        "Please report it with the model and the runtime's version.",
    )
