"""Noise2Stack: Papkov et al. 2021, in its form that needs no second recording."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.diagnosis.noise import measure_noise, slices_are_alike
from voxmend.diagnosis.noise.likeness import NEIGHBOURING
from voxmend.errors import VoxmendError
from voxmend.messages import warn
from voxmend.networks.denoising.direct_unet import DirectUNet
from voxmend.restorer import Identity, Restorer, Sample


class Noise2Stack(DirectUNet):
    """Denoise a stack by predicting each slice from its neighbouring slices alone.

    The neighbours show nearly the same specimen but have independent noise, so the network can be
    trained on one noisy stack. A stack whose slices differ too much is refused, and a single image
    is returned unchanged.

    Args:
        reach: The number of neighbouring slices on each side. Near an end of the stack, slices from
            the other side replace those that are missing.
        allow_unlike: Restore a stack even if its neighbouring slices show different structures.
        **layers: The arguments of `DirectUNet`, except `channels`. `down`, `bottom` and `up` are
            required.

    Example:
        >>> import torch
        >>> from voxmend.networks import Noise2Stack
        >>> network = Noise2Stack(reach=1, down=[[4]], bottom=[4], up=[[4]])
        >>> stack = torch.rand(1, 1, 3, 16, 16)
        >>> before = network.restore(stack)[:, :, 1]
        >>> stack[:, :, 1] = 0  # The result for a slice does not depend on that slice.
        >>> torch.allclose(network.restore(stack)[:, :, 1], before)
        True

    References:
        Papkov M, et al. (2021). Noise2Stack: improving image restoration by learning from
        volumetric data. arXiv:2011.05105. doi:10.48550/arXiv.2011.05105
    """

    def __init__(self, reach: int = 2, allow_unlike: bool = False, **layers: Any) -> None:
        require_positive(reach=reach)
        super().__init__(**layers, channels=2 * reach)
        self.reach, self.allow_unlike = reach, allow_unlike
        self.context = replace(self.context, halo=(reach, *self.context.halo[1:]))

    def for_stack(self, sample: Sample) -> Restorer:
        if len(run := sample(**NEIGHBOURING)) < 2:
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
        # For each neighbour, prefer the true one, then its mirror image, then an adjacent slice.
        places = torch.where(own > 0, own - 1, own + 1).clamp(max=depth - 1)
        for better in (own - steps, own + steps):
            places = torch.where((better >= 0) & (better < depth), better, places)
        return self.between(damaged[:, 0, places].flatten(0, 1)).reshape(damaged.shape)

    def between(self, neighbours: Tensor) -> Tensor:
        """Predict (N, 1, Y, X) slices from their neighbours, of shape (N, 2 * reach, Y, X)."""
        return 0.5 + self._predict(4 * (neighbours - 0.5)) / 4
