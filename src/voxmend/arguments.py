"""Turning an object into a config that builds it again, so that files need no pickles."""

import copy
import dataclasses
import functools
import inspect
import itertools
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from voxmend.errors import VoxmendError


class RemembersArguments:
    """Makes each object of a subclass remember the arguments that it was built with."""

    _arguments: dict[str, Any]
    _left_out: dict[str, str]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__init__" in vars(cls):
            cls.__init__ = _remembering(cls.__init__)  # type: ignore[method-assign]

    def stored_arguments(self) -> dict[str, Any]:
        """Return the arguments as plain data, without any that cannot be stored."""
        return copy.deepcopy(self._arguments)

    def as_config(self) -> dict[str, Any]:
        """Return the `_target_` and the arguments that build this object again."""
        for name, reason in self._left_out.items():
            raise VoxmendError(
                f"The argument {name} of {type(self).__name__} cannot be stored: {reason} "
                "Let the class take plain values, and build its parts from those."
            )
        return {"_target_": dotted_name(type(self)), **self.stored_arguments()}


def _remembering(initialise: Callable[..., None]) -> Callable[..., None]:
    parameters = inspect.signature(initialise).parameters.values()
    positional = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD][1:]

    @functools.wraps(initialise)
    def remembering(self: Any, *arguments: Any, **options: Any) -> None:
        initialise(self, *arguments, **options)
        given = dict(zip(positional, arguments, strict=False)) | options
        # Defaults are stored too, so that a file does not depend on the defaults of a later
        # release.
        defaults = {
            each.name: each.default for each in parameters if each.default is not each.empty
        }
        # A subclass's `__init__` returns last, so its arguments replace those of its parents.
        self._arguments, self._left_out = {}, {}
        if len(arguments) > len(positional):
            self._left_out["*args"] = "It has no name."
        for name, value in (defaults | given).items():
            try:
                self._arguments[name] = as_config(value)
            except VoxmendError as error:
                if name in given:
                    self._left_out[name] = str(error)

    return remembering


def as_config(value: Any) -> Any:
    """Return plain data from which Hydra's `instantiate` builds this value again."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, RemembersArguments):
        return value.as_config()
    if isinstance(value, Mapping):
        return {key: as_config(each) for key, each in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [as_config(each) for each in value]
    if isinstance(value, functools.partial):
        leading = {"_args_": value.args} if value.args else {}
        return as_config(value.func) | as_config(leading | value.keywords)
    if inspect.isclass(value) or inspect.isroutine(value):
        return {"_target_": dotted_name(value), "_partial_": True}
    if dataclasses.is_dataclass(value):
        given = {
            each.name: getattr(value, each.name) for each in dataclasses.fields(value) if each.init
        }
        return {"_target_": dotted_name(type(value)), **as_config(given)}
    raise VoxmendError(f"A {type(value).__name__} is not a plain value.")


def dotted_name(named: Any) -> str:
    """Return the import path of a class or function, from the outermost subpackage with it."""
    module, name = str(named.__module__), named.__qualname__
    packages = list(itertools.accumulate(module.split("."), "{}.{}".format))
    for package in packages[1:] or packages:
        if getattr(sys.modules.get(package), name, None) is named:
            return f"{package}.{name}"
    raise VoxmendError(f"{name} is not defined at the top level of a module.")
