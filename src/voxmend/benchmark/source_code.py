"""The code that a config runs, so that work done by other code is not passed off as its own.

Modules are compared by their syntax, so comments, docstrings and layout do not count.
"""

import ast
import hashlib
import json
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any, NamedTuple

from voxmend.atomic import write_text
from voxmend.config import locate
from voxmend.errors import check_format_version

FORMAT_VERSION = 1
RECORD = "code.json"

_FRAMEWORKS = {"torch", "torchmetrics", "lightning"}
_CHANGE_NO_NUMBER = tuple(
    f"voxmend.{name}."
    for name in ("atomic", "checks", "config", "errors", "io", "progress", "reports", "text")
)


class _Module(NamedTuple):
    """`imports` has, for each name that an import binds, the module and the name it has there."""

    digest: str
    imports: list[tuple[str, str, str]]


_loaded: dict[str, tuple[ModuleSpec, _Module]] = {}


def code_behind(*nodes: Any) -> dict[str, str]:
    """A digest of each module that the nodes' `_target_`s live in, or that those import.

    Of installed libraries, only those count that hold a target.
    """
    targets = list(_targets(nodes))
    packages = {target.partition(".")[0] for target in targets} - _FRAMEWORKS | {"voxmend"}
    waiting = list(map(_home, targets))
    seen, code = set(), {}
    while waiting:
        if (wanted := waiting.pop()) in seen:
            continue
        seen.add(wanted)
        name, member = wanted
        if not (spec := _spec(name, packages)):
            continue
        module = _read(spec)
        handed_on = [(source, its) for alias, source, its in module.imports if alias == member]
        if member and _spec(f"{name}.{member}", packages):
            waiting.append((f"{name}.{member}", ""))
        elif handed_on and spec.submodule_search_locations is not None:
            waiting += handed_on  # The package's other modules have no part in it.
        else:
            code[name] = module.digest
            waiting += [(source, its) for _, source, its in module.imports]
    return code


def users_own(code: Mapping[str, str]) -> dict[str, str]:
    return {name: digest for name, digest in code.items() if name.split(".")[0] != "voxmend"}


def record_code(model: Path, code: Mapping[str, str]) -> None:
    record = {"format_version": FORMAT_VERSION, "modules": dict(sorted(code.items()))}
    write_text(model.with_name(RECORD), json.dumps(record, indent=2))


def changed_since(model: Path) -> list[str] | None:
    """The modules that differ from those which trained a model. None if that was not recorded."""
    if not (path := model.with_name(RECORD)).exists():
        return None
    record = json.loads(path.read_text(encoding="utf-8"))
    check_format_version(path, record["format_version"], FORMAT_VERSION)
    return [
        name
        for name, digest in record["modules"].items()
        if not (spec := _spec(name, {name.partition(".")[0]})) or _read(spec).digest != digest
    ]


def _targets(node: Any) -> Iterator[str]:
    if isinstance(node, Mapping):
        yield from [node["_target_"]] if "_target_" in node else []
        node = list(node.values())
    for child in node if isinstance(node, list | tuple) else ():
        yield from _targets(child)


def _home(target: str) -> tuple[str, str]:
    """Its module and its name there, which for a class's method is the class's."""
    locate(target)
    name, _, member = target.rpartition(".")
    while name and name not in sys.modules:
        name, _, member = name.rpartition(".")
    return name, member


def _spec(name: str, packages: set[str]) -> ModuleSpec | None:
    """Where a module is, if it counts. Nothing is imported to find out."""
    parent = name.rpartition(".")[0]
    if f"{name}.".startswith(_CHANGE_NO_NUMBER) or (
        parent and not (above := _spec(parent, packages))
    ):
        return None
    if loaded := sys.modules.get(name):
        spec = getattr(loaded, "__spec__", None)
    elif parent:
        spec = PathFinder.find_spec(name, list((above and above.submodule_search_locations) or ()))
    else:
        spec = find_spec(name) if name else None
    if spec is None or not (spec.has_location or spec.submodule_search_locations):
        return None
    place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
    return spec if name.partition(".")[0] in packages or not _is_installed(place) else None


@lru_cache(maxsize=4096)
def _is_installed(place: str) -> bool:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return any(Path(place).resolve().is_relative_to(Path(folder).resolve()) for folder in folders)


def _read(spec: ModuleSpec) -> _Module:
    """A loaded module stays as it was first read, since no edit reaches a running process."""
    if spec.name in _loaded and _loaded[spec.name][0] is spec:
        return _loaded[spec.name][1]
    source = Path(spec.origin).read_bytes() if spec.origin else b""
    _loaded[spec.name] = spec, _parsed(source, spec.parent or "")
    return _loaded[spec.name][1]


def _parsed(source: bytes, package: str) -> _Module:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # Compiled, as an extension is.
        return _Module(hashlib.sha256(source).hexdigest()[:16], [])
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [(each.asname or each.name, each.name, "") for each in node.names]
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            imports += [(each.asname or each.name, origin, each.name) for each in node.names]
        elif isinstance(body := getattr(node, "body", None), list):
            body[:] = [line for line in body if not _is_docstring(line)]
    return _Module(hashlib.sha256(ast.unparse(tree).encode()).hexdigest()[:16], imports)


def _is_docstring(line: ast.AST) -> bool:
    return isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant)
