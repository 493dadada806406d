"""Digests of the code that a config runs. Comments, docstrings and layout do not count."""

import ast
import hashlib
import inspect
import itertools
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from voxmend.config import locate

_FRAMEWORKS = {"voxmend", "torch", "torchmetrics", "lightning", "pytorch_lightning"}
_INSTALLED = re.compile(rf"^{re.escape(sysconfig.get_path('stdlib'))}|(site|dist)-packages")
_SCRIPTS = {"__main__", "__mp_main__"}
_WITHOUT_EFFECT_ON_RESULTS = tuple(
    f"voxmend.{name}."
    for name in (
        "arguments",
        "atomic",
        "checks",
        "config",
        "encoding",
        "errors",
        "io",
        "messages",
        "progress",
        "reports",
    )
)


def code_behind(nodes: Any, apart_from: Any = ()) -> dict[str, str]:
    """Return a digest for each module that may decide what the `_target_`s in `nodes` compute.

    These are the targets' own modules, and those from which they took a class or a function.
    If a target is not from voxmend or a framework, every loaded module of the user's counts too,
    however it was imported. An installed library counts only if it holds a target.

    Args:
        nodes: Configs, as plain dicts and lists.
        apart_from: Configs whose modules are loaded but decide nothing, such as the loggers'.
    """
    waiting = list(_target_modules(nodes))
    if packages := {_package(module) for module in waiting} - _FRAMEWORKS:
        passive = _SCRIPTS | {module.__name__ for module in _target_modules(apart_from)}
        # voxmend's modules count only if a target uses them, since a benchmark loads them all.
        waiting += [
            module
            for name, module in sys.modules.copy().items()
            if name not in passive and name.partition(".")[0] != "voxmend"
        ]
    code: dict[str, str] = {}
    while waiting:
        module = waiting.pop()
        if _counts(module, packages) and module.__name__ not in code:
            code[module.__name__] = _digest_as_loaded(module)
            waiting += _used_by(module)
    return code


def current_digest(name: str) -> str | None:
    """Return the digest of the module that `import name` would give, without importing it."""
    if _file(module := sys.modules.get(name)):
        return _digest_as_loaded(module)
    spec, folders = None, None
    for prefix in itertools.accumulate(name.split("."), "{}.{}".format):
        if (spec := PathFinder.find_spec(prefix.rpartition(".")[2], folders)) is None:
            return None
        folders = list(spec.submodule_search_locations or ())
    return _digest(Path(spec.origin)) if spec and spec.origin else None


def _target_modules(node: Any) -> Iterator[ModuleType]:
    """Yield the module that defines each `_target_` in a config."""
    if isinstance(node, Mapping):
        if "_target_" in node and (module := inspect.getmodule(locate(node["_target_"]))):
            yield module
        node = list(node.values())
    for child in node if isinstance(node, list | tuple) else ():
        yield from _target_modules(child)


def _used_by(module: ModuleType) -> Iterator[Any]:
    if hasattr(module, "__path__"):  # A package's `__init__.py` only re-exports names.
        return
    for value in list(vars(module).values()):
        home = getattr(value if callable(value) else type(value), "__module__", None)
        yield value if isinstance(value, ModuleType) else sys.modules.get(str(home))


def _counts(module: Any, packages: set[str]) -> bool:
    if not (file := _file(module)):
        return False
    if _package(module) == "voxmend":
        is_package = hasattr(module, "__path__")
        return not (is_package or f"{module.__name__}.".startswith(_WITHOUT_EFFECT_ON_RESULTS))
    is_installed = _INSTALLED.search(file)
    return (_package(module) in packages or not is_installed) and Path(file).is_file()


def _package(module: ModuleType) -> str:
    return module.__name__.partition(".")[0]


def _file(module: Any) -> str | None:
    """Return a module's file from its `__dict__`, since `getattr` would load a lazy module."""
    is_module = issubclass(type(module), ModuleType)
    return object.__getattribute__(module, "__dict__").get("__file__") if is_module else None


@cache
def _digest_as_loaded(module: ModuleType) -> str:
    """Return a module's digest, cached because later edits do not affect a running process."""
    return _digest(Path(str(module.__file__)))


def _digest(file: Path) -> str:
    source = file.read_bytes()
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # Not Python source, such as a compiled extension.
        return hashlib.sha256(source).hexdigest()[:16]
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [line for line in body if not _is_docstring(line)]
    return hashlib.sha256(ast.unparse(tree).encode()).hexdigest()[:16]


def _is_docstring(line: ast.AST) -> bool:
    return isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant)
