"""Datasets, and the code that turns them into training patches and test items."""

from voxmend.data.assorted import assorted_images, combined
from voxmend.data.denoising.fmd import fmd
from voxmend.data.denoising.low_grain import grainless
from voxmend.data.denoising.noisy_pairs import NoisyPairPatches
from voxmend.data.denoising.slabs import SlabPatches
from voxmend.data.files import files
from voxmend.data.many_shapes import PatchesOfManyShapes
from voxmend.data.many_sources import many_sources
from voxmend.data.modules import LabelledPatches, NoisyPatches, PairedPatches, UnpairedPatches
from voxmend.data.phantoms import assorted_phantoms, em_phantoms, fluorescence_phantoms, rectangles
from voxmend.data.public import (
    confocal_pairs,
    cremi,
    cremi_swapped,
    medulla_fibsem,
    neurons_fibsem,
    public_files,
    sem_pairs,
    vnc,
)
from voxmend.data.specimen import Specimen, Splits
from voxmend.data.tracings import diadem_tracings, traced_files
from voxmend.data.views import tall_views

__all__ = [
    "LabelledPatches",
    "NoisyPairPatches",
    "NoisyPatches",
    "PairedPatches",
    "PatchesOfManyShapes",
    "SlabPatches",
    "Specimen",
    "Splits",
    "UnpairedPatches",
    "assorted_images",
    "assorted_phantoms",
    "combined",
    "confocal_pairs",
    "cremi",
    "cremi_swapped",
    "diadem_tracings",
    "em_phantoms",
    "files",
    "fluorescence_phantoms",
    "fmd",
    "grainless",
    "many_sources",
    "medulla_fibsem",
    "neurons_fibsem",
    "public_files",
    "rectangles",
    "sem_pairs",
    "tall_views",
    "traced_files",
    "vnc",
]
