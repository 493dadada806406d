import itertools
from unittest.mock import Mock

import pytest

from voxmend import VoxmendError
from voxmend.config import method_config
from voxmend.config.catalogue import Listing, catalogue


@pytest.fixture
def own_method(own_configs, monkeypatch):
    def listed(text):
        monkeypatch.setenv("VOXMEND_CONFIGS", str(own_configs("method/own.yaml", text)))
        return next(each for each in catalogue() if each.name == "own")

    return listed


def test_it_says_what_hydra_would():
    for each in catalogue():
        method = method_config(each.name)
        learns = "recipe" in method and not method.get("weights")
        assert each == Listing(method.name, method.task, learns, method.summary)


def test_only_methods_that_extend_another_are_composed(monkeypatch):
    monkeypatch.setattr(
        "voxmend.config.catalogue.method_config", composed := Mock(wraps=method_config)
    )
    assert [each.name for each in catalogue()[:2]] == ["auto", "auto_destripe"]
    names = {call.args[0] for call in composed.call_args_list}
    assert "unet3d" in names
    assert names.isdisjoint(["unet2d", "dadn", "usrl"])


def test_each_task_is_one_group_that_starts_with_what_needs_no_training():
    groups = [list(group) for _, group in itertools.groupby(catalogue(), lambda each: each.task)]
    assert len(groups) == len({each.task for each in catalogue()})
    for needs in ([each.needs_training for each in group] for group in groups):
        assert needs == sorted(needs)


def test_a_terminal_gets_headings(voxmend, monkeypatch):
    assert "Removing stripes" not in voxmend("methods").out
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    assert "Removing stripes\nauto_destripe" in voxmend("methods").out


def test_a_users_method_may_extend_and_interpolate(own_method):
    found = own_method("defaults: [dncnn]\nname: own\nsummary: Like ${.name}.")
    assert found == Listing("own", "any", True, "Like own.")


def test_a_faulty_file_is_named(own_method):
    with pytest.raises(VoxmendError, match=r"own\.yaml is not a valid YAML"):
        own_method("task: [")
