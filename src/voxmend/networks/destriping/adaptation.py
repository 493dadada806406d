"""Teaching a destriper a specimen from its striped images alone."""

from time import monotonic

import torch
from torch import Generator, Tensor

from voxmend.networks.destriping.stripe_net import StripeNet, relative_error
from voxmend.progress import progress_bar
from voxmend.resampling import mirrored
from voxmend.simulate import AssortedStripes, Sometimes

_PATCH, _BATCH, _RATE = (256, 128), 2, 1e-4


def adapt_to(network: StripeNet, destriped: Tensor, seconds: float) -> None:
    """Train for a time on (K, 1, Z, Y, X) volumes from which vertical stripes have been taken.

    They are turned by 90°, so that whatever is left of their stripes counts as specimen, and then
    get simulated ones.
    """
    turned, generator = destriped.mT, Generator(destriped.device).manual_seed(0)
    for axis, side in zip((3, 4), _PATCH, strict=True):
        turned = mirrored(turned, axis, 0, max(0, side - turned.shape[axis]))
    stripes, optimizer = Sometimes(AssortedStripes(), 0.9), torch.optim.Adam(network.parameters())
    start = monotonic()
    with torch.enable_grad(), progress_bar("Adapting", total=round(seconds), unit="s") as bar:
        while (spent := monotonic() - start) < seconds:
            clean = torch.stack([_patch(turned, generator) for _ in range(_BATCH)])
            striped = stripes(clean, generator)
            optimizer.zero_grad()
            relative_error(striped + network(striped), clean, striped).backward()
            done = spent / seconds
            optimizer.param_groups[0]["lr"] = _RATE * min(1, 10 * done, 2 * (1 - done))
            optimizer.step()
            bar.update(int(spent) - bar.n)


def _patch(volumes: Tensor, generator: Generator) -> Tensor:
    *places, flip_y, flip_x = torch.rand(5, generator=generator, device=generator.device).tolist()
    patch = volumes
    for axis, size, place in zip((0, 3, 4), (1, *_PATCH), places, strict=True):
        patch = patch.narrow(axis, int(place * (patch.shape[axis] - size + 1)), size)
    return patch[0].flip([axis for axis, flip in ((2, flip_y), (3, flip_x)) if flip < 0.5])
