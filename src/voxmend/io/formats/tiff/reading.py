"""Reading TIFF."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC, TiffFile, TiffPage, TiffPageSeries

from voxmend.errors import VoxmendError
from voxmend.io import records
from voxmend.io.arrays import Array, Mapped, reshaped
from voxmend.io.axes import ends_in_colours
from voxmend.io.formats.tiff import appended, imagej, ome, planes, scanimage, tags
from voxmend.io.formats.tiff.calibration import Calibration, merged, of_instruments
from voxmend.io.formats.tiff.sets import OmeFile, open_member
from voxmend.io.location import ALONE, Location
from voxmend.io.plane_values import with_plane_values, with_times
from voxmend.io.units import converted
from voxmend.io.volume import Source, Volume, with_declared_axes

_UNNAMED_AXES = "QI"
_SIGNS_OF_DAMAGE = ("invalid page offset", "corrupted", "missing", "failed to read")
_IN_TIFFFILES_JSON = ("shape", "axes", "voxel_size", "unit", "truncated")


def read(location: Location, resources: ExitStack) -> Volume:
    with _damage_as_error() as complaints:
        member = open_member(location, resources)
        member.check_claims()
        file = member.file
        images = [series for series in file.series if not series.keyframe.is_reduced]
        images = [series for series in images or file.series if member.has_part_of(series)]
        choice = Location(location.path, "" if location.inner == ALONE else location.inner)
        lost: dict[str, list[int]] = {}
        of_scan = Calibration()
        if len(images) > 1 and not choice.inner and (whole := appended.joined(images)):
            series, (array, axes) = images[0], whole
        else:
            series = images[choice.choose_numbered("images", [each.name for each in images])]
            shown, of_scan = (
                scanimage.arranged(series) if series.kind == "scanimage" else (series, of_scan)
            )
            array, lost = planes.present_part(shown, member.is_wanted)
            axes = appended.stated_axes(shown)
        if member.others:  # Missing files of the set are reported separately below.
            complaints[:] = [each for each in complaints if not member.explains(each)]
    if "Z" in lost and not member.is_alone:
        raise VoxmendError(
            f"{location} is incomplete: files of its set are absent, and only {len(lost['Z'])} of "
            f"{series.sizes['depth']} slices are left. Copy them all, or read this file by itself "
            f"as {location.at(ALONE)}"
        )
    return _described(array, axes, series, member, lost, of_scan)


def _described(
    array: Array,
    axes: str,
    series: TiffPageSeries,
    member: OmeFile,
    lost: dict[str, list[int]],
    of_scan: Calibration,
) -> Volume:
    file, page = member.file, series.keyframe
    record = records.parsed(file.pages.first.tags.valueof(tags.RECORD))
    # tifffile stores an array's last two axes as pages, whatever those axes mean.
    is_guess = axes[-3:] in ("QYX", "IYX") and not (record or file.is_imagej)
    if is_guess and ends_in_colours(array.shape) and set(axes[:-2]) <= {*_UNNAMED_AXES}:
        axes = axes[1:] + "C"
    axes = _named(axes)
    kept = _kept(file, page) | member.metadata(series)
    array, inverted = planes.through_palette(array, page)
    if array.dtype == np.uint16 and imagej.is_signed(kept.get("imagej", {})):
        array, kept["imagej"] = (
            Mapped(array, _signed, np.int16),
            imagej.without_sign(kept["imagej"]),
        )

    # In a file that voxmend wrote, a missing Z step is unknown, and not 1.
    in_imagej = imagej.calibration(kept.get("imagej", {}), page, "Z" in axes and not record)
    stated = merged(
        [member.calibration(series, lost), in_imagej, of_scan, *of_instruments(file, page)]
    )
    warnings = [f"{member.path} {of_scan.warning}"] * bool(of_scan.warning)
    if lost and not member.is_alone:
        left = ", ".join(f"{axis} {' '.join(map(str, kept))}" for axis, kept in lost.items())
        warnings.append(f"{member.path} lacks files of its set. Read what is there: {left}.")
    places = [ome.position(image, {}) for image in member.positions(series, lost)]
    volume = with_declared_axes(
        array,
        axes,
        stated.voxel_size,
        stated.unit,
        stated.origin,
        time_step=stated.time_step if "T" not in lost else None,
        channel_names=stated.channel_names,
        tile_origins=[converted(place, unit, stated.unit) for place, unit in places],
        white_is_zero=inverted or page.photometric == PHOTOMETRIC.MINISWHITE,
        value_scale=imagej.value_scale(kept.get("imagej", {})),
        other_steps=stated.other_steps,
        source=Source(
            (*member.others, *sorted(planes.files_of(series))),
            kept,
            warnings=tuple(warnings),
            axes_are_guessed=is_guess,
        ),
    )
    # ImageJ's labels follow ImageJ's order of planes, so use them only if the file is read in that
    # order.
    labels = imagej.plane_labels(kept.get("imagej", {})) if series.kind == "imagej" else {}
    volume = with_plane_values(
        volume, {**member.plane_values(series, lost, volume.plane_sizes), **labels}
    )
    if file.is_lsm:
        volume = with_times(volume, (file.lsm_metadata or {}).get("TimeStamps", ()), "T")
    return records.completed(_with_recorded_axes(volume, record), record)


def _kept(file: TiffFile, page: TiffPage) -> dict[str, Any]:
    shaped = file.shaped_metadata[0] if file.shaped_metadata else {}
    kept = {
        "tags": tags.portable_tags(page),
        "description": tags.free_text(page),
        "imagej": file.imagej_metadata,
        "shaped": {key: value for key, value in shaped.items() if key not in _IN_TIFFFILES_JSON},
    }
    # Keep only ImageJ's palettes. In Zeiss's, restored values could hit the colours of annotations.
    palette = {"palette": page.colormap} if file.is_imagej and planes.has_colours(page) else {}
    return {name: value for name, value in kept.items() if value} | palette


def _signed(block: np.ndarray) -> np.ndarray:
    return (block ^ 0x8000).view(np.int16)


def _with_recorded_axes(volume: Volume, record: records.Record) -> Volume:
    """Restore the axes of size one from voxmend's record, since ImageJ and OME do not keep them."""
    recorded = dict(zip(record.get("axes", ""), record.get("shape", ()), strict=False))
    own, wanted = (
        [each for each in sizes.items() if each[1] != 1] for sizes in (volume.sizes, recorded)
    )
    # Channels were stored as samples.
    if own[-1:] == [("S", recorded.get("C"))] and "S" not in recorded:
        own[-1] = "C", recorded["C"]
    if own != wanted or not recorded:
        return volume
    return replace(volume, array=reshaped(volume.array, record["shape"]), axes=record["axes"])


@contextmanager
def _damage_as_error() -> Iterator[list[str]]:
    """Raise an error if tifffile logs that a file is damaged. By itself, it would continue."""
    complaints: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if "TiffTag" not in message and any(sign in message for sign in _SIGNS_OF_DAMAGE):
            complaints.append(message.partition("> ")[2] or message)
        return False

    tifffile.logger().addFilter(collect)
    try:
        yield complaints
    finally:
        tifffile.logger().removeFilter(collect)
    if complaints:
        raise EOFError(complaints[0])


def _named(axes: str) -> str:
    """Give a letter to each axis of unknown meaning, from the last: Z first, then C, T and R."""
    spare = [axis for axis in "RTCZ" if axis not in axes]
    return "".join(spare.pop() if axis in _UNNAMED_AXES else axis for axis in axes[::-1])[::-1]
