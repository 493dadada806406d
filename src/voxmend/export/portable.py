"""TorchScript that runs on the device of its input, and holds no path of this computer.

ilastik and deepImageJ move a model to a GPU if they have one. A plain trace then fails, because it
has recorded "cpu" wherever the network made a new tensor. It also records the source file of
every step.
"""

import io
import zipfile
from typing import Any

import torch
from torch import Tensor, nn


def portable_trace(module: nn.Module, example: Tensor) -> bytes:
    """Trace `module` on `example`, and return the contents of a TorchScript file."""
    traced = torch.jit.trace(_InOneGraph(module), example, check_trace=False)
    _follow_the_input(traced.graph)
    torch.jit.save(traced, stored := io.BytesIO())
    return _without_source_paths(stored)


class _InOneGraph(nn.Module):
    """Wraps a module so that it is traced as one graph.

    The wrapper holds the module's tensors but not its submodules, which would each get a graph.
    """

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.run = module.forward
        for index, parameter in enumerate(module.parameters()):
            self.register_parameter(f"parameter_{index}", parameter)
        for index, buffer in enumerate(module.buffers()):
            self.register_buffer(f"buffer_{index}", buffer)

    def forward(self, values: Tensor) -> Tensor:
        return self.run(values)


def _follow_the_input(graph: Any) -> None:
    """Replace each constant that belongs to a device by one that is made when the graph runs."""
    constants = graph.findAllNodes("prim::Constant")
    _, values = graph.inputs()
    with graph.insert_point_guard(next(iter(graph.nodes()))):
        device = graph.insert("prim::device", [values])
    for node in constants:
        with graph.insert_point_guard(node):
            if node.output().type().kind() == "DeviceObjType":
                replacement = device
            elif node.output().type().kind() == "TensorType":
                replacement = _made_at_run_time(graph, node.t("value"), device)
            else:
                continue
        node.output().replaceAllUsesWith(replacement)
        node.destroy()


def _made_at_run_time(graph: Any, tensor: Tensor, device: Any) -> Any:
    if tensor.ndim == 0 and tensor.dtype in (torch.int64, torch.float64):
        # This was a Python number. It must stay on the CPU, since sizes are computed from it.
        return graph.insert("prim::NumToTensor", [graph.insertConstant(tensor.item())])
    return graph.insert("aten::to", [graph.insertConstant(tensor.detach()), device])


def _without_source_paths(stored: io.BytesIO) -> bytes:
    """Remove the `.debug_pkl` entries, which hold source paths, from a TorchScript archive."""
    cleaned = io.BytesIO()
    with zipfile.ZipFile(stored) as source, zipfile.ZipFile(cleaned, "w") as target:
        for name in source.namelist():
            if not name.endswith(".debug_pkl"):
                target.writestr(zipfile.ZipInfo(name), source.read(name))
    return cleaned.getvalue()
