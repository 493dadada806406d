"""Running an experiment: first its grid searches, then its cells. One failure stops no other."""

import itertools
import logging
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import replace

from voxmend.benchmark.bench import Bench
from voxmend.benchmark.launchers import Launcher
from voxmend.benchmark.provenance import hardware
from voxmend.benchmark.tuning import TunedGrid, search, unfairness
from voxmend.errors import VoxmendError
from voxmend.reports.results import Cell
from voxmend.reports.table import INPUT_ROW, REFERENCE_ROW

log = logging.getLogger(__name__)


def all_cells(
    bench: Bench, launch: Launcher, metric: str, higher_is_better: bool
) -> tuple[list[TunedGrid], list[Cell]]:
    """Run the grid searches, which optimise `metric`, and then all cells. Return both."""
    experiment = bench.experiment
    pairs = experiment.pairs()
    tuned = [pair for pair in pairs if experiment.methods[pair[0]].tune]
    outcomes = launch(search, [(bench, *pair, metric, higher_is_better) for pair in tuned])
    searches = dict(zip(tuned, outcomes, strict=True))

    cells, jobs = {}, {}
    for (row, column), seed in itertools.product(pairs, experiment.seeds):
        found = searches.get((row, column))
        if isinstance(found, Exception):
            cells[row, column, seed] = _failed(row, column, seed, found)
        else:
            jobs[row, column, seed] = found.best if found else ()
    for column in filter(bench.analyses, experiment.datasets):
        jobs[REFERENCE_ROW, column, experiment.seeds[0]] = ()
    arguments = [
        (bench, *key, best, f"[{number}/{len(jobs)}]")
        for number, (key, best) in enumerate(jobs.items(), start=1)
    ]
    for key, outcome in zip(jobs, launch(_cell, arguments), strict=True):
        cells[key] = _failed(*key, outcome) if isinstance(outcome, Exception) else outcome

    order = itertools.product(
        experiment.datasets, [*experiment.methods, REFERENCE_ROW], experiment.seeds
    )
    in_order = [cell for column, row, seed in order if (cell := cells.get((row, column, seed)))]
    return [each for each in searches.values() if isinstance(each, TunedGrid)], in_order


def is_finished(bench: Bench, row: str, metric: str, higher_is_better: bool) -> bool:
    """Return True if all of a row's scores are cached and up to date. Nothing is computed."""
    experiment = replace(bench.experiment, save_images=False)
    looking = replace(bench, experiment=experiment, may_work=False)
    try:
        for column in (column for each, column in experiment.pairs() if each == row):
            is_tuned = experiment.methods[row].tune
            best = search(looking, row, column, metric, higher_is_better).best if is_tuned else ()
            for seed in experiment.seeds:
                looking.scores(row, column, seed, best)
    except VoxmendError:
        return False
    return True


def doubts(bench: Bench, searches: Sequence[TunedGrid]) -> Iterator[str]:
    """Yield warnings about tuning that may make the comparison unfair."""
    experiment = bench.experiment
    if experiment.most_trials is None:
        rivals = [
            (row, column)
            for row, column in experiment.pairs()
            if row != INPUT_ROW and not experiment.methods[row].is_from_files
        ]
        yield from unfairness(searches, [p for p in rivals if "recipe" not in bench.row(*p).method])


def _cell(bench: Bench, row: str, column: str, seed: int, tuned: Sequence[str], count: str) -> Cell:
    log.info("%s %s on %s, seed %d", count, row, column, seed)
    try:
        machine = hardware(bench.place)  # First, so that a missing device costs no training.
        if row == REFERENCE_ROW:
            return Cell(row, column, seed, bench.reference_scores(column), hardware=machine)
        scores, model = bench.scores(row, column, seed, tuned)
    except Exception as error:
        return _failed(row, column, seed, error)
    return Cell(row, column, seed, scores, model=model, hardware=machine, tuned=tuple(tuned))


def _failed(row: str, column: str, seed: int, error: Exception) -> Cell:
    reason = str(error) if isinstance(error, VoxmendError) else repr(error)
    log.error("%s failed on %s: %s", row, column, reason)
    details = f"{row} on {column}, seed {seed}\n{''.join(traceback.format_exception(error))}"
    return Cell(row, column, seed, None, reason, traceback=details)
