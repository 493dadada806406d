"""Downstream scores: how well segmentation, tracing or detection works on a restored image."""

from voxmend.analysis.analysis import Analysis
from voxmend.analysis.fibres import Fibres
from voxmend.analysis.landmarks import Neurites, Somata
from voxmend.analysis.neurons import Neurons

__all__ = ["Analysis", "Fibres", "Neurites", "Neurons", "Somata"]
