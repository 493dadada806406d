"""Run an experiment or a benchmark script, and record its table in experiments/results.

    python experiments/record.py stripes_fibsem                  voxmend evaluate experiment=...
    python experiments/record.py denoise_real 'experiment.only=[bm3d]'
    python experiments/record.py steadying                       python experiments/steadying.py

Further arguments go to the command. It writes NAME.md, the single scores in NAME.scores.csv, and
the verdicts on any claims in NAME.claims.csv. It then rebuilds docs/claims.md. Never edit these.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import claims
from measuring import SCORES_VARIABLE

from voxmend.atomic import staged
from voxmend.runs.records import commit_name

HERE = Path(__file__).parent
SUFFIXES = ("md", "scores.csv", "claims.csv", "png")
FIGURES = {"flash_scanning": "curves"}
"""The figure that is recorded with an experiment."""


def run_experiment(name: str, arguments: list[str]) -> dict[str, bytes]:
    """Run an experiment in its usual folder, and return its record by the files' suffixes."""
    for word in arguments:
        if word.startswith(("scale=", "run_dir=")):
            raise SystemExit(f"Records use the default scale and folder, so leave out {word}.")
    command = [sys.executable, "-m", "voxmend", "evaluate", f"experiment={name}", *arguments]
    subprocess.run(command, check=True)
    files = {"md": "table.md", "scores.csv": "results.csv", "claims.csv": "claims.csv"}
    if name in FIGURES:
        files["png"] = f"figures/{FIGURES[name]}.png"
    record = {suffix: Path(f"runs/{name}-cpu", file).read_bytes() for suffix, file in files.items()}
    if len(record["claims.csv"].splitlines()) == 1:  # It has only its header.
        del record["claims.csv"]
    return record


def run_script(name: str, arguments: list[str]) -> dict[str, bytes]:
    """Run a script, and return the table that it printed and the scores that it saved."""
    with tempfile.TemporaryDirectory() as folder:
        scores = Path(folder, "scores.csv")
        done = subprocess.run(
            [sys.executable, HERE / f"{name}.py", *arguments],
            check=True,
            stdout=subprocess.PIPE,
            env=os.environ | {SCORES_VARIABLE: str(scores), "PYTHONUTF8": "1"},
        )
        return {"md": done.stdout} | (
            {"scores.csv": scores.read_bytes()} if scores.exists() else {}
        )


def replace_record(results: Path, name: str, record: dict[str, bytes]) -> None:
    """Write a record, and remove those files of the earlier one that it does not have."""
    for suffix in SUFFIXES:
        path = results / f"{name}.{suffix}"
        if suffix in record:
            with staged(path) as draft:
                draft.write_bytes(record[suffix])
        else:
            path.unlink(missing_ok=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("name", help="a YAML file or a script in experiments, without its suffix")
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    given = parser.parse_args()
    is_experiment = (HERE / f"{given.name}.yaml").exists()
    if not (is_experiment or (HERE / f"{given.name}.py").exists()):
        parser.error(f"there is no {given.name}.yaml or {given.name}.py in {HERE}")
    if not (commit := commit_name()).isalnum() or commit == "unknown":
        raise SystemExit(f"A record names its commit, which is {commit}. Commit your work first.")
    try:
        record = (run_experiment if is_experiment else run_script)(given.name, given.arguments)
    except subprocess.CalledProcessError:
        raise SystemExit("The command failed, so nothing was recorded.") from None
    replace_record(HERE / "results", given.name, record)
    claims.PAGE.write_text(claims.page(), "utf-8")


if __name__ == "__main__":
    main()
