"""The description, citations and licence that are stored in an export."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from typing import Any

from voxmend.config.references import SOFTWARE, Reference, references
from voxmend.errors import dimensions
from voxmend.export.freezing import Frozen
from voxmend.export.ownership import Ownership
from voxmend.export.tiles import TileAxis, TileTrial

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Card:
    """The description of one export.

    Attributes:
        record: The record that a restored file would hold.
        tiles: The tiles that a package declares. An ONNX file alone declares none.
        trial: The error caused by the halo of those tiles, if it is smaller than the network's.
    """

    frozen: Frozen
    record: Mapping[str, Any]
    ownership: Ownership
    tiles: Mapping[str, TileAxis] | None = None
    trial: TileTrial | None = None

    @cached_property
    def references(self) -> list[Reference]:
        return references().get(self.frozen.name, [])

    @property
    def citation(self) -> list[str]:
        credits = (files("voxmend") / "weights/credits.txt").read_text("utf-8")
        return [
            SOFTWARE,
            *map(str, self.references),
            *[" ".join(credits.split())] * self.ownership.owes_credit,
        ]

    def terms(self) -> list[str]:
        """Return sentences on the export's input, its licence and how it differs from voxmend."""
        frozen, scale = self.frozen, self.frozen.plan.scale
        axes = ", ".join(["batch", "1", *frozen.axes])
        size = f"slices of {dimensions(frozen.slice_size)}" if frozen.slice_size else "any size"
        lines = [f"It takes and gives unscaled grey values, as float32 ({axes}) of {size}."]
        if frozen.is_for_8bit:
            lines.append(
                "It is for 8-bit images, and answers NaN to any others. To export it for others, "
                "give one of them as --like, or give --intensity-range."
            )
        else:
            lines.append(
                f"It sees {scale.low:.6g} to {scale.high:.6g} as its range in every image, where "
                "voxmend would measure that in each."
            )
        if frozen.was_measured:
            findings = frozen.plan.restorer.findings or "such as any stripes' direction"
            lines.append(f"It keeps for every image what was measured in one stack ({findings}).")
        lines.append("It takes every voxel for specimen, as voxmend does with pipeline.mask=false.")
        if frozen.ignores_neighbours:
            lines.append(
                "It restores each slice alone. voxmend, and an export to .onnx, also use the "
                "neighbouring slices where those are alike, which gives a better result."
            )
        licence = self.ownership.license
        stated = f"Its licence is {licence}." if licence else "It states no licence."
        return [*lines, *self._about_tiles(), stated]

    def _about_tiles(self) -> list[str]:
        if self.tiles is None:
            return []
        sizes = [each.size for each in self.tiles.values()]
        lines = [f"ilastik refuses an image that is smaller than {dimensions(sizes)}."]
        if trial := self.trial:
            declared = [each.halo for each in self.tiles.values()]
            needed = [self.frozen.halo.get(axis, 0) for axis in self.tiles]
            lines.append(
                f"Its tiles have a halo of {dimensions(declared)}, where voxmend's have "
                f"{dimensions(needed)}. In {'a simulated' if trial.is_simulated else 'the given'} "
                f"image, one tile differed from voxmend's result by {trial.difference:.3g} grey "
                f"values (RMS), and voxmend changed that part by {trial.change:.3g}."
            )
        return lines

    def facts(self) -> dict[str, Any]:
        frozen, scale = self.frozen, self.frozen.plan.scale
        return {
            "format_version": FORMAT_VERSION,
            **self.record,
            "intensity_range": [scale.low, scale.high],
            "halo": frozen.halo,
            "step": {axis: frozen.step[axis] for axis in frozen.halo},
        }

    def properties(self) -> dict[str, str]:
        """Return the metadata for an ONNX file."""
        properties = {
            "description": " ".join(self.terms()),
            "model_license": self.ownership.license,
            "model_author": ", ".join(self.ownership.authors),
            "citation": "\n".join(self.citation),
            "voxmend": json.dumps(self.facts()),
        }
        return {key: value for key, value in properties.items() if value}

    def readme(self) -> str:
        def listed(items: list[str]) -> str:
            return "".join(f"- {item}\n" for item in items)

        return (
            f"# {self.frozen.name}\n\nA network that restores microscopy images, from voxmend "
            f"{self.record['version']}.\n\n{listed(self.terms())}\n"
            "# Validation\n\nThe test output is voxmend's own answer to a simulated image. A tool "
            "that pads an image by the halo answers differently that near its border. Subtract "
            "the result from your image, and check that no specimen shows in the difference.\n\n"
            f"# Citation\n\n{listed(self.citation)}"
        )
