"""The runner for scanning experiments, which compare strategies by scan time and quality."""

import itertools
import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import torch
from omegaconf import DictConfig, OmegaConf

from voxmend.benchmark.claims import Claim, claims_frame, claims_table, judge, spelt_out
from voxmend.benchmark.comparisons import Column, Measure, comparisons, differences_table
from voxmend.benchmark.provenance import hardware, machine_notes
from voxmend.benchmark.removals import without_removed
from voxmend.benchmark.runner import (
    CELLS_DECIDE,
    CLAIMS,
    COMPARISONS,
    OUTPUTS,
    log_table,
    run_folder,
)
from voxmend.benchmark.scanning_trials import FIRST_SEED, Stack, Trial
from voxmend.benchmark.summary import summarise
from voxmend.config import build, compose, explaining_config_errors, plain, shipped_folder
from voxmend.config.unread import key_of
from voxmend.data import Specimen, Splits
from voxmend.data.download import MissingDatasetError
from voxmend.data.specimen import digest, having
from voxmend.errors import VoxmendError, dimensions, unknown
from voxmend.reports.outputs import REPORT, Outcome, write_outputs
from voxmend.reports.page import render_report
from voxmend.reports.plotting import drawn
from voxmend.reports.results import ROWS, as_csv
from voxmend.reports.scanning_report import Snapshot, curves, evolution
from voxmend.reports.scanning_scores import HEADINGS, Budget, at_time, findings
from voxmend.reports.typesetting import latex, markdown
from voxmend.runs import Work, code_behind, kept
from voxmend.runs.folder import RECORD, claimed
from voxmend.runs.records import record_environment
from voxmend.scanning import Acquisition, Detector, Simulator, acquire

log = logging.getLogger(__name__)

_BUDGET = re.compile(r"time (\d*\.?\d+)(?:, move (\d*\.?\d+))?")
_MEASURES = [
    Measure("psnr", True, title=HEADINGS["psnr"]),
    Measure("scan_psnr", True, title=HEADINGS["scan_psnr"]),
    Measure("tpr", True, (0, 1), HEADINGS["tpr"]),
]
_LEGEND = (
    "The settings that are best on the validation slices are interpolated to each time. Both PSNRs "
    "are on the targets: against the clean stack, and against the mean of all scans. TPR is the "
    "share of target pixels that had every scan. A move costs so many dwell times of one pixel."
)


@dataclass
class Sweep:
    """A strategy's `_target_` and arguments, and values to try for some, in every combination."""

    strategy: dict[str, Any]
    sweep: dict[str, Any]


@dataclass
class ScanningExperiment:
    """The settings of an experiment that compares scanning strategies.

    Attributes:
        data: The name of a dataset whose labels mark the targets.
        fallback: The dataset to use if `data` is not on this machine.
        noise: The noise of one scan, as a Degradation's config.
        detector: Arguments of `train_detector`.
        slices: The largest number of slices to use of each specimen.
        side: The largest number of rows and columns to use of each slice.
        times: The relative scan times at which the table compares the methods.
        shown: The config of the strategy whose progress is shown in a figure.
        baseline: The method that the others are compared with. By default the first.
        claims: Each claim's dataset is a time, as in "time 0.5" or "time 0.5, move 100". The table
            shows those times too.
        move_costs: Costs of one beam move, besides 0, at which every trial is timed. The unit is
            the dwell time of one pixel.
    """

    title: str
    data: str
    fallback: str | None
    overrides: list[str]
    noise: dict[str, Any]
    detector: dict[str, Any]
    methods: dict[str, Sweep]
    slices: int
    side: int
    times: list[float]
    shown: dict[str, Any]
    seeds: list[int]
    most_trials: int | None
    baseline: str | None = None
    claims: list[Claim] = field(default_factory=list)
    move_costs: list[float] = field(default_factory=list)

    def splits(self, shared: Sequence[str]) -> Splits:
        try:
            return build(plain(compose([f"data={self.data}", *self.overrides, *shared]).data))
        except MissingDatasetError as error:
            if not self.fallback:
                raise
            log.warning("Using %s instead. %s", self.fallback, error)
            self.data, self.fallback = self.fallback, None
            return self.splits(shared)

    def budgets(self) -> dict[str, Budget]:
        """Return the time budgets by the labels of the table's columns."""
        budgets = {f"time {time:g}": Budget(time) for time in self.times}
        for claim in self.claims:
            if match := _BUDGET.fullmatch(str(claim.dataset)):
                budgets[match[0]] = Budget(float(match[1]), float(match[2] or 0))
        return budgets

    def trials(self) -> list[tuple[str, dict[str, Any]]]:
        return [
            (name, dict(zip(method.sweep, values, strict=True)))
            for name, method in self.methods.items()
            for values in list(itertools.product(*method.sweep.values()))[: self.most_trials]
        ]


