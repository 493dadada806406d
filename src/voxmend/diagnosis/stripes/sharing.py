"""Finding the channels that share stripes, and the guide image that shows those stripes best.

A shadow multiplies the light of every channel by the same factor. If each channel were corrected
alone, each would get its own errors, and the ratio between them would change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d

from voxmend.diagnosis.specimen.screening import Screened
from voxmend.diagnosis.stripes.direction import Direction
from voxmend.diagnosis.stripes.tiles import upright_tiles
from voxmend.diagnosis.stripes.verdict import judged
from voxmend.io.arrays import LazyArray, Region

_SLICES, _SIDE, _TILE, _TILES = 3, 2048, (512, 256), 24
_SEGMENTS, _LAG = 8, 3
_MOST_UNSHARED_POWER = 0.2
"""Two channels share stripes if their ratio keeps less than this fraction of their stripe power."""
_FILL_REACH = (0, 256, 256)


@dataclass(frozen=True)
class SharedStripes:
    """A group of channels whose stripes are the same.

    Attributes:
        channels: The channels' indices among all channels and colours at one position.
        weights: The factor on each channel in the sum that forms the guide image. The factors give
            all channels the same mean.
        angle: Stripe angle in degrees from vertical.
    """

    channels: tuple[int, ...]
    weights: tuple[float, ...]
    angle: float

    def __post_init__(self) -> None:
        if len(self.channels) != len(self.weights) or min(self.channels, default=-1) < 0:
            raise ValueError("shared stripes need some channels, and a weight for each")

    def guide(self, stacks: Sequence[Screened]) -> Screened:
        """Return the weighted sum of the group's stacks. All its voxels count as specimen."""
        angle = 90 * (abs(self.angle) > 45)
        filled = [replace(stack, angle=angle) for stack in stacks]
        return Screened(_WeightedSum(filled, self.weights), stacks[0].survey, mask=False)


def groups_in(stacks: Mapping[int, Screened]) -> list[SharedStripes]:
    """Return the groups of two or more channels that share stripes. Keys are channel indices."""
    if len(stacks) < 2:
        return []
    regions = next(iter(stacks.values())).regions_with_specimen(_SLICES, _SIDE)
    lights, means = {}, {}
    for number, stack in stacks.items():
        light = torch.from_numpy(np.concatenate([_filled(stack, region) for region in regions]))
        # A shadow makes sense only in values that are mostly positive.
        if light.mean() > 0.9 * light.abs().mean():
            lights[number], means[number] = light / light.mean(), float(light.mean())
    if len(lights) < 2:
        return []
    total = sum(lights.values(), torch.zeros(()))
    white = float(np.percentile(total[:, ::4, ::4], 99.9)) or 1
    if not (directions := judged(total / white).directions):
        return []
    profiles = {number: _profiles(light, directions[0]) for number, light in lights.items()}
    groups: list[list[int]] = []
    for number, own in profiles.items():
        if alike := [group for group in groups if _are_shared(own, profiles[group[0]])]:
            alike[0].append(number)
        else:
            groups.append([number])
    return [_weighted_group(group, means, directions[0]) for group in groups if len(group) > 1]


def _weighted_group(
    group: list[int], means: Mapping[int, float], found: Direction
) -> SharedStripes:
    level = float(np.mean([means[number] for number in group]))
    weights = tuple(level / means[number] / len(group) for number in group)
    return SharedStripes(tuple(group), weights, found.angle)


def _profiles(light: Tensor, direction: Direction) -> Tensor:
    """Return the slope of the log intensity across the stripes, of shape (tiles, segments, X)."""
    tiles = (upright_tiles(light, direction, _TILE, _TILES).clamp(min=0) + 0.02).log()
    smooth = avg_pool2d(tiles, (1, _LAG), 1)
    slopes = smooth[..., _LAG:] - smooth[..., :-_LAG]
    return avg_pool2d(slopes, (max(1, slopes.shape[1] // _SEGMENTS), 1))


def _are_shared(first: Tensor, second: Tensor) -> bool:
    return _stripe_power(first - second) < _MOST_UNSHARED_POWER * sum(
        map(_stripe_power, (first, second))
    )


def _stripe_power(profiles: Tensor) -> float:
    """Estimate the stripes' power as the mean product of profiles two segments apart.

    A stripe continues over that distance, while the specimen and the noise do not.
    """
    return float((profiles[:, 2:] * profiles[:, :-2]).mean())


def _filled(stack: Screened, region: Region) -> np.ndarray:
    return stack.filled(region, stack.read(region), _FILL_REACH).astype(np.float32)


class _WeightedSum(LazyArray):
    def __init__(self, stacks: Sequence[Screened], weights: Sequence[float]) -> None:
        super().__init__(stacks[0].stack.shape, np.float32)
        self.stacks, self.weights = stacks, weights

    def read(self, region: Region) -> np.ndarray:
        terms = zip(self.weights, self.stacks, strict=True)
        return np.asarray(sum(weight * _filled(stack, region) for weight, stack in terms))
