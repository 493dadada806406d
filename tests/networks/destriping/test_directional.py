import numpy as np
import pytest
import torch
from scipy import ndimage

from voxmend import Context, restore
from voxmend.data.items import damage, truth_range
from voxmend.diagnosis.stripes.direction import find_direction
from voxmend.networks import USRL
from voxmend.networks.destriping.directional import Directional
from voxmend.restorer import Pipeline
from voxmend.simulate import Pillars, fluorescence_phantom


class FlattenColumns(Directional):
    def __init__(self, angle=None):
        super().__init__(Context((0, None, None)), angle)

    def correction(self, upright):
        return upright.mean((-2, -1), keepdim=True) - upright.mean(-2, keepdim=True).expand_as(
            upright
        )


@pytest.fixture(scope="module")
def clean():
    return fluorescence_phantom((6, 192, 192), seed=1).image


@pytest.mark.parametrize("angle", [0, 90, 12, -30, 70])
def test_finds_the_direction_of_a_stack(clean, angle):
    striped = damage(clean, truth_range(clean), Pillars(angle=angle), seed=0)
    found = find_direction(torch.from_numpy(truth_range(clean).normalise(striped)))
    assert abs((found.angle - angle + 90) % 180 - 90) <= (1 if angle % 90 else 0)
    assert found.fan == 0


@pytest.mark.parametrize(("angle", "distance"), [(0, 3000), (90, -3000), (-8, -2500), (96, 2500)])
def test_follows_rays_from_a_distant_point(angle, distance):
    y, x = np.mgrid[:640, :640] - 319.5
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    ray = (x * cos - y * sin) / (1 + (y * cos + x * sin) / distance)
    profile = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(size=1200), 2)
    striped = np.interp(ray, np.arange(-600, 600), profile / profile.std()).astype(np.float32)
    found = find_direction(torch.from_numpy(striped)[None])
    assert (found.angle - angle + 90) % 180 - 90 == pytest.approx(0, abs=0.5)
    assert abs(found.fan) == pytest.approx(np.degrees(1 / abs(distance)), rel=0.15)
    as_fan, as_parallel = (restore(striped, FlattenColumns(given)) for given in (None, angle))
    assert as_fan[200:440, 200:440].std() < 0.6 * as_parallel[200:440, 200:440].std()


@pytest.mark.parametrize("angle", [0, 90, -90, 180, 15, -40, 60, 110])
def test_a_network_for_vertical_stripes_removes_those_of_any_angle(angle):
    y, x = np.mgrid[:200, :200]
    across = x * np.cos(np.radians(angle)) - y * np.sin(np.radians(angle))
    striped = np.sin(across / 2).astype(np.float32)
    assert restore(striped, FlattenColumns(angle))[70:130, 70:130].std() < 0.1
    assert restore(striped, FlattenColumns(angle + 20))[70:130, 70:130].std() > 0.5


@pytest.mark.parametrize("angle", [3, -20, 84])
def test_slanting_stripes_as_fine_as_two_and_a_half_pixels_are_removed(angle):
    y, x = np.mgrid[:120, :400] if abs(angle) < 45 else np.mgrid[:400, :120]
    across = x * np.cos(np.radians(angle)) - y * np.sin(np.radians(angle))
    restored = restore(np.sin(2 * np.pi * across / 2.5).astype(np.float32), FlattenColumns(angle))
    assert (restored if abs(angle) < 45 else restored.T)[:, 100:300].std() < 0.05


def test_horizontal_stripes_are_vertical_ones_transposed(clean, scrambled):
    network = scrambled(USRL((4, 4), [[1, 1, 2]], batch_norm=False, rows=8, brighten_only=False))
    network.use(Pipeline(mirror=(1, 0, 8), overlap=(2, 16, 8), tile=(4, 96, 40)))
    striped = damage(clean, truth_range(clean), Pillars(), seed=0).astype(np.float32)
    np.testing.assert_allclose(restore(striped.mT, network).mT, restore(striped, network), atol=0.5)


@pytest.mark.parametrize("transposed", [False, True])
def test_broad_shadows_are_not_hidden_by_a_cameras_faint_lines(transposed):
    rng = np.random.default_rng(0)
    lines = (grain := rng.normal(100, 3, (300, 300))) + rng.normal(0, 1, (300, 1))
    bands = np.arange(300)[:, None] - rng.uniform(0, 300, 25)
    shadows = np.exp(-((bands / rng.uniform(3, 8, 25)) ** 2)) @ rng.uniform(5, 25, 25)
    image, plain, grain = (
        np.float32(each.T if transposed else each) for each in (lines - shadows, lines, grain)
    )
    assert find_direction(torch.from_numpy(image)[None]).angle == (0 if transposed else 90)
    assert (restore(image, FlattenColumns()) - grain).std() < 1
    assert restore(plain, FlattenColumns()).std() == pytest.approx(3, abs=0.05)
