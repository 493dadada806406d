import torch

from voxmend.simulate import Lookalikes


def test_lookalikes_are_seeded_and_mostly_run_along_y():
    flat = torch.full((40, 1, 2, 191, 64), 0.3)
    first, again = (Lookalikes()(flat, torch.Generator().manual_seed(0)) for _ in range(2))
    assert torch.equal(first, again)
    along, across = (first.diff(dim=axis).square().mean((1, 2, 3, 4)) for axis in (3, 4))
    assert (along < 0.3 * across).float().mean() > 0.75


def test_a_share_of_the_items_gets_lookalikes():
    flat = torch.full((100, 1, 1, 64, 32), 0.3)
    drawn = Lookalikes(chance=0.3)(flat, torch.Generator().manual_seed(0))
    assert 15 < (drawn != flat).flatten(1).any(1).sum() < 45
