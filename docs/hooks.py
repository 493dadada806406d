"""MkDocs hooks that add pages for the Python API, and for the files that lie outside docs/.

The pages of the manual link to other files of the repository by relative paths, so that they work
as plain Markdown. In the site, each such file is a page under repository/.
"""

import posixpath
import re
import runpy
from collections.abc import Iterator
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
OUTSIDE = "repository/"
PICTURES = (".png", ".jpg", ".svg")
# Code is matched first, so that nothing inside it is taken for a link.
LINK = re.compile(r"(`+).*?\1|(?<=\]\()(?P<path>(?!\w+:)[^)#\s]+)", re.DOTALL)
PUBLIC_ROW = re.compile(r"^\| `(voxmend[\w.]*)` \| (.*) \|$", re.MULTILINE)
NAME = re.compile(r"`(\w+)`")
# Users build the classes of these modules, but do not call their methods.
ARGUMENTS_ONLY = ("networks", "solvers", "inference", "analysis", "benchmark")
# Leave room for code lines of 100 characters, and do not break names inside a table.
STYLE = """
.md-grid { max-width: 76rem; }
.md-typeset table code, .md-typeset table a { word-break: normal; }
.md-typeset :not(pre) > code { display: inline-block; max-width: 100%; line-height: 1.3; }
"""


class ExampleSections(griffe.Extension):
    """Show an `Example:` section of a docstring as code. Griffe does so only for `Examples:`."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        """Rename the section before the docstring is parsed."""
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)


def on_config(config: MkDocsConfig) -> None:
    """Fill the sections of the navigation that mkdocs.yml leaves empty."""
    sections = {
        "Python API": [{module: f"api/{module}.md"} for module in _public_names()],
        "Recorded results": [{Path(path).stem: _site_path(path)} for path in _results()],
    }
    for entry in _nav_entries(config.nav):
        entry.update({title: sections[title] for title in entry if title in sections})


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the style sheet, the API pages, the results, and every file that some page links to."""
    files.append(File.generated(config, "style.css", content=STYLE))
    for module, names in _public_names().items():
        files.append(File.generated(config, f"api/{module}.md", content=_api_page(module, names)))

    waiting = [*_results(), "CHANGELOG.md", "data/README.md"]
    for page in (ROOT / "docs").glob("*.md"):
        waiting += _linked_paths(f"docs/{page.name}")
    while waiting:
        path = waiting.pop()
        source, uri = ROOT / path, _site_path(path)
        # MkDocs itself reports a link to a file that does not exist.
        if uri in files.src_uris or path.startswith("../") or not source.exists():
            continue
        if source.suffix in (".md", *PICTURES):
            files.append(File.generated(config, uri, abs_src_path=str(source)))
        else:
            files.append(File.generated(config, uri, content=_source_page(path)))
        if source.suffix == ".md":
            waiting += _linked_paths(path)


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point the links of a page at the site's copies of their targets."""
    uri = page.file.src_uri
    path = uri.removeprefix(OUTSIDE) if uri.startswith(OUTSIDE) else f"docs/{uri}"

    def moved(link: re.Match) -> str:
        if not link["path"]:
            return link[0]
        target = _site_path(_resolve(link["path"], path))
        return posixpath.relpath(target, posixpath.dirname(uri) or ".")

    markdown = LINK.sub(moved, markdown)
    return PUBLIC_ROW.sub(_with_api_links, markdown) if uri == "reference.md" else markdown


def _nav_entries(nav: list) -> Iterator[dict]:
    for entry in nav:
        if isinstance(entry, dict):
            yield entry
            for children in entry.values():
                if isinstance(children, list):
                    yield from _nav_entries(children)


def _results() -> list[str]:
    paths = (ROOT / "experiments/results").glob("*.md")
    return sorted(path.relative_to(ROOT).as_posix() for path in paths)


def _resolve(link: str, page: str) -> str:
    """Return the path from the repository's root to the target of a link on `page`."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def _linked_paths(page: str) -> list[str]:
    links = LINK.finditer((ROOT / page).read_text("utf-8"))
    return [_resolve(link["path"], page) for link in links if link["path"]]


def _site_path(path: str) -> str:
    """Return where the site has the file or folder at this path of the repository."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return OUTSIDE + path + ("" if path.endswith((".md", *PICTURES)) else ".md")


def _source_page(path: str) -> str:
    """Return a page that shows a text file, or that lists a folder."""
    source = ROOT / path
    if source.is_dir():
        names = (each.name + "/" * each.is_dir() for each in source.iterdir())
        language, text = "text", "\n".join(sorted(set(names) - {"__pycache__/"}))
    else:
        language, text = source.suffix[1:], source.read_text("utf-8").rstrip()
    return f"---\nsearch: {{exclude: true}}\n---\n# `{path}`\n\n`````{language}\n{text}\n`````\n"


def _public_names() -> dict[str, list[str]]:
    """Return the names in the tables of reference.md, by module."""
    names: dict[str, list[str]] = {}
    for module, cell in PUBLIC_ROW.findall((ROOT / "docs/reference.md").read_text("utf-8")):
        names.setdefault(module, []).extend(NAME.findall(cell))
    return names


def _identifier(module: str, name: str) -> str:
    """Return the path under which static analysis finds a public name."""
    if module == "voxmend":  # It imports its names on first use.
        module += "." + runpy.run_path(str(ROOT / "src/voxmend/__init__.py"))["_HOMES"][name]
    return f"{module}.{name}"


def _api_page(module: str, names: list[str]) -> str:
    hides_methods = module.removeprefix("voxmend.") in ARGUMENTS_ONLY
    options = "\n    options: {members: false}" if hides_methods else ""
    entries = [f"::: {_identifier(module, name)}{options}" for name in names]
    opening = (
        f"Import these names from `{module}`. "
        "[The list of public names](../reference.md#python) says which uses of them are public."
    )
    return "\n\n".join([f"# {module}", opening, *entries])


def _with_api_links(row: re.Match) -> str:
    module = row[1]
    cell = NAME.sub(lambda name: f"[{name[0]}][{_identifier(module, name[1])}]", row[2])
    return f"| [`{module}`](api/{module}.md) | {cell} |"
