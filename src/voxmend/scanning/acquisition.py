"""A slice as it is being scanned, and the loop over a microscope's slices."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np
from scipy import ndimage

from voxmend.errors import VoxmendError, dimensions
from voxmend.scanning.beam_time import beam_time
from voxmend.scanning.detector import Detector
from voxmend.scanning.features import OWN_FEATURES, own_features, with_neighbours
from voxmend.scanning.microscope import Microscope, Rectangle


class Acquisition:
    """The state of one slice while it is being scanned.

    `acquire` creates one for each slice. The slice is divided into square patches, and a strategy
    chooses which of them are scanned again.

    Args:
        microscope: The instrument that scans the slice.
        detector: The trained detector. It sets the size of a patch and the largest number of scans.

    Attributes:
        image: The mean of each pixel's scans so far, in the microscope's grey values, of shape
            (Y, X).
        scans: How often each patch has been scanned, of shape (rows, columns).
        posterior: The probability of a target in each patch, as the strategy last computed it.

    Example:
        >>> import numpy as np
        >>> from voxmend.scanning import Acquisition, Simulator, train_detector
        >>> from voxmend.simulate import GaussianNoise
        >>> clean = np.full((1, 48, 48), 80, np.uint8)
        >>> clean[:, :24, :24] = 160  # The target is a bright square.
        >>> noise = GaussianNoise(sigma=20)
        >>> detector = train_detector([(Simulator(clean, noise), clean > 80)], 4, most_scans=3)
        >>> current = Acquisition(Simulator(clean, noise, seed=1), detector)
        >>> current.scan(current.is_open)  # One scan of every patch, out of at most three.
        >>> current.scans.shape, round(current.time, 2)
        ((12, 12), 0.33)
    """

    def __init__(self, microscope: Microscope, detector: Detector) -> None:
        self.microscope, self.detector = microscope, detector
        grid = tuple(-(-size // detector.patch) for size in microscope.shape)
        self.image, self.scans = np.zeros(microscope.shape, np.float32), np.zeros(grid, int)
        self.posterior = np.full(grid, 0.5)
        self._features = np.zeros((*grid, OWN_FEATURES), np.float32)
        self._evidence, self._is_stale = np.zeros(grid), np.zeros(grid, bool)
        self._passes: list[list[Rectangle]] = []

    @property
    def is_open(self) -> np.ndarray:
        """A mask of the patches that may still be scanned."""
        return self.scans < self.detector.most_scans

    @property
    def pixel_scans(self) -> np.ndarray:
        """How often each pixel has been scanned, of shape (Y, X)."""
        rows, columns = (np.arange(size) // self.detector.patch for size in self.image.shape)
        return self.scans[rows[:, None], columns]

    @property
    def time(self) -> float:
        """The beam time so far, as a fraction of the time for `most_scans` full scans."""
        return float(self.times([getattr(self.microscope, "move_cost", 0)])[0])

    def times(self, move_costs: Sequence[float]) -> np.ndarray:
        """Return `time` for each cost of moving the beam, given in dwell times of one pixel."""
        costs = np.asarray(move_costs, float)
        spent = sum((beam_time(each, costs) for each in self._passes), 0 * costs)
        return spent / (self.detector.most_scans * (self.image.size + costs))

    def scan(self, patches: np.ndarray) -> None:
        """Scan the patches in this mask once. Those that have had `most_scans` are skipped."""
        self._passes.append(scanned := [])
        for cells in rectangles_of(patches & self.is_open):
            scanned.append(pixels := self._in_pixels(cells))
            values, average = np.asarray(self.microscope.scan(pixels)), self.image[pixels.region]
            if values.shape != average.shape or not np.isfinite(values).all():
                raise VoxmendError(
                    f"The microscope must return {dimensions(average.shape)} finite values for "
                    f"{pixels}, and returned {dimensions(values.shape)}."
                )
            self.scans[cells.region] += 1
            self._is_stale[cells.region] = True
            rows, columns = (np.arange(size) // self.detector.patch for size in values.shape)
            average += (values - average) / self.scans[cells.region][rows[:, None], columns]

    def evidence(self) -> np.ndarray:
        """Return the detector's log-odds of a target in each patch.

        Only the patches that were scanned since the last call, and their neighbours, are
        recomputed.
        """
        if self._is_stale.any():
            changed, box = self._is_stale, _bounds(self._is_stale, margin=0)
            values = self.detector.scale.normalise(self.image[self._in_pixels(box).region])
            self._features[box.region] = own_features(values, self.detector.patch)
            near = _bounds(changed, margin=2).region
            affected = ndimage.maximum_filter(changed[near], 3)
            features = with_neighbours(self._features[near])[affected]
            self._evidence[near][affected] = self.detector.log_odds(
                features, self.scans[near][affected]
            )
            changed.fill(False)
        return self._evidence

    def _in_pixels(self, cells: Rectangle) -> Rectangle:
        height, width = self.image.shape
        limits = (height, height, width, width)
        return Rectangle(*np.minimum(np.multiply(cells, self.detector.patch), limits).tolist())


def rectangles_of(mask: np.ndarray) -> Iterator[Rectangle]:
    """Yield disjoint rectangles that cover the mask. Equal runs in adjacent rows are joined."""
    if not mask.any():
        return
    box = _bounds(mask, margin=0)
    if mask[box.region].all():
        yield box
        return
    since: dict[tuple[int, int], int] = {}
    for row, cells in enumerate(np.pad(mask[box.region], ((0, 1), (1, 1))), start=box.top):
        edges = (box.left + np.flatnonzero(cells[1:] != cells[:-1])).tolist()
        runs = {run: since.pop(run, row) for run in zip(edges[::2], edges[1::2], strict=True)}
        yield from (Rectangle(top, row, *run) for run, top in since.items())
        since = runs


def _bounds(mask: np.ndarray, margin: int) -> Rectangle:
    rows, columns = (np.flatnonzero(mask.any(axis)).tolist() for axis in (1, 0))
    top, left = max(0, rows[0] - margin), max(0, columns[0] - margin)
    return Rectangle(top, rows[-1] + margin + 1, left, columns[-1] + margin + 1)


class Strategy(Protocol):
    """The interface of a rule that chooses which patches to scan next."""

    def __call__(self, current: Acquisition, previous: np.ndarray | None) -> Iterator[np.ndarray]:
        """Yield masks of the patches to scan next. `previous` is the last slice's posterior."""


