"""Reading Zarr, in a folder or a ZIP archive."""

import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import zarr
from natsort import natsorted
from zarr.storage import ZipStore

from voxmend.errors import VoxmendError
from voxmend.io.attributes import volume_from_attributes
from voxmend.io.formats.ngff.multiscales import holds_fields, level_volume, multiscales
from voxmend.io.headers import unknown_version
from voxmend.io.location import Location, is_zarr
from voxmend.io.volume import Volume


@dataclass(frozen=True)
class _Tree:
    """Opens the nodes of a Zarr hierarchy.

    A node is named by a `Path`, or by a `zipfile.Path` if `store` holds a ZIP archive.
    """

    store: ZipStore | None = None

    def open(self, place: Any) -> Any:
        for name in ("zarr.json", ".zarray", ".zgroup"):
            if (place / name).is_file():
                version = json.loads((place / name).read_bytes()).get("zarr_format")
                if version not in (None, 2, 3):
                    raise unknown_version("Zarr", version, "2 and 3")
        if self.store is None:
            return zarr.open(place, mode="r")
        return zarr.open(self.store, path=place.at.strip("/"), mode="r")

    def image_names(self, place: Any, prefix: str, only_pyramids: bool) -> Iterator[str]:
        for child in sorted(filter(is_zarr, place.iterdir()), key=str):
            node = self.open(child)
            if isinstance(node, zarr.Group) and not _pyramids(node):
                yield from self.image_names(child, f"{prefix}{child.name}/", only_pyramids)
            elif isinstance(node, zarr.Group) or (node.ndim >= 2 and not only_pyramids):
                yield prefix + child.name

    def ancestors(self, place: Any) -> Iterator[tuple[Any, str]]:
        """Yield the two nearest parent groups, each with the path from it to `place`."""
        path = ""
        for _ in range(2):
            if self.store is not None and not place.at:
                return
            place, path = place.parent, f"{place.name}/{path}".rstrip("/")
            if is_zarr(place):
                yield self.open(place), path


def read(location: Location, resources: ExitStack) -> Volume:
    tree, root = _Tree(), location.path.absolute()
    if root.is_file():
        tree = _Tree(resources.enter_context(ZipStore(root, mode="r")))
        root = _root_in(resources.enter_context(zipfile.ZipFile(root)), location)
    place = root / location.inner if location.inner else root
    node = tree.open(place) if is_zarr(place) else None
    if node is None or (isinstance(node, zarr.Group) and not _pyramids(node)):
        # List the images under the group that the user named, or else all images.
        under = (root, "") if node is None or not location.inner else (place, f"{location.inner}/")
        # A plate also holds tables, which are plain arrays.
        are_fields = node is not None and holds_fields(node.attrs.asdict())
        names = natsorted(tree.image_names(*under, only_pyramids=are_fields))
        asked = location if node is None else Location(location.path)
        place = root / asked.choose("images", names, are_fields=are_fields)
        node = tree.open(place)
    if not isinstance(node, zarr.Group):
        return _read_array(tree, place, location)
    volume = _read_array(tree, place / str(_pyramids(node)[0]["datasets"][0]["path"]), location)
    if not is_zarr(labels := place / "labels"):
        return volume
    inner = str(labels).removeprefix(str(root)).replace(os.sep, "/").strip("/")
    found = {
        name: Location(location.path.absolute(), f"{inner}/{name}")
        for name in tree.image_names(labels, "", only_pyramids=True)
    }
    metadata = {**volume.source.metadata, "labels": found}
    return replace(volume, source=replace(volume.source, metadata=metadata))


def _root_in(archive: zipfile.ZipFile, location: Location) -> Any:
    """Return the root of the store in an archive, which may be the top level or one folder."""
    root: Any = zipfile.Path(archive)
    stores = [root] if is_zarr(root) else list(filter(is_zarr, root.iterdir()))
    if len(stores) != 1:
        raise VoxmendError(f"{location.path} is an archive, but not of one Zarr store. Unpack it.")
    return stores[0]


def _pyramids(node: Any) -> list[dict[str, Any]]:
    return multiscales(node.attrs.asdict()) if isinstance(node, zarr.Group) else []


def _read_array(tree: _Tree, place: Any, location: Location) -> Volume:
    array = tree.open(place)
    if "pickle" in str({**array.metadata.to_dict(), "attributes": None}).lower():
        raise VoxmendError(
            f"{location} is stored with pickle, which can run code. Save it without."
        )
    for group, path in tree.ancestors(place):
        if volume := level_volume(array, array.attrs.asdict(), group.attrs.asdict(), path):
            return volume
    names = getattr(array.metadata, "dimension_names", None)
    return volume_from_attributes(
        array, ({"axis_names": names} if names else {}) | array.attrs.asdict()
    )
