"""Fine-tuning a destriping network on one stack, for which no clean images exist."""

import copy
import itertools
from collections.abc import Iterator
from time import monotonic

import torch
from torch import Generator, Tensor

from voxmend.messages import tell
from voxmend.networks.destriping.stripe_net import StripeNet, relative_error
from voxmend.progress import progress_bar
from voxmend.resampling import averaged, mirrored
from voxmend.simulate import AssortedStripes, Lookalikes, Sometimes

_PATCH, _BATCH, _RATE = (256, 128), 2, 1e-4
_HELD_BACK, _TRIAL_BATCHES = 0.25, 8


def adapted(
    network: StripeNet, destriped: Tensor, rows: int, seconds: float, steps: int
) -> StripeNet:
    """Fine-tune a copy of the network on volumes whose vertical stripes have been removed.

    The volumes are transposed, so that any remaining stripes are horizontal and count as specimen.
    Simulated vertical stripes are then added, and the copy learns to remove them.

    Args:
        network: The network to start from. It is not changed.
        destriped: Volumes of shape (K, 1, Z, Y, X). The last quarter of their rows is held back.
        rows: The number of image rows that are averaged into one row of the network's input.
        seconds: Stop training after this time. 0 means no limit.
        steps: Stop training after this many steps. 0 means no limit.

    Returns:
        The copy if it has a lower error on the held-back rows, and otherwise `network`.
    """
    split = int((1 - _HELD_BACK) * destriped.shape[3])
    trained_on, held_back = (_pairs(part.mT, rows) for part in destriped.tensor_split([split], 3))
    student = copy.deepcopy(network)
    optimizer = torch.optim.Adam(student.parameters())
    with torch.enable_grad():
        for done, pair in zip(_progress(seconds, steps), trained_on, strict=False):
            optimizer.zero_grad()
            _error(student, *pair).backward()
            optimizer.param_groups[0]["lr"] = _RATE * min(1, 10 * done, 2 * (1 - done))
            optimizer.step()
    trials = list(itertools.islice(held_back, _TRIAL_BATCHES))
    with torch.no_grad():
        before, after = (sum(_error(each, *pair) for pair in trials) for each in (network, student))
    is_better = bool(after < before)
    tell(
        f"Adapting changed the error on held-back simulated stripes by "
        f"{float(after / before - 1):+.1%}, so it is {'used' if is_better else 'not used'}."
    )
    return student if is_better else network


def _progress(seconds: float, steps: int) -> Iterator[float]:
    """Yield the fraction of the time or of the steps that is used up, before each step."""
    start = monotonic()
    with progress_bar("Adapting", total=100, unit="%") as bar:
        for step in itertools.count():
            done = max(step / steps if steps else 0, (monotonic() - start) / (seconds or torch.inf))
            bar.update(min(100, int(100 * done)) - bar.n)
            if done >= 1:
                return
            yield done


def _pairs(volumes: Tensor, rows: int) -> Iterator[tuple[Tensor, Tensor]]:
    """Yield endless pairs of striped and clean batches, with `rows` rows averaged into one.

    Structures that look like stripes are drawn into both, so that the network still keeps them.
    """
    shape, generator = (rows * _PATCH[0], _PATCH[1]), Generator(volumes.device).manual_seed(0)
    for axis, side in zip((3, 4), shape, strict=True):
        volumes = mirrored(volumes, axis, 0, max(0, side - volumes.shape[axis]))
    lookalikes, stripes = Lookalikes(0.3), Sometimes(AssortedStripes(), 0.9)
    while True:
        patches = torch.stack([_patch(volumes, shape, generator) for _ in range(_BATCH)])
        clean = lookalikes(patches, generator)
        yield averaged(stripes(clean, generator), (rows, 1)), averaged(clean, (rows, 1))


def _error(network: StripeNet, striped: Tensor, clean: Tensor) -> Tensor:
    return relative_error(striped + network(striped), clean, striped)


def _patch(volumes: Tensor, shape: tuple[int, int], generator: Generator) -> Tensor:
    """Return a patch of this (Y, X) shape from a random place, flipped at random."""
    *places, flip_y, flip_x = torch.rand(5, generator=generator, device=generator.device).tolist()
    patch = volumes
    for axis, size, place in zip((0, 3, 4), (1, *shape), places, strict=True):
        patch = patch.narrow(axis, int(place * (patch.shape[axis] - size + 1)), size)
    return patch[0].flip([axis for axis, flip in ((2, flip_y), (3, flip_x)) if flip < 0.5])
