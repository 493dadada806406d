"""Scoring a stack of grey values, against its truth or alone."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import torch
from torch import Tensor

from voxmend.diagnosis.grey_range import measure_range
from voxmend.inference.inspection import examine
from voxmend.intensity.ranges import IntensityRange
from voxmend.io import Volume
from voxmend.metrics import MSSSIM, SSIM, FRCResolution, StripeExcess
from voxmend.metrics.range_invariant import AffineFit
from voxmend.restorer import Scaling
from voxmend.scoring.blocks import LARGEST_WHOLE_SLICE, Stack, blocks
from voxmend.scoring.scores import Scores

_SMALLEST_SIDES = {
    "ssim": SSIM.WINDOW,
    "ms_ssim": MSSSIM.SMALLEST_SIDE,
    "frc": FRCResolution.SMALLEST_SIDE,
}


def score_grey(result: Stack, truth: Stack, scale: IntensityRange | None = None) -> Scores:
    """Return `psnr`, `ssim`, `ri_psnr`, `ms_ssim` and `frc` over every voxel.

    Args:
        result: The stack to score.
        truth: A stack of the same shape.
        scale: The grey values that count as 0 and 1. Measured in the truth if None.
    """
    scale = scale or measure_range(truth.array, Scaling(mask=False))
    depth, height, width = truth.array.shape
    notes = _reasons_to_skip(truth)
    ssim, ms_ssim, frc = SSIM(data_range=1), MSSSIM(data_range=1), FRCResolution()
    sums: dict[str, Any] = defaultdict(int)
    fit, identical = None, True
    # With this overlap, each of SSIM's windows lies wholly inside exactly one band.
    for own, both in blocks(result, truth, overlap=SSIM.WINDOW // 2):
        identical = identical and np.array_equal(both[0], both[1])
        x, y = (_as_double(each[own])[None] for each in both)
        sums["error"] += ((x - y) / scale.span).square().mean() * x.numel()
        fit = fit + AffineFit.of(x, y) if fit else AffineFit.of(x, y)
        if "frc" not in notes:
            sums["rings"] += frc.ring_sums(x, y)
        x, y = (torch.from_numpy(scale.normalise(each)) for each in both)
        if "ssim" not in notes:
            windows = math.prod(size - SSIM.WINDOW + 1 for size in x.shape[1:])
            sums["ssim"] += ssim.scores(x, y).double().sum() * windows
            sums["windows"] += len(x) * windows
        if "ms_ssim" not in notes:
            sums["ms_ssim"] += ms_ssim.scores(x, y).double().sum()
    assert fit
    values = {
        "psnr": -10 * (sums["error"] / fit.count).log10(),
        "ssim": math.nan if "ssim" in notes else sums["ssim"] / sums["windows"],
        "ri_psnr": fit.psnr(),
        "ms_ssim": math.nan if "ms_ssim" in notes else sums["ms_ssim"] / depth,
        "frc": math.nan if "frc" in notes else frc.resolution(sums["rings"], min(height, width)),
    }
    grey_range = float(scale.low), float(scale.low + scale.span)
    return Scores("grey", {k: float(v) for k, v in values.items()}, notes, identical, grey_range)


def _reasons_to_skip(stack: Stack) -> dict[str, str]:
    """Return the metrics that the size of the slices does not allow, each with the reason."""
    shorter = min(stack.array.shape[1:])
    notes = {name: _too_small(side) for name, side in _SMALLEST_SIDES.items() if shorter < side}
    if not stack.has_whole_slices:
        too_large = f"it needs slices of at most {LARGEST_WHOLE_SLICE:,} pixels"
        notes |= dict.fromkeys(("ms_ssim", "frc"), too_large)
    return notes


def score_alone(stack: Stack, angle: float | None = None) -> Scores:
    """Return the noise and the stripes that `voxmend inspect` finds, and the stripe excess.

    Args:
        stack: The stack to measure.
        angle: The direction in which the excess is measured, in degrees from vertical. If None, it
            is that of the stripes that were found, or else the one with the largest excess.
    """
    is_large_enough = min(stack.array.shape[1:]) >= StripeExcess.SMALLEST_SIDE
    metric, power = StripeExcess(angle), torch.zeros(())
    # This comes first, since it also refuses NaN.
    for _, (block,) in blocks(stack):
        if is_large_enough:
            power = power + metric.power(_as_double(block))
    (found,) = examine(Volume(stack.array, "ZYX"))
    if angle is None:
        metric.angle = found.stripe_angle
    values = {
        "noise": found.damage.noise if found.damage else 0.0,
        "stripe_strength": found.stripe_strength,
        "stripe_angle": found.stripe_angle,
        "stripe_excess": metric.excess(power).item() if is_large_enough else None,
    }
    reasons = {
        "stripe_angle": "no stripes were found",
        "stripe_excess": _too_small(StripeExcess.SMALLEST_SIDE),
    }
    notes = {key: reason for key, reason in reasons.items() if values[key] is None}
    numbers = {key: math.nan if value is None else float(value) for key, value in values.items()}
    return Scores("no truth", numbers, notes)


def _too_small(side: int) -> str:
    return f"it needs slices of at least {side} x {side} pixels"


def _as_double(values: np.ndarray) -> Tensor:
    return torch.from_numpy(values.astype(np.float64, order="C"))
