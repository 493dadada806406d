"""Correcting the channels that share stripes with one factor, which keeps their ratios."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from voxmend.diagnosis.specimen.screening import Screened
from voxmend.diagnosis.stripes.sharing import SharedStripes, groups_in
from voxmend.errors import VoxmendError
from voxmend.inference.planning.channels import Channel
from voxmend.restorer import Pipeline, Restorer

_DARK = 0.01
"""Below this fraction of the grey range, a voxel is too dark to estimate a factor from."""


@dataclass(frozen=True)
class Guide:
    """The image in which the stripes of a group of channels are found.

    Attributes:
        members: Each channel of the group, paired with one of its screened time points.
    """

    shared: SharedStripes
    members: list[tuple[Channel, Screened]]

    def at(self, time: int) -> Screened:
        return self.shared.guide([channel.at(time, like) for channel, like in self.members])


def guide_for(
    channel: Channel,
    pipeline: Pipeline,
    known: dict[Hashable, Any],
    recorded: SharedStripes | None = None,
) -> Guide | None:
    """Return the guide of a channel, or None if no other channel shares its stripes.

    Args:
        channel: The channel that is being planned.
        pipeline: Says which voxels are specimen.
        known: Cache of the results that all channels at one position share. It is updated.
        recorded: The channel's group in an earlier Plan. If given, no groups are searched for.
    """
    if len(siblings := channel.siblings()) < 2:
        return None
    place = tuple(siblings[0].position.values())
    if ("screened", place) not in known:
        found = (
            (number, [*each.screened(pipeline).values()]) for number, each in enumerate(siblings)
        )
        known["screened", place] = {n: times[len(times) // 2] for n, times in found if times}
    stacks = known["screened", place]
    if recorded is None and ("groups", place) not in known:
        known["groups", place] = groups_in(stacks)
    own = [each.position for each in siblings].index(channel.position)
    for group in [recorded] if recorded else known["groups", place]:
        if missing := {*group.channels} - {*stacks}:
            raise VoxmendError(
                f"The plan finds the stripes in several channels together, but channel "
                f"{min(missing)} is blank here. Make the plan on an image like this one."
            )
        if own in group.channels:
            return Guide(group, [(siblings[n], stacks[n]) for n in group.channels])
    return None


class Guided(Restorer):
    """Destripes the guide, and multiplies a channel by the factor by which the guide changed.

    Its input holds the channel and then the guide along the second axis.

    Args:
        destriper: The destriping method, already adapted to the guide.
        black: The value of a voxel without any light.
    """

    def __init__(self, destriper: Restorer, black: float) -> None:
        super().__init__(destriper.context, destriper.scaling)
        self.destriper, self.black, self.pipeline = destriper, black, destriper.pipeline
        self.stripe_angle, self.insisting = destriper.stripe_angle, destriper.insisting
        self.findings = f"{destriper.findings or 'stripes'}, which other channels share"

    def restore(self, damaged: Tensor) -> Tensor:
        return self(damaged)

    def forward(self, damaged: Tensor) -> Tensor:
        own, guide = damaged[:, :1], damaged[:, -1:]
        light = guide - self.black
        rise = (self.destriper.restore(guide) - guide) * light / (light.square() + _DARK**2)
        return own.addcmul(own - self.black, rise.clamp_(min=-1))
