"""SWC tracings of neurons."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from voxmend.encoding import decoded
from voxmend.errors import VoxmendError
from voxmend.io.location import PathLike

_SOMA, _MOST_POINTS = 1, 10**7
_LARGEST_NUMBER = 2.0**53  # A float cannot tell larger whole numbers apart.


@dataclass(frozen=True)
class Tracing:
    """A traced neuron: (n, 3) node positions (z, y, x), node types, and parent indices or -1."""

    nodes: np.ndarray
    types: np.ndarray
    parents: np.ndarray
    name: str = "The tracing"

    def skeleton(self) -> np.ndarray:
        """Return points along every edge, at most one unit apart, so long edges count in full."""
        ends = self.nodes[np.where(self.parents < 0, np.arange(len(self.nodes)), self.parents)]
        counts = np.ceil(np.linalg.norm(ends - self.nodes, axis=1)).clip(min=1)
        if counts.sum() > _MOST_POINTS:
            raise VoxmendError(f"{self.name} is too long. Are its coordinates in voxels?")
        edge = np.repeat(np.arange(len(counts)), counts.astype(int))
        along = (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]) / counts[edge]
        return self.nodes[edge] + along[:, None] * (ends - self.nodes)[edge]

    def somata(self) -> np.ndarray:
        """Return one point for each cell body, however many nodes outline it."""
        is_soma = self.types == _SOMA
        return self.nodes[is_soma & ~(is_soma[self.parents] & (self.parents >= 0))]


def read_swc(path: PathLike) -> Tracing:
    """Read an SWC file, whose lines are `id type x y z radius parent`.

    The lines may be in any order. Further columns are ignored.
    """
    if not Path(path).is_file():
        raise VoxmendError(f"There is no SWC file at {path}.")
    rows = []
    for number, line in enumerate(decoded(Path(path).read_bytes()).splitlines(), start=1):
        if words := line.partition("#")[0].split():
            fields = words if len(words) >= 7 else "".join(words).split(",")
            rows.append(_numbers(fields, f"{path}, line {number}"))
    if not rows:
        raise VoxmendError(f"{path} holds no nodes.")
    table = np.array(rows)
    index = {node: place for place, node in enumerate(table[:, 0].tolist())}
    if len(index) < len(table):
        raise VoxmendError(f"{path} uses a node's id twice.")
    for parent in set(table[:, 6].tolist()) - index.keys():
        if parent > 0:
            raise VoxmendError(f"{path} names the parent {parent:.0f}, but has no such node.")
    parents = np.array([index.get(parent, -1) for parent in table[:, 6].tolist()])
    if np.abs(table[:, :5]).max() > _LARGEST_NUMBER:
        raise VoxmendError(f"{path} holds an id, a type or a coordinate above {_LARGEST_NUMBER:g}.")
    return Tracing(table[:, [4, 3, 2]], table[:, 1].astype(int), parents, f"The tracing in {path}")


def _numbers(words: list[str], place: str) -> list[float]:
    try:
        numbers = [float(word.rstrip(",").replace(",", ".")) for word in words[:7]]
    except ValueError:
        numbers = []
    if len(numbers) < 7 or not np.isfinite(numbers).all():
        raise VoxmendError(f"{place} is not seven numbers: id, type, x, y, z, radius and parent.")
    return numbers
