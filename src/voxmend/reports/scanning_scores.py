"""Reading the curves of scanning strategies at a given time.

`results` and `tuning` have a row for each setting and slice, of the test and the validation split.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

HEADINGS = {"psnr": "PSNR to clean", "scan_psnr": "PSNR to all scans", "tpr": "TPR"}
_PAPERS = "scan_psnr"


class Budget(NamedTuple):
    """A scan time, as a fraction of the time for all scans, and a move's cost in pixel dwells."""

    time: float
    move_cost: float = 0


def time_column(move_cost: float) -> str:
    return f"time_move_{move_cost:g}" if move_cost else "time"


def points_of(results: pd.DataFrame, method: str, move_cost: float = 0) -> pd.DataFrame:
    """Return the mean scores of each of a method's settings, quickest first."""
    own = results[results.method == method]
    timed = own.assign(time=own[time_column(move_cost)])
    return timed.groupby("setting", sort=False).mean(numeric_only=True).sort_values("time")


def best_settings(tuning: pd.DataFrame, method: str, metric: str, move_cost: float) -> pd.Index:
    """Return the settings that no quicker setting beats on the validation slices."""
    scores = points_of(tuning, method, move_cost)[metric]
    return scores.index[scores >= scores.cummax()]


def at_time(
    results: pd.DataFrame, budget: Budget, metric: str, tuning: pd.DataFrame
) -> dict[str, np.ndarray]:
    """Return the (seeds, items) scores at this time, for each method that reaches it.

    They are interpolated between the two best settings whose mean times lie on either side.
    """
    reached = {}
    for method, own in results.groupby("method", sort=False):
        times = points_of(results, method, budget.move_cost).time
        best = times[times.index.isin(best_settings(tuning, method, metric, budget.move_cost))]
        if best.min() - 1e-9 <= budget.time <= times.max() + 1e-9:
            scores = np.array([own[metric][own.setting == each] for each in best.index])
            shares = np.array([np.interp(budget.time, best, each) for each in np.eye(len(best))])
            mixed = shares[shares > 0] @ scores[shares > 0]
            reached[method] = mixed.reshape(own.seed.nunique(), -1)
    return reached


def findings(
    results: pd.DataFrame, tuning: pd.DataFrame, times: Sequence[float], move_costs: Sequence[float]
) -> Iterator[str]:
    """Yield notes on the middle one of `times`: the best settings, and changes in the ranking."""
    for time in times[len(times) // 2 :][:1]:
        for method in results.method.unique():
            yield from _choice(results, tuning, method, time)
        means = pd.DataFrame(
            {
                method: scores.mean()
                for method, scores in at_time(results, Budget(time, cost), _PAPERS, tuning).items()
            }
            for cost in move_costs
        )
        for first, second in itertools.permutations(means, 2):
            leads = zip(move_costs, means[first] - means[second], strict=True)
            for (low, behind), (high, ahead) in itertools.pairwise(leads):
                if behind < 0 <= ahead:
                    share = behind / (behind - ahead)
                    cost = float(f"{low * (high / low) ** share if low else high * share:.2g}")
                    yield (
                        f"At time {time:g}, in {HEADINGS[_PAPERS]}, {first} passes {second} at a "
                        f"move cost of about {cost:g} (between {low:g} and {high:g})."
                    )


def _choice(results: pd.DataFrame, tuning: pd.DataFrame, method: str, time: float) -> Iterator[str]:
    points = points_of(tuning, method)
    if (in_time := points[points.time <= time + 1e-9]).empty:
        return
    setting = in_time[_PAPERS].idxmax()
    test = points_of(results, method).loc[setting]
    reasons = test.filter(regex="^once_").dropna()
    why = ", ".join(f"{name.removeprefix('once_')} {share:.2%}" for name, share in reasons.items())
    yield (
        f"{method}, best within time {time:g} on validation: {setting}. On the test slices it "
        f"takes {test.time:.2f} and scans {test.once:.2%} of the target pixels only once"
        f"{f' ({why})' if why else ''}."
    )
