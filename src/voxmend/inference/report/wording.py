"""A sentence for a paper's methods section."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from voxmend.config.catalogue import TASKS, catalogue
from voxmend.config.references import SOFTWARE, references
from voxmend.inference.account import treatments
from voxmend.inference.plan import Plan

_WITHOUT_A_PURPOSE = "any"


class MethodsText(NamedTuple):
    sentence: str
    references: list[str]


def methods_text(plans: Sequence[Plan]) -> MethodsText:
    """Describe what was done to some images, all of which were restored by one request."""
    first, steps = plans[0], [step for plan in plans for step in plan.steps if not step.is_skipped]
    named, given = first.method.split(","), treatments(plans)
    longest_first = sorted(given, key=lambda methods: (-len(methods), methods))
    chosen = list(dict.fromkeys(name for each in longest_first for name in each))
    tasks = {each.name: each.task for each in catalogue()}
    known = references()
    cited = {name: known.get(name, []) for name in [*named, *chosen]}

    def described(name: str) -> str:
        papers = "; ".join(each.short for each in cited[name])
        task = tasks.get(name, _WITHOUT_A_PURPOSE)
        has_purpose = task in TASKS and task != _WITHOUT_A_PURPOSE and name != "auto"
        return (
            name
            + f" ({papers})" * bool(papers)
            + f" for {TASKS.get(task, '').lower()}" * has_purpose
        )

    sentence = f"Images were restored with voxmend {first.version}, using its method "
    sentence += " followed by ".join(map(described, named))
    settings = ", ".join(_settings(first.settings))
    sentence += f", with {settings}." if settings else ", with the default settings."
    if first.is_followed:
        sentence += " All measurements and grey ranges were taken from one saved plan."
    if not chosen and first.method != "identity":
        sentence += " It found nothing to remove."
    elif chosen and given != {tuple(named)}:
        where = " to those images that needed it" * (len(given) > 1)
        sentence += f" It applied {' and '.join(map(described, chosen))}{where}."
    for name, digest in dict.fromkeys((step.method, step.weights_sha256) for step in steps):
        if digest:
            sentence += f" The SHA-256 of the {name} model begins {digest[:12]}."
    papers = dict.fromkeys(str(each) for own in cited.values() for each in own)
    return MethodsText(sentence, [SOFTWARE, *papers])


def _settings(given: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in given.items():
        if isinstance(value, Mapping):
            yield from _settings(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={value if isinstance(value, str) else json.dumps(value)}"
