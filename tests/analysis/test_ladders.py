import runpy
from argparse import Namespace
from pathlib import Path

import pytest

from voxmend.analysis import Neurons
from voxmend.config import shipped_folder


def test_each_rung_of_the_ladder_script_spoils_the_images_more(monkeypatch):
    def error(_, result, item):
        return {"voi": abs(result - item.truth.astype(float)).mean()}

    monkeypatch.syspath_prepend(folder := shipped_folder("experiments"))
    monkeypatch.setattr(Neurons, "__call__", error)
    given = Namespace(scale="smoke", split="test", items=2, models=Path("runs"))
    rungs = runpy.run_path(str(folder / "segmenter_ladders.py"))["rungs"]
    (_, clean, _), *spoilt = rungs("phantoms", given)
    assert clean.tolist() == [0, 0]
    assert [rises.min() > 0 for *_, rises in spoilt] == [True] * 8
    assert spoilt[0][1] == pytest.approx([10 * 0.798] * 2, rel=0.05)
