"""Patches for Noise2Noise (Lehtinen et al. 2018), whose training targets are noisy too."""

import logging
from collections.abc import Sequence
from typing import Any

from voxmend.data.loaders import Streams
from voxmend.data.modules import PairedPatches
from voxmend.data.specimen import Specimen, having
from voxmend.errors import VoxmendError

log = logging.getLogger(__name__)

_PAIR = {"noisy": "noisy", "clean": "clean"}


class NoisyPairPatches(PairedPatches):
    """Serve two noisy copies of each training patch, with independent noise, for Noise2Noise.

    The input is under the key "noisy". The second copy is under "clean", where a supervised Recipe
    looks for its target. With simulated damage, each clean patch is damaged twice, and validation
    and testing score against the clean images. Recorded pairs are refused unless `clean_is_noisy`
    or `simulate` is set, because their target would be the truth.

    Args:
        *arguments: As for `PairedPatches`.
        clean_is_noisy: The dataset's clean images are really second noisy scans of the same places.
            Validation then has no truth, and scores against those scans.
        **options: As for `PairedPatches`.

    References:
        Lehtinen et al. 2018.
    """

    def __init__(self, *arguments: Any, clean_is_noisy: bool = False, **options: Any) -> None:
        super().__init__(*arguments, **options)
        if clean_is_noisy and self.simulate:
            raise VoxmendError(
                "method.data.simulate=true needs clean images, but method.data.clean_is_noisy=true "
                "says that there are none. Set only one of the two."
            )
        self.clean_is_noisy = clean_is_noisy

    def streams(self, specimens: Sequence[Specimen]) -> Streams:
        if pairs := self.recorded(specimens, "noisy", "clean"):
            if not self.clean_is_noisy:
                raise VoxmendError(
                    "This method learns from two noisy copies, but the data pairs noisy images "
                    "with clean ones. If data.clean is a second noisy scan, add "
                    "method.data.clean_is_noisy=true. To add simulated noise to the clean images "
                    "twice, add method.data.simulate=true."
                )
            log.info("Scores are against the second noisy scan, so their PSNR will be low.")
            return [(self.source(pairs, "noisy", "clean"), _PAIR)]
        if self.clean_is_noisy or not having(specimens, "clean"):
            raise VoxmendError(
                "This method needs two noisy scans of each place, but the data has no pairs. Give "
                "data.noisy=FIRST data.clean=SECOND data.paired=true "
                "method.data.clean_is_noisy=true. With only one scan, train method=n2v2."
            )
        if self.recorded(specimens, "noisy"):
            raise VoxmendError(
                "This method learns from pairs, so it would not use data.noisy. If data.clean is a "
                "second scan of it, add data.paired=true method.data.clean_is_noisy=true. To "
                "simulate the noise, leave out data.noisy."
            )
        return [(self.simulated(specimens, noisy_target=True), _PAIR)]
