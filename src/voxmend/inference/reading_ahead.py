"""Decoding a file's next slices while the last ones are being restored."""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from voxmend.io.arrays import Array, LazyArray, Region, View, whole


def is_in_memory(stack: Array) -> bool:
    return is_in_memory(stack.source) if isinstance(stack, View) else isinstance(stack, np.ndarray)


class Reader(ThreadPoolExecutor):
    """The one thread that reads ahead for all stacks of a volume."""

    def __init__(self) -> None:
        super().__init__(1)


class ReadAhead(LazyArray):
    """Foresees runs of whole slices that follow one another, and reads their overlap only once."""

    def __init__(self, stack: Array, reader: Reader) -> None:
        super().__init__(stack.shape, stack.dtype)
        self.stack, self.reader = stack, reader
        self.last = slice(0, 0)
        self.runs: list[tuple[slice, Future[np.ndarray]]] = []

    def read(self, region: Region) -> np.ndarray:
        if region[1:] != whole(self.shape)[1:]:
            return self.stack[region]
        wanted, last = region[0], self.last
        self.last = wanted
        if not (last.start <= wanted.start <= last.stop < wanted.stop):
            self.runs = []
            return self.stack[region]
        self.runs = [each for each in self.runs if each[0].stop > wanted.start]
        self._order(wanted.start, wanted.stop)
        parts = [
            future.result()[max(0, wanted.start - run.start) : wanted.stop - run.start]
            for run, future in self.runs
            if run.start < wanted.stop
        ]
        self._order(wanted.stop, min(self.shape[0], 2 * wanted.stop - last.stop))
        if wanted.stop == self.shape[0]:
            self.runs = []
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def _order(self, start: int, stop: int) -> None:
        """Those of these slices that have not been ordered yet."""
        if (start := self.runs[-1][0].stop if self.runs else start) < stop:
            run = slice(start, stop)
            self.runs.append((run, self.reader.submit(self.stack.__getitem__, run)))
