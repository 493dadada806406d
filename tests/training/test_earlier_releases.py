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


def test_a_released_usrl_run_keeps_its_network_and_its_recipe():
    """The changes are those from the config of 0.1.0."""
    released = [
        "method.restorer.widths=[16,16,32,32,48]",
        "method.restorer.strides=[[2,2,2],[2,2,2],[2,1,2],[1,1,2]]",
        "method.restorer.rows=32",
        "method.data.patch=[24,192,80]",
        "method.data.batch_size=3",
        "method.recipe._target_=voxmend.training.Supervised",
        "method.recipe.average_over=100",
        "method.recipe.optimizer._target_=torch.optim.Adam",
        "method.recipe.optimizer.lr=1.2e-3",
        *(f"~method.restorer.{key}" for key in ("flat_from", "padding", "keep_rows")),
        *(
            f"~method.{key}"
            for key in ("data.least_patch", "recipe.clip", "recipe.weights.first_pass")
        ),
    ]
    settings, then = (plain(compose(["method=usrl", "run_dir=.", *w])) for w in ([], released))
    Path("run.json").write_text(json.dumps({"voxmend_version": "0.1.0", "settings": then}))
    restore_earlier_defaults(settings)
    assert settings == then


def test_a_released_segmenter_run_keeps_its_network_and_its_recipe():
    """The changes are those from the config of 0.1.0."""
    released = [
        "method.restorer.widths=[16,24,32]",
        "method.steps=600",
        "method.data.patch=[12,32,32]",
        "method.data.batch_size=3",
        "method.recipe.optimizer._target_=torch.optim.Adam",
        "~method.data.least_patch",
        *(f"~method.recipe.{key}" for key in ("emphasis", "blur", "vary")),
    ]
    words = ["method=helpers/boundaries3d", "run_dir=."]
    settings, then = (plain(compose([*words, *each])) for each in ([], released))
    Path("run.json").write_text(json.dumps({"voxmend_version": "0.1.0", "settings": then}))
    restore_earlier_defaults(settings)
    assert settings == then
