import itertools

import pytest

from voxmend import Scaling, VoxmendError
from voxmend.data import PatchesOfManyShapes, em_phantoms
from voxmend.simulate import GaussianNoise


@pytest.fixture(scope="module")
def splits():
    return em_phantoms(shape=(2, 32, 32), counts=(1, 1, 0))


def patches(splits, shapes):
    noise, patch = GaussianNoise(10), (2, 32, 16)
    return PatchesOfManyShapes(splits, noise, Scaling(), patch, 3, 100, 1, shapes=shapes)


def test_smaller_patches_come_in_larger_batches(splits):
    loader = patches(splits, [(2, 32, 16), (1, 16, 16)]).train_dataloader()
    batches = list(itertools.islice(loader, 12))
    assert {each["noisy"].shape for each in batches} == {(3, 1, 2, 32, 16), (12, 1, 1, 16, 16)}
    for each in batches:
        assert 255 * (each["noisy"] - each["clean"]).std() == pytest.approx(10, rel=0.1)


def test_validation_keeps_the_depth_of_the_patch(splits):
    batch = next(iter(patches(splits, [(1, 16, 16)]).val_dataloader()))
    assert batch["noisy"].shape[2] == 2


@pytest.mark.parametrize("shapes", [[], [(1, 16, 32)], [(16, 16)], [(0, 16, 16)]])
def test_shapes_that_do_not_fit_into_the_patch_are_refused(splits, shapes):
    with pytest.raises(VoxmendError, match="must fit into the patch"):
        patches(splits, shapes)
