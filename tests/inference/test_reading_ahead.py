from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from voxmend.inference.reading_ahead import ReadAhead, Reader

from voxmend.io.arrays import LazyArray

VALUES = np.arange(20 * 6).reshape(20, 2, 3)


class File(LazyArray):
    def __init__(self, damaged=None):
        super().__init__(VALUES.shape, VALUES.dtype)
        self.reads, self.damaged = Counter(), damaged

    def read(self, region):
        self.reads.update(slices := range(20)[region[0]])
        if self.damaged in slices:
            raise EOFError
        return VALUES[region]


@given(st.lists(st.tuples(st.integers(-3, 4), st.integers(1, 6), st.integers(2, 3))))
def test_any_order_of_reading_gives_the_files_values(moves):
    stack, z = ReadAhead(File(), Reader()), 0
    for step, depth, width in moves:
        region = slice(z := (z + step) % 20, z + depth), slice(None), slice(width)
        np.testing.assert_array_equal(stack[region], VALUES[region])


def test_overlapping_runs_are_read_once_and_in_advance():
    stack = ReadAhead(file := File(), Reader())
    for z in range(0, 10, 2):
        stack[max(0, z - 1) : z + 3]
    stack.reader.shutdown()
    assert file.reads == Counter(range(13))


def test_a_damaged_slice_fails_the_read_that_asks_for_it():
    stack = ReadAhead(File(damaged=2), Reader())
    assert [stack[z].tolist() for z in (0, 1)] == VALUES[:2].tolist()
    with pytest.raises(EOFError):
        stack[2]
