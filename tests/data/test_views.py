import numpy as np
import pytest

from voxmend.data import Specimen, Splits, tall_views


def flat(name, grey, depth):
    return Specimen(name, np.full((depth, 20, 30), grey, np.uint8))


def test_views_follow_the_shares_and_keep_validation_apart():
    real = Splits([flat("em/a.tif", 150, 1)], [flat("em/b.tif", 180, 1)], [])
    phantoms = Splits([flat("train0", 210, 9)], [flat("validation0", 240, 9)], [])
    with pytest.raises(ValueError, match="must hold a specimen"):
        tall_views([real], {"em": 3, "phantoms": 1}, (3, 64, 16), (1, 1))
    views = tall_views([real, phantoms], {"em": 3, "phantoms": 1}, (3, 64, 16), (80, 20))
    assert {each.shape for each in views.train} == {(3, 64, 16)}
    trained_on, held_back = (
        [30 * round(each.clean.mean() / 30) for each in use]
        for use in (views.train, views.validation)
    )
    # A view whose contrast was stretched is dark, whatever it shows.
    dark = {0, 30, 60, 90, 120}
    assert (set(trained_on) - dark, set(held_back) - dark) == ({150, 210}, {180, 240})
    assert trained_on.count(150) > 2 * trained_on.count(210)
