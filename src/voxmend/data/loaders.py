"""Numbered batches of patches, and the loaders that hand them out."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset

from voxmend.data.placement import Shape
from voxmend.data.sources import Augment, Batch, Recorded, Turn
from voxmend.uploading import uploaded

TRAINING, VALIDATION, TEST = 0, 1, 2

Streams = list[tuple[Recorded, Mapping[str, str]]]
"""Patch sources that are sampled independently, each with a map from batch keys to its roles."""


class Place(NamedTuple):
    """The rank of this training process, the number of processes, and this one's device."""

    rank: int
    processes: int
    device: torch.device


@dataclass
class Batches(Dataset):
    """A Dataset of whole batches. Each depends only on the seed and its index, not on the worker.

    Attributes:
        seed: The use (`TRAINING`, `VALIDATION` or `TEST`), and the user's seed.
    """

    streams: Streams
    patch: Shape
    batch_size: int
    seed: tuple[int, int]
    augment: Augment = Augment()  # noqa: RUF009
    single_slices: float = 0
    processes: int = 1

    def __getitem__(self, index: int) -> dict[str, Any]:
        """Cut the patches of one batch. This may run in a worker, and `finish` does the rest."""
        rng, use = np.random.default_rng([*self.seed, index]), self.seed[0]
        step, rank = divmod(index, self.processes)
        turns = (
            Turn((*self.seed, rank, number), step if use == TRAINING else None)
            for number in itertools.count()
        )
        parts = [
            source.cut(rng, self.patch, self.batch_size, self.augment, next(turns))
            for source, _ in self.streams
        ]
        return {"parts": parts, "seed": int(rng.integers(2**63))}

    def finish(self, cut: dict[str, Any], device: torch.device | str = "cpu") -> Batch:
        """Move cut patches to the device, and damage and scale them there."""
        generator = torch.Generator(device).manual_seed(cut["seed"])
        batch: Batch = {}
        for (source, keys), part in zip(self.streams, cut["parts"], strict=True):
            moved = {key: uploaded(values, device) for key, values in part.items()}
            finished = source.finish(moved, generator)
            batch |= {key: finished[role] for key, role in keys.items()}
        return self._with_single_slices(batch, generator) if self.single_slices else batch

    def _with_single_slices(self, batch: Batch, generator: torch.Generator) -> Batch:
        chances = torch.rand(
            self.batch_size, 1, 1, 1, 1, generator=generator, device=generator.device
        )
        return {
            key: torch.where(chances < self.single_slices, patches[:, :, :1], patches)
            for key, patches in batch.items()
        }


@dataclass
class FixedLoader:
    """Yields the same `count` batches each time, shared out among the processes.

    Unlike a `DistributedSampler`, it repeats no batch to make the shares equal.
    """

    batches: Batches
    count: int
    place: Callable[[], Place]

    def _numbers(self) -> range:
        rank, processes, _ = self.place()
        # A process without any batch would never join the others in averaging the scores.
        return range(rank, self.count, processes) if self.count >= processes else range(self.count)

    def __len__(self) -> int:
        return len(self._numbers())

    def __iter__(self) -> Iterator[Batch]:
        for cut in DataLoader(self.batches, batch_size=None, sampler=self._numbers()):
            yield self.batches.finish(cut, self.place().device)


@dataclass
class TrainingLoader:
    """Yields `count` new batches each time. Lightning keeps its position in checkpoints.

    Attributes:
        workers: The number of processes that cut patches. They live until `close`.
        state: Under "position", the number of batches that this process has been given so far.
    """

    batches: Batches
    count: int
    place: Callable[[], Place]
    workers: int = 0
    state: dict[str, int] = field(default_factory=lambda: {"position": 0})
    _numbers: list[int] = field(default_factory=list, init=False, repr=False)
    _loader: DataLoader | None = field(default=None, init=False, repr=False)

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Batch]:
        (rank, processes, device), first = self.place(), self.state["position"]
        self.batches.processes = processes
        # The DataLoader keeps this list, and reads it again for each epoch.
        last = first + self.count
        self._numbers[:] = range(first * processes + rank, last * processes, processes)
        if self._loader is None:
            self._loader = DataLoader(
                self.batches,
                batch_size=None,
                sampler=self._numbers,
                num_workers=self.workers,
                pin_memory=self.workers > 0 and device.type == "cuda",
                persistent_workers=self.workers > 0,
                # Otherwise the loader would draw global random numbers, and the number of draws
                # would depend on whether it has workers.
                generator=torch.Generator(),
            )
        for cut in self._loader:
            self.state["position"] += 1
            yield self.batches.finish(cut, device)

    def close(self) -> None:
        """End the workers. They start again if more batches are asked for."""
        if (iterator := getattr(self._loader, "_iterator", None)) is not None:
            iterator._shutdown_workers()
        self._loader = None

    def state_dict(self) -> dict[str, int]:
        return dict(self.state)

    def load_state_dict(self, state_dict: dict[str, int]) -> None:
        self.state.update(state_dict)
