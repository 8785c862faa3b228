"""The manual's examples run, and it names all that is public."""

import io
import os
import re
import shlex
import shutil
import tempfile
from contextlib import redirect_stdout

import pytest
from click.testing import CliRunner
from matplotlib import pyplot

import pyrefICAR as icar
from pyrefICAR.cli import main

from .helpers import ROOT, shared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STUDIES = ("tutorial.md", "study-counts.md", "study-years.md")  # each begins by making its files


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def run(page):
    """In the current folder. A `text` block must be in what the example before it printed."""
    for study in STUDIES:
        exec(blocks(ROOT / "docs" / study)[0][1], {})
    if page.name == "agencies.md":
        shutil.copytree(shared("exports"), ".", dirs_exist_ok=True)
    names, printed = {}, ""
    for language, code in blocks(page):
        if language == "python":
            with redirect_stdout(io.StringIO()) as output:
                exec(code, names)
            printed = output.getvalue()
        elif code.startswith("pyreficar "):
            result = CliRunner().invoke(main, shlex.split(code)[1:], catch_exceptions=False)
            assert result.exit_code == 0, result.output
            printed = result.stdout
        elif language == "text":
            assert code.rstrip() in re.sub(" +\n", "\n", printed), printed
    pyplot.close("all")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(page)
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_every_public_name_is_documented():
    manual = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8")
        for name in ("reference.md", "from-ref-icar.md")
    )
    classes = (icar.Graph, icar.Selection, icar.Fit, icar.Draws)
    members = [name for kind in classes for name in dir(kind)]
    public = [name for name in (*icar.__all__, *icar.plots.__all__, *members) if name[0] != "_"]
    assert [name for name in public if not re.search(rf"\b{name}\b", manual)] == []


if __name__ == "__main__":  # draws the studies' figures again
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for page in PAGES:
            if figures := re.findall(r"\(figures/(.*?)\)", page.read_text(encoding="utf-8")):
                run(page)
                for name in figures:
                    shutil.copy(name, ROOT / "docs/figures")
        os.chdir(ROOT)
