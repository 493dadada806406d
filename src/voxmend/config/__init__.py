"""Finding, composing and instantiating the Hydra configs."""

from voxmend.config.building import build, build_in, locate, plain, targets_in, typed
from voxmend.config.composing import SCALES, compose, method_config
from voxmend.config.explaining import explaining_config_errors
from voxmend.config.folders import options, shipped_folder, shipped_weights
from voxmend.config.needs import count_devices

__all__ = [
    "SCALES",
    "build",
    "build_in",
    "compose",
    "count_devices",
    "explaining_config_errors",
    "locate",
    "method_config",
    "options",
    "plain",
    "shipped_folder",
    "shipped_weights",
    "targets_in",
    "typed",
]
