"""`save_images`: the test items and every row's results, as TIFF files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from voxmend.atomic import write_text
from voxmend.data.items import Item
from voxmend.io import Volume, write_volume
from voxmend.io.units import PIXEL
from voxmend.runs import file_digest

INPUT, TRUTH = "input", "truth"
_SOURCE = ".scores"


def file_name(label: str) -> str:
    """Return a label as a file's name. What Windows or a path cannot hold becomes %XX."""
    return re.sub(r'[<>:"/\\|?*%\x00-\x1f]|^\.|[. ]$', lambda m: f"%{ord(m[0]):02X}", label)


def image_name(item: str) -> str:
    return f"{file_name(item)}.tif"


def save_items(folder: Path, items: Sequence[Item]) -> None:
    """Write one dataset's inputs and truths."""
    for name, role in (INPUT, "damaged"), (TRUTH, "truth"):
        images = Images(folder / name, items)
        for item in items:
            images.save(item, getattr(item, role))
        images.remove_others()


@dataclass(frozen=True)
class Images:
    """A folder with one image for each item, and a hash of the scores that they belong to."""

    folder: Path
    items: Sequence[Item]

    def save(self, item: Item, stack: np.ndarray) -> None:
        (self.folder / _SOURCE).unlink(missing_ok=True)
        axes = "YX" if len(stack) == 1 else "ZYX"
        sizes = dict(zip("ZYX", item.specimen.voxel_size or (), strict=False))
        known = {axis: sizes[axis] for axis in axes if sizes and stack.shape == item.truth.shape}
        volume = Volume(
            stack[0] if len(stack) == 1 else stack, axes, known, "µm" if known else PIXEL
        )
        write_volume(self.folder / image_name(item.name), volume, overwrite=True)

    def remove_others(self) -> None:
        """Delete the images of items that an earlier run had, and this one has not."""
        for path in set(self.folder.glob("*.tif")) - set(self._paths()):
            path.unlink()

    def note_source(self, scores: Path) -> None:
        self.remove_others()
        write_text(self.folder / _SOURCE, file_digest(scores))

    def go_with(self, scores: Path) -> bool:
        noted = self.folder / _SOURCE
        is_whole = all(path.is_file() for path in (noted, *self._paths()))
        return is_whole and noted.read_text() == file_digest(scores)

    def _paths(self) -> list[Path]:
        return [self.folder / image_name(item.name) for item in self.items]
