"""Which settings of a training's config decide its model."""

from collections.abc import Mapping
from typing import Any

_TRAINER_KEYS_WITHOUT_EFFECT = {
    *("_target_", "accelerator", "devices", "num_nodes", "strategy", "plugins", "benchmark"),
    *("max_steps", "max_epochs", "max_time", "min_steps", "min_epochs", "fast_dev_run"),
    *("limit_train_batches", "limit_test_batches", "limit_predict_batches", "deterministic"),
    *("val_check_interval", "check_val_every_n_epoch", "num_sanity_val_steps", "detect_anomaly"),
    *("logger", "log_every_n_steps", "callbacks", "profiler", "default_root_dir"),
    *("enable_checkpointing", "enable_progress_bar", "enable_model_summary"),
}


def deciding_trainer(trainer: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `trainer` settings without its limits, devices, loggers and callbacks."""
    given = {key: value for key, value in trainer.items() if value is not None}
    return {key: given[key] for key in given if key not in _TRAINER_KEYS_WITHOUT_EFFECT}


def without_steps(node: Any, steps: int) -> Any:
    """Return a Recipe's config without its copies of `method.steps`, such as the schedule's."""
    if not isinstance(node, dict):
        return node
    return {
        key: without_steps(value, steps)
        for key, value in node.items()
        if not (str(key).endswith("steps") and value == steps)
    }
