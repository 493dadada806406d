"""Searching for settings with Optuna. The study is a file, which any number of processes share."""

import copy
import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from filelock import FileLock, Timeout
from lightning import Callback, LightningModule, Trainer
from omegaconf import DictConfig, OmegaConf

from voxmend.config import build, explaining_config_errors
from voxmend.errors import DivergedError, VoxmendError, reading, require_package, unknown
from voxmend.restorer import Scaling
from voxmend.runs import Work
from voxmend.runs.folder import RECORD, claimed, refuse_changes
from voxmend.runs.trainings import training_work
from voxmend.training.assembly import build_patches
from voxmend.training.outcome import outcome
from voxmend.training.run import train, training_settings
from voxmend.training.starting import start_digest

require_package("optuna")
import optuna  # noqa: E402
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock  # noqa: E402
from optuna.trial import TrialState  # noqa: E402

log = logging.getLogger(__name__)

STUDY = "optuna.journal"


@dataclass
class Search:
    """The settings under the config's `search` key.

    Attributes:
        space: For each setting, a list of choices, or `low` and `high` with perhaps `log`.
        trials: Total number of trials, over all restarts and processes.
    """

    space: Mapping[str, Any]
    trials: int
    metric: str = "val/psnr"
    direction: Literal["maximize", "minimize"] = "maximize"
    sampler: optuna.samplers.BaseSampler | None = None
    pruner: optuna.pruners.BasePruner | None = None

    def __post_init__(self) -> None:
        if self.direction not in (known := ("maximize", "minimize")):
            raise unknown("direction", self.direction, known)


def search(config: DictConfig) -> str:
    """Run the remaining trials, each in its own folder, and return a summary of the best one."""
    settings, folder = (
        training_settings(config),
        Path(str(config.run_dir or "runs/search")).expanduser(),
    )
    wanted: Search = build({"_target_": "voxmend.training.search.Search", **settings["search"]})
    if settings["trainer"]["devices"] != 1:
        raise VoxmendError("A trial runs on one device. Start the command once for each instead.")
    space = {key: _distribution(key, values) for key, values in wanted.space.items()}
    _trial_config(config, dict.fromkeys(space))
    aim = {key: settings["search"].get(key) for key in ("space", "metric", "direction")}
    work = training_work(settings, build_patches(settings, Scaling()), start_digest(settings))
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with claimed(folder, replace(work, settings=work.settings | aim), [STUDY], wait=True):
        _check_earlier_trials(folder, work, space)
        # The default lock is a symbolic link, which an ordinary Windows account may not make.
        journal = JournalFileBackend(str(folder / STUDY), JournalFileOpenLock(str(folder / STUDY)))
        study = optuna.create_study(
            storage=optuna.storages.JournalStorage(journal),
            study_name="voxmend",
            direction=wanted.direction,
            sampler=wanted.sampler,
            pruner=wanted.pruner,
            load_if_exists=True,
        )
    try:
        while True:
            with _next_trial(study, space, settings["search"], folder) as trial:
                if trial is None:
                    break
                _run(study, trial, _trial_config(config, trial.params), wanted.metric, folder)
    except RuntimeError as error:
        if "Study.stop" not in str(error):  # How a sampler says that it has tried everything.
            raise
    if not study.get_trials(states=[TrialState.COMPLETE]):
        return "No trial has finished."
    best = study.best_trial
    chosen = " ".join(f"{key}={value}" for key, value in best.params.items())
    model = folder / best.user_attrs["model"]
    return f"Best {wanted.metric}: {best.value:.4g}, with {chosen}\nModel: {model}"


def _check_earlier_trials(folder: Path, work: Work, space: Mapping[str, Any]) -> None:
    """Refuse a truncated journal, and earlier trials that used other code or data."""
    if (journal := folder / STUDY).exists():
        with reading(journal, "Delete its last line, and give the command again."):
            *lines, rest = journal.read_bytes().split(b"\n")
            # A last line without its end would be joined to the next one that is written.
            list(map(json.loads, [*lines, rest + b"!"] if rest else lines))
    varies_data = any(
        key.startswith(("data.", "shrink", "method.data.clean_from")) for key in space
    )
    ignoring = [*work.settings, *["content"] * varies_data]
    for record in folder.glob(f"*/{RECORD}"):
        refuse_changes(folder, work.changes_since(Work.load(record), ignoring))


