"""Composing a training's config, and the resolvers that configs may use."""

import copy
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from omegaconf import DictConfig, OmegaConf

from voxmend.config.explaining import explaining_config_errors, refuse_colon
from voxmend.config.folders import options, shipped_folder, user_folders
from voxmend.config.sources import ShippedExperiments, UserFolder
from voxmend.errors import unknown

SCALES = ("smoke", "cpu", "paper")


def compose(overrides: Sequence[str]) -> DictConfig:
    """Compose the training config with these overrides. This also works inside a Hydra app."""
    for word in overrides:
        refuse_colon(word)
    own = (path for folder in user_folders() for path in folder.rglob("*.yaml"))
    if "experiment" not in str(overrides):  # Then no experiment file is read.
        own = (path for path in own if path.parent.name != "experiment")
    edits = tuple((path, path.stat().st_mtime_ns, path.stat().st_size) for path in own)
    return copy.deepcopy(_composed(tuple(overrides), edits))


@lru_cache(maxsize=512)
def _composed(overrides: tuple[str, ...], edits: object) -> DictConfig:
    """Compose a config and cache it. `edits` is only a cache key, which changes with the files.

    Composing takes a third of a second, and an experiment asks for each config several times.
    """
    outer = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        folder = str(shipped_folder("configs"))
        with hydra.initialize_config_dir(folder, version_base="1.3"), explaining_config_errors():
            return hydra.compose("train", list(overrides))
    finally:
        GlobalHydra.instance().hydra = outer


def method_config(name: str) -> DictConfig:
    if name not in options("method"):
        raise unknown("method", name, options("method"))
    return compose([f"method={name}"]).method


def _by_scale(smoke: Any, cpu: Any, paper: Any, *, _root_: DictConfig) -> Any:
    value = (smoke, cpu, paper)[SCALES.index(_root_.scale.name)]
    # `--cfg job --resolve` cannot put a plain list into the config.
    return OmegaConf.create(value) if isinstance(value, list | dict) else value


def _search_path() -> list[str]:
    places = [(UserFolder, path) for path in user_folders()]
    places.append((ShippedExperiments, shipped_folder("experiments")))
    for source, _ in places:
        Plugins.instance().register(source)
    return [f"{source.scheme()}://{path}" for source, path in places]


def _run_dir_or(default: str, *, _root_: DictConfig) -> str:
    return str(_root_.run_dir or default)


OmegaConf.register_new_resolver("by_scale", _by_scale, replace=True)
OmegaConf.register_new_resolver("voxmend_search_path", _search_path, replace=True)
OmegaConf.register_new_resolver("run_dir_or", _run_dir_or, replace=True)
OmegaConf.register_new_resolver("options_of", lambda group: ", ".join(options(group)), replace=True)
