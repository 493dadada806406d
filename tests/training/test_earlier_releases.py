import copy
import json
from pathlib import Path

import pytest

from voxmend.config import compose, plain
from voxmend.training.earlier_releases import restore_earlier_defaults


@pytest.mark.parametrize(
    ("version", "given", "expected"),
    [("0.1.0", None, [1, 2, 3]), ("0.1.0", [7, 7, 7], [7, 7, 7]), (None, [7, 7, 7], [7, 7, 7])],
)
def test_a_run_keeps_its_own_tile_unless_another_is_given(version, given, expected):
    settings = plain(compose(["method=auto_destripe", "run_dir=."]))
    pipeline = settings["method"]["restorer"]["pipeline"]
    pipeline["tile"] = given or pipeline["tile"]
    then = {"method": {"restorer": {"pipeline": {"tile": [1, 2, 3]}}}}
    if version:
        Path("run.json").write_text(json.dumps({"voxmend_version": version, "settings": then}))
    restore_earlier_defaults(settings)
    assert pipeline["tile"] == expected


@pytest.mark.parametrize("given", [[], ["method.recipe.match_source=false"]])
def test_a_released_dadn_run_keeps_its_form_and_says_so(caplog, given):
    settings = plain(compose(["method=dadn", "run_dir=.", *given]))
    then = copy.deepcopy(settings["method"])
    recipe = then["recipe"]
    del recipe["centred"], recipe["weights"]["match_noise"], recipe["schedule"]["fade_from"]
    del recipe["keep_tone"]
    recipe["splitter"]["content_channels"], recipe["average_over"] = 3, 300
    recipe["optimizer"] |= {"_target_": "torch.optim.Adam", "lr": 2e-3}
    record = {"voxmend_version": "0.1.0", "settings": {"method": then}}
    Path("run.json").write_text(json.dumps(record))
    restore_earlier_defaults(settings)
    assert settings["method"] == then
    assert "keeps its recipe.splitter.content_channels=3" in caplog.text
