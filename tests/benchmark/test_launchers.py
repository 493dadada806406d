import pickle
from pathlib import Path

import torch

from voxmend.benchmark import Serial

EXPERIMENT = "methods: {notch: null}\ndatasets: {a: {data: phantoms, degradation: film, items: 1}}"


def test_the_device_is_chosen_where_the_job_runs(evaluate, monkeypatch):
    """The login node has a device that the nodes of the jobs lack."""
    here = Serial.__call__

    def elsewhere(self, function, calls):
        with monkeypatch.context() as node:
            node.setattr(torch.accelerator, "is_available", lambda: False)
            node.setattr("voxmend.benchmark.cells.hardware", lambda device: f"their {device}")
            return here(self, function, pickle.loads(pickle.dumps(calls)))

    monkeypatch.setattr(Serial, "__call__", elsewhere)
    monkeypatch.setattr(Serial, "is_remote", True, raising=False)
    monkeypatch.setattr(torch.accelerator, "is_available", lambda: True)
    monkeypatch.setattr(torch.accelerator, "current_accelerator", lambda: torch.device("cuda"))
    evaluate(EXPERIMENT, "experiment.analyses.neurons=null")
    assert "Hardware: their cpu." in Path("out/table.md").read_text()
