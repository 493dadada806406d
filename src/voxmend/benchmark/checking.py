"""Finding an experiment's mistakes before hours of training."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from voxmend.benchmark.bench import Bench
from voxmend.benchmark.claims import Claim, spelt_out
from voxmend.benchmark.comparisons import UNBOUNDED, Measure
from voxmend.benchmark.tuning import grid
from voxmend.config import build, compose, plain, shipped_weights
from voxmend.config.unread import RESTORING, TRAINING, key_of, refuse_unknown_losses, refuse_unread
from voxmend.errors import VoxmendError
from voxmend.inference.models.building import build_restorer
from voxmend.reports.figures import figure_maker
from voxmend.reports.table import INPUT_ROW
from voxmend.restorer import Scaling
from voxmend.runs import file_digest, fingerprint, flattened
from voxmend.runs.trainings import deciding_settings
from voxmend.training.assembly import build_patches, build_recipe


def check(bench: Bench) -> tuple[list[Measure], list[Claim]]:
    """Raise an error for the first mistake, or else return the table's measures and claims."""
    experiment = bench.experiment
    for column in experiment.datasets:
        shared = experiment.dataset_overrides(column, for_training=True)
        learners = [row for row in experiment.rows_on(column) if bench.row(row, column).trains]
        config = bench.config(learners[0] if learners else "identity", column, 0)
        refuse_unread(shared, config, TRAINING, f" in the dataset {column}")
    for row, column in experiment.pairs():
        _check_row(bench, row, column)
    _refuse_equal_rows(bench)
    for node in filter(None, experiment.figures.values()):
        figure_maker(node)
    everywhere = [_measure(name.lower(), build(node)) for name, node in experiment.metrics.items()]
    measures = {}
    for column in experiment.datasets:
        bench.items(column)
        measures[column] = everywhere + [
            Measure(name, is_higher, analysis.bounds.get(name, UNBOUNDED))
            for analysis in bench.analyses(column).values()
            for name, is_higher in analysis.higher_is_better.items()
        ]
    rows = {column: experiment.rows_on(column) for column in measures}
    names = {column: [measure.name for measure in each] for column, each in measures.items()}
    distinct = dict.fromkeys(itertools.chain.from_iterable(measures.values()))
    return list(distinct), spelt_out(experiment.claims, rows, names)


def _check_row(bench: Bench, row: str, column: str) -> None:
    experiment, method = bench.experiment, bench.experiment.methods[row]
    if method.weights:
        bench.row(row, column).restorer()
    if method.is_from_files:
        return
    first, own = grid(method.tune)[0], experiment.row_overrides(row, column)
    cell = bench.config(row, column, experiment.seeds[0], first)
    settings = plain(cell)
    if bench.row(row, column).trains:
        if not method.uses_seed:
            raise VoxmendError(f"The row {row} is trained, so it cannot have uses_seed: false.")
        refuse_unread([*own, *first], cell, TRAINING, f" in the row {row}")
        given = experiment.cell_overrides(row, column, 0)
        if any("weights" in word for word in given):
            refuse_unknown_losses(given, cell, compose(given[:1]))
        # Building reveals an added key that no class accepts.
        if any(word.startswith("+") for word in given):
            build_patches(settings, build_recipe(settings["method"])[0].restorer.scaling)
        for key in _unused_data(settings, own):
            raise VoxmendError(
                f"The row {row} sets {key}, which its training on {column} does not use. A row "
                "never changes the test items: add a dataset for that."
            )
    else:
        refuse_unread([*own, *first], cell, RESTORING, f" in the row {row}, which is not trained")
    if method.settings or any(word.startswith("+") for word in own):
        build_restorer(settings["method"]["restorer"], method.settings)
    if method.tune:
        bench.items(column, "validation")


def _unused_data(settings: dict[str, Any], overrides: list[str]) -> Iterator[str]:
    """Yield the keys of overrides that set images or damage which the training does not use."""
    keys = [key for key in map(key_of, overrides) if key.startswith(("degradation", "data."))]
    roles = {f"data.{role}": role for role in ("clean", "noisy", "labels")}
    if keys := [key for key in keys if key in roles or key.startswith("degradation")]:
        sources = [source for source, _ in build_patches(settings, Scaling()).training_streams]
        for key in keys:
            if key in roles:
                is_used = not settings["data"].get(roles[key]) or any(
                    roles[key] in each.roles for each in sources
                )
            else:
                is_used = any(hasattr(each, "degradation") for each in sources)
            if not is_used:
                yield key


def _refuse_equal_rows(bench: Bench) -> None:
    """Refuse two rows whose settings are equivalent on every dataset that they share."""
    found: dict[str, dict[str, str]] = {}
    for row, column in bench.experiment.pairs():
        if row != INPUT_ROW:  # Every table has it, whatever the user lists.
            found.setdefault(row, {})[column] = fingerprint(_what_a_row_does(bench, row, column))
    for (row, own), (other, its) in itertools.combinations(found.items(), 2):
        if (common := own.keys() & its.keys()) and all(own[each] == its[each] for each in common):
            raise VoxmendError(
                f"The rows {row} and {other} come to the same thing, so the table would show a "
                "difference that is none. Check their overrides, or remove one."
            )


def _what_a_row_does(bench: Bench, row: str, column: str) -> dict[str, Any]:
    method = bench.experiment.methods[row]
    if method.results:
        return {"results": str(method.results_path.resolve())}
    if method.weights:
        return {"weights": file_digest(method.weights_path), "settings": method.settings}
    cell = bench.config(row, column, bench.experiment.seeds[0])
    does: dict[str, Any] = {
        "restorer": flattened(plain(cell.method.restorer)) | flattened(method.settings),
        "model": str(shipped_weights(cell.method)),
        "tune": method.tune,
        "is told the noise": bench.row(row, column).is_told_noise,
        "screens": bench.row(row, column).screens,
    }
    if bench.row(row, column).trains:
        training = flattened(deciding_settings(plain(cell)))
        # A loss without a weight is as good as left out.
        does["training"] = {
            key: value for key, value in training.items() if value or ".weights." not in key
        }
        does["training"]["start_from"] = cell.start_from
    return _with_plain_numbers(does)


def _with_plain_numbers(value: Any) -> Any:
    """Turn all integers into floats, so that 1 and 1.0 get the same fingerprint."""
    if isinstance(value, dict):
        return {key: _with_plain_numbers(each) for key, each in value.items()}
    return float(value) if isinstance(value, int) else value


def _measure(name: str, metric: Any) -> Measure:
    """Describe a metric for the table. Its bounds are those that torchmetrics has for plots."""
    low, high = (getattr(metric, f"plot_{end}_bound", None) for end in ("lower", "upper"))
    bounds = -math.inf if low is None else low, math.inf if high is None else high
    return Measure(name, metric.higher_is_better, bounds)
