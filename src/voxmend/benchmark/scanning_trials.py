"""Scanning slices with one strategy at one setting, and scoring each."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from voxmend.config import build
from voxmend.reports.results import FORMAT_VERSION
from voxmend.reports.scanning_scores import time_column
from voxmend.scanning import Acquisition, Detector, Flash, Simulator, acquire
from voxmend.scanning.detector_training import target_patches

log = logging.getLogger(__name__)

FIRST_SEED = {"test": 10**6, "validation": 2 * 10**6}
_ROUNDING = 1 / (12 * 255**2)
"""The MSE of rounding to 8 bits. It keeps the PSNR finite if every target pixel had all scans."""


class Stack(NamedTuple):
    name: str
    clean: np.ndarray
    targets: np.ndarray


@dataclass(frozen=True)
class Trial:
    """A row's strategy, as a config, with the `chosen` values of its sweep."""

    method: str
    strategy: dict[str, Any]
    chosen: dict[str, Any]
    seed: int
    detector: Path

    def scores(
        self, use: str, stacks: Sequence[Stack], noise: dict[str, Any], move_costs: Sequence[float]
    ) -> list[dict[str, Any]]:
        """Scan the stacks, and return a record of scores for each slice that holds targets."""
        setting = " ".join(f"{key}={value}" for key, value in self.chosen.items())
        log.info("%s %s, seed %d, on the %s slices", self.method, setting, self.seed, use)
        strategy, detector = build(self.strategy, **self.chosen), Detector.load(self.detector)
        rows = []
        for name, clean, targets in stacks:
            microscope = Simulator(clean, build(noise), FIRST_SEED[use] + self.seed)
            for z, scanned in enumerate(acquire(microscope, detector, strategy)):
                if not targets[z].any():
                    continue
                times = zip(map(time_column, move_costs), scanned.times(move_costs), strict=True)
                rows.append(
                    {"method": self.method, "seed": self.seed, "item": f"{name} {z}"}
                    | {"time": scanned.time, **_quality(scanned, microscope, clean[z], targets[z])}
                    | {"setting": setting, "format_version": FORMAT_VERSION, **dict(times)}
                    | (
                        _losses(strategy, scanned, targets[z])
                        if isinstance(strategy, Flash)
                        else {}
                    )
                )
        return rows


def _quality(
    scanned: Acquisition, microscope: Simulator, clean: np.ndarray, targets: np.ndarray
) -> dict[str, float]:
    most, scans = scanned.detector.most_scans, scanned.pixel_scans[targets]
    all_scans = np.mean([microscope.repeat(count)[targets] for count in range(most)], axis=0)
    from_clean, from_all_scans = (
        np.square((scanned.image[targets] - truth) / microscope.scale.span).mean()
        for truth in (clean[targets], all_scans)
    )
    return {
        "psnr": -10 * math.log10(from_clean or math.ulp(0)),
        "tpr": (scans == most).mean(),
        "scan_psnr": -10 * math.log10(from_all_scans + _ROUNDING),
        "once": (scans == 1).mean(),
    }


def _losses(flash: Flash, scanned: Acquisition, targets: np.ndarray) -> dict[str, float]:
    """Return the fraction of target pixels that were scanned only once, for each reason."""
    patch, reasons = scanned.detector.patch, flash.reasons(scanned)
    is_rim = ~target_patches(targets[None], scanned.microscope, patch)[0]
    reasons |= {"detector": reasons["detector"] & ~is_rim, "rim": reasons["detector"] & is_rim}
    cells = tuple(index // patch for index in targets.nonzero())
    return {
        f"once_{reason}": (mask & (scanned.scans == 1))[cells].mean()
        for reason, mask in reasons.items()
    }
