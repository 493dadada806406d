"""Prints the public surface: names with their arguments, commands with their flags, config keys."""

import contextlib
import inspect
import io
import itertools
import re
from importlib import import_module
from pathlib import Path

import yaml
from omegaconf import OmegaConf

from voxmend.cli import main
from voxmend.config import compose, options, shipped_folder


def surface(with_released=True):
    """By default it includes the names that only an earlier release listed as public."""
    paths = [*listed_names(), *(released_names() if with_released else ())]
    return {"names": dict(names(paths)), "flags": dict(flags()), "keys": dict(keys())}


def listed_names():
    reference = (shipped_folder("configs").parent / "docs/reference.md").read_text("utf-8")
    for module, cell in re.findall(r"^\| `(voxmend[\w.]*)` \| (.*)", reference, re.MULTILINE):
        yield from (f"{module}.{name}" for name in re.findall(r"`(\w+)`", cell))


def released_names():
    for file in sorted(Path(__file__).parent.glob("*/surface.yaml")):
        yield from yaml.safe_load(file.read_text("utf-8"))["names"]


def names(paths):
    for path in paths:
        module, _, name = path.rpartition(".")
        if thing := getattr(import_module(module), name, None):
            yield path, _arguments(thing)


def _arguments(thing):
    """As in its signature, with a bare `=` after those that are optional."""
    if isinstance(thing, type) and issubclass(thing, Exception):
        return ""
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in inspect.signature(thing).parameters.values()
    ]
    return str(inspect.Signature(bare))[1:-1].replace("=0", "=").replace(",", "")


def flags():
    for command in re.findall(r"^    (\w+) ", _printed("--help"), re.MULTILINE):
        usage = "" if command in ("train", "evaluate") else _printed(command, "--help")
        yield command, " ".join(sorted(set(re.findall(r"--[\w-]+", usage.partition("\n\n")[0]))))


def keys():
    yield "train", _listed(_training([]), 1)
    yield "evaluate", _listed(_evaluating(["experiment=demo"]), 1)
    experiments = sorted(path.stem for path in shipped_folder("experiments").glob("*.yaml"))
    groups = ("data", "degradation", "scale", "trainer", "callbacks", "logger")
    for composed, choices in (
        (_training, {"method": options("method")}),
        (_training, {group: options(group) for group in groups}),
        (_evaluating, {"experiment": experiments, "launcher": options("launcher")}),
    ):
        # Composing is slow, so each config takes a choice from several groups.
        for names in itertools.zip_longest(*choices.values()):
            chosen = {group: name for group, name in zip(choices, names, strict=True) if name}
            config = composed([f"{group}={name}" for group, name in chosen.items()])
            for group, name in chosen.items():
                yield f"{group}={name}", _listed(config[group], 2 if group == "experiment" else 99)


def _training(words):
    return OmegaConf.to_container(compose(words))


def _evaluating(words):
    return yaml.safe_load(_printed("evaluate", *words, "--cfg", "job"))


def _listed(node, depth):
    """The dotted keys down to a depth, with · for a space in one."""

    def walk(node, depth):
        for key, value in node.items() if isinstance(node, dict) and depth else ():
            yield from [f"{key}.{inner}" for inner in walk(value, depth - 1)] or [key]

    return " ".join(key.replace(" ", "·") for key in walk(node, depth))


def _printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main(list(words))
    return out.getvalue()


if __name__ == "__main__":
    today = surface(with_released=False)
    print(yaml.safe_dump(today, sort_keys=False, width=100, allow_unicode=True), end="")
