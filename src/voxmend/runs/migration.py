"""Reading a `run.json` of format 1, which 0.1.0 and 0.2.0 wrote."""

import json
from pathlib import Path
from typing import Any

from voxmend.errors import check_format_version, reading
from voxmend.inference.models.migration import with_format_1_defaults
from voxmend.runs.settings import deciding_trainer, without_steps


def from_format_1(record: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the fields of a `Work` for the record of the run in this folder."""
    settings = record["settings"]
    # The records of experiments and reports are the same in both formats.
    if "method" not in settings:
        return record
    method = settings["method"]
    if "space" in settings:  # A search kept its method's whole config.
        helpers = {
            name: each for name, each in method.get("helpers", {}).items() if not each["file"]
        }
        method = {key: method[key] for key in ("restorer", "recipe", "data", "steps")} | helpers
    steps = method.pop("steps")
    method["restorer"] = with_format_1_defaults(method["restorer"])
    method["recipe"] = without_steps(method["recipe"], steps)
    settings = {"start_from": None, **settings, "method": method}
    settings |= {"steps": steps, "early_stopping": [], "continued_from": []}
    if "trainer" in settings:
        settings["trainer"] = deciding_trainer(settings["trainer"])
        del settings["scale"]["validations"]
    if settings["data"].get("_target_") == "voxmend.data.files":
        settings["data"].setdefault("register", False)
    sample = settings.pop("content of the data", None)
    data = {"sample": sample} if sample else {}
    return record | {"settings": settings, "data": data, "code": _code(folder / "code.json")}


def _code(path: Path) -> dict[str, str]:
    """Read the code digests from `code.json`, which only an experiment's models have."""
    if not path.exists():
        return {}
    with reading(path):
        stored = json.loads(path.read_bytes())
        check_format_version(path, stored["format_version"], 1)
        return stored["modules"]
