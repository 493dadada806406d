"""Training the stripe classifier on simulated stripes of known strength and direction."""

import math

import torch
from torch import Tensor
from torch.nn.functional import affine_grid, binary_cross_entropy_with_logits, grid_sample

from voxmend.data.sources import Batch
from voxmend.diagnosis.stripes.judge import TILE
from voxmend.errors import VoxmendError
from voxmend.networks.destriping.stripe_map import StripeMap
from voxmend.simulate.dice import Dice, table
from voxmend.training.recipe import Recipe

_INVISIBLE, _VISIBLE = 0.02, 0.06
"""The target rises from 0 to 1 between these stripe strengths, relative to the image's contrast."""
_BLANK = 0.02
"""Added to the image's standard deviation, so that a blank image has a nonzero contrast."""
_UPRIGHT, _OBLIQUE = 1.5, 10
"""The target falls from 1 to 0 between these angles from vertical, in degrees."""


class JudgingStripes(Recipe):
    """Train a classifier to tell whether a patch has visible stripes that run along Y.

    Each patch must be one slice, and the degradation must add vertical stripes. A quarter of the
    patches are then rotated, and some batches are cropped to a smaller size. The only loss term is
    `verdict`, the binary cross-entropy.

    Args:
        restorer: The network to train.
        weights: Weight of each loss term, by name. A term that is left out is not trained on.
        optimizer: Function that makes an optimiser from parameters, such as
            `partial(torch.optim.Adam, lr=1e-3)`.
        schedule: Function from the step to a factor on the learning rate, such as a `Schedule`.
        rates: Extra factors on the learning rate, by the attribute name of a network in the Recipe.
        average_over: Validate and save an exponential moving average of the weights, with a time
            constant of this many steps. 0 turns it off.
        clip: Largest norm of the gradient. The Trainer's `gradient_clip_val` takes precedence.
    """

    restorer: StripeMap

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        if batch["noisy"].shape[2] != 1 or max(batch["noisy"].shape[3:]) > TILE:
            raise VoxmendError(f"method.data.patch must be 1 slice of at most {TILE} x {TILE}.")
        dice = Dice.following(self.generator())
        with torch.autocast(self.device.type, enabled=False):
            pairs, uprightness = _randomly_rotated(
                torch.cat([batch["noisy"], batch["clean"]], 1)[:, :, 0], dice
            )
            striped, clean = _randomly_cropped(pairs, dice).unbind(1)
            truth = uprightness * _visibility(striped, clean)
        return {"verdict": binary_cross_entropy_with_logits(self.restorer.judge(striped), truth)}

    def score(self, batch: Batch, stage: str) -> dict[str, Tensor]:
        """Log the mean error of the probability."""
        striped, clean = (batch[role][:, 0, 0, :TILE, :TILE] for role in ("noisy", "clean"))
        error = (self.restorer.judge(striped).sigmoid() - _visibility(striped, clean)).abs().mean()
        self.log(f"{stage}/error", error, prog_bar=True, batch_size=len(clean), sync_dist=True)
        return batch


def _visibility(striped: Tensor, clean: Tensor) -> Tensor:
    """Return the visibility of the stripes in each of (N, Y, X) tiles, from 0 to 1."""
    strength = (striped - clean).std((1, 2)) / (clean.std((1, 2)) + _BLANK)
    return ((strength / _INVISIBLE).log() / math.log(_VISIBLE / _INVISIBLE)).clamp(0, 1)


def _randomly_rotated(pairs: Tensor, dice: Dice) -> tuple[Tensor, Tensor]:
    """Rotate the first quarter of (N, 2, Y, X) pairs. Also return how upright each then is."""
    count, rows = math.ceil(len(pairs) / 4), []
    for _ in range(count):
        degrees = dice.choice([dice.spread(0.3, 5), dice.spread(3, 30), dice.uniform(10, 90), 90])
        turn = math.radians(degrees) * dice.choice([-1, 1])
        upright = min(1, max(0, math.log(_OBLIQUE / degrees, _OBLIQUE / _UPRIGHT)))
        rows.append({"cos": math.cos(turn), "sin": math.sin(turn), "zero": 0, "upright": upright})
    each = table(rows, pairs.device, 1)
    maps = torch.stack([each.cos, -each.sin, each.zero, each.sin, each.cos, each.zero], 1)
    grid = affine_grid(maps.view(-1, 2, 3), list(pairs[:count].shape), align_corners=False)
    turned = grid_sample(pairs[:count], grid, padding_mode="reflection", align_corners=False)
    uprightness = torch.cat([each.upright, each.upright.new_ones(len(pairs) - count)])
    return torch.cat([turned, pairs[count:]]), uprightness


def _randomly_cropped(pairs: Tensor, dice: Dice) -> Tensor:
    """Crop some batches at random, to sizes like those of the tiles of a small image."""
    if dice.chance(0.7):
        return pairs
    # Use few distinct sizes, since a CPU prepares its convolutions again for each size.
    sides = [24, 32, 48, 64, 96, 96, 128, 128, 128, 192, 192, TILE, TILE]
    return pairs[..., : dice.choice([8, *sides]), : dice.choice(sides)]
