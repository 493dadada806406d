"""How well noise is measured, judged and removed, on sources that no shipped weights trained on.

python experiments/noise_estimator.py
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from measuring import print_notes, print_table, save_scores
from scipy import ndimage, signal

from voxmend import load_model, restore
from voxmend.config import method_config, shipped_weights
from voxmend.data.many_sources import many_sources
from voxmend.diagnosis.noise import measure_noise

SIDE = 256
STRENGTHS = (0.15, 0.3, 0.8)
"""Of the noise, over the standard deviation of the truth."""
BLURS = (0.5, 0.7, 1, 1.4, 2, 2.8)

Random = np.random.Generator


def counted(truth: np.ndarray, sigma: float, random: Random) -> np.ndarray:
    light = truth - truth.min() + 0.1 * truth.std()
    gain = sigma**2 / light.mean()
    return gain * random.poisson(light / gain) - light


def enlarged(truth: np.ndarray, sigma: float, random: Random) -> np.ndarray:
    noise = ndimage.zoom(random.normal(size=truth.shape), 1.5)
    return noise[: truth.shape[0], : truth.shape[1]]


def filtered(change: Callable[[np.ndarray], np.ndarray]) -> Callable[..., np.ndarray]:
    return lambda truth, sigma, random: change(random.normal(size=truth.shape))


def shifted(make: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """Imitate an alignment, which shifts an image by a part of a pixel."""

    def noise(truth: np.ndarray, sigma: float, random: Random) -> np.ndarray:
        offsets = random.uniform(0, 1, 2)
        return ndimage.shift(make(truth, sigma, random), offsets, order=1, mode="mirror")

    return noise


smeared = filtered(lambda noise: signal.lfilter([1], [1, -0.5], noise))
# These are made with SciPy, and not by the simulator that the networks learnt from.
NOISES = {
    "White": filtered(lambda noise: noise),
    "Photons": counted,
    "Smeared along X": smeared,
    "Photons, blurred": lambda *given: ndimage.gaussian_filter(counted(*given), 0.6),
    "Turned": filtered(lambda noise: ndimage.rotate(noise, 7, (0, 1), False, None, 1, "reflect")),
    "Enlarged 1.5 times": enlarged,
    "Photons, shifted": shifted(counted),
    "Smeared, then shifted": shifted(smeared),
}


class Trial(NamedTuple):
    kind: str
    strength: float
    ratio: float
    correlation_error: float
    is_found: bool
    gain: float
    lead: float


def truths() -> Iterator[np.ndarray]:
    """Yield the middle of each held-back image. It is halved, which weakens its own grain."""
    for specimen in many_sources().validation:
        stack = specimen.stacks["clean"][...]
        image = stack[len(stack) // 2].astype(float)
        height, width = (min(side // 2, SIDE) for side in image.shape)
        top, left = image.shape[0] // 2 - height, image.shape[1] // 2 - width
        middle = image[top : top + 2 * height, left : left + 2 * width]
        yield middle.reshape(height, 2, width, 2).mean((1, 3))


def trials(images: list[np.ndarray]) -> Iterator[Trial]:
    denoiser = load_model(shipped_weights(method_config("auto_denoise")))
    random = np.random.default_rng(0)
    for truth in images:
        for kind, make in NOISES.items():
            for strength in STRENGTHS:
                sigma = strength * truth.std()
                noise = make(truth, sigma, random)
                noise *= sigma / noise.std()
                found = measure_noise(torch.from_numpy(noisy := truth + noise))
                along, across = (
                    np.mean(each[:, 1:] * each[:, :-1]) / sigma**2 for each in (noise, noise.T)
                )
                left = np.mean((restore(noisy, denoiser) - truth) ** 2)
                blurred = (ndimage.gaussian_filter(noisy, blur) for blur in BLURS)
                by_blur = min(np.mean((each - truth) ** 2) for each in blurred)
                yield Trial(
                    kind,
                    strength,
                    found.sigma / sigma,
                    max(abs(found.along - along), abs(found.across - across)),
                    found.is_worth_removing,
                    10 * np.log10(sigma**2 / left),
                    10 * np.log10(by_blur / left),
                )


def row(name: str, chosen: list[Trial]) -> list[str]:
    _, _, ratios, errors, are_found, gains, leads = map(np.array, zip(*chosen, strict=True))
    return [
        name,
        *(f"{each:.1%}" for each in np.quantile(abs(ratios - 1), (0.5, 0.9))),
        f"{np.median(errors):.3f}",
        f"{np.sum(~are_found)} of {len(chosen)}",
        f"{np.sum(~are_found & (gains >= 3))} of {np.sum(gains >= 3)}",
        f"{gains.mean():.2f}",
        f"{leads.mean():+.2f}",
    ]


def main() -> None:
    images = list(truths())
    done = list(trials(images))
    save_scores(done)
    rows = [row(kind, [each for each in done if each.kind == kind]) for kind in NOISES]
    rows += [
        row(f"All at {strength}", [each for each in done if each.strength == strength])
        for strength in STRENGTHS
    ]
    print("# The noise estimator and the denoiser, on sources that they did not train on\n")
    headings = ["Noise", "Median error of σ", "90th percentile", "Median error of correlation"]
    headings += ["Left alone", "Missed", "Gain, dB", "Over the best blur, dB"]
    print_table(headings, [*rows, row("All", done)])
    alarms = sum(measure_noise(torch.from_numpy(each)).is_worth_removing for each in images)
    harmed = [each for each in done if each.is_found and each.gain < 1]
    print_table(
        ["False alarms", "Count"],
        [
            ["Images without added noise that count as noisy", f"{alarms} of {len(images)}"],
            ["Trials that count as noisy, and gain under 1 dB", f"{len(harmed)} of {len(done)}"],
        ],
    )
    print_notes(
        f"Data: the {len(images)} validation images of the folder `assorted`, halved in size.",
        f"The noise is {STRENGTHS} times an image's standard deviation. The image's own grain is "
        "not counted as noise, so it adds to the errors.",
        "Left alone: the noise does not count as worth removing. Missed: the same, among trials "
        "in which auto_denoise gains at least 3 dB.",
        "The best blur is tuned against the truth of each trial.",
    )


if __name__ == "__main__":
    main()
