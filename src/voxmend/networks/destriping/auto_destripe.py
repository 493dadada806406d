"""A destriper that needs no settings."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import torch
from torch import Tensor

from voxmend.checks import require_positive
from voxmend.diagnosis.stripes.direction import Direction, find_direction
from voxmend.diagnosis.stripes.verdict import striped_directions
from voxmend.messages import tell, warn
from voxmend.networks.destriping.adaptation import adapted
from voxmend.networks.destriping.directional import Directional, InTurn, two_pass_context
from voxmend.networks.destriping.neighbours import Neighbours
from voxmend.networks.destriping.pieces import plus_enlarged, shrunk_sum
from voxmend.networks.destriping.stripe_net import StripeNet
from voxmend.resampling import in_multiples
from voxmend.restorer import Context, Identity, Restorer, Sample

_ADAPT_ON_SLICES, _NARROWEST = 4, 8
_SMALLEST_COPY = 128
"""In a smaller image the network cannot tell a band from the specimen."""
_ROWS_FROM_LENGTH = {0: (1, 4), 1024: (2, 4), 1536: (4, 8), 2000: (6, 8)}
"""How many rows are averaged in slices of at least this length, by default and when `fast`."""


class AutoDestripe(Directional):
    """A `StripeNet` along the stripes' own direction.

    Args:
        second_pass: Broad bands are then sought in a copy this many times smaller. 0 leaves it out.
        faintest: For each pass, the weakest stripes that are removed, over the local contrast.
            Weaker ones cannot be told from the specimen, so clean regions come back unchanged.
        adapt, adapt_steps: First train on the stack itself, for this many seconds or steps.
        least_share: A stack counts as striped in a direction if stripes cover this share of it.
            With 0, any stack does, in its likeliest direction.
        rows: The network sees means of this many pixels along the stripes. `None` takes more in
            longer slices, and gives the shortest a second look, with 2.
        fast: Take more still, see one slice at a time, and leave out the second pass.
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
        least_share: float = 0.08,
        rows: int | None = None,
        fast: bool = False,
    ) -> None:
        if not isinstance(faintest, list | tuple) or len(faintest) != 2:
            raise ValueError(f"faintest must be two numbers, as in [0,0], not {faintest!r}")
        budgets = {"adapt": adapt, "adapt_steps": adapt_steps, "least_share": least_share}
        require_positive(or_zero={"second_pass": second_pass, "faintest": min(faintest), **budgets})
        if least_share > 1:
            raise ValueError(f"least_share must be from 0 to 1, not {least_share}")
        if rows not in (None, *range(1, 9)):
            raise ValueError(f"rows must be a whole number from 1 to 8, not {rows!r}")
        if not isinstance(fast, bool):
            raise ValueError(f"fast must be true or false, not {fast!r}")
        network, second_pass = StripeNet(widths, strides, across_slices), 0 if fast else second_pass
        super().__init__(_context(network, int(rows or 2), second_pass), angle)
        self.network, self.adapt, self.adapt_steps = network, adapt, adapt_steps
        self.second_pass, self.faintest, self.least_share = second_pass, faintest, least_share
        self.rows, self.chooses_rows, self.fast = int(rows or 1), rows is None, fast
        self.neighbours = Neighbours()

    def stripes_in(self, sample: Sample) -> list[Direction]:
        """Return the directions in which a stack or a film is striped: none, one or two."""
        return sample.decided("stripes", list[Direction], self._directions)

    def for_stack(self, sample: Sample) -> Restorer:
        sides = sample.decided("sampled_size", list[int], lambda own: [*_slices(own).shape[1:]])
        if (side := min(sides)) < _NARROWEST:
            warn(f"In a strip {side} pixels wide no stripe can be told, so none is removed.")
            return Identity()
        directions = self.stripes_in(sample)
        passes = [self._along(each, sample, sides) for each in directions]
        if not passes:
            tell("No stripes were found, so none are removed. least_share=0 tries all the same.")
        fixed = InTurn(*passes) if len(passes) > 1 else passes[0] if passes else Identity()
        angles = " and ".join(f"{each.angle:.1f}°" for each in directions)
        fixed.findings = f"stripes at {angles}" if passes else "no stripes"
        return fixed

    def correction(self, upright: Tensor) -> Tensor:
        if self.training:  # Its Recipe has averaged the rows.
            return self._one_pass(upright, 0, 1)
        change = self._one_pass(upright, self.faintest[0], self.rows)
        if self.chooses_rows and self.rows == 1:
            other = in_multiples(self._second_look, upright, self.network.context.multiple)
            change = change.lerp(other, 0.5)
        if not self.second_pass:
            return change
        small = shrunk_sum(upright, change, self.second_pass)
        broad = self._one_pass(small, self.faintest[1], _broad_rows(self.rows))
        return plus_enlarged(change, broad, self.second_pass)

    def _second_look(self, volumes: Tensor) -> Tensor:
        """Mirrored, and twice as far along the stripes, so that its errors are other ones."""
        return self._one_pass(volumes.flip(-1), self.faintest[0], 2).flip(-1)

    def _one_pass(self, volumes: Tensor, faintest: float, rows: int) -> Tensor:
        network = partial(self.network, faintest=faintest, rows=rows)
        return self.neighbours.correction(network, volumes)

    def _directions(self, sample: Sample) -> list[Direction]:
        if self.angle is not None:
            return [self.direction]
        slices = _slices(sample)
        if not self.least_share:
            return [find_direction(slices)]
        return striped_directions(self.network.offsets, slices, self.least_share, self.second_pass)

    def _along(self, direction: Direction, sample: Sample, sides: Sequence[int]) -> Self:
        fixed = self.turned(direction)
        if min(sides) < self.second_pass * _SMALLEST_COPY:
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
            fixed._forget_neighbours()
        fixed.turn_to(direction)
        return fixed._adapted(sample) if self.adapt or self.adapt_steps else fixed

    @torch.no_grad()
    def _measure_neighbours(self, sample: Sample) -> Neighbours:
        upright = self.straightened(sample(count=1, side=256, run=3)[None, None])
        return Neighbours.measure(self.network, upright)

    def _forget_neighbours(self) -> None:
        """Tiles are then single slices, which is quicker."""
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


def _slices(sample: Sample) -> Tensor:
    return sample(count=3, side=4096)


def _broad_rows(rows: int) -> int:
    return max(1, rows // 2)


def _context(network: StripeNet, rows: int, second_pass: int) -> Context:
    context, tall = (
        two_pass_context(network.context, rows, second_pass),
        network.context.multiple[1],
    )
    deep, _, wide = context.multiple
    tall *= math.lcm(rows, _broad_rows(rows) * second_pass or 1)
    return replace(context, multiple=(deep, tall, wide))
