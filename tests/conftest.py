import os

# Tests run side by side, one to a core. Set before torch loads, and inherited by subprocesses.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import copy
import gc
import logging
import shutil
import signal
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import torch
import yaml
from hypothesis import settings

from voxmend.cli import main
from voxmend.config import compose
from voxmend.simulate import em_phantom
from voxmend.training import train

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--require-programs", action="store_true", help="fail a test marked `needs` if it skips"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("needs"):  # Another program takes seconds to start.
            item.add_marker(pytest.mark.slow)


def pytest_runtest_setup(item):
    places = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
    for program in (name for mark in item.iter_markers("needs") for name in mark.args):
        if not shutil.which(program, path=places):
            pytest.skip(f"{program} is not installed")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("needs") and item.config.option.require_programs:
        report.outcome, report.longrepr = "failed", report.longrepr[-1]
    return report


def pytest_collection_finish():
    """Spares every garbage collection a walk through all that was imported."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _each_yaml_text_parsed_once():
    """Hydra parses the same dozen files for every command, which would slow the whole suite."""
    load, parsed = yaml.load, {}

    def load_once(stream, Loader):
        text = stream.read() if hasattr(stream, "read") else stream
        if (key := (text, Loader.__name__)) not in parsed:
            parsed[key] = load(text, Loader)
        return copy.deepcopy(parsed[key])

    with patch.object(yaml, "load", load_once):
        yield


@pytest.fixture(autouse=True)
def _isolated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    torch.manual_seed(0)
    log, on_terminate = logging.getLogger("voxmend"), signal.getsignal(signal.SIGTERM)
    with patch.dict(os.environ):
        # Inside a job, a test of SIGTERM would otherwise requeue that job.
        for name in [name for name in os.environ if name.startswith(("SLURM_", "VOXMEND_CONFIGS"))]:
            del os.environ[name]
        yield
    log.handlers, log.propagate = [], True
    signal.signal(signal.SIGTERM, on_terminate)


@dataclass
class Finished:
    code: int
    out: str
    err: str


@pytest.fixture
def voxmend(capsys):
    """Runs the command line in this process. It must succeed, unless `fails` says how not."""

    def run(*words, fails=None):
        capsys.readouterr()
        try:
            main([str(word) for word in words])
            code = 0
        except SystemExit as stop:
            code = stop.code or 0
        done = Finished(code, *capsys.readouterr())
        assert bool(code) == (fails is not None), done.err
        assert (fails or "") in done.err
        return done

    return run


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("VOXMEND_DATA", "")).absolute()

    def find(name):
        if "VOXMEND_DATA" not in os.environ or not (folder / name).exists():
            pytest.skip(f"$VOXMEND_DATA has no {name}")
        return folder / name

    return find


@pytest.fixture
def stack():
    return np.random.default_rng(0).integers(0, 60000, (5, 23, 31), dtype=np.uint16)


@pytest.fixture(scope="session")
def tissue():
    return em_phantom((12, 96, 96), seed=123).image


@pytest.fixture(scope="session")
def scrambled():
    """Gives a network random weights, since a new one is the identity and would hide any fault."""

    def scramble(restorer):
        generator = torch.Generator().manual_seed(0)
        for weight in restorer.parameters():
            if weight.ndim > 1:
                torch.nn.init.kaiming_normal_(weight, generator=generator)
        return restorer.eval()

    return scramble


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """Returns the model file for these overrides at the smoke scale. Tests must not change it.

    Each is trained once, whichever tests and whichever of pytest-xdist's workers ask for it.
    """
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    return lambda *words: train(compose(["scale=smoke", *words]), shared / "trained", wait=True)


@pytest.fixture
def own_configs(tmp_path, monkeypatch):
    """Writes a user's config folder, and modules that its configs can name."""
    (folder := tmp_path / "my configs").mkdir()
    monkeypatch.syspath_prepend(folder)

    def write(name, text):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
        return folder

    return write


@pytest.fixture
def evaluate(voxmend, own_configs):
    """Runs an experiment from its text, without the default figure, which is slow to draw."""

    def run(text, *words, fails=None):
        folder = own_configs("experiment/mine.yaml", text)
        arguments = ["--config-dir", folder, "experiment=mine", "scale=smoke", "run_dir=out"]
        no_figure = "experiment.figures.quality_against_time=null"
        return voxmend("evaluate", *arguments, no_figure, *words, fails=fails)

    return run


class GivenSample:
    """A `Sample` that shows the same slices, whatever is asked for."""

    span = 1.0

    def __init__(self, slices):
        self.slices = slices

    def __call__(self, **_):
        return self.slices

    def depths(self, **_):
        return list(range(len(self.slices)))

    def frames(self, count=4, side=512):
        return self.slices[:1]

    def measured(self, name, kind, measure):
        return measure(self)

    decided = measured


@pytest.fixture(scope="session")
def sample_of():
    return GivenSample
