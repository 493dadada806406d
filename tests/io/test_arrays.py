import numpy as np
from hypothesis import given
from hypothesis.extra.numpy import basic_indices

from voxmend.io.arrays import Raw, Stacked, View

VALUES = np.arange(4 * 5 * 6).reshape(4, 5, 6)


@given(basic_indices((4, 5, 6)))
def test_indexing_is_numpys(key):
    lazy = Stacked([4], VALUES.__getitem__)
    np.testing.assert_array_equal(lazy[key], VALUES[key], strict=True)


@given(basic_indices((1, 3, 2)))
def test_a_view_drops_and_adds_axes(key):
    view = View(VALUES, (slice(1, 4), slice(2, 3), slice(4, 6)), (None, 0, 2))
    np.testing.assert_array_equal(view[key], VALUES[None, 1:4, 2, 4:6][key], strict=True)


def test_raw_values_come_in_native_byte_order(tmp_path):
    (path := tmp_path / "raw").write_bytes(b"head" + VALUES.astype(">u2").tobytes())
    np.testing.assert_array_equal(
        Raw(path, 4, VALUES.shape, ">u2")[...], VALUES.astype("u2"), strict=True
    )
