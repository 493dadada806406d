import numpy as np
import pytest
import torch

from voxmend.simulate import AssortedStripes, Curtains, Pillars
from voxmend.simulate.degradation import Draws
from voxmend.simulate.dice import Dice
from voxmend.simulate.stripe_layers import ROWS, Canvas


def test_dice_follow_the_generator_and_move_it_on():
    first, again = (torch.Generator().manual_seed(0) for _ in range(2))
    throws = [[Dice.following(each).random() for _ in range(1000)] for each in (first, again)]
    assert throws[0] == throws[1]
    assert len(set(throws[0])) == 1000


def test_fluorescence_gets_shadows_and_other_items_of_its_batch_do_not():
    grain = torch.rand(400, 1, 1, 32, 96) - 0.5
    is_even = torch.arange(400) % 2 == 0
    clean = 0.5 + grain * torch.where(is_even, 0.02, 0.6).view(-1, 1, 1, 1, 1)
    change = AssortedStripes()(clean, torch.Generator().manual_seed(0)) - clean
    only_darker = (change.flatten(1).amax(1) < -0.1 * change.flatten(1).amin(1)).float()
    assert only_darker[is_even].mean() == pytest.approx(0.65, abs=0.1)
    assert only_darker[~is_even].mean() < 0.1


@pytest.mark.parametrize("short_streaks", [0.5, 1])
def test_short_streaks_take_their_share_from_the_other_kinds(short_streaks):
    fluorescence = 0.5 + 0.02 * (torch.rand(200, 1, 1, 32, 96) - 0.5)
    stripes = AssortedStripes(short_streaks=short_streaks)
    change = (stripes(fluorescence, torch.Generator().manual_seed(0)) - fluorescence).flatten(1)
    only_darker = (change.amax(1) < -0.1 * change.amin(1)).float().mean()
    assert only_darker == pytest.approx(0.65 * (1 - short_streaks), abs=0.1)


def test_a_bad_item_does_not_spoil_the_others():
    clean = torch.rand(8, 1, 2, 32, 32)
    clean[0] = torch.nan
    assert AssortedStripes()(clean, torch.Generator().manual_seed(0))[1:].isfinite().all()


def canvas_and_draws(items, shape):
    draw = Draws(torch.Generator().manual_seed(0), torch.empty(items))
    return Canvas(shape, draw, draw.dice()), draw


def correlations(patterns):
    """Of (N, Z, Y, X) patterns, at some distances along each axis."""
    part, lags = np.s_[:, 1:, 8:, 4:], [(1, 1), (2, 8), (3, 1), (3, 4)]
    shifted = [patterns.roll(lag, axis)[part].flatten() for axis, lag in lags]
    return torch.corrcoef(torch.stack([patterns[part].flatten(), *shifted]))[0, 1:].tolist()


def test_its_curtains_have_the_texture_of_curtains():
    canvas, draw = canvas_and_draws(150, (2, 32 * ROWS, 96))
    described = [canvas.curtains(4, 40 * ROWS, 0.8, 2) for _ in range(150)]
    sums = [each[0].drawn_by([layer.numbers for layer in each]).sum(0) for each in described]
    curtains = Curtains(strength=1, width=(0.4, 4), depth=0.8, length=(5, 40), density=1 / 160)
    expected = correlations(curtains.pattern((2, 32, 96), draw)[:, 0])
    assert correlations(torch.stack(sums)) == pytest.approx(expected, abs=0.02)


def test_its_pillars_have_the_texture_and_the_cover_of_pillars():
    canvas, draw = canvas_and_draws(300, (4, 9 * ROWS, 96))
    layers = [canvas.pillars(12, 1e9) for _ in range(300)]
    found = layers[0].drawn_by([layer.numbers for layer in layers])
    pillars = Pillars(axes=(1, 12), darkness=(0, 255), coverage=(0.1, 1.3), smoothing=(0.3, 2))
    expected = -pillars.pattern((4, 9, 96), draw)[:, 0]
    assert float(found.mean()) == pytest.approx(float(expected.mean()), rel=0.08)
    assert correlations(found) == pytest.approx(correlations(expected), abs=0.03)
