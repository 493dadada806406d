"""How often stripes are missed, and how often specimen is taken for them, on unseen sources.

python experiments/stripe_judge.py [--validation]
"""

import argparse
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from measuring import print_notes, print_table, save_scores
from scipy import ndimage

from voxmend import load_model, open_volume, restore
from voxmend.config import method_config, shipped_weights
from voxmend.data import many_sources
from voxmend.data.download import dataset_folder
from voxmend.diagnosis.stripes.direction import degrees_apart, likely_directions
from voxmend.diagnosis.stripes.verdict import Verdict, judged
from voxmend.intensity.ranges import range_of
from voxmend.restorer import Scaling
from voxmend.simulate import Curtains, GaborStripes, Shadows

SIDE = 512
UNSEEN = {
    "assorted": [
        f"*-{name}-*.tif"
        for name in ["ai4stem", "elastix", "hambach", "maize", "moffat", "tutorials"]
    ],
    "vnc": ["raw/*[16].tif"],
    "sem-pairs": ["line/clean_0[0-3]5.tif"],
    "confocal-pairs": ["clean_*.tif"],
    "neurons-fibsem": ["*_raw.tif"],
    "fmd": ["noisy/[TW]*_2.png"],
}
# These are the simple generators. The shipped weights learnt from `AssortedStripes` alone.
KINDS = {"Streaks": GaborStripes, "Curtains": Curtains, "Shadows": Shadows}
STRENGTHS = (0.1, 0.25, 0.6)
"""The standard deviation of the stripes, over that of the image."""
ANGLES = (0, 90, 0, 7, 90, -30, 0)


class Trial(NamedTuple):
    kind: str
    strength: float
    is_found: bool
    is_doubted: bool
    gain: float


def images(is_validation: bool) -> Iterator[np.ndarray]:
    """Yield the middle of the middle slice of each file, as floats."""
    if is_validation:
        stacks = [each.stacks["clean"] for each in many_sources().validation]
    else:
        patterns = [(dataset_folder(name), each) for name in UNSEEN for each in UNSEEN[name]]
        stacks = [open_volume(f).stack() for at, each in patterns for f in sorted(at.glob(each))]
    for stack in stacks:
        top, left = (max(0, side - SIDE) // 2 for side in stack.shape[1:])
        yield stack[stack.shape[0] // 2, top : top + SIDE, left : left + SIDE].astype(np.float32)


def verdict_on(image: np.ndarray) -> Verdict:
    return judged(torch.from_numpy(range_of(image, Scaling()).normalise(image))[None])


def hardest_views(image: np.ndarray) -> Iterator[np.ndarray]:
    """Yield an image as it is, and turned until each of its straightest directions is vertical."""
    yield image
    for direction, _ in likely_directions(torch.from_numpy(image)[None]):
        if direction.angle % 90:
            yield ndimage.rotate(image, -direction.angle, reshape=False, mode="reflect")


def trials(truths: list[np.ndarray]) -> Iterator[Trial]:
    destriper = load_model(shipped_weights(method_config("auto_destripe")))
    cases = [(truth, kind, share) for truth in truths for kind in KINDS for share in STRENGTHS]
    for seed, (truth, kind, strength) in enumerate(cases):
        angle, unit = ANGLES[seed % len(ANGLES)], np.percentile(truth, 99.9)
        clean = torch.from_numpy(truth / unit).float()[None, None, None]
        dense = {"density": 2e-4, "opacity": 0.2} if kind == "Shadows" else {}
        stripes = KINDS[kind](angle=angle, **dense)(clean, torch.Generator().manual_seed(seed))
        stripes = (stripes - clean)[0, 0, 0].numpy()
        striped = truth + stripes * (strength * truth.std() / stripes.std())
        verdict = verdict_on(striped)
        is_found = any(degrees_apart(each.angle, angle) < 5 for each in verdict.directions)
        restored = restore(striped, destriper, progress=False)
        gain = 10 * np.log10(np.mean((striped - truth) ** 2) / np.mean((restored - truth) ** 2))
        yield Trial(kind, strength, is_found, verdict.doubtful is not None, gain)


def row(name: str, chosen: list[Trial]) -> list[str]:
    _, _, are_found, are_doubted, gains = map(np.array, zip(*chosen, strict=True))
    return [
        name,
        f"{np.sum(~are_found)} of {len(chosen)}",
        f"{np.sum(are_doubted)}",
        f"{gains.mean():.2f}",
        f"{np.sum(gains < -0.5)}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--validation", action="store_true", help="use the validation images")
    truths = list(images(parser.parse_args().validation))
    done = list(trials(truths))
    save_scores(done)
    print("# The judge of stripes and the destriper, on sources that they did not train on\n")
    rows = [row(kind, [each for each in done if each.kind == kind]) for kind in KINDS]
    rows += [
        row(f"All at {at}", [each for each in done if each.strength == at]) for at in STRENGTHS
    ]
    headings = ["Stripes", "Missed", "Of those, doubted", "Mean gain, dB", "Over 0.5 dB worse"]
    print_table(headings, [*rows, row("All", done)])
    verdicts = [verdict_on(view) for truth in truths for view in hardest_views(truth)]
    alarms = sum(bool(each.directions) for each in verdicts)
    doubts = sum(each.doubtful is not None for each in verdicts)
    print_table(
        ["Without added stripes", "Count"],
        [
            ["False alarms", f"{alarms} of {len(verdicts)}"],
            ["Doubts", f"{doubts} of {len(verdicts)}"],
        ],
    )
    print_notes(
        f"Data: {len(truths)} real images of EM, fluorescence and crystals, cut to at most {SIDE} "
        "pixels a side.",
        f"The stripes are {STRENGTHS} times an image's standard deviation, at 0, 90, 7 or -30 "
        "degrees. They count as missed unless they are found within 5 degrees.",
        "Doubted: the image is left alone, and the user is told how to insist.",
        "For false alarms, each image is also turned until its own straight lines are vertical.",
    )


if __name__ == "__main__":
    main()
