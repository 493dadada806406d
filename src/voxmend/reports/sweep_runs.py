"""Reading the run folders of a sweep, whatever launched it, and finding what tells them apart."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from voxmend.errors import VoxmendError, reading
from voxmend.reports.results import NOT_SCORES, ROWS, read_results
from voxmend.runs import Work, fingerprint, flattened
from voxmend.runs.folder import CONFIG, RECORD
from voxmend.runs.settings import deciding_trainer
from voxmend.training.outcome import outcome

_NO_SETTINGS = (
    "seed",
    "run_dir",
    "runs_dir",
    "workers",
    "logger",
    "callbacks",
    "start_from",
    "slurm.",
    "launcher.",
    "experiment.seeds",
)
_CHOICES = ("method.name", "data._target_", "degradation._target_", "scale.name")
"""Each of these changes many other settings with it. Those do not get columns of their own."""
_NAMING_THE_DATA = (
    *("data.", "shrink", "method.data.clean_from"),
    *("dataset", "experiment.datasets.", "experiment.overrides", "scale.name"),
)
CODE, CONTENT = "code", "data content"


@dataclass(frozen=True)
class Run:
    """A training, or one method on one dataset of an experiment. It has no scores if unfinished."""

    folder: Path
    settings: dict[str, Any]
    seed: int
    scores: dict[str, float]
    work: Work


def runs_in(folder: Path) -> list[Run]:
    """Return the runs under a folder. Runs nested inside a run are part of it, and are skipped."""
    if not folder.is_dir():
        raise VoxmendError(f"There is no folder at {folder}.")
    if not ((folder / CONFIG).is_file() and (folder / RECORD).is_file()):
        inner = (
            each for each in sorted(folder.iterdir()) if each.is_dir() and not each.is_symlink()
        )
        return [run for each in inner for run in runs_in(each)]
    work = Work.load(folder / RECORD)
    with reading(folder / CONFIG):
        config = yaml.safe_load((folder / CONFIG).read_bytes())
        config["trainer"] = deciding_trainer(config["trainer"])
        settings = {k: v for k, v in flattened(config).items() if not k.startswith(_NO_SETTINGS)}
        if "experiment" in config:
            return _cells(folder, settings, work)
        seed = config["seed"]
    stoppers = work.settings["early_stopping"]
    settings |= flattened({"early_stopping": stoppers[0]} if stoppers else {})
    if start := work.settings["start_from"]:  # The same path may have held other weights.
        settings["start_from"] = f"{Path(str(config['start_from'])).name} ({start[:6]})"
    if before := work.settings["continued_from"]:
        settings["continued_from"] = before
    return [
        Run(folder, settings, seed, dict(sorted(outcome(folder).items(), key=_psnr_first)), work)
    ]


def _psnr_first(entry: tuple[str, float]) -> tuple[bool, bool]:
    return not entry[0].endswith("psnr"), entry[0] == "seconds"


def _cells(folder: Path, settings: dict[str, Any], work: Work) -> list[Run]:
    results = read_results(folder / "results.csv", int(work.data.get(ROWS, 0)))
    keys = [key for key in ("method", "dataset", "setting", "seed") if key in results]
    metrics = results.select_dtypes("number").columns.difference(NOT_SCORES, sort=False)
    return [
        Run(
            folder,
            dict(zip(keys, key[:-1], strict=False)) | settings,
            key[-1],
            means.dropna().to_dict(),
            work,
        )
        for key, means in results.groupby(keys, sort=False)[metrics].mean().iterrows()
    ]


def differences(settings: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """Return the settings that differ between runs, without those that follow from others."""
    texts = pd.DataFrame(
        [{key: _text(value) for key, value in each.items()} for each in settings]
    ).fillna("")
    varied = texts.loc[:, texts.nunique() > 1]
    choices = [key for key in _CHOICES if key in varied]
    if choices:
        free = varied.groupby(choices).nunique().max() > 1
        # A choice may also bring others with it, as a method brings its default data.
        varied = varied[[*choices, *free.index[free]]]
    repeats = varied.T.duplicated()  # For example, the schedule repeats `method.steps`.
    shown = varied.loc[:, ~repeats] if len(varied.columns) else varied
    return shown.rename(columns=lambda key: _short(key, shown.columns))


def versions(runs: Sequence[Run]) -> tuple[pd.DataFrame, list[str]]:
    """Tell apart runs on different code, or on different content under the same data settings.

    Returns:
        A column for each of the two that differs, with a short digest for each run. And a
        sentence for each column, which says what differs.
    """
    columns, sentences = {}, []
    for name, digests in (CODE, map(_code_digests, runs)), (CONTENT, map(_data_digests, runs)):
        found = pd.DataFrame(list(digests))
        if not (differing := found.loc[:, found.nunique() > 1]).columns.empty:
            rows = (row.dropna().to_dict() for _, row in differing.iterrows())
            columns[name] = [fingerprint(row)[:6] if row else "" for row in rows]
            modules = ", ".join(
                dict.fromkeys(key.partition(" ")[0] for key in differing.columns[:5])
            )
            what = f"code ({modules})" if name == CODE else "versions of the same data"
            sentences.append(
                f"These runs were made with different {what}. '{name}' tells them apart. Compare "
                "settings only between rows that agree in it."
            )
    return pd.DataFrame(columns, index=range(len(runs))), sentences


def scored_on(run: Run) -> str:
    """Return a digest of what decides the images that a run was scored on, and their grey scale."""
    deciding = (
        *_NAMING_THE_DATA,
        "degradation.",
        "scale.validation_patches",
        "method.data.simulate",
    )
    found = {
        k: v
        for k, v in run.settings.items()
        if v and k.startswith(deciding) and "clean_from" not in k
    }
    # Validation patches are as deep as the training's, and at least 128 pixels wide.
    depth, *sides = run.settings.get("method.data.patch", [0])
    found["view"] = [depth, *(max(side, 128) for side in sides)]
    found["map"] = run.settings.get("method.restorer.pipeline.intensity_map")
    return fingerprint(
        found | {"content": run.work.data.get(run.settings.get("dataset", "sample"))}
    )


def _code_digests(run: Run) -> dict[str, str]:
    """Return a run's code digests, keyed so that voxmend's are compared only within a release."""
    release = run.work.voxmend_version
    return {"voxmend": release} | {
        f"{name} {release}" if name.startswith("voxmend.") else name: digest
        for name, digest in run.work.code.items()
    }


def _data_digests(run: Run) -> dict[str, str]:
    named = fingerprint({k: v for k, v in run.settings.items() if k.startswith(_NAMING_THE_DATA)})
    own = run.settings.get("dataset")  # An experiment records each of its datasets.
    return {f"{part} {named}": each for part, each in run.work.data.items() if own in (None, part)}


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value)


def _short(key: str, keys: Sequence[str]) -> str:
    """Return the shortest suffix of a dotted key that no other key shares."""
    if key in _CHOICES:
        return key.partition(".")[0]
    parts = key.split(".")
    ends = (".".join(parts[start:]) for start in reversed(range(len(parts))))
    return next((end for end in ends if sum(f".{k}".endswith(f".{end}") for k in keys) == 1), key)
