from unittest.mock import patch

import pytest
import torch
from lightning import Trainer
from lightning.pytorch.strategies import DDPStrategy

from voxmend.config import build
from voxmend.training.tasks import spawning_strategy


@pytest.mark.parametrize("name", ["auto", "ddp_spawn", "ddp_find_unused_parameters_true"])
def test_gpus_use_gloo_where_torch_has_no_nccl(name, monkeypatch):
    options = {"accelerator": "cpu", "devices": 2, "strategy": name, "logger": False}
    trainer = Trainer(**options)

    def chosen(has_nccl):
        monkeypatch.setattr(torch.distributed, "is_nccl_available", lambda: has_nccl)
        with patch.object(DDPStrategy, "root_device", torch.device("cuda", 0)):
            strategy = spawning_strategy(trainer, options) or name
        return build(options | {"_target_": "lightning.Trainer", "strategy": strategy}).strategy

    usual, on_windows = chosen(True), chosen(False)
    assert (usual.process_group_backend, on_windows.process_group_backend) == (None, "gloo")
    assert type(on_windows.launcher) is type(usual.launcher)
    assert on_windows._ddp_kwargs == usual._ddp_kwargs
