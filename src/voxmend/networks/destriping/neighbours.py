"""How a destriper uses the neighbouring slices of one stack.

The network compares slices well where they show nearly the same specimen. Where they do not, as in
serial sections, it is better shown one at a time. If the stripes persist all the same, a mean of
several keeps them and thins out the specimen.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from torch import Tensor
from torch.nn.functional import avg_pool2d

from voxmend.resampling import averaged

Network = Callable[[Tensor], Tensor]

_SAME_SPECIMEN, _REACH = 0.5, 2
_FRESH, _LASTING = 0.55, 0.8
"""Correlations between the stripes of neighbouring slices, from which a mean helps, and fully."""


@dataclass(frozen=True)
class Neighbours:
    """How the neighbouring slices of one stack are used.

    Attributes:
        are_alike: They show nearly the same specimen, so the network sees the stack as it is.
        lasting: If they do not, the share of the correction that comes from means of slices.
    """

    are_alike: bool = True
    lasting: float = 0

    @classmethod
    def measure(cls, network: Network, upright: Tensor) -> "Neighbours":
        """Measure both attributes in (N, 1, Z, Y, X) volumes with vertical stripes."""
        # Differences along the stripes hold the specimen alone.
        if not _correlation(averaged(upright, (4, 4)).diff(dim=-2)) < _SAME_SPECIMEN:
            return cls()
        stripes = _correlation(_singly(network, upright).diff(dim=-1))
        return cls(False, min(1, max(0, (stripes - _FRESH) / (_LASTING - _FRESH))))

    def factors(self, network: Network, volumes: Tensor) -> Tensor:
        """Apply a network whose answer is a stripe's offset and gain."""
        if self.are_alike:
            return network(volumes)
        alone = partial(_singly, network)
        if not self.lasting:
            return alone(volumes)
        window = (2 * _REACH + 1, 1)
        means = avg_pool2d(volumes.flatten(3), window, 1, (_REACH, 0), count_include_pad=False)
        shared = alone(means.view(volumes.shape))
        return shared if self.lasting == 1 else alone(volumes).lerp(shared, self.lasting)


def _singly(network: Network, volumes: Tensor) -> Tensor:
    found = network(volumes.reshape(-1, 1, 1, *volumes.shape[-2:]))
    return found.reshape(volumes.shape[0], -1, found.shape[1], *found.shape[3:]).transpose(1, 2)


def _correlation(volumes: Tensor) -> float:
    """Return the correlation of each slice with the next, or NaN for a single slice."""
    return float(
        (volumes[:, :, 1:] * volumes[:, :, :-1]).mean() / (volumes.square().mean() + 1e-20)
    )
