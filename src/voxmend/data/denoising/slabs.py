"""Patches for a network that restores the middle one of a few slices, at any brightness."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Generator, Tensor
from torch.nn.functional import interpolate

from voxmend.data.loaders import Streams
from voxmend.data.modules import PairedPatches
from voxmend.data.sources import Batch, Recorded
from voxmend.data.specimen import Specimen, having
from voxmend.restorer import Scaling
from voxmend.simulate import Degradation
from voxmend.simulate.degradation import Draws

_PAIR = {"noisy": "noisy", "clean": "clean"}


class SlabPatches(PairedPatches):
    """Serve short stacks with simulated noise, for a denoiser that uses neighbouring slices.

    Each clean training patch gets a random gamma, and some are inverted, saturated or blank. Some
    become time series of a still scene. Neighbouring slices may flicker, be shifted or be missing,
    so the network learns not to trust them blindly. Validation patches only get the degradation.
    Recorded noisy images are not used.

    Args:
        *arguments: As for `PairedPatches`.
        alone: Fraction of each training batch that imitates a 2D image: all slices of such a patch
            are copies of one.
        **options: As for `PairedPatches`.
    """

    def __init__(self, *arguments: Any, alone: float = 0.6, **options: Any) -> None:
        self.alone = alone
        super().__init__(*arguments, **options)

    def streams(self, specimens: Sequence[Specimen]) -> Streams:
        usable = self._usable(specimens, ["clean"])
        return [(_Slabs(usable, self.degradation, self.scaling, self.alone), _PAIR)]

    def validation_streams(self, specimens: Sequence[Specimen]) -> Streams:
        clean = having(specimens, "clean")
        return [(_Slabs(clean, self.degradation, self.scaling, None), _PAIR)] if clean else []


class _Slabs(Recorded):
    """The patch source of `SlabPatches`. With `alone=None`, it only applies the degradation."""

    may_transpose = True

    def __init__(
        self,
        specimens: Sequence[Specimen],
        degradation: Degradation,
        scaling: Scaling,
        alone: float | None,
    ) -> None:
        # No mask is used, because a phantom's black background must get noise too.
        super().__init__(specimens, ["clean"], replace(scaling, mask=False))
        self.degradation, self.alone = degradation, alone

    def finish(self, patches: Batch, generator: Generator) -> Batch:
        clean = patches["clean"]
        if self.alone is None:
            return {"noisy": self.degradation(clean, generator), "clean": clean}
        count, depth = min(round(self.alone * len(clean)), len(clean) - 1), clean.shape[2]
        stacks = _vary_tones(clean[count:], Draws(generator, clean[count:]))
        draw = Draws(generator, stacks)
        stacks = _disturb_slices(_as_time_series(stacks, draw), draw)
        noisy = _with_missing_slices(self.degradation(stacks, generator), draw)
        if count:
            chosen = draw.dice().randrange(depth)
            images = _vary_tones(clean[:count, :, chosen, None], Draws(generator, clean[:count]))
            noisy, stacks = (
                torch.cat([single.expand(-1, -1, depth, -1, -1), several])
                for single, several in (
                    (self.degradation(images, generator), noisy),
                    (images, stacks),
                )
            )
        return {"noisy": noisy, "clean": stacks}


def _vary_tones(clean: Tensor, draw: Draws) -> Tensor:
    """Apply a random gamma to each patch, and invert, saturate or blank some patches."""
    luck = draw.per_item((0, 1))
    clean = (clean.clamp(min=-0.02) + 0.05) ** (0.25 * draw.normal(1, 1, 1, 1)).exp()
    clean = torch.where(luck < 0.12, 1 - clean, clean)
    clean = torch.where(luck > 0.94, clean.minimum(draw.per_item((0.5, 1))), clean)
    return clean * (draw.per_item((0, 1)) > 0.015)


def _as_time_series(clean: Tensor, draw: Draws) -> Tensor:
    """Turn some stacks into time series of a still scene. In most, small areas flash and fade."""
    depth, height, width = clean.shape[2:]
    luck = draw.per_item((0, 1))
    still = clean[:, :, depth // 2, None]
    size = draw.dice().choice([4, 6, 8, 12, 16])
    coarse = draw.normal(3, height // size + 2, width // size + 2)
    hills = interpolate(coarse, (height, width), mode="bicubic")[:, None]
    # There are three sets of active areas, and each lights up at its own time.
    areas = ((hills - draw.uniform((0.8, 2), 1, 3, 1, 1)) * draw.per_item((2, 10))).clamp_(0, 1)
    frames = torch.arange(depth, device=clean.device)
    since = frames - draw.uniform((-1, depth), 1, 3, 1).floor()
    courses = (since >= 0) * (-since.clamp(min=0) / draw.uniform((-1, 2.5), 1, 3, 1).exp()).exp()
    activity = (courses.mT @ areas.flatten(3)).view(clean.shape)
    contrast = still.std((3, 4), keepdim=True, correction=0) + 0.04
    rise = contrast * draw.per_item((-0.7, 1.6)).exp() * (luck < 0.3)
    return torch.where(luck < 0.4, still.addcmul(rise, activity), clean)


def _disturb_slices(clean: Tensor, draw: Draws) -> Tensor:
    """Make the slices of some patches flicker, and shift or flip some neighbouring slices."""
    depth = clean.shape[2]
    flicker = draw.per_item((-0.1, 0.05)).clamp(min=0)
    clean = clean * (1 + flicker * draw.normal(1, depth, 1, 1))
    is_middle = torch.arange(depth, device=clean.device).view(-1, 1, 1) == depth // 2
    luck = draw.uniform((0, 1), 1, depth, 1, 1).masked_fill(is_middle, 1)
    luck = luck / (draw.per_item((0, 1)) < 0.2)
    clean = torch.where(luck < 0.3, clean.roll((1, -2), (3, 4)), clean)
    return torch.where(luck < 0.15, clean.flip(3, 4), clean)


def _with_missing_slices(noisy: Tensor, draw: Draws) -> Tensor:
    """Replace some outer slices by copies of the middle one, as happens at the ends of a stack."""
    middle = noisy.shape[2] // 2
    steps = torch.arange(noisy.shape[2], device=noisy.device).view(-1, 1, 1) - middle
    before, after = (draw.per_item((0, 7 * middle)) for _ in range(2))
    is_missing = (steps < -before) | (steps > after)
    return torch.where(is_missing, noisy[:, :, middle : middle + 1], noisy)
