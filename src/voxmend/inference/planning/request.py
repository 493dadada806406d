"""The method and options that a user has asked for, before any image is read."""

import hashlib
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import DTypeLike

from voxmend import __version__
from voxmend.errors import VoxmendError
from voxmend.inference.devices import choose_device
from voxmend.inference.models.chain import MethodChain, changed_settings, single_methods
from voxmend.inference.models.choosing import Method, choose_method, origins_of
from voxmend.inference.models.named import NamedMethod, shareable
from voxmend.inference.output_type import output_dtype
from voxmend.inference.plan import Plan
from voxmend.inference.planning.following import method_of_plan
from voxmend.intensity.ranges import IntensityRange
from voxmend.io.location import Location, PathLike, is_clutter
from voxmend.restorer import Identity
from voxmend.solvers import Align, Deflicker


@dataclass(frozen=True)
class Request:
    """A method and its options, which hold for every image of one call.

    Attributes:
        method: The method to run. Its Restorer is on `device`.
        device: The device on which images are measured.
        settings: The settings that the user gave, in the form that the output's record stores.
        tile: The size of a tile's core, in place of the method's own.
        grey_range: If given, it replaces the grey range that each step would measure.
        followed: A saved Plan, whose steps and measurements are used for every image.
        dtype: The dtype of the output. None keeps the dtype of the input.
        checks: Whether to try every step on a sample and record the outcome. The steps that `auto`
            chooses are always tried.
    """

    method: NamedMethod
    device: torch.device
    settings: dict[str, Any] = field(default_factory=dict)
    tile: Sequence[int] | None = None
    grey_range: IntensityRange | None = None
    followed: Plan | None = None
    dtype: np.dtype | None = None
    checks: bool = False

    @classmethod
    def of(
        cls,
        method: Method,
        weights: PathLike | None,
        /,
        *,
        plan: Plan | PathLike | None = None,
        tile: Sequence[int] | None = None,
        device: str = "auto",
        intensity_range: Sequence[float] | None = None,
        trust: bool = False,
        dtype: DTypeLike | None = None,
        **settings: Any,
    ) -> "Request":
        """Build the method. The arguments are those of `voxmend.restore`."""
        grey_range, place = given_range(intensity_range), choose_device(device)
        kind = output_dtype(dtype)
        options = {
            "tile": tile,
            "intensity_range": intensity_range,
            "dtype": None if kind is None else kind.name,
        }
        given = shareable({k: v for k, v in (options | settings).items() if v is not None})
        if plan is None:
            chosen, followed = choose_method(method, weights, settings, trust), None
        elif grey_range:
            raise VoxmendError("A plan has its own grey range. Leave out --intensity-range.")
        else:
            saved = plan if isinstance(plan, Plan) else Plan.load(plan)
            chosen, followed = method_of_plan(saved, method, weights, settings, trust)
            tile, given = tile or followed.settings.get("tile"), followed.settings | given
        chosen.restorer.to(place)
        return cls(
            chosen, place, given, tile, grey_range, followed, output_dtype(given.get("dtype"))
        )

    @property
    def measures(self) -> bool:
        """Whether the image must be measured. False for a plain copy into another format."""
        restorer = self.method.restorer
        return type(restorer) is not Identity or bool(restorer.pipeline.flat_field)

    @property
    def moves_voxels(self) -> bool:
        return any(each.restorer.moves_voxels for each in single_methods(self.method))

    @property
    def steadies(self) -> bool:
        """Whether the user has asked for a step against jitter or flicker."""
        return any(
            isinstance(each.restorer, Align | Deflicker) for each in single_methods(self.method)
        )

    @property
    def chain_pipeline(self) -> dict[str, Any]:
        """The settings that a chain applies before its first step."""
        is_chain = isinstance(restorer := self.method.restorer, MethodChain)
        return shareable(changed_settings(restorer.pipeline)) if is_chain else {}

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything except the input that decides the Plan and the result."""
        methods = list(single_methods(self.method))
        described = [
            __version__,
            self.method.name,
            [each.summary() for each in methods],
            shareable([self.chain_pipeline, self.tile, self.grey_range and vars(self.grey_range)]),
            str(self.dtype),
            self.followed and self.followed.as_json(),
        ]
        hashed = hashlib.sha256(json.dumps(described).encode())
        for pipeline in (each.restorer.pipeline for each in (self.method, *methods)):
            for part in (*_content(pipeline.flat_field), *_content(pipeline.mask)):
                hashed.update(part)
        return hashed.hexdigest()


def _content(image: Any) -> Iterator[bytes]:
    """Yield bytes that identify a setting, which may be a flag, a file or an array."""
    if isinstance(image, str | os.PathLike):
        yield from file_states(Location.parse(image).path)
    elif not isinstance(image, bool):
        rows = (np.asarray(image[index]) for index in range(image.shape[0]))
        yield from (hashlib.sha256(row.tobytes()).digest() for row in rows)


def file_states(path: Path) -> Iterator[bytes]:
    """Yield each file's name, size and modification time. Hashing its content is too slow."""
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file() and not is_clutter(file.name):
            yield repr((file.name, (state := file.stat()).st_size, state.st_mtime_ns)).encode()


def given_range(ends: Sequence[float] | None) -> IntensityRange | None:
    scale = None if ends is None else IntensityRange(*map(float, ends))
    if scale and not -math.inf < scale.low < scale.high < math.inf:
        raise VoxmendError(
            f"An intensity range must rise, but {scale.low} to {scale.high} does not."
        )
    return scale


def other_inputs(
    method: Method, weights: PathLike | None, options: Mapping[str, Any]
) -> list[Path]:
    """Return the files that a request reads: model files, a plan, a flat field and a mask."""
    pipeline = options.get("pipeline")
    models = [each for each in origins_of(method, weights) if isinstance(each, Path)]
    named = [
        *models,
        options.get("plan"),
        *(pipeline.values() if isinstance(pipeline, Mapping) else ()),
    ]
    return [Location.parse(each).path for each in named if isinstance(each, str | os.PathLike)]
