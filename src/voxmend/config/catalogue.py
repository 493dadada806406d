"""The list of methods. It is read from their YAML files if possible, since composing is slow."""

from dataclasses import dataclass
from typing import Any

import yaml

from voxmend.config.composing import method_config
from voxmend.config.folders import options
from voxmend.config.sources import yaml_text

TASKS = {
    "auto": "Finding out what a stack needs",
    "destripe": "Removing stripes",
    "denoise": "Removing noise",
    "steady": "Steadying slices",
    "foreground": "Separating neurons from haze",
    "any": "Any task",
}


@dataclass(frozen=True)
class Listing:
    """One entry of the list of methods."""

    name: str
    task: str
    needs_training: bool
    summary: str


def catalogue() -> list[Listing]:
    """List all methods, as `voxmend methods` does.

    Methods in the config folders named by `VOXMEND_CONFIGS` are included.

    Returns:
        One entry for each method, with the attributes `name`, `task`, `needs_training` and
        `summary`. The list is sorted by task. Within a task, methods with included weights come
        first, and methods that need training come last.

    Example:
        >>> import voxmend
        >>> methods = {each.name: each for each in voxmend.list_methods()}
        >>> methods["gaussian_blur"].task, methods["gaussian_blur"].needs_training
        ('denoise', False)
    """
    methods = {name: _described(name) for name in options("method")}
    tasks = list(dict.fromkeys([*TASKS, *(method["task"] for method in methods.values())]))
    listings = [
        Listing(name, each["task"], "recipe" in each and not each.get("weights"), each["summary"])
        for name, each in methods.items()
    ]
    return sorted(
        listings,
        key=lambda each: (
            tasks.index(each.task),
            each.needs_training,
            not methods[each.name].get("weights"),
        ),
    )


def _described(name: str) -> dict[str, Any]:
    """Return a method's task, summary, weights and recipe.

    They are read from its own file, unless it interpolates them or extends another method. Only
    then is Hydra needed.
    """
    written = yaml.safe_load(yaml_text(options("method")[name]))
    own = written.get("method", written) if isinstance(written, dict) else {}
    texts = [own.get("task"), own.get("summary"), own.get("weights") or ""]
    is_plain = all(isinstance(text, str) and "${" not in text for text in texts)
    if is_plain and not any(map(_names_a_method, written.get("defaults", []))):
        return own
    method = method_config(name)
    keys = [key for key in ("task", "summary", "weights", "recipe") if key in method]
    return {"task": "any", "summary": ""} | {key: method[key] for key in keys}


def _names_a_method(default: object) -> bool:
    """Return whether an entry of a `defaults` list extends another method, and is not a helper."""
    return isinstance(default, str) and default != "_self_" and "@helpers" not in default
