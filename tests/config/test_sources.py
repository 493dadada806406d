"""A user's own YAML files."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from voxmend.config.sources import yaml_text

TEXT = "# @package _global_\nseed: 7\nruns_dir: Größe 5 µm, café €\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_config_is_read_however_it_was_saved(voxmend, own_configs, encoding, ending):
    folder = own_configs("sweep/mine.yaml", "")
    (folder / "sweep/mine.yaml").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    shown = voxmend("train", "--config-dir", folder, "+sweep=mine", "--cfg", "job").out
    assert "\nseed: 7\n" in shown
    assert "runs_dir: Größe 5 µm, café €\n" in shown


@settings(max_examples=300)
@given(st.text("aZ 5µσ±é°ßÅ–×中文я", max_size=30), st.integers(0, 200))
@pytest.mark.slow
def test_utf_8_is_never_taken_for_another_encoding(tmp_path_factory, label, lines):
    text = (
        "".join(
            f"k{n}: [{n}, ${{a.b}}x]\n".replace("[", "'").replace("]", "'") for n in range(lines)
        )
        + f"title: '{label}'\n"
    )
    (path := tmp_path_factory.getbasetemp() / "utf-8.yaml").write_text(text, "utf-8")
    assert yaml_text(path) == text


@pytest.mark.parametrize(
    "text",
    [
        "a: &a [*a]",
        "a: &a {b: *a}",
        "a: " + "[" * 100 + "]" * 100,
        "a: " + "[" * 5000 + "]" * 5000,
        "a0: &a0 [0, 0]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)),
        "just words",
    ],
    ids=["list in itself", "dict in itself", "deep", "very deep", "doubling", "no keys"],
)
def test_absurd_yaml_is_refused_by_its_name(voxmend, own_configs, text):
    folder = own_configs("degradation/mine.yaml", text)
    voxmend(
        "train",
        "--config-dir",
        folder,
        "degradation=mine",
        fails=str(Path("degradation/mine.yaml")),
    )


def test_defaults_that_include_themselves_are_refused(voxmend, own_configs):
    own_configs("method/one.yaml", "defaults: [other]")
    folder = own_configs("method/other.yaml", "defaults: [one]")
    voxmend("train", "--config-dir", folder, "method=one", fails="refers to itself")


@pytest.mark.parametrize(
    "text",
    [
        "methods: {dncnn: {overrides: [method.steps: 9]}}\ndatasets: {a: {data: phantoms}}",
        "methods: {dncnn: {overrides: {method.steps: 9}}}\ndatasets: {a: {data: phantoms}}",
        "overrides: ['method.steps: 9']\ndatasets: {a: {data: phantoms}}",
        "methods: [dncnn]\ndatasets: {a: {data: phantoms, rows: {dncnn: [method.steps: 9]}}}",
    ],
)
def test_an_override_written_as_yaml_is_explained(evaluate, text):
    evaluate(text, fails="Write an override as method.steps=9")
