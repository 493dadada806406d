"""The method for those who name none."""

from collections.abc import Sequence
from typing import cast

from voxmend.diagnosis.damage import Damage, damage_in
from voxmend.inference.models.chain import MethodChain
from voxmend.inference.models.named import NamedMethod, from_name
from voxmend.networks import AutoDestripe
from voxmend.restorer import Sample

SETTINGS = {"auto_destripe": ("angle", "fast"), "auto_denoise": ("strength",)}
"""The settings that `Auto` hands on to each of its steps."""


class Auto(MethodChain):
    """Removes stripes from a stack if it has any, and noise if it has enough.

    Args:
        angle: Stripe angle in degrees from vertical. With it, the stack counts as striped.
        fast: Remove stripes more quickly, and a little less well.
        strength: The share of the noise that is removed. Below 1, some grain is kept.
    """

    def __init__(self, angle: float | None = None, fast: bool = False, strength: float = 1) -> None:
        given = {"angle": angle, "fast": fast, "strength": strength}
        super().__init__(
            from_name(name, {key: given[key] for key in keys}) for name, keys in SETTINGS.items()
        )
        self.is_told_the_angle = angle is not None

    def diagnose(self, samples: Sequence[Sample], guide: Sample | None = None) -> Damage:
        """Find the damage in the sample of a stack, or in those of a film's time points.

        Args:
            guide: The stripes are sought in this, if the channel shares them with others.
        """
        destriper = cast(AutoDestripe, self.steps[0].restorer)
        return damage_in(samples, destriper.stripes_in(guide or samples[0]))

    def steps_against(self, damage: Damage) -> list[NamedMethod]:
        is_needed = (bool(damage.stripes), damage.is_noisy)
        return [step for step, needed in zip(self.steps, is_needed, strict=True) if needed]
