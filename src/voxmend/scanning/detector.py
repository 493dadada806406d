"""Trained target detectors, and their files."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import safetensors
import safetensors.numpy

from voxmend.atomic import staged
from voxmend.errors import VoxmendError, check_format_version
from voxmend.intensity.ranges import IntensityRange
from voxmend.io.location import PathLike
from voxmend.scanning.features import OWN_FEATURES

FORMAT_VERSION = 1
_KEY = "voxmend_detector"


class Classifier(NamedTuple):
    """An RBF SVM as plain arrays, scaled so that its output is the log-odds of a target."""

    vectors: np.ndarray
    weights: np.ndarray
    offset: np.ndarray
    gamma: np.ndarray

    def log_odds(self, features: np.ndarray) -> np.ndarray:
        points = embedded(features)
        distances = points @ (-2 * self.vectors.T)
        distances += np.square(points).sum(1)[:, None]
        distances += np.einsum("ij,ij->i", self.vectors, self.vectors)
        return np.exp(-self.gamma * distances) @ self.weights + self.offset


def embedded(features: np.ndarray) -> np.ndarray:
    """Return the square roots of histograms. Their distance (Hellinger's) counts rare bins too."""
    return np.sqrt(features)


@dataclass(frozen=True)
class Detector:
    """A trained detector of targets, with one classifier of patches for each number of scans.

    Create it with `train_detector` or `Detector.load`.

    Args:
        classifiers: One support vector machine for each number of scans, from 1 up to `most_scans`
            (the paper's C_max).
        patch: The side of a patch, in pixels.
        scale: The range of grey values that the histograms of the features cover.

    Example:
        >>> import numpy as np
        >>> from voxmend.scanning import Detector, Simulator, train_detector
        >>> from voxmend.simulate import GaussianNoise
        >>> clean = np.full((1, 48, 48), 80, np.uint8)
        >>> clean[:, :24, :24] = 160  # The target is a bright square.
        >>> noise = GaussianNoise(sigma=20)
        >>> detector = train_detector([(Simulator(clean, noise), clean > 80)], 4, most_scans=3)
        >>> detector.save("squares.safetensors")
        >>> loaded = Detector.load("squares.safetensors")
        >>> loaded.patch, loaded.most_scans
        (4, 3)

    References:
        Sznitman, Lucchi, Cantoni, Knott and Fua (2013). Flash scanning electron microscopy. MICCAI.
    """

    classifiers: Sequence[Classifier]
    patch: int
    scale: IntensityRange

    @property
    def most_scans(self) -> int:
        """The largest number of scans that a patch may get."""
        return len(self.classifiers)

    def log_odds(self, features: np.ndarray, scans: np.ndarray) -> np.ndarray:
        """Return the log-odds of a target in each patch, or 0 for a patch that was not scanned.

        Args:
            features: The features of the patches, of shape (..., 148).
            scans: How often each patch was scanned, of shape (...). It selects the classifier.
        """
        odds = np.zeros(scans.shape)
        for count in np.unique(scans[scans > 0]):
            odds[scans == count] = self.classifiers[count - 1].log_odds(features[scans == count])
        return odds

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the detector to a safetensors file.

        Args:
            path: The file to write.
            overwrite: Replace the file if it exists.
        """
        arrays = {
            f"{count}.{name}": np.ascontiguousarray(values)
            for count, classifier in enumerate(self.classifiers, start=1)
            for name, values in classifier._asdict().items()
        }
        header = {
            "format_version": FORMAT_VERSION,
            "most_scans": self.most_scans,
            "patch": self.patch,
            "range": [self.scale.low, self.scale.high],
        }
        with staged(Path(path), overwrite=overwrite) as draft:
            draft.write_bytes(safetensors.numpy.save(arrays, {_KEY: json.dumps(header)}))

    @classmethod
    def load(cls, path: PathLike) -> "Detector":
        """Read a detector that `save` wrote.

        Args:
            path: The safetensors file.

        Returns:
            The detector.
        """
        if not Path(path).is_file():
            raise VoxmendError(f"There is no detector file at {path}.")
        try:
            with safetensors.safe_open(path, "np") as file:
                header = json.loads(file.metadata()[_KEY])
                check_format_version(path, header["format_version"], FORMAT_VERSION)
                classifiers = [
                    Classifier(*(file.get_tensor(f"{count}.{name}") for name in Classifier._fields))
                    for count in range(1, header["most_scans"] + 1)
                ]
            for classifier in classifiers:
                classifier.log_odds(np.zeros((1, 2 * OWN_FEATURES), np.float32))
            return cls(classifiers, int(header["patch"]), IntensityRange(*header["range"]))
        except (safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
            raise VoxmendError(f"{path} is damaged, or not a voxmend detector.") from error
