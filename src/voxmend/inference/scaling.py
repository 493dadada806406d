"""Between a file's grey values and the tensors that a Restorer takes and gives."""

import numpy as np
import torch
from torch import Tensor

from voxmend.intensity.ranges import IntensityRange, bent
from voxmend.restorer import Scaling


def as_seen(
    values: np.ndarray, scaling: Scaling, grey_range: IntensityRange, device: torch.device
) -> Tensor:
    """Return grey values on the scale that a Restorer sees, and on its device."""
    normalised = torch.from_numpy(grey_range.normalise(values)).to(device)
    return bent(normalised, scaling, grey_range.slope)
