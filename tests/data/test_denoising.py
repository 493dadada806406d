import pytest
import torch

from voxmend import Scaling, VoxmendError
from voxmend.data import SlabPatches, fmd, grainless
from voxmend.data.download import MissingDatasetError
from voxmend.data.many_sources import many_sources
from voxmend.diagnosis.noise.level import noise_level
from voxmend.simulate import GaussianNoise


def test_slabs_are_pairs_and_some_have_no_neighbours():
    splits = grainless((6, 24, 24), (4, 1, 0), {"phantoms": 1})
    patches = SlabPatches(splits, GaussianNoise(5), Scaling(), (5, 16, 16), 20, 1, alone=0.4)
    batch = next(iter(patches.train_dataloader()))
    noisy, clean = batch["noisy"][:, 0], batch["clean"][:, 0]
    assert (noisy - clean)[:, 2].std() == pytest.approx(5 / 255, rel=0.05)
    copies = (noisy == noisy[:, 2:3]).all(3).all(2).sum(1)
    assert (copies[:8] == 5).all()
    assert (copies[8:] == 1).sum() >= 5


def test_grainy_real_images_are_shrunk_until_they_are_clean():
    try:
        splits = grainless((3, 64, 64), (6, 0, 0), {"axons-lsfm": 1})
    except MissingDatasetError as error:
        pytest.skip(str(error))
    stacks = [torch.from_numpy(each.clean) for each in splits.train]
    # As recorded, its grain is a quarter of its contrast.
    assert torch.stack([noise_level(each) / each.std() for each in stacks]).mean() < 0.12
    with pytest.raises(VoxmendError, match="vnc is neither"):
        grainless((3, 64, 64), (1, 0, 0), {"vnc": 1})


def test_unshrunk_parts_keep_their_recorded_values(real_data):
    real_data("axons-lsfm")
    splits = grainless((3, 64, 64), (6, 0, 0), {"axons-lsfm": 1}, unshrunk=1)
    stacks = [torch.from_numpy(each.clean) for each in splits.train]
    assert all(torch.equal(each, each.round()) for each in stacks)
    assert torch.stack([noise_level(each) / each.std() for each in stacks]).mean() > 0.12


def test_shipped_weights_see_no_scored_source_and_validate_on_other_ones(real_data):
    real_data("assorted")
    splits = many_sources()
    train, validation = (
        {each.name.split("/")[1].rsplit("-", 1)[0] for each in use}
        for use in (splits.train, splits.validation)
    )
    assert train
    assert validation
    assert not train & validation
    scored = {"ai4stem", "elastix", "hambach", "maize", "moffat", "tutorials"}
    assert not scored & {source.split("-")[1] for source in train | validation}


def test_fmd_has_the_published_psnr_of_its_input(real_data):
    real_data("fmd")
    errors = [((1.0 * each.noisy - each.clean) ** 2).mean() for each in fmd().test]
    psnrs = 10 * torch.log10(255**2 / torch.tensor(errors))
    assert psnrs.mean() == pytest.approx(27.22, abs=0.01)
    assert len(fmd("WideField").test) == 12
