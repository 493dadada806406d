"""Where to scan next. All strategies share one detector, and differ only in this choice."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import expit, logit, softmax

from voxmend.scanning.acquisition import Acquisition
from voxmend.scanning.branch_and_bound import best_rectangle
from voxmend.scanning.mean_field import marginals


@dataclass(frozen=True)
class Flash:
    """Flash Scanning: repeatedly scan the rectangle whose likely targets most outweigh its area.

    This is the paper's Algorithm 1. A Markov random field combines the detector's evidence in
    neighbouring patches with the previous slice. A slice is finished when no rectangle is worth its
    cost.

    Args:
        cost: The cost of scanning one patch (the paper's λ), where a certain target is worth 1. It
            lies between 0 and 1. A larger value scans less.
        iterations: The largest number of rectangles for one slice (the paper's N).
        temperature: The temperature of the Markov random field. A lower value makes neighbouring
            patches agree more.
        memory: The weight of the previous slice's posterior in this slice's prior (the paper's α),
            from 0 to below 1.

    Example:
        >>> import numpy as np
        >>> from voxmend.scanning import Flash, Simulator, acquire, train_detector
        >>> from voxmend.simulate import GaussianNoise
        >>> clean = np.full((1, 48, 48), 80, np.uint8)
        >>> clean[:, :24, :24] = 160  # The target is a bright square.
        >>> noise = GaussianNoise(sigma=20)
        >>> detector = train_detector([(Simulator(clean, noise), clean > 80)], 4, most_scans=3)
        >>> (scanned,) = acquire(Simulator(clean, noise, seed=1), detector, Flash(cost=0.3))
        >>> print(scanned.scans[2, 2], scanned.scans[9, 9])  # On the target, and far from it.
        3 1

    References:
        Sznitman, Lucchi, Cantoni, Knott and Fua (2013). Flash scanning electron microscopy. MICCAI.
    """

    cost: float = 0.3
    iterations: int = 500
    temperature: float = 5
    memory: float = 0.75

    def __post_init__(self) -> None:
        if not (0 < self.cost < 1 and 0 <= self.memory < 1 and self.temperature > 0):
            raise ValueError("cost and memory must lie between 0 and 1, and temperature above 0")

    def __call__(self, current: Acquisition, previous: np.ndarray | None) -> Iterator[np.ndarray]:
        prior = 0 if previous is None else logit(self.memory * previous + (1 - self.memory) / 2)
        for iteration in range(self.iterations + 1):
            current.posterior = marginals(current.evidence() + prior, self.temperature)
            best = best_rectangle(current.posterior * current.is_open - self.cost)
            if best is None or iteration == self.iterations:
                return
            patches = np.zeros_like(current.is_open)
            patches[best[0].region] = True
            yield patches

    def reasons(self, finished: Acquisition) -> dict[str, np.ndarray]:
        """Return three masks that tell which step would keep each patch from another scan.

        In "detector", the detector found no target. In "field", it found one, but the neighbours
        and the previous slice overruled it. In "stopping", the patch is worth its cost, but the
        search had ended.
        """
        is_worthy, is_seen = finished.posterior > self.cost, expit(finished.evidence()) > self.cost
        return {
            "detector": ~is_worthy & ~is_seen,
            "field": ~is_worthy & is_seen,
            "stopping": is_worthy,
        }


@dataclass(frozen=True)
class SRC:
    """A cascade: each pass rescans the patches that have passed every test so far.

    This is a baseline for `Flash`. It is a reconstruction, because the paper cites the method
    without describing it.

    Args:
        threshold: The log-odds of a target that a patch needs after the first scan. A larger value
            scans less.
        rise: How much the threshold rises after each further scan.

    Example:
        >>> import numpy as np
        >>> from voxmend.scanning import SRC, Simulator, acquire, train_detector
        >>> from voxmend.simulate import GaussianNoise
        >>> clean = np.full((1, 48, 48), 80, np.uint8)
        >>> clean[:, :24, :24] = 160  # The target is a bright square.
        >>> noise = GaussianNoise(sigma=20)
        >>> detector = train_detector([(Simulator(clean, noise), clean > 80)], 4, most_scans=3)
        >>> (scanned,) = acquire(Simulator(clean, noise, seed=1), detector, SRC(threshold=0))
        >>> print(scanned.scans[2, 2], scanned.scans[9, 9])  # On the target, and far from it.
        3 1

    References:
        Sznitman, Lucchi, Cantoni, Knott and Fua (2013). Flash scanning electron microscopy. MICCAI.
    """

    threshold: float = -2
    rise: float = 0

    def __call__(self, current: Acquisition, previous: np.ndarray | None) -> Iterator[np.ndarray]:
        candidates = current.is_open
        for done in range(current.detector.most_scans - 1):
            current.posterior = expit(current.evidence())
            candidates = candidates & (current.evidence() > self.threshold + self.rise * done)
            yield candidates


@dataclass(frozen=True)
class Entropy:
    """Entropy Scanning: scan the square that tells most about the position of a single target.

    The answer to "is the target in this square?" reduces the entropy most when the square holds
    half of the probability. Patches that have had all their scans are no longer considered. This is
    a baseline for `Flash`. It is a reconstruction, because the paper cites the method without
    describing it.

    Args:
        time: Stop when the mean number of scans reaches this fraction of the detector's
            `most_scans`.

    Example:
        >>> import numpy as np
        >>> from voxmend.scanning import Entropy, Simulator, acquire, train_detector
        >>> from voxmend.simulate import GaussianNoise
        >>> clean = np.full((1, 48, 48), 80, np.uint8)
        >>> clean[:, :24, :24] = 160  # The target is a bright square.
        >>> noise = GaussianNoise(sigma=20)
        >>> detector = train_detector([(Simulator(clean, noise), clean > 80)], 4, most_scans=3)
        >>> (scanned,) = acquire(Simulator(clean, noise, seed=1), detector, Entropy(time=0.5))
        >>> 0.5 <= scanned.time < 0.7
        True

    References:
        Sznitman, Lucchi, Cantoni, Knott and Fua (2013). Flash scanning electron microscopy. MICCAI.
    """

    time: float = 0.5

    def __call__(self, current: Acquisition, previous: np.ndarray | None) -> Iterator[np.ndarray]:
        most = current.detector.most_scans
        while current.scans.mean() < self.time * most and current.is_open.any():
            current.posterior = expit(current.evidence())
            yield _halving_square(softmax(np.where(current.is_open, current.evidence(), -np.inf)))


def _halving_square(place: np.ndarray) -> np.ndarray:
    """Return a mask of a small square that holds half of the probability. Odd sides are tried."""
    side = 1
    while (held := side**2 * ndimage.uniform_filter(place, side, mode="constant")).max() < 0.5:
        side += 2 * max(1, side // 4)
    centre = np.zeros(place.shape, bool)
    centre.flat[held.argmax()] = True
    return ndimage.maximum_filter(centre, side, mode="constant")


@dataclass(frozen=True)
class Uniform:
    """Scan every pixel the same number of times, as a microscope usually does.

    Args:
        scans: The number of scans of each pixel. It is limited to the detector's `most_scans`.

    Example:
        >>> import numpy as np
        >>> from voxmend.scanning import Simulator, Uniform, acquire, train_detector
        >>> from voxmend.simulate import GaussianNoise
        >>> clean = np.full((1, 48, 48), 80, np.uint8)
        >>> clean[:, :24, :24] = 160  # The target is a bright square.
        >>> noise = GaussianNoise(sigma=20)
        >>> detector = train_detector([(Simulator(clean, noise), clean > 80)], 4, most_scans=3)
        >>> (scanned,) = acquire(Simulator(clean, noise, seed=1), detector, Uniform(scans=2))
        >>> np.unique(scanned.scans).tolist(), round(scanned.time, 2)
        ([2], 0.67)
    """

    scans: int = 5

    def __call__(self, current: Acquisition, previous: np.ndarray | None) -> Iterator[np.ndarray]:
        for _ in range(self.scans - 1):
            yield current.is_open
