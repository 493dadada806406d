"""The Plan: what was found in an image, and the steps that restore it. It is plain data."""

import bisect
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from voxmend import __version__
from voxmend.atomic import refuse_existing, write_text
from voxmend.diagnosis.damage import Damage
from voxmend.diagnosis.result import Check
from voxmend.diagnosis.steadiness.unsteadiness import Unsteadiness
from voxmend.diagnosis.stripes.sharing import SharedStripes
from voxmend.errors import VoxmendError, check_format_version
from voxmend.inference.models.named import summary_of
from voxmend.intensity.ranges import IntensityRange
from voxmend.io import open_volume
from voxmend.io.location import PathLike
from voxmend.messages import Message

FORMAT_VERSION = 1
_LARGEST_FILE = 2**27


@dataclass(frozen=True)
class Measurement:
    """What a step measured in a stack, or at one time point of a time series.

    Attributes:
        time: The time point. It is 0 in a stack.
        grey_range: The grey values that the method sees as 0 and 1.
        values: What the method asked `Sample.measured` for, such as the noise.
    """

    time: int
    grey_range: IntensityRange
    values: dict[str, Any]


@dataclass(frozen=True)
class Step:
    """One method, as it is applied to one channel.

    Attributes:
        method: The method's name.
        settings: The Restorer's class, with all its arguments and pipeline settings.
        weights_sha256: The hash of the model file, if the method has weights.
        decisions: Values that hold for the whole stack or time series, such as stripe directions.
        measurements: One for a stack. For a time series, several from its start to its end.
        findings: What the method found, in words.
        is_skipped: Whether the method found nothing to do.
        tile: The (Z, Y, X) size of a tile's core.
        per_slice: Quantities with one number per slice, such as a shift, by name.
        shared_stripes: The channels that are corrected together. The step was measured on their
            sum.
        check: What the method did to a sample, if it was tried on one.
    """

    method: str
    settings: dict[str, Any]
    weights_sha256: str | None
    decisions: dict[str, Any]
    measurements: tuple[Measurement, ...]
    findings: str
    is_skipped: bool
    tile: tuple[int, int, int]
    per_slice: dict[str, list[float]] = field(default_factory=dict)
    shared_stripes: SharedStripes | None = None
    check: Check | None = None

    def __post_init__(self) -> None:
        times = [each.time for each in self.measurements]
        if not times or times != sorted(set(times)):
            raise ValueError("a step needs measurements, in the order of their time points")
        if not all(each.grey_range.low <= each.grey_range.high for each in self.measurements):
            raise ValueError("a grey range must rise")

    def at(self, time: int) -> Measurement:
        """Return the measurement of a time point, interpolated between the two nearest."""
        index = bisect.bisect_left(self.measurements, time, key=lambda each: each.time)
        before = self.measurements[max(0, index - 1)]
        after = self.measurements[min(index, len(self.measurements) - 1)]
        if before is after or after.time == time:
            return after
        share = (time - before.time) / (after.time - before.time)
        grey_range = _between(asdict(before.grey_range), asdict(after.grey_range), share)
        values = _between(before.values, after.values, share)
        return Measurement(time, IntensityRange(**grey_range), values)

    def summary(self) -> dict[str, Any]:
        return summary_of(self.method, self.settings, self.weights_sha256)


def _between(first: Any, second: Any, share: float) -> Any:
    """Interpolate the floats of two JSON values. Anything else is taken from the nearer value."""
    if isinstance(first, float) and isinstance(second, float):
        return first + share * (second - first)
    if isinstance(first, dict) and isinstance(second, dict) and first.keys() == second.keys():
        return {key: _between(first[key], second[key], share) for key in first}
    if isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        return [_between(*pair, share) for pair in zip(first, second, strict=True)]
    return first if share < 0.5 else second


@dataclass(frozen=True)
class ChannelPlan:
    """The plan for one channel. It holds for all slices and all time points.

    Attributes:
        position: The index along each axis of channels, colours or stage positions. It includes Z
            if the slices are separate images.
        name: A name such as "channel 1 (GFP)". Empty if the image has only one channel.
        is_blank: Whether the channel has no specimen. It is then copied unchanged.
        not_specimen: The grey values of borders, the rows of a data bar, and the value at which the
            detector saturates.
        damage: The stripes and noise that `auto` found, if `auto` chose the steps.
        steps: The steps, in order.
        messages: The messages that the methods gave while they measured.
        unsteadiness: The jitter and flicker that `auto` noticed but did not correct.
        has_few_counts: Whether grey values are so low that rounding would change the brightness.
            Results are then dithered.
    """

    position: dict[str, int]
    name: str = ""
    is_blank: bool = False
    not_specimen: dict[str, Any] = field(default_factory=dict)
    damage: Damage | None = None
    steps: tuple[Step, ...] = ()
    messages: tuple[Message, ...] = ()
    unsteadiness: Unsteadiness | None = None
    has_few_counts: bool = False

    @property
    def methods(self) -> tuple[str, ...]:
        """The names of the methods that change this channel, in order."""
        return tuple(step.method for step in self.steps if not step.is_skipped)


