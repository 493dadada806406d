"""The test set of the Fluorescence Microscopy Denoising benchmark."""

from voxmend.data.download import MissingDatasetError, dataset_folder
from voxmend.data.specimen import Specimen, Splits
from voxmend.errors import unknown
from voxmend.io import open_volume

_MICROSCOPES = ("Confocal", "TwoPhoton", "WideField")


def fmd(microscope: str | None = None) -> Splits:
    """Load the test set of the Fluorescence Microscopy Denoising (FMD) benchmark.

    It has 48 noisy frames. The truth of each is the average of many frames. The files must be under
    `$VOXMEND_DATA`. `data/README.md` gives their source and licence.

    Args:
        microscope: Load only the frames of "Confocal", "TwoPhoton" or "WideField". All if None.

    Returns:
        Pairs of a noisy and a clean image. All are for testing.

    References:
        Zhang et al. 2019, A Poisson-Gaussian denoising dataset with real fluorescence microscopy
        images.
    """
    if microscope not in (None, *_MICROSCOPES):
        raise unknown("microscope", str(microscope), _MICROSCOPES)
    root = dataset_folder("fmd")
    if not (frames := sorted(root.glob(f"noisy/{microscope or ''}*.png"))):
        raise MissingDatasetError(f"{root / 'noisy'} has no frames. See data/README.md.")
    pairs = []
    for frame in frames:
        clean, noisy = (open_volume(root / role / frame.name) for role in ("clean", "noisy"))
        pairs.append(Specimen(frame.stem, clean.stack()[...], noisy.stack()[...]))
    return Splits([], [], pairs)
