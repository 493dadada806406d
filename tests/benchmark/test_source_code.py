import json
import sys
from importlib import invalidate_caches
from pathlib import Path

import pandas as pd
import pytest

from voxmend.benchmark.source_code import code_behind

NETWORK = """
import torch
from voxmend import Context, Restorer
from .constants import OFFSET

class Net(Restorer):
    def __init__(self):
        super().__init__(Context())
        self.gain = torch.nn.Parameter(torch.ones(()))

    def forward(self, damaged):
        return self.gain * damaged + OFFSET
"""
METHOD = "defaults: [dncnn, _self_]\nname: own\nrestorer: {_target_: lab.Net}"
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
    write("__init__", "from lab.network import Net\nfrom lab.unrelated import OTHER")
    write("network", NETWORK)
    write("constants", "OFFSET = 0")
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
    ids=["its own", "an import", "comments", "another"],
)
def test_only_a_change_to_what_runs_is_noticed(edit, module, text, is_noticed):
    before = code_behind({"_target_": "lab.Net"})
    edit(module, text)
    assert (code_behind({"_target_": "lab.Net"}) != before) == is_noticed


def test_a_target_may_be_a_classs_method(edit):
    assert code_behind({"_target_": "lab.Net.forward"}) == code_behind({"_target_": "lab.Net"})


def test_an_import_within_a_function_counts_before_it_has_run(edit):
    edit("late", "VALUE = 0")
    edit("network", f"{NETWORK}\ndef later():\n    from lab import late")
    assert "lab.late" in code_behind({"_target_": "lab.Net"})
    assert "lab.late" not in sys.modules


def test_an_edit_that_a_running_process_has_not_loaded_does_not_count(edit, own_configs):
    before = code_behind({"_target_": "lab.Net"})
    own_configs("lab/constants.py", "OFFSET = 1")
    assert code_behind({"_target_": "lab.Net"}) == before


def test_a_method_depends_on_neither_other_methods_nor_libraries():
    code = code_behind([{"_target_": "voxmend.solvers.RSSM"}, {"_target_": "torch.optim.Adam"}])
    assert "voxmend.solvers.foreground.sparse_smooth" in code
    assert not [name for name in code if "stripes" in name or not name.startswith("voxmend")]


def test_a_change_to_a_users_code_is_trained_and_scored_anew(evaluate, edit, own_configs):
    own_configs("method/fixed.yaml", "name: fixed\nrestorer: {_target_: lab.Net}")
    own_configs("method/own.yaml", METHOD)
    own = "{overrides: [~method.restorer.depth, ~method.restorer.width]}"

    def run():
        done = evaluate(f"methods: {{fixed: null, own: {own}}}\n{DATA}")
        return "Training own" in done.err, pd.read_csv("out/results.csv").psnr

    (trained, before), (trained_again, _) = run(), run()
    assert (trained, trained_again) == (True, False)
    edit("constants", "OFFSET = 0.2")
    trained, after = run()
    assert trained
    assert (after < before - 1).tolist() == [False, True, True]


def test_a_model_from_other_code_of_voxmends_is_kept_with_a_warning(evaluate):
    text = f"methods: [dncnn]\n{DATA}"
    assert "Warning" not in evaluate(text).err
    (path,) = Path("out/models").glob("*/code.json")
    record = json.loads(path.read_text())
    record["modules"]["voxmend.training.recipes.supervised"] = "yesterday's"
    path.write_text(json.dumps(record))
    for shown in evaluate(text).err, Path("out/table.md").read_text():
        assert "trained before voxmend.training.recipes.supervised changed" in shown
    path.unlink()
    done = evaluate(text)
    assert "by code that is not known" in done.err
    assert "Training" not in done.err


def test_models_that_one_change_outdates_share_a_warning(evaluate):
    text = f"methods: [dncnn, unet2d]\n{DATA}"
    evaluate(text)
    records = list(Path("out/models").glob("*/code.json"))
    for path in records:
        path.unlink()
    (warning,) = [line for line in evaluate(text).err.splitlines() if line.startswith("Warning")]
    assert len(records) == 2
    assert all(path.parent.name in warning for path in records)
