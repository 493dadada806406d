"""Recording a run's software environment, and reading the curves that it logged."""

import json
import platform
import shutil
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from voxmend.atomic import write_text
from voxmend.config import shipped_folder
from voxmend.errors import reading

ENVIRONMENT = "environment.json"
_NO_RECORDS = (":!experiments/results", ":!docs")
"""Recording a table changes these folders, and they decide no result."""


def record_environment(folder: Path) -> None:
    """Add the current Python, packages and commit to the run's `environment.json`, if new."""
    path = folder / ENVIRONMENT
    with reading(path, "Delete it, and give the command again."):
        starts = json.loads(path.read_bytes()) if path.exists() else []
    if (now := _environment()) not in starts:
        write_text(path, json.dumps([*starts, now], indent=2))


@cache
def _environment() -> dict[str, Any]:
    packages = {each.name: each.version for each in metadata.distributions() if each.name}
    return {
        **_commit(),
        "python": platform.python_version(),
        "platform": platform.platform(),
        "packages": dict(sorted(packages.items())),
    }


def commit_name() -> str:
    """Return the start of voxmend's git commit, and say so if files differ from that commit."""
    found = _environment()
    name = (found["commit"] or "unknown")[:10]
    return f"{name} with uncommitted changes" if found["modified"] else name


def _commit() -> dict[str, Any]:
    """Return the git commit of voxmend's checkout, or the commit that pip installed."""
    root = shipped_folder("configs").parent
    if (root / ".git").exists() and (git := shutil.which("git")):
        commit, changes = (
            subprocess.run([git, "-C", root, *words], capture_output=True, text=True).stdout.strip()
            for words in (
                ["rev-parse", "HEAD"],
                ["--no-optional-locks", "status", "--porcelain", "-uno", "--", *_NO_RECORDS],
            )
        )
        return {"commit": commit or None, "modified": bool(changes)}
    installed = next(iter(metadata.distributions(name="voxmend")), None)
    origin = json.loads((installed and installed.read_text("direct_url.json")) or "{}")
    return {"commit": origin.get("vcs_info", {}).get("commit_id"), "modified": False}


def curves(folder: Path) -> pd.DataFrame:
    """Return the CSV logger's values by step. If a restart repeated a step, the last is kept."""
    starts = sorted(
        folder.glob("logs/version_*/metrics.csv"), key=lambda path: int(path.parent.name[8:])
    )
    logged = []
    for path in starts:
        with reading(path, "Delete it to do without its part of the curves."):
            logged.append(pd.read_csv(path).set_index("step"))
    return pd.concat(logged).groupby("step").last() if logged else pd.DataFrame()
