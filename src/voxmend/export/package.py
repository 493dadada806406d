"""Writing a BioImage.IO package, in an early version of the format that more programs read."""

import hashlib
import io
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch
import yaml
from PIL import Image

from voxmend.config.references import SOFTWARE
from voxmend.export.card import Card
from voxmend.export.freezing import Frozen
from voxmend.export.graphs import INPUT, OPSET, OUTPUT, TOLERANCE
from voxmend.export.tiles import tile_axes

_COVER = 256
# The format demands a link with each citation, and voxmend has no DOI.
_SOFTWARE = {
    "text": f"{SOFTWARE} Built on PyTorch (Paszke et al. 2019), whose DOI this is.",
    "doi": "10.48550/arXiv.1912.01703",
}


def write_package(path: Path, card: Card, onnx: bytes, torchscript: bytes) -> None:
    """Write the package with both ONNX and TorchScript, since some programs run only one."""
    frozen = card.frozen
    sizes = {axis: each.size for axis, each in tile_axes(frozen).items()}
    damaged = frozen.example(tuple(sizes.get(axis, 1) for axis in "zyx"))
    restored = frozen.answer(damaged)
    files = {
        "README.md": card.readme().encode(),
        "cover.png": _cover(damaged, restored),
        "test_input.npy": _npy(frozen.as_tensor([damaged])),
        "test_output.npy": _npy(frozen.as_tensor([restored])),
        "weights.onnx": onnx,
        "weights.pt": torchscript,
    }
    entries = {
        name: {"source": name, "sha256": hashlib.sha256(data).hexdigest()}
        for name, data in files.items()
    }
    description = yaml.safe_dump(_description(card, entries), sort_keys=False, allow_unicode=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in {"rdf.yaml": description.encode(), **files}.items():
            archive.writestr(name, data)


def _description(card: Card, files: dict[str, dict[str, str]]) -> dict[str, Any]:
    frozen, (inputs, outputs) = card.frozen, _axes(card.frozen)
    cited = [{"text": each.text, "doi": each.doi} for each in card.references if each.doi]
    grey = {"type": "float32"}
    tolerance = {"absolute_tolerance": TOLERANCE * frozen.plan.scale.span}
    version = torch.__version__.partition("+")[0]
    name = re.sub(r"[^A-Za-z0-9_-]", "-", frozen.name)[:56]
    return {
        "type": "model",
        "format_version": "0.5.3",
        # The format makes this optional, but deepImageJ cannot open a package without it.
        "id": f"voxmend-{name.lower()}-{files['weights.onnx']['sha256'][:8]}",
        "name": f"voxmend {name}",
        "description": f"Restores microscopy images. {' '.join(card.terms()[:2])}",
        "authors": [{"name": author} for author in card.ownership.authors],
        "cite": [*cited, _SOFTWARE],
        "license": card.ownership.license,
        "documentation": "README.md",
        "covers": ["cover.png"],
        "tags": ["image-restoration", f"{len(frozen.axes)}d", "pytorch", "voxmend"],
        "inputs": [
            {"id": INPUT, "axes": inputs, "data": grey, "test_tensor": files["test_input.npy"]}
        ],
        "outputs": [
            {
                "id": OUTPUT,
                "axes": outputs,
                "data": {**grey},
                "test_tensor": files["test_output.npy"],
            }
        ],
        "weights": {
            "torchscript": {**files["weights.pt"], "pytorch_version": version},
            "onnx": {**files["weights.onnx"], "opset_version": OPSET, "parent": "torchscript"},
        },
        "config": {
            "voxmend": card.facts(),
            "bioimageio": {"reproducibility_tolerance": [tolerance]},
        },
    }


def _axes(frozen: Frozen) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    inputs: list[dict[str, Any]] = []
    outputs: list[dict[str, Any]] = []
    for each in (inputs, outputs):
        each += [{"type": "batch"}, {"type": "channel", "channel_names": ["grey"]}]
    for axis, tile in tile_axes(frozen).items():
        size = tile.size if tile.is_fixed else {"min": tile.size, "step": 1}
        halo = {"halo": tile.halo} if tile.halo else {}
        inputs.append({"type": "space", "id": axis, "size": size})
        same = {"tensor_id": INPUT, "axis_id": axis}
        outputs.append({"type": "space", "id": axis, "size": same, **halo})
    return inputs, outputs


def _npy(values: np.ndarray) -> bytes:
    np.save(stored := io.BytesIO(), values)
    return stored.getvalue()


def _cover(damaged: np.ndarray, restored: np.ndarray) -> bytes:
    side = min(_COVER, *damaged.shape[1:])
    both = np.hstack([each[len(each) // 2, :side, :side] for each in (damaged, restored)])
    grey = np.interp(both, (damaged.min(), damaged.max()), (0, 255)).astype(np.uint8)
    Image.fromarray(grey).save(stored := io.BytesIO(), format="PNG")
    return stored.getvalue()
