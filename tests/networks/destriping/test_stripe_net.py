import pytest
import torch
from torch.nn.functional import interpolate

from voxmend.networks import AutoDestripe
from voxmend.networks.destriping import pieces
from voxmend.resampling import taller


@pytest.mark.parametrize("angle", [0, 90])
@pytest.mark.parametrize("layers", [{}, {"normalised": [1, 2], "gated": True}])
@pytest.mark.parametrize(("shape", "rows"), [((1, 5, 70, 150), 1), ((2, 3, 131, 90), 4)])
def test_pieces_give_what_the_whole_does(monkeypatch, scrambled, shape, rows, layers, angle):
    destriper = scrambled(
        AutoDestripe([4, 8, 8], [[2, 2]] * 2, [1, 2], angle, 4, [0, 0], rows=rows, **layers)
    )
    volumes = torch.rand(shape)[:, None]
    with torch.enable_grad():
        whole = destriper.eval()(volumes).detach()
    assert (whole - volumes).std() > 1e-3
    for name, size in ("_PART_VOXELS", 24000), ("_STRIP_PIXELS", 1), ("_NARROWEST_STRIP", 40):
        monkeypatch.setattr(pieces, name, size)
    with torch.no_grad():
        torch.testing.assert_close(destriper(volumes), whole, atol=1e-4 * whole.std(), rtol=1e-3)


@pytest.mark.parametrize("factor", [2, 8])
def test_taller_is_torchs_interpolation(factor):
    images = torch.rand(2, 1, 3, 5)
    expected = interpolate(images, scale_factor=(factor, 1), mode="bilinear")
    torch.testing.assert_close(taller(images, factor), expected)
