"""The time that Flash Scanning takes to choose a rectangle, beside an exhaustive search.

python experiments/scanning_speed.py [--side N]
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from measuring import print_notes, print_table

from voxmend.scanning import Acquisition, Flash, Simulator, train_detector
from voxmend.scanning.branch_and_bound import best_rectangle
from voxmend.scanning.mean_field import marginals
from voxmend.simulate import GaussianNoise, em_phantom

OURS, PEER, EVIDENCE = (
    "Posterior, and rectangle by branch and bound",
    "Rectangle by exhaustive search",
    "Features and SVMs for the rescanned patches",
)


def exhaustive(worth: np.ndarray) -> float:
    """The sum of every rectangle from an integral image, vectorised over all pairs of rows."""
    integral = np.pad(worth.cumsum(0).cumsum(1), ((1, 0), (1, 0))).astype(np.float32)
    tops, bottoms = np.triu_indices(len(integral), 1)
    bands = np.ascontiguousarray((integral[bottoms] - integral[tops]).T)
    return max((bands[left + 1 :] - bands[left]).max() for left in range(len(bands) - 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--side", type=int, default=1280)
    parser.add_argument("--rectangles", type=int, default=300)
    given, noise, flash = parser.parse_args(), GaussianNoise(30), Flash()
    training, test = (em_phantom((1, given.side, given.side), seed) for seed in (0, 1))
    detector = train_detector([(Simulator(training.image, noise), training.mitochondria)])
    current, seconds = Acquisition(Simulator(test.image, noise), detector), defaultdict(list)

    def timed(name: str, function: Callable, *arguments: Any) -> Any:
        start, result = time.perf_counter(), function(*arguments)
        seconds[name].append(time.perf_counter() - start)
        return result

    def choose(evidence: np.ndarray) -> tuple[np.ndarray, Any]:
        worth = marginals(evidence) * current.is_open - flash.cost
        return worth, best_rectangle(worth)

    current.scan(current.is_open)
    for _ in range(given.rectangles):
        worth, best = timed(OURS, choose, timed(EVIDENCE, current.evidence))
        if best is None:
            break
        np.testing.assert_allclose(timed(PEER, exhaustive, worth), best[1], atol=0.01)
        patches = np.zeros_like(current.is_open)
        patches[best[0].region] = True
        current.scan(patches)

    print("# The speed of Flash Scanning\n")
    means = {name: np.mean(seconds[name]) for name in (OURS, PEER, EVIDENCE)}
    print_table(
        ["Step", "Mean ms", "Longest ms", "Share of the exhaustive search"],
        [
            [
                name,
                f"{1e3 * mean:.2f}",
                f"{1e3 * max(seconds[name]):.1f}",
                f"{mean / means[PEER]:.2f}",
            ]
            for name, mean in means.items()
        ],
    )
    print_notes(
        f"Data: the first {len(seconds[PEER])} rectangles on a phantom of {given.side} x "
        f"{given.side} pixels, in patches of {detector.patch}, with λ = {flash.cost}.",
        "Both searches find the same best sum each time.",
    )


if __name__ == "__main__":
    main()
