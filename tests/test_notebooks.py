"""The notebooks run from top to bottom, at the smoke scale."""

import json
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

pytestmark = pytest.mark.slow

NOTEBOOKS = sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_runs_and_is_stored_without_output(path, voxmend):
    plt.switch_backend("agg")
    names = {}
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"]).replace('scale = "cpu"', 'scale = "smoke"')
        assert not cell.get("outputs")
        if source.startswith("!"):
            for command in re.findall(r"^!voxmend (.*)", source, re.MULTILINE):
                voxmend(*shlex.split(command.format(**names)))
        elif cell["cell_type"] == "code":
            exec(source, names)
    assert plt.get_fignums()
    plt.close("all")
