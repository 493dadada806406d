"""Rows and datasets that the command line takes out of an experiment's file."""

import re
import shlex
from typing import Any

_REMOVAL = re.compile(r"~experiment\.(?:methods|datasets)\.([^.=]+)")


def without_removed(experiment: dict[str, Any], command: str) -> dict[str, Any]:
    """Drop all references to rows and datasets that the command removes with `~`.

    They would otherwise be reported as misspelt names.
    """
    gone = {match[1] for word in shlex.split(command) if (match := _REMOVAL.fullmatch(word))}
    if not gone:
        return experiment
    kept: dict[str, Any] = experiment | {
        "baseline": None if experiment["baseline"] in gone else experiment["baseline"],
        "claims": [
            claim
            for claim in experiment["claims"]
            if gone.isdisjoint(map(claim.get, ("method", "beats", "dataset")))
        ],
    }
    for label, dataset in experiment.get("datasets", {}).items():
        if isinstance(rows := dataset.get("rows"), list):
            rows = dict.fromkeys(rows)
        if rows:
            left = {row: words for row, words in rows.items() if row not in gone}
            kept["datasets"] = kept["datasets"] | {label: dataset | {"rows": left}}
    return kept
