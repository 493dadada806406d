"""Building objects from config nodes."""

import inspect
import math
import pkgutil
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import hydra
from hydra.errors import InstantiationException
from omegaconf import OmegaConf

from voxmend.config.explaining import explaining_config_errors, first_line
from voxmend.errors import VoxmendError


def plain(node: Any) -> Any:
    """Convert a config node to plain dicts and lists, with interpolations resolved."""
    with explaining_config_errors():
        return OmegaConf.to_container(node, resolve=True, throw_on_missing=True)


def locate(target: str) -> Any:
    """Import and return the class or function that a dotted path names."""
    try:
        return pkgutil.resolve_name(target)
    except (ImportError, AttributeError, ValueError) as error:
        raise VoxmendError(
            f"Cannot import {target}: {first_line(error)}. Check its spelling, and that its "
            "package is installed or on PYTHONPATH."
        ) from error


def build(node: Any, /, **arguments: Any) -> Any:
    """Instantiate a node's `_target_`. `arguments` are passed on as they are, not as config."""
    if "_target_" not in node:
        raise VoxmendError(f"The config with the keys {', '.join(node)} needs a _target_.")
    locate(target := str(node["_target_"]))
    try:
        make = hydra.utils.instantiate(node, _convert_="all", _partial_=True)
        declared = inspect.signature(make.func).parameters
        given = {**make.keywords, **arguments}
        for name in given.keys() & declared.keys():
            given[name] = typed(name, given[name], declared[name].annotation)
        return make(**given)
    except (InstantiationException, TypeError, ValueError) as error:
        cause = error.__cause__ if isinstance(error, InstantiationException) else error
        if isinstance(cause, VoxmendError):
            raise cause from None
        raise VoxmendError(f"Cannot set up {target}: {first_line(cause or error)}") from error


def build_in(folder: Path, node: Mapping[str, Any]) -> Any:
    """Build a logger or a callback. Unless its config names a place, it writes into `folder`."""
    known = inspect.signature(locate(node["_target_"])).parameters
    places = [
        key for key in ("folder", "save_dir", "dirpath") if key in known and not node.get(key)
    ]
    return build(node, **dict.fromkeys(places, folder))


def targets_in(node: Any) -> list[dict[str, Any]]:
    """Return the outermost configs with a `_target_` in a config, or in a list or dict of them."""
    if isinstance(node, dict):
        if "_target_" in node:
            return [node]
        node = list(node.values())
    return [each for child in node for each in targets_in(child)] if isinstance(node, list) else []


def typed(name: str, value: Any, wanted: Any) -> Any:
    """Check a setting against the annotation int, float or bool, and convert it to that type.

    A float such as 1e4 is accepted as a whole number. Other annotations are not checked.
    """
    kinds = {int: "a whole number", float: "a number", bool: "true or false"}
    if not any(wanted is kind for kind in kinds):
        return value
    if isinstance(value, Real) and math.isfinite(value) and wanted(value) == value:
        return wanted(value)
    raise VoxmendError(f"{name} must be {kinds[wanted]}, not {value!r}.")
