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
        image: A `Volume`, an array, or the path of a file. Most methods read only samples of it.
        method: The method, as for `restore`. By default `auto`.
        weights: The path of a model file, as for `restore`.
        axes: One letter for each axis, such as "ZYX". It replaces the axes that a file states.
        **options: Options and settings of the method, as for `restore`.

    Returns:
        The Plan that `restore` would follow. It can be saved, and applied to other images.

    Example:
        >>> import numpy as np
        >>> import voxmend
        >>> image = np.random.default_rng(0).normal(100, 10, (2, 32, 32))
        >>> plan = voxmend.make_plan(image, "gaussian_blur", axes="CYX")
        >>> [(channel.position, channel.methods) for channel in plan.channels]
        [({'C': 0}, ('gaussian_blur',)), ({'C': 1}, ('gaussian_blur',))]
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
    """Restore an image or a stack that is in memory.

    Each channel is measured separately. All time points of a time series get the same steps. Voxels
    that are not specimen, such as borders and NaN values, are returned unchanged.

    Args:
        array: The image. It is not modified.
        method: A name from `voxmend methods`, the path of a model file, or a Restorer. To run
            several in turn, give a list, or names separated by commas. If neither this nor
            `weights` is given, the method is `auto`.
        weights: The path of a model file, as written by `voxmend train`.
        axes: One letter for each axis, such as "ZYX". By default the last letters of TCZYX, but a
            last axis of size four or less is taken for channels.
        progress: False hides the progress bar. A function is called with the number of finished
            voxels and the total number, and may raise an exception to cancel the work.
        **options: `plan` is a `Plan` or its path, to treat this image exactly like another. `dtype`
            is the dtype of the result, such as "float32"; grey values are not rescaled. `tile` is
            the (Z, Y, X) size of a tile without its halo. `device` is where to compute, by default
            a GPU if there is one. `intensity_range` is the two grey values that the method sees as
            0 and 1. `trust` allows a model file to name classes from outside voxmend. `pipeline` is
            a dict of `Pipeline` settings. Any other keyword sets an argument of the method itself.

    Returns:
        The restored image, with the shape and grey scale of `array`. It also has the same dtype,
        unless `dtype` is given.

    Example:
        >>> import numpy as np
        >>> import voxmend
        >>> noisy = np.random.default_rng(0).normal(1000, 50, (4, 64, 64)).astype(np.uint16)
        >>> restored = voxmend.restore(noisy, "gaussian_blur", sigma=2)
        >>> restored.shape, restored.dtype.name
        ((4, 64, 64), 'uint16')
        >>> bool(restored.std() < noisy.std() / 5)
        True
    """
    values = np.asarray(array)
    planned = PlannedVolume(_as_volume(values, axes), Request.of(method, weights, **options))
    with _reporting_progress(values.size, progress, planned.request.device) as advance:
        announce(messages_of(planned.plan))
        executor = Executor(planned.request.device, advance)
        executor.run(sink := ArraySink(planned))
    conclude([planned.plan], executor)
    keeps_dtype = planned.request.dtype is None
    return sink.values.astype(values.dtype, copy=False) if keeps_dtype else sink.values


def planned_stack(
    stack: Array, restorer: Restorer, device: torch.device, grey_range: IntensityRange | None = None
) -> PlannedVolume:
    """Plan a (Z, Y, X) stack for a Restorer that is already on `device`. Give only warnings."""
    method = NamedMethod(type(restorer).__name__, restorer, restorer)
    planned = PlannedVolume(Volume(stack, "ZYX"), Request(method, device, grey_range=grey_range))
    announce(message for message in messages_of(planned.plan) if message.is_warning)
    return planned


def restore_stack(
    stack: Array, restorer: Restorer, device: torch.device, grey_range: IntensityRange | None = None
) -> np.ndarray:
    """Like `restore`, for a (Z, Y, X) stack and a Restorer on `device`, which is not copied."""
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
    """Like `restore`, but restore only the parts that you slice from the result.

    Use it to preview a method on a large image. Each channel is measured once, from samples of the
    whole channel, so all parts are treated alike.

    Args:
        array: Any array with `shape`, `dtype` and slicing, such as a NumPy or Zarr array, or the
            `array` of a `Volume`.
        method: The method, as for `restore`. By default `auto`.
        weights: The path of a model file, as for `restore`.
        axes: One letter for each axis, as for `restore`.
        **options: Options and settings of the method, as for `restore`.

    Returns:
        A lazy array with the shape of `array`. Slicing it returns a restored NumPy array.

    Example:
        >>> import numpy as np
        >>> import voxmend
        >>> stack = np.random.default_rng(0).normal(100, 10, (8, 32, 32))
        >>> lazy = voxmend.restore_lazily(stack, "gaussian_blur")
        >>> np.allclose(lazy[3, :16], voxmend.restore(stack, "gaussian_blur")[3, :16])
        True
    """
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
    """Restore a file of any size, or a folder of images, and write the result.

    Axes, dtype and metadata are kept. If source and target are both folders, each image under the
    source is restored to the same place under the target. If the work on such a folder, or on a
    Zarr output, is interrupted, the same call finishes it.

    Args:
        source: A file, a folder, or a dataset such as `stack.h5:/volumes/raw`.
        target: Where to write. The suffix names the format, as for `write_volume`.
        method: The method, as for `restore`. By default `auto`.
        weights: The path of a model file, as for `restore`.
        axes: One letter for each axis, such as "ZYX". It replaces the axes that the file states.
        overwrite: Replace outputs that exist.
        removed: Where to also write the source minus the result, as float32.
        report: Where to also write an HTML page on which to judge the result.
        save_plan: Where to also write the Plan, as JSON. It cannot be used if source and target are
            both folders.
        workers: Share the work among this many processes on this machine. It needs Dask.
        scheduler: The address of a Dask scheduler to use instead of `workers`. Its workers must see
            the same files.
        compress: Compress TIFF or HDF5 output without loss.
        ome_zarr_version: The version of a Zarr output: "0.4", or "0.5", which uses shards.
        progress: False hides the progress bar. It may also be a function, as for `restore`.
        **options: Options and settings of the method, as for `restore`.

    Returns:
        The Plan of each image, by the image's name.

    Example:
        >>> import numpy as np
        >>> import voxmend
        >>> noisy = np.random.default_rng(0).integers(0, 256, (4, 32, 32), dtype=np.uint8)
        >>> voxmend.write_volume("noisy.tif", voxmend.Volume(noisy, "ZYX"))
        >>> plans = voxmend.restore_file("noisy.tif", "restored.tif", "gaussian_blur")
        >>> plans["noisy.tif"].method
        'gaussian_blur'
        >>> restored = voxmend.open_volume("restored.tif").array[...]
        >>> np.array_equal(restored, voxmend.restore(noisy, "gaussian_blur"))
        True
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
            _reporting_progress(work.voxels, progress, request.device if computes else None)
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
    """Raise an error before the work begins if the Plan could not be saved to `path`."""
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
def _reporting_progress(
    total: int, progress: Progress, device: torch.device | None
) -> Iterator[Callable[[int], object]]:
    """Yield a function that reports finished voxels to a progress bar or to `progress`.

    If the work is done in this process, on `device`, the function also adjusts the number of
    threads.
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
