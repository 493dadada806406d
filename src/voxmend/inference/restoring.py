"""`voxmend.restore`, `restore_lazily`, `restore_file` and `make_plan`."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from voxmend.errors import VoxmendError, require_package
from voxmend.inference.account import Account, announce, conclude, messages_of
from voxmend.inference.cores import sharing_cores
from voxmend.inference.executor import Executor
from voxmend.inference.files.trees import SomeFailedError, Tree
from voxmend.inference.files.volumes import Job, OneVolume, are_separate_images
from voxmend.inference.models.choosing import Method
from voxmend.inference.models.named import NamedMethod
from voxmend.inference.plan import Plan, check_plan_target
from voxmend.inference.planning.request import Request, other_inputs
from voxmend.inference.planning.volumes import PlannedVolume
from voxmend.inference.sinks.arrays import ArraySink, LazyResult
from voxmend.intensity.ranges import IntensityRange
from voxmend.io import Volume, open_volume
from voxmend.io.arrays import Array
from voxmend.io.axes import likely_axes, require_clear_axes
from voxmend.io.location import Location, PathLike
from voxmend.io.permissions import restrict
from voxmend.io.reading import is_folder
from voxmend.io.storage import Storage
from voxmend.io.volume import Source
from voxmend.io.writing import Inputs, names_a_folder
from voxmend.progress import progress_bar
from voxmend.restorer import Restorer

Progress = bool | Callable[[int, int], object]


def make_plan(
    image: Volume | ArrayLike | PathLike,
    method: Method = None,
    weights: PathLike | None = None,
    *,
    axes: str | None = None,
    **options: Any,
) -> Plan:
    """Measure an image and decide how to restore it, without restoring it.

    Args:
        image: A `Volume`, an array, or the path of a file. Only samples of it are read.
        method, weights, axes, **options: As for `restore`.

    Returns:
        The Plan that `restore` would follow. It can be saved, and applied to other images.

    Example:
        >>> plan = voxmend.make_plan("control.tif")
        >>> [channel.methods for channel in plan.channels]
        [('auto_destripe', 'auto_denoise')]
    """
    if isinstance(image, str | os.PathLike):
        volume = open_volume(image, axes)
    elif isinstance(image, Volume):
        volume = replace(image, axes=axes or image.axes)
    else:
        volume = _as_volume(image if hasattr(image, "shape") else np.asarray(image), axes)
    require_clear_axes(volume, option="axes=")
    request = replace(Request.of(method, weights, **options), checks=True)
    separate = request.measures and are_separate_images(volume, axes)
    return PlannedVolume(volume, request, separate).plan


def restore(
    array: ArrayLike,
    method: Method = None,
    weights: PathLike | None = None,
    *,
    axes: str | None = None,
    progress: Progress = True,
    **options: Any,
) -> np.ndarray:
    """Restore an image or a stack, and return it with the same shape, dtype and grey scale.

    Args:
        array: Left unchanged. Each channel is judged by itself, and a film as a whole.
        method: A name from `voxmend methods`, a model file or a Restorer; or several, in a list
            or between commas, to run one after another. With no `weights` either, it is `auto`.
        weights: A model file.
        axes: One letter per axis. By default the last letters of TCZYX, but a last axis of at
            most four is taken for channels.
        progress: False hides the progress bar. A function is told (voxels done, voxels in all),
            and may raise to cancel the work.
        **options: `plan`, a `Plan` or the path of one, to treat this image exactly like another;
            `dtype`, that of the result, such as "float32", whose grey values are not rescaled;
            `tile`, the (Z, Y, X) size of a tile's core; `device`, by default a GPU if there is
            one; `intensity_range`, the two grey values that the method sees as 0 and 1; `trust`,
            to allow a model file to name classes from outside voxmend. Any other keyword sets an
            argument of the Restorer itself.
    """
    values = np.asarray(array)
    planned = PlannedVolume(_as_volume(values, axes), Request.of(method, weights, **options))
    with _counting(values.size, progress, planned.request.device) as advance:
        announce(messages_of(planned.plan))
        executor = Executor(planned.request.device, advance)
        executor.run(sink := ArraySink(planned))
    conclude([planned.plan], executor)
    keeps_dtype = planned.request.dtype is None
    return sink.values.astype(values.dtype, copy=False) if keeps_dtype else sink.values


def planned_stack(
    stack: Array, restorer: Restorer, device: torch.device, grey_range: IntensityRange | None = None
) -> PlannedVolume:
    """Plan a (Z, Y, X) stack for a Restorer that is on its device, and give only the warnings."""
    method = NamedMethod(type(restorer).__name__, restorer, restorer)
    planned = PlannedVolume(Volume(stack, "ZYX"), Request(method, device, grey_range=grey_range))
    announce(message for message in messages_of(planned.plan) if message.is_warning)
    return planned


def restore_stack(
    stack: Array, restorer: Restorer, device: torch.device, grey_range: IntensityRange | None = None
) -> np.ndarray:
    """Like `restore`, for a (Z, Y, X) stack and a Restorer that is on its device and not copied."""
    planned = planned_stack(stack, restorer, device, grey_range)
    Executor(device).run(sink := ArraySink(planned))
    return sink.values


def restore_lazily(
    array: Array,
    method: Method = None,
    weights: PathLike | None = None,
    *,
    axes: str | None = None,
    **options: Any,
) -> Array:
    """Like `restore`, but only the parts that you slice from the result are read and restored."""
    options.pop("progress", None)
    request = Request.of(method, weights, **options)
    planned = PlannedVolume(_as_volume(array, axes), request)
    return LazyResult(planned, Executor(request.device))


def _as_volume(array: Any, axes: str | None) -> Volume:
    values = array.astype(np.uint8) if array.dtype == bool else array
    source = Source(axes_are_guessed=not axes)
    volume = Volume(values, axes or likely_axes(values.shape), source=source)
    require_clear_axes(volume, "The array", "axes=")
    return volume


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
    save_plan: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    compress: bool = False,
    ome_zarr_version: str = "0.4",
    progress: Progress = True,
    **options: Any,
) -> dict[str, Plan]:
    """Restore a file of any size into another, whose suffix names its format.

    Axes, dtype and metadata are kept. If both are folders, each image under the source is restored
    to the same place under the target. Such a tree, or a Zarr output, that was cut short is
    finished by the same call. Most arguments are those of `restore` and `write_volume`.

    Args:
        removed: Also write the source minus the target there, as float32.
        report: Also write one HTML page there, on which to judge the result.
        save_plan: Also write the Plan there, as JSON.
        workers: Start a Dask cluster of this many processes on this machine.
        scheduler: Or use the one at this address, whose workers must see the same files.

    Returns:
        The Plan of each image, by its name.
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
    kind = Tree if is_tree else OneVolume
    with ExitStack() as stack:
        if report is not None:
            from voxmend.inference.report import Report

            page = stack.enter_context(Report.written_after(report, location, target))
        work = kind.checked(location, target, removed, axes, storage, overwrite, read)
        if save_plan is not None:
            _check_saving(Path(save_plan).expanduser(), work, target, overwrite)
        account = Account(is_batch=is_tree)
        if report is not None:
            page.check(work, removed, overwrite)
            page.account, page.inputs = account, work.files
        device = options.pop("device", "auto")
        is_shared = workers is not None or scheduler is not None
        # A cluster's workers may have a device that this machine lacks.
        here = "auto" if scheduler is not None and device != "cpu" else device
        request = replace(Request.of(method, weights, device=here, **options), checks=True)
        computes = request.measures and not is_shared
        advance = stack.enter_context(
            _counting(work.voxels, progress, request.device if computes else None)
        )
        executor = Executor(request.device, advance)
        if is_shared:
            require_package("distributed", "dask[distributed]")
            from voxmend.inference.cluster import DaskExecutor, dask_client

            client = stack.enter_context(dask_client(workers, scheduler))
            executor = DaskExecutor(client, device, advance)
        try:
            work.run(Job(request, executor, storage, overwrite, account))
        except SomeFailedError:
            conclude(account.plans, executor)
            raise
        conclude(account.plans, executor)
        if save_plan is not None:
            account.plans[0].save(save_plan, overwrite=overwrite)
            restrict(Path(save_plan).expanduser(), work.files)
    return {image.name: image.plan for image in account.images}


