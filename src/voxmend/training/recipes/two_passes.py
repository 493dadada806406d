"""Training USRL so that each of its passes has a job of its own."""

from torch import Tensor
from torch.nn.functional import l1_loss, mse_loss

from voxmend.data.sources import Batch
from voxmend.networks import USRL
from voxmend.resampling import averaged
from voxmend.training.recipe import Recipe


class TwoPasses(Recipe):
    """Scores the first pass alone as well as the result.

    Scored on the result alone, the first pass leaves part of the thin stripes to the second.
    """

    restorer: USRL

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        usrl = self.restorer
        striped, clean = (
            averaged(usrl.straightened(batch[key]), (usrl.rows, 1)) for key in ("noisy", "clean")
        )
        results = [striped + change for change in usrl.corrections(striped)]
        return {
            "mse": mse_loss(results[-1], clean),
            "l1": l1_loss(results[-1], clean),
            "first_pass": mse_loss(results[0], clean),
        }
