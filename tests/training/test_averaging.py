from types import SimpleNamespace

import torch
from lightning import LightningModule
from lightning.pytorch.callbacks import WeightAveraging
from torch.optim.swa_utils import get_ema_multi_avg_fn

from voxmend.training.averaging import MovingAverage


def test_the_average_and_its_checkpoint_are_lightnings():
    module, checkpoints = LightningModule(), []
    module.layer = torch.nn.BatchNorm1d(3)
    both = MovingAverage("cpu", 4), WeightAveraging(multi_avg_fn=get_ema_multi_avg_fn(0.75))
    for averaging in both:
        averaging.setup(None, module, "fit")
    for step in (0, 1, 1, 2, 3, 3, 4):  # A step is repeated while gradients are accumulated.
        module.layer(torch.randn(5, 3))
        module.layer.weight.data.normal_()
        for averaging in both:
            averaging.on_train_batch_end(SimpleNamespace(global_step=step), module, None, None, 0)
    for averaging in both:
        checkpoints.append({"state_dict": {}, averaging.state_key: averaging.state_dict()})
        averaging.on_save_checkpoint(None, module, checkpoints[-1])
    torch.testing.assert_close(*checkpoints, atol=0, rtol=0)
