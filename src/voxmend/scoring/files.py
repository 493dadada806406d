"""Scoring two files or two folders."""

import math
from collections.abc import Sequence

from voxmend.errors import VoxmendError
from voxmend.intensity.ranges import IntensityRange
from voxmend.io.location import Location, PathLike
from voxmend.progress import progress_bar
from voxmend.scoring.blocks import Stack
from voxmend.scoring.grey import score_alone, score_grey
from voxmend.scoring.labels import evident_labels, score_labels
from voxmend.scoring.pairing import Pair, find_pairs
from voxmend.scoring.scores import Scores


def score_files(
    result: PathLike,
    truth: PathLike | None = None,
    *,
    labels: bool | None = None,
    grey_range: Sequence[float] | None = None,
    angle: float | None = None,
    axes: str | None = None,
) -> Scores:
    """Score a file or a folder of any size, in bounded memory.

    Each channel and time point is scored as a stack of its own. A file gets the mean over its
    stacks, and a folder of separate images gets the mean over its files.

    Args:
        result: A file, a folder, or a dataset as in `stack.h5:/volumes/raw`.
        truth: The same for the truth. If None, the noise and the stripes are measured.
        labels: Whether the images hold labels or grey values. If None, they are scored as labels
            when all of them evidently are label images.
        grey_range: The low and the high end of the data range. Measured in the truth if None.
        angle: Without a truth, the direction of `stripe_excess` in degrees from vertical.
        axes: Replaces the names of the truth's axes, or the result's if there is no truth.

    Returns:
        The scores. Their `values` hold each metric by name.

    Example:
        >>> import numpy as np
        >>> import tifffile
        >>> from voxmend.scoring import score_files
        >>> clean = np.arange(64, dtype=np.uint8).reshape(8, 8)
        >>> tifffile.imwrite("clean.tif", clean)
        >>> tifffile.imwrite("restored.tif", clean + 10)
        >>> round(score_files("restored.tif", "clean.tif", grey_range=(0, 100)).values["psnr"])
        20
    """
    _check_options(truth is not None, labels, grey_range, angle)
    scale = IntensityRange(*grey_range) if grey_range else None
    pairs = list(find_pairs([Location.parse(each) for each in (result, truth) if each is not None]))
    if labels is None and truth is not None and scale is None:
        labels = all(_are_labels(*each) for pair in pairs for each in pair.stacks(axes).values())

    def score_stack(stacks: list[Stack]) -> Scores:
        if truth is None:
            return score_alone(stacks[0], angle)
        return score_labels(*stacks) if labels else score_grey(stacks[0], stacks[1], scale)

    def score_pair(pair: Pair) -> Scores:
        stacks = pair.stacks(axes)
        if "" in stacks:
            return score_stack(stacks[""])
        counted = progress_bar("Stacks", stacks.items(), unit="stack", leave=False)
        return Scores.mean({name: score_stack(each) for name, each in counted}, "stacks")

    if not pairs[0].name:
        return score_pair(pairs[0])
    counted = progress_bar("Files", pairs, unit="file", leave=False)
    return Scores.mean({pair.name: score_pair(pair) for pair in counted}, "files")


def _are_labels(result: Stack, truth: Stack) -> bool:
    # A truth with one label is a mask, against which a result of one label would be perfect.
    return evident_labels(truth.array) > 1 and evident_labels(result.array) > 0


def _check_options(
    has_truth: bool, labels: bool | None, grey_range: Sequence[float] | None, angle: float | None
) -> None:
    if not has_truth and (labels or grey_range):
        raise VoxmendError(f"{'--labels' if labels else '--range'} needs a TRUTH to compare with.")
    if labels and grey_range:
        raise VoxmendError("Labels have no data range. Leave out --range or --labels.")
    if grey_range and not 0 < grey_range[1] - grey_range[0] < math.inf:
        raise VoxmendError("--range needs two finite numbers, the lower first, as in 0 4095.")
    if angle is not None and has_truth:
        raise VoxmendError("--angle is for stripe_excess, which is measured without a TRUTH.")
    if angle is not None and not math.isfinite(angle):
        raise VoxmendError(f"--angle must be a number of degrees, not {angle}.")
