"""The pretended GPU of `experiments/pretended_gpu.py`."""

import sys

import pytest

from voxmend.config import shipped_folder

sys.path.append(str(shipped_folder("experiments")))


@pytest.fixture
def pretend():
    """`with pretend("cuda:0") as rules:`. The device refuses the operators that it `lacks`."""
    from pretended_gpu import pretending

    return pretending
