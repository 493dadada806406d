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
    """Make a dataset from named files in a folder under `$VOXMEND_DATA`.

    Args:
        folder: Name of the dataset's folder.
        split: Fractions for training, validation and testing, as for `files`.
        clean: Names of the clean images in that folder.
        noisy: Names of the noisy images in that folder. They are not paired with the clean ones.

    Returns:
        The specimens for training, validation and testing.
    """
    root = dataset_folder(folder)
    return files([root / name for name in clean], [root / name for name in noisy], split=split)


def cremi(
    sample: str = "A", path: str | None = None, split: Sequence[float] = (0.8, 0.1, 0.1)
) -> Splits:
    """Load a sample of the CREMI challenge: TEM sections of fly brain, with neuron IDs.

    `voxmend download cremi` fetches the files.

    Args:
        sample: "A", "B" or "C".
        path: An HDF5 file with CREMI's layout, to read instead of the sample.
        split: Fractions of the slices for training, validation and testing.

    Returns:
        Specimens with a clean stack and its labels.
    """
    file = path or dataset_folder("cremi") / f"sample_{sample}_20160501.hdf"
    return files(f"{file}:/volumes/raw", labels=f"{file}:/volumes/labels/neuron_ids", split=split)


def cremi_swapped(sample: str = "A", for_segmenter: bool = False) -> Splits:
    """Load a CREMI sample with the split of the DADn paper.

    Training and validation use the challenge's unlabelled test volume, which must be downloaded by
    hand as `data/README.md` says. Testing uses the whole labelled volume.

    Args:
        sample: "A", "B" or "C".
        for_segmenter: Load the next sample's labelled volume instead (B for A, C for B, A for C). A
            segmentation network can then be trained without seeing any scored section.

    Returns:
        The specimens for training, validation and testing.

    References:
        Deng et al. 2024.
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
    """Load 20 labelled TEM sections of a fly's ventral nerve cord.

    `voxmend download vnc` fetches the files. Each region between membranes in one section is
    labelled as a neuron of its own.

    Args:
        mitochondria: Label the mitochondria instead of the neurons.

    Returns:
        Sections 0 to 14 for training, 15 for validation, and 16 to 19 for testing.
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
    """Load two FIB-SEM volumes from Janelia FlyEM, with 3D neuron IDs.

    The files must be under `$VOXMEND_DATA`. `data/README.md` gives their source and licence.

    Returns:
        The authors' training volume, of which the last 16% is for validation, and their test
        volume.
    """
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
    """Load an isotropic FIB-SEM volume of fly medulla from Janelia FlyEM, with neuron IDs.

    The files must be under `$VOXMEND_DATA`. `data/README.md` gives their source and licence.

    Returns:
        Slices 0 to 119 for training, 120 to 149 for validation, and 150 to 249 for testing.
    """
    root = dataset_folder("medulla-fibsem")
    raw, ids = root / "labelled_raw.tif", root / "labelled_ids.tif"
    return files(raw, labels=ids, split=(0.48, 0.12, 0.4))


def confocal_pairs() -> Splits:
    """Load five noisy confocal frames, each with an average of many frames as its truth.

    Each average is registered to its frame, because three of them are 0.7 pixels out of line. The
    files must be under `$VOXMEND_DATA`. `data/README.md` gives their source and licence.

    Returns:
        The top 3/8 of each frame for training, the next 1/8 for validation, and the lower half for
        testing. The training parts have no truth.
    """
    return _confocal_pairs(dataset_folder("confocal-pairs").absolute())


@lru_cache(maxsize=1)
def _confocal_pairs(root: Path) -> Splits:
    names = ("BPAE_B", "BPAE_G", "BPAE_R", "fish", "mice")
    pairs = [registered(Specimen(name, *_read_pair(root, name))) for name in names]
    train, validation, test = split_spatially(pairs, (0.375, 0.125, 0.5))
    return Splits([replace(pair, clean=None) for pair in train], validation, test)


def sem_pairs() -> Splits:
    """Load pairs of fast, noisy SEM scans and slow, clean ones.

    Each slow scan is registered to its fast scan and matched to its exposure. The files must be
    under `$VOXMEND_DATA`. `data/README.md` gives their source and licence.

    Returns:
        The pairs of short and long dwell time for training (90%) and validation (10%), and the
        pairs made by line integration for testing.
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