def _check_saving(path: Path, work: OneVolume | Tree, target: PathLike, overwrite: bool) -> None:
    """Refuse a file for the Plan that could not be written, before the work begins."""
    if isinstance(work, Tree):
        raise VoxmendError(
            "Each image of a folder has a plan of its own, in its output. Give one of those "
            "outputs as --plan, or use `voxmend inspect --save-plan` on one image."
        )
    check_plan_target(path, overwrite)
    work.inputs.protect_from(path)
    if Inputs([Location.parse(target).path]).changed_by(path):
        raise VoxmendError(f"{path} would lie inside {target}. Write it elsewhere.")


@contextmanager
def _counting(
    total: int, progress: Progress, device: torch.device | None
) -> Iterator[Callable[[int], object]]:
    """Yield a function that adds finished voxels to a progress bar, or tells `progress` of them.

    If the work is done here, on `device`, the function also keeps the number of threads right.
    """
    done, is_silent = 0, callable(progress) or not progress
    options = {"total": total, "unit": "voxel", "unit_scale": True, "disable": is_silent}
    with (
        progress_bar("Restoring", None, **options) as bar,
        sharing_cores(device, total) as adjust_threads,
    ):

        def advance(voxels: int) -> object:
            nonlocal done
            done += voxels
            adjust_threads()
            return progress(done, total) if callable(progress) else bar.update(voxels)

        yield advance
