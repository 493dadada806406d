"""Letting Hydra read a user's own config folders, and the shipped experiments."""

import io
import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import yaml
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf

from voxmend.config.folders import EXPERIMENT_GROUPS
from voxmend.encoding import decoded
from voxmend.errors import VoxmendError

_NAMING_LABELS = ("method", "methods", "rows", "only", "baseline", "beats", "dataset", "group")
_TEXT = "tag:yaml.org,2002:str"
_DEEPEST, _MOST_VALUES = 20, 20_000


class UserFolder(ConfigSource):
    """A Hydra config source for a user's folder.

    Hydra's own source reads only UTF-8, and misses a `# @package` header after a byte order mark.
    """

    @staticmethod
    def scheme() -> str:
        return "user"

    def place_of(self, config_path: str) -> Path:
        return Path(self.path, config_path)

    def available(self) -> bool:
        return Path(self.path).is_dir()

    def is_group(self, config_path: str) -> bool:
        return self.place_of(config_path).is_dir()

    def is_config(self, config_path: str) -> bool:
        return self.place_of(self._normalize_file_name(config_path)).is_file()

    def load_config(self, config_path: str) -> ConfigResult:
        text = yaml_text(path := self.place_of(self._normalize_file_name(config_path)))
        with _naming(path):
            is_experiment = config_path.startswith("experiment/")
            config = OmegaConf.load(
                io.StringIO(_with_labels_as_text(text) if is_experiment else text)
            )
        return ConfigResult(self.provider, self.full_path(), config, self._get_header_dict(text))

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        names: list[str] = []
        for path in self.place_of(config_path).iterdir():
            self._list_add_result(
                names, f"{config_path}/{path.name}".lstrip("/"), path.name, results_filter
            )
        return sorted(set(names))


class ShippedExperiments(UserFolder):
    """Offers `experiments/` as the group `experiment`, and `experiments/sweeps` as `sweep`.

    In Hydra's ConfigStore they would be copied each time that any config is composed.
    """

    @staticmethod
    def scheme() -> str:
        return "experiments"

    def place_of(self, config_path: str) -> Path:
        group, _, rest = config_path.partition("/")
        return Path(self.path, EXPERIMENT_GROUPS.get(group, "no such group"), rest)


def yaml_text(path: Path) -> str:
    """Read a YAML config as text, after checking that it is valid and of a sensible size."""
    text = decoded(path.read_bytes())
    with _naming(path):
        level, count = [yaml.safe_load(text)], 0
    if not isinstance(level[0], dict | list | None):
        raise VoxmendError(f"{path} is not a valid YAML config: it holds no `key: value` lines.")
    for _ in range(_DEEPEST):
        nested = (each for each in level if isinstance(each, dict | list))
        values = (each.values() if isinstance(each, dict) else each for each in nested)
        level = list(itertools.islice(itertools.chain.from_iterable(values), _MOST_VALUES + 1))
        count += len(level)
    if level or count > _MOST_VALUES:
        raise VoxmendError(
            f"{path} refers to itself, or is too large: a config may have {_DEEPEST} levels and "
            f"{_MOST_VALUES:,} values."
        )
    return text


def _with_labels_as_text(text: str) -> str:
    """Quote an experiment's labels. YAML would read 25 as a number, and `on` as true."""

    def mark(node: yaml.Node, is_label: bool) -> None:
        if isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                key.tag = key.tag if key.tag.endswith(":merge") else _TEXT
                # Among a Restorer's settings, `rows` is a number.
                if is_label or key.value not in ("settings", "tune"):
                    mark(value, key.value in _NAMING_LABELS and not is_label)
        elif isinstance(node, yaml.SequenceNode):
            for each in node.value:
                mark(each, is_label)
        elif is_label and not node.tag.endswith(":null"):
            node.tag = _TEXT

    if (root := yaml.compose(text, yaml.SafeLoader)) is None:
        return text
    mark(root, False)
    return yaml.serialize(root, allow_unicode=True)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except (yaml.YAMLError, RecursionError) as error:
        reason = " ".join(re.sub('in "<[^"]*>", ', "at ", str(error)).split())
        raise VoxmendError(f"{path} is not a valid YAML config: {reason}") from error
