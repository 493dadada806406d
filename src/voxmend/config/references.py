"""The papers to cite for a method, which its summary names as in "(Zhang et al. 2017)"."""

import re
from dataclasses import dataclass
from pathlib import Path

import yaml

from voxmend import __version__
from voxmend.config.catalogue import catalogue

SOFTWARE = f"The voxmend developers. voxmend: restoration of volume microscopy, {__version__}."
_CITED = re.compile(r"\(([^()]+ (?:19|20)\d\d)\)")


@dataclass(frozen=True)
class Reference:
    short: str
    text: str
    doi: str | None = None

    def __str__(self) -> str:
        return f"{self.text} https://doi.org/{self.doi}" if self.doi else self.text


def references() -> dict[str, list[Reference]]:
    """Return the papers to cite for each method.

    If a method's summary cites no paper, it gets the papers of the methods that the summary names.
    """
    summaries = {each.name: each.summary for each in catalogue()}
    known = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text("utf-8"))

    def cited_in(summary: str) -> list[Reference]:
        named = " ".join(summaries.get(word.lower(), "") for word in re.findall(r"\w+", summary))
        cited = dict.fromkeys(_CITED.findall(summary) or _CITED.findall(named))
        return [Reference(short, *known.get(short, [f"{short}."])) for short in cited]

    return {name: cited_in(summary) for name, summary in summaries.items()}
