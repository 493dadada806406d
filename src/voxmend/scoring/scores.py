"""The scores of a stack, a file or a folder, and how they are printed."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Kind = Literal["grey", "labels", "no truth"]

_KINDS = {
    "grey": "grey images",
    "labels": "label images, without the voxels whose true label is 0 (--grey scores grey values)",
    "no truth": "grey images, without a truth",
}
# The format and the unit of each value.
_SHOWN = {
    "psnr": ("z.2f", "dB"),
    "ri_psnr": ("z.2f", "dB"),
    "frc": (".2f", "pixels"),
    "voi": ("z.4f", "bits"),
    "voi_split": ("z.4f", "bits"),
    "voi_merge": ("z.4f", "bits"),
    "noise": (".4g", "grey values"),
    "stripe_strength": (".3g", "grey values rms"),
    "stripe_angle": ("z.1f", "degrees"),
    "stripe_excess": ("z.2f", "dB"),
}


@dataclass(frozen=True)
class Scores:
    """The scores of one stack, or the mean of those of several stacks or files.

    Attributes:
        kind: What the images were scored as.
        values: Each metric by its name in lower case. NaN stands for one that was not measured.
        notes: For a metric that was not measured, the reason.
        identical: Whether result and truth are equal in every voxel. None without a truth.
        grey_range: The grey values that counted as 0 and 1. None if the parts have different ones.
        parts: The scores that were averaged, by name.
        parts_are: Whether the parts are stacks or files.
    """

    kind: Kind
    values: Mapping[str, float]
    notes: Mapping[str, str] = field(default_factory=dict)
    identical: bool | None = None
    grey_range: tuple[float, float] | None = None
    parts: Mapping[str, "Scores"] = field(default_factory=dict)
    parts_are: Literal["stacks", "files"] = "stacks"

    @classmethod
    def mean(cls, parts: Mapping[str, "Scores"], parts_are: Literal["stacks", "files"]) -> "Scores":
        """Average the parts. A metric that one of them lacks has no mean."""
        every = list(parts.values())
        first = every[0]
        values = {key: sum(each.values[key] for each in every) / len(every) for key in first.values}
        notes = {key: note for each in every for key, note in each.notes.items()}
        if "stripe_angle" in values:  # The mean of 89 and -89 degrees would be vertical.
            striped = [each.values for each in every if math.isfinite(each.values["stripe_angle"])]
            if striped:
                clearest = max(striped, key=lambda each: _finite(each["stripe_excess"]) or 0)
                values["stripe_angle"] = clearest["stripe_angle"]
                notes.pop("stripe_angle", None)
        identical = first.identical and all(each.identical for each in every)
        shared = first.grey_range if len({each.grey_range for each in every}) == 1 else None
        return cls(first.kind, values, notes, identical, shared, parts, parts_are)

    def as_json(self) -> dict[str, Any]:
        """Return plain values for `json.dumps`, with None where there is no finite number."""
        found: dict[str, Any] = {key: _finite(value) for key, value in self.values.items()}
        found["kind"] = self.kind
        if self.identical is not None:
            found["identical"] = self.identical
        if self.kind == "grey":
            found["range"] = self.grey_range and list(self.grey_range)
        if self.notes:
            found["notes"] = dict(self.notes)
        if self.parts:
            found[self.parts_are] = {name: each.as_json() for name, each in self.parts.items()}
        return found

    def lines(self) -> Iterator[str]:
        """Yield readable lines: one for each part, and then one for each metric."""
        yield from self._lines_of_parts()
        rows = {"scored as": _KINDS[self.kind]}
        if self.parts:
            rows["mean of"] = f"{len(self.parts)} {self.parts_are}"
        if self.kind == "grey":
            rows["range"] = self._range_in_words() or "that of each truth, as listed above"
        if self.identical:
            rows["identical"] = "yes, in every voxel"
        for key, value in self.values.items():
            number, unit = _SHOWN.get(key, ("z.4f", ""))
            reason = f"none: {self.notes[key]}" if key in self.notes else "none"
            rows[key] = reason if math.isnan(value) else f"{value:{number}} {unit}".strip()
        yield from (f"{name:16} {text}" for name, text in rows.items())

    def _lines_of_parts(self, prefix: str = "") -> Iterator[str]:
        width = max(map(len, self.parts), default=0)
        for name, part in self.parts.items():
            words = [
                f"{key} {value:{_SHOWN.get(key, ('z.4f',))[0]}}"
                for key, value in part.values.items()
                if not math.isnan(value)
            ]
            if part.grey_range and not self.grey_range:
                words.append(f"range {part._range_in_words()}")
            yield "  ".join([f"{prefix}{name:{width}}", *words])
            yield from part._lines_of_parts(f"{prefix}  ")

    def _range_in_words(self) -> str:
        return " to ".join(f"{each:z.7g}" for each in self.grey_range or ())


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
