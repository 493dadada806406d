import json
import re
import sys
from importlib import invalidate_caches
from pathlib import Path

import pandas as pd
import pytest

from voxmend.runs import Work, code_behind

NETWORK = """
import importlib, torch
from voxmend import Context, Restorer
from .constants import OFFSET

class Net(Restorer):
    def __init__(self):
        super().__init__(Context())
        self.gain = torch.nn.Parameter(torch.ones(()))

    def forward(self, damaged):
        return self.gain * damaged + OFFSET + importlib.import_module("lab.late").VALUE
"""
METHOD = "defaults: [dncnn, _self_]\nname: own\nrestorer: {_target_: lab.Net}"
NO_LAYERS = ("~method.restorer.depth", "~method.restorer.width")
DATA = "analyses: {neurons: null}\ndatasets: {a: {data: phantoms, degradation: film, items: 1}}"


@pytest.fixture
def edit(own_configs, monkeypatch):
    """Writes a module of a user's package, as if for a new process."""

    def forget():
        for name in [name for name in sys.modules if name.split(".")[0] == "lab"]:
            del sys.modules[name]
        invalidate_caches()

    def write(name, text):
        own_configs(f"lab/{name}.py", text)
        forget()

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write("__init__", "from lab.network import Net")
    write("network", NETWORK)
    write("constants", "OFFSET = 0")
    write("late", "VALUE = 0")
    write("unrelated", "OTHER = 0")
    yield write
    forget()


@pytest.mark.parametrize(
    ("module", "text", "is_noticed"),
    [
        ("network", NETWORK.replace("+ OFFSET", "- OFFSET"), True),
        ("constants", "OFFSET = 1", True),
        ("constants", '"""Words."""\n\nOFFSET  =  0  # More words.', False),
        ("unrelated", "OTHER = 1", False),
    ],
    ids=["its own", "an import", "comments", "one that is not loaded"],
)
def test_only_a_change_to_what_runs_is_noticed(edit, module, text, is_noticed):
    before = code_behind({"_target_": "lab.Net"})
    edit(module, text)
    now = Work({}, code=code_behind({"_target_": "lab.Net"}))
    expected = [f"the code of lab.{module} has changed"] * is_noticed
    assert now.changes_since(Work({}, code=before)) == expected


def test_a_target_may_be_a_classs_method(edit):
    assert code_behind({"_target_": "lab.Net.forward"}) == code_behind({"_target_": "lab.Net"})


def test_an_edit_that_a_running_process_has_not_loaded_does_not_count(edit, own_configs):
    before = code_behind({"_target_": "lab.Net"})
    own_configs("lab/constants.py", "OFFSET = 1")
    assert code_behind({"_target_": "lab.Net"}) == before


def test_a_method_depends_on_neither_other_methods_nor_libraries(edit):
    code_behind({"_target_": "lab.Net"})
    code = code_behind([{"_target_": "voxmend.solvers.RSSM"}, {"_target_": "torch.optim.Adam"}])
    assert "voxmend.solvers.foreground.sparse_smooth" in code
    assert not [name for name in code if "stripes" in name or not name.startswith("voxmend")]


@pytest.fixture
def own(edit, own_configs):
    """The overrides that train the user's network."""
    folder = own_configs("method/own.yaml", METHOD)
    return ["--config-dir", folder, "method=own", "scale=smoke", *NO_LAYERS]


@pytest.mark.parametrize("module", ["constants", "late"])
def test_a_training_refuses_its_folder_after_an_edit(voxmend, own, edit, module):
    voxmend("train", *own, "run_dir=run")
    edit("unrelated", "OTHER = 1")
    assert "already trained" in voxmend("train", *own, "run_dir=run").err
    edit(module, "OFFSET = VALUE = 0.2")
    voxmend("train", *own, "run_dir=run", fails=f"the code of lab.{module} has changed")


def test_a_training_without_a_run_dir_finds_the_folder_of_its_code(voxmend, own, edit):
    first = voxmend("train", *own).out
    edit("late", "VALUE = 0.2")
    second = voxmend("train", *own).out
    assert second != first
    edit("late", "VALUE = 0")
    done = voxmend("train", *own)
    assert (done.out, "Training own" in done.err) == (first, False)


def test_an_edited_callback_changes_nothing(voxmend, own, edit):
    words = ("train", *own, "+callbacks.mine._target_=lab.watch.Watch", "run_dir=run")
    for text in ("pass", "limit = 1"):
        edit("watch", f"from lightning import Callback\nclass Watch(Callback): {text}")
        done = voxmend(*words)
    assert "already trained" in done.err


@pytest.mark.slow
def test_a_sweeps_report_keeps_old_and_new_code_apart(voxmend, own, edit):
    words = ("train", "--multirun", *own, "run_dir=sweep")
    voxmend(*words, "method.recipe.optimizer.lr=0.01", "seed=0,1")
    edit("constants", "OFFSET = 0.2")
    voxmend(*words, "method.recipe.optimizer.lr=0.02", "seed=0")
    assert "different code (lab.constants)" in voxmend("report", "sweep").err
    results = pd.read_csv("sweep/report/results.csv", dtype={"code": str})
    assert results.groupby("lr").code.nunique().tolist() == [1, 1]
    assert results.code.nunique() == 2


def test_a_search_refuses_its_folder_after_an_edit(voxmend, own, edit):
    search = "++search={trials:1,space:{method.recipe.optimizer.lr:[0.01]}}"
    voxmend("train", *own, search, "run_dir=search")
    edit("late", "VALUE = 0.2")
    voxmend("train", *own, search, "run_dir=search", fails="the code of lab.late has changed")


@pytest.mark.parametrize("module", ["constants", "late"])
@pytest.mark.slow
def test_an_experiment_redoes_only_the_rows_with_the_edited_code(
    evaluate, own, edit, own_configs, module
):
    own_configs("method/fixed.yaml", "name: fixed\nrestorer: {_target_: lab.Net}")
    rows = f"{{fixed: null, own: {{overrides: [{', '.join(NO_LAYERS)}]}}, dncnn: null}}"

    def run():
        done = evaluate(f"methods: {rows}\n{DATA}")
        return re.findall(r"Training (\w+) in", done.err), pd.read_csv("out/results.csv").psnr

    (trained, before), (trained_again, _) = run(), run()
    assert (trained, trained_again) == (["own", "dncnn"], [])
    edit(module, "OFFSET = VALUE = 0.2")
    trained, after = run()
    assert trained == ["own"]
    assert (after < before - 1).tolist() == [False, True, True, False]


def test_an_edit_to_voxmends_own_code_counts_within_a_release(voxmend):
    voxmend("train", "scale=smoke", "run_dir=run")
    record = json.loads((path := Path("run/run.json")).read_text())
    record["code"]["voxmend.networks.denoising.dncnn"] = "yesterday's"
    path.write_text(json.dumps(record))
    voxmend("train", "scale=smoke", "run_dir=run", fails="voxmend.networks.denoising.dncnn has")
    path.write_text(json.dumps(record | {"voxmend_version": "0.2.9"}))
    assert "already trained" in voxmend("train", "scale=smoke", "run_dir=run").err
