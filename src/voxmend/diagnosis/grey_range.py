"""Measuring the grey values that a stack's specimen spans."""

import numpy as np

from voxmend.diagnosis.specimen.screening import Screened, screened
from voxmend.diagnosis.specimen.voxel_kinds import is_specimen
from voxmend.intensity.ranges import IntensityRange, range_of
from voxmend.io.arrays import Array
from voxmend.restorer import Scaling


def measure_range(stack: Array | Screened, scaling: Scaling) -> IntensityRange:
    """Return the range of the specimen in a (Z, Y, X) stack, from a sample if it is large."""
    dtype = (stack.stack if isinstance(stack, Screened) else stack).dtype
    if scaling.nominal_8bit and dtype.itemsize == 1:
        return range_of(np.empty(0, dtype), scaling)
    found = screened(stack, scaling.mask, scaling.fill_value)
    sample = found.specimen_values()
    # The sample missed the specimen.
    if found.survey and (not sample.size or sample.min() == sample.max()):
        values, kinds = found.read(found.survey.place)
        sample = np.concatenate([sample, values[is_specimen(kinds)]])
    return range_of(sample, scaling)
