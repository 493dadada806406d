"""The method `auto`, which is used when the user names no method."""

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
    """The default method, `auto`: remove stripes if there are any, and noise if it is strong.

    It examines each channel, and then runs `auto_destripe`, `auto_denoise`, both or neither.

    Args:
        angle: Stripe angle in degrees from vertical. Detected if None. If it is given, the stack
            counts as striped.
        fast: Remove stripes more quickly, and a little less well.
        strength: The fraction of the noise that is removed. Below 1, some grain is kept.

    Example:
        >>> from voxmend.inference import Auto
        >>> [step.name for step in Auto(strength=0.8).steps]
        ['auto_destripe', 'auto_denoise']
    """

    def __init__(self, angle: float | None = None, fast: bool = False, strength: float = 1) -> None:
        given = {"angle": angle, "fast": fast, "strength": strength}
        super().__init__(
            from_name(name, {key: given[key] for key in keys}) for name, keys in SETTINGS.items()
        )

    def diagnose(self, samples: Sequence[Sample], guide: Sample | None = None) -> Damage:
        """Find the stripes and the noise in a stack or a time series.

        Args:
            samples: One sample of a stack, or one for each sampled time point.
            guide: If the channel shares its stripes with other channels, the sample in which to
                look for them.

        Returns:
            The stripe directions and the noise level.
        """
        destriper = cast(AutoDestripe, self.steps[0].restorer)
        return damage_in(samples, destriper.stripes_in(guide or samples[0]))

    def steps_against(self, damage: Damage) -> list[NamedMethod]:
        """Choose the steps that the damage calls for.

        Args:
            damage: The result of `diagnose`.

        Returns:
            The destriping step, the denoising step, both or neither.
        """
        is_needed = (bool(damage.stripes), damage.is_noisy)
        return [step for step, needed in zip(self.steps, is_needed, strict=True) if needed]
