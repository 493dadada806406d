"""The test set of the Fluorescence Microscopy Denoising benchmark."""

from voxmend.data.download import MissingDatasetError, dataset_folder
from voxmend.data.specimen import Specimen, Splits
from voxmend.errors import unknown
from voxmend.io import open_volume

_MICROSCOPES = ("Confocal", "TwoPhoton", "WideField")


def fmd(microscope: str | None = None) -> Splits:
    """Return FMD's 48 frames, each with an average of many as its truth. All are for testing.

    Args:
        microscope: Only the frames of "Confocal", "TwoPhoton" or "WideField".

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
