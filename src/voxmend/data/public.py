"""Public datasets under $VOXMEND_DATA. data/README.md gives their sources and licences."""

import csv
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy import ndimage

from voxmend.data.download import MissingDatasetError, dataset_folder
from voxmend.data.files import files, joined, specimens_in
from voxmend.data.pairs.registration import registered
from voxmend.data.specimen import Specimen, Splits
from voxmend.data.splitting import split_spatially
from voxmend.errors import VoxmendError, unknown
from voxmend.io import open_volume
from voxmend.progress import progress_bar

_NEXT_SAMPLE = {"A": "B", "B": "C", "C": "A"}


def public_files(
    folder: str, split: Sequence[float], clean: Sequence[str] = (), noisy: Sequence[str] = ()
) -> Splits:
    """Named files of a dataset that needs no other preparation."""
    root = dataset_folder(folder)
    return files([root / name for name in clean], [root / name for name in noisy], split=split)


def cremi(
    sample: str = "A", path: str | None = None, split: Sequence[float] = (0.8, 0.1, 0.1)
) -> Splits:
    """A CREMI sample, or the file at `path` if it has the same layout."""
    file = path or dataset_folder("cremi") / f"sample_{sample}_20160501.hdf"
    return files(f"{file}:/volumes/raw", labels=f"{file}:/volumes/labels/neuron_ids", split=split)


def cremi_swapped(sample: str = "A", for_segmenter: bool = False) -> Splits:
    """As in Deng et al. 2024: trains on the challenge's test volume, and tests on the labelled one.

    Args:
        for_segmenter: Give the next sample's labelled volume, so that it sees no scored section.
    """
    if sample not in _NEXT_SAMPLE:
        raise unknown("sample", sample, _NEXT_SAMPLE)
    if for_segmenter:
        return cremi(_NEXT_SAMPLE[sample])
    if not (file := dataset_folder("cremi") / f"sample_{sample}+_20160601.hdf").is_file():
        raise MissingDatasetError(f"{file} is missing. Fetch it by hand, as data/README.md says.")
    unlabelled = files(f"{file}:/volumes/raw", split=(0.96, 0.04, 0))
    return replace(unlabelled, test=cremi(sample, split=(0, 0, 1)).test)


def vnc(mitochondria: bool = False) -> Splits:
    """Sections 0 to 14, 15, and 16 to 19. A neuron is a section's region between membranes.

    Args:
        mitochondria: Label those, and not the neurons.
    """
    return _vnc(dataset_folder("vnc").absolute(), mitochondria)


@lru_cache(maxsize=1)  # Every cell of an experiment asks again.
def _vnc(root: Path, mitochondria: bool) -> Splits:
    labels = open_volume(root / ("mitochondria" if mitochondria else "membranes")).array[...]
    if not mitochondria:
        within_section = np.zeros((3, 3, 3), bool)
        within_section[1] = ndimage.generate_binary_structure(2, 1)
        labels, _ = ndimage.label(labels == 0, within_section)
    stack = Specimen("vnc", clean=open_volume(root / "raw").array[...], labels=labels)
    return Splits(*([stack.section(0, *ends)] for ends in ((0, 15), (15, 16), (16, 20))))


def neurons_fibsem() -> Splits:
    """The authors' training volume, less its last slices for validation, and their test volume."""
    root = dataset_folder("neurons-fibsem")
    train, test = (
        joined(
            specimens_in(root / f"{use}_raw.tif", "clean"),
            specimens_in(root / f"{use}_labels.tif", "labels"),
        )
        for use in ("train", "test")
    )
    train, validation = split_spatially(train, (0.84, 0.16))
    return Splits(train, validation, test)


def medulla_fibsem() -> Splits:
    """Slices 0 to 119, 120 to 149 and 150 to 249 of an isotropic volume, with its neurons."""
    root = dataset_folder("medulla-fibsem")
    raw, ids = root / "labelled_raw.tif", root / "labelled_ids.tif"
    return files(raw, labels=ids, split=(0.48, 0.12, 0.4))


def confocal_pairs() -> Splits:
    """The top 3/8, next 1/8 and lower half of five frames. Nothing trains on their averages.

    Each average is registered to its frame, from which three lie 0.7 pixels apart.
    """
    return _confocal_pairs(dataset_folder("confocal-pairs").absolute())


@lru_cache(maxsize=1)
def _confocal_pairs(root: Path) -> Splits:
    names = ("BPAE_B", "BPAE_G", "BPAE_R", "fish", "mice")
    pairs = [registered(Specimen(name, *_read_pair(root, name))) for name in names]
    train, validation, test = split_spatially(pairs, (0.375, 0.125, 0.5))
    return Splits([replace(pair, clean=None) for pair in train], validation, test)


def sem_pairs() -> Splits:
    """The authors' sets: short against long dwell for training, line integration for testing.

    Each slow scan is registered to its fast one, and has that one's exposure.
    """
    return _sem_pairs(dataset_folder("sem-pairs").absolute())


@lru_cache(maxsize=1)
def _sem_pairs(root: Path) -> Splits:
    if not (root / "drift.csv").is_file():
        raise VoxmendError(f"{root / 'drift.csv'} is missing. data/README.md says what it holds.")
    with (root / "drift.csv").open(encoding="utf-8-sig", newline="") as file:
        unmarked = [row for row in csv.DictReader(file) if int(row["overlay_pixels"]) == 0]
    sets: dict[str, list[Specimen]] = {"time": [], "line": []}
    for row in progress_bar("Registering", unmarked, unit="pair"):
        kind, number = row["set"], f"{int(row['pair']):03d}"
        # The first row and column are a black frame, which no warp should be fitted to.
        clean, noisy = (scan[:, 1:, 1:] for scan in _read_pair(root / kind, number))
        sets[kind].append(registered(Specimen(kind + number, clean, noisy)))
    train, validation = split_spatially(sets["time"], (0.9, 0.1))
    return Splits(train, validation, sets["line"])


def _read_pair(folder: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    clean, noisy = (open_volume(folder / f"{role}_{name}.tif") for role in ("clean", "noisy"))
    return clean.stack()[...], noisy.stack()[...]
