"""RSSM, a sparse-smooth model of neuronal images: Liu et al., Frontiers in Neuroanatomy 2021."""

import copy
from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d

from voxmend.checks import require_positive
from voxmend.diagnosis.noise.level import grain_level
from voxmend.errors import unknown
from voxmend.resampling import blurred, enlarged
from voxmend.restorer import Context, Restorer, Sample, Scaling
from voxmend.solvers.foreground.sparse_smooth import Parts, Stage, difference, largest_step, step

# The first background is estimated on cells of `_CELL` pixels. It is refined `_CAPPINGS` times, by
# clipping the stack at `_CAP` units above it.
_CELL, _CAPPINGS, _CAP = 4, 4, 0.5
_LEAST_NOISE = 0.02
"""A fraction of the stack's range. Without this limit, a noiseless stack would keep its haze."""


class RSSM(Restorer):
    """Split a fluorescence stack into a sparse foreground and a smooth background.

    This removes haze and autofluorescence around neurons. For a stack Y, it takes steps of proximal
    gradient descent towards the foreground S >= 0 and the background B that minimise

        1/2 |Y - S - B|^2 + λ1 |S|_1 + λ2/2 |D_2 S|^2 + λ3/2 |D_5 B|^2

    where D_k is k times a pixel minus the k pixels before it, along Y and along X.

    Args:
        output: The part to return: "foreground" or "background".
        sparsity: The weight λ1, in multiples of `unit`. A larger value removes more faint
            foreground.
        smoothness: The weight λ2. A larger value gives a smoother foreground.
        background_smoothness: The weight λ3. A larger value gives a smoother background.
        depth_weight: The smoothness of the foreground along Z, as a fraction of λ2. 0 processes
            each slice alone.
        floor: After each step, foreground below this becomes 0. In multiples of `unit`.
        unit: The unit of `sparsity` and `floor`, as a fraction of the intensity range. If None, it
            is the noise level of the stack, but at least 0.02.
        start: How the first background is estimated. "local" clips the stack a little above its
            surroundings, and blurs it. "median" clips it at its median and blurs it, as the paper
            does.
        radius: Standard deviation of that blur, in pixels.
        iterations: The number of steps.
        steps: The step sizes for the foreground and for the background. If None, they are 1/L,
            where L is the Lipschitz constant of each gradient. These are sure to converge.

    Example:
        >>> import torch
        >>> from voxmend.solvers import RSSM
        >>> hazy = torch.full((1, 1, 1, 32, 32), 0.3)
        >>> hazy[..., 15:17] += 0.5  # A neurite on an even background.
        >>> foreground = RSSM().restore(hazy)
        >>> bool(foreground[..., 15:17].min() > 0.2), bool(foreground[..., :8].max() < 0.01)
        (True, True)

    References:
        Liu S, Huang Q, Quan T, Zeng S, Li H (2021). Foreground estimation in neuronal images with a
        sparse-smooth model for robust quantification. Frontiers in Neuroanatomy.
        doi:10.3389/fnana.2021.716718
    """

    def __init__(
        self,
        output: str = "foreground",
        sparsity: float = 0.8,
        smoothness: float = 0.4,
        background_smoothness: float = 0.5,
        depth_weight: float = 0.3,
        floor: float = 0,
        unit: float | None = None,
        start: str = "local",
        radius: float = 7,
        iterations: int = 10,
        steps: tuple[float, float] | None = None,
    ) -> None:
        for name, value, known in (
            ("output", output, Parts._fields),
            ("start", start, ("local", "median")),
        ):
            if value not in known:
                raise unknown(name, str(value), known)
        weights = {"sparsity": sparsity, "smoothness": smoothness, "depth_weight": depth_weight}
        require_positive(
            radius=radius,
            unit=1 if unit is None else unit,
            step=min(steps or [1]),
            background_smoothness=background_smoothness,
            or_zero=weights | {"floor": floor, "iterations": iterations},
        )
        in_depth = smoothness * depth_weight
        halo = round(2 * (_CAPPINGS + 1) * (3 * radius + _CELL)) + 2 * _CELL + 7 * iterations
        context = Context((2 * iterations if in_depth else 0, halo, halo), (1, _CELL, _CELL))
        super().__init__(context, Scaling(nominal_8bit=unit is not None, keep_zero=True))
        self.output, self.unit, self.start, self.radius = output, unit, start, radius
        self.iterations = iterations
        self.median: float | None = None
        self.sparsity, self.floor, self.steps = sparsity, floor, steps
        self.weights = (smoothness, in_depth, background_smoothness)

    def stages(self, device: torch.device) -> Iterator[Stage]:
        """Yield the weights, step sizes and filters of each iteration."""
        across, deep, background = (
            difference(order, weight).to(device)
            for order, weight in zip((2, 2, 5), self.weights, strict=True)
        )
        fine = [(-1, across), (-2, across), (-3, deep)][: 3 if self.weights[1] else 2]
        coarse = [(-1, background), (-2, background)]
        steps = self.steps or (largest_step(fine), largest_step(coarse))
        sparsity, fine_step, coarse_step = (
            torch.as_tensor(each, dtype=across.dtype, device=device)
            for each in (self.sparsity, *steps)
        )
        stage = Stage(sparsity, self.floor, fine_step, coarse_step, fine, coarse)
        yield from [stage] * self.iterations

    def for_stack(self, sample: Sample) -> Restorer:
        fixed = copy.copy(self)
        fixed.unit = self.unit or sample.measured("unit", float, lambda own: float(_noise(own())))
        if self.start == "median":
            fixed.median = sample.measured("median", float, lambda own: float(own().median()))
        return fixed

    def forward(self, damaged: Tensor) -> Tensor:
        with torch.autocast(damaged.device.type, enabled=False):
            return torch.stack([getattr(self.split(each), self.output) for each in damaged.float()])

    def split(self, stack: Tensor) -> Parts:
        """Return the foreground and the background of a (1, Z, Y, X) stack."""
        unit = self.unit or _noise(stack)
        observed = stack / unit
        if self.start == "local":
            background = _locally_capped(observed, self.radius)
        else:
            median = stack.median() if self.median is None else self.median
            background = blurred(observed.clamp(max=median / unit), self.radius)
        parts = Parts(observed - background, background)
        for stage in self.stages(stack.device):
            parts = step(observed, parts, stage)
        return Parts(parts.foreground * unit, parts.background * unit)


def _noise(slices: Tensor) -> Tensor:
    return grain_level(slices).clamp(min=_LEAST_NOISE)


def _locally_capped(observed: Tensor, radius: float) -> Tensor:
    """Estimate the background by repeatedly clipping bright structures and smoothing."""

    def smooth(cells: Tensor) -> Tensor:
        # Adding the blurred residual keeps the curvature of an uneven background.
        once = blurred(cells, radius / _CELL)
        return once + blurred(cells - once, radius / _CELL)

    cells = avg_pool2d(observed, _CELL)
    background = smooth(cells)
    for _ in range(_CAPPINGS):
        background = smooth(torch.minimum(cells, background + _CAP))
    return enlarged(background[None], (_CELL, _CELL), observed.shape)[0]
