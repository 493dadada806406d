"""Measuring noise in images that have no truth."""

from voxmend.diagnosis.noise.likeness import slices_are_alike
from voxmend.diagnosis.noise.measuring import Noise, interpolated, measure_noise, noise_in

__all__ = ["Noise", "interpolated", "measure_noise", "noise_in", "slices_are_alike"]