def _distribution(key: str, values: Any) -> optuna.distributions.BaseDistribution:
    try:
        if isinstance(values, list):
            return optuna.distributions.CategoricalDistribution(values)
        is_whole = all(isinstance(values[end], int) for end in ("low", "high"))
        kind = (
            optuna.distributions.IntDistribution
            if is_whole
            else optuna.distributions.FloatDistribution
        )
        return kind(**values)
    except (KeyError, TypeError, ValueError) as error:
        raise VoxmendError(
            f"The search needs a list of choices, or low and high, for {key}; not {values}."
        ) from error


def _trial_config(config: DictConfig, values: Mapping[str, Any]) -> DictConfig:
    changed = copy.deepcopy(config)
    with explaining_config_errors():
        for key, value in {**values, "run_dir": None, "search": None}.items():
            OmegaConf.update(changed, key, value)
    return changed


@contextmanager
def _next_trial(
    study: optuna.Study, space: dict[str, Any], search: dict[str, Any], folder: Path
) -> Iterator[optuna.Trial | None]:
    """Yield the next trial, or None if there are enough, and lock it while it runs.

    An unfinished trial without a lock has lost its process, and is queued again.
    """

    def lock_of(number: int) -> FileLock:
        return FileLock(folder / f".trial-{number}.lock", blocking=False)

    with FileLock(folder / ".lock"):
        for abandoned in study.get_trials(states=[TrialState.RUNNING]):
            with suppress(Timeout), lock_of(abandoned.number):
                study.enqueue_trial(abandoned.params, {"repeats": abandoned.number})
                study.tell(abandoned.number, state=TrialState.FAIL)
        begun = sum("repeats" not in each.user_attrs for each in study.trials)
        is_due = begun < search["trials"] or study.get_trials(states=[TrialState.WAITING])
        _seed_for_trial(study, search.get("sampler") or {}, begun)
        trial = study.ask(space) if is_due else None
        held = nullcontext() if trial is None else lock_of(trial.number).acquire()
    with held:
        yield trial


def _seed_for_trial(study: optuna.Study, sampler: dict[str, Any], number: int) -> None:
    """Give each trial its own seed. Otherwise every start would draw the first trials again."""
    # These two samplers number their points themselves, so their seed must stay the same.
    is_numbered = isinstance(
        study.sampler, optuna.samplers.GridSampler | optuna.samplers.QMCSampler
    )
    if sampler.get("seed") is not None and not is_numbered:
        (seed,) = np.random.SeedSequence([sampler["seed"], number]).generate_state(1)
        study.sampler = build(sampler, seed=int(seed))


def _run(
    study: optuna.Study, trial: optuna.Trial, config: DictConfig, metric: str, folder: Path
) -> None:
    log.info("Trial %d: %s", trial.number, trial.params)
    try:
        model = train(config, folder, wait=True, callbacks=[_Pruning(trial, metric)])
    except optuna.TrialPruned:
        log.info("Trial %d is pruned.", trial.number)
        study.tell(trial, state=TrialState.PRUNED)
    except DivergedError:
        log.warning("Trial %d diverged.", trial.number)
        study.tell(trial, state=TrialState.FAIL)
    else:
        if metric not in (values := outcome(model.parent)):
            raise unknown("metric", metric, values)
        trial.set_user_attr("model", str(model.relative_to(folder)))
        study.tell(trial, values[metric])


class _Pruning(Callback):
    def __init__(self, trial: optuna.Trial, metric: str) -> None:
        self.trial, self.metric = trial, metric

    def on_validation_end(self, trainer: Trainer, recipe: LightningModule) -> None:
        if trainer.sanity_checking:
            return
        if self.metric not in trainer.callback_metrics:
            raise unknown("metric", self.metric, trainer.callback_metrics)
        self.trial.report(float(trainer.callback_metrics[self.metric]), trainer.current_epoch)
        if not trainer.should_stop and self.trial.should_prune():
            raise optuna.TrialPruned
