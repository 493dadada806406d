"""USRL: Li et al., "Enhancing brain image quality with 3D U-net for stripe removal in light sheet
fluorescence microscopy", Brain Informatics 2024."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from voxmend.networks.destriping.directional import Directional, two_pass_context
from voxmend.networks.layers import zeroed
from voxmend.networks.unet import UNet
from voxmend.resampling import averaged, enlarged, in_multiples, mirrored


class USRL(Directional):
    """A 3D U-Net that predicts stripes: thin ones first, then wide ones in a shrunken copy.

    The defaults give the published network.

    Args:
        widths, strides, batch_norm, skips, padding: See `UNet`.
        flat_from: See `UNet`. The network then sees two of its deepest cells along Y at a time.
        rows: Average this many rows before the network. Stripes hardly change along them.
        second_pass: How much the second pass shrinks Y and X. 0 leaves it out.
        train_second_pass: Train through both passes, and not the first alone.
        brighten_only: End in a sigmoid, as the published network does.
        keep_rows: The second pass shrinks X alone, for when `rows` has shrunk Y enough.
    """

    def __init__(
        self,
        widths: Sequence[int] = (16, 32, 64, 128, 256),
        strides: Sequence[Sequence[int]] | None = None,
        batch_norm: bool = True,
        skips: bool = True,
        rows: int = 1,
        second_pass: int = 4,
        train_second_pass: bool = False,
        brighten_only: bool = True,
        angle: float | None = None,
        keep_rows: bool = False,
        flat_from: int | None = None,
        padding: str = "zeros",
    ) -> None:
        if rows < 1 or second_pass < 0:
            raise ValueError("rows must be 1 or more, and second_pass 0 or more")
        network = UNet(3, widths, 1, 1, batch_norm, strides, skips, True, flat_from, padding)
        super().__init__(two_pass_context(network.context, rows, second_pass), angle)
        self.network, self.rows, self.second_pass = network, rows, second_pass
        self.train_second_pass, self.brighten_only = train_second_pass, brighten_only
        self.keep_rows, self.is_flat = keep_rows, flat_from is not None
        zeroed(network.head)
        if brighten_only:
            nn.init.constant_(network.head.get_parameter("bias"), -3)

    def correction(self, upright: Tensor) -> Tensor:
        changes = self.corrections(averaged(upright, (self.rows, 1)))
        return enlarged(changes[-1], (self.rows, 1), upright.shape)

    def corrections(self, profiles: Tensor) -> list[Tensor]:
        """For means of `rows` rows: that of the first pass, and then of both if there are two."""
        thin = self._one_pass(profiles)
        if not (factor := self.second_pass) or (self.training and not self.train_second_pass):
            return [thin]
        cell = (1 if self.keep_rows else factor, factor)
        wide = self._one_pass(averaged(profiles + thin, cell))
        return [thin, thin + enlarged(wide, cell, thin.shape)]

    def _one_pass(self, volumes: Tensor) -> Tensor:
        network = self._in_pairs_of_bands if self.is_flat else self.network
        change = in_multiples(network, volumes - 0.5, self.network.context.multiple)
        change = change.to(volumes.dtype)
        return change.sigmoid() if self.brighten_only else change

    def _in_pairs_of_bands(self, volumes: Tensor) -> Tensor:
        """A network that has learnt on so few rows would shift the brightness of any more."""
        height, rows = volumes.shape[3], self.network.context.multiple[1]
        bands = mirrored(volumes, 3, 0, rows * (height == rows)).unflatten(3, (-1, rows))
        pairs = torch.cat([bands[:, :, :, :-1], bands[:, :, :, 1:]], 4).permute(3, 0, 1, 2, 4, 5)
        changes = self.network(pairs.flatten(0, 1)).reshape(pairs.shape)
        upper, lower = changes[..., :rows, :], changes[..., rows:, :]
        means = (torch.cat([upper, lower[-1:]]) + torch.cat([upper[:1], lower])) / 2
        return means.permute(1, 2, 3, 0, 4, 5).flatten(3, 4)[:, :, :, :height]