def evaluate_scanning(
    config: DictConfig, name: str, shared: Sequence[str], command: str
) -> Outcome:
    """Train the detectors on the training slices, and scan the test slices in every way."""
    settings = plain(config)
    own = {each.name for each in fields(ScanningExperiment)}
    with explaining_config_errors():
        stated = without_removed(settings["experiment"], command)
        _refuse_unread(stated, own)
        given = {key: value for key, value in stated.items() if key in own}
        merged = OmegaConf.merge(OmegaConf.structured(ScanningExperiment), given)
        experiment = cast(ScanningExperiment, OmegaConf.to_object(merged))
    trials, splits = experiment.trials(), experiment.splits(shared)
    for method, chosen in trials:
        build(experiment.methods[method].strategy, **chosen)
    if (
        baseline := experiment.baseline or next(iter(experiment.methods))
    ) not in experiment.methods:
        raise unknown("row", baseline, experiment.methods)
    times = experiment.budgets()
    shown_costs = sorted({0, *(budget.move_cost for budget in times.values())})
    if (move_costs := sorted({*shown_costs, *experiment.move_costs}))[0] < 0:
        raise VoxmendError(f"move_costs must be 0 or more, not {move_costs[0]:g}.")
    claims = spelt_out(
        experiment.claims, dict.fromkeys(times, experiment.methods), dict.fromkeys(times, HEADINGS)
    )
    train, test = (_stacks(use, experiment) for use in (splits.train, splits.test))
    if not having(splits.validation, "clean", "labels"):
        log.warning("There are no validation slices, so settings are chosen on training slices.")
    validation = _stacks(having(splits.validation, "clean", "labels") or splits.train, experiment)
    folder, scale = run_folder(settings, name), settings["scale"]["name"]
    launch = build(settings["launcher"], folder=folder)
    content = {experiment.data: _content_of([*train, *validation, *test])}
    work = Work({"experiment": name, "scale": scale}, content, code_behind(given))
    with claimed(folder, work, OUTPUTS, ignoring=CELLS_DECIDE):
        record_environment(folder)
        detectors = {seed: _detector(experiment, train, seed, folder) for seed in experiment.seeds}

        def scanned(use: str, stacks: list[Stack], seeds: Sequence[int]) -> pd.DataFrame:
            runs = [
                Trial(method, experiment.methods[method].strategy, chosen, seed, detectors[seed])
                for (method, chosen), seed in itertools.product(trials, seeds)
            ]
            calls = [(run, use, stacks, experiment.noise, move_costs) for run in runs]
            outcomes = launch(Trial.scores, calls)
            for failure in filter(lambda outcome: isinstance(outcome, Exception), outcomes):
                raise failure
            if (rows := pd.DataFrame(itertools.chain.from_iterable(outcomes))).empty:
                raise VoxmendError(f"The {use} slices of {experiment.data} hold no targets.")
            rows.insert(1, "dataset", experiment.data)
            return rows

        tuning = scanned("validation", validation, experiment.seeds[:1])
        results = scanned("test", test, experiment.seeds)
        notes = [
            _LEGEND,
            f"Command: {command}",
            f"Data: {experiment.data}; trained on {sum(len(each.clean) for each in train)} slices, "
            f"tested on {results.item.nunique()} others of {dimensions(test[0].clean.shape[1:])} "
            f"pixels. Each scan: {build(experiment.noise)}.",
            *machine_notes(scale, experiment.seeds, [hardware(torch.device("cpu"))]),
            *findings(results, tuning, experiment.times, move_costs),
        ]
        columns = [
            Column(label, measure, scores)
            for (label, budget), measure in itertools.product(times.items(), _MEASURES)
            if (scores := at_time(results, budget, measure.name, tuning))
        ]
        verdicts = judge(claims, columns, _MEASURES)
        table = replace(
            summarise(experiment.methods, columns, {}, experiment.title, notes),
            name=name,
            claims=claims_table(verdicts),
            differences=differences_table(columns, baseline, experiment.methods),
        )
        course = _course(experiment, test[0], next(iter(detectors.values())))
        figures = {
            "curves": drawn(lambda: curves(results, tuning, shown_costs)),
            "evolution": drawn(lambda: evolution(test[0].clean[0], test[0].targets[0], course)),
        }
        outputs = {
            "config.yaml": OmegaConf.to_yaml(settings),
            "results.csv": as_csv(results),
            "tuning.csv": as_csv(tuning),
            COMPARISONS: as_csv(comparisons(columns, baseline)),
            CLAIMS: as_csv(claims_frame(verdicts)),
            "table.md": markdown(table),
            "table.tex": latex(table),
            REPORT: render_report(table, [], {}, figures),
        }
        write_outputs(folder, outputs, figures)
        replace(work, data=content | {ROWS: str(len(results))}).save(folder / RECORD)
        log_table(settings, folder, table)
    return Outcome(table, folder / REPORT)


