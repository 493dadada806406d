"""Reading the Restorer's config in a model file or a run folder of an earlier format."""

from typing import Any

_FIRST_DEFAULTS: dict[str, dict[str, Any]] = {
    "voxmend.networks.AutoDestripe": {"least_share": 0, "rows": 1},
    "voxmend.networks.USRL": {"keep_rows": False, "flat_from": None, "padding": "zeros"},
    "voxmend.solvers.RSSMUnrolled": {"scales": None},
}
"""The values that format 1 implied when it left out an argument."""
_WITHOUT_JUDGE = ("voxmend.networks.USRL", "voxmend.networks.SNRCNN", "voxmend.networks.SNRWDNN")
"""Up to format 2 of the model file, these networks destriped every stack, even a clean one."""


def with_format_2_defaults(restorer: dict[str, Any]) -> dict[str, Any]:
    """Return the config with the `least_share` that a model file of format 1 or 2 implied."""
    return ({"least_share": 0} if restorer.get("_target_") in _WITHOUT_JUDGE else {}) | restorer


def with_format_1_defaults(restorer: dict[str, Any]) -> dict[str, Any]:
    """Return the config with every argument filled in whose absence had a meaning in format 1."""
    return _FIRST_DEFAULTS.get(str(restorer.get("_target_")), {}) | restorer
