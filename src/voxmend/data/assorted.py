"""The real images on which shipped weights may be trained. data/README.md credits their makers."""

from collections.abc import Sequence

from voxmend.data.download import dataset_folder
from voxmend.data.specimen import Specimen, Splits
from voxmend.io import open_volume

_STACKS = {
    # The slices for training, and those for validation.
    "medulla-fibsem/unlabelled.tif": ((0, 56), (56, 64)),
    "axons-lsfm/volume.tif": ((0, 116), (116, 128)),
    "somata/signal.tif": ((0, 24), (24, 30)),
    "tumour-lsfm/tumor.tif": ((0, 12), (12, 15)),
    "tumour-lsfm/vessel.tif": ((0, 12), (12, 15)),
}
# The other files of these folders are kept for scoring, or are copies under another name:
# EBC1_2 and EBC3_2 are the scored EBC2_0, and the rest of EBC3 and Super4 repeat EBC1 and Super2.
_TRAINING_IMAGES = (
    "axons-sem/sub-rat1_sample-data1_SEM.tif",
    "axons-sem/sub-rat3_sample-data9_SEM.tif",
    "axons-sem/sub-rat3_sample-data10_SEM.tif",
    *(f"materials-sem/EBC{name}.tif" for name in ("1_1", "1_3", "2_1", "2_2")),
    *(f"materials-sem/Super{name}.tif" for name in ("1_0", "1_1", "1_2", "2_0", "2_1", "2_2")),
)
_VALIDATION_IMAGES = (
    "axons-sem/sub-rat4_sample-data12_SEM.tif",
    *(f"materials-sem/{name}.tif" for name in ("EBC2_3", "Super1_3", "Super2_3")),
)


def assorted_images() -> Splits:
    """Load five stacks and 17 SEM images whose licences allow training the shipped weights.

    The images have no stripes, but each has its own recorded noise. The files must be under
    `$VOXMEND_DATA`. `data/README.md` gives their source and licence.

    Returns:
        Clean specimens for training and validation, and none for testing. Each specimen's `origin`
        is its file, such as "somata/signal.tif".
    """
    train, validation = (
        list(map(_read, files)) for files in (_TRAINING_IMAGES, _VALIDATION_IMAGES)
    )
    for file, (trained_on, held_back) in _STACKS.items():
        stack = _read(file)
        train.append(stack.section(0, *trained_on))
        validation.append(stack.section(0, *held_back))
    return Splits(train, validation, [])


def combined(parts: Sequence[Splits]) -> Splits:
    """Join several datasets into one.

    Args:
        parts: The datasets to join.

    Returns:
        The training, validation and test specimens of all parts, in the order given.

    Example:
        >>> from voxmend.data import combined, rectangles
        >>> both = combined([rectangles(10, counts=(2, 1, 1)), rectangles(40, counts=(1, 0, 0))])
        >>> len(both.train), len(both.validation), len(both.test)
        (3, 1, 1)
    """
    return Splits(
        [specimen for part in parts for specimen in part.train],
        [specimen for part in parts for specimen in part.validation],
        [specimen for part in parts for specimen in part.test],
    )


def _read(file: str) -> Specimen:
    folder, name = file.split("/")
    return Specimen(file, clean=open_volume(dataset_folder(folder) / name).stack()[...])