def _refuse_unread(stated: dict[str, Any], read: set[str]) -> None:
    """Refuse settings that a scanning experiment ignores, unless they have their default values."""
    defaults: Any = OmegaConf.to_container(
        OmegaConf.load(shipped_folder("configs") / "evaluate.yaml")
    )
    others = stated.keys() - read - {"runner"}
    unread = [key for key in others if stated[key] != defaults["experiment"].get(key, ...)]
    unread += [word for word in stated["overrides"] if not key_of(str(word)).startswith("data")]
    for key in sorted(unread):
        raise VoxmendError(
            f"A scanning experiment does not read {key}. It has: {', '.join(sorted(read))}."
        )


def _stacks(specimens: Sequence[Specimen], experiment: ScanningExperiment) -> list[Stack]:
    if not (labelled := having(specimens, "clean", "labels")):
        raise VoxmendError(f"{experiment.data} needs clean images with labels of the targets.")
    box = (slice(experiment.slices), slice(experiment.side), slice(experiment.side))
    return [
        Stack(each.name, each.stacks["clean"][box], each.stacks["labels"][box] != 0)
        for each in labelled
    ]


def _content_of(stacks: list[Stack]) -> str:
    return digest(array for stack in stacks for array in stack[1:])


def _detector(experiment: ScanningExperiment, train: list[Stack], seed: int, folder: Path) -> Path:
    trainer = {"_target_": "voxmend.scanning.train_detector", **experiment.detector}
    settings = {"trainer": trainer, "noise": experiment.noise, "seed": seed}

    def make(path: Path) -> None:
        noise = build(experiment.noise)
        examples = [
            (Simulator(stack.clean, noise, seed * len(train) + index), stack.targets)
            for index, stack in enumerate(train)
        ]
        build(trainer, examples=examples, seed=seed).save(path)

    work = Work(settings, {"train": _content_of(train)})
    return kept(folder / "models/detector", ".safetensors", work, settings, make)


def _course(experiment: ScanningExperiment, stack: Stack, detector: Path) -> list[Snapshot]:
    snapshots: list[Snapshot] = []

    def watch(current: Acquisition) -> None:
        snapshots.append(
            Snapshot(current.posterior.astype(np.float16), current.scans.astype(np.uint8))
        )

    microscope = Simulator(stack.clean, build(experiment.noise), FIRST_SEED["test"])
    next(acquire(microscope, Detector.load(detector), build(experiment.shown), watch))
    return snapshots
