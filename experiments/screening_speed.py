"""What the search for voxels that are not specimen adds to the time of auto_destripe.

python experiments/screening_speed.py
"""

import time

import numpy as np
from measuring import print_notes, print_table

from voxmend import load_model, restore
from voxmend.config import method_config, shipped_weights
from voxmend.data.items import damage, truth_range
from voxmend.errors import dimensions
from voxmend.simulate import Curtains, GaborStripes, em_phantom

TURNS = 3


def seconds(stack: np.ndarray) -> list[float]:
    """With the search and without it. They take turns, so that both meet the same machine."""
    weights = shipped_weights(method_config("auto_destripe"))
    models = [load_model(weights, settings={"pipeline": {"mask": on}}) for on in (True, False)]
    times = []
    for model in models * TURNS:
        start = time.perf_counter()
        restored = restore(stack, model, device="cpu", progress=False)
        times.append(time.perf_counter() - start)
        if np.array_equal(restored, stack):
            raise SystemExit("No stripes were found, so this would only time a copy.")
    return [min(times[0::2]), min(times[1::2])]


def main() -> None:
    slices = np.tile(em_phantom((8, 256, 256), seed=0).image, (1, 4, 4))
    dim = damage(dimmed := slices // 2 + 40, truth_range(dimmed), Curtains(), seed=0)
    deep = slices.astype("u2") * 50 + 2000
    frames = np.tile(damage(deep, truth_range(deep), GaborStripes(strength=25), seed=0), (1, 2, 2))
    stacks = {
        "16 bits": frames,
        "8 bits": dim,
        "8 bits, one image": dim[:1],
        "8 bits, with curtains that clip": damage(slices, truth_range(slices), Curtains(), seed=0),
        "8 bits, in a border": np.pad(dim[:, :896, :896], ((0, 0), (64, 64), (64, 64))),
    }
    rows = []
    for name, stack in stacks.items():
        on, off = seconds(stack)
        rows.append(
            [name, dimensions(stack.shape), f"{on:.3f}", f"{off:.3f}", f"{on / off - 1:+.1%}"]
        )
    print("# The cost of finding the specimen\n")
    print_table(
        ["Stack", "Size", "auto_destripe, s", "With pipeline.mask=false, s", "Difference"], rows
    )
    print_notes(
        "Data: an EM phantom with curtains, or in 16 bits with Gabor stripes.",
        f"The shortest of {TURNS} turns each.",
    )


if __name__ == "__main__":
    main()
