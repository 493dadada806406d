"""Flash Scanning (Sznitman et al., MICCAI 2013): rescanning only the targets in an SEM."""

from voxmend.scanning.acquisition import Acquisition, acquire
from voxmend.scanning.detector import Detector
from voxmend.scanning.detector_training import train_detector
from voxmend.scanning.microscope import Microscope, Rectangle, Replay, Simulator
from voxmend.scanning.strategies import SRC, Entropy, Flash, Uniform

__all__ = [
    "SRC",
    "Acquisition",
    "Detector",
    "Entropy",
    "Flash",
    "Microscope",
    "Rectangle",
    "Replay",
    "Simulator",
    "Uniform",
    "acquire",
    "train_detector",
]
