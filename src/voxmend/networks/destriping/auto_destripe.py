"""A destriper that needs no settings."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import torch
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.diagnosis.stripes.direction import Direction
from voxmend.diagnosis.stripes.verdict import LEAST_SHARE, has_broad_stripes, slices_to_judge
from voxmend.networks.destriping.adaptation import adapted
from voxmend.networks.destriping.brightness import excess_gain, without_excess
from voxmend.networks.destriping.directional import Directional, slice_size, two_pass_context
from voxmend.networks.destriping.neighbours import Neighbours
from voxmend.networks.destriping.pieces import changes, may_work_in_pieces, means_of_rows
from voxmend.networks.destriping.stripe_net import StripeNet
from voxmend.resampling import averaged, enlarged, in_multiples
from voxmend.restorer import Context, Restorer, Sample

_ADAPT_ON_SLICES, _SAMPLED_ROWS, _LARGEST_SAMPLE = 4, 384, 1024
_SMALLEST_COPY = 128
"""A smaller copy gets no second pass, since bands would look like specimen in it."""
_ROWS_FROM_LENGTH = {0: (1, 4), 1024: (2, 4), 1536: (4, 8), 2000: (8, 16)}
"""Maps a least slice length to the number of rows that are averaged: by default, and if `fast`."""


class AutoDestripe(Directional):
    """Remove streaks, curtains, shadows and bands, with no settings.

    A classifier, the judge of stripes, finds their direction. A small U-Net then predicts a gain
    and an offset that change only slowly along the stripes, so it cannot draw detail. The method
    `auto_destripe` is this class with the weights that come with voxmend.

    Args:
        widths: The channels of each level of the U-Net, finest first.
        strides: For each further level, the factors by which it shrinks Y and X.
        across_slices: The levels at which neighbouring slices exchange features.
        angle: Degrees from vertical, positive when a stripe's lower end lies to the right. If it
            is given, the stack counts as striped. By default the judge decides.
        second_pass: A second pass removes broad bands from a copy this many times smaller, if the
            judge is sure of stripes in that copy. 0 leaves it out.
        faintest: For each pass, the weakest stripes that are removed, relative to the local
            contrast. Weaker ones look like specimen, so clean regions come back unchanged.
        adapt: First train on the stack itself, for this many seconds.
        adapt_steps: First train on the stack itself, for this many steps.
        least_share: The judge's verdict is based on this fraction of the stack, where it looks most
            striped. With 0, any stack counts as striped, in its likeliest direction, and gets the
            second pass.
        rows: The network sees means of this many pixels along the stripes. By default the number
            grows with the slice's length, and the shortest slices are processed with both 1 and 2.
        fast: Average still more rows, see one slice at a time, and leave out the second pass.
        normalised: The levels whose blocks normalise their input, which keeps them learning.
        gated: Each level's features are scaled by factors from the next coarser level.

    Example:
        >>> import torch
        >>> from voxmend.networks import AutoDestripe
        >>> untrained = AutoDestripe([8, 16], [[2, 2]], [1], angle=0).eval()
        >>> image = torch.rand(1, 1, 2, 64, 64)
        >>> torch.equal(untrained.restore(image), image)
        True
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
        adapt_steps: int = 0,
        least_share: float = LEAST_SHARE,
        rows: int | None = None,
        fast: bool = False,
        normalised: Sequence[int] = (),
        gated: bool = False,
    ) -> None:
        if not isinstance(faintest, list | tuple) or len(faintest) != 2:
            raise ValueError(f"faintest must be two numbers, as in [0,0], not {faintest!r}")
        budgets = {"adapt": adapt, "adapt_steps": adapt_steps}
        require_positive(or_zero={"second_pass": second_pass, "faintest": min(faintest), **budgets})
        if rows not in (None, *range(1, 17)):
            raise ValueError(f"rows must be a whole number from 1 to 16, not {rows!r}")
        if not isinstance(fast, bool):
            raise ValueError(f"fast must be true or false, not {fast!r}")
        network, second_pass = (
            StripeNet(widths, strides, across_slices, normalised, gated),
            0 if fast else second_pass,
        )
        super().__init__(_context(network, int(rows or 2), second_pass), angle, least_share)
        self.network, self.adapt, self.adapt_steps = network, adapt, adapt_steps
        self.second_pass, self.faintest = second_pass, faintest
        self.rows, self.chooses_rows, self.fast = int(rows or 1), rows is None, fast
        self.neighbours, self.excess_gain = Neighbours(), 0.0

    def correction(self, upright: Tensor) -> Tensor:
        if self.training:  # In training, the Recipe has already averaged the rows.
            return self.network(upright)
        return self._by_rows(self._both_passes, upright, self.rows)

    def _by_rows(self, find: Callable[[Tensor], Tensor], volumes: Tensor, rows: int) -> Tensor:
        """Run `find` on means of `rows` rows, and return the resulting change at full size."""

        def change(padded: Tensor) -> Tensor:
            return changes(padded, find(means_of_rows(padded, rows)), rows)

        return in_multiples(change, volumes, (1, rows, 1))

    def _both_passes(self, means: Tensor) -> Tensor:
        factors = self._factors(means, self.faintest[0])
        if self.chooses_rows and self.rows == 1:
            other = in_multiples(self._second_estimate, means, self.network.context.multiple)
            factors = _plus_offset(factors, other) / 2
        if self.excess_gain:
            factors = without_excess(factors, self.excess_gain)
        if not self.second_pass:
            return factors
        cell = _rows_in_second_pass(self.rows, self.second_pass), self.second_pass
        small = averaged(changes(means, factors, 1).add_(means), cell)
        broad = changes(small, self._factors(small, self.faintest[1]), 1)
        return _plus_offset(factors, enlarged(broad, cell, means.shape))

    def _second_estimate(self, volumes: Tensor) -> Tensor:
        """Return a second estimate of the change, whose errors differ from those of the first.

        It is made from a mirrored copy in which pairs of rows are averaged.
        """
        look = partial(self._by_rows, partial(self._factors, faintest=self.faintest[0]), rows=2)
        return in_multiples(
            look, volumes.flip(-1), (1, 2 * self.network.context.multiple[1], 1)
        ).flip(-1)

    def _factors(self, volumes: Tensor, faintest: float) -> Tensor:
        network = partial(self.network.factors, faintest=faintest)
        return self.neighbours.factors(network, volumes)

    def for_stack(self, sample: Sample) -> Restorer:
        fixed = super().for_stack(sample)
        if self.angle is None and self.least_share and fixed.stripe_angle is not None:
            fixed.insisting = f"angle={fixed.stripe_angle:zg}"
        return fixed

    def along(self, direction: Direction, sample: Sample) -> Self:
        fixed, sides = self.turned(direction), slice_size(sample)
        if self.second_pass and not self._needs_second_pass(direction, sample):
            fixed.second_pass = 0
        if self.chooses_rows:
            reached = max(each for each in _ROWS_FROM_LENGTH if each <= sides[fixed.is_transposed])
            fixed.rows = _ROWS_FROM_LENGTH[reached][self.fast]
            if (fixed.shear or fixed.fan) and not self.fast:  # Straightening takes longer anyway.
                fixed.rows = min(fixed.rows, 2)
            fixed.upright = _context(self.network, max(2, fixed.rows), self.second_pass)
        if self.fast:
            fixed.neighbours = Neighbours(are_alike=False)
        else:
            name = f"neighbours at {direction.angle:z.2f} degrees"
            fixed.neighbours = sample.decided(name, Neighbours, fixed._measure_neighbours)
        if fixed.neighbours == Neighbours(are_alike=False):
            fixed._use_single_slices()
        fixed.turn_to(direction)
        if self.least_share:
            name = f"excess gain at {direction.angle:z.2f} degrees"
            fixed.excess_gain = sample.decided(name, float, fixed._measure_excess_gain)
        return fixed._adapted(sample) if self.adapt or self.adapt_steps else fixed

    def _needs_second_pass(self, direction: Direction, sample: Sample) -> bool:
        """Return whether there are broad bands. Without any, that pass could only take specimen."""
        if min(slice_size(sample)) < self.second_pass * _SMALLEST_COPY:
            return False

        def decide(own: Sample) -> bool:
            slices = slices_to_judge(own)
            return has_broad_stripes(slices, direction, self.second_pass, self.least_share)

        name = f"stripes at {direction.angle:z.2f} degrees, shrunk {self.second_pass} times"
        return not self.least_share or sample.decided(name, bool, decide)

    @torch.no_grad()
    def _measure_neighbours(self, sample: Sample) -> Neighbours:
        upright = self.straightened(sample(count=1, side=256, run=3)[None, None])
        return Neighbours.measure(self.network, upright)

    @torch.no_grad()
    def _measure_excess_gain(self, sample: Sample) -> float:
        run = 3 if self.neighbours.are_alike else 1
        side = min(_LARGEST_SAMPLE, _SAMPLED_ROWS * self.rows)
        upright = self.straightened(sample(count=1, side=side, run=run)[None, None])
        one_pass = copy.copy(self)
        one_pass.second_pass = 0  # The sample is too small for broad bands.
        return excess_gain(upright, one_pass.correction(upright))

    def _use_single_slices(self) -> None:
        """Remove the halo along Z, so that tiles are single slices, which is quicker."""
        self.upright = replace(self.upright, halo=(0, *self.upright.halo[1:]))
        overlap, tile = self.pipeline.overlap, self.pipeline.tile
        self.pipeline = replace(
            self.pipeline, overlap=overlap and (0, *overlap[1:]), tile=tile and (1, *tile[1:])
        )

    def _adapted(self, sample: Sample) -> Self:
        slices = sample(run=_ADAPT_ON_SLICES)
        runs = torch.stack(slices.split(min(len(slices), _ADAPT_ON_SLICES)))[:, None]
        with torch.no_grad():
            destriped = self.straightened(self(runs))
        fixed = copy.deepcopy(self)
        fixed.network = adapted(self.network, destriped, self.rows, self.adapt, self.adapt_steps)
        return fixed


def _plus_offset(factors: Tensor, offset: Tensor) -> Tensor:
    if not may_work_in_pieces():
        return torch.cat([factors[:, :1] + offset, factors[:, 1:]], 1)
    factors[:, :1] += offset
    return factors


def _rows_in_second_pass(rows: int, second_pass: int) -> int:
    """Return the second pass's shrink factor along Y. It is halved if rows were averaged."""
    return max(1, second_pass // min(rows, 2))


def _context(network: StripeNet, rows: int, second_pass: int) -> Context:
    context, tall = (
        two_pass_context(network.context, rows, second_pass),
        network.context.multiple[1],
    )
    deep, _, wide = context.multiple
    tall *= rows * _rows_in_second_pass(rows, second_pass)
    return replace(context, multiple=(deep, tall, wide))
