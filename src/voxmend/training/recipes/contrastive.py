"""Training an encoder to describe content and ignore noise, from unlabelled images."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, l1_loss, normalize

from voxmend.data.sources import Batch
from voxmend.networks import Encoder
from voxmend.simulate import Degradation
from voxmend.training.recipe import Recipe, as_images


class Contrastive(Recipe):
    """Train an encoder to describe content and ignore noise, without labels.

    Each patch is damaged twice. The loss `contrast` is a dense InfoNCE loss: the features at each
    position must match those at the same position in the other copy, and no others in the batch.
    The loss `probe` trains only a linear read-out that shows what the features keep.

    Args:
        restorer: The encoder to train.
        view: The damage that makes the two copies of a patch differ.
        temperature: Divides the cosine similarities before the softmax.
        **training: Further arguments of `Recipe`, such as `weights`, `optimizer` and `schedule`.
    """

    restorer: Encoder

    def __init__(
        self, restorer: Encoder, view: Degradation, temperature: float = 0.1, **training: Any
    ) -> None:
        super().__init__(restorer, **training)
        self.view, self.temperature = view, temperature
        # The projection is linear, so the features themselves must agree. DADn compares those.
        self.projection = nn.Conv2d(restorer.channels, restorer.channels, 1)

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        patches = torch.cat(list(batch.values()))
        views = as_images(self.view(patches.repeat(2, 1, 1, 1, 1), self.generator()))
        features = self.restorer.features(views)
        first, second = normalize(self.projection(features).movedim(1, -1).flatten(0, 2)).chunk(2)
        similarity = first @ second.T / self.temperature
        itself = torch.arange(len(similarity), device=similarity.device)
        painted = self.restorer.paint(features.detach()[: len(views) // 2])
        height, width = patches.shape[-2:]
        return {
            "contrast": cross_entropy(similarity, itself) + cross_entropy(similarity.T, itself),
            "probe": l1_loss(painted[..., :height, :width], as_images(patches)),
        }
