"""`voxmend.export_model`."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from voxmend import __version__
from voxmend.atomic import refuse_existing, staged
from voxmend.errors import VoxmendError, require_package
from voxmend.export.card import Card
from voxmend.export.freezing import freeze
from voxmend.export.graphs import check, onnx_of, torchscript_of
from voxmend.export.ownership import ownership_of, require_for_a_package
from voxmend.export.package import write_package
from voxmend.export.tiles import tile_axes, try_a_tile
from voxmend.inference.models.choosing import choose_method, origins_of
from voxmend.inference.models.named import shareable
from voxmend.inference.planning.request import given_range, other_inputs
from voxmend.io import Volume, open_volume
from voxmend.io.arrays import Array
from voxmend.io.location import PathLike
from voxmend.io.writing import Inputs, explaining_a_full_disk

log = logging.getLogger(__name__)


def export_model(
    model: PathLike,
    target: PathLike,
    /,
    *,
    like: PathLike | None = None,
    channel: int | None = None,
    intensity_range: Sequence[float] | None = None,
    license: str | None = None,
    authors: Sequence[str] = (),
    overwrite: bool = False,
    trust: bool = False,
    **settings: Any,
) -> None:
    """Export a trained network as ONNX, or as a BioImage.IO package for deepImageJ and ilastik.

    The exported network takes and returns unscaled grey values. It is written only after a check
    that its results match voxmend's on test images. This needs the packages `onnx` and
    `onnxruntime`, and a BioImage.IO package also needs `bioimageio.core`.

    Args:
        model: The path of a model file, or the name of a method whose weights are included.
        target: The file to write. It ends in `.onnx`, or in `.zip` for a BioImage.IO package.
        like: The path of a typical stack. Whatever `restore` measures in each stack, such as the
            grey range, is measured once in this one and fixed in the export. With neither this nor
            `intensity_range`, the export is for 8-bit images only.
        channel: Which channel of `like` to measure, counted from 0. Needed if it has several.
        intensity_range: The two grey values that the network sees as 0 and 1.
        license: The SPDX name of the licence of the weights, such as "CC-BY-4.0". For the included
            weights the default is MIT.
        authors: The names of those who trained the weights. A BioImage.IO package of your own model
            needs these and `license`. An ONNX file of it states only what you give.
        overwrite: Replace the file if it exists.
        trust: Allow the model file to name classes from outside voxmend. See `load_model`.
        **settings: Arguments of the method itself, as for `restore`.

    Example:
        >>> import voxmend
        >>> from voxmend.networks import DnCNN
        >>> voxmend.save_model(DnCNN(depth=2, width=2), "tiny.safetensors")
        >>> voxmend.export_model("tiny.safetensors", "tiny.onnx")
        >>> import onnx
        >>> graph = onnx.load("tiny.onnx").graph
        >>> graph.input[0].name, graph.output[0].name
        ('damaged', 'restored')
    """
    path = Path(target).expanduser()
    if path.suffix.lower() not in (".onnx", ".zip"):
        raise VoxmendError(f"End {target} in .onnx, or in .zip for a BioImage.IO package.")
    is_package = path.suffix.lower() == ".zip"
    for module in ("onnx", "onnxruntime"):
        require_package(module)
    is_name = isinstance(model, str) and not (Path(model).exists() or Path(model).suffix)
    chosen = model if is_name else Path(model).expanduser()
    if len(origins_of(chosen)) > 1:
        raise VoxmendError("A chain cannot be exported as one network. Export each of its steps.")
    volume = None if like is None else open_volume(like)
    read = [*other_inputs(chosen, None, settings), *(volume.source.files if volume else ())]
    Inputs(read).protect_from(path)
    if path.is_dir():
        raise VoxmendError(f"{path} is a folder, and the output is a file. Write elsewhere.")
    if not overwrite:
        refuse_existing(path)

    method = choose_method(chosen, None, settings, trust)
    given = shareable({key: value for key, value in settings.items() if value is not None})
    record, restorer = (
        {"version": __version__, "settings": given, **method.summary()},
        method.restorer,
    )
    ownership = ownership_of(record, license, authors)
    # `freeze` refuses a method without weights, with a clearer message.
    if is_package and list(restorer.parameters()):
        require_for_a_package(ownership)
    scale, stack = given_range(intensity_range), _stack_of(volume, channel)
    frozen = freeze(record["method"], restorer, stack, scale, prefer_slices=is_package)
    card = Card(frozen, record, ownership)
    if is_package:
        card = replace(card, tiles=tile_axes(frozen), trial=try_a_tile(frozen))
    graphs = [onnx_of(frozen, card.properties()), *([torchscript_of(frozen)] if is_package else [])]
    largest = max(check(frozen, graph) for graph in graphs)
    with explaining_a_full_disk(path), staged(path.resolve(), overwrite=overwrite) as draft:
        if is_package:
            write_package(draft, card, *(graph.stored for graph in graphs))
        else:
            draft.write_bytes(graphs[0].stored)
    for line in card.terms():
        log.info("%s", line)
    log.info("In one piece, it differed from voxmend by at most %.2g grey values.", largest)


def _stack_of(volume: Volume | None, channel: int | None) -> Array | None:
    """Return the chosen channel of the `like` volume at its first time point, or None."""
    if volume is None:
        if channel is not None:
            raise VoxmendError("--channel chooses a channel of --like, which is not given.")
        return None
    axis = "C" if "C" in volume.axes else "S"
    count = volume.sizes.get(axis, 1)
    if channel not in range(count) and (count > 1 or channel is not None):
        raise VoxmendError(f"Choose the stack's channel with --channel, from 0 to {count - 1}.")
    return volume.stack(**{axis: channel or 0})
