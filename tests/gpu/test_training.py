from pathlib import Path

import pytest
import torch
from training_operations import learned_methods

from voxmend import VoxmendError, load_model
from voxmend.config import compose
from voxmend.runs.records import curves
from voxmend.training import train

pytestmark = pytest.mark.filterwarnings("ignore:.*(CUDA is not available|pin_memory|non-meta)")

PRECISIONS = ["32-true", "bf16-mixed", "16-mixed"]
BRIEFLY = {("auto_destripe", "bf16-mixed"), ("dadn", "32-true"), ("n2v2", "16-mixed")}
CASES = [(name, precision) for name in learned_methods() for precision in PRECISIONS]


@pytest.mark.parametrize(
    ("gpu", "name", "precision"),
    [pytest.param("real", *case, marks=pytest.mark.gpu) for case in CASES]
    + [pytest.param("pretended", *case, marks=pytest.mark.slow) for case in sorted(BRIEFLY)],
    indirect=["gpu"],
)
def test_a_method_trains(gpu, name, precision, voxmend):
    words = (f"method={name}", f"trainer.precision={precision}", "run_dir=run")
    with gpu.in_use():
        # cuDNN's trial of its algorithms would take longer than these few steps.
        done = voxmend("train", "scale=smoke", "trainer.benchmark=false", *words)
    assert f"on {gpu.name}" in done.err
    assert "runs on the CPU" not in done.err
    losses = torch.tensor(curves(Path("run"))["train/loss"].dropna().tolist())
    assert len(losses) >= 2
    assert losses.isfinite().all()


def test_a_training_resumes(gpu, voxmend):
    """With random choices on the host and on the device, Muon, and averaged weights."""
    words = ["train", "scale=smoke", "method=auto_denoise", "method.recipe.average_over=3"]
    with gpu.in_use():
        voxmend(*words, "run_dir=whole")
        voxmend(*words, "run_dir=parts", "trainer.max_steps=2")
    halfway = load_model("parts/model.safetensors")
    with gpu.in_use():
        assert (
            f"Resuming auto_denoise in parts, on {gpu.name}" in voxmend(*words, "run_dir=parts").err
        )
    whole, resumed, halfway = (
        torch.cat([each.flatten() for each in model.parameters()])
        for model in (
            *(load_model(f"{run}/model.safetensors") for run in ("whole", "parts")),
            halfway,
        )
    )
    # A GPU's sums do not repeat to the last bit.
    assert (resumed - whole).norm() < 0.1 * (halfway - whole).norm()


def test_a_training_that_runs_out_of_memory_says_what_to_lower(gpu):
    words = ["scale=smoke", "trainer.benchmark=false", f"method.data.batch_size={gpu.side}"]
    needed = gpu.peak_bytes(lambda: train(compose([*words, "run_dir=roomy"])))
    with gpu.short_of_memory(needed / 2), pytest.raises(VoxmendError, match="batch_size"):
        train(compose([*words, "run_dir=tight"]))
