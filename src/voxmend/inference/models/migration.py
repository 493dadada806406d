"""Reading the Restorer's config in a model file or a run folder of format 1."""

from typing import Any

_FIRST_DEFAULTS: dict[str, dict[str, Any]] = {
    "voxmend.networks.AutoDestripe": {"least_share": 0, "rows": 1},
    "voxmend.networks.USRL": {"keep_rows": False, "flat_from": None, "padding": "zeros"},
    "voxmend.solvers.RSSMUnrolled": {"scales": None},
}
"""The values that format 1 implied when it left out an argument."""


def with_first_defaults(restorer: dict[str, Any]) -> dict[str, Any]:
    """Return the config with every argument filled in whose absence had a meaning in format 1."""
    return _FIRST_DEFAULTS.get(str(restorer.get("_target_")), {}) | restorer
