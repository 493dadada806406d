"""A denoiser that needs no settings."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import torch
from torch import Tensor

from voxmend.diagnosis.noise import Noise, interpolated, measure_noise, noise_in, slices_are_alike
from voxmend.diagnosis.noise.blocks import SIDE
from voxmend.diagnosis.noise.likeness import NEIGHBOURING
from voxmend.messages import warn
from voxmend.networks.denoising.noise_net import REACH, NoiseNet
from voxmend.networks.denoising.significance import (
    HALO,
    local_means,
    signal_of_changes,
    signal_of_spots,
)
from voxmend.restorer import Context, Identity, Restorer, Sample

_PIXELS_ON_A_CPU, _PIXELS_ON_A_GPU = 2**18, 2**22
"""The most pixels in a batch. More would overflow a CPU's cache, and only cost memory on a GPU."""
_MEAN_CELLS = 21
_ABOUT_NEIGHBOURS = {
    "alike": "; neighbouring slices are used",
    "different": "; neighbouring slices differ, and are not used",
    "frames": "; neighbouring frames are used where the scene is still",
}


class AutoDenoise(Restorer):
    """Measure the noise of a stack and remove it, with no settings.

    A U-Net gets the noise's strength at each pixel and its correlations, and predicts the noise.
    The method `auto_denoise` is this class with the weights that come with voxmend.

    Args:
        widths: The channels of the U-Net at a half, a quarter, ... of the resolution.
        strength: The fraction of the noise that is removed. Below 1, some grain is kept.
        neighbours: Use two slices on each side if they show the same specimen, or else two frames.

    Example:
        >>> import torch
        >>> from voxmend.networks import AutoDenoise
        >>> image = torch.rand(1, 1, 1, 32, 32)
        >>> torch.equal(AutoDenoise([8, 16]).restore(image), image)  # It is not trained yet.
        True
    """

    def __init__(self, widths: Sequence[int], strength: float = 1, neighbours: bool = True) -> None:
        if not isinstance(strength, int | float) or not 0 <= strength <= 1:
            raise ValueError(f"strength must be a number from 0 to 1, not {strength!r}")
        if not isinstance(neighbours, bool):
            raise ValueError(f"neighbours must be true or false, not {neighbours!r}")
        network = NoiseNet(widths)
        halo, multiple = network.halo + HALO, network.multiple
        super().__init__(Context((REACH * neighbours, halo, halo), (1, multiple, multiple)))
        self.network, self.strength = network, strength
        self.noise: Noise | None = None
        self.first_slice: int | None = None

    def for_stack(self, sample: Sample) -> Restorer:
        side = sample.decided("narrowest_side", int, lambda own: min(own(count=8).shape[1:]))
        if side < SIDE:
            warn(f"A strip of {side} pixels is too narrow to measure noise, so none is removed.")
            return Identity()
        fixed = copy.copy(self)
        fixed.noise = noise_in(sample)
        fixed.findings = fixed.noise.describe(sample.span)
        if self.context.halo[0]:
            use = sample.decided("neighbours", str, _use_of_neighbours)
            fixed.findings += _ABOUT_NEIGHBOURS.get(use, "")
            if use != "alike":
                fixed.context = replace(self.context, halo=(0, *self.context.halo[1:]))
            fixed.time_reach = REACH * (use == "frames")
        return fixed

    def from_slice(self, first: int) -> Restorer:
        if not (self.noise and self.noise.depths):
            return self
        placed = copy.copy(self)
        placed.first_slice = first
        return placed

    def forward(self, damaged: Tensor) -> Tensor:
        if self.noise is None:
            removed = torch.cat(
                [self._noise_in(each[None], measure_noise(each)) for each in damaged]
            )
        else:
            removed = self._noise_in(damaged, self.noise)
        return damaged[:, :1] - self.strength * removed

    def _noise_in(self, volumes: Tensor, noise: Noise) -> Tensor:
        if not noise.sigma:
            return torch.zeros_like(volumes[:, :1])
        along, across = noise.along_lags[:2], noise.across_lags[:2]
        if noise.across > noise.along:
            turned = replace(noise, along_lags=across, across_lags=along)
            return self._noise_in(volumes.transpose(3, 4), turned).transpose(3, 4)
        levels, variances = map(volumes.new_tensor, (noise.levels, noise.variances))
        correlations = volumes.new_tensor([[*along, *across]])
        slices = volumes.flatten(0, 2)
        slabs = (
            _slabs_in_time(volumes)
            if self.time_reach
            else _slabs(volumes, self.context.halo[0] or 0)
        )
        if torch.jit.is_tracing():
            batches: Sequence[Tensor] = [slabs]
        else:
            pixels = _PIXELS_ON_A_CPU if volumes.device.type == "cpu" else _PIXELS_ON_A_GPU
            batches = slabs.split(max(1, pixels // slices[0].numel()))
        factors = None
        if (first := self.first_slice) is not None:
            of_slices = noise.factors_at(range(first, first + volumes.shape[2]))
            factors = volumes.new_tensor(of_slices * len(volumes) * volumes.shape[1]).view(
                -1, 1, 1, 1
            )
        found = []
        for each in batches:
            heights = variances
            if factors is not None:
                heights = variances.view(-1, 1, 1, 1, 1) * factors[each[:, REACH]] ** 2
            variance_at = partial(interpolated, levels=levels, heights=heights)
            slab = slices[each]
            removed = self.network(slab, variance_at, correlations)
            kept = signal_of_spots(slab[:, REACH, None], removed, variance_at, noise)
            if self.time_reach or self.context.halo[0]:
                changes = signal_of_changes(slab, removed, variance_at, noise)
                kept = torch.where(changes.abs() > kept.abs(), changes, kept)
            # Subtract local means, since very few photons or bleaching would shift the brightness.
            found.append(removed - kept - local_means(removed, _MEAN_CELLS))
        return torch.cat(found).reshape(volumes[:, :1].shape)


def _use_of_neighbours(sample: Sample) -> str:
    run = sample(**NEIGHBOURING)
    if slices_are_alike(run, noise_in(sample)):
        return "alike"
    if slices_are_alike(frames := sample.frames(), noise_in(sample)):
        return "frames"
    return "different" if len(run) > 1 or len(frames) > 1 else "absent"


def _slabs_in_time(volumes: Tensor) -> Tensor:
    """Like `_slabs`, for volumes whose second axis holds a stack and its neighbours in time."""
    numbers = torch.arange(volumes.shape[:3].numel(), device=volumes.device).view(volumes.shape[:3])
    in_order = numbers[:, 1 : REACH + 1], numbers[:, :1], numbers[:, REACH + 1 :]
    return torch.cat(in_order, 1).mT.flatten(0, 1)


def _slabs(volumes: Tensor, reach: int) -> Tensor:
    """Return, for each slice of all volumes, the indices of the five slices that restore it."""
    own = torch.arange(volumes.shape[0] * volumes.shape[2], device=volumes.device)[:, None]
    steps = torch.arange(-REACH, REACH + 1, device=volumes.device)
    places = own % volumes.shape[2] + steps
    exists = (places >= 0) & (places < volumes.shape[2]) & (steps.abs() <= reach)
    return torch.where(exists, own + steps, own)
