import pytest
import torch

from voxmend.config import compose, plain
from voxmend.inference.models.building import build_restorer
from voxmend.networks import USRL
from voxmend.networks.layers import Conv3d
from voxmend.training.assembly import build_recipe


def test_the_published_network_only_brightens(scrambled):
    volume = torch.rand(1, 1, 4, 16, 16)
    assert (scrambled(USRL((4, 8)))(volume) >= volume).all()


@pytest.mark.parametrize(("keep_rows", "rows"), [(False, 4), (True, 1)])
def test_the_second_pass_is_the_same_network_on_a_shrunken_copy(scrambled, keep_rows, rows):
    usrl, seen = scrambled(USRL((4, 8), brighten_only=False, keep_rows=keep_rows)), []
    usrl.network.register_forward_hook(lambda _, given, out: seen.append((given[0] + 0.5, out)))
    usrl(volume := torch.rand(1, 1, 4, 32, 64))
    (first, thin), (second, _) = seen
    torch.testing.assert_close(first, volume)
    torch.testing.assert_close(second, (volume + thin).view(1, 1, 4, -1, rows, 16, 4).mean((4, 6)))


def test_one_step_on_a_patch_trains_every_tap_that_a_taller_stack_uses(scrambled):
    """A tap that meets only padding keeps its random start, and spoils every larger stack."""
    method = plain(compose(["method=usrl"]).method)
    usrl = scrambled(build_restorer(method["restorer"], {})).train()
    usrl.restore(torch.rand(1, 1, *method["data"]["least_patch"])).square().mean().backward()
    for layer in usrl.modules():
        if isinstance(layer, Conv3d | torch.nn.ConvTranspose3d):
            assert layer.weight.grad.abs().sum((0, 1)).min() > 0


def test_a_tall_stack_is_seen_in_the_windows_that_training_shows(scrambled):
    usrl = scrambled(build_restorer(plain(compose(["method=usrl"]).method.restorer), {}))
    usrl.second_pass, profiles = 0, torch.rand(2, 1, 4, 8, 32)
    with torch.no_grad():
        a, b, c = (usrl.network(profiles[..., y : y + 4, :] - 0.5).chunk(2, 3) for y in (0, 2, 4))
        expected = torch.cat([a[0], (a[1] + b[0]) / 2, (b[1] + c[0]) / 2, c[1]], 3)
        torch.testing.assert_close(usrl.corrections(profiles)[0], expected, atol=1e-5, rtol=1e-4)


def test_each_pass_is_scored_as_restoring_would_use_it(scrambled):
    recipe, _ = build_recipe(plain(compose(["method=usrl", "scale=smoke"]).method))
    usrl = scrambled(recipe.restorer)
    # Constant along the stripes, so that averaging rows loses nothing.
    noisy, clean = torch.rand(2, 1, 1, 2, 1, 32).expand(-1, -1, -1, -1, 4, -1)
    losses = recipe.losses({"noisy": noisy, "clean": clean})
    torch.testing.assert_close(losses["mse"], (usrl(noisy) - clean).square().mean())
    usrl.second_pass = 0
    torch.testing.assert_close(losses["first_pass"], (usrl(noisy) - clean).square().mean())


@pytest.mark.parametrize("mode", ["zeros", "replicate"])
def test_the_fast_convolution_is_torchs_own(mode):
    fast = Conv3d(3, 4, (3, 1, 5), padding=(1, 0, 2), padding_mode=mode)
    volume = torch.rand(1, 3, 4, 5, 6, requires_grad=True)
    results = fast(volume), torch.nn.Conv3d.forward(fast, volume)
    torch.testing.assert_close(*results)
    gradients = [
        torch.autograd.grad(each.square().sum(), (volume, fast.weight)) for each in results
    ]
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("depth", [1, 2, 3, 4])
def test_mixed_precision_keeps_the_gradients_of_thin_volumes(depth, scrambled):
    usrl = scrambled(USRL((8, 8), strides=[(1, 1, 2)], batch_norm=False))
    volume, gradients = torch.rand(2, 1, depth, 16, 16), []
    for is_mixed in (False, True):
        with torch.autocast("cpu", torch.bfloat16, enabled=is_mixed):
            loss = usrl(volume).square().mean()
        gradients.append(torch.autograd.grad(loss, list(usrl.parameters())))
    for exact, mixed in zip(*gradients, strict=True):
        assert (mixed - exact).norm() <= 0.1 * exact.norm()
