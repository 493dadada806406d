"""Telling label images from grey ones, and scoring them."""

import numpy as np
import torch
from torch import Tensor

from voxmend.errors import VoxmendError
from voxmend.intensity.samples import sample_regions
from voxmend.io.arrays import Array
from voxmend.metrics import VOI, AdaptedRand, VOIMerge, VOISplit
from voxmend.metrics.segmentation import Overlaps
from voxmend.scoring.blocks import Stack, blocks
from voxmend.scoring.scores import Scores

# Limits for a label image: the fraction of neighbouring pixel pairs that are equal, and the
# fractions of the unequal pairs that are part of a ramp or differ by 1.
_LEAST_FLAT, _MOST_RAMPS, _MOST_STEPS_OF_ONE = 0.7, 0.1, 0.9


def score_labels(result: Stack, truth: Stack) -> Scores:
    """Return `voi`, `voi_split`, `voi_merge` and `arand` of a segmentation.

    Memory grows with the number of pairs of segments that overlap, and not with that of voxels.
    """
    metrics = {
        "voi": VOI(),
        "voi_split": VOISplit(),
        "voi_merge": VOIMerge(),
        "arand": AdaptedRand(),
    }
    ignored = torch.tensor(metrics["voi"].ignore)
    tables: list[Overlaps] = []
    identical = True
    for _, both in blocks(result, truth):
        found, true = map(_as_labels, both, (result, truth))
        identical = identical and found.equal(true)
        if (counted := ~torch.isin(true, ignored)).any():
            tables.append(Overlaps.of(found[counted], true[counted]))
            # Merging sorts the whole table, so wait until the new entries are as many as the old.
            if sum(len(each.joint) for each in tables[1:]) >= len(tables[0].joint):
                tables = [_added(tables)]
    if not tables:
        raise VoxmendError(f"{truth.name} has no labelled voxel. The label 0 is not scored.")
    table = _added(tables)
    # Rounding can leave a perfect score just below 0.
    values = {name: max(0.0, metric.score(table).item()) for name, metric in metrics.items()}
    return Scores("labels", values, identical=identical)


def _added(tables: list[Overlaps]) -> Overlaps:
    columns = zip(*((each.found_ids, each.true_ids, each.joint) for each in tables), strict=True)
    return Overlaps.of(*map(torch.cat, columns))


def _as_labels(values: np.ndarray, stack: Stack) -> Tensor:
    if values.dtype.kind == "f" and (values != np.rint(values)).any():
        raise VoxmendError(
            f"{stack.name} holds fractions, but labels are whole numbers. Leave out --labels."
        )
    return torch.from_numpy(values.astype(np.int64, order="C"))


def evident_labels(stack: Array) -> int:
    """Return the number of labels other than 0 in a sample, or 0 if they may be grey values.

    A label image holds integers in flat areas, with sudden steps between them. A grey image is
    either not flat, or it passes from one flat area to the next by a ramp or by steps of 1.

    Args:
        stack: Values of shape (Z, Y, X).
    """
    if stack.dtype.kind == "f":
        return 0
    sample = np.concatenate([stack[region] for region in sample_regions(stack.shape)])
    values, counts = np.unique(sample, return_counts=True)
    # A flat background says nothing, since a grey image may have one too.
    is_object = (sample != 0) & (sample != values[counts.argmax()])
    if np.count_nonzero(values) == 1:
        is_object = sample != 0
    pairs = steps = ramps = steps_of_one = 0
    for axis in (1, 2):
        lines, inside = np.moveaxis(sample, axis, 0), np.moveaxis(is_object, axis, 0)
        step = np.maximum(lines[1:], lines[:-1]) - np.minimum(lines[1:], lines[:-1])
        is_step = step != 0
        pairs += int(np.count_nonzero(inside[1:] | inside[:-1] | is_step))
        steps += int(np.count_nonzero(is_step))
        ramps += int(np.count_nonzero(is_step[1:] & is_step[:-1] & (lines[1:-1] != 0)))
        steps_of_one += int(np.count_nonzero(step == 1))
    is_flat = 0 < steps <= (1 - _LEAST_FLAT) * pairs and ramps <= _MOST_RAMPS * steps
    # Cameras give no integers of 32 bits, so those are not taken for a smooth grey image.
    may_be_smooth = sample.itemsize <= 2 and len(values) > 3
    is_smooth = may_be_smooth and steps_of_one > _MOST_STEPS_OF_ONE * steps
    return int(np.count_nonzero(values)) if is_flat and not is_smooth else 0
