"""Checks the segmenter behind the VOI column: more noise and more blur must both raise its VOI.

python experiments/segmenter_ladders.py [--split validation]
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from measuring import print_notes, print_table
from scipy import ndimage

from voxmend import load_model
from voxmend.analysis import Neurons
from voxmend.benchmark.statistics import mean_and_interval
from voxmend.config import build, compose, plain
from voxmend.data.items import Item, damage, make_items
from voxmend.intensity.ranges import stored_as
from voxmend.progress import progress_bar
from voxmend.restorer import Restorer
from voxmend.simulate import Chain, GaussianNoise
from voxmend.training import train

ITEM_SHAPES = {"medulla_fibsem": (30, 125, 125), "vnc": (1, 512, 512), "phantoms": (4, 64, 64)}
LADDERS = {"noise": (10, 20, 40, 80), "blur": (0.75, 1.5, 2.25, 3)}


def spoilt(item: Item, ladder: str, sigma: float, seed: int) -> np.ndarray:
    if ladder == "noise":
        return damage(item.truth, item.scale, GaussianNoise(sigma), seed)
    blurred = ndimage.gaussian_filter(item.truth.astype(float), sigma, axes=(1, 2))
    return stored_as(blurred, item.truth.dtype)


def rungs(data: str, given: argparse.Namespace) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The name of each, its items' VOI, and their rise from the rung below."""
    shared = [f"data={data}", "degradation=none", f"scale={given.scale}"]
    specimens = getattr(build(plain(compose(shared).data)), given.split)
    items, neurons = make_items(specimens, Chain(), ITEM_SHAPES[data], given.items), Neurons()

    def trained(overrides: list[str]) -> tuple[Restorer, torch.device]:
        model = train(compose([*shared, *overrides]), given.models)
        return load_model(model), torch.device("cpu")

    neurons.prepare(items[0], trained)
    clean = np.array([neurons(item.truth, item)["voi"] for item in items])
    yield "clean", clean, np.array([])
    for ladder, sigmas in LADDERS.items():
        below = clean
        for sigma in progress_bar(f"{data}, {ladder}", sigmas, unit="rung"):
            images = (spoilt(item, ladder, sigma, seed) for seed, item in enumerate(items))
            scores = np.array([neurons(*pair)["voi"] for pair in zip(images, items, strict=True)])
            yield f"{ladder} σ {sigma}", scores, scores - below
            below = scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", nargs="+", choices=ITEM_SHAPES, default=["medulla_fibsem", "vnc"])
    parser.add_argument("--split", choices=["validation", "test"], default="test")
    parser.add_argument("--items", type=int, default=16)
    parser.add_argument("--scale", default="cpu")
    parser.add_argument("--models", type=Path, default=Path("runs"))
    given, falls, notes = parser.parse_args(), [], []
    print("# The segmenter on ladders of noise and of blur\n")
    for data in given.data:
        rows = []
        for name, scores, rises in rungs(data, given):
            rise = "{:+.3f} ± {:.3f}".format(*mean_and_interval(rises[None])) if rises.size else "–"
            rows.append([name, f"{scores.mean():.3f}", rise])
            falls += [f"{name} on {data}"] if rises.size and rises.mean() <= 0 else []
        print_table([data, "VOI", "Rise from the rung below"], rows)
        size = " x ".join(map(str, ITEM_SHAPES[data]))
        notes.append(f"{data}: {len(scores)} {given.split} items of {size} voxels.")
    verdict = f"VOI does not rise at {', '.join(falls)}." if falls else "VOI rises at every rung."
    print_notes(verdict, "Rises have paired 95% intervals. Noise is in grey levels.", *notes)
    sys.exit(bool(falls))


if __name__ == "__main__":
    main()
