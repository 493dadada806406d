import numpy as np
import pytest
import torch
from scipy import ndimage, optimize
from skimage import morphology

from voxmend import VoxmendError, load_model, restore
from voxmend.data.items import damage, truth_range
from voxmend.diagnosis.noise.level import noise_level
from voxmend.simulate import Haze, fluorescence_phantom
from voxmend.solvers import RSSM, RSSMUnrolled
from voxmend.solvers.foreground.sparse_smooth import Parts, difference, largest_step, step


@pytest.fixture(scope="module")
def truth():
    return fluorescence_phantom((12, 96, 96), seed=4).foreground


@pytest.fixture(scope="module")
def hazy(truth):
    haze = Haze(background=300, unevenness=0.3, mottling=0, sigma=25)
    return damage(truth, truth_range(truth), haze, 0)


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.mark.slow
def test_the_steps_converge_to_the_minimum_that_scipy_finds():
    observed = np.random.default_rng(0).normal(5, 1, (9, 10))
    observed[3:6, 4:6] += 8

    def roughness(image, order):
        """On the image mirrored about its edge pixels, which then repeats."""
        return sum(
            np.square(order * image - sum(np.roll(image, n + 1, axis) for n in range(order))).sum()
            for axis in (0, 1)
        )

    def objective(values):
        y, s, b = (
            np.pad(each, ((0, 7), (0, 8)), "reflect")
            for each in (observed, *values.reshape(2, 9, 10))
        )
        return (
            np.square(y - s - b).sum() / 2
            + 0.1 * s.sum()
            + 0.05 * roughness(s, 2)
            + 0.25 * roughness(b, 5)
        )

    limits = [(0, None)] * 90 + [(None, None)] * 90
    best = optimize.minimize(objective, np.ones(180), bounds=limits, options={"maxfun": 10**5})
    stage = next(RSSM(sparsity=0.1, smoothness=0.1, depth_weight=0).stages("cpu"))
    stack = torch.tensor(observed[None], dtype=torch.float32)
    parts = Parts(0 * stack, stack)
    for _ in range(3000):
        parts = step(stack, parts, stage)
    assert objective(torch.stack(parts).double().numpy()) == pytest.approx(best.fun, rel=1e-4)


@pytest.mark.parametrize(("order", "weight"), [(2, 0.1), (5, 0.5)])
def test_a_step_is_the_inverse_of_the_largest_eigenvalue(order, weight):
    line = order * np.eye(256) - sum(np.roll(np.eye(256), n + 1, 0) for n in range(order))
    largest = 1 + 2 * weight * np.linalg.eigvalsh(line.T @ line).max()
    taps = difference(order, weight)
    assert 1 / largest_step([(-1, taps), (-2, taps)]) == pytest.approx(largest, rel=1e-4)


@pytest.mark.parametrize("taps", [3, 5])
def test_untrained_it_equals_as_many_classical_iterations(hazy, taps):
    unrolled = restore(hazy, RSSMUnrolled(iterations=7, taps=taps, scales=taps - 3))
    np.testing.assert_allclose(unrolled, restore(hazy, "rssm", iterations=7), atol=0.05)
    assert np.abs(unrolled - restore(hazy, "rssm", iterations=6)).max() > 1


def test_training_improves_on_the_classical_steps(voxmend, hazy, truth):
    voxmend("train", "method=rssm_unrolled", "scale=smoke", "method.steps=100", "run_dir=run")
    trained, classical = load_model("run/model.safetensors"), RSSM(iterations=2, radius=2)
    errors = [np.square(restore(hazy, each) - truth).mean() for each in (trained, classical)]
    assert errors[0] < 0.95 * errors[1]


@pytest.mark.parametrize(
    ("dtype", "top", "offset"), [("u1", 60, 150), ("u2", 3e4, 900), ("f4", 1e-3, -5e-3)]
)
def test_the_default_needs_no_tuning_for_any_grey_scale(hazy, truth, dtype, top, offset):
    gain = top / hazy.max()
    foreground = restore((gain * hazy + offset).astype(dtype), "rssm")
    assert correlation(foreground, truth) > 0.8 > 0.5 > correlation(hazy, truth)
    assert (foreground == 0).mean() > 0.5
    assert foreground.min() == 0


def test_a_smaller_radius_follows_a_mottled_background(truth):
    haze = Haze(background=300, mottling=0.1, grain=6, sigma=25)
    mottled = damage(truth, truth_range(truth), haze, 0)
    close, wide = (correlation(restore(mottled, "rssm", radius=r), truth) for r in (3, 9))
    assert close > wide + 0.1


def test_the_two_parts_add_up_to_the_stack_but_for_its_noise(hazy):
    both = restore(hazy, "rssm") + restore(hazy, "rssm", output="background")
    assert (hazy - both).std() < 2 * noise_level(torch.from_numpy(hazy))
    with pytest.raises(VoxmendError, match="Did you mean 'background'"):
        restore(hazy, "rssm", output="backround")


def test_the_papers_threshold_leaves_nothing_below_three_grey_levels(hazy):
    stack = (hazy / hazy.max() * 255).clip(0).astype(np.uint8)
    assert set(np.unique(restore(stack, "rssm_paper"))[:2]) == {0, 3}


def test_blocks_agree_though_the_noise_differs_between_them(hazy):
    stack = np.tile(hazy[:, :24], (1, 1, 8))
    stack[..., 400:] += np.random.default_rng(0).normal(0, hazy.std(), stack[..., 400:].shape)
    np.testing.assert_allclose(
        restore(stack, "rssm", tile=(6, 24, 200)), restore(stack, "rssm"), atol=0.05
    )


def test_noise_is_measured_past_a_black_border():
    image = torch.nn.functional.pad(100 + 7 * torch.randn(100, 100), [80] * 4)
    assert noise_level(image) == pytest.approx(7, rel=0.1)


def test_the_top_hat_is_that_of_scikit_image(hazy):
    blurred = ndimage.gaussian_filter(hazy[0], 1, mode="mirror", truncate=3)
    expected = morphology.white_tophat(blurred, np.ones((9, 9)))
    np.testing.assert_allclose(restore(hazy[0], "top_hat", radius=4, blur=1), expected, atol=0.01)


def test_the_coarse_steps_learn_to_take_mottled_haze_out_of_the_foreground(truth):
    haze = Haze(background=300, mottling=0.15, grain=6, sigma=20)
    seen, unseen = (damage(truth, truth_range(truth), haze, seed) for seed in (0, 1))
    torch.manual_seed(0)
    model, span = RSSMUnrolled(iterations=3, scales=2), truth_range(truth).span
    before = correlation(restore(unseen, model), truth)
    pair = [torch.from_numpy(each[None, None, :6] / span).float() for each in (seen, truth)]
    coarse = [each for name, each in model.named_parameters() if ".lift." in name]
    optimizer = torch.optim.Adam(coarse, 0.03)
    for _ in range(30):
        optimizer.zero_grad()
        torch.nn.functional.mse_loss(model(pair[0]), pair[1]).backward()
        optimizer.step()
    whole = restore(wide := np.tile(unseen[:, :16], (3, 1, 7)), model)
    assert correlation(restore(unseen, model), truth) > before + 0.05
    np.testing.assert_allclose(restore(wide, model, tile=(12, 16, 340)), whole, atol=0.05)
