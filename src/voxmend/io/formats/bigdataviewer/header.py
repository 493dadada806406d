"""BigDataViewer's XML, which holds the voxel sizes, the units and the places of the views."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from voxmend.io.headers import parse_xml, unknown_version

_VERSIONS = ("0.1", "0.2")


@dataclass(frozen=True)
class Header:
    """A parsed XML header. Data without a header gets an empty one."""

    path: Path
    root: Element

    @classmethod
    def read(cls, path: Path) -> "Header":
        root = parse_xml(path.read_bytes())
        if root.tag == "SpimData" and (version := root.get("version", "0.2")) not in _VERSIONS:
            raise unknown_version("BigDataViewer's XML", version, "0.1 and 0.2")
        return cls(path, root)

    @classmethod
    def beside(cls, data: Path) -> "Header":
        """Return the header with the data's name, or else one in its folder that points to it."""
        if (namesake := data.with_suffix(".xml")).exists():
            return cls.read(namesake)
        for path in sorted(data.parent.glob("*.xml")):
            with suppress(OSError, ParseError, ValueError):  # It may be an unrelated XML file.
                header = cls.read(path)
                if any(
                    each and each.name == data.name for each in map(header.data, ("hdf5", "n5"))
                ):
                    return header
        return cls(namesake, Element("none"))

    def data(self, kind: str) -> Path | None:
        """Return the path of the images, if they are of this kind: "hdf5" or "n5"."""
        name = self.root.findtext(f"SequenceDescription/ImageLoader/{kind}")
        return None if name is None else self.path.parent / name.strip()

    def voxel_size(self, view: int) -> tuple[dict[str, float], str]:
        """Return a view's voxel size at full resolution, and its unit."""
        setup = self._setup(view)
        stated = map(float, setup.findtext("voxelSize/size", "").split())
        return dict(zip("XYZ", stated, strict=False)), setup.findtext("voxelSize/unit", "")

    def channel_name(self, view: int) -> str:
        """Return the name of a view's channel, unless it is just the channel's number."""
        number = self._setup(view).findtext("attributes/channel", "").strip()
        names = {
            each.findtext("id"): each.findtext("name", "") for each in self.root.iter("Channel")
        }
        return name if (name := names.get(number, "")) != number else ""

    def origin(self, time: int, view: int) -> dict[str, float]:
        """Return a view's translation in the unit of its voxel size. Empty if it is rotated."""
        whole, width = np.eye(4), self.voxel_size(view)[0].get("X")
        place = f".//ViewRegistration[@timepoint='{time}'][@setup='{view}']//affine"
        for affine in self.root.iterfind(place):
            rows = np.array((affine.text or "").split(), float).reshape(3, 4)
            whole = whole @ np.vstack([rows, np.eye(4)[3]])
        turn, shift = whole[:3, :3], whole[:3, 3]
        is_straight = turn[0, 0] > 0 and np.allclose(turn, np.diag(np.diag(turn)))
        if not (shift.any() and width and is_straight):
            return {}
        return dict(zip("XYZ", (shift * width / turn[0, 0]).tolist(), strict=True))

    def _setup(self, view: int) -> Element:
        found = self.root.find(f".//ViewSetup[id='{view}']")
        return Element("ViewSetup") if found is None else found
