"""What a release offered is still offered. `surface.py` wrote each release's list."""

import re
import runpy
from pathlib import Path

import pytest
import yaml

HERE = Path(__file__).parent
RELEASES = {
    path.parent.name: yaml.safe_load(path.read_text("utf-8"))
    for path in HERE.glob("*/surface.yaml")
}


@pytest.mark.slow
def test_all_that_was_released_is_still_offered():
    today = runpy.run_path(str(HERE / "surface.py"))["surface"]()
    assert RELEASES
    changelog = (HERE.parents[1] / "CHANGELOG.md").read_text("utf-8")
    for version, then in RELEASES.items():
        news = changelog.partition(f"\n## {version}\n")[0]
        assert not list(broken(then, today, news)), version


def broken(then, now, news=""):
    """What is lost, unless the changelog's later entries name it, as its upgrade step does."""
    announced = {word.rpartition(".")[2] for word in re.findall(r"`\+?([\w.-]+)", news)}
    for part, losses in ("names", lost_arguments), ("flags", lost_words), ("keys", lost_words):
        for name, before in then[part].items():
            if name not in now[part]:
                yield f"{name} is gone"
                continue
            lost = losses(before.split(), now[part][name].split())
            if lost := [word for word in lost if re.split(r"[.=]", word)[0] not in announced]:
                yield f"{name}: {' '.join(lost)}"


def lost_words(before, after):
    """A key that has gained keys of its own is still there."""
    return [word for word in before if not any(f"{each}.".startswith(f"{word}.") for each in after)]


def lost_arguments(before, after):
    """Those that have gone, moved or become necessary."""

    def in_order(words):
        ahead = next((n for n, word in enumerate(words) if word.startswith("*")), len(words))
        return [word.rstrip("=") for word in words[:ahead] if word != "/"]

    gone = [word for word in before if word not in after and f"{word}=" not in after]
    moved = [
        word for n, word in enumerate(in_order(before)) if in_order(after)[n : n + 1] != [word]
    ]
    needed = [word for word in after if word.isidentifier() and word not in before]
    return [word for word in [*gone, *moved, *needed] if word not in ("*", "/")]


@pytest.mark.parametrize(
    ("after", "is_kept"),
    [
        ("a b= * c=", True),
        ("a= b= d= * c= e=", True),
        ("a b= c=", True),
        ("a b=", False),
        ("a d= b= * c=", False),
        ("a * b= c=", False),
        ("a b * c=", False),
        ("a b= * c= d", False),
    ],
)
def test_a_changed_signature_is_judged_by_the_calls_that_it_takes(after, is_kept):
    assert (not lost_arguments(["a", "b=", "*", "c="], after.split())) == is_kept


def test_a_missing_name_flag_or_key_is_noticed():
    then = {"names": {"f": ""}, "flags": {"restore": "--a --b"}, "keys": {"train": "x y.z"}}
    now = {"names": {}, "flags": {"restore": "--a --bb"}, "keys": {"train": "x.new y"}}
    assert list(broken(then, now)) == ["f is gone", "restore: --b", "train: y.z"]
    assert list(broken(then, now, "Write `--bb` for `--b`.")) == ["f is gone", "train: y.z"]
