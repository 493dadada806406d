"""Applying a row's trained DADn to patches of the test items."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from voxmend.data.items import Item
from voxmend.errors import VoxmendError
from voxmend.reports.figures import Findings
from voxmend.training import DADn, load_recipe
from voxmend.training.recipes.dadn import Domain


class Swap(NamedTuple):
    """DADn's two domains. `clean` is the source images' truth, and `truth` the target images'."""

    clean: Tensor
    truth: Tensor
    source: Domain
    target: Domain


def swap_of(findings: Findings, row: str, dataset: str, patches: int, side: int) -> Swap:
    """Run a row's DADn on random patches of a dataset. Every row gets the same patches."""
    model = next((cell.model for cell in findings.finished(dataset) if cell.method == row), None)
    if not (model and isinstance(recipe := load_recipe(model.parent, trust=True), DADn)):
        raise VoxmendError(f"The row {row} has no trained DADn.")
    rng = np.random.default_rng(0)
    (clean, _), (truth, noisy) = (_cut(findings.items[dataset], patches, side, rng) for _ in "ab")
    with torch.no_grad(), torch.random.fork_rng([]):
        torch.manual_seed(0)
        return Swap(clean[:, :, 0], truth[:, :, 0], *recipe.swap_noise(clean, noisy))


def _cut(
    items: Sequence[Item], patches: int, side: int, rng: np.random.Generator
) -> tuple[Tensor, Tensor]:
    """Return random (N, 1, 1, side, side) patches of the truth, and of the damaged items."""
    pairs = []
    for index in rng.integers(len(items), size=patches):
        item = items[index]
        y, x = rng.integers(np.array(item.truth.shape[1:]) - side + 1)
        box = (slice(1), slice(y, y + side), slice(x, x + side))
        pairs.append([item.scale.normalise(each[box]) for each in (item.truth, item.damaged)])
    truth, damaged = torch.tensor(np.array(pairs)).chunk(2, dim=1)
    return truth, damaged
