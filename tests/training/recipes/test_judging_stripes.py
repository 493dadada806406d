from pathlib import Path

import pytest
import torch

from voxmend import load_model
from voxmend.simulate import GaborStripes, Lattices, Tones, em_phantom
from voxmend.training.outcome import outcome
from voxmend.training.recipes.judging_stripes import _visibility


def test_stripes_count_by_their_strength_over_the_specimen():
    clean = 0.18 * torch.randn(3, 64, 64)
    columns = (
        torch.tensor([1.0, -1]).repeat(32) * torch.tensor([0, 0.2 * 0.0346, 0.1])[:, None, None]
    )
    assert _visibility(clean + columns, clean).tolist() == pytest.approx([0, 0.5, 1], abs=0.03)


def test_lattices_repeat_and_tones_keep_the_order_of_grey_values():
    flat = torch.full((24, 1, 1, 192, 192), 0.5)
    lattices = Lattices()(flat, torch.Generator().manual_seed(0))[:, 0, 0]
    power = torch.fft.fft2(lattices - lattices.mean((1, 2), keepdim=True)).abs().square().flatten(1)
    assert (power.topk(40).values.sum(1) / power.sum(1)).median() > 0.4
    assert torch.equal(Lattices(0)(flat, torch.Generator()), flat)
    ramps = Tones()(torch.linspace(0.01, 1, 50).expand(24, 1, 1, 1, -1), torch.Generator())
    assert (ramps.diff() > 0).all()
    assert 0 <= ramps.min() < ramps.max() <= 1 + 1e-6
    assert ramps[..., 25].std() > 0.05


@pytest.mark.slow
def test_the_judge_learns_to_tell_striped_tiles(voxmend):
    parts = [
        "data.parts=[{_target_:voxmend.data.assorted_phantoms,shape:[1,96,96],counts:[8,2,0]}]"
    ]
    words = ["method=helpers/stripe_judge", "scale=smoke", *parts, "~data.shares"]
    words += ["+data.shares={phantoms:1}", "data.counts=[40,16]", "method.data.batch_size=16"]
    voxmend("train", *words, "method.steps=200", "run_dir=run")
    assert "val/error" in outcome(Path("run"))
    judge = load_model("run/model.safetensors").judge
    clean = torch.from_numpy(em_phantom((12, 64, 64), seed=1).image / 255).float()[:, None, None]
    striped = GaborStripes(strength=40, density=5e-3)(clean, torch.Generator().manual_seed(0))
    assert judge(striped[:, 0, 0]).mean() > judge(clean[:, 0, 0]).mean() + 1
