import pytest
import torch

from voxmend.networks.destriping import adaptation
from voxmend.networks.destriping.stripe_net import StripeNet


@pytest.fixture
def network():
    torch.manual_seed(0)
    return StripeNet([8, 8], [[2, 2]], [])


@pytest.fixture
def volumes():
    return 0.5 + 0.05 * torch.randn(1, 1, 1, 200, 260, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize(("rate", "is_used"), [(1e-3, True), (3, False)])
def test_the_adapted_copy_is_used_only_if_it_is_better(
    monkeypatch, network, volumes, rate, is_used
):
    monkeypatch.setattr(adaptation, "_RATE", rate)
    result = adaptation.adapted(network, volumes, rows=1, seconds=0, steps=25)
    assert (result is not network) == is_used
    assert not network.head.weight.any()


@pytest.mark.parametrize(("seconds", "steps", "taken"), [(4, 0, 3), (0, 5, 5), (4, 2, 2)])
def test_training_ends_with_the_first_budget(monkeypatch, seconds, steps, taken):
    monkeypatch.setattr(adaptation, "monotonic", iter(range(99)).__next__)
    assert len(list(adaptation._progress(seconds, steps))) == taken


def test_it_trains_on_turned_patches_and_is_judged_on_others(monkeypatch, network):
    seen = {True: [], False: []}
    monkeypatch.setattr(adaptation, "Lookalikes", lambda chance: adaptation.Sometimes(None, 0))
    monkeypatch.setattr(adaptation.Sometimes, "apply", lambda _, clean, __: clean)
    monkeypatch.setattr(
        adaptation,
        "relative_error",
        lambda result, clean, _: seen[torch.is_grad_enabled()].append(clean) or result.mean(),
    )
    rows = torch.arange(1.0, 201)[:, None].expand(1, 1, 1, 200, 300)
    adaptation.adapted(network, rows, rows=1, seconds=0, steps=3)
    trained_on, judged_on = torch.cat(seen[True]), torch.cat(seen[False])
    assert (trained_on.diff(dim=-2) == 0).all()
    assert trained_on.max() < judged_on.min()
