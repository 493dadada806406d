"""Stacks with traced neurons as a dataset."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from voxmend.data.download import dataset_folder
from voxmend.data.files import specimens_in
from voxmend.data.specimen import Specimen, Splits
from voxmend.errors import VoxmendError, dimensions
from voxmend.io.arrays import Mapped
from voxmend.io.location import PathLike
from voxmend.io.swc import read_swc

Pairs = Sequence[Sequence[PathLike]]


def traced_files(
    test: Pairs,
    validation: Pairs,
    train: Pairs = (),
    spacing: Sequence[float] = (1, 1, 1),
    margin: int | None = None,
) -> Splits:
    """Make a dataset from stacks with traced neurons.

    Each entry is a pair of paths, [stack, SWC file], and the tracing must be in voxel coordinates.
    Stacks are read as floats, so that added haze cannot saturate them.

    Args:
        test: The pairs for testing.
        validation: The pairs for choosing settings.
        train: The pairs for training.
        spacing: Voxel size in µm, as (Z, Y, X).
        margin: Crop each stack to its tracing plus this many voxels on each side. No crop if None.

    Returns:
        Specimens with a clean stack and the landmarks "skeleton" and "somata".
    """
    if len(spacing) != 3 or min(spacing) <= 0:
        raise VoxmendError(f"data.spacing is three positive sizes (Z, Y, X), not {spacing}.")
    uses = (train, validation, test)
    return Splits(*([_traced(pair, spacing, margin) for pair in pairs] for pairs in uses))


def diadem_tracings() -> Splits:
    """Load four confocal stacks of the DIADEM challenge, each cropped to its traced neuron.

    The files must be under `$VOXMEND_DATA`. `data/README.md` gives their source and licence.

    Returns:
        OP_1 for training and validation, and OP_4, OP_6 and OP_7 for testing. The validation set
        lists OP_1 three times, so that settings are chosen under three random draws of the damage.
    """
    root = dataset_folder("neurites-diadem")
    first, *others = ([root / f"OP_{n}.tif", root / f"OP_{n}.swc"] for n in (1, 4, 6, 7))
    return traced_files(others, [first] * 3, [first], (1, 0.33, 0.33), margin=12)


def _traced(pair: Sequence[PathLike], spacing: Sequence[float], margin: int | None) -> Specimen:
    if isinstance(pair, str) or len(pair) != 2:
        raise VoxmendError(f"Expected [stack, SWC file], not {pair}.")
    specimen, tracing = specimens_in(pair[0], "clean")[0], read_swc(pair[1])
    clean = Mapped(specimen.stacks["clean"], np.asarray, np.float32)
    landmarks = {"skeleton": tracing.skeleton(), "somata": tracing.somata()}
    reach = max(specimen.shape) if margin is None else margin
    starts = (tracing.nodes.min(0).astype(int) - reach).clip(0, specimen.shape)
    stops = (tracing.nodes.max(0).astype(int) + reach + 1).clip(0, specimen.shape)
    traced = replace(specimen, clean=clean, landmarks=landmarks, spacing=tuple(spacing))
    traced = traced.crop(tuple(map(slice, starts.tolist(), stops.tolist())))
    if 2 * len(traced.landmarks["skeleton"]) < len(landmarks["skeleton"]):
        raise VoxmendError(
            f"Most of {pair[1]} lies outside its stack of {dimensions(specimen.shape)} voxels. "
            "Its coordinates must be in voxels."
        )
    return traced
