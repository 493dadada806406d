"""From a config to a Restorer."""

import inspect
from collections.abc import Mapping
from typing import Any

from hydra.utils import get_class

from voxmend.config import build
from voxmend.errors import VoxmendError, unknown
from voxmend.restorer import Restorer


def build_restorer(config: Mapping[str, Any], settings: Mapping[str, Any]) -> Restorer:
    """Build a Restorer in evaluation mode, with `settings` in place of the config's arguments."""
    if settings:
        accepted = inspect.signature(get_class(config["_target_"])).parameters
        takes_any = any(found.kind is found.VAR_KEYWORD for found in accepted.values())
        for name in settings:
            if name not in accepted and not takes_any:
                raise unknown("setting", name, accepted)
    restorer = build(config, **settings)
    if not isinstance(restorer, Restorer):
        raise VoxmendError(f"{config['_target_']} must be a subclass of voxmend.Restorer.")
    return restorer.eval()
