"""A t-SNE plot of DADn's content codes, noise codes and generated noise (the paper's Fig. 8)."""

from dataclasses import dataclass

import numpy as np
import torch
from matplotlib.figure import Figure
from sklearn.manifold import TSNE
from torch import Tensor

from voxmend.reports.dadn.swaps import swap_of
from voxmend.reports.figures import Findings
from voxmend.reports.plotting import panels

_QUANTILES = torch.linspace(0.02, 0.98, 16)


@dataclass(frozen=True)
class DomainEmbedding:
    """Plot a t-SNE embedding of a trained DADn's content codes, noise codes and noise maps.

    List it under an experiment's `figures`. Each point is a patch from the test items of the first
    dataset. It is described by quantiles of its values and of the differences between neighbouring
    pixels.

    Attributes:
        row: The row of the experiment that trains DADn.
        patches: Number of patches in each group of points.
        side: Height and width of a patch, in pixels.

    References:
        Deng et al. 2024, Fig. 8.
    """

    row: str = "dadn"
    patches: int = 150
    side: int = 32

    def __call__(self, findings: Findings) -> Figure:
        dataset = next(iter(findings.items))
        clean, truth, source, target = swap_of(findings, self.row, dataset, self.patches, self.side)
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


def _describe(patches: Tensor) -> Tensor:
    parts = (patches, patches.diff(dim=-1), patches.diff(dim=-2))
    return torch.cat([part.flatten(1).quantile(_QUANTILES, dim=1).T for part in parts], dim=1)
