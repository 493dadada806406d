"""Operators that torch's ONNX exporter lacks, or translates wrongly."""

from typing import Any

import torch


def _transposed(graph: Any, values: Any) -> Any:
    *ahead, rows, columns = range(values.type().dim())
    return graph.op("Transpose", values, perm_i=[*ahead, columns, rows])


def _unflattened(graph: Any, values: Any, axis: Any, sizes: Any) -> Any:
    """Translate `unflatten`. torch's own translation fixes the sizes to those of the example."""
    shape, rank = graph.op("Shape", values), values.type().dim()
    parts = [
        graph.op("Gather", shape, graph.op("Constant", value_t=torch.tensor([index])))
        for index in range(rank)
    ]
    parts[int(axis.node().t("value"))] = sizes
    return graph.op("Reshape", values, graph.op("Concat", *parts, axis_i=0))


TRANSLATIONS: dict[str, Any] = {"aten::mT": _transposed, "aten::unflatten": _unflattened}
