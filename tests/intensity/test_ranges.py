import numpy as np
import pytest

from voxmend import Scaling
from voxmend.diagnosis.grey_range import measure_range


def test_signal_that_the_sample_misses_is_still_found():
    stack = np.zeros((3, 1200, 1200), np.uint16)
    stack[2, 0, 0] = 500
    assert measure_range(stack, Scaling()).high == 500


def test_a_large_stack_is_measured_from_a_fair_sample():
    z, y, x = np.ogrid[:40, :700, :700]
    ramp = (25 * z + y + x).astype(np.uint16)
    found = measure_range(ramp, Scaling(percentiles=(10, 90)))
    assert [found.low, found.high] == pytest.approx(
        np.percentile(ramp, [10, 90]), abs=0.04 * np.ptp(ramp)
    )
