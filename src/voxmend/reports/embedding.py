"""DADn's Fig. 8: where its representations and its made noise lie, seen through t-SNE."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from matplotlib.figure import Figure
from sklearn.manifold import TSNE
from torch import Tensor

from voxmend.data.items import Item
from voxmend.errors import VoxmendError
from voxmend.reports.figures import Findings
from voxmend.reports.plotting import panels
from voxmend.training import DADn, load_recipe

_QUANTILES = torch.linspace(0.02, 0.98, 16)


@dataclass(frozen=True)
class DomainEmbedding:
    """Each point is a test patch, described by quantiles of its values and of their differences.

    Attributes:
        row: A row of the experiment that trains DADn. Its first dataset is used.
    """

    row: str = "dadn"
    patches: int = 150
    side: int = 32

    def __call__(self, findings: Findings) -> Figure:
        dataset = next(iter(findings.items))
        model = next((c.model for c in findings.finished(dataset) if c.method == self.row), None)
        if not (model and isinstance(recipe := load_recipe(model.parent, trust=True), DADn)):
            raise VoxmendError(f"The row {self.row} has no trained DADn.")
        items, rng = findings.items[dataset], np.random.default_rng(0)
        (clean, _), (truth, noisy) = self._cut(items, rng), self._cut(items, rng)
        with torch.no_grad(), torch.random.fork_rng([]):
            torch.manual_seed(0)
            source, target = recipe.swap_noise(clean, noisy)
        clean, truth = clean[:, :, 0], truth[:, :, 0]
        groups = {
            "Representations": {
                "source content": source.split.content,
                "target content": target.split.content,
                "source noise": source.split.noise,
                "target noise": target.split.noise,
            },
            "Noise maps": {
                "synthetic": source.images - clean,
                "pseudo-synthetic": source.pseudo - truth,
                "real": target.images - truth,
                "pseudo-real": target.pseudo - clean,
            },
        }
        figure, axes = panels(2)
        for panel, (title, group) in zip(axes, groups.items(), strict=True):
            described = torch.cat(list(map(_describe, group.values()))).numpy()
            points = TSNE(perplexity=min(30, self.patches), random_state=0).fit_transform(described)
            for name, part in zip(group, np.split(points, len(group)), strict=True):
                panel.scatter(*part.T, s=6, label=name)
            panel.set(title=title, xticks=[], yticks=[])
            panel.legend(fontsize="small")
        return figure

    def _cut(self, items: Sequence[Item], rng: np.random.Generator) -> tuple[Tensor, Tensor]:
        """(N, 1, 1, side, side) patches of the truth, and the same places in the damaged items."""
        pairs = []
        for index in rng.integers(len(items), size=self.patches):
            item = items[index]
            y, x = rng.integers(np.array(item.truth.shape[1:]) - self.side + 1)
            box = (slice(1), slice(y, y + self.side), slice(x, x + self.side))
            pairs.append([item.scale.normalise(each[box]) for each in (item.truth, item.damaged)])
        truth, damaged = torch.tensor(np.array(pairs)).chunk(2, dim=1)
        return truth, damaged


def _describe(patches: Tensor) -> Tensor:
    parts = (patches, patches.diff(dim=-1), patches.diff(dim=-2))
    return torch.cat([part.flatten(1).quantile(_QUANTILES, dim=1).T for part in parts], dim=1)