def acquire(
    microscope: Microscope,
    detector: Detector,
    strategy: Strategy,
    watch: Callable[[Acquisition], object] = lambda current: None,
) -> Iterator[Acquisition]:
    """Scan one slice after another: each once in full, and then wherever the strategy asks.

    The microscope cuts only when the caller asks for the next slice.

    Args:
        microscope: The instrument, or a `Simulator` or `Replay`.
        detector: The detector of targets, from `train_detector` or `Detector.load`.
        strategy: Chooses the patches to scan again: `Flash`, `SRC`, `Entropy` or `Uniform`.
        watch: Called with the current `Acquisition` before each scan that the strategy asks for,
            and when a slice is finished.

    Yields:
        The finished `Acquisition` of each slice.

    Example:
        >>> import numpy as np
        >>> from voxmend.scanning import Flash, Simulator, acquire, train_detector
        >>> from voxmend.simulate import GaussianNoise
        >>> clean = np.full((1, 48, 48), 80, np.uint8)
        >>> clean[:, :24, :24] = 160  # The target is a bright square.
        >>> noise = GaussianNoise(sigma=20)
        >>> detector = train_detector([(Simulator(clean, noise), clean > 80)], 4, most_scans=3)
        >>> for scanned in acquire(Simulator(clean, noise, seed=1), detector, Flash()):
        ...     print(scanned.image.shape, scanned.time < 0.6)
        (48, 48) True

    References:
        Sznitman, Lucchi, Cantoni, Knott and Fua (2013). Flash scanning electron microscopy. MICCAI.
    """
    previous = None
    while True:
        current = Acquisition(microscope, detector)
        current.scan(current.is_open)
        for patches in strategy(current, previous):
            watch(current)
            current.scan(patches)
        watch(current)
        yield current
        previous = current.posterior
        if not microscope.advance():
            return
