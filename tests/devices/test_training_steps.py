"""What a training step asks of a GPU, counted on the pretended one."""

from dataclasses import dataclass
from types import SimpleNamespace
from unittest.mock import patch

import pytest
import torch
from lightning.pytorch.callbacks import ModelCheckpoint
from torch import nn
from training_operations import count_step, learned_methods

from voxmend.config import build, compose, options, plain
from voxmend.simulate import (
    AssortedStripes,
    Degradation,
    DetectorNoise,
    Lookalikes,
    PoissonGaussianNoise,
)
from voxmend.training import Muon
from voxmend.training.checkpoints import LastCheckpoint

SHIPPED = ["auto_destripe", "auto_denoise", "helpers/shipped_destriper"]
READS_BACK = {"fft_ring_unrolled"}
"""Its detector decides on the host which slices and bands are striped."""
TINY_NETWORKS = {"snrcnn", "helpers/shipped_judge"}
"""Their few layers take fewer operations than the stripes and lattices that they learn from."""


@pytest.mark.slow
@pytest.mark.parametrize("name", learned_methods())
def test_a_step_never_waits_and_spends_most_on_the_network(name):
    found = count_step(name, ["scale=smoke"], steps=3)
    assert (found["read"] + found["upload"] > 0) == (name in READS_BACK)
    is_lean = 0 < found["damage"] + found["optimiser"] < 2 * found["network"]
    assert is_lean == (name not in TINY_NETWORKS)


@pytest.mark.slow
@pytest.mark.parametrize("name", SHIPPED)
def test_the_same_holds_for_the_papers_batch_and_with_averaged_weights(name):
    size = compose([f"method={name}", "scale=paper"]).method.data.batch_size
    words = ["scale=smoke", f"method.data.batch_size={size}", "method.recipe.average_over=10"]
    found = count_step(name, words, steps=12)  # Rare kinds of damage add to some steps.
    assert found["read"] == found["upload"] == 0
    assert found["damage"] + found["optimiser"] < 2 * found["network"]


@dataclass(frozen=True)
class Waiting(Degradation):
    def apply(self, clean, draw):
        darkest = clean[clean > -1].min().item()
        return clean + clean.new_tensor([darkest])


def test_waits_are_counted():
    with patch("voxmend.simulate.Waiting", Waiting, create=True):
        words = ["degradation._target_=voxmend.simulate.Waiting", "~degradation.sigma"]
        found = count_step("dncnn", ["scale=smoke", *words], steps=2)
    assert (found["read"], found["upload"]) == (2, 1)


@pytest.mark.parametrize("name", options("degradation"))
def test_no_damage_waits_for_the_device(name, pretend):
    degradation = build(plain(compose([f"degradation={name}"]).degradation))
    with pretend("cuda:0") as rules:
        degradation(torch.rand(12, 1, 2, 16, 16, device="cuda:0"), torch.Generator("cuda:0"))
    assert not rules.waits


@pytest.mark.parametrize("kind", [AssortedStripes, Lookalikes, DetectorNoise])
def test_assorted_damage_takes_the_whole_batch_at_once(kind, pretend):
    counts = []
    for items in (100, 400):
        clean = torch.rand(items, 1, 1, 16, 16, generator=torch.Generator().manual_seed(0))
        expected = kind()(clean, torch.Generator().manual_seed(0))
        with pretend("cuda:0") as rules:
            clean, rules.waits = clean.to("cuda:0"), []
            damaged = kind()(clean, torch.Generator("cuda:0").manual_seed(0))
            assert not rules.waits
            torch.testing.assert_close(damaged.cpu(), expected)
        counts.append(rules.operations)
    assert counts[1] < 1.25 * counts[0]


@pytest.mark.parametrize("kind", [PoissonGaussianNoise, DetectorNoise])
def test_shot_noise_needs_no_poisson_from_apples_gpu(kind, pretend):
    with pretend("mps", [torch.ops.aten.poisson]):
        clean = torch.full((20, 1, 1, 16, 16), 0.5, device="mps")
        first, again, other = (
            kind()(clean, torch.Generator("mps").manual_seed(seed)) for seed in (0, 0, 1)
        )
        assert first.device.type == "mps"
        assert torch.equal(first, again)
        assert not torch.equal(first, other)


def test_counts_on_apples_gpu_are_poisson_and_new_each_time(pretend):
    shot = PoissonGaussianNoise(sigma=0, scale=1, photons=10)
    with pretend("mps", [torch.ops.aten.poisson]):
        clean, generator = (
            torch.full((1, 1, 1, 200, 200), 0.5, device="mps"),
            torch.Generator("mps"),
        )
        first, second = (10 * shot(clean, generator).cpu() for _ in range(2))
    assert [first.mean(), first.var()] == pytest.approx([5, 5], rel=0.05)
    assert (first - second).var() == pytest.approx(10, rel=0.05)


def muons_first_step(slope):
    """Newton-Schulz as a polynomial of the singular values."""
    left, values, right = torch.linalg.svd(slope.flatten(1).double(), full_matrices=False)
    values = values / values.norm()
    for _ in range(5):
        values = 3.4445 * values - 4.775 * values**3 + 2.0315 * values**5
    size = 0.2 * max(len(left), right.shape[1]) ** 0.5
    return (size * (left * values) @ right).reshape(slope.shape).float()


@pytest.mark.parametrize("device", ["cpu", "cuda:0"])
def test_muon_steps_each_layer_as_if_it_were_alone(device, pretend):
    shapes = [(8, 8, 3, 3), (8, 8, 3, 3), (8, 16, 3, 1), (8, 12), (40, 8, 1, 1), (16, 8, 2, 2)]
    shapes.append((72, 12, 3, 3))
    starts, slopes = ([torch.randn(shape) for shape in shapes] for _ in range(2))
    starts[1] = starts[1].contiguous(memory_format=torch.channels_last)
    starts[3], slopes[2] = starts[3].T.contiguous().T, 1e3 * slopes[2]
    with pretend("cuda:0"):
        weights = [nn.Parameter(each.clone().to(device)) for each in starts]
        for weight, slope in zip(weights, slopes, strict=True):
            weight.grad = torch.empty_like(weight).copy_(slope)
        Muon(weights, lr=0.1, weight_decay=0.5).step()
        found = [each.detach().cpu() for each in weights]
    for weight, start, slope in zip(found, starts, slopes, strict=True):
        expected = 0.95 * start - 0.1 * muons_first_step(slope)
        torch.testing.assert_close(weight, expected, atol=1e-5, rtol=0)


@pytest.mark.parametrize(("device", "looks"), [("cpu", 20), ("cuda", 2)])
def test_several_gpus_agree_on_the_time_only_when_they_log(device, looks, tmp_path):
    trainer = SimpleNamespace(world_size=2, log_every_n_steps=10, accumulate_grad_batches=1)
    trainer.strategy = SimpleNamespace(root_device=torch.device(device))
    trainer.should_stop = trainer.is_last_batch = False
    with patch.object(ModelCheckpoint, "on_train_batch_end") as look:
        for trainer.global_step in range(1, 21):
            LastCheckpoint(tmp_path).on_train_batch_end(trainer, None, None, None, 0)
    assert look.call_count == looks
