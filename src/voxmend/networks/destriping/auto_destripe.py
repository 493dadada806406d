"""A destriper that needs no settings."""

import copy
import logging
from collections.abc import Sequence
from functools import partial

import torch
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.networks.destriping.adaptation import adapt_to
from voxmend.networks.destriping.directional import Directional, two_pass_context
from voxmend.networks.destriping.neighbours import Neighbours
from voxmend.networks.destriping.stripe_net import StripeNet
from voxmend.resampling import averaged, enlarged, in_multiples
from voxmend.restorer import Identity, Restorer, Sample

log = logging.getLogger(__name__)

_ADAPT_ON_SLICES, _NARROWEST = 4, 8
_SMALLEST_COPY = 128
"""In a smaller image the network cannot tell a band from the specimen."""


class AutoDestripe(Directional):
    """A `StripeNet` along the stripes' own direction.

    Args:
        second_pass: Broad bands are then sought in a copy this many times smaller. 0 leaves it out.
        faintest: For each pass, the weakest stripes that are removed, over the local contrast.
            Weaker ones cannot be told from the specimen, so clean regions come back unchanged.
        adapt: First train on the stack itself for this many seconds.
    """

    def __init__(
        self,
        widths: Sequence[int],
        strides: Sequence[Sequence[int]],
        across_slices: Sequence[int],
        angle: float | None = None,
        second_pass: int = 4,
        faintest: Sequence[float] = (0.085, 0.18),
        adapt: float = 0,
    ) -> None:
        if not isinstance(faintest, list | tuple) or len(faintest) != 2:
            raise ValueError(f"faintest must be two numbers, as in [0,0], not {faintest!r}")
        require_positive(
            or_zero={"adapt": adapt, "second_pass": second_pass, "faintest": min(faintest)}
        )
        network = StripeNet(widths, strides, across_slices)
        super().__init__(two_pass_context(network.context, 1, second_pass), angle)
        self.network, self.adapt = network, adapt
        self.second_pass, self.faintest = second_pass, faintest
        self.neighbours = Neighbours()

    def for_stack(self, sample: Sample) -> Restorer:
        if (side := min(sample(count=1, side=_NARROWEST).shape[1:])) < _NARROWEST:
            log.warning(
                "In a strip %d pixels wide no stripe can be told, so none is removed.", side
            )
            return Identity()
        fixed, needed = self.turned_for(sample), self.second_pass * _SMALLEST_COPY
        if needed and min(sample(count=1, side=needed).shape[1:]) < needed:
            fixed.second_pass = 0
        with torch.no_grad():
            upright = fixed.straightened(sample(count=1, side=256, run=3)[None, None])
            fixed.neighbours = Neighbours.measure(partial(self._predict, faintest=0), upright)
        if self.adapt:
            slices = sample(run=_ADAPT_ON_SLICES)
            runs = torch.stack(slices.split(min(len(slices), _ADAPT_ON_SLICES)))[:, None]
            with torch.no_grad():
                destriped = fixed.straightened(fixed(runs))
            fixed = copy.deepcopy(fixed)
            adapt_to(fixed.network, destriped, self.adapt)
        return fixed

    def correction(self, upright: Tensor) -> Tensor:
        if self.training:
            return self._one_pass(upright, 0)
        change, factors = (
            self._one_pass(upright, self.faintest[0]),
            (self.second_pass, self.second_pass),
        )
        if self.second_pass:
            broad = self._one_pass(averaged(upright + change, factors), self.faintest[1])
            change = change + enlarged(broad, factors, upright.shape)
        return change

    def _one_pass(self, volumes: Tensor, faintest: float) -> Tensor:
        return self.neighbours.correction(partial(self._predict, faintest=faintest), volumes)

    def _predict(self, volumes: Tensor, faintest: float) -> Tensor:
        network = partial(self.network, faintest=faintest)
        return in_multiples(network, volumes, self.network.context.multiple)