@dataclass(frozen=True)
class Plan:
    """What was found in an image, and the steps that restore it.

    `voxmend.make_plan` returns a Plan, and the record in each output holds one. Pass it to
    `restore` or `restore_file` as `plan` to treat another image in exactly the same way.

    Attributes:
        method: The method that was asked for, such as "auto" or "notch,dncnn".
        settings: The settings that were given.
        pipeline: For a chain of methods, the flat field and the mask that come before its first
            step.
        axes: The image's axes, such as "ZYX".
        shape: The image's shape.
        dtype: The name of the image's dtype.
        channels: One `ChannelPlan` for each channel, colour and stage position.
        is_followed: Whether the measurements were taken from another Plan, and not from this image.
        version: The version of voxmend that made the Plan.

    Example:
        >>> import numpy as np
        >>> import voxmend
        >>> control, treated = np.random.default_rng(0).normal(100, 10, (2, 32, 32))
        >>> voxmend.make_plan(control, "gaussian_blur", sigma=2).save("study.json")
        >>> plan = voxmend.Plan.load("study.json")
        >>> plan.method, plan.settings
        ('gaussian_blur', {'sigma': 2})
        >>> restored = voxmend.restore(treated, plan=plan)
        >>> bool(restored.std() < treated.std() / 4)
        True
    """

    method: str
    settings: dict[str, Any]
    pipeline: dict[str, Any]
    axes: str
    shape: tuple[int, ...]
    dtype: str
    channels: tuple[ChannelPlan, ...]
    is_followed: bool = False
    version: str = __version__

    def __post_init__(self) -> None:
        if not self.channels or len(self.axes) != len(self.shape):
            raise ValueError("a plan needs a channel, and one size for each of its axes")

    @property
    def steps(self) -> Iterator[Step]:
        """The steps of all channels."""
        return (step for channel in self.channels for step in channel.steps)

    def as_json(self) -> dict[str, Any]:
        """Return the Plan as dicts and lists that `json.dumps` accepts."""
        return {"format_version": FORMAT_VERSION, **as_json(self, Plan)}

    def record(self) -> dict[str, Any]:
        """Return the entry for an output's history: a summary of the steps, and the whole Plan."""
        ran: dict[tuple[str, int], Step] = {}
        for channel in sorted(self.channels, key=lambda each: -len(each.methods)):
            steps = [step for step in channel.steps if not step.is_skipped]
            for index, step in enumerate(steps):  # A chain may have one method twice.
                ran.setdefault((step.method, channel.methods[:index].count(step.method)), step)
        summaries = [step.summary() for step in ran.values()]
        record = {"version": self.version, "method": self.method, "settings": self.settings}
        is_single = [each["method"] for each in summaries] == [self.method]
        return (
            record
            | (summaries[0] if is_single else {"steps": summaries})
            | {"plan": self.as_json()}
        )

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the Plan as a JSON file.

        Args:
            path: The file to write. It must end in `.json`.
            overwrite: Replace the file if it exists.
        """
        check_plan_target(path := Path(path).expanduser(), overwrite)
        write_text(path, json.dumps(self.as_json(), indent=2, ensure_ascii=False) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> "Plan":
        """Read a saved Plan.

        Args:
            path: A `.json` file written by `save`, or an image that voxmend restored.

        Returns:
            The Plan. For an image, it is the Plan of the latest restoration.
        """
        if (file := Path(path).expanduser()).suffix.lower() != ".json":
            if not (history := open_volume(path).history) or "plan" not in history[-1]:
                raise VoxmendError(
                    f"{path} holds no plan. An output of voxmend 0.3 or later has one, unless it "
                    "is an MRC file. --save-plan writes one to a .json file."
                )
            return cls.from_json(history[-1]["plan"], path)
        if not file.is_file() or file.stat().st_size > _LARGEST_FILE:
            raise VoxmendError(
                f"There is no plan at {path}, or it is over {_LARGEST_FILE >> 20} MB."
            )
        try:
            return cls.from_json(json.loads(file.read_bytes()), path)
        except (ValueError, RecursionError) as error:
            raise VoxmendError(f"{path} is not valid JSON: {error}") from error

    @classmethod
    def from_json(cls, stored: Any, source: object) -> "Plan":
        """Build a Plan from the result of `as_json`.

        Args:
            stored: The parsed JSON.
            source: Where it came from, such as a path. It is named in error messages.

        Returns:
            The Plan.
        """
        if not isinstance(stored, Mapping) or "format_version" not in stored:
            raise VoxmendError(f"{source} is not a plan of voxmend. --save-plan writes one.")
        check_format_version(source, stored["format_version"], FORMAT_VERSION)
        fields = {key: value for key, value in stored.items() if key != "format_version"}
        return from_json(fields, cls, f"The plan in {source}")


def check_plan_target(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() != ".json" or path.is_dir():
        raise VoxmendError(f"A plan is saved as JSON, so {path} must be a file in .json.")
    if not overwrite:
        refuse_existing(path)


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def as_json(value: Any, kind: Any) -> Any:
    return _adapter(kind).dump_python(value, mode="json")


def from_json(stored: Any, kind: Any, what: str) -> Any:
    """Check a JSON value against a type, and return it as that type. `what` is named in errors."""
    try:
        return _adapter(kind).validate_python(stored)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise VoxmendError(
            f"{what} is damaged{f' at {place}' * bool(place)}: {first['msg']}."
        ) from error
