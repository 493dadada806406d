"""What `voxmend inspect` says about a file."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import torch

from voxmend.diagnosis.damage import Damage
from voxmend.diagnosis.specimen.readings import ReadingCache
from voxmend.diagnosis.specimen.voxel_kinds import Kind, in_words, tally
from voxmend.diagnosis.steadiness.unsteadiness import Unsteadiness, unsteadiness_of
from voxmend.errors import VoxmendError, dimensions
from voxmend.inference.account import steadied
from voxmend.inference.models.auto import Auto
from voxmend.inference.planning.channels import (
    CACHED_VOXELS,
    Channel,
    ScreenedSlices,
    channel_positions,
)
from voxmend.inference.planning.guiding import guide_for
from voxmend.inference.planning.samples import sample_of
from voxmend.intensity.samples import informative_regions
from voxmend.io import Volume
from voxmend.io.shell import command_line
from voxmend.solvers.stripes.detection import SIGNIFICANCE, SpectralStripes, spectral_stripes

_MOST_SLICES, _MOST_CHANNELS, _LARGEST_SIDE = 9, 6, 2048
_SCREENED_SLICES, _SCREENED_SIDE = 32, 8192


@dataclass(frozen=True)
class Inspection:
    """What `voxmend inspect` found in one channel.

    Attributes:
        damage: The stripes and noise, as in the Plan that `auto` makes. None for a blank channel.
        methods: The methods that `auto` would run.
        unsteadiness: The jitter and flicker. None for a time series.
        spectra: The spectra of a few slices, analysed at the stripe angle if there are stripes.
        span: The difference in grey values between 0 and 1 in those slices.
        kinds: How many voxels of the examined slices are specimen, border and so on.
        screened_slices: How many slices were examined for `kinds`.
    """

    name: str
    damage: Damage | None = None
    methods: tuple[str, ...] = ()
    unsteadiness: Unsteadiness | None = None
    spectra: list[SpectralStripes] = field(default_factory=list)
    span: float = 1
    kinds: Counter[Kind] = field(default_factory=Counter)
    screened_slices: int = 0

    @property
    def stripe_angle(self) -> float | None:
        """The angle of the clearest stripes in degrees from vertical, or None without stripes."""
        return self.damage.stripes[0].angle if self.damage and self.damage.stripes else None

    @property
    def stripe_strength(self) -> float:
        """The root mean square of the clearest stripes in grey values, as a median over slices."""
        if self.stripe_angle is None:
            return 0.0
        return float(np.median([each.strength for each in self.spectra])) * self.span


def examine(volume: Volume, separate_slices: bool = False) -> list[Inspection]:
    """Diagnose the first channels as the planner does. No step is prepared, so this is quicker."""
    auto, cache = Auto().eval(), ReadingCache(CACHED_VOXELS)
    positions = channel_positions(volume, separate_slices)[:_MOST_CHANNELS]
    shared: dict[Hashable, Any] = {}
    return [_examine_channel(Channel(volume, at, cache), auto, shared) for at in positions]


def _examine_channel(channel: Channel, auto: Auto, shared: dict[Hashable, Any]) -> Inspection:
    name = " ".join(f"{axis}{index}" for axis, index in channel.position.items())
    if not (stacks := channel.screened(auto.pipeline)):
        return Inspection(name)
    sampled = partial(sample_of, scaling=auto.scaling, device=torch.device("cpu"))
    film, guide = sampled(stacks), guide_for(channel, auto.pipeline, shared)
    guided = sampled({time: guide.at(time) for time in stacks}) if guide else None
    damage = auto.diagnose(list(film.samples.values()), guided)
    methods = tuple(step.name for step in auto.steps_against(damage))
    slices = film.middle(_MOST_SLICES if damage.stripes else 1, _LARGEST_SIDE)
    angle = damage.stripes[0].angle if damage.stripes else None
    spectra = [spectral_stripes(image, angle, SIGNIFICANCE) for image in slices]
    from_each = max(1, _SCREENED_SLICES // len(stacks))
    regions = informative_regions(channel.stack().shape, lambda _: 1, from_each, _SCREENED_SIDE)
    counts = [tally(stack.read(region).kinds) for stack in stacks.values() for region in regions]
    kinds = sum(counts, Counter[Kind]())
    unsteadiness = unsteadiness_of(ScreenedSlices(stacks[0])) if channel.length == 1 else None
    return Inspection(name, damage, methods, unsteadiness, spectra, film.span, kinds, len(counts))


def describe(volume: Volume, inspections: list[Inspection]) -> Iterator[tuple[str, str]]:
    """Yield the lines of `voxmend inspect`, each as a name and a text."""
    sizes = ", ".join(f"{axis} {size:.6g}" for axis, size in volume.voxel_size.items())
    yield "shape", f"{dimensions(volume.shape)} ({volume.axes})"
    yield "dtype", volume.dtype.name
    yield "voxel size", f"{sizes} {volume.unit}" if sizes else "not stated"
    for each in inspections:
        if (damage := each.damage) is None:
            yield f"specimen {each.name}".strip(), "none: every slice is blank"
            continue
        rest = f"all but {words}" if (words := in_words(each.kinds)) else "every voxel"
        stripes = (
            f"angle {damage.angles} degrees, strength {each.stripe_strength:.3g} grey values rms"
        )
        none = "none found" + f". {damage.doubt}" * bool(damage.doubt)
        yield f"specimen {each.name}".strip(), f"{rest} (slices examined: {each.screened_slices})"
        yield f"stripes {each.name}".strip(), stripes if damage.stripes else none
        yield f"noise {each.name}".strip(), damage.noise_in_words.removeprefix("noise of ")
        if each.unsteadiness and volume.sizes.get("Z", 1) > 1:
            yield f"steadiness {each.name}".strip(), str(each.unsteadiness)


def advice(path: str, volume: Volume, inspections: list[Inspection], axes: str | None) -> str:
    """Return a `voxmend restore` command to paste. If channels may differ, it uses `auto`."""
    steadying = sorted(
        {name for e in inspections if e.unsteadiness for name in e.unsteadiness.methods}
    )
    needs = {tuple(steadied(steadying, each.methods)) for each in inspections if each.damage}
    saw_all = len(inspections) < _MOST_CHANNELS or len(channel_positions(volume)) == _MOST_CHANNELS
    if saw_all and not any(needs):
        return "none: it needs neither destriping nor denoising"
    words = ["voxmend", "restore", path, "restored.ome.tif", *(["--axes", axes] if axes else [])]
    methods = needs.pop() if saw_all and len(needs) == 1 else (*steadying, "auto")
    return command_line(words + ["--method", ",".join(methods)] * (methods != ("auto",)))


def spectrum_picture(inspections: list[Inspection]) -> Volume:
    """Draw the centred log spectrum of the most clearly striped slice, with its mask in red."""
    if not (spectra := [(each, found) for each in inspections for found in each.spectra]):
        raise VoxmendError("Every slice is blank, so there is no spectrum to draw.")
    best, stripes = max(spectra, key=lambda both: (bool(both[0].stripe_strength), both[1].score))
    width = stripes.band.grid.width

    def whole(half: torch.Tensor) -> np.ndarray:
        conjugates = half[:, 1 : (width + 1) // 2].flip(0, 1).roll(1, 0)
        return np.fft.fftshift(torch.cat([half, conjugates], dim=1).cpu().numpy())

    power = np.log(whole(stripes.evidence * stripes.tissue_power))
    low, high = np.percentile(power, (5, 99.95))
    picture = np.repeat(((power - low) / (high - low or 1)).clip(0, 1)[..., None], 3, axis=2)
    if best.stripe_angle is not None:
        picture[whole(stripes.mask)] *= (1, 0.45, 0.45)
    return Volume(np.rint(255 * picture).astype(np.uint8), "YXS")
