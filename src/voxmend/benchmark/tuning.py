"""Grid search on validation items."""

import itertools
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from voxmend.benchmark.bench import Bench
from voxmend.progress import progress_bar

_RESTORER = "method.restorer."
_UNEQUAL = 1.5


@dataclass(frozen=True)
class TunedGrid:
    """The mean validation score of each point of one row's grid on one dataset.

    Attributes:
        at_edge: The best point's settings that lie at the edge of the grid.
    """

    row: str
    column: str
    scores: dict[tuple[str, ...], float]
    best: tuple[str, ...]
    at_edge: tuple[str, ...] = ()

    @property
    def note(self) -> str:
        cell = f"{self.row} on {self.column}"
        return f"{cell}, best of {len(self.scores)} on validation: {_short(self.best)}"

    @property
    def records(self) -> list[dict[str, Any]]:
        cell = {"method": self.row, "dataset": self.column}
        return [
            {**cell, "settings": _short(point), "score": value, "chosen": point == self.best}
            for point, value in self.scores.items()
        ]


def grid(choices: Mapping[str, Sequence[Any]]) -> list[tuple[str, ...]]:
    """Return every combination as overrides. A key without a dot is a Restorer's argument."""
    overrides = (
        [f"{key if '.' in key else _RESTORER + key}={json.dumps(value)}" for value in values]
        for key, values in choices.items()
    )
    return list(itertools.product(*overrides))


def search(bench: Bench, row: str, column: str, metric: str, higher_is_better: bool) -> TunedGrid:
    """Try each point with the experiment's first seed. A method that learns is trained for each."""
    experiment, scores = bench.experiment, {}
    choices = experiment.methods[row].tune
    points = grid(choices)[: experiment.most_trials]
    for point in progress_bar(f"Tuning {row}", points, unit="setting"):
        rows = bench.scores(row, column, experiment.seeds[0], point, "validation")[0].rows
        scores[point] = fmean(each[metric] for each in rows)
    sign = 1 if higher_is_better else -1
    merits = {
        point: -math.inf if math.isnan(each) else sign * each for point, each in scores.items()
    }
    best = max(merits, key=merits.__getitem__)
    is_whole = len(points) == len(grid(choices))
    return TunedGrid(row, column, scores, best, _at_edge(choices, merits, best) if is_whole else ())


def unfairness(
    searches: Sequence[TunedGrid], untrained: Iterable[tuple[str, str]]
) -> Iterator[str]:
    """Yield warnings about best settings at the edge of a grid, and about unequal tuning.

    Args:
        searches: The searches for settings that the experiment has run.
        untrained: The (row, dataset) pairs that learn nothing from data except by a search.
    """
    trials: dict[str, dict[str, int]] = defaultdict(dict)
    for row, column in untrained:
        trials[column][row] = 1
    for each in searches:
        trials[each.column][each.row] = len(each.scores)
        if each.at_edge:
            yield (
                f"The best setting of {each.row} on {each.column} lies at the edge of its grid "
                f"({_short(each.at_edge)}). A wider grid may hold a better one."
            )
    for column, counts in trials.items():
        most = max(counts, key=counts.__getitem__)
        if few := [f"{row} {n}" for row, n in counts.items() if _UNEQUAL * n < counts[most]]:
            yield (
                f"Tuning on {column} is unequal: {most} has {counts[most]} trials, and "
                f"{', '.join(few)}."
            )


def _at_edge(
    choices: Mapping[str, Sequence[Any]],
    merits: Mapping[tuple[str, ...], float],
    best: tuple[str, ...],
) -> tuple[str, ...]:
    """Return the best point's numeric settings that lie at an end of their range.

    A value of 0 does not count, nor does one that scores no better than its neighbour in the grid.
    """
    edges = []
    for axis, (key, values) in enumerate(choices.items()):
        numbers = sorted({value for value in values if type(value) in (int, float)})
        words = [word for (word,) in grid({key: numbers})]
        for end, inner in ((0, 1), (-1, -2)) if len(numbers) > 1 else ():
            neighbour = (*best[:axis], words[inner], *best[axis + 1 :])
            if best[axis] == words[end] and numbers[end] and merits[neighbour] < merits[best]:
                edges.append(best[axis])
    return tuple(edges)


def _short(point: Sequence[str]) -> str:
    return " ".join(word.removeprefix(_RESTORER).replace('"', "") for word in point)
