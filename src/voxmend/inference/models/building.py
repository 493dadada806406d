"""Building a Restorer from a config."""

import inspect
from collections.abc import Mapping
from typing import Any

from voxmend.config import build, locate
from voxmend.errors import VoxmendError, unknown
from voxmend.restorer import Pipeline, Restorer


def build_restorer(config: Mapping[str, Any], settings: Mapping[str, Any]) -> Restorer:
    """Build a Restorer in evaluation mode, with `settings` in place of the config's arguments."""
    config, settings = dict(config), dict(settings)
    pipeline = build_pipeline(config.pop("pipeline", {}), settings.pop("pipeline", {}))
    if settings:
        accepted = settings_of(locate(config["_target_"])) | {"pipeline"}
        for name in settings.keys() - accepted:
            if name in settings_of(Pipeline):
                raise VoxmendError(f"Write pipeline.{name}, not {name}.")
            raise unknown("setting", name, accepted)
    restorer = build(config, **settings)
    if not isinstance(restorer, Restorer):
        raise VoxmendError(f"{config['_target_']} must be a subclass of voxmend.Restorer.")
    restorer.use(pipeline)
    return restorer.eval()


def build_pipeline(stored: Any, given: Any) -> Pipeline:
    if not (isinstance(stored, Mapping) and isinstance(given, Mapping)):
        raise VoxmendError("pipeline holds settings, as in pipeline.flat_field=true.")
    steps = {**stored, **given}
    for name in steps.keys() - settings_of(Pipeline):
        raise unknown("pipeline setting", name, settings_of(Pipeline))
    return build({"_target_": "voxmend.restorer.Pipeline"}, **steps)


def settings_of(restorer: type) -> set[str]:
    return set(parameters_of(restorer))


def parameters_of(restorer: type) -> dict[str, inspect.Parameter]:
    """Return the parameters of a class, and those of its parent if it takes `**kwargs`."""
    found = inspect.signature(restorer).parameters
    own = {name: each for name, each in found.items() if each.kind is not each.VAR_KEYWORD}
    return own if len(own) == len(found) else parameters_of(restorer.__mro__[1]) | own
