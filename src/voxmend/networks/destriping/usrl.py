"""USRL, a 3D U-Net for light-sheet stripes: Li et al., Brain Informatics 2024."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from voxmend.diagnosis.stripes.verdict import LEAST_SHARE
from voxmend.networks.destriping.directional import Directional, two_pass_context
from voxmend.networks.layers import zeroed
from voxmend.networks.unet import UNet
from voxmend.resampling import averaged, enlarged, in_multiples, mirrored


class USRL(Directional):
    """A 3D U-Net that removes stripes from light-sheet stacks, in two passes.

    The first pass removes thin stripes. The second applies the same network to a downsampled copy,
    which removes wide stripes. The defaults give the published network.

    Args:
        widths: The number of channels at each level of the U-Net, from full resolution down.
        strides: For each level after the first, the factors (1 or 2) by which it shrinks Z, Y and
            X. If None, all factors are 2.
        batch_norm: Put a batch normalisation before each ReLU.
        skips: Connect each level of the encoder to the same level of the decoder.
        rows: Average this many rows into one before the network. This saves time, and stripes
            change little along their length.
        second_pass: The factor by which the second pass shrinks Y and X. 0 leaves that pass out.
        train_second_pass: Run both passes in training. If False, only the first pass is trained.
        brighten_only: End in a sigmoid, as the published network does, so that no voxel is
            darkened.
        angle: Degrees from vertical of the stripes, positive when a stripe's lower end lies to the
            right. 90 is horizontal. Detected if None.
        keep_rows: The second pass shrinks only X. Use this if `rows` already shrinks Y enough.
        flat_from: The first level whose convolutions extend only along Z and X. If it is given, the
            network is applied to overlapping bands of rows, each as high as two cells of its lowest
            level.
        padding: "zeros", or "replicate" to repeat the border voxels. See `UNet`.
        least_share: The verdict of the judge of stripes rests on this share of the stack. With 0,
            any stack is treated, in its likeliest direction.

    Example:
        >>> import torch
        >>> from voxmend.networks import USRL
        >>> network = USRL(widths=[4, 4], second_pass=2, angle=0).eval()
        >>> striped = torch.rand(1, 1, 4, 16, 16)
        >>> bool((network.restore(striped) >= striped).all())  # It only brightens.
        True

    References:
        Li C, Li Y, Zhao H, Ding L (2024). Enhancing brain image quality with 3D U-net for stripe
        removal in light sheet fluorescence microscopy. Brain Informatics.
        doi:10.1186/s40708-024-00236-9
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
        least_share: float = LEAST_SHARE,
    ) -> None:
        if rows < 1 or second_pass < 0:
            raise ValueError("rows must be 1 or more, and second_pass 0 or more")
        network = UNet(3, widths, 1, 1, batch_norm, strides, skips, True, flat_from, padding)
        super().__init__(two_pass_context(network.context, rows, second_pass), angle, least_share)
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
        """Return the correction of the first pass and, if the second runs, the sum of both.

        Args:
            profiles: Volumes of shape (N, 1, Z, Y, X), in which `rows` rows were averaged into one.
        """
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
        """Apply the network to each pair of adjacent bands of rows, and average the overlaps.

        The network was trained on this few rows. On a taller input it would shift the brightness.
        """
        height, rows = volumes.shape[3], self.network.context.multiple[1]
        bands = mirrored(volumes, 3, 0, rows * (height == rows)).unflatten(3, (-1, rows))
        pairs = torch.cat([bands[:, :, :, :-1], bands[:, :, :, 1:]], 4).permute(3, 0, 1, 2, 4, 5)
        changes = self.network(pairs.flatten(0, 1)).reshape(pairs.shape)
        upper, lower = changes[..., :rows, :], changes[..., rows:, :]
        means = (torch.cat([upper, lower[-1:]]) + torch.cat([upper[:1], lower])) / 2
        return means.permute(1, 2, 3, 0, 4, 5).flatten(3, 4)[:, :, :, :height]
