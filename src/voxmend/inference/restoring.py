"""`voxmend.restore`, `voxmend.restore_lazily` and `voxmend.restore_file`."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from voxmend.errors import VoxmendError, require_package
from voxmend.inference.files.outputs import Job, OneVolume
from voxmend.inference.files.provenance import provenance
from voxmend.inference.files.trees import Tree
from voxmend.inference.frames import Frames
from voxmend.inference.lazily import LazilyRestored
from voxmend.inference.models.choosing import Method, choose_restorer, steps_of
from voxmend.inference.stacks import StackRestorer
from voxmend.inference.workers import choose_device
from voxmend.intensity.ranges import IntensityRange
from voxmend.io import Volume
from voxmend.io.arrays import Array
from voxmend.io.location import Location, PathLike
from voxmend.io.reading import is_folder
from voxmend.io.storage import Storage
from voxmend.io.volume import likely_axes
from voxmend.io.writing import Inputs, names_a_folder
from voxmend.progress import progress_bar


def restore(
    array: ArrayLike,
    method: Method = None,
    weights: PathLike | None = None,
    *,
    axes: str | None = None,
    **options: Any,
) -> np.ndarray:
    """Restore an image or a stack, and return it with the same shape, dtype and grey scale.

    Args:
        array: Left unchanged. Channels and time points are restored one by one.
        method: A name from `voxmend methods`, a model file or a Restorer; or several, in a list
            or between commas, to run one after another. With no `weights` either, it is `auto`.
        weights: A model file.
        axes: One letter per axis. By default the last letters of TCZYX, but a last axis of at
            most four is taken for channels.
        **options: `tile`, the (Z, Y, X) size of a tile's core; `device`, by default a GPU if
            there is one; `intensity_range`, the two grey values that the method sees as 0 and 1;
            `trust`, to allow a model file to name classes from outside voxmend; `progress`, False
            or a function of (voxels done, voxels in all) that may raise to cancel the work.
            Any other keyword sets an argument of the Restorer itself.
    """
    values = np.asarray(array)
    volume = Volume(
        values.view(np.uint8) if values.dtype == bool else values, axes or likely_axes(values.shape)
    )
    restored = np.empty(values.shape, values.dtype)
    with _restoring(values.size, method, weights, **options) as process:
        Frames(volume, process).fill(restored)
    return restored


def restore_lazily(
    array: Array,
    method: Method = None,
    weights: PathLike | None = None,
    *,
    axes: str | None = None,
    **options: Any,
) -> Array:
    """Like `restore`, but only the parts that you slice from the result are read and restored."""
    values = array.astype(np.uint8) if array.dtype == bool else array  # type: ignore[attr-defined]
    volume = Volume(values, axes or likely_axes(values.shape))
    options["progress"] = False
    with _restoring(0, method, weights, **options) as process:
        return LazilyRestored(volume, process)


def restore_file(
    source: PathLike,
    target: PathLike,
    /,
    method: Method = None,
    weights: PathLike | None = None,
    *,
    axes: str | None = None,
    overwrite: bool = False,
    removed: PathLike | None = None,
    report: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    compress: bool = False,
    ome_zarr_version: str = "0.4",
    **options: Any,
) -> None:
    """Restore a file of any size into another, whose suffix names its format.

    Axes, dtype and metadata are kept. If both are folders, each image under the source is restored
    to the same place under the target. Such a tree, or a Zarr output, that was cut short is
    finished by the same call. Most arguments are those of `restore` and `write_volume`.

    Args:
        removed: Also write the source minus the target there, as float32.
        report: Also write one HTML page there, on which to judge the result.
        workers: Start a Dask cluster of this many processes on this machine.
        scheduler: Or use the one at this address, whose workers must see the same files.
    """
    if workers is not None and (scheduler is not None or workers < 1):
        raise VoxmendError("Give --workers with a number of 1 or more, or --scheduler; not both.")
    location, storage = Location.parse(source), Storage(compress, ome_zarr_version)
    if not location.path.exists() and Location.parse(target).path.exists():
        raise VoxmendError(f"{source} does not exist, but {target} does. The input comes first.")
    if removed is not None and Inputs([Location.parse(target).path]).changed_by(
        Location.parse(removed).path
    ):
        raise VoxmendError(f"{removed} and {target} must be separate outputs.")
    read = [location.path, *other_inputs(method, weights, options)]
    is_tree = is_folder(location) and not location.inner and names_a_folder(target)
    device = options.pop("device", "auto")
    is_shared = workers is not None or scheduler is not None
    with ExitStack() as stack:
        if report is not None:
            from voxmend.inference.report import Report

            page = stack.enter_context(Report.written_after(report, location, target))
        work = (
            Tree.checked(location.path, target, removed, axes, overwrite, read)
            if is_tree
            else OneVolume.checked(location, target, removed, axes, overwrite, read)
        )
        if report is not None:
            page.check(work, removed, overwrite)
        here = "cpu" if is_shared else device
        process = stack.enter_context(
            _restoring(work.voxels, method, weights, device=here, **options)
        )
        if is_shared:
            require_package("distributed", "dask[distributed]")
            from voxmend.inference.cluster import dask_workers

            process = replace(
                process, workers=stack.enter_context(dask_workers(workers, scheduler, device))
            )
        job = Job(process, provenance(method, weights, options), storage, overwrite)
        work.run(job if report is None else page.following(job))


def other_inputs(
    method: Method, weights: PathLike | None, options: Mapping[str, Any]
) -> list[Path]:
    """The model files, and the images that the pipeline names, such as a flat field."""
    pipeline = options.get("pipeline")
    models = [step for step in steps_of(method, weights) if isinstance(step, Path)]
    named = [*models, *(pipeline.values() if isinstance(pipeline, Mapping) else ())]
    return [Location.parse(each).path for each in named if isinstance(each, str | os.PathLike)]


@contextmanager
def _restoring(
    total: int,
    method: Method,
    weights: PathLike | None,
    /,
    *,
    tile: Sequence[int] | None = None,
    device: str = "auto",
    intensity_range: Sequence[float] | None = None,
    trust: bool = False,
    progress: bool | Callable[[int, int], object] = True,
    **settings: Any,
) -> Iterator[StackRestorer]:
    scale = given_range(intensity_range)
    place = choose_device(device)
    restorer = choose_restorer(method, weights, settings, trust).to(place)
    done, is_silent = 0, callable(progress) or not progress
    with progress_bar(
        "Restoring", total=total, unit="voxel", unit_scale=True, disable=is_silent
    ) as bar:

        def advance(voxels: int) -> object:
            nonlocal done
            done += voxels
            return progress(done, total) if callable(progress) else bar.update(voxels)

        yield (process := StackRestorer(restorer, place, tile, scale, advance))
    process.say_what_was_left()


def given_range(ends: Sequence[float] | None) -> IntensityRange | None:
    scale = None if ends is None else IntensityRange(*ends)
    if scale and not -math.inf < scale.low < scale.high < math.inf:
        raise VoxmendError(
            f"An intensity range must rise, but {scale.low} to {scale.high} does not."
        )
    return scale
