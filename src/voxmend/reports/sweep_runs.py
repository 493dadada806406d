"""Reading the run folders of a sweep, whatever launched it, and finding what tells them apart."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from voxmend.errors import VoxmendError
from voxmend.reports.results import NOT_SCORES
from voxmend.training.records import outcome
from voxmend.training.run_folder import CONFIG, MODEL, RECORD, flattened

_NO_SETTINGS = (
    "seed",
    "run_dir",
    "runs_dir",
    "workers",
    "logger.",
    "launcher.",
    "experiment.seeds",
)
_CHOICES = ("method.name", "data._target_", "degradation._target_", "scale.name")
"""Choosing one of these changes many settings with it, which are not worth a column each."""


@dataclass(frozen=True)
class Run:
    """A training, or one method on one dataset of an experiment. It has no scores if unfinished."""

    folder: Path
    settings: dict[str, Any]
    seed: int
    scores: dict[str, float]


def runs_in(folder: Path) -> list[Run]:
    """The outermost run folders, since those inside one are its helpers or its models."""
    if not folder.is_dir():
        raise VoxmendError(f"There is no folder at {folder}.")
    if not ((folder / CONFIG).is_file() and (folder / RECORD).is_file()):
        inner = (
            each for each in sorted(folder.iterdir()) if each.is_dir() and not each.is_symlink()
        )
        return [run for each in inner for run in runs_in(each)]
    try:
        config = yaml.safe_load((folder / CONFIG).read_text(encoding="utf-8"))
        settings = {k: v for k, v in flattened(config).items() if not k.startswith(_NO_SETTINGS)}
        if "experiment" in config:
            return _cells(folder, settings)
        values = outcome(folder) if (folder / MODEL).exists() else {}
        return [
            Run(folder, settings, config["seed"], dict(sorted(values.items(), key=_psnr_first)))
        ]
    except (yaml.YAMLError, AttributeError, KeyError, ValueError) as error:
        raise VoxmendError(f"The run in {folder} is damaged: {error}") from error


def _psnr_first(entry: tuple[str, float]) -> tuple[bool, bool]:
    return not entry[0].endswith("psnr"), entry[0] == "seconds"


def _cells(folder: Path, settings: dict[str, Any]) -> list[Run]:
    results = pd.read_csv(folder / "results.csv", dtype={"method": str, "dataset": str})
    keys = [key for key in ("method", "dataset", "setting", "seed") if key in results]
    metrics = results.select_dtypes("number").columns.difference(NOT_SCORES, sort=False)
    return [
        Run(
            folder,
            dict(zip(keys, key[:-1], strict=False)) | settings,
            key[-1],
            means.dropna().to_dict(),
        )
        for key, means in results.groupby(keys, sort=False)[metrics].mean().iterrows()
    ]


def differences(settings: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """The settings that tell the runs apart, without those that merely follow from others."""
    texts = pd.DataFrame(
        [{key: _text(value) for key, value in each.items()} for each in settings]
    ).fillna("")
    varied = texts.loc[:, texts.nunique() > 1]
    choices = [key for key in _CHOICES if key in varied]
    if choices:
        free = varied.groupby(choices).nunique().max() > 1
        # A choice may also bring others with it, as a method brings its default data.
        varied = varied[[*choices, *free.index[free]]]
    repeats = varied.T.duplicated()  # Such as the steps, which the schedule is told too.
    shown = varied.loc[:, ~repeats] if len(varied.columns) else varied
    return shown.rename(columns=lambda key: _short(key, shown.columns))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value)


def _short(key: str, keys: Sequence[str]) -> str:
    """The shortest end of a dotted key that no other shares."""
    if key in _CHOICES:
        return key.partition(".")[0]
    parts = key.split(".")
    ends = (".".join(parts[start:]) for start in reversed(range(len(parts))))
    return next((end for end in ends if sum(f".{k}".endswith(f".{end}") for k in keys) == 1), key)
