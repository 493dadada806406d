"""The interface to a microscope, and two substitutes for a real instrument."""

from typing import NamedTuple, Protocol

import numpy as np
import torch

from voxmend.data.items import truth_range
from voxmend.errors import VoxmendError, dimensions
from voxmend.io.arrays import Array
from voxmend.simulate import Degradation

_KEPT_REPEATS = 16
"""How many past noisy images are cached. Older ones are drawn again if they are needed."""


class Rectangle(NamedTuple):
    """A rectangle of a slice. As in Python's slices, the ends are not included.

    Args:
        top: The first row.
        bottom: The row after the last.
        left: The first column.
        right: The column after the last.

    Example:
        >>> import numpy as np
        >>> from voxmend.scanning import Rectangle
        >>> np.zeros((10, 10))[Rectangle(top=2, bottom=5, left=0, right=4).region].shape
        (3, 4)
    """

    top: int
    bottom: int
    left: int
    right: int

    @property
    def region(self) -> tuple[slice, slice]:
        """The slices that select this rectangle from a (Y, X) array."""
        return slice(self.top, self.bottom), slice(self.left, self.right)


class Microscope(Protocol):
    """The interface that a scanning strategy needs from an instrument.

    To connect a real instrument, write a class with `shape`, `scan` and `advance`. It may also have
    a `move_cost`: the time to move the beam to a rectangle, in dwell times of one pixel.

    Example:
        >>> import numpy as np
        >>> from voxmend.scanning import Microscope, Rectangle
        >>> class OneSlice(Microscope):
        ...     shape = (48, 48)
        ...
        ...     def scan(self, rectangle):
        ...         return np.ones(self.shape)[rectangle.region]
        ...
        ...     def advance(self):
        ...         return False
        >>> OneSlice().scan(Rectangle(0, 12, 0, 24)).shape
        (12, 24)
    """

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of a slice in pixels, (Y, X)."""

    def scan(self, rectangle: Rectangle) -> np.ndarray:
        """Scan this rectangle of the current slice once, and return its grey values."""

    def advance(self) -> bool:
        """Cut to the next slice, and return whether there is one."""


class Simulator:
    """A simulated microscope, which adds new noise to a clean stack at each scan.

    Nothing is rounded or clipped. The n-th scan of a pixel depends only on the seed and the slice,
    as if all scans had been recorded beforehand. So all strategies see the same noise, in whatever
    order they scan.

    Args:
        clean: The specimen, as a (Z, Y, X) stack of grey values.
        noise: The degradation that is applied at each scan, such as `GaussianNoise`.
        seed: Seed of the noise.
        move_cost: The time to move the beam to a rectangle, in dwell times of one pixel.

    Example:
        >>> import numpy as np
        >>> from voxmend.scanning import Rectangle, Simulator
        >>> from voxmend.simulate import GaussianNoise
        >>> microscope = Simulator(np.full((1, 64, 64), 100, np.uint8), GaussianNoise(sigma=20))
        >>> scans = [microscope.scan(Rectangle(0, 64, 0, 64)) for _ in range(4)]
        >>> round(float(np.mean(scans, axis=0).std()))  # Four scans halve the noise.
        10
    """

    def __init__(
        self, clean: Array, noise: Degradation, seed: int = 0, move_cost: float = 0
    ) -> None:
        if len(clean.shape) != 3:
            raise VoxmendError(f"Expected a (Z, Y, X) stack, not {dimensions(clean.shape)}.")
        if not move_cost >= 0:
            raise VoxmendError(f"move_cost must be 0 or more, not {move_cost}.")
        self.clean, self.noise, self.scale = clean, noise, truth_range(clean)
        self.shape, self.seed, self.move_cost = clean.shape[1:], seed, move_cost
        self.index = -1
        self.advance()

    def scan(self, rectangle: Rectangle) -> np.ndarray:
        """Scan this rectangle of the current slice once, and return its grey values."""
        used = self.used[rectangle.region]
        first, last = int(used.min()), int(used.max())
        values = self.repeat(first)[rectangle.region].copy()
        for count in range(first + 1, last + 1):
            np.copyto(values, self.repeat(count)[rectangle.region], where=used == count)
        used += 1
        for passed in [count for count in self._repeats if count < first - _KEPT_REPEATS]:
            del self._repeats[passed]
        return values

    def repeat(self, count: int) -> np.ndarray:
        """Return the value of each pixel of the current slice after `count` earlier scans."""
        if count not in self._repeats:
            entropy = np.random.SeedSequence([self.seed % 2**64, self.index, count])
            generator = torch.Generator().manual_seed(int(entropy.generate_state(1)[0]))
            noisy = self.noise(self.surface[None, None, None], generator)[0, 0, 0].numpy()
            self._repeats[count] = self.scale.low + self.scale.span * noisy
        return self._repeats[count]

    def advance(self) -> bool:
        """Move to the next slice, and return whether there is one."""
        self.index += 1
        if remains := self.index < self.clean.shape[0]:
            self.surface = torch.from_numpy(self.scale.normalise(self.clean[self.index]))
            self.used = np.zeros(self.shape, np.int32)
            self._repeats: dict[int, np.ndarray] = {}
        return remains


class Replay:
    """A microscope that plays back recorded scans. Each scan of a pixel returns its next recording.

    Args:
        scans: Repeated scans of whole slices, of shape (Z, scans, Y, X).

    Example:
        >>> import numpy as np
        >>> from voxmend.scanning import Rectangle, Replay
        >>> microscope = Replay(np.array([[[[1, 1]], [[2, 2]]]]))  # Two scans of two pixels.
        >>> microscope.scan(Rectangle(0, 1, 0, 1)).tolist()
        [[1]]
        >>> microscope.scan(Rectangle(0, 1, 0, 2)).tolist()  # The left pixel's second scan.
        [[2, 1]]
    """

    def __init__(self, scans: Array) -> None:
        if len(scans.shape) != 4:
            raise VoxmendError(f"Expected (Z, scans, Y, X) repeats, not {dimensions(scans.shape)}.")
        self.scans, self.shape, self.index = scans, scans.shape[2:], -1
        self.advance()

    def scan(self, rectangle: Rectangle) -> np.ndarray:
        """Return the next recorded scan of each pixel in this rectangle."""
        used = self.used[rectangle.region]
        if used.max() >= len(self.repeats):
            raise VoxmendError(f"Only {len(self.repeats)} scans of each slice were recorded.")
        values = np.take_along_axis(self.repeats[:, *rectangle.region], used[None], axis=0)[0]
        used += 1
        return values

    def advance(self) -> bool:
        """Move to the next slice, and return whether there is one."""
        self.index += 1
        if remains := self.index < self.scans.shape[0]:
            self.repeats, self.used = self.scans[self.index], np.zeros(self.shape, int)
        return remains
