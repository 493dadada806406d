"""How a destriper uses the neighbouring slices of one stack.

The network benefits from neighbouring slices if they show nearly the same specimen. If they do not,
as in serial sections, it works better on one slice at a time. If the stripes still continue from
slice to slice, the mean of several slices keeps the stripes and weakens the specimen.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from torch import Tensor
from torch.nn.functional import avg_pool2d

from voxmend.resampling import averaged

Network = Callable[[Tensor], Tensor]

_SAME_SPECIMEN, _REACH = 0.5, 2
_MEAN_STARTS, _MEAN_ONLY = 0.55, 0.8
"""The stripe correlations between slices at which their mean starts to count, and counts fully."""


@dataclass(frozen=True)
class Neighbours:
    """How the neighbouring slices of one stack are used.

    Attributes:
        are_alike: Whether the slices show nearly the same specimen. The network then sees them
            together.
        lasting: If they are not alike, the fraction of the correction that is computed from means
            of several slices.
    """

    are_alike: bool = True
    lasting: float = 0

    @classmethod
    def measure(cls, network: Network, upright: Tensor) -> "Neighbours":
        """Measure both attributes in (N, 1, Z, Y, X) volumes with vertical stripes."""
        # Differences along the stripes contain only the specimen.
        if not _correlation(averaged(upright, (4, 4)).diff(dim=-2)) < _SAME_SPECIMEN:
            return cls()
        stripes = _correlation(_slice_by_slice(network, upright).diff(dim=-1))
        return cls(False, min(1, max(0, (stripes - _MEAN_STARTS) / (_MEAN_ONLY - _MEAN_STARTS))))

    def factors(self, network: Network, volumes: Tensor) -> Tensor:
        """Apply a network that predicts the stripes' offsets and gains, and return those."""
        if self.are_alike:
            return network(volumes)
        alone = partial(_slice_by_slice, network)
        if not self.lasting:
            return alone(volumes)
        window = (2 * _REACH + 1, 1)
        means = avg_pool2d(volumes.flatten(3), window, 1, (_REACH, 0), count_include_pad=False)
        shared = alone(means.view(volumes.shape))
        return shared if self.lasting == 1 else alone(volumes).lerp(shared, self.lasting)


def _slice_by_slice(network: Network, volumes: Tensor) -> Tensor:
    """Apply a network to each slice separately."""
    found = network(volumes.reshape(-1, 1, 1, *volumes.shape[-2:]))
    return found.reshape(volumes.shape[0], -1, found.shape[1], *found.shape[3:]).transpose(1, 2)


def _correlation(volumes: Tensor) -> float:
    """Return the correlation of each slice with the next, or NaN for a single slice."""
    return float(
        (volumes[:, :, 1:] * volumes[:, :, :-1]).mean() / (volumes.square().mean() + 1e-20)
    )
