"""OME-TIFF whose planes are spread over a set of files, each of which opens the whole."""

import itertools
import math
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from tifffile import TiffFile, TiffPageSeries

from voxmend.encoding import decoded
from voxmend.io.formats.tiff import ome
from voxmend.io.formats.tiff.calibration import Calibration
from voxmend.io.location import ALONE, Location

_COMPANIONS = (".ome", ".xml")
_LEAST_BYTES_OF_A_PAGE = 64
# An acquisition that was stopped early still claims all the planes that were planned.
_MOST_ABSENT_PLANES = 2**17


@dataclass(frozen=True)
class OmeFile:
    """A TIFF file with its OME-XML, if it has any, and the other files that the XML names.

    Attributes:
        is_alone: Whether only this file's own planes are read.
    """

    path: Path
    file: TiffFile
    xml: str
    others: list[Path]
    is_alone: bool

    @cached_property
    def root(self) -> Element:
        try:
            return ome.parse(self.xml or "<none/>")
        except ParseError:  # tifffile then reads the pages without it.
            return Element("none")

    @cached_property
    def images(self) -> list[Element]:
        return ome.images_with_planes(self.root)

    def check_claims(self) -> None:
        """Refuse absurd sizes in the XML, since tifffile lists every plane that is claimed."""
        if self.xml:
            ome.require_known_schema(self.xml)
            claimed = ome.claimed_planes(self.root, self.path)
            size = self.file.filehandle.size * (1 + len(self.others))
            if claimed > _MOST_ABSENT_PLANES + size // _LEAST_BYTES_OF_A_PAGE:
                raise EOFError(f"its OME-XML claims {claimed:,} planes, far more than it holds")

    def is_wanted(self, page: Any) -> bool:
        return not self.is_alone or page.parent.filehandle.name == self.path.name

    def has_part_of(self, series: TiffPageSeries) -> bool:
        return not self.is_alone or any(map(self.is_wanted, filter(None, series)))

    def explains(self, complaint: str) -> bool:
        """Return whether a complaint from tifffile is caused only by absent files of the set."""
        is_of_the_set = complaint.startswith(("OME series", "MMStack"))
        return is_of_the_set and (self.is_alone or not all(path.exists() for path in self.others))

    def calibration(self, series: TiffPageSeries, lost: dict[str, list[int]]) -> Calibration:
        if (index := self._index(series, lost)) is None:
            return Calibration()
        lost = self._own_indices(index, lost)
        first = {axis: kept[0] for axis, kept in lost.items()}
        return ome.calibration(self.images[index], first, lost.get("C"))

    def plane_values(
        self, series: TiffPageSeries, lost: dict[str, list[int]], sizes: dict[str, int]
    ) -> dict[str, list[float | None]]:
        """Return the time and the position of each plane that is read, on axes of these sizes."""
        if (index := self._index(series, lost)) is None:
            return {}
        tiles = self.positions(series, lost)
        kept = {a: each for a, each in self._own_indices(index, lost).items() if a in "ZCT"}
        if any(size > 1 and axis not in "ZCT" + "R" * bool(tiles) for axis, size in sizes.items()):
            # A modulo annotation has split an axis, which leaves the planes in their order.
            count, sizes = math.prod(sizes.values()), ome.stored_sizes(self.images[index])
            if kept or count != math.prod(sizes.values()):
                return {}
        along = {axis: list(range(size)) for axis, size in sizes.items()} | kept
        places = (dict(zip(along, at, strict=True)) for at in itertools.product(*along.values()))
        return ome.plane_values(tiles or [self.images[index]], places, needs_times="T" in lost)

    def _own_indices(self, index: int, lost: dict[str, list[int]]) -> dict[str, list[int]]:
        """Return the indices that are read, for each axis of the set that is not read whole."""
        if not self._is_one_plane:
            return lost
        entry = self._entry(self.images[index])
        return {axis: [int(entry.get(f"First{axis}", 0))] for axis in "ZCT"}

    def positions(self, series: TiffPageSeries, lost: dict[str, list[int]]) -> list[Element]:
        """Return the Image element of each stage position in a Micro-Manager file.

        tifffile reads all positions as one series, while OME lists each as an image.
        """
        if series.kind != "mmstack" or "R" not in series.axes:
            return []
        return [each for n, each in enumerate(self.images) if n in lost.get("R", [n])]

    def metadata(self, series: TiffPageSeries) -> dict[str, Any]:
        if self._is_one_plane:
            # A copy of the set is complete only if its description is in the TIFFs, and not in a
            # companion file.
            is_whole = not any(path.suffix.lower() in _COMPANIONS for path in self.others)
            return {"member": self.file.pages.first.description.encode()} if is_whole else {}
        index = self._index(series, {})
        return {} if index is None else {"ome": (self.xml, index)}

    @property
    def _is_one_plane(self) -> bool:
        return self.is_alone and len(self.file.pages) == 1

    def _index(self, series: TiffPageSeries, lost: dict[str, list[int]]) -> int | None:
        """Return the index of a series' Image element, or None.

        It can differ from the series' index, because tifffile skips images that have no planes.
        """
        holder = series.keyframe.parent.filehandle.name
        if self.others and not (series.kind == "mmstack" and "R" in series.axes):
            found = [n for n, image in enumerate(self.images) if holder in _entries(image)]
            if len(found) == 1:
                return found[0]
        index = lost["R"][0] if "R" in lost else self.file.series.index(series)
        return index if index < len(self.images) else None

    def _entry(self, image: Element) -> dict[str, str]:
        return next((each.attrib for each in _entries(image).get(self.path.name, ())), {})


def open_member(location: Location, resources: ExitStack) -> OmeFile:
    path = location.path
    file = resources.enter_context(TiffFile(path))
    xml = file.ome_metadata or ""
    others = ome.other_files(xml, path)
    is_alone = bool(others) and location.inner == ALONE
    if "BinaryOnly" in xml and others and (master := others[-1]).is_file():
        # Such a file holds only planes, and names the one that describes the set.
        is_tiff = master.suffix.lower() not in _COMPANIONS
        described = resources.enter_context(TiffFile(master)) if is_tiff else None
        xml = (described.ome_metadata or "") if described else decoded(master.read_bytes())
        others = [master, *ome.other_files(xml, path, is_own=False)]
        if not (is_alone and len(file.pages) == 1):
            file = described or resources.enter_context(TiffFile(path, omexml=xml))
    if is_alone and len(file.pages) == 1:
        # Ignore the set's metadata, or each file of the set would open all the others.
        file = resources.enter_context(
            TiffFile(path, is_ome=False, is_mmstack=False, is_imagej=False)
        )
    return OmeFile(path, file, xml, others, is_alone)


def _entries(image: Element) -> dict[str, list[Element]]:
    """Return an image's TiffData elements, grouped by the file that they name."""
    entries: dict[str, list[Element]] = {}
    for entry in image.iterfind("{*}Pixels/{*}TiffData"):
        for named in entry.iterfind("{*}UUID"):
            entries.setdefault(named.get("FileName", ""), []).append(entry)
    return entries
