"""Turning errors from Hydra and OmegaConf into one line that says what to do."""

import re
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from voxmend.config.folders import options
from voxmend.config.sources import yaml_text
from voxmend.errors import VoxmendError, suggestion, unknown

_ELSEWHERE = {"device": "trainer.accelerator", "steps": "method.steps", "seeds": "experiment.seeds"}


@contextmanager
def explaining_config_errors() -> Iterator[None]:
    try:
        yield
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        if not error.options:
            raise VoxmendError(first_line(error)) from error
        raise unknown(group, name, error.options) from error
    except YAMLError as error:
        raise VoxmendError(f"A value is not valid YAML: {error}") from error
    except (HydraException, OmegaConfBaseException) as error:
        raise VoxmendError(_explain(error)) from error
    except RecursionError as error:
        frames = traceback.extract_tb(error.__traceback__)[-50:]
        if not any(re.search("hydra|omegaconf|yaml", frame.filename) for frame in frames):
            raise
        raise VoxmendError(
            "The config refers to itself or nests too deeply. Check its `defaults` lists."
        ) from error


def refuse_colon(override: object) -> None:
    """Raise an error that shows the right form if an override is written as `key: value`."""
    if isinstance(override, Mapping) and override:
        override = "{}: {}".format(*next(iter(override.items())))
    if match := re.fullmatch(r"([\w.+@/]+):\s*([^=]*)", str(override)):
        raise VoxmendError(
            f"Write an override as {match[1]}={match[2] or 'VALUE'}, not with a colon."
        )


def first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]


def _explain(error: Exception) -> str:
    cause = error if isinstance(error, OmegaConfBaseException) else error.__cause__
    key, parent, name = (getattr(cause, each, None) for each in ("full_key", "parent_node", "key"))
    if key and isinstance(parent, DictConfig) and name not in parent.keys():  # noqa: SIM118
        siblings = [str(each) for each in parent if each not in ("_target_", "_partial_", "hydra")]
        return _unknown_setting(key.removesuffix(str(name)), str(name), siblings)
    if key:
        return f"{first_line(error)} (at {key})"
    return " ".join(str(error).split()).partition(" Config search path")[0]


def _unknown_setting(prefix: str, name: str, siblings: list[str]) -> str:
    key, group = prefix + name, prefix.removesuffix(".")
    left_open = re.compile(rf"^{re.escape(name)}: (null|\?\?\?)", re.MULTILINE)
    files = options(group) if group.isidentifier() else {}
    owners = [f"{group}={each}" for each in files if left_open.search(yaml_text(files[each]))]
    if owners:
        hint = f" It comes with {' or '.join(owners)}."
    elif key in _ELSEWHERE:
        hint = f" Did you mean '{_ELSEWHERE[key]}'?"
    else:
        hint = suggestion(name, siblings, prefix)
    listing = f"{group or 'The top level'} has: {', '.join(sorted(siblings)) or 'nothing'}."
    return f"Unknown setting '{key}'.{hint} {listing}"
