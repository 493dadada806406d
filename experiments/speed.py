"""Times every method beside whichever other tools are installed, on one striped phantom stack.

    python experiments/speed.py [--shape Z Y X] [--only NAME ...] > speed.md

Each runs in a process of its own, one after another, so that its memory is its own. A network's
speed does not depend on its weights, so those without any are timed untrained, at the cpu scale.
"""

import argparse
import sys
import time
from collections.abc import Callable
from importlib import metadata, util

import numpy as np
from measuring import apart, peak_megabytes, print_notes, print_table

Run = Callable[[np.ndarray], object]
REFERENCE = "pyvsnr"
SLOW, SLOW_SIDE = ("bm3d", "wnnm", "dip", "zs_n2n"), 256


def pyvsnr() -> Run:
    from pyvsnr import vsnr2d

    pattern = [{"name": "Gabor", "noise_level": 10, "sigma": (1, 60), "theta": 0}]
    return lambda stack: [vsnr2d(each / np.float32(255), pattern, 20, "numpy") for each in stack]


def algotom() -> Run:
    from algotom.prep.removal import remove_stripe_based_wavelet_fft

    return lambda stack: [remove_stripe_based_wavelet_fft(each, 5, 2) for each in stack]


def pystripe() -> Run:
    from pystripe.core import filter_streaks

    return lambda stack: [filter_streaks(each.T, [16, 16], 4, "db3") for each in stack]


def bm3d() -> Run:
    from bm3d import bm3d

    return lambda stack: [bm3d(each / 255, 0.1) for each in stack]


def skimage() -> Run:
    from skimage.restoration import rolling_ball

    return lambda stack: [each - rolling_ball(each, radius=15) for each in stack]


PEERS = {peer.__name__: peer for peer in (pyvsnr, algotom, pystripe, bm3d, skimage)}


def peer_label(name: str) -> str:
    if name == "skimage":
        return f"scikit-image {metadata.version('scikit-image')} rolling_ball, radius 15 (peer)"
    return f"{name} {metadata.version(name)} (peer)"


def ours(name: str) -> Run:
    from voxmend import load_model, restore
    from voxmend.config import method_config, plain, shipped_weights
    from voxmend.inference.building import build_restorer

    method = method_config(name)
    shipped = shipped_weights(method)
    restorer = load_model(shipped) if shipped else build_restorer(plain(method.restorer), {})
    return lambda stack: restore(stack, restorer, device="cpu", progress=False)


def measure(name: str, is_peer: bool, stack: np.ndarray, repeats: int) -> tuple[float, ...]:
    """The shortest time, the process's peak memory, and the part of that which the work added."""
    whole, stack = stack.size, stack[:1, :SLOW_SIDE, :SLOW_SIDE] if name in SLOW else stack
    run = PEERS[name]() if is_peer else ours(name)
    idle, times = peak_megabytes(), []
    while len(times) < repeats and sum(times) < 15:
        start = time.perf_counter()
        run(stack)
        times.append(time.perf_counter() - start)
    return min(times) * whole / stack.size, peak_megabytes(), peak_megabytes() - idle


def prepare(shape: list[int]) -> tuple[np.ndarray, list[str]]:
    from voxmend.config import options
    from voxmend.data.items import damage, truth_range
    from voxmend.simulate import GaborStripes, em_phantom

    clean = em_phantom(shape, seed=0).image
    stripes = GaborStripes(strength=20, length=60, width=1.5, period=12)
    stack = damage(clean, truth_range(clean), stripes, seed=0)
    return stack, options("method")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--shape", type=int, nargs=3, default=[8, 512, 512])
    parser.add_argument("--repeats", type=int, default=25)
    parser.add_argument("--only", nargs="+", metavar="NAME")
    given = parser.parse_args()

    stack, methods = apart(prepare, given.shape)
    peers = [name for name in PEERS if util.find_spec(name)]
    results, notes = {}, []
    for name, is_peer in [*((name, True) for name in peers), *((name, False) for name in methods)]:
        if name in (given.only or [name]):
            print(f"Timing {name}", file=sys.stderr)
            label = peer_label(name) if is_peer else name
            try:
                results[label] = apart(measure, name, is_peer, stack, given.repeats)
            except Exception as error:
                notes.append(f"{label} failed: {error!r}")

    reference = next(
        (row[0] for label, row in results.items() if label.startswith(REFERENCE)), None
    )
    print("# Speed and memory\n")
    rows = [
        [
            label,
            f"{stack.size / seconds / 1e6:.3g}",
            f"{reference / seconds:.3g}" if reference else "–",
            f"{peak:.0f}",
            f"{working:.0f}",
        ]
        for label, (seconds, peak, working) in results.items()
    ]
    headings = ["Mvoxel/s", f"Times as fast as {REFERENCE}", "Peak MB", "Of which working MB"]
    print_table(["Method", *headings], rows)
    print_notes(
        f"Data: {' x '.join(map(str, stack.shape))} voxels of an EM phantom with Gabor stripes.",
        "Scale: cpu. Networks that ship without weights are timed untrained.",
        f"The fastest of up to {given.repeats} runs. Ours include detection and scaling.",
        f"{', '.join(SLOW)} are timed on at most {SLOW_SIDE} x {SLOW_SIDE} pixels of one slice.",
        "Peers are told the direction and use their own threading. pyvsnr runs 20 iterations.",
        f"Not installed: {', '.join(name for name in PEERS if name not in peers) or 'none'}.",
        *notes,
    )
    sys.exit(bool(notes))


if __name__ == "__main__":
    main()
