"""The solvers against scipy's, on problems written out with dense matrices."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import optimize

from voxmend.solvers import VSNR, FFTRingUnrolled, FFTRingV1, FFTRingV2, detect_stripes
from voxmend.solvers.stripes.band import Box
from voxmend.solvers.stripes.spectrum import frequencies_of

EXACT = {"min_score": 0, "tolerance": 1e-9, "iterations": 20000}


def problem(depth, height=8, width=10):
    """Slices that touch both ends of the range, each with its own mask."""
    rng = np.random.default_rng(1)
    values = rng.random((depth, height, width)) + rng.normal(0, 0.3, (depth, 1, width))
    slices = torch.from_numpy(values.clip(0, 1))
    boxes = [Box(1, 1, 200), Box(2, 90, 200)]
    return slices, [
        replace(detect_stripes(each, 0), box=box) for each, box in zip(slices, boxes, strict=False)
    ]


def whole_mask(stripes, shape):
    return np.fft.fft2(np.fft.irfft2(stripes.mask.numpy().astype(float), shape)).real > 0.5


def variation(image, depth_weight=0.0, softness=0.0):
    steps = [torch.diff(image, dim=axis, append=image.narrow(axis, -1, 1)) for axis in range(3)]
    return (
        ((depth_weight * steps[0]) ** 2 + steps[1] ** 2 + steps[2] ** 2 + softness**2).sqrt().sum()
    )


def minimise(objective, start, bounds=None):
    """L-BFGS-B on ever less smoothed versions of the objective."""

    def with_gradient(flat, softness):
        point = torch.from_numpy(flat).view(start.shape).requires_grad_()
        value = objective(point, softness)
        return value.item(), torch.autograd.grad(value, point)[0].numpy().ravel()

    flat, options = start.numpy().ravel(), {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 3000}
    for softness in (1e-2, 1e-3, 1e-5):
        flat = optimize.minimize(
            with_gradient, flat, (softness,), "L-BFGS-B", True, bounds=bounds, options=options
        ).x
    return torch.from_numpy(flat).view(start.shape)


def test_v1_is_the_nearest_feasible_image():
    slices, found = problem(1)
    mask = whole_mask(found[0], (8, 10)).ravel()
    fourier = np.kron(np.fft.fft(np.eye(8)), np.fft.fft(np.eye(10)))[mask]
    _, singular, directions = np.linalg.svd(np.vstack([fourier.real, fourier.imag]))
    forbidden, observed = directions[: np.sum(singular > 1e-9)], slices.numpy().ravel()
    best = optimize.minimize(
        lambda image: (np.sum((image - observed) ** 2), 2 * (image - observed)),
        observed,
        jac=True,
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(forbidden, 0, 0),
        method="SLSQP",
        options={"ftol": 1e-14},
    ).x
    unconstrained = observed - forbidden.T @ (forbidden @ observed)
    assert np.abs(unconstrained.clip(0, 1) - best).max() > 1e-3
    np.testing.assert_allclose(FFTRingV1(**EXACT).destripe(slices, found).ravel(), best, atol=1e-5)


@pytest.mark.parametrize("depth_weight", [0, 0.7])
@pytest.mark.slow
def test_v2_minimises_equation_8(depth_weight):
    slices, found = problem(2)
    outside = torch.from_numpy(~np.stack([whole_mask(each, (8, 10)) for each in found]))
    solver = FFTRingV2(
        smoothness=0.1,
        stripe_smoothness=0.5,
        stripe_cost=0.01,
        margin=1,
        depth_weight=depth_weight,
        adapt_depth=False,
        overhang=0,
        penalty=3,
        **EXACT,
    )

    def objective(image, softness):
        stripes = slices - image
        spectrum = torch.view_as_real(torch.fft.fft2(stripes, norm="ortho"))
        bending = stripes.roll(1, 1) - 2 * stripes + stripes.roll(-1, 1)
        quadratic = spectrum[outside].square().sum() + 0.5 * bending.square().sum()
        return (
            quadratic
            + 0.01 * stripes.square().sum()
            + 0.1 * variation(image, depth_weight, softness)
        )

    ours, best = solver.destripe(slices, found), minimise(objective, slices, optimize.Bounds(0, 1))
    assert objective(ours, 0) <= objective(best, 0) + 1e-6
    torch.testing.assert_close(ours, best, atol=2e-3, rtol=0)


@pytest.mark.parametrize(("overhang", "canvas"), [(0, (8, 10)), (0.2, (10, 12))])
def test_vsnr_minimises_its_objective(overhang, canvas):
    slices, found = problem(1)
    solver = VSNR(noise_level=1, length=3, width=0.7, overhang=overhang, **EXACT)
    pattern = solver.pattern_power(slices, 0, frequencies_of(slices, overhang)).sqrt()

    def restored(weights):
        return slices - torch.fft.irfft2(torch.fft.rfft2(weights) * pattern, canvas)[:8, :10]

    def objective(weights, softness):
        return variation(restored(weights), 0, softness) + weights.square().sum() / 2

    best = restored(minimise(objective, slices.new_zeros(canvas)))
    assert (best - slices).abs().max() > 0.1
    torch.testing.assert_close(solver.destripe(slices, found), best, atol=2e-3, rtol=0)


@pytest.mark.parametrize("stages", [1, 5])
def test_untrained_the_unrolled_form_is_that_many_iterations(sections, striped, stages):
    alike = sections[0].expand(3, -1, -1)
    volume = torch.cat([striped(alike[:2], 12), alike[2:]])[None, None]
    classical = FFTRingV2(tolerance=0, iterations=stages)(volume)
    assert (classical - volume).abs().max() > 0.05
    torch.testing.assert_close(FFTRingUnrolled(stages)(volume), classical, atol=1e-6, rtol=0)


def test_the_unrolled_gradients_pass_gradcheck():
    slices, found = problem(2)
    slices = 0.6 * slices + 0.3 * slices[0] + 0.02 * torch.rand_like(slices)
    network = FFTRingUnrolled(
        3, 2, min_score=0, smoothness=1, stripe_smoothness=1, stripe_cost=0.1
    ).double()
    for weight in network.parameters():
        torch.nn.init.normal_(weight, std=0.05)
    names, weights = zip(*network.named_parameters(), strict=True)

    def of_weights(*values):
        return torch.func.functional_call(
            network, dict(zip(names, values, strict=True)), slices[None, None]
        )

    assert torch.autograd.gradcheck(of_weights, weights, fast_mode=True)
    assert torch.autograd.gradcheck(
        lambda image: network.destripe(image, found), slices.requires_grad_()
    )
    assert all(
        each.abs().sum() > 0
        for each in torch.autograd.grad(of_weights(*weights).square().sum(), weights)
    )
