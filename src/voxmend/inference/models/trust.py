"""Checking that a stored config from an unknown author builds only allowed classes."""

import sys
from collections.abc import Collection
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from torch import nn


@dataclass(frozen=True)
class Allowlist:
    """The classes that a config may build: those in `modules` that derive from one of `kinds`.

    Attributes:
        loaded_kinds: Subclasses of these are allowed from any module that is already imported,
            because the program itself has chosen to run that module.
    """

    modules: Collection[str]
    kinds: tuple[type, ...]
    loaded_kinds: tuple[type, ...] = ()

    def first_disallowed(self, node: Any) -> str | None:
        """Return the first `_target_` in a config that is not allowed, or None.

        An interpolation (`${...}`) is not allowed either, because it could compute a target.
        """
        if isinstance(node, dict):
            if "_target_" in node and not self._includes(str(node["_target_"])):
                return str(node["_target_"])
            node = list(node.values())
        if isinstance(node, list):
            return next(filter(None, map(self.first_disallowed, node)), None)
        return node if isinstance(node, str) and "${" in node else None

    def _includes(self, target: str) -> bool:
        module, _, name = target.rpartition(".")
        if module in self.modules:
            found, kinds = getattr(resolve_name(module), name, None), self.kinds
        else:
            found, kinds = (
                getattr(sys.modules.get(module), "__dict__", {}).get(name),
                self.loaded_kinds,
            )
        return isinstance(found, type) and issubclass(found, kinds)


OWN_NETWORKS = Allowlist(("voxmend.networks", "voxmend.solvers", "voxmend.restorer"), (nn.Module,))
