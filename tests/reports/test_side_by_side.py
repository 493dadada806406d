import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from voxmend import VoxmendError
from voxmend.benchmark import SideBySide
from voxmend.data import Specimen
from voxmend.data.items import make_items
from voxmend.reports.figures import Findings, figure_maker
from voxmend.reports.results import Cell
from voxmend.reports.scores import Scores
from voxmend.simulate import GaussianNoise

ROWS = ["identity", "a $5 net", "other"]


@pytest.fixture
def findings(tissue):
    specimen = Specimen("stack", tissue, voxel_size=(0.02, 0.01, 0.01))
    items = make_items([specimen], GaussianNoise(20), (6, 96, 96), 2)
    results = pd.DataFrame(
        {"method": row, "dataset": "d", "item": item.name, "psnr": 20.0 + n + 5 * m, "ssim": 0.5}
        for n, row in enumerate(ROWS)
        for m, item in enumerate(items)
    )
    cells = [Cell(row, "d", 0, Scores([], [])) for row in ROWS]

    def result(row, dataset, item):
        return item.truth + 3.0 * ROWS.index(row) if row != "identity" else item.damaged

    return Findings(cells, results, {"d": items}, frozenset(), result)


def test_each_panel_shows_the_chosen_part_of_its_own_row(findings):
    wanted = {"crop": [8, 16, 40, 60], "zoom": [10, 20, 12], "errors": True, "xz": True}
    figure = SideBySide(item=1, rows=["other"], slice=2, **wanted)(findings)
    item = findings.items["d"][1]
    xy, xz, error = figure.axes[3:6]
    assert [each.get_title() for each in figure.axes[::3]] == ["Input", "other", "Truth"]
    np.testing.assert_array_equal(xy.images[0].get_array(), item.truth[2, 8:48, 16:76] + 6.0)
    np.testing.assert_array_equal(xz.images[0].get_array(), item.truth[:, 16, 16:76] + 6.0)
    np.testing.assert_array_equal(error.images[0].get_array(), np.full((40, 60), 6))
    (inset,) = xy.child_axes
    np.testing.assert_array_equal(inset.images[0].get_array(), item.truth[2, 10:22, 20:32] + 6.0)
    assert [each.get_text() for each in figure.texts][:2] == [
        "25.00 dB / 0.500",
        "27.00 dB / 0.500",
    ]
    assert len({each.images[0].get_clim() for each in figure.axes[::3]}) == 1


@pytest.mark.parametrize(("size", "text", "pixels"), [(None, "200 nm", 20), (0.3, "5 µm", 5 / 0.3)])
def test_the_scale_bar_has_the_length_that_it_states(findings, size, text, pixels):
    panel = SideBySide(voxel_size=size)(findings).axes[0]
    assert panel.texts[0].get_text() == text
    assert 96 * np.ptp(panel.lines[0].get_xdata()) == pytest.approx(pixels)


@pytest.mark.parametrize(("columns", "millimetres"), [(1, 88), (2, 180)])
@pytest.mark.parametrize("target", ["SideBySide", "Profiles"])
def test_a_figure_has_real_text_at_the_width_of_its_columns(findings, target, columns, millimetres):
    node = {"_target_": f"voxmend.benchmark.{target}", "columns": columns}
    files = figure_maker(node)(findings).files
    (width,) = re.findall(rb"/MediaBox \[ 0 0 ([\d.]+)", files["pdf"])
    assert float(width) / 72 * 25.4 == pytest.approx(millimetres, abs=0.5)
    assert b"/Type3" not in files["pdf"]
    assert re.search(rb"<text[^>]*>(a \$5 net|truth)<", files["svg"])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rows": ["othr"]}, "Did you mean 'other'"),
        ({"item": 7}, "Unknown item"),
        ({"crop": [90, 0, 20, 20]}, "must lie within"),
        ({"crop": [0, 0, 20, 20], "zoom": [15, 15, 10]}, "within the crop"),
        ({"metrics": ["psrn"]}, "Did you mean 'psnr'"),
    ],
)
def test_a_mistake_is_named(findings, given, message):
    with pytest.raises(VoxmendError, match=message):
        SideBySide(**given)(findings)


@pytest.mark.slow
def test_it_is_redrawn_without_training_or_scoring_again(evaluate):
    data = "analyses: {neurons: null}\ndatasets: {a: {data: phantoms, degradation: film}}"
    figure = "{_target_: voxmend.benchmark.SideBySide, item: %d}"
    text = f"methods: [dncnn]\n{data}\nfigures: {{f: {figure}}}"
    evaluate(text % 0)
    first, scores = Path("out/figures/f.png").read_bytes(), Path("out/results.csv").read_bytes()
    (model,) = Path("out/models").glob("*/model.safetensors")
    trained_at = model.stat().st_mtime_ns
    evaluate(text % 1)
    assert [each.stat().st_mtime_ns for each in Path("out").rglob(model.name)] == [trained_at]
    assert Path("out/figures/f.png").read_bytes() != first
    assert Path("out/results.csv").read_bytes() == scores
