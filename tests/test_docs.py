"""The manual's snippets run, and its links lead somewhere.

The `python` blocks of a page share one namespace, in a scratch folder with copies of data/ and geometries/.
A `toml` block that starts with `format =` is a whole model file, and must load there too.
"""

import re
import shutil
from pathlib import Path
from urllib.parse import unquote

import matplotlib
import pytest

from movbound_mesh.cli import main
from movbound_mesh.cli.model_file import read_model_file

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("[a-z]*/README.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def pages(holding=""):
    chosen = [page for page in PAGES if holding in page.read_text(encoding="utf-8")]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.relative_to(ROOT).as_posix())


def blocks(page, language):
    """Each starts with blank lines, so that a traceback gives the line of the page."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, found.start(3)) + re.sub(rf"(?m)^{found[1]}", "", found[3])
        for found in FENCE.finditer(text)
        if found[2] == language
    ]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ +(.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    from matplotlib import pyplot

    for folder in ("data", "geometries"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pyvista.OFF_SCREEN", True)
    matplotlib.use("agg")
    yield tmp_path
    pyplot.close("all")


@pages("```python")
def test_snippets_run(page, scratch):
    snippets, namespace = blocks(page, "python"), {"__name__": "__main__"}
    assert len(snippets) == page.read_text(encoding="utf-8").count("```python")
    for snippet in snippets:
        exec(compile(snippet, str(page), "exec"), namespace)


@pages("```toml\nformat =")
def test_model_files_load(page, scratch):
    """Later blocks are additions to the model file before them."""
    text = ""
    for block in blocks(page, "toml"):
        text = block if block.lstrip().startswith("format =") else text + block
        (scratch / "model.toml").write_text(text, encoding="utf-8")
        assert read_model_file(scratch / "model.toml")[0]


@pages("](")
def test_relative_links_lead_somewhere(page):
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    for link in re.findall(r"\]\(([^)\s]+)[^)]*\)", text) + re.findall(r'(?:src|href)="([^"]+)"', text):
        if re.match(r"[a-z]+:", link):
            continue
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        assert target.exists(), f"{page.name} links to {link}, which does not exist"
        if anchor and target.suffix == ".md":
            assert anchor in anchors(target), f"{page.name} links to {link}, which has no such heading"


@pages("movbound ")
def test_commands_have_the_options_named(page):
    for name, rest in re.findall(
        r"(?m)(?:^|[`/])movbound ([a-z]+)([^`#&|\n]*)", page.read_text(encoding="utf-8")
    ):
        options = {flag for each in main.commands[name].params for flag in each.opts + each.secondary_opts}
        assert set(re.findall(r"(?<= )--?[a-z][a-z-]*", rest)) <= options | {"--help"}
