"""Listing the settings of a method, for programs that offer a form."""

import inspect
import re
import typing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from torch import nn

from voxmend.config import method_config, plain, shipped_weights
from voxmend.inference.models.building import parameters_of
from voxmend.inference.models.choosing import choose_method, origins_of
from voxmend.inference.models.model_file import read_model_info
from voxmend.io.location import PathLike


@dataclass(frozen=True)
class Setting:
    """One setting of a method, as `list_settings` describes it.

    Attributes:
        name: The name of the Restorer's argument.
        default: The value that is used if the setting is not given.
        choices: The allowed values, if the argument's type annotation lists them. Otherwise empty.
        help: The description of the argument in the Restorer's docstring. It may be empty.

    Example:
        >>> import voxmend
        >>> (setting,) = voxmend.list_settings("gaussian_blur")
        >>> setting.name, setting.default, setting.choices
        ('sigma', 1, ())
    """

    name: str
    default: Any
    choices: tuple[Any, ...]
    help: str


def list_settings(method: PathLike, trust: bool = False) -> list[Setting]:
    """List the settings that a user can change in a method, for example to build a form.

    Arguments that define the layers of a trained network are left out.

    Args:
        method: The name of a method that needs no training, or the path of a model file.
        trust: Allow a model file to name classes from outside voxmend. See `load_model`.

    Returns:
        One `Setting` for each argument.

    Example:
        >>> import voxmend
        >>> {each.name: each.default for each in voxmend.list_settings("gaussian_blur")}
        {'sigma': 1}
    """
    restorer, (step, *_) = choose_method(method, None, {}, trust).restorer, origins_of(method)
    model = step if isinstance(step, Path) else shipped_weights(method_config(str(step)))
    stored = read_model_info(model).restorer if model else plain(method_config(str(step)).restorer)
    found = []
    for name, parameter in parameters_of(type(restorer)).items():
        # An argument that only defines a network's layers is not kept as an attribute, or is kept
        # as a module. It cannot be changed.
        is_built_in = model and isinstance(getattr(restorer, name, restorer), nn.Module)
        if not is_built_in:
            is_listed = typing.get_origin(parameter.annotation) is typing.Literal
            choices = typing.get_args(parameter.annotation) if is_listed else ()
            default = stored.get(name, parameter.default)
            found.append(Setting(name, default, choices, _help(type(restorer), name)))
    return found


def _help(restorer: type, name: str) -> str:
    """Return an argument's entry under `Args:` in the docstring of the class or of a parent."""
    entry = re.compile(rf"^    (?:\w+, )*{name}(?:, \w+)*: (.*(?:\n        .*)*)", re.MULTILINE)
    found = (entry.search(inspect.cleandoc(each.__doc__ or "")) for each in restorer.__mro__)
    return next((" ".join(match[1].split()) for match in found if match), "")
