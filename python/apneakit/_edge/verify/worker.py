"""Runs a model on a real runtime, in a process of its own, because runtimes abort and crash.

It reads a `Job` and then lists of inferences from standard input, and answers each.
"""

import contextlib
import os
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, cast

from ..._errors import InputError
from ..info import Array

Key = int | str
"""A tensor's number in a TFLite file, or its name in an ONNX file."""
Tensors = dict[Key, Array]
Infer = Callable[[list[Array]], Tensors]


@dataclass(frozen=True)
class Job:
    runtime: str
    content: bytes
    folder: str
    inputs: list[Key]
    inner: list[Key]
    outputs: list[Key]
    tensor_bytes: int


def tflm(job: Job) -> Infer:
    from tflite_micro.python.tflite_micro import runtime

    interpreter = runtime.Interpreter.from_bytes(
        job.content,
        arena_size=(1 << 22) + 4 * len(job.content) + 4 * job.tensor_bytes,
        intrepreter_config=runtime.InterpreterConfig.kPreserveAllTensors,
    )

    def infer(inputs: list[Array]) -> Tensors:
        for position, values in enumerate(inputs):
            interpreter.set_input(values, position)
        if interpreter.invoke():
            raise RuntimeError("the inference failed")
        keys = job.inner + job.outputs
        return {key: interpreter.GetTensor(key, 0)["tensor_data"].copy() for key in keys}

    return infer


def _litert(job: Job, content: bytes, keys: list[Key], *, reference: bool) -> Infer:
    from ai_edge_litert.interpreter import Interpreter, OpResolverType

    resolver = OpResolverType.BUILTIN_REF if reference else OpResolverType.AUTO
    interpreter = Interpreter(
        model_content=content,
        num_threads=1,
        experimental_op_resolver_type=resolver,
        experimental_preserve_all_tensors=reference,
    )
    interpreter.allocate_tensors()

    def infer(inputs: list[Array]) -> Tensors:
        for key, values in zip(job.inputs, inputs, strict=True):
            interpreter.set_tensor(key, values)
        interpreter.invoke()
        return {key: interpreter.get_tensor(key) for key in keys}

    return infer


def litert(job: Job) -> Infer:
    return _litert(job, job.content, job.inner + job.outputs, reference=True)


def litert_default(job: Job) -> Infer:
    import flatbuffers
    from ai_edge_litert.schema_py_generated import ModelT

    untouched = _litert(job, job.content, job.outputs, reference=False)
    # Asking LiteRT to preserve tensors would turn XNNPACK off, so they become outputs.
    model = ModelT.InitFromPackedBuf(bytearray(job.content), 0)
    model.subgraphs[0].outputs = job.outputs + job.inner
    model.signatureDefs = None
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return _both(_litert(job, bytes(builder.Output()), job.inner, reference=False), untouched)


def onnxruntime(job: Job) -> Infer:
    from ..._core.edge import OnnxRuntime

    spec = find_spec("onnxruntime")
    folder = Path(spec.origin or "" if spec else "").parent / "capi"
    patterns = ["libonnxruntime.so*", "libonnxruntime.*dylib", "onnxruntime.dll"]
    libraries = [path for pattern in patterns for path in folder.glob(pattern)]
    if not libraries:
        raise ImportError("the onnxruntime package holds no shared library")

    def session(exposed: list[Key], widened: bool) -> Infer:
        more = list(map(str, exposed))
        runtime = OnnxRuntime(libraries[0], job.content, job.folder, more, widened)
        names = list(map(str, job.inputs))
        return lambda inputs: cast(Tensors, runtime.run(dict(zip(names, inputs, strict=True))))

    def sessions(widened: bool) -> Infer:
        untouched = session([], widened)
        return _both(session(job.inner, widened), untouched)

    if job.runtime == "onnxruntime":
        # Widening makes weights uint8, and no kernel takes those with int8 activations.
        with contextlib.suppress(InputError):
            return sessions(widened=True)
    return sessions(widened=False)


def _both(exposed: Infer, untouched: Infer) -> Infer:
    """Exposing a tensor can stop a fusion, so the outputs come from the file as it is."""
    return lambda inputs: exposed(inputs) | untouched(inputs)


_STARTERS = {
    "tflm": tflm,
    "litert": litert,
    "litert-default": litert_default,
    "onnxruntime": onnxruntime,
    "onnxruntime-default": onnxruntime,
}


def main() -> None:
    # Runtimes print on standard output, which must carry nothing but answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    def answer(status: str, value: Any) -> None:
        pickle.dump((status, value), answers)
        answers.flush()

    try:
        job = pickle.load(sys.stdin.buffer)
        infer = _STARTERS[job.runtime](job)
        answer("ran", None)
        while True:
            answer("ran", [infer(inputs) for inputs in pickle.load(sys.stdin.buffer)])
    except ImportError as error:
        answer("absent", str(error))
    except Exception as error:
        answer("refused", str(error))
