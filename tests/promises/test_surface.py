"""What a release offered is still offered. `surface.py` wrote each release's list."""

import runpy
from pathlib import Path

import pytest
import yaml

HERE = Path(__file__).parent
RELEASES = {
    path.parent.name: yaml.safe_load(path.read_text("utf-8"))
    for path in HERE.glob("*/surface.yaml")
}


def test_all_that_was_released_is_still_offered():
    today = runpy.run_path(str(HERE / "surface.py"))["surface"]()
    assert RELEASES
    assert not [
        (version, each) for version, then in RELEASES.items() for each in broken(then, today)
    ]


def broken(then, now):
    for part, losses in ("names", lost_arguments), ("flags", lost_words), ("keys", lost_words):
        for name, before in then[part].items():
            if name not in now[part]:
                yield f"{name} is gone"
            elif lost := losses(before.split(), now[part][name].split()):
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
