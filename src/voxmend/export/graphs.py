"""Tracing a network as a graph, and checking that the graph gives the network's results.

A trace records only the path that its example took, so it is tested on other sizes and values.
"""

import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import torch

from voxmend.errors import VoxmendError, dimensions
from voxmend.export.freezing import Frozen, OnGreyValues
from voxmend.export.operators import TRANSLATIONS
from voxmend.export.portable import portable_trace

OPSET = 17
INPUT, OUTPUT = "damaged", "restored"
TOLERANCE = 1e-3
"""The largest allowed error as a fraction of the grey range: a quarter of an 8-bit grey value."""
_TRACED, _TRIED = (3, 70, 90), [(1, 37, 21), (4, 128, 192), (5, 75, 133)]
_REAL = (6, 640)


@dataclass(frozen=True)
class Graph:
    stored: bytes
    run: Callable[[np.ndarray], np.ndarray]


def onnx_of(frozen: Frozen, properties: Mapping[str, str]) -> Graph:
    # Otherwise ONNX Runtime sends usage data to its maker.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnx
    import onnxruntime

    for name, translation in TRANSLATIONS.items():
        torch.onnx.register_custom_op_symbolic(name, translation, OPSET)
    free = {0: "batch"} | {2 + frozen.axes.index(axis): axis for axis in frozen.halo}
    with _recording(frozen) as (module, traced):
        torch.onnx.export(
            module,
            (traced,),
            recorded := io.BytesIO(),  # type: ignore[arg-type]
            input_names=[INPUT],
            output_names=[OUTPUT],
            dynamic_axes={INPUT: free, OUTPUT: free},
            opset_version=OPSET,
            dynamo=False,  # Use the same tracer as for TorchScript.
        )
        model = onnx.load_from_string(recorded.getvalue())
        model.graph.output[0].type.CopyFrom(model.graph.input[0].type)
        onnx.helper.set_model_props(model, dict(properties))
        stored, options = model.SerializeToString(), onnxruntime.SessionOptions()
        options.log_severity_level, options.intra_op_num_threads = 4, torch.get_num_threads()
        session = onnxruntime.InferenceSession(stored, options, ["CPUExecutionProvider"])
    return Graph(stored, lambda values: session.run(None, {INPUT: values})[0])


def torchscript_of(frozen: Frozen) -> Graph:
    with _recording(frozen) as (module, traced):
        stored = portable_trace(module, traced)
        loaded = torch.jit.load(io.BytesIO(stored))

    def run(values: np.ndarray) -> np.ndarray:
        with torch.no_grad(), torch.jit.optimized_execution(False):
            return loaded(torch.from_numpy(values)).numpy()

    return Graph(stored, run)


def check(frozen: Frozen, graph: Graph) -> float:
    """Return a graph's largest difference from voxmend in grey values. Raise if it is too large."""
    largest = 0.0
    for stacks in _trials(frozen):
        expected, size = frozen.as_tensor(list(map(frozen.answer, stacks))), stacks[0].shape
        with _refusing(frozen, f"its graph fails on {dimensions(size)} voxels"):
            error = float(np.abs(graph.run(frozen.as_tensor(stacks)) - expected).max())
        if not error <= TOLERANCE * max(frozen.plan.scale.span, np.ptp(expected)):
            raise VoxmendError(
                f"{frozen.name} cannot be exported: on {dimensions(size)} voxels its graph differs "
                f"from it by {error:.3g} grey values. Its steps depend on the image."
            )
        largest = max(largest, error)
    return largest


def _trials(frozen: Frozen) -> Iterator[list[np.ndarray]]:
    """Yield the batches of (Z, Y, X) stacks on which a graph is tested."""
    first, *others = map(frozen.example, _TRIED)
    yield [first, first[:, ::-1], np.full_like(first, first.min())]
    if not frozen.slice_size:
        yield from ([each] for each in others)
    depth, side = _REAL
    yield from ([each] for each in frozen.samples(depth, max(frozen.slice_size or [side])))


@contextmanager
def _recording(frozen: Frozen) -> Iterator[tuple[OnGreyValues, torch.Tensor]]:
    traced = torch.from_numpy(frozen.as_tensor([frozen.example(_TRACED)] * 2))
    reason = "one of its steps has no counterpart in a graph"
    with _refusing(frozen, reason), _silenced_stdout(), torch.no_grad(), warnings.catch_warnings():
        # The tracer warns about each branch on a size. `check` tests those.
        warnings.simplefilter("ignore")
        yield OnGreyValues(frozen).eval(), traced


@contextmanager
def _refusing(frozen: Frozen, reason: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # The tracer and each runtime raise different error types.
        cause = (str(error).strip().splitlines() or [type(error).__name__])[-1][:200].rstrip(".")
        raise VoxmendError(f"{frozen.name} cannot be exported: {reason} ({cause}).") from error


@contextmanager
def _silenced_stdout() -> Iterator[None]:
    """Silence standard output, where the exporter's C++ code prints the whole graph if it fails."""
    sys.stdout.flush()
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)
