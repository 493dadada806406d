"""Noise2Stack: Papkov et al. 2021, in its form that needs no second recording."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.diagnosis.noise import measure_noise, slices_are_alike
from voxmend.errors import VoxmendError
from voxmend.messages import warn
from voxmend.networks.denoising.direct_unet import DirectUNet
from voxmend.restorer import Identity, Restorer, Sample


class Noise2Stack(DirectUNet):
    """Predicts each slice from its neighbours alone, which know its specimen but not its noise.

    Args:
        reach: The neighbours on each side. Beyond the stack's end, those opposite stand in.
        allow_unlike: Restore even a stack whose slices show different specimen.
    """

    def __init__(self, reach: int = 2, allow_unlike: bool = False, **layers: Any) -> None:
        require_positive(reach=reach)
        super().__init__(**layers, channels=2 * reach)
        self.reach, self.allow_unlike = reach, allow_unlike
        self.context = replace(self.context, halo=(reach, *self.context.halo[1:]))

    def for_stack(self, sample: Sample) -> Restorer:
        if len(run := sample(count=1, side=512, run=4)) < 2:
            warn("A single image has no neighbours to be restored from, so it is unchanged.")
            return Identity()
        if not (self.allow_unlike or slices_are_alike(run, measure_noise(run))):
            raise VoxmendError(
                "Neighbouring slices show different specimen, so noise2stack would put the wrong "
                "one in each slice. Use --method auto_denoise, or insist with allow_unlike=true."
            )
        return self

    def forward(self, damaged: Tensor) -> Tensor:
        depth = damaged.shape[2]
        own = torch.arange(depth, device=damaged.device)[:, None]
        steps = torch.arange(-self.reach, self.reach, device=damaged.device)
        steps = steps + (steps >= 0)
        places = torch.where(own > 0, own - 1, own + 1).clamp(max=depth - 1)
        for better in (own - steps, own + steps):
            places = torch.where((better >= 0) & (better < depth), better, places)
        return self.between(damaged[:, 0, places].flatten(0, 1)).reshape(damaged.shape)

    def between(self, neighbours: Tensor) -> Tensor:
        """The (N, 1, Y, X) slices that lie in the middle of (N, 2 * reach, Y, X) others."""
        return 0.5 + self._predict(4 * (neighbours - 0.5)) / 4
