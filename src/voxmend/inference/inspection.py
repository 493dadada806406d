"""What `voxmend inspect` says about a file."""

import shlex
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import torch

from voxmend.errors import VoxmendError, dimensions
from voxmend.inference.auto import Auto, Diagnosis
from voxmend.inference.plans import StackSample
from voxmend.intensity.ranges import measure
from voxmend.intensity.samples import telling_regions
from voxmend.intensity.screening import screened
from voxmend.intensity.voxel_kinds import Kind, in_words, tally
from voxmend.io import Volume
from voxmend.io.arrays import Array
from voxmend.solvers.stripes.detection import Stripes, detect_stripes

_MOST_SLICES, _MOST_STACKS, _LARGEST_SIDE = 9, 6, 2048
_SCREENED_SLICES, _SCREENED_SIDE = 32, 8192


@dataclass(frozen=True)
class Findings:
    """Those in a few slices of one stack. A blank one has none.

    Attributes:
        stripes: What the spectrum of each slice shows.
        diagnosis: What `auto` would go by.
    """

    name: str
    stripes: list[Stripes] = field(default_factory=list)
    diagnosis: Diagnosis = field(default_factory=Diagnosis)
    kinds: Counter[Kind] = field(default_factory=Counter)
    screened_slices: int = 0

    @property
    def clearest(self) -> Stripes:
        return max(self.stripes, key=_clarity)

    @property
    def stripe_angle(self) -> float | None:
        """The angle of the clearest stripes in degrees from vertical, or None without stripes."""
        if any(each.are_real() for each in self.stripes):
            return self.clearest.angle
        return self.diagnosis.stripes[0].angle if self.diagnosis.stripes else None

    @property
    def stripe_strength(self) -> float | None:
        """The root mean square of the stripes in grey values, as a median over striped slices.

        It is 0 without stripes, and None for stripes that only `auto_destripe` finds.
        """
        if strengths := [each.strength for each in self.stripes if each.are_real()]:
            return float(np.median(strengths)) * self.diagnosis.span
        return None if self.diagnosis.stripes else 0.0


def _clarity(stripes: Stripes) -> tuple[bool, float]:
    return stripes.are_real(), stripes.score


def examine(volume: Volume) -> list[Findings]:
    """The first channels and time points, each by the centres of evenly spaced slices."""
    auto = Auto().eval()
    return [
        _examine_stack(" ".join(f"{a}{n}" for a, n in place.items()), volume.stack(**place), auto)
        for place in volume.positions()[:_MOST_STACKS]
    ]


def _examine_stack(name: str, stack: Array, auto: Auto) -> Findings:
    if (found := screened(stack).remembering()).is_empty:
        return Findings(name)
    sample = StackSample(found, auto, measure(found, auto.scaling), torch.device("cpu"))
    stripes = list(map(detect_stripes, sample(_MOST_SLICES, _LARGEST_SIDE)))
    evenly = telling_regions(stack.shape, lambda _: 1, _SCREENED_SLICES, _SCREENED_SIDE)
    kinds = sum((tally(found.read(region).kinds) for region in evenly), Counter[Kind]())
    return Findings(name, stripes, auto.diagnose(sample), kinds, len(evenly))


def describe(volume: Volume, findings: list[Findings]) -> Iterator[tuple[str, str]]:
    sizes = ", ".join(f"{axis} {size:.6g}" for axis, size in volume.voxel_size.items())
    yield "shape", f"{dimensions(volume.shape)} ({volume.axes})"
    yield "dtype", volume.dtype.name
    yield "voxel size", f"{sizes} {volume.unit}" if sizes else "not stated"
    for each in findings:
        if not each.stripes:
            yield f"specimen {each.name}".strip(), "none: every slice is blank"
            continue
        rest = f"all but {words}" if (words := in_words(each.kinds)) else "every voxel"
        yield f"specimen {each.name}".strip(), f"{rest} (slices examined: {each.screened_slices})"
        yield f"stripes {each.name}".strip(), _describe_stripes(each)
        yield f"noise {each.name}".strip(), each.diagnosis.noise_in_words.removeprefix("noise of ")


def _describe_stripes(findings: Findings) -> str:
    striped = [each for each in findings.stripes if each.are_real()]
    best = findings.clearest
    evidence = f"in {len(striped)} of {len(findings.stripes)} slices examined"
    if not striped and findings.diagnosis.stripes:
        return f"angle {findings.diagnosis.angles} degrees, which only auto_destripe finds"
    if not striped:
        return f"none found (slices examined: {len(findings.stripes)})"
    return (
        f"angle {best.angle:z.1f} degrees, strength {findings.stripe_strength:.3g} grey values "
        f"rms, score {best.score:.0f} ({evidence})"
    ) + "; auto_destripe takes them for specimen" * (not findings.diagnosis.stripes)


def advice(path: str, findings: list[Findings]) -> str:
    """A command that can be pasted. Channels that need different steps are left to `auto`."""
    needs = {each.diagnosis.methods for each in findings if each.stripes}
    if not any(needs):
        return "none: it needs neither destriping nor denoising"
    method = ["--method", ",".join(*needs)] if len(needs) == 1 else []
    return shlex.join(["voxmend", "restore", path, "restored.ome.tif", *method])


def spectrum_picture(findings: list[Findings]) -> Volume:
    """The centred log spectrum of the most clearly striped slice, with its mask tinted red."""
    if not any(each.stripes for each in findings):
        raise VoxmendError("Every slice is blank, so there is no spectrum to draw.")
    stripes = max((each.clearest for each in findings if each.stripes), key=_clarity)
    width = stripes.band.grid.width

    def whole(half: torch.Tensor) -> np.ndarray:
        conjugates = half[:, 1 : (width + 1) // 2].flip(0, 1).roll(1, 0)
        return np.fft.fftshift(torch.cat([half, conjugates], dim=1).cpu().numpy())

    power = np.log(whole(stripes.evidence * stripes.tissue_power))
    low, high = np.percentile(power, (5, 99.95))
    picture = np.repeat(((power - low) / (high - low or 1)).clip(0, 1)[..., None], 3, axis=2)
    if stripes.are_real():
        picture[whole(stripes.mask)] *= (1, 0.45, 0.45)
    return Volume(np.rint(255 * picture).astype(np.uint8), "YXS")
