"""Measuring noise in images that have no ground truth."""

from voxmend.diagnosis.noise.description import Noise, interpolated
from voxmend.diagnosis.noise.likeness import slices_are_alike
from voxmend.diagnosis.noise.measuring import measure_noise, noise_in

__all__ = ["Noise", "interpolated", "measure_noise", "noise_in", "slices_are_alike"]
