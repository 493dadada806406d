"""Checking recorded pairs, and registering them and matching their exposure if needed."""

from collections.abc import Sequence

from voxmend.data.pairs.exposures import exposed_alike, matched_as_a_whole
from voxmend.data.pairs.likeness import compared, refuse_unlike
from voxmend.data.pairs.registration import can_be_registered, need_registering, registered
from voxmend.data.pairs.swapping import refuse_swapped
from voxmend.data.specimen import Specimen


def prepared(
    pairs: Sequence[Specimen], register: bool, match_grey: bool, as_given: bool
) -> list[Specimen]:
    """Return the pairs in register and at one exposure. The arguments are those of `files`.

    Pairs that need neither come back as they are, and are still read lazily.
    """
    if register:
        pairs = list(map(registered, pairs))
    elif match_grey:
        pairs = list(map(matched_as_a_whole, pairs))
    if as_given:
        return list(pairs)
    slices = list(compared(pairs))
    by_shift = sorted(slices, key=lambda each: -each[2].shift)
    shifted = [(pair, z) for pair, z, found in by_shift if found.shift]
    if not register and need_registering(pairs, shifted):
        pairs = [
            registered(pair) if can_be_registered(pair) else exposed_alike([pair])[0]
            for pair in pairs
        ]
        refuse_unlike(list(compared(pairs)))
    else:
        refuse_unlike(slices)
        pairs = pairs if register or match_grey else exposed_alike(pairs)
    refuse_swapped(pairs, pairs)
    return list(pairs)
