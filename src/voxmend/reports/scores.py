"""What is kept of one cell of an experiment: its scores, and pictures of its first results."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from voxmend.atomic import staged
from voxmend.data.items import Item

PICTURED_ITEMS = 2
_PLANES, _VOLUME_DEPTH = ("xy", "xz"), 4


@dataclass(frozen=True)
class Scores:
    """The outcome of one cell.

    Attributes:
        rows: For each item, its name, metrics, speed and the Restorer's size.
        pictures: The result for each of the first items, as `views_of` gives it.
    """

    rows: list[dict[str, Any]]
    pictures: list[list[np.ndarray]]

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {
            f"{plane}{index}": view
            for index, views in enumerate(self.pictures)
            for plane, view in zip(_PLANES, views, strict=False)
        }
        with staged(path) as draft, draft.open("wb") as file:
            np.savez_compressed(file, **arrays, rows=json.dumps(self.rows))

    @classmethod
    def load(cls, path: Path) -> "Scores":
        with np.load(path, allow_pickle=False) as stored:
            pictures = [
                [stored[name] for plane in _PLANES if (name := f"{plane}{index}") in stored]
                for index in range(PICTURED_ITEMS)
            ]
            return cls(json.loads(stored["rows"].item()), list(filter(None, pictures)))


def views_of(stack: np.ndarray, item: Item) -> list[np.ndarray]:
    """Return the middle XY plane, and for a volume the middle XZ plane, normalised to 0 to 1."""
    depth, height, _ = stack.shape
    planes = [stack[depth // 2], stack[:, height // 2]][: 2 if depth >= _VOLUME_DEPTH else 1]
    return [item.scale.normalise(plane) for plane in planes]
