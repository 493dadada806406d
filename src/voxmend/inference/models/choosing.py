"""Building a Restorer from what the user names: a method, a model file, or several of them."""

import copy
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from voxmend.errors import VoxmendError, unknown
from voxmend.inference.models.building import build_pipeline, settings_of
from voxmend.inference.models.chain import MethodChain
from voxmend.inference.models.model_file import read_model_info
from voxmend.inference.models.named import NamedMethod, Origin, from_file, from_name, from_object
from voxmend.io.location import PathLike
from voxmend.restorer import Restorer

Method = PathLike | Restorer | Sequence[PathLike | Restorer] | None


def choose_method(
    method: Method, weights: PathLike | None, settings: Mapping[str, Any], trust: bool = False
) -> NamedMethod:
    """Build one method, or a chain of several. The arguments are those of `voxmend.restore`."""
    if len(origins := origins_of(method, weights)) == 1:
        return built(origins[0], settings, trust)
    defaults = [built(origin, {}, trust) for origin in origins]
    names = [each.name for each in defaults]
    shares = _settings_by_step(settings, names, [each.restorer for each in defaults])
    chain = MethodChain(
        built(origin, share, trust) if share else default
        for origin, share, default in zip(origins, shares, defaults, strict=True)
    )
    chain.use(build_pipeline({}, settings.get("pipeline", {})))
    return NamedMethod(",".join(names), chain.eval(), chain)


def origins_of(method: Method, weights: PathLike | None = None) -> list[Origin]:
    """Return the name, the model file or the Restorer of each step."""
    if method is None:
        return ["auto" if weights is None else Path(weights)]
    named: Any = [method] if isinstance(method, str | os.PathLike | Restorer) else method
    if isinstance(method, str) and not Path(method).is_file():
        named = [name.strip() for name in method.split(",")]
    if not (steps := [Path(each) if _is_a_model_file(each) else each for each in named]):
        raise VoxmendError("The list of methods is empty.")
    if weights is None:
        return steps
    if len(steps) > 1:
        raise VoxmendError(
            "In a chain a model file stands for its method, as in "
            "--method auto_destripe,run/model.safetensors. Leave out --weights."
        )
    if isinstance(method, Restorer):
        raise VoxmendError("A Restorer that is already built takes no weights or settings.")
    if steps[0] != (stored := read_model_info(weights).method):
        raise VoxmendError(f"{weights} is a {stored} model, not {method}. Leave out --method.")
    return [Path(weights)]


def _is_a_model_file(step: object) -> bool:
    return isinstance(step, os.PathLike) or str(step).endswith(".safetensors")


def built(origin: Origin, settings: Mapping[str, Any], trust: bool) -> NamedMethod:
    if isinstance(origin, Restorer):
        if settings:
            raise VoxmendError("A Restorer that is already built takes no weights or settings.")
        # A copy, so that the caller's Restorer keeps its device and mode.
        return from_object(copy.deepcopy(origin).eval())
    if isinstance(origin, Path):
        return from_file(origin, settings, trust)
    return from_name(origin, settings)


def _settings_by_step(
    settings: Mapping[str, Any], names: list[str], steps: list[Restorer]
) -> list[dict[str, Any]]:
    """Divide the settings among the steps of a chain.

    A setting goes to the step that it names, as in `notch.angle`, or else to the only method that
    has such an argument.
    """
    accepted = [settings_of(type(step)) for step in steps]
    shares: list[dict[str, Any]] = [{} for _ in steps]
    for key, value in settings.items():
        if key == "pipeline":
            continue
        is_addressed = key in names and isinstance(value, Mapping)
        takers = {name for name, own in zip(names, accepted, strict=True) if key in own}
        if not (is_addressed or takers):
            raise unknown("setting", key, {"pipeline", *names}.union(*accepted))
        if not is_addressed and len(takers) > 1:
            choices = " or ".join(f"{name}.{key}" for name in sorted(takers))
            raise VoxmendError(f"Several steps have the setting {key}. Write {choices}.")
        for name, share in zip(names, shares, strict=True):
            if is_addressed and name == key:
                share |= value
            elif not is_addressed and name in takers:
                share[key] = value
    return shares
