"""A measure of harm: how much of a real fibre survives when it lies along the stripes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from voxmend.analysis.analysis import Analysis
from voxmend.checks import require_positive
from voxmend.data.items import Item


class Fibres(Analysis):
    """Score whether a destriper keeps real fibres that run along the stripes.

    Each item is restored with and without three straight, vertical fibres drawn into it. The column
    `fibre_survival` is the fraction of their contrast that is left in the difference of both
    results: 1 if they are kept, and 0 if they are erased. The fibres are bright on a dark specimen,
    and dark on a bright one.

    Args:
        contrast: The contrast of a fibre, as a fraction of the data range.
        length: The length of a fibre, in pixels. It is limited to half of the item's height.
        width: Standard deviation of a fibre's Gaussian profile, in pixels along X and in slices
            along Z.
    """

    higher_is_better = {"fibre_survival": True}  # noqa: RUF012

    def __init__(self, contrast: float = 0.3, length: float = 200, width: float = 1.5) -> None:
        require_positive(contrast=contrast, length=length, width=width)
        self.contrast, self.length, self.width = contrast, length, width

    def suits(self, item: Item) -> bool:
        return item.damaged.shape == item.truth.shape

    def watch(self, restore: Callable[[Item], np.ndarray]) -> None:
        self.restore = restore

    def __call__(self, result: np.ndarray, item: Item) -> dict[str, float]:
        sign = 1 if np.median(item.scale.normalise(item.truth)) < 0.4 else -1
        change = sign * self.contrast * self._fibres(*item.damaged.shape)
        marked = replace(item, damaged=item.scale.changed(item.damaged, change))
        drawn = item.comparable(marked.damaged) - item.comparable(item.damaged).astype(float)
        kept = self.restore(marked) - self.restore(item).astype(float)
        return {"fibre_survival": float((kept * drawn).sum() / np.square(drawn).sum())}

    def _fibres(self, depth: int, height: int, width: int) -> np.ndarray:
        """Return a (Z, Y, X) stack with three fibres of peak 1, centred on the middle slice."""
        z, y, x = np.ogrid[:depth, :height, :width]
        reach, fibres = min(self.length, height / 2) / 2, np.zeros((depth, height, width))
        for row, column in (0.35, 0.22), (0.65, 0.5), (0.5, 0.81):
            distances = (z - depth // 2) ** 2 + (x - column * width) ** 2
            along = np.clip((reach - np.abs(y - row * height)) / 8 + 0.5, 0, 1)
            fibres += along * np.exp(-distances / (2 * self.width**2))
        return fibres.astype(np.float32)
