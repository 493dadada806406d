"""Each name that users meet has a complete docstring, and its example runs.

Those are the names in docs/reference.md, in the shipped configs, and in the lists of releases.
"""

import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "docs/reference.md"
RELEASES = sorted(ROOT.glob("tests/promises/*/surface.yaml"))
OTHER_NAME = re.compile(r"(?:_target_: |^  )(voxmend[\w.]*)\.(\w+)", re.MULTILINE)
# An example is slow if it calls `train`, `train_detector`, `Trainer`, `fit` or `export_model`.
SLOW_CALL = re.compile(r"^ *(>>>|\.\.\.) .*\b(train\w*|Trainer|fit|export_model)\(", re.MULTILINE)


def documented_names():
    """Yield a test case for each name. Those of the first two tables must have an example."""
    text = REFERENCE.read_text("utf-8")
    tables = re.findall(r"(?:^\| `voxmend[\w.]*` \| .*\n)+", text, re.MULTILINE)
    configs = [*ROOT.glob("configs/**/*.yaml"), *ROOT.glob("experiments/**/*.yaml")]
    others = "\n".join(file.read_text("utf-8") for file in [*configs, *RELEASES])
    needs_example = dict.fromkeys(sorted(OTHER_NAME.findall(others)), False)
    for number, table in enumerate(tables):
        for module, cell in re.findall(r"^\| `([\w.]+)` \| (.*)", table, re.MULTILINE):
            needs_example |= {(module, name): number < 2 for name in re.findall(r"`(\w+)`", cell)}
    for (module, name), is_needed in needs_example.items():
        # tests/test_docs.py reports a name that does not exist.
        if (thing := getattr(import_module(module), name, None)) is not None:
            marks = [pytest.mark.slow] if SLOW_CALL.search(docstring(thing)) else []
            yield pytest.param(thing, is_needed, id=f"{module}.{name}", marks=marks)


def docstring(thing):
    """Return the docstring of a class or function. That of a parent class does not count."""
    return inspect.cleandoc(thing.__doc__ or "")


def entries(text, heading):
    """Return the names that have a line of their own in one section of a docstring."""
    section = re.search(rf"^{heading}:\n((?:    .*\n|\n)*)", text + "\n", re.MULTILINE)
    lines = section[1] if section else ""
    return set(re.findall(r"^    \*{0,2}(\w+)(?: \(.*?\))?:\s+\S", lines, re.MULTILINE))


def parameters(thing):
    """Return the parameters, or none for a class whose constructor comes from another library."""
    if inspect.isclass(thing):
        owner = next(each for each in thing.__mro__ if vars(each).keys() & {"__init__", "__new__"})
        is_foreign = owner.__module__.partition(".")[0] != thing.__module__.partition(".")[0]
        if is_foreign or getattr(owner, "_is_protocol", False):
            return {}
    return inspect.signature(thing).parameters


def omissions(thing, needs_example):
    """Return a list of what is missing from a docstring, or wrong in it."""
    text, taken = docstring(thing), parameters(thing)
    found = [] if text else ["no docstring"]
    # The fields of a dataclass are its arguments, and may stand under either heading.
    described = entries(text, "Args") | entries(text, "Attributes")
    found += [f"{name} is not described" for name in taken if name not in described]
    if not any(each.kind is each.VAR_KEYWORD for each in taken.values()):
        found += [f"{name} is no argument" for name in sorted(entries(text, "Args") - set(taken))]
    if not inspect.isclass(thing):
        returns = inspect.signature(thing).return_annotation not in (None, "None")
        if returns and not re.search(r"^(Returns|Yields):$", text, re.MULTILINE):
            found.append("no Returns")
    if needs_example and not re.search(r"^Examples?:$.*^ +>>> ", text, re.MULTILINE | re.DOTALL):
        found.append("no Example")
    return found


def example_failures(thing):
    """Run the examples of a docstring in an empty namespace, and return doctest's report."""
    examples = doctest.DocTestParser().get_doctest(
        docstring(thing), {"__name__": "__main__"}, thing.__name__, None, None
    )
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    report = []
    doctest.DocTestRunner(verbose=False, optionflags=flags).run(examples, out=report.append)
    return "".join(report)


@pytest.mark.parametrize(("thing", "needs_example"), list(documented_names()))
def test_a_public_name_is_documented_and_its_example_runs(thing, needs_example):
    if found := omissions(thing, needs_example):
        pytest.fail(f"The docstring of {thing.__name__}: {'; '.join(found)}.", pytrace=False)
    report = example_failures(thing)
    if missing := re.search(r"This needs (\S+)\. Run: pip install", report):
        pytest.skip(f"{missing[1]} is not installed")
    if report:
        pytest.fail(report, pytrace=False)


def test_a_poor_docstring_is_noticed():
    def area(width, height) -> int:
        """Return the area.

        Args:
            width: In pixels.
            depth: In pixels.

        >>> 2 * 3
        5
        """

    expected = ["height is not described", "depth is no argument", "no Returns", "no Example"]
    assert omissions(area, needs_example=True) == expected
    assert "Expected:\n    5" in example_failures(area)
